"""The tree kernel, which solves a KKT system by node-wise elimination and a Riccati recursion.

Given a diagonal scaling D ≥ 0 and right-hand sides g and r, it finds dx and dy such that at every node

    dx / D − ownᵀ dy − Σ ratio linkᵀ dy(child) = g
    own dx + link dx(parent) + δ dy            = r

These are the KKT conditions for the least of Σ weight (½ dx² / D − g·dx) on the program's rows, with the
multipliers dy taken per unit of their node's weight. So a rare node is as well scaled as a likely one.
D must be 0 in a column whose limits fix it at every node. Any uplink adds Σ ratio uplink dx(child) to the
rows, and its transpose to the columns.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Program, Values
from hydrosched.solvers.kernel import local, second_stage
from hydrosched.solvers.kernel.coupling import coupling_of
from hydrosched.solvers.kernel.lanes import tile
from hydrosched.solvers.kernel.matrix import tiled_matrix
from hydrosched.solvers.kernel.pacing import ThreadPacer
from hydrosched.solvers.kernel.presolve import without_fixed_terms
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import Tiling

# The least weight that a node has in the kernel, as a share of the mean weight in its period.
_LEAST_WEIGHT = 1e-3


class Kernel:
    """The KKT solver of one program. Its arrays, and those that it takes, are tiled by `tiling`."""

    def __init__(self, program: Program, heed_limits: Callable[[], None] = lambda: None) -> None:
        """`heed_limits` is called between the steps of the analysis, and may end it by raising."""
        mean = program.tree.period_mean(program.weight)
        # A node of no probability still has rows to meet, so it needs some weight.
        self.weight = np.maximum(program.weight, np.maximum(_LEAST_WEIGHT * mean, 1e-12 * mean.max()))
        self.tiling = Tiling(program.tree, program.previous, self.weight)
        self.links = self.tiling.neighbours
        program = _with_uplink_per_weight(program, self.weight)
        self.matrix = tiled_matrix(program, self.tiling)

        program = without_fixed_terms(program)
        heed_limits()
        pattern, front = local.analyse(program)
        heed_limits()
        self.nodes = local.NodeFactors(pattern, front, self.tiling.zeros(len(front.row)))
        self.vector = self.tiling.zeros(front.size)
        coupling = coupling_of(program, front)
        self.tree = second_stage.cheapest(
            coupling, self.tiling, self.matrix.profiles, self.weight, heed_limits
        )
        heed_limits()
        self.pacer = ThreadPacer()

    def take_profiles(self, program: Program) -> None:
        """Go over to a program that differs in its costs alone, which have profiles of their own."""
        self.matrix = tiled_matrix(_with_uplink_per_weight(program, self.weight), self.tiling)

    def factor(self, scaling: Floats, delta: float) -> None:
        """Factor the KKT system. `scaling` is D; 0 fixes a variable. Keep it until the last `solve`."""
        self._arguments = (0, self.tiling.tiles, self.nodes, self.matrix.profiles, scaling)
        _factor(*self._arguments, delta, self.vector)
        self.factor_tree()

    def solve(self, g: Floats, r: Floats, dx: Floats, dy: Floats) -> None:
        """Write the solution into `dx` and `dy`, which may be `g` and `r` themselves."""
        _forward(*self._arguments, g, r, self.vector)
        self.solve_tree(self.vector)
        _backward(*self._arguments, g, self.vector, dx, dy)

    def factor_tree(self) -> None:
        """Factor the second stage alone, for a caller that factors the nodes within its own passes."""
        self.tree.factor(self.nodes.factors)

    def solve_tree(self, vector: Floats) -> None:
        """Run the second stage on a right-hand side from which the nodes have eliminated their own."""
        self.tree.solve(vector)


def _with_uplink_per_weight(program: Program, weight: Floats) -> Program:
    """The kernel multiplies all that comes from a child by its share of the parent's weight."""
    if not len(program.uplink.row):
        return program
    values = program.at_nodes(program.uplink.value) * weight[program.previous] / weight
    value = Values(np.ones(len(values)), len(program.profiles) + np.arange(len(values)))
    uplink = program.uplink._replace(value=value)
    return replace(program, profiles=np.vstack([program.profiles, values]), uplink=uplink)


@threaded
def _factor(
    t: int, nodes: local.NodeFactors, profiles: Floats, d: Floats, delta: float, work: Floats
) -> None:
    local.factor(nodes, t, tile(profiles, t), tile(d, t), delta, tile(work, t))


@threaded
def _forward(
    t: int, nodes: local.NodeFactors, profiles: Floats, d: Floats, g: Floats, r: Floats, vector: Floats
) -> None:
    local.put_rows(nodes, tile(r, t), tile(vector, t))
    for j in range(g.shape[1]):
        local.put_column(nodes, j, tile(profiles, t), tile(d, t)[j], tile(g, t)[j], tile(vector, t))
    local.forward_substitute(nodes, t, tile(vector, t))


@threaded
def _backward(
    t: int,
    nodes: local.NodeFactors,
    profiles: Floats,
    d: Floats,
    g: Floats,
    vector: Floats,
    dx: Floats,
    dy: Floats,
) -> None:
    solution = tile(vector, t)
    local.back_substitute(nodes, t, solution)
    local.take_rows(nodes, solution, tile(dy, t))
    for j in range(g.shape[1]):
        tile(dx, t)[j] = local.take_column(
            nodes, j, tile(profiles, t), tile(d, t)[j], tile(g, t)[j], solution
        )
