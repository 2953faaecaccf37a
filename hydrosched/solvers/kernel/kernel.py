"""The tree kernel. Given a diagonal D ≥ 0 and right-hand sides g and r, it solves at every node

    dx / D − ownᵀ dy − Σ ratio linkᵀ dy(child) = g
    own dx + link dx(parent) + δ dy            = r

These are the conditions for the least of Σ weight (½ dx² / D − g·dx) on the program's rows, with the
multipliers dy taken per unit of their node's weight. So a rare node is as well scaled as a likely one.
"""

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Program
from hydrosched.solvers.kernel import local, recursion
from hydrosched.solvers.kernel.lanes import tile, tiled_zeros
from hydrosched.solvers.kernel.matrix import tiled_matrix
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import Tiling

# The least weight that a node has in the kernel, as a share of the mean weight in its period.
_LEAST_WEIGHT = 1e-3


class Kernel:
    """Analyses the program once. Its arrays, and those that it takes, are tiled by `tiling`."""

    def __init__(self, program: Program) -> None:
        mean = program.tree.period_mean(program.weight)
        # A node of no probability still has rows to meet, so it needs some weight.
        self.weight = np.maximum(program.weight, np.maximum(_LEAST_WEIGHT * mean, 1e-12 * mean.max()))
        self.tiling = Tiling(program.tree, self.weight)
        self.family = self.tiling.family
        self.matrix = tiled_matrix(program, self.tiling)

        analysis, front = local.analyse(program)
        self.stage = local.Stage(analysis, front, self.tiling.zeros(len(front.row)))
        self.vector = self.tiling.zeros(front.size)
        self._sources, self.tree_front = recursion.analyse(program, front)
        runs = len(self.family.run_start) - 1
        self.tree_factors = tiled_zeros(runs, len(self.tree_front.row))
        self._tree_work = tiled_zeros(runs, self.tree_front.size)
        parts = len(self.family.part_start) - 1
        self._leaves_first = [(1, parts), (0, 1)] if parts > 1 else [(0, 1)]

    def factor(self, freedom: Floats, delta: float) -> None:
        """`freedom` is D: 0 holds a variable still. It must not change until the last `solve`."""
        self._nodes = (0, self.tiling.tiles, self.stage, self.matrix.profiles, freedom)
        _factor(*self._nodes, delta, self.vector)
        self.factor_tree()

    def solve(self, g: Floats, r: Floats, dx: Floats, dy: Floats) -> None:
        """Write the solution into `dx` and `dy`, which may be `g` and `r` themselves."""
        _forward(*self._nodes, g, r, self.vector)
        self.solve_tree(self.vector)
        _backward(*self._nodes, g, self.vector, dx, dy)

    def factor_tree(self) -> None:
        """The second stage alone, for a caller that does the first within passes of its own."""
        arrays = (self.stage.factors, self.tree_factors, self._tree_work)
        for parts in self._leaves_first:
            recursion.factor(*parts, self.matrix, self.family, self._sources, self.tree_front, *arrays)

    def solve_tree(self, vector: Floats) -> None:
        tree = (self.family, self.tree_front, self.tree_factors, vector, self._tree_work)
        for parts in self._leaves_first:
            recursion.sweep_up(*parts, *tree)
        for parts in reversed(self._leaves_first):
            recursion.sweep_down(*parts, *tree)


@threaded
def _factor(t: int, stage: local.Stage, profiles: Floats, d: Floats, delta: float, work: Floats) -> None:
    local.factor(stage, t, tile(profiles, t), tile(d, t), delta, tile(work, t))


@threaded
def _forward(
    t: int, stage: local.Stage, profiles: Floats, d: Floats, g: Floats, r: Floats, vector: Floats
) -> None:
    local.put_rows(stage, tile(r, t), tile(vector, t))
    for j in range(g.shape[1]):
        local.put_column(stage, j, tile(profiles, t), tile(d, t)[j], tile(g, t)[j], tile(vector, t))
    local.forward(stage, t, tile(vector, t))


@threaded
def _backward(
    t: int, stage: local.Stage, profiles: Floats, d: Floats, g: Floats, vector: Floats, dx: Floats, dy: Floats
) -> None:
    answer = tile(vector, t)
    local.backward(stage, t, answer)
    local.take_rows(stage, answer, tile(dy, t))
    for j in range(g.shape[1]):
        tile(dx, t)[j] = local.take_column(stage, j, tile(profiles, t), tile(d, t)[j], tile(g, t)[j], answer)
