"""The expected value in each period of all that a result holds: its schedule, its case and its accounts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydrosched.model.accounts import Account, Item
from hydrosched.model.arrays import Floats
from hydrosched.model.result import Result
from hydrosched.outputs.noise import cleaned
from hydrosched.outputs.runs.alignment import Timing


class Figure(NamedTuple):
    """What a series of numbers is of. The element is empty for the whole system, the block for the period."""

    element: str
    block: str
    quantity: str


class Means(NamedTuple):
    """A figure's expected value in each period of one result."""

    values: Floats
    unit: str
    timing: Timing
    at_start: float = np.nan


def schedule_means(result: Result, by_block: bool) -> Iterator[tuple[Figure, Means]]:
    for quantity, named in result.schedule.items() if result.schedule else ():
        unit = quantity.unit(result.units)
        holders = result.outline.having(quantity) if result.outline and quantity.role == "decision" else ()
        starts = {each.name: each.series["initial"] for each in holders if "initial" in each.series}
        for name, values in cleaned(quantity, named).items():
            if quantity.extent == "end":
                timing: Timing = "rate" if quantity.role == "marginal cost" else "end"
                start = float(starts[name].table(result.tree)[0, 0]) if name in starts else np.nan
                yield Figure(name, "", quantity.value), Means(_expected(result, values), unit, timing, start)
            elif quantity.extent == "item":
                for index, column in enumerate(values.T, 1):
                    yield (
                        Figure(name, "", f"{quantity}_{index}"),
                        Means(_expected(result, column), unit, "amount"),
                    )
            elif quantity.role != "commitment":  # which is for a period that has no date here
                for block, column in _columns(result, values, by_block):
                    yield Figure(name, block, quantity.value), Means(_expected(result, column), unit, "rate")


def case_means(result: Result, by_block: bool) -> Iterator[tuple[Figure, Means]]:
    """The case's series, with a unit for those that are limits on a quantity."""
    for element in result.outline.elements if result.outline else ():
        for key, series in element.series.items():
            if key == "initial":
                continue
            limit = element.kind.limits.get(key)
            quantity = (
                (limit.quantity or element.sums) if limit and key not in ("evaporation", "loss") else None
            )
            unit = quantity.unit(result.units) if quantity else ""
            table = series.table(result.tree)
            for block, column in _columns(result, table, by_block and table.shape[1] > 1):
                figure = Figure(element.name, block, f"{element.kind.noun} {key}")
                yield figure, Means(_expected(result, column), unit, "rate")


def account_means(result: Result) -> Iterator[tuple[Figure, Means]]:
    """What is credited at the horizon's end belongs to no date."""
    if accounts := result.accounts:
        totals: dict[tuple[Item, Account | None], Floats] = {}
        for item in Item:
            for account in Account if item == Item.COST else [None]:
                chosen = (values for entry, values in accounts.of(item) if entry.account == account)
                totals[item, account] = sum(chosen, np.zeros(result.tree.size))
        for (item, account), values in totals.items():
            if account != Account.END_VALUE and item != Item.ENERGY:  # all energy together is the load
                timing: Timing = "end" if item == Item.STORED_ENERGY else "amount"
                figure = Figure("", "", f"{account} {item}" if account else item.value)
                yield figure, Means(_expected(result, values), item.unit(result.units), timing)


def _expected(result: Result, values: Floats) -> Floats:
    """By period. A node of probability 0 counts for nothing, even where it has no limit."""
    tree = result.tree
    weighted = np.multiply(tree.reach, values, out=np.zeros(tree.size), where=tree.reach > 0)
    return np.bincount(tree.depth, weighted, result.horizon.periods).astype(float)


def _columns(result: Result, table: Floats, by_block: bool) -> Iterator[tuple[str, Floats]]:
    """Of a table of nodes × blocks: each block's values, or else their mean by share."""
    if by_block:
        yield from zip(result.blocks, np.broadcast_to(table, (len(table), len(result.blocks))).T, strict=True)
    elif table.shape[1] == 1:
        yield "", table[:, 0]
    else:
        yield "", result.outline.block_mean(result.tree, table) if result.outline else table.mean(axis=1)
