"""A run file and the chain of basins that it is laid over."""

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from hydrosched.inputs.documents.keys import FORMAT
from hydrosched.inputs.documents.nodes import Node, Pairs, Text, is_null, look_up, read_document
from hydrosched.inputs.documents.overrides import read_overrides
from hydrosched.inputs.documents.scalars import MOMENT, PATH
from hydrosched.inputs.files import STANDARD_INPUT, is_standard_input, locate
from hydrosched.inputs.matching import listing
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.spelling import Unreadable, parse_number
from hydrosched.model.errors import InputError

MOST_LAYERS = 20


def read_layers(path: str, report: ProblemReport, overrides: Sequence[str] = ()) -> list[Node]:
    """The deepest basin first, then the file at `path`, and a layer for each override last."""
    layers = [read_mapping(STANDARD_INPUT if is_standard_input(path) else path, report)]
    changes = read_overrides(overrides, report)
    basin = [look_up(layers[0], "basin"), *(each.value for each in changes if each.is_of_basin)][-1]
    while basin and not is_null(basin):
        place = Place(basin.file, basin.line, "basin")
        written = PATH.read([basin], place, report)
        report.raise_problems()
        path = locate(written.value, place)
        if any(layer.file != STANDARD_INPUT and os.path.samefile(path, layer.file) for layer in layers):
            chain = " -> ".join([*(layer.file for layer in reversed(layers)), path])
            raise InputError(place.problem(f"a basin cannot include itself: {chain}"))
        if len(layers) == MOST_LAYERS:
            raise InputError(place.problem(f"the chain of basins passes the limit of {MOST_LAYERS} files"))
        layers.insert(0, read_mapping(path, report))
        basin = look_up(layers[0], "basin")
    for change in changes:
        layers.append(change.layer_over(layers))
    return layers


def read_mapping(path: str, report: ProblemReport) -> Node:
    """A YAML file of our format. A later format is refused before its unknown keys can be."""
    root = read_document(path, report)
    if not isinstance(root, Pairs):
        raise InputError(Place(path, root.line).problem("must hold keys and their values, as `key: value`"))
    version = look_up(root, "format")
    with suppress(Unreadable):
        if isinstance(version, Text) and parse_number(version.text) > FORMAT:
            raise InputError(Place(path, version.line, "format").problem(newer_format(version.text)))
    return root


def newer_format(version: str) -> str:
    return f"format {version} is newer than format {FORMAT}, which this hydrosched reads; upgrade hydrosched"


def warn_of_moved_start(layers: list[Node], start: date, dated: list[Place], report: ProblemReport) -> None:
    """Warn of each file's `dated` lists, if they were written for another start than the run's."""
    own_start = None
    for layer in layers[:-1]:
        written = look_up(layer, "horizon", "start")
        with suppress(Unreadable):
            own_start = MOMENT.convert(written.text) if isinstance(written, Text) else own_start
        stale = [place for place in dated if place.line and place.file == layer.file]
        if stale and own_start not in (None, start):
            keys = listing([place.key for place in stale], most=5)
            report.warn(
                Place(layer.file, stale[0].line),
                f"the start has moved from {own_start} to {start}, but what was listed for the old start "
                f"has not: {keys}. Give these again in the run file, or use `dated` or `monthly` series",
            )
