"""What follows the horizon: at each leaf, a column for each part of the cost, above all that part's cuts."""

import numpy as np

from hydrosched.model.elements.limits import CEILING
from hydrosched.model.elements.states import Commitment
from hydrosched.model.future import FEASIBILITY_CUT, FutureCost
from hydrosched.model.labels import Label
from hydrosched.program.physics.builder import Builder


def future(build: Builder, name: str, future: FutureCost) -> None:
    state, (below, above) = _state_columns(build, future), build.free_at(build.leaf)
    costs = [
        build.column(Label(name, f"cost {part + 1}"), below, above) for part in range(len(future.shares))
    ]
    data, conditions = build.tree.data, future.part_conditions
    for part, (column, share) in enumerate(zip(costs, future.shares, strict=True)):
        build.add_cost(column, share, data[conditions[part]] if part in conditions else 1.0)
    at_leaves = np.where(build.leaf, 1.0, np.inf)
    for index, (part, intercept, slope) in enumerate(
        zip(future.part, future.intercept, future.slope, strict=True)
    ):
        # slope · state + room − cost = −intercept, where a feasibility cut has no cost
        label = Label(name, f"cut {index + 1}")
        row = build.row(label)
        build.add_term(row, build.column(label, 0.0, above), 1.0)
        applies = build.leaf
        if part == FEASIBILITY_CUT and index in future.conditions:
            applies = applies * data[future.conditions[index]]
        build.add_rhs(row, -intercept, applies)
        for at in np.flatnonzero(slope):
            build.add_term(row, state[at], slope[at], applies)
        if part == FEASIBILITY_CUT:
            build.record_limit("feasibility", None, at_leaves, CEILING, row=row)
        else:
            build.add_term(row, costs[part], -1.0)


def _state_columns(build: Builder, future: FutureCost) -> list[int]:
    """A leaf has no children to commit for, so its commitments to the future are columns of their own."""
    columns, wanted = build.columns_by_label(), {label: at for at, label in enumerate(future.state)}
    for name, element in build.case.basin.elements():
        for state in element.states:
            labels = state.labels(name, len(build.blocks))
            if isinstance(state, Commitment) and labels[0] in wanted:
                for label in labels:
                    ends = (
                        np.where(build.leaf, each[wanted[label]], 0.0)
                        for each in (future.floor, future.ceiling)
                    )
                    columns[label] = build.column(label._replace(quantity=state.ahead.value), *ends)
                build.decide(state.ahead, [columns[each] for each in labels], element=name)
    return [columns[label] for label in future.state]
