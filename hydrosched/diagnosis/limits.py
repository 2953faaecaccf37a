"""The limits of a case, sorted into those that may be missed at a price and those that may not."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hydrosched.diagnosis.unsolved import UnsolvedRun
from hydrosched.model.arrays import ByNode, Floats
from hydrosched.model.elements.constraint import Constraint
from hydrosched.model.elements.element import Element
from hydrosched.model.elements.limits import CEILING, FLOOR, Limit, Priority
from hydrosched.model.elements.quantities import Quantity
from hydrosched.program.layout import StatedLimit

# The price of missing a limit by a unit of volume, for one period in one scenario. Plans give way before
# rules, rules before the load, and the load before the dam.
_PRICES = {
    Priority.PLAN: 1.0,
    Priority.RULE: 2.0,
    Priority.MIN_FLOW: 4.0,
    Priority.LOAD: 8.0,
    Priority.MIN_STORAGE: 16.0,
    Priority.MAX_STORAGE: 32.0,
}
_OF_STORAGE = (Priority.MIN_STORAGE, Priority.MAX_STORAGE)
_SHARED_BY_BLOCKS = (Priority.RULE, Priority.MIN_FLOW, Priority.LOAD)
# A block without hours still has limits to keep.
_LEAST_SHARE = 1e-3


class LimitName(NamedTuple):
    """A number that the case states. Elements of different kinds may share a name, hence `owner`."""

    owner: Element
    element: str
    key: str  # as in violations.csv
    unit: str

    @property
    def declared(self) -> Limit:
        return self.owner.limits[self.key]


@dataclass(frozen=True, eq=False)
class PricedLimit:
    """A limit in one block, on either a column or a row. All is in the units of the case."""

    name: LimitName
    block: int | None
    value: Floats  # by node; infinite where the limit does not apply
    side: float  # FLOOR or CEILING
    price: ByNode = 0.0
    column: int | None = None
    row: int | None = None
    most: ByNode = np.inf  # that it may be missed by
    rise: float = 0.0  # the share by which its price has risen once it is missed by its whole value


class Limits:
    """Sorts the limits that the program of a run states, by the priorities that their elements declare."""

    def __init__(self, run: UnsolvedRun) -> None:
        self._program, self._layout, self._tree = run.program, run.layout, run.tree
        self._by_period = run.by_period
        self._case, self._basin, units = run.case, run.case.basin, run.case.units
        self._stated = [(each, self._unpriced(each)) for each in run.layout.limits if not each.is_soft]
        hours = run.layout.hours
        self._hours = np.maximum(hours, _LEAST_SHARE * hours.sum(axis=1, keepdims=True)).T

        # Water drawn from a reservoir may serve a rule or a load at each place that it passes.
        self._places = max(1, len(self._basin.places))
        # Energy is priced as the water that makes it.
        efficiencies = np.array([each for each in self._efficiencies() if each > 0] or [1.0])
        self._volume_per_energy = units.volume_per_flow_hour / efficiencies

    def operating(self) -> list[PricedLimit]:
        """Those that a schedule may miss, such as storage limits, minimum flows, constraints and load."""
        limits = [
            replace(limit, price=self._price(limit), most=self._most(limit) if stated.can_be_missed else 0.0)
            for stated, limit in self._stated
            if self._gives_way(limit)
        ]
        return self._without_ties(limits)

    def balances(self) -> list[PricedLimit]:
        """The two ways to miss a water balance: losses above the water there is, and water with no outlet."""
        gains: dict[int | None, tuple[PricedLimit, Floats]] = {}
        for _, inflow in self._stated:
            if inflow.name.key == "inflow":
                hours = self._layout.hours[:, inflow.block]
                gain = inflow.value * hours * self._case.units.volume_per_flow_hour
                if inflow.row in gains:
                    inflow, gain = replace(inflow, block=None), gain + gains[inflow.row][1]
                gains[inflow.row] = inflow, gain
        evaporating = {each.row: each.at for each, _ in self._stated if each.key == "evaporation"}
        limits = []
        for inflow, gain in gains.values():
            name = inflow.name._replace(unit=self._case.units.volume)
            loss = np.maximum(-gain, 0.0) + evaporating.get(inflow.row, 0.0)
            price = 2.0 if self._has_free_spillway(name.element) else 1.0
            limits += [
                replace(
                    inflow, name=name._replace(key="losses"), value=loss, side=CEILING, price=1.0, most=loss
                ),
                replace(inflow, name=name._replace(key="outlets"), value=gain, side=FLOOR, price=price),
            ]
        return self._without_ties(limits)

    def supplies(self) -> list[PricedLimit]:
        """Inflows, evaporation, lines' losses and initial storages, each on the row that it enters."""
        supplies = (limit for _, limit in self._stated if limit.name.declared.priority == Priority.SUPPLY)
        return [each for each in supplies if each.name.key == "initial" or each.value.any()]

    def capacities(self) -> Iterator[PricedLimit]:
        """Those that never give way. Of several on one side of a column, only the tightest is to blame."""
        rivals = defaultdict(list)
        for stated, limit in self._stated:
            if limit.name.declared.priority == Priority.CAPACITY:
                at = limit.value if stated.at is None else stated.at
                rivals[limit.column, limit.row, limit.side].append((limit, limit.side * at))
        for group in rivals.values():
            tightest = np.max(np.broadcast_arrays(*(at for _, at in group)), axis=0)
            for limit, at in group:
                is_to_blame = (at == tightest) & (
                    (at != 0) | (limit.side == CEILING) | (limit.column is None)
                )
                yield replace(limit, value=np.where(is_to_blame, limit.value, np.inf))

    def _unpriced(self, stated: StatedLimit) -> PricedLimit:
        unit = stated.owner.unit_of(stated.key, self._case.units)
        name, value = LimitName(*stated[:3], unit), np.zeros(self._tree.size) + stated.value
        return PricedLimit(name, stated.block, value, stated.side, column=stated.column, row=stated.row)

    def _gives_way(self, limit: PricedLimit) -> bool:
        """No column goes below 0 to help, so a floor there is no limit."""
        is_zero_floor = limit.column is not None and limit.side == FLOOR and not limit.value.any()
        applies = bool(np.isfinite(limit.value).any())
        return limit.name.declared.priority.gives_way and applies and not is_zero_floor

    def _price(self, limit: PricedLimit) -> ByNode:
        owner, element, key, _ = limit.name
        priority, quantity = limit.name.declared.priority, owner.quantity_of(key)
        amount = self._hours[limit.block or 0] if quantity.measure in ("flow", "power") else 1.0
        if priority == Priority.PHYSICS:
            # Making or losing power from nothing costs more than overflowing for the whole horizon.
            overflow = 2 * _PRICES[Priority.MAX_STORAGE] * self._places * self._case.horizon.periods
            return 2 * overflow * float(self._volume_per_energy.max()) * amount
        volume = {"volume": 1.0, "flow": self._case.units.volume_per_flow_hour}.get(quantity.measure)
        price = _PRICES[priority] * (volume or float(np.median(self._volume_per_energy)))
        if priority in _OF_STORAGE:
            price *= self._places
        # Of two reservoirs in a row, the one without a spillway is the one to overflow.
        is_lake_maximum = (priority, quantity) == (Priority.MAX_STORAGE, Quantity.STORAGE)
        if is_lake_maximum and self._has_free_spillway(element):
            price *= 2
        if isinstance(owner, Constraint):  # weights of 1,000 make a miss look larger, but no worse
            price /= max(map(abs, owner.terms[1].values())) or 1.0
        return price * amount

    def _most(self, limit: PricedLimit) -> ByNode:
        """The most that it may be missed by: at a bus, the load less the must-run power, or the reverse."""
        # One branch's must-run power may bind a committed thermal in the others.
        is_open = limit.side == CEILING and any(each.committed for each in self._basin.thermals.values())
        if limit.row not in self._must_run or is_open:
            return np.inf
        unserved = limit.value - self._must_run[limit.row]
        return np.maximum(np.maximum(limit.value, unserved) if limit.side == FLOOR else -unserved, 0.0)

    @cached_property
    def _must_run(self) -> dict[int | None, Floats]:
        """By the row of a power balance, the MW that the limits which never give way force into it."""
        program, own = self._program, self._program.own
        freed = [
            limit.column for _, limit in self._stated if limit.column is not None and self._gives_way(limit)
        ]
        forced: dict[int | None, Floats] = {}
        for row in (row for rows in self._layout.power_balance.values() for row in rows):
            terms = np.flatnonzero((own.row == row) & ~np.isin(own.column, freed))
            ends = (program.at_nodes(each.pick(own.column[terms])) for each in (program.lower, program.upper))
            power = program.at_nodes(own.value.pick(terms)) * np.clip(0.0, *ends)
            forced[row] = program.row_unit[row] * power.sum(axis=0)
        return forced

    def _has_free_spillway(self, place: str) -> bool:
        channels = self._basin.channels.values()
        return any(each.source == place and each.max_flow.is_always(np.inf) for each in channels)

    def _efficiencies(self) -> Iterator[float]:
        for plant in self._basin.plants.values():
            if plant.efficiency is not None:
                yield float(plant.efficiency.table(self._by_period).mean())
            yield from (plane.flow for plane in plant.planes)

    def _without_ties(self, limits: list[PricedLimit]) -> list[PricedLimit]:
        """Equal prices would spread a miss thinly over many limits. So a later miss is a little cheaper,
        which also keeps period 1 within its limits where it can be, and no two limits cost the same.

        But a river must not run dry in one block for the sake of the others. A price that rises a little
        with the miss shares it out among the blocks."""
        periods, blocks = self._case.horizon.periods, len(self._case.blocks)
        earliness = 1 - self._tree.period / periods
        names = {name: index for index, name in enumerate(dict.fromkeys(each.name for each in limits))}

        def is_shared(limit: PricedLimit) -> bool:
            is_rate = limit.name.owner.quantity_of(limit.name.key).by_block
            return blocks > 1 and is_rate and limit.name.declared.priority in _SHARED_BY_BLOCKS

        def surcharge(limit: PricedLimit) -> Floats:
            place = 0 if is_shared(limit) else limit.block or 0
            order = names[limit.name] / len(names) + place / blocks / periods
            # Storage limits are so dear that their full surcharge would outweigh other limits' prices.
            is_dear = limit.name.declared.priority in _OF_STORAGE
            return (0.5 * earliness + 0.2 * order) / (self._places if is_dear else 1)

        rise = 0.1 / max(periods, len(names))  # less than any step of the surcharge
        return [
            replace(limit, price=limit.price * (1 + surcharge(limit)), rise=rise * is_shared(limit))
            for limit in limits
        ]
