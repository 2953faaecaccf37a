"""A case in which period 1 has been decided already."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.basin import Constraint
from hydrosched.model.case import Case
from hydrosched.model.releases import outlets
from hydrosched.model.result import Result
from hydrosched.model.schedule import Schedule
from hydrosched.model.series import Product, Series
from hydrosched.model.tree import StagewiseTree

# Room round a value that is held, as a share of its size: the plan itself is only so exact.
_PLAY = 1e-8
# Leaving a planned release costs this many times what the plan ever thinks water is worth.
_DEARER = 10.0


def first_decisions(result: Result) -> Schedule:
    """Those of period 1, as a schedule of one node."""
    assert result.schedule
    schedule, root = result.schedule, result.tree.levels[0]
    kinds = (schedule.storage, schedule.flow, schedule.power, schedule.carryover)
    storage, flow, power, carryover = ({name: each[root] for name, each in kind.items()} for kind in kinds)
    return Schedule(storage, flow, power, carryover)


def with_first_data(case: Case, data: Mapping[str, float]) -> Case:
    tree = case.tree
    if isinstance(tree, StagewiseTree):
        stages = {name: (np.array([data[name]]), *values[1:]) for name, values in tree.data.items()}
        return replace(case, tree=replace(tree, data=stages))
    nodes = {name: np.where(tree.depth == 0, data[name], values) for name, values in tree.data.items()}
    return replace(case, tree=replace(tree, data=nodes))


def with_state_held(case: Case, plan: Result) -> Case:
    """Period 1 must leave the storages and the water in transit that it leaves in `plan`."""
    first, play = first_decisions(plan), _PLAY + 2 * (plan.max_violation or 0.0)

    def held(values: Floats, **terms: Mapping[str, float]) -> Constraint:
        room = play * max(float(np.abs(values).max()), 1.0)
        least, most = _at_first(case, values - room, -np.inf), _at_first(case, values + room, np.inf)
        return Constraint(storage=terms.get("storage", {}), flow=terms.get("flow", {}), min=least, max=most)

    limits = {name: held(values, storage={name: 1.0}) for name, values in first.storage.items()}
    delayed = [name for name, channel in case.basin.channels.items() if channel.delay]
    return _with_limits(case, limits.items(), ((name, held(first.flow[name][0], flow={name: 1.0})) for name in delayed))


def with_releases_held(case: Case, plan: Result) -> Case:
    """In period 1 each reservoir releases what `plan` says, unless that would miss a hard limit.

    Only the plants and pumps are held from below, so that a flood that does not come is not spilt.
    """
    basin, first, penalty = case.basin, first_decisions(plan), Series.of(_departure_price(plan))

    def planned(arcs: list[str]) -> Floats:
        return np.sum([first.flow[each][0] for each in arcs], axis=0)

    least, most = {}, {}
    for name in basin.reservoirs:
        if arcs := outlets(basin, name):
            limit = _at_first(case, planned(arcs), np.inf)
            most[name] = Constraint(flow=dict.fromkeys(arcs, 1.0), max=limit, penalty=penalty)
        if machines := [each for each in arcs if each not in basin.channels]:
            limit = _at_first(case, planned(machines), 0.0)
            least[name] = Constraint(flow=dict.fromkeys(machines, 1.0), min=limit, penalty=penalty)
    return _with_limits(case, most.items(), least.items())


def _departure_price(plan: Result) -> float:
    """Where water is worth nothing, the cost for each volume that the plan handles gives the scale."""
    assert plan.schedule
    worth = [np.abs(each).max(initial=0.0, where=np.isfinite(each)) for each in plan.schedule.water_value.values()]
    per_flow = plan.horizon.hours.sum() * plan.units.volume_per_flow_hour
    volume = per_flow * sum(float(np.abs(each).mean()) for each in plan.schedule.flow.values())
    return _DEARER * max([*worth, max(abs(plan.objective or 0.0), 1.0) / max(volume, 1.0)])


def _at_first(case: Case, by_block: Floats, later: float) -> Series:
    return Series(tuple(Product(np.append(each, np.full(case.horizon.periods - 1, later))) for each in by_block))


def _with_limits(case: Case, *groups: Iterable[tuple[str, Constraint]]) -> Case:
    constraints = dict(case.basin.constraints)
    for element, limit in (each for group in groups for each in group):
        name = f"the plan for {element}"
        while name in constraints:
            name += "'"
        constraints[name] = limit
    return replace(case, basin=replace(case.basin, constraints=constraints))
