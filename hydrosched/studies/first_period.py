"""A case in which period 1 has been decided already."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.case import Case
from hydrosched.model.elements.constraint import Constraint, PlanConstraint
from hydrosched.model.elements.states import Commitment
from hydrosched.model.result import Result
from hydrosched.model.schedule import Schedule
from hydrosched.model.series import Product, Series

# Room round a value that is held, as a share of its size: the plan itself is only so exact.
_SLACK = 1e-8


def first_decisions(result: Result) -> Schedule:
    """Those of period 1, as a schedule of one node."""
    assert result.schedule
    return result.schedule.decisions(lambda values: values[result.tree.levels[0]])


def with_state_held(case: Case, plan: Result) -> Case:
    """Period 1 must leave the state that it leaves in `plan`."""
    assert plan.schedule
    periods, slack = case.horizon.periods, _SLACK + 2 * (plan.max_violation or 0.0)

    def in_one_period(depth: int, by_block: Floats, otherwise: float) -> Series:
        return Series(
            tuple(Product(np.where(np.arange(periods) == depth, each, otherwise)) for each in by_block)
        )

    limits = []
    for name, element in case.basin.elements():
        for state in element.states:
            # What period 1 commits shows in period 2.
            depth = min(int(isinstance(state, Commitment)), plan.horizon.periods - 1)
            values = plan.schedule[state.quantity][name][plan.tree.levels[depth][0]].ravel()
            room = slack * max(float(np.abs(values).max()), 1.0)
            least, most = (
                in_one_period(depth, values - room, -np.inf),
                in_one_period(depth, values + room, np.inf),
            )
            limits.append(
                (name, PlanConstraint(quantity=state.quantity, weights={name: 1.0}, min=least, max=most))
            )
    return with_constraints(case, limits)


def with_constraints(case: Case, limits: Iterable[tuple[str, Constraint]]) -> Case:
    """Each is named after its element, and replaces none of the case's own."""
    constraints = dict(case.basin.constraints)
    for element, limit in limits:
        name = f"the plan for {element}"
        while name in constraints:
            name += "'"
        constraints[name] = limit
    return replace(case, basin=replace(case.basin, constraints=constraints))
