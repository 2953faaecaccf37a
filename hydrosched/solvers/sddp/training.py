"""One iteration: forward along sampled paths, and backward through the states that they visited."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.solvers.cutting.answers import INFEASIBLE, SOLVED
from hydrosched.solvers.cutting.core import Core
from hydrosched.solvers.cutting.stages import Stages


class Trial(NamedTuple):
    """The states that some paths left one level with."""

    families: Integers
    states: Floats


def draw(stages: Stages, count: int, random: np.random.Generator) -> Integers:
    """Paths × levels: the stage at each, or −1 past the end."""
    paths, chances = np.full((count, len(stages.levels)), -1), random.random((len(stages.levels), count))
    paths[:, 0] = random.choice(stages.roots, count)
    for level in range(1, paths.shape[1]):
        families = np.where(paths[:, level - 1] < 0, -1, stages.family[paths[:, level - 1]])
        for index in set(families.tolist()) - {-1}:
            family, here = stages.families[index], families == index
            if len(family.children):
                below = np.cumsum(family.probability)
                paths[here, level] = family.children[
                    np.searchsorted(below, chances[level, here] * below[-1], "right")
                ]
    return paths


class Training:
    def __init__(self, core: Core, paths: int, most_cuts: int) -> None:
        self._core, self._paths, self._most_cuts = core, paths, most_cuts
        self.random = np.random.default_rng([core.settings.seed, core.cuts_reused])  # new paths for old cuts
        self._select_at = [64 * max(len(future.shares), 1) for future in core.futures]
        self._visited: dict[int, list[Floats]] = {}
        self.bound, self.is_infeasible = -np.inf, False
        self.fruitless = 0  # the iterations since the last new cut
        self.path_cost = np.inf  # the mean over the last iteration's paths

    def iterate(self, paths: Integers | None = None) -> None:
        core = self._core
        trials = self._forward(draw(core.stages, self._paths, self.random) if paths is None else paths)
        self.fruitless = 0 if self.backward(trials) else self.fruitless + 1
        roots = core.forward(core.stages.roots, np.zeros((len(core.stages.roots), core.states)))
        self.is_infeasible = bool((roots.status == INFEASIBLE).any())
        if (roots.status == SOLVED).all():
            self.bound = max(self.bound, float(roots.intercept.sum()))

    def _forward(self, paths: Integers) -> list[Trial]:
        """A path ends where it is infeasible, and so leads to a feasibility cut."""
        core, trials = self._core, []
        alive, states, cost = np.arange(len(paths)), np.zeros((len(paths), core.states)), np.zeros(len(paths))
        for level, stages in enumerate(paths.T):
            goes_on = stages[alive] >= 0
            alive, states = alive[goes_on], states[goes_on]
            answers = core.forward(stages[alive], states)
            is_solved = answers.status == SOLVED
            cost[alive] += np.where(is_solved, core.program.discount**level * answers.cost, np.inf)
            alive, states = alive[is_solved], answers.outgoing[is_solved]
            trials.append(Trial(core.stages.family[stages[alive]], states))
        self.path_cost = float(cost.mean())
        return trials

    def backward(self, trials: list[Trial]) -> int:
        """Returns the number of new cuts."""
        core, added = self._core, 0
        for families, states in reversed(trials):
            distinct = {
                (family, states[row].tobytes()): row
                for row, family in enumerate(families.tolist())
                if len(core.futures[family].shares)
            }
            rows = [row for _, row in sorted(distinct.items())]
            added += core.backward(families[rows], states[rows])
            for family in set(families[rows].tolist()):
                self._select_cuts(family, states[rows][families[rows] == family])
        return added

    def _select_cuts(self, family: int, states: Floats) -> None:
        """Now and then, drop the cuts that count at none of the latest states visited."""
        future = self._core.futures[family]
        if family not in self._visited:
            self._visited[family] = [future.cuts.point.copy()]  # which a warm start brings
        self._visited[family].append(states)
        if future.cuts.count > self._select_at[family]:
            self._visited[family] = [np.concatenate(self._visited[family])[-self._most_cuts :]]
            future.cuts.select(self._visited[family][0], len(future.shares))
            self._select_at[family] = 5 * future.cuts.count // 4 + 64
