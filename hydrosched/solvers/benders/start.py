"""Morton's advanced start (§4.2): preliminary cuts at prespecified decisions, last stage first."""

from collections import defaultdict

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.solvers.cutting.certificates import Certificates
from hydrosched.solvers.cutting.cuts import SERIAL, weighted_plane
from hydrosched.solvers.cutting.highs import Duals
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.problems import lagrangian_bound, pick
from hydrosched.solvers.cutting.solutions import SOLVED, Solutions
from hydrosched.solvers.cutting.solver import SubproblemReply

_FILLS = (0.2, 0.5, 0.8)


def advanced_start(model: CuttingPlaneModel, share: bool) -> None:
    """With `share`, only the middle one of each group of like nodes has its children solved."""
    for groups in _groups_by_stage(model, share)[::-1]:
        donors = [group[len(group) // 2] for group in groups]
        children = [model.nodes[each].children for each in donors]
        sizes = [len(each) for each in children]
        for fill in _FILLS if donors else ():
            states = np.array([_prespecified(model, each, fill) for each in donors])
            duals: dict[int, Duals | None] = {}

            def listen(
                requests: Integers, reply: SubproblemReply, duals: dict[int, Duals | None] = duals
            ) -> None:
                duals.update(zip(requests.tolist(), reply.duals, strict=False))

            shares_duals = any(len(group) > 1 for group in groups)
            solutions = model.solve(
                np.concatenate(children), np.repeat(states, sizes, axis=0), listen, shares_duals, certify=True
            )
            all_rows = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
            for group, donor, state, rows in zip(groups, donors, states, all_rows, strict=True):
                for node in group:
                    own = solutions.pick(rows)
                    if node != donor:
                        _share_duals(model, node, [duals[each] for each in rows], own)
                    model.cost_to_go[node].add_cuts_unfiltered(state, own)


def _groups_by_stage(model: CuttingPlaneModel, share: bool) -> list[list[list[int]]]:
    """Nodes are alike if their subtrees have one shape. They then get their cuts in one order."""
    kinds = dict[object, int]()
    kind = [0] * len(model.nodes)
    stages: list[dict[int, list[int]]] = [defaultdict(list) for _ in model.tree.stages]
    for index in reversed(range(len(kind))):
        node = model.nodes[index]
        below = tuple((kind[each], model.nodes[each].periods) for each in model.graph.node_of[node.children])
        kind[index] = kinds.setdefault((node.stage, below) if share else index, len(kinds))
        if below:
            stages[node.stage][kind[index]].append(index)
    return [list(stage.values()) for stage in stages]


def _prespecified(model: CuttingPlaneModel, node: int, fill: float) -> Floats:
    """That share of the way between the limits; but a state without stated limits is kept near 0."""
    problem = model.problems[node]
    columns = problem.pattern.outgoing
    lower = np.maximum(pick(problem.lower, 0), problem.pattern.floor)[columns]
    upper = pick(problem.upper, 0)[columns]
    is_limited = np.isfinite(upper - lower)
    upper = np.minimum(upper, problem.pattern.ceiling[columns])
    return np.where(is_limited, lower, np.maximum(lower, 0.0)) + fill * np.where(
        is_limited, upper - lower, 0.0
    )


def _share_duals(
    model: CuttingPlaneModel, node: int, shared: list[Duals | None], solutions: Solutions
) -> None:
    """The dual sharing formula: another's multipliers prove a plane, on a child's own data and cuts."""
    prices = np.empty(model.states)
    for row, (child, duals) in enumerate(zip(model.nodes[node].children, shared, strict=True)):
        if duals is None:
            continue
        own = int(model.graph.node_of[child])
        problem, function, is_solved = (
            model.problems[own],
            model.cost_to_go[own],
            solutions.status[row] == SOLVED,
        )
        table = np.ascontiguousarray(function.cuts.table[:, duals.cuts])
        weights = duals.weights.copy()
        below = weighted_plane(table, weights, function.shares * is_solved, prices)
        outcome, reduced = child - model.nodes[own].first_outcome, np.empty(problem.cost.shape[1])
        below += lagrangian_bound(
            problem, outcome, duals.y, prices, float(is_solved), solutions.slope[row], reduced
        )
        solutions.intercept[row] = below
        if model.witness:
            certificate, at = Certificates.of_one(duals.y, table[SERIAL], weights), slice(row, row + 1)
            solutions.certificate[at] = model.witness.note_solves(own, solutions.status[at], certificate)
