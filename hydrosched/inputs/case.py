"""A case file, with its basins and its tree, into a Case."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.documents.keys import ALGORITHMS, CASE
from hydrosched.inputs.documents.layers import read_layers, warn_of_moved_start
from hydrosched.inputs.documents.nodes import Node
from hydrosched.inputs.documents.overrides import SOURCE
from hydrosched.inputs.files import STANDARD_INPUT
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.sections.basin import read_basin
from hydrosched.inputs.sections.blocks import block_names, read_calendar, read_shares
from hydrosched.inputs.sections.forms import ElementReader
from hydrosched.inputs.sections.future import read_future
from hydrosched.inputs.sections.horizon import read_horizon
from hydrosched.inputs.sections.series import BY_PERIOD, ListPositions, SeriesReader
from hydrosched.inputs.sections.slips import warn_of_slips
from hydrosched.inputs.trees.data import TreeData
from hydrosched.inputs.trees.rules import TreeInput
from hydrosched.inputs.trees.section import read_tree
from hydrosched.model.case import Case, SolveDefaults
from hydrosched.model.errors import InputError
from hydrosched.model.horizon import Horizon
from hydrosched.model.risk import Risk
from hydrosched.model.strictness import raise_strict_errors
from hydrosched.model.units import ABSTRACT, Units


def load_case(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Case:
    """Read and check a case. The path `-` is standard input, and each override is `KEY=VALUE`.

    Raises an InputError that lists every fault found. Warnings go to the log.
    """
    report = ProblemReport()
    # The checks report overflow and the like, with its place.
    with np.errstate(all="ignore"):
        layers = read_layers(os.fspath(path), report, overrides)
        root = read_root(layers, report)
        horizon = read_horizon(root["horizon"], report)
        case, dated = assemble_case(root, horizon, read_tree(root, horizon, report), report)
    if case.horizon.dates:
        warn_of_moved_start(layers, case.horizon.dates[0], dated, report)
    raise_strict_errors()
    return case


def read_root(layers: list[Node], report: ProblemReport) -> Entry:
    """The layers as one checked mapping of the case's top-level keys."""
    run = next(layer for layer in reversed(layers) if layer.file != SOURCE)
    root = CASE.read(layers, Place(run.file, run.line), report)
    if "basin" in root and root["basin"].faulty:
        # The key is misspelt, so the basin is unread: all that it would supply only seems to be missing.
        raise InputError(*(each for each in report.problems if each.key == root["basin"].place.key))
    return root


def assemble_case(
    root: Entry,
    horizon: Horizon | None,
    source: TreeInput | None,
    report: ProblemReport,
    lists: ListPositions | None = None,
) -> tuple[Case, list[Place]]:
    """The case, and the places of its lists that are tied to the start date."""
    units, blocks = read_units(root), block_names(root)
    data = TreeData(source, units, report) if source else None
    reader = SeriesReader(horizon, data, blocks, report, units, read_calendar(root, horizon, report), lists)
    if horizon and horizon.cyclic and reader.outcomes.size > horizon.periods:
        report.error(
            root["horizon"]["cyclic"].place, "needs a single path, but the tree branches; remove either"
        )
    shares = read_shares(root, reader)
    elements = ElementReader(root, reader, report)
    basin = read_basin(elements)
    future = read_future(elements, basin)
    risk = _risk(root["risk"], reader) if root.get("risk") else None
    if horizon and horizon.repeat_from:
        _refuse_ends(root, report)
    report.raise_problems()

    assert horizon and data and blocks
    if isinstance(root["horizon"].get("hours"), list):
        reader.tied_to_start.append(root["horizon"]["hours"].place)
    case = Case(
        name=case_name(root),
        horizon=horizon,
        tree=data.finish(),
        basin=basin,
        units=units,
        blocks=blocks,
        shares=shares,
        risk=risk,
        future=future,
        nonlinear_lag=data.nonlinear_lag,
        defaults=_defaults(root["solve"]) if "solve" in root else SolveDefaults(),
        inputs=report.inputs,
    )
    warn_of_slips(case, elements)
    return case, reader.tied_to_start


def case_name(root: Entry) -> str:
    return root.get("name", "stdin" if root.place.file == STANDARD_INPUT else Path(root.place.file).stem)


def _risk(section: Entry, reader: SeriesReader) -> Risk:
    return Risk(*(reader.read(section[key], BY_PERIOD).product(0).factor for key in ("weight", "tail")))


def _refuse_ends(root: Entry, report: ProblemReport) -> None:
    """A horizon that repeats for ever has no end to say anything of."""
    finals = [lake["final"] for lake in root.get("reservoirs", {}).values() if "final" in lake]
    for entry in [*finals, *([root["future"]] if "future" in root else [])]:
        report.error(
            entry.place, "cannot go with `horizon.repeat_from`, which leaves no last period; remove either"
        )


def read_units(root: Entry) -> Units:
    units = root.get("units", {})
    if units == "abstract":
        return ABSTRACT
    return Units(**{key: entry.value for key, entry in units.items() if not entry.faulty})


def _defaults(solve: Entry) -> SolveDefaults:
    options = {
        algorithm: {key.lower(): entry.value for key, entry in solve[algorithm].value.items()}
        for algorithm in ALGORITHMS
        if algorithm in solve
    }
    return SolveDefaults(solve.get("algorithm"), solve.get("tolerance"), solve.get("time_limit"), options)
