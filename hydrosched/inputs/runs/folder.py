"""A result folder, read back."""

import json
import math
import os
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hydrosched.inputs.hdf5 import open_hdf5, read_attribute, read_numbers, read_texts, reading
from hydrosched.inputs.runs.policy import read_policy
from hydrosched.inputs.runs.stored import check_format, names_in, spans
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.horizon import Horizon
from hydrosched.model.names import dataset_name
from hydrosched.model.outline import Element, Kind, Outline
from hydrosched.model.result import (
    RESULT_FORMAT,
    SUMMARY_FIELDS,
    Restart,
    Result,
    Status,
    TraceRow,
    Violation,
)
from hydrosched.model.schedule import Schedule
from hydrosched.model.series import Series
from hydrosched.model.tree import Tree
from hydrosched.model.units import Units

_NUMBER = (int, float)
_SUMMARY_TYPES = {
    **dict.fromkeys(("version", "case", "status", "algorithm", "message"), (str,)),
    **dict.fromkeys(("objective", "bound", "gap", "max_violation"), (*_NUMBER, type(None))),
    **dict.fromkeys(("iterations", "seconds", "nodes"), _NUMBER),
    **dict.fromkeys(("options", "inputs"), (dict,)),
}


def read_result(folder: str | os.PathLike[str]) -> Result:
    """The result that `write_result` or `hydrosched solve` left in `folder`. Raises InputError."""
    summary = _summary(Path(folder, "summary.json"))
    files = summary.pop("files")
    policy = (
        read_policy(Path(folder, "policy.h5")) if isinstance(files, list) and "policy.h5" in files else None
    )
    with open_hdf5(Path(folder, "solution.h5")) as file, reading(file):
        check_format(read_attribute(file, "/", "format"), file.filename, RESULT_FORMAT)
        return Result(
            **summary,
            horizon=_horizon(file),
            units=Units(file.attrs["volume_unit"], file.attrs["flow_unit"]),
            blocks=tuple(read_texts(file, "blocks")),
            tree=_tree(file),
            schedule=_schedule(file),
            violations=_violations(file),
            trace=_trace(file),
            restart=_restart(file),
            policy=policy,
            outline=_outline(file),
        )


def _summary(path: Path) -> dict[str, Any]:
    def refusal(message: str) -> InputError:
        return InputError(Problem(message, str(path)))

    try:
        summary = json.loads(path.read_bytes())
    except OSError as error:
        raise refusal(f"cannot be read ({error.strerror}); is this a result folder?") from None
    except (ValueError, RecursionError) as error:
        raise refusal(f"is not JSON ({error})") from None
    if not isinstance(summary, dict) or summary.get("format") is None:
        raise refusal("is not the summary of a result: it names no format")
    check_format(summary.pop("format"), str(path), RESULT_FORMAT)
    if missing := [name for name in SUMMARY_FIELDS if name not in summary]:
        raise refusal(f"is not the summary of a result: it lacks {', '.join(missing)}")
    if wrong := [name for name, types in _SUMMARY_TYPES.items() if not isinstance(summary[name], types)]:
        raise refusal(f"has the wrong kind of value for {', '.join(wrong)}; solve the case again")
    if summary["status"] not in list(Status):
        raise refusal(f"has the status {summary['status']!r}, which this hydrosched does not know")
    files = summary.pop("files", None)
    standard = {name: summary.pop(name) for name in SUMMARY_FIELDS}
    return standard | {"status": Status(standard["status"]), "details": summary, "files": files}


def _horizon(file: h5py.File) -> Horizon:
    dates = None
    if "horizon/dates" in file:
        dates = tuple(map(date.fromisoformat, read_texts(file, "horizon/dates")))
    hours, attributes = read_numbers(file, "horizon/hours"), file["horizon"].attrs
    return Horizon(hours, dates, float(attributes["discount"]), bool(attributes["cyclic"]))


def _tree(file: h5py.File) -> Tree:
    return Tree(
        parent=_integers(file, "tree/parent"),
        probability=read_numbers(file, "tree/probability"),
        depth=_integers(file, "tree/period") - 1,
        data=_named(file, "tree/series"),
    )


def _schedule(file: h5py.File) -> Schedule | None:
    if "storage" not in file:
        return None
    return Schedule(**{quantity.name: _named(file, quantity.name) for quantity in fields(Schedule)})


def _violations(file: h5py.File) -> tuple[Violation, ...]:
    limits = [read_texts(file, f"violations/{name}") for name in ("kind", "element", "constraint", "unit")]
    nodes, blocks = _integers(file, "violations/node"), _integers(file, "violations/block")
    amounts, counts = read_numbers(file, "violations/amount"), _integers(file, "violations/count")
    return tuple(
        Violation(
            kind="hard" if kind == "hard" else "soft",
            element=element,
            constraint=constraint,
            unit=unit,
            node=nodes[rows],
            block=None if np.any(blocks[rows] < 0) else blocks[rows],
            amount=amounts[rows],
        )
        for kind, element, constraint, unit, rows in zip(*limits, spans(counts), strict=True)
    )


def _trace(file: h5py.File) -> tuple[TraceRow, ...]:
    def cell(name: str, value: float) -> float | None:
        if math.isnan(value):
            return None
        return int(value) if name == "iteration" else value

    columns = {
        name: [cell(name, value) for value in values.tolist()]
        for name, values in _named(file, "trace").items()
    }
    return tuple(dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


def _restart(file: h5py.File) -> Restart | None:
    if "restart" not in file:
        return None
    return Restart(
        variable_names=tuple(read_texts(file, "restart/variable_names")),
        variables=read_numbers(file, "restart/variables"),
        row_names=tuple(read_texts(file, "restart/row_names")),
        slopes=read_numbers(file, "restart/slopes"),
    )


def _outline(file: h5py.File) -> Outline | None:
    def series(products: list[dict[str, Any]]) -> Series:
        return Series(tuple(Series.of(each["factor"], *each["data"]).product(0) for each in products))

    def element(stored: dict[str, Any]) -> Element:
        by_key = {key: series(each) for key, each in dict(stored["series"]).items()}
        links = {key: stored[key] for key in ("source", "to", "bus", "weights")}
        return Element(Kind(stored["kind"]), stored["name"], by_key, **links)

    if "outline" not in file:
        return None
    with reading(file, "outline"):
        outline = json.loads("".join(read_texts(file, "outline")))
        return Outline(series(outline["shares"]), tuple(map(element, outline["elements"])))


def _named(file: h5py.File, group: str) -> dict[str, Floats]:
    return {name: read_numbers(file, f"{group}/{dataset_name(name)}") for name in names_in(file, group)}


def _integers(file: h5py.File, name: str) -> Integers:
    return read_numbers(file, name).astype(np.int64)
