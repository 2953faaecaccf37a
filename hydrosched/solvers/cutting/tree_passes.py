"""Forward and backward passes over every node of an expanded tree, and the bounds that they give."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.graph import ranges
from hydrosched.program.program import Point
from hydrosched.solvers.cutting.certificate_store import CertificateStore
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.solutions import SOLVED, UNSOLVED, Solutions
from hydrosched.solvers.cutting.solver import SubproblemReply
from hydrosched.solvers.interface import Memory


class TreePasses:
    """The latest solution at each node of the `StagedTree`, and the best schedule and bounds so far.

    The bound can be proven only if the model is shown to `certificates` before it has any cuts.
    """

    def __init__(self, model: CuttingPlaneModel) -> None:
        self.certificates = CertificateStore(model)
        self._model, self._tree, program = model, model.tree, model.program
        count = len(self._tree.parent)
        self.stage_count = len(self._tree.stages)
        self.solutions, self._incoming = Solutions.blank(count, model.states), np.zeros((count, model.states))
        self.certificates.hold(self.solutions.certificate)
        self.graph_node = model.graph.node_of[self._tree.outcome]
        self.weight = program.weight[self._tree.heads]
        self._version, self._is_fresh = np.full(count, -1), np.zeros(count, dtype=bool)
        self._x, self._y = np.zeros((program.nodes, program.columns)), np.zeros((program.nodes, program.rows))
        self._best: tuple[Floats, Floats] | None = None
        self.objective, self.bound = np.inf, -np.inf  # the best so far
        if (memory := model.settings.memory) and "x" in memory:
            self.objective, self._best = float(memory["objective"][0]), (memory["x"], memory["multipliers"])
        self.is_infeasible = False
        self._total, self._accuracy = np.full((2, count), np.inf)

    def forward_pass(self, stages: Iterable[int]) -> None:
        """Morton's forward(u, v): solve the nodes whose state, cuts or accuracy have changed."""
        model, solutions = self._model, self.solutions
        for stage in stages:
            nodes = self._tree.stages[stage]
            parent = self._tree.parent[nodes]
            if stage:
                is_reached = solutions.status[parent] == SOLVED
                solutions.status[nodes[~is_reached]] = UNSOLVED
                nodes, parent = nodes[is_reached], parent[is_reached]
            states = solutions.outgoing[parent] * (stage > 0)
            graph_nodes, which = np.unique(self.graph_node[nodes], return_inverse=True)
            version = np.array([model.cost_to_go[each].version for each in graph_nodes], np.int64)[which]
            is_stale = (solutions.status[nodes] == UNSOLVED) | (version != self._version[nodes])
            is_stale |= (states != self._incoming[nodes]).any(axis=1) | self._are_inexact(nodes)
            nodes, states = nodes[is_stale], states[is_stale]
            found = model.solve(self._tree.outcome[nodes], states, partial(self._keep, nodes), certify=True)
            solutions.put(nodes, found)
            self._accuracy[nodes], self._is_fresh[nodes] = model.accuracy, True
            self._incoming[nodes], self._version[nodes] = states, version[is_stale]
            if stage == 0:
                self._update_lower_bound()
            if stage == self.stage_count - 1:
                self._update_upper_bound()

    def send_cuts(self, stage: int) -> int:
        """To this stage, from the solutions of the next. Returns their number."""
        tree, below = self._tree, self._tree.stages[stage + 1]
        parents = np.unique(tree.parent[below[self._is_fresh[below]]])
        self._is_fresh[below] = False
        parents = parents[np.argsort(self.graph_node[parents], kind="stable")]
        first, count = tree.first_child[parents], np.diff(tree.first_child)[parents]
        children = self.solutions.pick(ranges(first, count))
        return self._model.add_cuts(self.graph_node[parents], self._incoming[first], children)

    def backward_pass(self, start: int, end: int) -> int:
        """Morton's backward(v, u): cuts go to the stages from `start` to `end`, which is not solved."""
        added = 0
        for stage in range(start, end - 1, -1):
            added += self.send_cuts(stage)
            if stage > end:
                self.forward_pass([stage])
        return added

    def backward_to_root(self) -> bool:
        """False if the next forward pass could do no better."""
        if self.backward_pass(self.stage_count - 2, 0) or self.has_inexact_solutions():
            return True
        self.reconsider()
        return self._model.tighten()

    def has_inexact_solutions(self) -> bool:
        """Whether a forward pass would gain something even without new cuts."""
        return bool(self._are_inexact(np.arange(len(self.graph_node))).any())

    def _are_inexact(self, nodes: Integers) -> Flags:
        model, last = self._model, self.solutions.pick(nodes)
        error = last.cost + last.cost_to_go - last.value(self._incoming[nodes])
        may_gain = (
            (last.status == SOLVED) & (last.intercept > -np.inf) & (self._accuracy[nodes] > model.accuracy)
        )
        return may_gain & (error > model.accuracy)

    def reconsider(self) -> None:
        """Have every solution offered as a cut again."""
        self._is_fresh[:] = self.solutions.status != UNSOLVED

    def absolute_error(self, stage: int) -> float:
        """How far the stage's cuts are, on average, below what its subtrees then cost."""
        nodes = self._tree.stages[stage]
        return self._mean(nodes, self._total[nodes] - self._estimate(nodes))

    def discrepancy(self, stage: int) -> float:
        """How far the stage's cuts are, on average, below its children's own estimates."""
        return self._mean(self._tree.stages[stage], self.discrepancies(stage))

    def discrepancies(self, stage: int) -> Floats:
        nodes, below = self._tree.stages[stage : stage + 2]
        solved = self.solutions.status[below] == SOLVED
        estimates = np.where(solved, self.solutions.cost[below] + self.solutions.cost_to_go[below], np.inf)
        return self.solutions.cost[nodes] + self._risk_measure(stage, estimates) - self._estimate(nodes)

    def point(self) -> Point:
        """The best schedule, with each stage's own multipliers. Those are prices, but prove little."""
        if self._best is None:
            return Point(None, None)
        return Point(self._best[0].T.copy(), self._best[1].T.copy())

    def memory(self) -> Memory:
        if self._best is None:
            return self.certificates.memory()
        best = {"objective": np.array([self.objective]), "x": self._best[0], "multipliers": self._best[1]}
        return {**self.certificates.memory(), **best}

    def _estimate(self, nodes: Integers) -> Floats:
        """Each node's cost with its cost-to-go as the cuts have it; −∞ where they say nothing yet."""
        solutions = self.solutions
        known = solutions.intercept[nodes] > -np.inf
        return np.where(known, solutions.cost[nodes] + solutions.cost_to_go[nodes], -np.inf)

    def _mean(self, nodes: Integers, errors: Floats) -> float:
        errors = errors[solved := self.solutions.status[nodes] == SOLVED]
        return float(self.weight[nodes[solved]] @ errors) if np.isfinite(errors).all() else np.inf

    def _risk_measure(self, stage: int, values: Floats) -> Floats:
        """What the next stage's values are worth to each node of this one; ∞ if any of them is."""
        tree, program = self._tree, self._model.program
        nodes, below = tree.stages[stage : stage + 2]
        parent, chance = tree.parent[below] - nodes[0], tree.probability[below]
        is_finite = values < np.inf
        values = np.where(is_finite, values, 0.0)
        if program.risk:
            chance = program.risk.at(program.tree.parent[tree.heads[below]]).probabilities(
                parent, chance, values
            )
        worth = self._model.discount[self.graph_node[nodes]] * np.bincount(
            parent, chance * values, len(nodes)
        )
        return np.where(np.bincount(parent, ~is_finite, len(nodes)) > 0, np.inf, worth)

    def _keep(self, nodes: Integers, requests: Integers, reply: SubproblemReply) -> None:
        nodes = nodes[requests]
        periods = self._tree.periods_of(nodes).ravel()
        self._x[periods] = reply.x.reshape(len(periods), -1)
        self._y[periods] = (reply.y * (self._model.unit * self.weight[nodes, None])).reshape(len(periods), -1)

    def _update_lower_bound(self) -> None:
        bound, self.is_infeasible = self._model.lower_bound(self.solutions.pick(self._tree.stages[0]))
        self.bound = max(self.bound, bound)

    def _update_upper_bound(self) -> None:
        tree, total = self._tree, self._total
        total[:] = np.where(self.solutions.status == SOLVED, self.solutions.cost, np.inf)
        for stage in reversed(range(self.stage_count - 1)):
            total[tree.stages[stage]] += self._risk_measure(stage, total[tree.stages[stage + 1]])
        cost = float(total[tree.stages[0]].sum())
        # Among equals the latest has the most cuts behind its multipliers.
        if cost < np.inf and cost <= self.objective + 1e-12 * abs(cost):
            self.objective, self._best = cost, (self._x.copy(), self._y.copy())
