"""The root attributes of a tree or history file: its format, its kind, its writer and its dates."""

from __future__ import annotations

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hydrosched.inputs.documents.keys import FORMAT
from hydrosched.inputs.documents.layers import newer_format
from hydrosched.inputs.hdf5 import fault, open_hdf5, read_attribute
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.spelling import Unreadable, parse_moment
from hydrosched.inputs.spelling.steps import parse_runs
from hydrosched.model.errors import InputError
from hydrosched.model.horizon import Horizon
from hydrosched.model.names import WRITER
from hydrosched.model.periods import (
    STEPS,
    StepRun,
    date_of,
    date_text,
    moment_of,
    run_edges,
    runs_in_words,
    runs_of,
    written,
)

if TYPE_CHECKING:
    import h5py


def kind_of(file: h5py.File) -> str:
    """Whether the file holds a tree, a stagewise tree, Markov states or a history."""
    version = read_attribute(file, "/", "format") or str(FORMAT)
    if version.removesuffix(".0") != str(FORMAT):
        newer = version[:1] in "123456789"
        raise fault(
            file, None, newer_format(version) if newer else f"its `format` attribute must be {FORMAT}"
        )
    kind = (read_attribute(file, "/", "kind") or "").lower()
    if kind not in ("tree", "stagewise", "markov", "history"):
        found = f"not '{kind}'" if kind else "but is missing"
        raise fault(
            file, None, f"its root attribute `kind` must be tree, stagewise, markov or history, {found}"
        )
    return kind


def own_kind(path: Path) -> str | None:
    """The kind of a file that hydrosched wrote. None for any other."""
    with suppress(InputError), open_hdf5(path) as file:
        if read_attribute(file, "/", "writer") == WRITER:
            return read_attribute(file, "/", "kind")
    return None


def built_for(file: h5py.File, periods: int) -> tuple[date | None, tuple[StepRun, ...]]:
    """The start and the steps that a tree of so many periods was built for, if the file says."""
    step, steps = (read_attribute(file, "/", key) for key in ("step", "steps"))
    with suppress(Unreadable):
        start = date_of(moment_of(parse_moment(read_attribute(file, "/", "start") or "")))
        runs = ((step, periods),) if step in STEPS else parse_runs(steps or "")
        edges = run_edges(start, runs)[: periods + 1]
        if len(edges) > periods and edges[-1] <= moment_of(date.max):
            return start, runs_of(edges)
    return None, ()


def warn_of_other_dates(file: h5py.File, horizon: Horizon | None, report: ProblemReport) -> None:
    if not (horizon and horizon.dates):
        return
    start, runs = built_for(file, horizon.periods)
    if start is None:
        return
    for edge in np.flatnonzero(run_edges(start, runs) != horizon.edges)[:1].tolist():
        period = max(edge, 1)
        built = f"{runs[0][0]}s" if len(runs) == 1 else runs_in_words(runs)
        which = "first period" if period == 1 else f"period {period}"
        report.warn(
            Place(file.filename),
            f"was built for {built} from {date_text(start)}, but the horizon's {which} is from "
            f"{written(horizon.edges[period - 1])} until {written(horizon.edges[period])}; build it again "
            f"with the case's start and {'step' if len(runs_of(horizon.edges)) == 1 else 'steps'}",
        )
