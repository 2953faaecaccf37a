"""A schedule in a planner's terms: whole periods instead of blocks, and reservoirs instead of arcs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.outline import ARCS, Element, Kind, Outline
from hydrosched.model.result import Result
from hydrosched.model.schedule import Schedule
from hydrosched.model.series import ONE, Series
from hydrosched.outputs.report.words import unit_name
from hydrosched.outputs.statistics import clean_decisions, clean_slopes


class Plan:
    """A result without an outline has no elements, and only what its schedule tells by itself."""

    def __init__(self, result: Result, schedule: Schedule) -> None:
        self.result, self.tree, self.schedule = result, result.tree, schedule
        self.outline = result.outline or Outline(ONE, ())
        self.root = int(self.tree.levels[0][0])
        self.volume_unit, self.flow_unit = unit_name(result.units.volume), unit_name(result.units.flow)
        self.value_unit = f"per {self.volume_unit.removesuffix('s')}"
        self.storage = clean_decisions(schedule.storage)
        self.water_value, self.price = clean_slopes(schedule.water_value), clean_slopes(schedule.price)
        self.reservoirs = {each.name: each for each in self.outline.all(Kind.RESERVOIR)}
        self.outlets: dict[str | None, list[Element]] = defaultdict(list)
        for arc in self.outline.all(*ARCS):
            self.outlets[arc.source].append(arc)

    @cached_property
    def shares(self) -> Floats:
        """Of the period's hours: nodes × blocks."""
        shape = (self.tree.size, len(self.result.blocks))
        shares = np.broadcast_to(self.outline.shares.table(self.tree), shape)
        return shares / shares.sum(axis=1, keepdims=True)

    @cached_property
    def flow(self) -> dict[str, Floats]:
        """At each node, over its whole period."""
        return clean_decisions({name: self.over_blocks(each) for name, each in self.schedule.flow.items()})

    @cached_property
    def first_flows(self) -> dict[str, Floats]:
        """In each block of period 1."""
        return self._at_root(self.schedule.flow)

    @cached_property
    def first_powers(self) -> dict[str, Floats]:
        return self._at_root(self.schedule.power)

    def first_mean(self, by_block: Floats) -> float:
        return float(self.shares[self.root] @ by_block)

    def initial(self, reservoir: str) -> float | None:
        if self.result.horizon.cyclic:
            return float(self.storage[reservoir][self.tree.levels[-1][0]])
        element = self.reservoirs.get(reservoir)
        return float(self.by_period(element.series["initial"])[0]) if element else None

    def release(self, reservoir: str) -> Floats:
        """At each node, all that leaves by plants, pumps and channels."""
        return sum((self.flow[arc.name] for arc in self.outlets[reservoir]), np.zeros(self.tree.size))

    def weighted_sum(self, constraint: Element) -> Floats:
        terms = self.flow if constraint.kind == Kind.FLOW_CONSTRAINT else self.storage
        return sum(
            (weight * terms[name] for name, weight in constraint.weights.items()), np.zeros(self.tree.size)
        )

    def over_blocks(self, values: Floats) -> Floats:
        """From nodes × blocks to each node's mean over its hours."""
        values = np.broadcast_to(values, self.shares.shape)
        return values[:, 0] if values.shape[1] == 1 else np.einsum("nb,nb->n", values, self.shares)

    def expected(self, values: Floats) -> Floats:
        """From nodes to periods."""
        return np.bincount(self.tree.depth, self._weights * values).astype(float)

    def by_period(self, series: Series) -> Floats:
        if len(series.blocks) == 1 and not series.blocks[0].data:
            return series.blocks[0].factor * np.ones(self.result.horizon.periods)
        return self.expected(self.over_blocks(series.table(self.tree)))

    def limit(self, elements: Iterable[Element], key: str) -> Floats:
        """By period, the sum of the elements' series of this key. NaN if one has none."""
        unknown = np.full(self.result.horizon.periods, np.nan)
        terms = [self.by_period(each.series[key]) if key in each.series else unknown for each in elements]
        return np.sum(terms, axis=0) if terms else unknown

    def _at_root(self, decisions: Mapping[str, Floats]) -> dict[str, Floats]:
        """With 0 for a block that would not show in four digits of the element's busiest."""
        first = clean_decisions({name: each[self.root] for name, each in decisions.items()})
        return {name: np.where(abs(each) < 1e-4 * abs(each).max(), 0.0, each) for name, each in first.items()}

    @cached_property
    def _weights(self) -> Floats:
        return self.tree.reach / np.bincount(self.tree.depth, self.tree.reach)[self.tree.depth]
