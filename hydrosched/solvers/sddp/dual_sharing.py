"""Cuts from one solve for each trial state, by dual sharing among the outcomes of a node.

Where outcomes differ only in their right-hand sides, the multipliers of any one solve prove a plane below
every outcome's value. So each node keeps a pool of multipliers, and a cut takes the best for each outcome.
"""

from collections.abc import Callable

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.bound import MARGIN
from hydrosched.solvers.cutting.cuts import FEASIBILITY
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.problems import StageProblem, pick
from hydrosched.solvers.cutting.solutions import NO_CERTIFICATE, SOLVED, Solutions
from hydrosched.solvers.cutting.solver import SubproblemReply

# When a pool has this many, it drops the quarter that has gone longest without being the best.
_MOST_DUALS = 1600

# Entries of the pools, each with its node.
NewDuals = list[tuple[int, Floats]]


def can_share_duals(problem: StageProblem) -> bool:
    """Whether its outcomes differ only in the right-hand side, the constant and the link to the state."""
    columns = problem.cost, problem.curvature, problem.centre, problem.lower, problem.upper, problem.matrix
    return all(len(each) == 1 for each in columns)


class DualPool:
    """The multipliers of a node's past solves, as a plane in the incoming state for each of its outcomes.

    An entry has each outcome's intercept, and then the multiplier of each link term's row.
    """

    def __init__(self, problem: StageProblem, outcomes: int) -> None:
        self._problem, self._outcomes = problem, outcomes
        self._entries = np.empty((_MOST_DUALS, outcomes + len(problem.pattern.link_row)))
        self._last_used, self._count, self._uses = np.empty(_MOST_DUALS, dtype=np.int64), 0, 0
        self.certificates = np.full(_MOST_DUALS, NO_CERTIFICATE)

    def entry(self, outcome: int, intercept: float, y: Floats) -> Floats:
        """From the multipliers that proved this intercept for one outcome."""
        problem = self._problem
        shift = problem.rhs - pick(problem.rhs, outcome)
        constant = problem.constant[:, 0] - pick(problem.constant, outcome)[0]
        rounding = MARGIN * (np.abs(shift) @ np.abs(y) + np.abs(constant))
        intercepts = np.broadcast_to(intercept + shift @ y + constant - rounding, self._outcomes)
        return np.append(intercepts, y[problem.pattern.link_row])

    def add(self, entry: Floats, certificate: int = NO_CERTIFICATE) -> None:
        if self._count == _MOST_DUALS:
            kept = np.argsort(self._last_used, kind="stable")[_MOST_DUALS // 4 :]
            self._count = len(kept)
            for table in (self._entries, self._last_used, self.certificates):
                table[: len(kept)] = table[kept]
        self._entries[self._count], self._last_used[self._count] = entry, self._uses
        self.certificates[self._count] = certificate
        self._count += 1

    def best_planes(self, state: Floats) -> Solutions:
        """For each outcome, the plane that is highest at the state."""
        problem, planes = self._problem, Solutions.blank(self._outcomes, len(state))
        if not self._count:
            return planes
        intercepts, on_links = np.hsplit(self._entries[: self._count], [self._outcomes])
        read = problem.link * state[problem.pattern.link_state]
        best = (intercepts - np.einsum("dl,ol->do", on_links, read)).argmax(axis=0)
        self._uses += 1
        self._last_used[best] = self._uses
        planes.status[:], planes.intercept[:] = SOLVED, intercepts[best, np.arange(len(best))]
        planes.certificate[:] = self.certificates[best]
        np.subtract.at(planes.slope.T, problem.pattern.link_state, (on_links[best] * problem.link).T)
        return planes


class DualSharing:
    """Solves and makes cuts as the model does, but a backward pass solves only each node's mean outcome.

    `select` is told of every state at which a node has got a cut outside the backward pass.
    """

    def __init__(self, model: CuttingPlaneModel, select: Callable[[int, Floats], None] | None) -> None:
        self._model, self._select = model, select
        self._pools = {
            index: DualPool(model.problems[index], len(node.tree_nodes))
            for index, node in enumerate(model.nodes)
            if can_share_duals(model.problems[index])
        }
        if model.witness:
            for pool in self._pools.values():
                model.witness.hold(pool.certificates)
        self._after = [np.unique(model.graph.node_of[node.children]).tolist() for node in model.nodes]
        self._blocked: set[int] = set()  # nodes that were, or may now be, infeasible from some state
        self._new: NewDuals | None = None

    def exchange_duals(self, others: NewDuals) -> NewDuals:
        """Take in what other workers have found. The list returned grows by what is found here from now."""
        for node, entry in others:
            self._pools[node].add(entry)
        self._new = []
        return self._new

    def solve(self, outcomes: Integers, states: Floats, at_mean: bool = False) -> Solutions:
        """Solve, add the cuts that the pools give at the outgoing states, and solve again."""
        model, nodes = self._model, self._model.graph.node_of[outcomes]
        first = model.solve(outcomes, states, at_mean=at_mean)
        for node in np.unique(nodes).tolist():
            reached = first.outgoing[(nodes == node) & (first.status == SOLVED)]
            is_cut = len(reached) and self._has_pools_after(node) and self._add_pooled_cuts(node, reached)
            if is_cut and self._select:
                self._select(node, reached)

        def keep_duals(requests: Integers, reply: SubproblemReply) -> None:
            node, found = int(nodes[requests[0]]), reply.solutions
            within = outcomes[requests] - model.nodes[node].first_outcome
            if (found.status != SOLVED).any():
                self._blocked.add(node)
            for row in np.flatnonzero((found.status == SOLVED) & (found.intercept > -np.inf)):
                if pool := self._pools.get(node):
                    entry = pool.entry(within[row], found.intercept[row], reply.y[row])
                    pool.add(entry, found.certificate[row])
                    if self._new is not None:
                        self._new.append((node, entry))

        certify = model.witness is not None and model.witness.wants(len(outcomes), pooled=True)
        return model.solve(outcomes, states, keep_duals, at_mean=at_mean, certify=certify)

    def add_cuts(self, nodes: Integers, states: Floats) -> int:
        """Give each node a cut at its trial state. Where a child may be infeasible, all are solved."""
        model, added, checked = self._model, 0, set()
        for node in np.unique(nodes).tolist():
            own, after, function = states[nodes == node], self._after[node], model.cost_to_go[node]
            if self._has_pools_after(node):
                firsts = [model.nodes[each].first_outcome for each in after]
                self.solve(np.tile(firsts, len(own)), np.repeat(own, len(after), axis=0), at_mean=True)
                if self._blocked.isdisjoint(after):
                    added += self._add_pooled_cuts(node, own)
                    continue
            before = np.count_nonzero(function.cuts.part == FEASIBILITY)
            added += model.add_cuts(np.full(len(own), node), own)
            checked.update(after)
            if np.count_nonzero(function.cuts.part == FEASIBILITY) > before:
                self._blocked.add(node)
        self._blocked -= checked
        return added

    def _has_pools_after(self, node: int) -> bool:
        return bool(self._after[node]) and all(each in self._pools for each in self._after[node])

    def _add_pooled_cuts(self, node: int, states: Floats) -> int:
        model, children = self._model, self._model.nodes[node].children
        planes = Solutions.blank(len(states) * len(children), model.states)
        for after in self._after[node]:
            rows = np.flatnonzero(model.graph.node_of[children] == after)
            within = children[rows] - model.nodes[after].first_outcome
            for index, state in enumerate(states):
                planes.put(index * len(children) + rows, self._pools[after].best_planes(state).pick(within))
        return model.add_cuts(np.full(len(states), node), states, planes)
