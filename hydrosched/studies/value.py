"""What planning for uncertainty is worth, and what a perfect forecast would be."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hydrosched.engine.signals import caught_signals
from hydrosched.engine.solve import solve
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.audit import audit
from hydrosched.model.case import Case, Feature
from hydrosched.model.errors import InputError
from hydrosched.model.fits import planes_of, with_planes
from hydrosched.model.result import Result, Status
from hydrosched.model.tree import Tree
from hydrosched.scenarios.levels import ancestry
from hydrosched.scenarios.means import mean_path
from hydrosched.studies.first_period import with_state_held

_EXACT = (Status.OPTIMAL, Status.LOCAL)  # a cost that is only estimated will not do
_BATCH = 2_000  # nodes: scenarios are solved side by side, as the trees of one forest

Solver = Callable[[Case], Result]


@dataclass(frozen=True, kw_only=True)
class ValueStudy:
    """The costs behind EVPI and VSS. One that is unknown is None; a plan that cannot be kept costs ∞."""

    status: Status
    message: str
    stochastic: float | None = None
    wait_and_see: float | None = None
    mean_plan: float | None = None
    signal: str | None = None
    foreseen_share: float = 0.0  # of the horizon's hours, which the tree knows before they come
    last_branching: int | None = None  # the last period into which it branches

    @property
    def evpi(self) -> float | None:
        return _difference(self.stochastic, self.wait_and_see)

    @property
    def vss(self) -> float | None:
        return _difference(self.mean_plan, self.stochastic)


class _Unsolved(Exception):
    def __init__(self, what: str, result: Result) -> None:
        self.status, self.message = result.status, f"{what}: {result.message}"


def value(
    case: Case,
    algorithm: str | None = None,
    *,
    options: Mapping[str, object] | None = None,
    time_limit: float | None = None,
    on_progress: Callable[[str], None] = lambda _: None,
    **settings: Any,
) -> ValueStudy:
    """`algorithm` is for the whole tree; `time_limit` for all the solves together. Raises InputError."""
    if case.horizon.repeat_from:
        raise InputError(
            f"{case.name} has no last period, so its scenarios cannot be solved one by one; "
            "remove `horizon.repeat_from`."
        )
    if not case.is_expandable:
        raise InputError(f"{case.name} has too many scenarios to solve each; use `hydrosched tree reduce`.")
    tree, costs = case.nodes(), {}
    time_limit, spent = time_limit or case.defaults.time_limit, 0.0

    def run(name: str | None, given: Mapping[str, object] | None, part: Case) -> Result:
        nonlocal spent
        left = max(time_limit - spent, 1e-9) if time_limit else None
        result = solve(part, name, options=given, time_limit=left, accounts=False, **settings)
        spent += result.seconds
        return result

    on_tree, on_paths = partial(run, algorithm, options), partial(run, "auto", None)
    with caught_signals() as signals:
        try:
            on_progress("the stochastic plan")
            best = _solved("The stochastic plan", on_tree(case))
            case = with_planes(case, planes_of(best.details))  # so that the costs can be compared
            stochastic = costs["stochastic"] = _cost(best)
            status, message = best.status, "Every part was solved."
            if tree.scenarios == 1:
                return ValueStudy(
                    status=status,
                    message="The case has one scenario, so nothing is uncertain.",
                    stochastic=stochastic,
                    wait_and_see=stochastic,
                    mean_plan=stochastic,
                )
            # Costs that the tolerance cannot tell apart are one cost.
            noise = best.options["tolerance"] * max(1.0, abs(stochastic))
            foreseen = _wait_and_see(case, tree, on_paths, on_progress)
            costs["wait_and_see"] = stochastic if abs(foreseen - stochastic) <= noise else foreseen
            on_progress("the plan for mean inflows")
            followed, why = _mean_plan(case, on_paths, on_tree)
            costs["mean_plan"] = stochastic if abs(followed - stochastic) <= noise else followed
            message = why or message
        except _Unsolved as unsolved:
            status, message = unsolved.status, unsolved.message
    share, last = foresight(tree, case.horizon.hours)
    if share and "wait_and_see" in costs:
        message += (
            f" The tree last branches in period {last} of {case.horizon.periods}, and foresees "
            f"{100 * share:.3g}% of the horizon: a scenario that has stopped branching knows the rest of its "
            "future. So evpi and vss leave out what is uncertain there, and a real forecast may be worth far "
            "more. Branch later too, or measure it with `hydrosched roll`."
        )
    return ValueStudy(
        status=status,
        message=message,
        signal=next(iter(signals), None),
        foreseen_share=share,
        last_branching=last,
        **costs,
    )


def foresight(tree: Tree, hours: Floats) -> tuple[float, int | None]:
    """The expected share of the hours that follow a scenario's last branching, and the last such period."""
    scenarios = tree.subtree_sums(tree.is_leaf & (tree.reach > 0))
    later = np.flatnonzero(tree.parent >= 0)
    is_known = scenarios[tree.parent[later]] == 1
    known, uncertain = later[is_known], later[~is_known & (tree.reach[later] > 0)]
    share = float(tree.reach[known] @ hours[tree.depth[known]] / hours.sum())
    return (share, int(tree.period[uncertain].max())) if len(uncertain) else (0.0, None)


def _wait_and_see(case: Case, tree: Tree, solver: Solver, on_progress: Callable[[str], None]) -> float:
    """Each scenario's own optimum, weighed as the case weighs costs."""
    leaves, periods = tree.levels[-1], case.horizon.periods
    at_once = 1 if case.kind == Feature.NONLINEAR else math.ceil(_BATCH / periods)
    optimum = np.zeros(tree.size)
    for first in range(0, len(leaves), at_once):
        on_progress(f"wait and see: scenario {first + 1:,} of {len(leaves):,}")
        batch = leaves[first : first + at_once]
        optimum[batch] = _optima(case, tree, batch, solver)
    return (
        case.risk.at(tree.depth).value(tree, optimum, np.ones(tree.size))
        if case.risk
        else float(tree.reach @ optimum)
    )


def _optima(case: Case, tree: Tree, leaves: Integers, solver: Solver) -> Floats:
    periods, count = case.horizon.periods, len(leaves)
    origin, depth = ancestry(tree.parent, leaves, periods).T.ravel(), np.repeat(np.arange(periods), count)
    forest = Tree(
        parent=np.maximum(np.arange(len(depth)) - count, -1),
        probability=np.where(depth == 0, 1 / count, 1.0),
        depth=depth,
        data={name: values[origin] for name, values in tree.data.items()},
    )
    apart = replace(case, tree=forest, risk=None)
    schedule = _solved("A scenario by itself", solver(apart)).schedule
    assert schedule
    by_period = audit(apart, forest, schedule).node_cost.reshape(periods, count)
    return case.horizon.weights @ by_period


def _mean_plan(case: Case, on_paths: Solver, on_tree: Solver) -> tuple[float, str | None]:
    """The cost, and why if it is infinite."""
    plan = on_paths(replace(case, tree=mean_path(case.tree), risk=None))
    if plan.status == Status.INFEASIBLE:
        return math.inf, f"There is no plan for mean inflows. {plan.message}"
    followed = on_tree(with_state_held(case, _solved("The plan for mean inflows", plan)))
    if followed.status == Status.INFEASIBLE:
        return math.inf, "After period 1 of the plan for mean inflows, some scenario must miss a hard limit."
    return _cost(_solved("Following the plan for mean inflows", followed)), None


def _solved(what: str, result: Result) -> Result:
    if result.status not in _EXACT:
        raise _Unsolved(what, result)
    return result


def _cost(result: Result) -> float:
    assert result.objective is not None
    return result.objective


def _difference(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second
