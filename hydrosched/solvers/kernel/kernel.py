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
from hydrosched.solvers.kernel.lanes import tiled_zeros
from hydrosched.solvers.kernel.matrix import tiled_matrix
from hydrosched.solvers.kernel.tiling import Tiling

# The least weight that a node has in the kernel, as a share of the mean weight in its period.
_LEAST_WEIGHT = 1e-3


class Kernel:
    """Analyses the program once. Its arrays, and those that it takes, are tiled by `tiling`."""

    def __init__(self, program: Program) -> None:
        depth = program.tree.depth
        mean = (np.bincount(depth, program.weight) / np.bincount(depth))[depth]
        # A node of no probability still has rows to meet, so it needs some weight.
        self.weight = np.maximum(program.weight, np.maximum(_LEAST_WEIGHT * mean, 1e-12 * mean.max()))
        self.tiling = Tiling(program.tree, self.weight)
        self.family = self.tiling.family
        self.matrix = tiled_matrix(program, self.tiling)

        self._local, self._local_front = local.analyse(program)
        self._local_factors = self.tiling.zeros(len(self._local_front.row))
        self._local_work = self.tiling.zeros(self._local_front.size)
        self._sources, self._tree_front = recursion.analyse(program, self._local_front)
        runs = len(self.family.run_start) - 1
        self._tree_factors = tiled_zeros(runs, len(self._tree_front.row))
        self._tree_work = tiled_zeros(runs, self._tree_front.size)
        parts = len(self.family.part_start) - 1
        self._leaves_first = [(1, parts), (0, 1)] if parts > 1 else [(0, 1)]

    def factor(self, freedom: Floats, delta: float) -> None:
        """`freedom` is D: 0 holds a variable still. It must not change until the last `solve`."""
        self._stage = (0, self.tiling.tiles, self.matrix, self._local, self._local_front, freedom)
        local.factor(*self._stage, delta, self._local_factors, self._local_work)
        arrays = (self._local_factors, self._tree_factors, self._tree_work)
        for parts in self._leaves_first:
            recursion.factor(*parts, self.matrix, self.family, self._sources, self._tree_front, *arrays)

    def solve(self, g: Floats, r: Floats, dx: Floats, dy: Floats) -> None:
        """Write the solution into `dx` and `dy`, which may be `g` and `r` themselves."""
        local.forward(*self._stage, self._local_factors, g, r, self._local_work)
        tree = (self.family, self._tree_front, self._tree_factors, self._local_work, self._tree_work)
        for parts in self._leaves_first:
            recursion.sweep_up(*parts, *tree)
        for parts in reversed(self._leaves_first):
            recursion.sweep_down(*parts, *tree)
        local.backward(*self._stage, self._local_factors, g, self._local_work, dx, dy)
