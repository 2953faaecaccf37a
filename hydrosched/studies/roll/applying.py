"""A plan's first period on the flow that really comes: the releases are kept, and the storages differ."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.case import Case
from hydrosched.model.elements.constraint import Constraint, PlanConstraint
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.elements.states import Commitment, Stock
from hydrosched.model.elements.water import Final
from hydrosched.model.releases import outlets, spillways
from hydrosched.model.result import Result
from hydrosched.model.schedule import Schedule
from hydrosched.model.series import Product, Series
from hydrosched.studies.first_period import first_decisions, with_constraints

# Leaving a planned release costs this many times the most that the plan thinks water is worth.
_PENALTY_FACTOR = 30.0
# Stored water is worth at least this share of that, so that none is spilt for nothing.
_SLIGHT = 1e-5
# A reservoir within this share of its `max` is full.
_FULL_WITHIN = 1e-4


def case_following(plan: Result, period: Case, water_value: Mapping[str, float]) -> Case:
    """`period` has one period, with the measured flows. In the case returned, it follows `plan`.

    Releases give way only to hard limits. The rest of the basin is run at least cost around them.
    """
    first, (price, energy_price) = first_decisions(plan), prohibitive_prices(plan, water_value)
    reservoirs = {
        name: replace(each, final=Final(value=Series.of(water_value.get(name, 0.0) + _SLIGHT * price)))
        for name, each in period.basin.reservoirs.items()
    }

    def limit(quantity: Quantity, names: list[str], side: str, firmness: float = 1.0) -> Constraint:
        planned = Series(
            tuple(map(Product, np.sum([first[quantity][each].ravel() for each in names], axis=0).tolist()))
        )
        penalty = Series.of(firmness * (price if quantity == Quantity.FLOW else energy_price))
        held = PlanConstraint(quantity=quantity, weights=dict.fromkeys(names, 1.0), penalty=penalty)
        return replace(held, min=planned) if side == "min" else replace(held, max=planned)

    limits = [(name, limit(Quantity.FLOW, arcs, side)) for name, arcs, side in _held(period, first) if arcs]
    # Commitments cannot change. Batteries follow the plan too, since one period gives their energy no value.
    for name, element in period.basin.elements():
        for state in element.states:
            is_store = isinstance(state, Stock) and state.quantity != Quantity.STORAGE
            if is_store or isinstance(state, Commitment):
                limits += [
                    (name, limit(state.quantity, [name], side, 1.0 if is_store else _PENALTY_FACTOR))
                    for side in ("min", "max")
                ]
    return with_constraints(replace(period, basin=replace(period.basin, reservoirs=reservoirs)), limits)


def _held(period: Case, first: Schedule) -> Iterator[tuple[str, list[str], str]]:
    """Whose arcs are held, and from which side."""
    basin, tree = period.basin, period.nodes()
    for name, reservoir in basin.reservoirs.items():
        arcs, most = outlets(basin, name), float(reservoir.max.table(tree)[0, 0])
        # A full lake spills only for a flood, which may not come.
        is_full = first.storage[name][0] >= most - _FULL_WITHIN * max(abs(most), 1.0)
        optional = spillways(basin, tree) if is_full else []
        yield name, arcs, "max"
        yield name, [each for each in arcs if each not in optional], "min"
    # Within one period, pumping and water sent with a delay would seem to gain nothing.
    for name in [*basin.pumps, *(name for name, each in basin.channels.items() if each.delay)]:
        if basin.arcs[name].source in basin.junctions:
            yield name, [name], "min"


def prohibitive_prices(plan: Result, water_value: Mapping[str, float]) -> tuple[float, float]:
    """Of a volume and of a MWh: more than the plan would ever pay for either."""
    return _PENALTY_FACTOR * _most_worth(plan, water_value), _PENALTY_FACTOR * _dearest_energy(plan)


def _most_worth(plan: Result, water_value: Mapping[str, float]) -> float:
    """An infeasible plan has no water values; then its cost for each volume that it moves sets the scale."""
    assert plan.schedule
    known = [*plan.schedule.water_value.values(), *map(np.asarray, water_value.values())]
    per_flow = plan.horizon.hours.sum() * plan.units.volume_per_flow_hour
    moved = per_flow * sum(float(np.abs(each).mean()) for each in plan.schedule.flow.values())
    usual = max(abs(plan.objective or 0.0), 1.0) / (moved or 1.0)
    return max([usual, *map(_largest, known)])


def _dearest_energy(plan: Result) -> float:
    """Likewise for a MWh."""
    assert plan.schedule
    made = plan.horizon.hours.sum() * sum(float(np.abs(each).mean()) for each in plan.schedule.power.values())
    usual = max(abs(plan.objective or 0.0), 1.0) / (made or 1.0)
    return max([usual, *map(_largest, plan.schedule.price.values())])


def _largest(values: Floats) -> float:
    return float(np.abs(values).max(initial=0.0, where=np.isfinite(values)))
