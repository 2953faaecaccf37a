"""A schedule in a planner's terms: the steps of a chart instead of blocks, and its accounts by element."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from hydrosched.model.accounts import Item
from hydrosched.model.arrays import Floats
from hydrosched.model.case_summary import CaseSummary, ElementSummary
from hydrosched.model.elements.arcs import Arc
from hydrosched.model.elements.power import Bus
from hydrosched.model.elements.quantities import DECISIONS, Quantity
from hydrosched.model.elements.water import Reservoir
from hydrosched.model.result import Result, Violation
from hydrosched.model.schedule import Schedule
from hydrosched.model.series import ONE, Series
from hydrosched.outputs.noise import clean_decisions, clean_slopes
from hydrosched.outputs.report.timeline import MOST_IN_A_COLUMN, Timeline
from hydrosched.outputs.report.words import unit_name


class Plan:
    """A step is a period, or a block if the blocks follow one another and are few enough to be seen.

    What goes "by step" has a row for each step of a period, and a column for each node. A result without
    an outline has only the reservoirs and buses that its schedule names, and nothing is known of them.
    """

    def __init__(self, result: Result, schedule: Schedule) -> None:
        self.result, self.tree, self.schedule = result, result.tree, schedule
        self.outline = result.outline or _bare_outline(schedule)
        self.root = int(self.tree.levels[0][0])
        self.volume_unit, self.flow_unit = unit_name(result.units.volume), unit_name(result.units.flow)
        self.storage = clean_decisions(schedule.storage)
        self.water_value, self.price = clean_slopes(schedule.water_value), clean_slopes(schedule.price)
        self.outlets: dict[str | None, list[ElementSummary]] = defaultdict(list)
        for arc in self.outline.all(Arc):
            self.outlets[arc.source].append(arc)
        horizon, blocks = result.horizon, len(result.blocks)
        self.is_by_block = (
            horizon.chronological and horizon.periods < horizon.periods * blocks <= MOST_IN_A_COLUMN
        )
        self._first: dict[Quantity, dict[str, Floats]] = {}
        self._timelines: dict[int, Timeline] = {}
        self._named: dict[str, list[ElementSummary]] = defaultdict(list)
        for each in self.outline.elements:
            self._named[each.name].append(each)

    @cached_property
    def shares(self) -> Floats:
        """Of the period's hours: nodes × blocks."""
        shares = self.outline.shares.table(self.tree) * np.ones(len(self.result.blocks))
        return np.broadcast_to(shares / shares.sum(axis=1, keepdims=True), (self.tree.size, shares.shape[1]))

    @cached_property
    def period_shares(self) -> Floats:
        """Periods × blocks."""
        return np.column_stack([self.expected(each) for each in self.shares.T])

    @cached_property
    def chances(self) -> Floats:
        """Of each node, among those of its period."""
        return self.tree.reach / np.bincount(self.tree.depth, self.tree.reach)[self.tree.depth]

    def timeline(self, columns: int) -> Timeline:
        if columns not in self._timelines:
            shares = self.period_shares if self.is_by_block else None
            self._timelines[columns] = Timeline(self.result.horizon, columns, shares)
        return self._timelines[columns]

    def unit(self, quantity: Quantity) -> str:
        return unit_name(quantity.unit(self.result.units))

    def by_step(self, values: Floats) -> Floats:
        """From nodes × blocks."""
        if values.shape != self.shares.shape:
            values = np.broadcast_to(values, self.shares.shape)
        if self.is_by_block or values.shape[1] == 1:
            return values.T
        return np.einsum("nb,nb->n", values, self.shares)[None]

    def decided(self, quantity: Quantity, names: Iterable[str]) -> dict[str, Floats]:
        """By step, or one row for what holds at the end of a period."""
        named = self.schedule[quantity]
        return clean_decisions(
            {name: self.by_step(named[name]) if quantity.by_block else named[name][None] for name in names}
        )

    def expected(self, values: Floats) -> Floats:
        """From nodes to periods, or from what goes by step to the steps of the whole horizon."""
        if values.ndim > 1:
            return (
                self.expected(values[0]) if len(values) == 1 else np.ravel([*map(self.expected, values)], "F")
            )
        return np.bincount(self.tree.depth, self.chances * values).astype(float, copy=False)

    def mean(self, values: Floats) -> float:
        """Of nodes × blocks, over all the hours of the horizon."""
        return float(np.einsum("nb,nb->", values, self._time_weights))

    def series(self, series: Series, *, at_ends: bool = False) -> Floats:
        """Its expected value in each step, or in each period."""
        if len(series.blocks) == 1 and not series.blocks[0].data and (at_ends or not self.is_by_block):
            return np.full(self.result.horizon.periods, series.blocks[0].factor)
        values = self.by_step(series.table(self.tree))
        return self.expected(values[-1] if at_ends else values)

    def first(self, quantity: Quantity) -> dict[str, Floats]:
        """In each block of period 1, with 0 for one that would not show in four digits of the busiest."""
        if quantity not in self._first:
            # An idle battery's charge is noise beside the other powers, not beside the other charges.
            alike = [each for each in DECISIONS if each.by_block and each.measure == quantity.measure]
            clean = clean_decisions(
                {(each, name): row[self.root] for each in alike for name, row in self.schedule[each].items()}
            )
            rows = {name: clean[quantity, name] for name in self.schedule[quantity]}
            first = np.array(list(rows.values())).reshape(len(rows), len(self.result.blocks))
            first[abs(first) < 1e-4 * abs(first).max(axis=1, keepdims=True)] = 0.0
            self._first[quantity] = dict(zip(rows, first, strict=True))
        return self._first[quantity]

    def first_mean(self, quantity: Quantity, name: str) -> float:
        return float(self.shares[self.root] @ self.first(quantity)[name])

    def initial(self, element: ElementSummary, quantity: Quantity = Quantity.STORAGE) -> float | None:
        """What it holds before period 1."""
        if self.result.horizon.cyclic:
            return float(self.decided(quantity, [element.name])[element.name][0, self.tree.levels[-1][0]])
        return float(self.series(element.series["initial"])[0]) if "initial" in element.series else None

    def element(self, name: str, quantity: Quantity) -> ElementSummary:
        """Elements of different kinds may share a name, but not a quantity too."""
        return next(each for each in self._named[name] if quantity in each.kind.quantities)

    def of_kind(self, noun: str, name: str) -> ElementSummary | None:
        return next((each for each in self._named[name] if each.kind.noun == noun), None)

    def owner(self, name: str, limit: str, unit: str) -> ElementSummary | None:
        """The element of that name which is likeliest to have such a limit."""

        def likeness(element: ElementSummary) -> tuple[bool, bool]:
            quantities = [element.sums] if element.sums else element.kind.quantities
            return unit in (each.unit(self.result.units) for each in quantities), limit in element.kind.limits

        return max(self._named[name], key=likeness, default=None)

    @cached_property
    def violations(self) -> dict[ElementSummary | None, list[Violation]]:
        found = defaultdict(list)
        for each in self.result.violations:
            found[self.owner(each.element, each.constraint, each.unit)].append(each)
        return dict(found)

    def account(self, item: Item) -> dict[ElementSummary | None, Floats]:
        """By element, an amount at each node. Empty for a result without accounts."""
        return self._accounts[item]

    def as_flow(self, volumes: Floats) -> Floats:
        """From the volume at each node to its mean flow."""
        return volumes / self._volume_per_flow

    @cached_property
    def spill(self) -> dict[ElementSummary | None, Floats]:
        """By spillway, as a flow. What is noise is judged beside the other flows, since all may be idle."""
        spills = {each: self.as_flow(spilt) for each, spilt in self.account(Item.SPILL).items()}
        flows: dict[object, Floats] = clean_decisions(dict([*self.schedule.flow.items(), *spills.items()]))
        return {each: flows[each] for each in spills}

    @cached_property
    def _accounts(self) -> dict[Item, dict[ElementSummary | None, Floats]]:
        found: dict[Item, dict[ElementSummary | None, Floats]] = {item: {} for item in Item}
        if accounts := self.result.accounts:
            for entry, values in zip(accounts.entries, accounts.values, strict=True):
                element, amounts = self.of_kind(entry.kind, entry.element), found[entry.item]
                amounts[element] = amounts[element] + values if element in amounts else values
        return found

    @cached_property
    def _volume_per_flow(self) -> Floats:
        return self.result.horizon.hours[self.tree.depth] * self.result.units.volume_per_flow_hour

    @cached_property
    def _time_weights(self) -> Floats:
        hours = self.result.horizon.hours
        return (self.chances * (hours / hours.sum())[self.tree.depth])[:, None] * self.shares


def _bare_outline(schedule: Schedule) -> CaseSummary:
    named = ((Reservoir, schedule.storage), (Bus, schedule.price))
    return CaseSummary(ONE, tuple(ElementSummary(kind, name) for kind, names in named for name in names))
