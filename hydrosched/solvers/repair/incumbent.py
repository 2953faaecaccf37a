"""The cheapest feasible point that repairs have made of a run's rough ones."""

from functools import cached_property

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.algebra import objective, reduced_costs, worst_residual
from hydrosched.program.program import Program
from hydrosched.solvers.kernel.columns import TiledProgram
from hydrosched.solvers.repair.forcing import with_forced_variables_fixed
from hydrosched.solvers.repair.projection import repair

_LEAST_DUAL = 1e-3
_FEASIBLE = 1e-10


class Incumbent:
    """The best feasible point so far and its cost, which is an upper bound on the optimum."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self.cost = np.inf
        self.x: Floats | None = None

    def repair(self, x: Floats, multipliers: Floats) -> Floats:
        """Make the point as nearly feasible as can be, and keep it if it is feasible and the cheapest."""
        program, tiled, tiling = self._fixed, self._tiled, self._tiled.kernel.tiling
        x = np.clip(x, program.at_nodes(program.lower), program.at_nodes(program.upper))
        limit_dual = tiled.pack_duals(reduced_costs(program, multipliers, x))
        x = tiling.unpack(repair(tiled, tiling.pack(x), limit_dual, _LEAST_DUAL))
        if worst_residual(program, x) <= _FEASIBLE and (cost := objective(program, x)) < self.cost:
            self.cost, self.x = cost, x
        return x

    def is_within(self, tolerance: float, bound: float) -> bool:
        """Whether its relative gap to a lower bound is within the tolerance."""
        return self.x is not None and self.cost - bound <= tolerance * max(1.0, abs(self.cost))

    @cached_property
    def _fixed(self) -> Program:
        return with_forced_variables_fixed(self._program)

    @cached_property
    def _tiled(self) -> TiledProgram:
        return TiledProgram(self._fixed)
