"""One way of planning, carried through the steps of a backtest."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydrosched.model.audit import is_feasible
from hydrosched.model.case import Case
from hydrosched.model.elements.element import Element
from hydrosched.model.result import NONE_FEASIBLE, Result, Status
from hydrosched.model.schedule import Schedule
from hydrosched.studies.first_period import first_decisions
from hydrosched.studies.roll.applying import case_following

Solver = Callable[[Case], Result]

_WORST_FIRST = (Status.INFEASIBLE, Status.RELAXED, Status.FAILED, Status.LIMIT)


class NoSchedule(Exception):
    """A solve gave no schedule to go on with."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.message)
        self.status = result.status


@dataclass(frozen=True, eq=False)
class AppliedStep:
    """One step of a backtest: what was planned for it, and what was done."""

    status: Status
    has_orders: bool  # whether its plan would have been issued
    planned: Schedule  # each of one node
    applied: Schedule
    water_value: Mapping[str, float]  # of what is left at its end, by the latest plan that knew


class Operator:
    """Plans each step with one solver and applies it with another, and carries the state on."""

    def __init__(self, plan: Solver, apply: Solver) -> None:
        self.steps: list[AppliedStep] = []
        self._plan, self._apply = plan, apply
        self._state: dict[tuple[type[Element], str, str], Any] = {}  # by kind, element and key

    def step(self, case: Case, period: Case) -> None:
        """Plan on `case`, and apply that to `period`, which has the flows that came. Raises NoSchedule."""
        plan, period = usable(self._plan(self.carried_on(case))), self.carried_on(period)
        water_value = {
            **(self.steps[-1].water_value if self.steps else {}),
            **_next_water_values(plan, case),
        }
        outcome = usable(self._apply(case_following(plan, period, water_value)))
        applied = first_decisions(outcome)
        hours = period.horizon.hours[0] * period.block_shares(outcome.tree)[0]
        for name, element in period.basin.elements():
            for state in element.states:
                before, decided = element.value(state.key), applied[state.quantity][name][0]
                after = state.after(
                    before, decided, hours * period.units.volume_per_flow_hour, period.horizon.chronological
                )
                self._state[type(element), name, state.key] = after
        status = next((each for each in _WORST_FIRST if each in (plan.status, outcome.status)), plan.status)
        self.steps.append(
            AppliedStep(status, plan.status != Status.INFEASIBLE, first_decisions(plan), applied, water_value)
        )

    def carried_on(self, case: Case) -> Case:
        """The case as it starts from the state that the steps so far have left."""

        def moved_on(name: str, element: Element) -> Element:
            for state in element.states:
                element = element.with_value(state.key, self._state[type(element), name, state.key])
            return element

        return replace(case, basin=case.basin.changed(moved_on)) if self.steps else case


def usable(result: Result) -> Result:
    """A feasible schedule will do however the solve ended, and so will the least-violating one."""
    is_plan = result.status not in (Status.UNBOUNDED, Status.INTERRUPTED)
    if result.schedule is None or not (is_plan and (is_feasible(result) or result.status in NONE_FEASIBLE)):
        raise NoSchedule(result)
    return result


def _next_water_values(result: Result, case: Case) -> dict[str, float]:
    """What a volume more in period 2 would save, seen from period 1. Of one period with a future, its own."""
    assert result.schedule
    tree = result.tree
    if len(tree.levels) < 2 and not case.future:
        return {}
    level = tree.levels[:2][-1]
    weight = tree.probability[level] * (result.horizon.discounts[0] if len(tree.levels) > 1 else 1.0)
    means = {
        name: float(weight @ np.where(weight > 0, values[level], 0.0))
        for name, values in result.schedule.water_value.items()
    }
    return {name: mean for name, mean in means.items() if np.isfinite(mean)}
