"""A result folder, read back."""

import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hydrosched.inputs.hdf5 import fault, open_hdf5, read_attribute, read_numbers, read_texts, reading
from hydrosched.inputs.runs.accounts import read_accounts, read_shadow_prices
from hydrosched.inputs.runs.policy import read_policy
from hydrosched.inputs.runs.stored import (
    SOLVE_AGAIN,
    check_format,
    names_in,
    read_finite,
    read_integers,
    spans,
)
from hydrosched.inputs.runs.summary import read_summary
from hydrosched.model.arrays import Floats
from hydrosched.model.basin import SECTIONS
from hydrosched.model.case_summary import CaseSummary, ElementSummary
from hydrosched.model.elements.quantities import DECISIONS, Quantity
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.horizon import Horizon
from hydrosched.model.names import dataset_name
from hydrosched.model.periods import dates_of
from hydrosched.model.policy import Policy
from hydrosched.model.result import (
    RESULT_FORMAT,
    Restart,
    Result,
    TraceRow,
    Violation,
)
from hydrosched.model.schedule import Schedule
from hydrosched.model.series import Product, Series, SeriesFunction
from hydrosched.model.tree import Tree
from hydrosched.model.units import Units

_KINDS = {kind.noun: kind for kind in SECTIONS}


def read_result(folder: str | os.PathLike[str]) -> Result:
    """The result that `write_result` or `hydrosched solve` left in `folder`. Raises InputError."""
    summary, files = read_summary(Path(folder, "summary.json"))
    policy = read_policy(Path(folder, "policy.h5")) if "policy.h5" in files else None
    with open_hdf5(Path(folder, "solution.h5")) as file, reading(file):
        check_format(read_attribute(file, "/", "format"), file.filename, RESULT_FORMAT)
        horizon, blocks = _horizon(file), tuple(read_texts(file, "blocks"))
        tree = _tree(file, horizon.periods)
        schedule = _schedule(file, tree.size, len(blocks))
        return Result(
            **summary,
            horizon=horizon,
            units=_units(file),
            blocks=blocks,
            tree=tree,
            schedule=schedule,
            violations=_violations(file, tree.size, len(blocks)),
            trace=_trace(file),
            restart=_restart(file),
            policy=policy,
            outline=_case_summary(file, schedule is not None),
            accounts=read_accounts(file, tree.size, schedule.storage if schedule else ()),
            shadow_prices=read_shadow_prices(file, horizon.periods),
        )


def read_trained_policy(folder: str) -> tuple[Policy, Horizon, Units]:
    """Only what another case needs of a result, to take its policy as the future."""
    summary, files = read_summary(Path(folder, "summary.json"))
    if "policy.h5" not in files:
        raise InputError(
            Problem(f"the result of {summary['algorithm']} holds no policy; solve it with -a sddp", folder)
        )
    with open_hdf5(Path(folder, "solution.h5")) as file, reading(file):
        return read_policy(Path(folder, "policy.h5")), _horizon(file), _units(file)


def _units(file: h5py.File) -> Units:
    volume, flow = (_attribute(file, "/", f"{each}_unit") for each in ("volume", "flow"))
    return Units(volume, flow, read_attribute(file, "/", "length_unit") or "m")


def _horizon(file: h5py.File) -> Horizon:
    hours, dates = read_finite(file, "horizon/hours").ravel(), None
    if "horizon/dates" in file:
        dates = dates_of(np.array(read_texts(file, "horizon/dates"), dtype="M8[s]").astype(np.int64))
        if len(dates) != len(hours) + 1:
            raise fault(
                file, "horizon/dates", f"has {len(dates)} dates for {len(hours)} periods; {SOLVE_AGAIN}"
            )
    discount, cyclic = (float(_attribute(file, "horizon", name)) for name in ("discount", "cyclic"))
    by_period = read_finite(file, "horizon/discounts", hours.shape) if "horizon/discounts" in file else None
    chronological = bool(float(read_attribute(file, "horizon", "chronological") or 0))
    repeat_from = int(float(read_attribute(file, "horizon", "repeat_from") or 0))
    if not 0 <= repeat_from <= len(hours):
        raise fault(file, "horizon", f"repeats from a period that it does not have; {SOLVE_AGAIN}")
    factor = discount if by_period is None else by_period
    return Horizon(hours, dates, factor, bool(cyclic), chronological, repeat_from or None)


def _tree(file: h5py.File, periods: int) -> Tree:
    probability = read_finite(file, "tree/probability").ravel()
    nodes = len(probability)
    parent = read_integers(file, "tree/parent", nodes, -1, nodes - 1)
    depth = read_integers(file, "tree/period", nodes, 1, periods) - 1
    if depth.max() + 1 != periods or np.any(depth != np.where(parent < 0, 0, depth[parent] + 1)):
        raise fault(file, "tree", f"is not a tree of {periods} periods; {SOLVE_AGAIN}")
    return Tree(parent, probability, depth, _named(file, "tree/series", (nodes,)))


def _schedule(file: h5py.File, nodes: int, blocks: int) -> Schedule | None:
    if "storage" not in file:
        return None
    shapes = {"end": (nodes,), "block": (nodes, blocks), "item": None}
    schedule = Schedule.of({each: _named(file, each.value, shapes[each.extent]) for each in Quantity})
    for quantity, named in schedule.items():
        if any(quantity.extent == "item" and each.shape[:-1] != (nodes,) for each in named.values()):
            raise fault(file, quantity.value, f"must have a row for each node; {SOLVE_AGAIN}")
    return schedule


def _violations(file: h5py.File, nodes: int, blocks: int) -> tuple[Violation, ...]:
    limits = [read_texts(file, f"violations/{name}") for name in ("kind", "element", "constraint", "unit")]
    counts = read_integers(file, "violations/count", len(limits[0]), 1)
    total = int(counts.sum())
    node = read_integers(file, "violations/node", total, 0, nodes - 1)
    block = read_integers(file, "violations/block", total, -1, blocks - 1)
    amount = read_numbers(file, "violations/amount", (total,))
    return tuple(
        Violation(
            kind="hard" if kind == "hard" else "soft",
            element=element,
            constraint=constraint,
            unit=unit,
            node=node[rows],
            block=None if np.any(block[rows] < 0) else block[rows],
            amount=amount[rows],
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


def _case_summary(file: h5py.File, has_schedule: bool) -> CaseSummary | None:
    def series(products: list[dict[str, Any]]) -> Series:
        return Series(tuple(map(product, products)))

    def product(stored: dict[str, Any]) -> Product:
        data = (each if isinstance(each, str) else function(each) for each in stored["data"])
        return Product(Series.of(stored["factor"]).product(0).factor, tuple(data))

    def function(stored: dict[str, Any]) -> SeriesFunction:
        operands, points = tuple(map(product, stored["operands"])), tuple(map(tuple, stored["points"]))
        return SeriesFunction(stored["name"], operands, points)

    def element(stored: dict[str, Any]) -> ElementSummary:
        by_key = {key: series(each) for key, each in dict(stored["series"]).items()}
        links = {key: stored[key] for key in ("source", "to", "bus", "weights")}
        sums, _, noun = stored["kind"].rpartition(" ")
        curve = tuple(tuple(map(float, point)) for point in stored.get("curve", ()))
        summed = Quantity[sums.upper()] if sums else None
        return ElementSummary(_KINDS[noun], stored["name"], by_key, sums=summed, curve=curve, **links)

    if "outline" not in file:
        return None
    with reading(file, "outline"):
        stored = json.loads("".join(read_texts(file, "outline")))
        outline = CaseSummary(series(stored["shares"]), tuple(map(element, stored["elements"])))
    if has_schedule and (missing := [name for name in _needed(outline) if name not in file]):
        raise fault(file, missing[0], f"this dataset is missing; {SOLVE_AGAIN}")
    return outline


def _needed(outline: CaseSummary) -> Iterator[str]:
    """The datasets that a schedule must have for the outline's elements and series."""
    for quantity in DECISIONS:
        # The outline does not tell which elements have those that depend on a key.
        certain = (each for each in outline.having(quantity) if quantity not in each.kind.only_with)
        yield from (f"{quantity}/{dataset_name(each.name)}" for each in certain)
    for series in (outline.shares, *(series for each in outline.elements for series in each.series.values())):
        yield from (
            f"tree/series/{dataset_name(name)}" for product in series.blocks for name in product.names()
        )


def _named(file: h5py.File, group: str, shape: tuple[int, ...] | None = None) -> dict[str, Floats]:
    return {
        name: read_numbers(file, f"{group}/{dataset_name(name)}", shape) for name in names_in(file, group)
    }


def _attribute(file: h5py.File, name: str, attribute: str) -> str:
    if (text := read_attribute(file, name, attribute)) is None:
        raise fault(file, name, f"lacks the attribute `{attribute}`; {SOLVE_AGAIN}")
    return text
