"""Morton's advanced start (§4.2): cuts at prespecified states, from the last level to the first."""

from collections import defaultdict

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.solvers.cutting.answers import SOLVED, Answers
from hydrosched.solvers.cutting.core import Core
from hydrosched.solvers.cutting.cuts import blend
from hydrosched.solvers.cutting.desk import Reply
from hydrosched.solvers.cutting.highs import Duals
from hydrosched.solvers.cutting.problems import pick, prove

_FILLS = (0.2, 0.5, 0.8)


def advanced_start(core: Core, share: bool) -> None:
    """With `share`, only the middle one of each group of like families has its children solved."""
    for groups in _groups_by_level(core, share)[::-1]:
        donors = [group[len(group) // 2] for group in groups]
        children = [core.stages.families[each].children for each in donors]
        sizes = [len(each) for each in children]
        for fill in _FILLS if donors else ():
            states = np.array([_prespecified(core, each, fill) for each in donors])
            duals: dict[int, Duals | None] = {}

            def listen(requests: Integers, reply: Reply, duals: dict[int, Duals | None] = duals) -> None:
                duals.update(zip(requests.tolist(), reply.duals, strict=False))

            lends = any(len(group) > 1 for group in groups)
            answers = core.forward(np.concatenate(children), np.repeat(states, sizes, axis=0), listen, lends)
            all_rows = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
            for group, donor, state, rows in zip(groups, donors, states, all_rows, strict=True):
                for family in group:
                    own = answers.pick(rows)
                    if family != donor:
                        _borrow(core, family, [duals[each] for each in rows], own)
                    core.futures[family].add_all(state, own)


def _groups_by_level(core: Core, share: bool) -> list[list[list[int]]]:
    """Families are alike if their subtrees have one shape. They then get their cuts in one order."""
    stages, kinds = core.stages, dict[object, int]()
    kind = [0] * len(stages.families)
    levels: list[dict[int, list[int]]] = [defaultdict(list) for _ in stages.levels]
    for index in reversed(range(len(kind))):
        family = stages.families[index]
        below = tuple(
            (kind[each], stages.families[each].nodes.shape[1]) for each in stages.family[family.children]
        )
        kind[index] = kinds.setdefault((family.level, below) if share else index, len(kinds))
        if below:
            levels[family.level][kind[index]].append(index)
    return [list(level.values()) for level in levels]


def _prespecified(core: Core, family: int, fill: float) -> Floats:
    """That share of the way between the limits; but a state without stated limits is kept near 0."""
    problem = core.problems[family]
    columns = problem.pattern.outgoing
    lower = np.maximum(pick(problem.lower, 0), problem.pattern.floor)[columns]
    upper = pick(problem.upper, 0)[columns]
    is_limited = np.isfinite(upper - lower)
    upper = np.minimum(upper, problem.pattern.ceiling[columns])
    return np.where(is_limited, lower, np.maximum(lower, 0.0)) + fill * np.where(
        is_limited, upper - lower, 0.0
    )


def _borrow(core: Core, family: int, lent: list[Duals | None], answers: Answers) -> None:
    """The dual sharing formula: another's multipliers prove a plane, on a child's own data and cuts."""
    stages, prices = core.stages, np.empty(core.states)
    for row, (child, duals) in enumerate(zip(stages.families[family].children, lent, strict=True)):
        if duals is None:
            continue
        own = int(stages.family[child])
        problem, future, is_solved = core.problems[own], core.futures[own], answers.status[row] == SOLVED
        table = np.ascontiguousarray(future.cuts.table[:, duals.cuts])
        below = blend(table, duals.weights, future.shares * is_solved, prices)
        member, reduced = child - stages.families[own].first_stage, np.empty(problem.cost.shape[1])
        below += prove(problem, member, duals.y, prices, float(is_solved), answers.slope[row], reduced)
        answers.intercept[row] = below
