"""The forward and backward steps over every visit of an expanded tree, and the schedule that they leave."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.program.program import Point
from hydrosched.solvers.cutting.answers import INFEASIBLE, SOLVED, UNSOLVED, Answers
from hydrosched.solvers.cutting.core import Core
from hydrosched.solvers.cutting.desk import Reply
from hydrosched.solvers.interface import Memory


class Sweep:
    def __init__(self, core: Core) -> None:
        self._core, self._stages, program = core, core.stages, core.program
        count = len(self._stages.parent)
        self.levels = len(self._stages.levels)
        self.answers, self._incoming = Answers.blank(count, core.states), np.zeros((count, core.states))
        self.family = self._stages.family[self._stages.stage]
        self.weight = program.weight[self._stages.heads]
        self._version, self._is_fresh = np.full(count, -1), np.zeros(count, dtype=bool)
        self._x, self._y = np.zeros((program.nodes, program.columns)), np.zeros((program.nodes, program.rows))
        self._best: tuple[Floats, Floats] | None = None
        self.objective, self.bound = np.inf, -np.inf  # the best so far
        if (memory := core.settings.memory) and "x" in memory:
            self.objective, self._best = float(memory["objective"][0]), (memory["x"], memory["multipliers"])
        self.is_infeasible = False
        self._total, self._accuracy = np.full((2, count), np.inf)

    def forward(self, levels: Iterable[int]) -> None:
        """Solve the visits whose state or cuts have changed, or whose tangents have become too rough."""
        core, answers = self._core, self.answers
        for level in levels:
            visits = self._stages.levels[level]
            parent = self._stages.parent[visits]
            if level:
                is_reached = answers.status[parent] == SOLVED
                answers.status[visits[~is_reached]] = UNSOLVED
                visits, parent = visits[is_reached], parent[is_reached]
            states = answers.outgoing[parent] * (level > 0)
            families, which = np.unique(self.family[visits], return_inverse=True)
            version = np.array([core.futures[each].version for each in families], dtype=np.int64)[which]
            is_stale = (answers.status[visits] == UNSOLVED) | (version != self._version[visits])
            is_stale |= (states != self._incoming[visits]).any(axis=1) | self._are_rough(visits)
            visits, states = visits[is_stale], states[is_stale]
            answers.put(visits, core.forward(self._stages.stage[visits], states, partial(self._keep, visits)))
            self._accuracy[visits] = core.accuracy
            self._incoming[visits], self._version[visits], self._is_fresh[visits] = (
                states,
                version[is_stale],
                True,
            )
            if level == 0:
                self._take_bound()
            if level == self.levels - 1:
                self._take_schedule()

    def send_cuts(self, level: int) -> int:
        """To this level, from the answers of the next. Returns their number."""
        stages, below = self._stages, self._stages.levels[level + 1]
        parents = np.unique(stages.parent[below[self._is_fresh[below]]])
        self._is_fresh[below] = False
        parents = parents[np.argsort(self.family[parents], kind="stable")]
        first, count = stages.first_child[parents], np.diff(stages.first_child)[parents]
        children = np.repeat(first - np.cumsum(count) + count, count) + np.arange(count.sum())
        return self._core.backward(self.family[parents], self._incoming[first], self.answers.pick(children))

    def backward(self, start: int, end: int) -> int:
        """Morton's backward(v, u): cuts go to the levels from `start` to `end`, which is not solved."""
        added = 0
        for level in range(start, end - 1, -1):
            added += self.send_cuts(level)
            if level > end:
                self.forward([level])
        return added

    def has_work(self) -> bool:
        """Whether a forward pass would gain something even without new cuts."""
        return bool(self._are_rough(np.arange(len(self.family))).any())

    def _are_rough(self, visits: Integers) -> Flags:
        core, last = self._core, self.answers.pick(visits)
        error = last.cost + last.future - last.value(self._incoming[visits])
        may_gain = core.has_squares & (last.status == SOLVED) & (self._accuracy[visits] > core.accuracy)
        return may_gain & (error > core.accuracy)

    def reconsider(self) -> None:
        """Have every answer offered as a cut again."""
        self._is_fresh[:] = self.answers.status != UNSOLVED

    def absolute_error(self, level: int) -> float:
        """How far the level's cuts are, on average, below what its subtrees then cost."""
        visits = self._stages.levels[level]
        return self._mean(visits, self._total[visits] - self._estimate(visits))

    def discrepancy(self, level: int) -> float:
        """How far the level's cuts are, on average, below its children's own estimates."""
        return self._mean(self._stages.levels[level], self.discrepancies(level))

    def discrepancies(self, level: int) -> Floats:
        visits, below = self._stages.levels[level : level + 2]
        solved = self.answers.status[below] == SOLVED
        estimates = np.where(solved, self.answers.cost[below] + self.answers.future[below], np.inf)
        return self.answers.cost[visits] + self._measure(level, estimates) - self._estimate(visits)

    def point(self) -> Point:
        core = self._core
        if self._best is None:
            return Point(None, None, bound=self.bound * core.unit)
        return Point(self._best[0].T.copy(), self._best[1].T.copy(), bound=self.bound * core.unit)

    def memory(self) -> Memory:
        if self._best is None:
            return {}
        return {"objective": np.array([self.objective]), "x": self._best[0], "multipliers": self._best[1]}

    def _estimate(self, visits: Integers) -> Floats:
        """Each visit's cost with its future as the cuts have it; −∞ where they say nothing yet."""
        answers = self.answers
        known = answers.intercept[visits] > -np.inf
        return np.where(known, answers.cost[visits] + answers.future[visits], -np.inf)

    def _mean(self, visits: Integers, errors: Floats) -> float:
        errors = errors[solved := self.answers.status[visits] == SOLVED]
        return float(self.weight[visits[solved]] @ errors) if np.isfinite(errors).all() else np.inf

    def _measure(self, level: int, values: Floats) -> Floats:
        """What the next level's values are worth to each visit of this one; ∞ if any of them is."""
        stages, program = self._stages, self._core.program
        visits, below = stages.levels[level : level + 2]
        parent, chance = stages.parent[below] - visits[0], stages.probability[below]
        is_finite = values < np.inf
        values = np.where(is_finite, values, 0.0)
        if program.risk:
            chance = program.risk.probabilities(parent, chance, values)
        worth = program.discount ** stages.length[visits] * np.bincount(parent, chance * values, len(visits))
        return np.where(np.bincount(parent, ~is_finite, len(visits)) > 0, np.inf, worth)

    def _keep(self, visits: Integers, requests: Integers, reply: Reply) -> None:
        visits = visits[requests]
        nodes = self._stages.nodes_of(visits).ravel()
        self._x[nodes] = reply.x.reshape(len(nodes), -1)
        self._y[nodes] = (reply.y * (self._core.unit * self.weight[visits, None])).reshape(len(nodes), -1)

    def _take_bound(self) -> None:
        roots = self.answers.pick(self._stages.levels[0])
        self.is_infeasible = bool((roots.status == INFEASIBLE).any())
        if (roots.status == SOLVED).all():
            self.bound = max(self.bound, float(roots.intercept.sum()))

    def _take_schedule(self) -> None:
        stages, total = self._stages, self._total
        total[:] = np.where(self.answers.status == SOLVED, self.answers.cost, np.inf)
        for level in reversed(range(self.levels - 1)):
            total[stages.levels[level]] += self._measure(level, total[stages.levels[level + 1]])
        cost = float(total[stages.levels[0]].sum())
        # Among equals the latest has the most cuts behind its multipliers.
        if cost < np.inf and cost <= self.objective + 1e-12 * abs(cost):
            self.objective, self._best = cost, (self._x.copy(), self._y.copy())
