"""The state of the splitting, with a method for each step of it."""

import math
from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Point, Program
from hydrosched.program.scaling import cost_unit
from hydrosched.solvers.interface import Memory
from hydrosched.solvers.kernel.columns import find_misses, tiled_columns
from hydrosched.solvers.kernel.kernel import Kernel
from hydrosched.solvers.repair.projection import repair
from hydrosched.solvers.splitting import passes

# In a warm start, the distance to a limit below which the earlier answer is not trusted to have it right.
_WARM_NEAR = 0.02


@dataclass(frozen=True)
class Measures:
    objective: float  # of the separable step's point, in the units of the case
    residual: float  # the squared length of the step, in the norm in which it never grows
    violations: dict[str, float]  # of limits, by the mean of the two points: columns of the trace
    worst_miss: float


class Splitting:
    def __init__(self, program: Program, fixed_step: float | None, start: Point | None) -> None:
        self.kernel = kernel = Kernel(program)
        self.unit, self.fixed_step = cost_unit(program), fixed_step
        self.constant = program.fixed_cost
        self.columns = columns = tiled_columns(program, kernel, self.unit)
        tiling = kernel.tiling
        self.tiles, self.sums = (0, tiling.tiles), np.zeros((tiling.tiles, 5))
        self.variables = program.columns * float(kernel.weight.sum())

        gauges = np.array([program.gauge("storage"), program.gauge("flow")]) ** 2
        self.it = it = passes.Iterate(
            kernel.matrix.profiles, gauges, *(tiling.zeros(program.columns) for _ in range(6))
        )
        self.y, self.rhs = tiling.zeros(program.rows), tiling.zeros(program.rows)
        if start is not None and start.x is not None and start.multipliers is not None:
            it.x[:], self.y = (
                tiling.pack(start.x),
                tiling.pack(start.multipliers / (self.unit * kernel.weight)),
            )
        passes.begin(*self.tiles, kernel.matrix, kernel.family, columns, it, self.y, float(start is not None))
        # The kernel holds a fixed variable at 0, so its terms move to the right-hand side.
        find_misses(
            *self.tiles, kernel.matrix, kernel.family, columns, it.dynamic, self.rhs, np.zeros(tiling.tiles)
        )

        # Distances below `near` count as none. `balance` is the step where there is neither room nor push.
        self.near, self.balance = 1.0 if start is None else _WARM_NEAR, fixed_step or 1.0
        if fixed_step:
            passes.fix_steps(*self.tiles, columns, it, fixed_step)
        self._factored = False
        self.restart()

    def solve_dynamics(self) -> None:
        if not self._factored:
            self.kernel.factor(self.it.step, 1e-18 * self.balance)
            self._factored = True
        self.kernel.solve(self.it.g, self.rhs, self.it.dynamic, self.y)

    def settle(self) -> float:
        """Store the point of the coming separable step. Returns the cost that is still in doubt."""
        passes.settle(*self.tiles, self.columns, self.it, self.sums)
        self._primal_move, self._dual_move, doubt = self.sums[:, :3].sum(axis=0).tolist()
        return self.unit * doubt

    def solve_separable(self, reach: float, pull: float) -> Measures:
        passes.separable_step(*self.tiles, self.columns, self.it, reach, pull, self.sums)
        cost, residual, storage, flow = self.sums[:, :4].sum(axis=0).tolist()
        worst = float(self.sums[:, 4].max())
        violations = {"storage_violation": math.sqrt(storage), "flow_violation": math.sqrt(flow)}
        return Measures(self.constant + self.unit * cost, residual, violations, worst)

    def rebalance(self) -> None:
        """Lengthen all steps if x has moved further than its multipliers, and else shorten them."""
        moves = (self._primal_move + 1e-300) / (self._dual_move + 1e-300)
        self.balance = _within(self.balance * _within(moves, 1e-4, 1e4) ** 0.075, 1e-12, 1e12)

    def sharpen(self, now: Measures) -> None:
        """The less the point moves, the smaller the distances and pushes that count."""
        self.near = _within(3 * math.sqrt(self.balance * now.residual / self.variables), 1e-7, 1.0)

    def restart(self) -> None:
        """Go on from the stored point, with steps that suit it unless they are fixed."""
        if not self.fixed_step:
            passes.suit_steps(*self.tiles, self.columns, self.it, self.near, self.near / self.balance)
            self._factored = False
        passes.restart(*self.tiles, self.columns, self.it)

    def multipliers(self) -> Floats:
        return self.kernel.tiling.unpack(self.y) * (self.unit * self.kernel.weight)

    def memory(self) -> Memory:
        return {"x": self.kernel.tiling.unpack(self.it.x), "multipliers": self.multipliers()}

    def repaired(self, multipliers: Floats) -> Point:
        """The stored point, made feasible."""
        self._factored = False
        x = repair(self.kernel, self.columns, self.it.x, self.it.push, self.near / self.balance)
        return Point(self.kernel.tiling.unpack(x), multipliers)


def _within(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
