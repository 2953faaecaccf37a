"""The cheapest feasible point that repairs have made of a run's rough ones."""

from functools import cached_property

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.algebra import objective, reduced_costs, worst_residual
from hydrosched.program.program import Program
from hydrosched.program.scaling import cost_unit
from hydrosched.solvers.kernel.columns import Columns, tiled_columns
from hydrosched.solvers.kernel.kernel import Kernel
from hydrosched.solvers.repair.projection import repair

_SLIGHT = 1e-3
_MET = 1e-10


class Incumbent:
    def __init__(self, program: Program) -> None:
        self._program, self._unit = program, cost_unit(program)
        self.cost = np.inf
        self.x: Floats | None = None

    def repair(self, x: Floats, multipliers: Floats) -> Floats:
        """Returns the point as near to feasible as it could be made, and keeps it if that is near enough."""
        program, (kernel, columns) = self._program, self._kernel
        x = np.clip(x, program.at_nodes(program.lower), program.at_nodes(program.upper))
        push, tiling = reduced_costs(program, multipliers, x) / (self._unit * kernel.weight), kernel.tiling
        x = tiling.unpack(repair(kernel, columns, tiling.pack(x), tiling.pack(push), _SLIGHT))
        if worst_residual(program, x) <= _MET and (cost := objective(program, x)) < self.cost:
            self.cost, self.x = cost, x
        return x

    def is_within(self, tolerance: float, bound: float) -> bool:
        return self.x is not None and self.cost - bound <= tolerance * max(1.0, abs(self.cost))

    @cached_property
    def _kernel(self) -> tuple[Kernel, Columns]:
        kernel = Kernel(self._program)
        return kernel, tiled_columns(self._program, kernel, self._unit)
