"""One way of planning, carried through the steps of a backtest."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from hydrosched.model.audit import FEASIBLE
from hydrosched.model.case import Case
from hydrosched.model.result import Result, Status
from hydrosched.model.schedule import Schedule
from hydrosched.model.tree import Tree
from hydrosched.studies.first_period import first_decisions, with_first_data, with_releases_held

Solver = Callable[[Case], Result]

_WORST_FIRST = (Status.INFEASIBLE, Status.FAILED, Status.LIMIT)


class Stuck(Exception):
    """A solve gave no schedule to go on with."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.message)
        self.status = result.status


@dataclass(frozen=True, eq=False)
class Step:
    status: Status
    planned: Schedule  # each of one node
    applied: Schedule
    water_value: Mapping[str, float]  # of what is left at its end, where that is known


class Operator:
    def __init__(self, solver: Solver) -> None:
        self.steps: list[Step] = []
        self._solver = solver
        self._in_transit: dict[str, tuple[float, ...]] = {}

    def step(self, case: Case, came: Mapping[str, float]) -> None:
        """Plan without knowing `came`, and then hold the releases while it comes. Raises Stuck."""
        case = self._carried_on(case)
        plan = usable(self._solver(case))
        real = with_first_data(case, came)
        outcome = usable(self._solver(with_releases_held(real, plan)))
        applied = first_decisions(outcome)
        shares = real.block_shares(Tree.path(1, {name: np.array([each]) for name, each in came.items()}))
        hours = case.horizon.hours[0] * shares[0]
        for name, channel in case.basin.channels.items():
            if channel.delay:
                sent = float(hours @ applied.flow[name][0]) * case.units.volume_per_flow_hour
                self._in_transit[name] = (*channel.in_transit[1:], sent)
        status = next((each for each in _WORST_FIRST if each in (plan.status, outcome.status)), plan.status)
        self.steps.append(Step(status, first_decisions(plan), applied, _next_water_values(outcome)))

    def _carried_on(self, case: Case) -> Case:
        if not self.steps:
            return case
        basin, storage = case.basin, self.steps[-1].applied.storage
        reservoirs = {name: replace(each, initial=float(storage[name][0])) for name, each in basin.reservoirs.items()}
        delayed = {name: replace(basin.channels[name], in_transit=each) for name, each in self._in_transit.items()}
        return replace(case, basin=replace(basin, reservoirs=reservoirs, channels={**basin.channels, **delayed}))


def usable(result: Result) -> Result:
    """A feasible schedule will do however the solve ended, and so will the least-violating one."""
    is_feasible = result.max_violation is not None and result.max_violation <= FEASIBLE
    is_plan = result.status not in (Status.UNBOUNDED, Status.INTERRUPTED)
    if result.schedule is None or not (is_plan and (is_feasible or result.status == Status.INFEASIBLE)):
        raise Stuck(result)
    return result


def _next_water_values(result: Result) -> dict[str, float]:
    """What a volume more in period 2 would save, seen from period 1."""
    assert result.schedule
    tree = result.tree
    if len(tree.levels) < 2:
        return {}
    weight = result.horizon.discount * tree.probability[tree.levels[1]]
    means = {
        name: float(weight @ np.where(weight > 0, values[tree.levels[1]], 0.0))
        for name, values in result.schedule.water_value.items()
    }
    return {name: mean for name, mean in means.items() if np.isfinite(mean)}
