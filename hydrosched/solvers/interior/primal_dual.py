"""The primal-dual iterate of the interior-point method, with a method for each step of an iteration.

In Nocedal and Wright's symbols, μ is the duality measure, σ is `centering`, and α are the `step_lengths`.
"""

from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.program import Point, Program
from hydrosched.solvers.interface import Memory
from hydrosched.solvers.interior import passes
from hydrosched.solvers.kernel.columns import TiledProgram
from hydrosched.solvers.kernel.coupling import coupled_unknowns
from hydrosched.solvers.kernel.kernel import Kernel
from hydrosched.solvers.kernel.lanes import tiled_blanks

# In a large tree some variable always blocks the affine step, which is no reason to stand still.
MOST_CENTERING = 0.3
# A step this short shows that the iterate has strayed from the central path, so the next σ is this.
_SHORT_STEP, _RECENTERING = 0.03, 0.6
# In a large tree some multiplier always blocks the rest, which may go this many times as far.
_DUAL_OVERSHOOT = 6.0
# Where no limit can be derived, the box's side stands this far off.
FAR = 1e5
# η: the share of the way to the nearest side that a step goes.
_FRACTION_TO_BOUNDARY = 0.995
# Added to the diagonal of the KKT system. They slow no step that matters, and keep every pivot usable.
_PRIMAL_REGULARISATION, _DUAL_REGULARISATION = 1e-10, 1e-20
# A multiplier this small is rounding.
_NOISE = 1e-14
_REMEMBERED = ("x", "y", "zl", "zu")


@dataclass(frozen=True)
class KktResiduals:
    """How far an iterate is from meeting the KKT conditions. Costs are in the units of the case."""

    objective: float
    bound: float | None  # the Lagrangian bound of y, which stands in for the dual residual
    complementarity: float  # the sum of slack × multiplier over the sides of the box
    weighted_residual: float  # the sum of |multiplier × primal residual| over the rows
    primal_residual: float  # the largest, in scaled units

    @property
    def size(self) -> float:
        """What the gap is measured against."""
        return max(1.0, abs(self.objective))


class PrimalDual(TiledProgram):
    """A point strictly inside the limits, with its multipliers. The rows are met only in the end."""

    def __init__(self, program: Program, unit: float | None = None, kernel: Kernel | None = None) -> None:
        super().__init__(program, unit, kernel)
        kernel = self.kernel
        self.sums = np.zeros((kernel.tiling.tiles, passes.SUMS))

        # Every variable gets two sides. Those that the case does not state lie well clear of any optimum.
        floor = np.where(np.isfinite(program.floor), program.floor, np.minimum(program.ceiling, 0) - FAR)
        ceiling = np.where(np.isfinite(program.ceiling), program.ceiling, np.maximum(floor, 0) + FAR)
        self._may_have_rays = not np.isfinite(program.ceiling - program.floor).all()
        clearance = 1 + ceiling - floor
        items = dict.fromkeys(("y", "residual"), program.rows)
        items |= dict.fromkeys(("affine_vector", "corrector_vector"), kernel.nodes.front.size)
        names = passes.PrimalDualArrays._fields[5:]
        self.it = passes.PrimalDualArrays(
            np.maximum(floor - clearance, program.extremes(program.lower)[0]),
            np.minimum(ceiling + clearance, program.extremes(program.upper)[1]),
            np.full(program.columns, _PRIMAL_REGULARISATION),
            kernel.tiling.zeros(1),
            kernel.matrix.profiles,
            *tiled_blanks(kernel.tiling.tiles, [items.get(name, program.columns) for name in names]),
        )
        self.it.y[:] = 0.0
        self._lead_with(*coupled_unknowns(program))
        passes.starting_point(*self.tiles, self.columns, self.it, self.sums)
        costs, self._sides = self._total(passes.COST_SIZE), self._total(passes.SIDES)
        mu = 2 * costs / self._sides if costs else 1.0
        passes.starting_multipliers(*self.tiles, self.columns, self.it, mu)

    def warm_start(self, start: Point, reduced: Floats, mu: float, least_multiplier: float) -> None:
        """Go to a point of duality measure `mu` near `start`. `reduced` is in `unit`, per unit of weight."""
        assert start.x is not None
        it, pack = self.it, self.kernel.tiling.pack
        it.affine[:], it.descent[:] = pack(start.x), pack(reduced)
        if start.multipliers is not None:
            it.y[:] = self.pack_duals(start.multipliers)
        passes.warm_point(*self.tiles, self.columns, it, mu, least_multiplier)

    def residuals(self) -> KktResiduals:
        """Measure the iterate, set up its KKT system, and run the kernel's first stage on that."""
        return self._residuals_after(passes.Step())

    def _residuals_after(self, step: passes.Step) -> KktResiduals:
        kernel = self.kernel
        arrays = kernel.matrix, kernel.links, kernel.nodes, self.columns, self.it, self._leading
        passes.residuals(*self.tiles, *arrays, step, _DUAL_REGULARISATION, self.sums)
        gap, self._complementarity = self._total(passes.GAP), self._total(passes.COMPLEMENTARITY)
        objective = self.constant + self.unit * self._total(passes.COST)
        return KktResiduals(
            objective=objective,
            bound=objective - self.unit * gap if gap < 1e30 else None,
            complementarity=self.unit * self._complementarity,
            weighted_residual=self.unit * self._total(passes.WEIGHTED_RESIDUAL),
            primal_residual=self._largest(passes.WORST_RESIDUAL),
        )

    @property
    def duality_measure(self) -> float:
        """μ, the mean complementarity product, as `residuals` last found it."""
        return self._complementarity / self._sides if self._sides else 0.0

    def predictor_corrector_step(
        self, centering: float, primal_overshoot: float = 1.0
    ) -> tuple[KktResiduals, float]:
        """One iteration of Mehrotra's method, after `residuals`. Returns the new ones, and σ for the next.

        Unlike Mehrotra's, the corrector uses the previous iteration's σ, which is `centering`. So one pass
        over memory both finds the predictor and sets up the corrector.
        """
        self.factor_kkt_system()
        self.affine_step(centering)
        next_centering = self.centering_parameter()
        self.corrector_step()
        primal, dual = self.step_lengths()
        if min(primal, dual) < _SHORT_STEP:
            next_centering = _RECENTERING
        return self.take_step(primal, dual, (primal_overshoot, _DUAL_OVERSHOOT)), next_centering

    def factor_kkt_system(self) -> None:
        """Finish the factorisation that `residuals` began. It serves the affine and the corrector step."""
        self.kernel.factor_tree()

    def affine_step(self, centering: float) -> None:
        """Find the affine-scaling (predictor) direction, and in the same pass aim the corrector at σμ."""
        self.kernel.solve_tree(self.it.affine_vector)
        self._aim_corrector(centering, has_affine_step=True)

    def skip_affine_step(self, centering: float) -> None:
        """In place of `affine_step`: the corrector becomes Newton's own step to the central path at σμ."""
        self._aim_corrector(centering, has_affine_step=False)

    def centering_parameter(self) -> float:
        """σ = (μ_aff / μ)^1.5, where μ_aff is the duality measure after the longest affine step.

        Call it straight after `affine_step`. It is for the next iteration, so that no pass has to wait.
        """
        primal, dual = self.step_lengths(1.0)
        slope, cross = self._total(passes.SLOPE), self._total(passes.CROSS_TERM)
        ratio = 1 - dual + ((primal - dual) * slope + primal * dual * cross) / self._complementarity
        return min(max(0.0, ratio) ** 1.5, MOST_CENTERING)

    def corrector_step(self) -> None:
        """Find the search direction: the predictor, centering and second-order corrector in one.

        It centres by the σ that `affine_step` was given, which is the previous iteration's.
        """
        self.kernel.solve_tree(self.it.corrector_vector)
        passes.corrector_step(*self.tiles, self.kernel.nodes, self.columns, self.it, self._target, self.sums)

    def step_lengths(self, fraction: float = _FRACTION_TO_BOUNDARY) -> tuple[float, float]:
        """The primal and dual step lengths along the latest direction, by the fraction to the boundary rule.

        Each is that fraction of the way to the nearest side, and at most 1.
        """
        primal, dual = self._largest(passes.INVERSE_PRIMAL_LENGTH), self._largest(passes.INVERSE_DUAL_LENGTH)
        return fraction / max(primal, fraction), fraction / max(dual, fraction)

    def take_step(
        self, primal: float, dual: float, overshoot: tuple[float, float] = (1.0, 1.0)
    ) -> KktResiduals:
        """Move the iterate by these step lengths, and in the same pass find its `residuals`.

        x and the multipliers go `overshoot` times as far, except the few that would not stay inside their
        limits. What is held back shows in the next residuals.
        """
        longer = min(1.0, overshoot[0] * primal), min(1.0, overshoot[1] * dual)
        step = passes.Step(self._target, *longer, primal, dual)
        passes.take_leading_step(*self.tiles, self.columns, self.it, self._leading, step)
        return self._residuals_after(step)

    def multipliers(self) -> Floats:
        """The multipliers of the rows, in the program's units."""
        y = self.it.y
        # Along a ray that costs nothing, only multipliers of exactly 0 prove a bound.
        return self.unpack_duals(np.where(np.abs(y) < _NOISE, 0.0, y) if self._may_have_rays else y)

    def point(self) -> Point:
        """The iterate as a point of the program."""
        return Point(self.kernel.tiling.unpack(self.it.x), self.multipliers())

    def memory(self) -> Memory:
        """The iterate, for a checkpoint."""
        return {name: self.kernel.tiling.unpack(getattr(self.it, name)) for name in _REMEMBERED}

    def restore(self, memory: Memory) -> None:
        """Go back to the iterate of a checkpoint."""
        for name in _REMEMBERED:
            getattr(self.it, name)[:] = self.kernel.tiling.pack(memory[name])

    def _lead_with(self, columns: Integers, rows: Integers) -> None:
        has_column = np.zeros(len(self.columns.cost), dtype=bool)
        has_column[columns] = True
        self._leading = passes.Leading(columns, rows, has_column)

    def _total(self, figure: int) -> float:
        return float(self.sums[:, figure].sum())

    def _largest(self, figure: int) -> float:
        return float(self.sums[:, figure].max())

    def _aim_corrector(self, centering: float, has_affine_step: bool) -> None:
        # σμ: the duality measure μ is the mean complementarity product.
        self._target = float(centering * self._complementarity / self._sides)
        nodes = self.kernel.nodes
        passes.affine_step(
            *self.tiles, nodes, self.columns, self.it, self._target, has_affine_step, self.sums
        )
