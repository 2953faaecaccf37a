"""The state of the interior-point method, with a method for each step of it."""

from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Point, Program
from hydrosched.program.scaling import cost_unit
from hydrosched.solvers.interface import Memory
from hydrosched.solvers.interior import passes
from hydrosched.solvers.kernel.columns import tiled_columns
from hydrosched.solvers.kernel.kernel import Kernel

# In a large tree some variable always blocks the predictor, which is no reason to stand still.
MOST_CENTRING = 0.3
# Where no limit can be derived, the box's side stands this far off.
_FAR = 1e5
# The share of the way to the nearest side that a step goes.
_STEP_SHARE = 0.995
# Added to the diagonal of the Newton system. They slow no step that matters, and keep every pivot usable.
_PRIMAL_REGULARISATION, _DUAL_REGULARISATION = 1e-10, 1e-20
_REMEMBERED = ("x", "y", "zl", "zu")


@dataclass(frozen=True)
class Measures:
    """Costs are in the units of the case."""

    objective: float
    bound: float | None
    products: float  # the sum of distance × multiplier over the sides of the box
    priced_misses: float
    worst_miss: float

    @property
    def size(self) -> float:
        """What the gap is measured against."""
        return max(1.0, abs(self.objective))


class Barrier:
    def __init__(self, program: Program, unit: float | None = None) -> None:
        self.kernel = kernel = Kernel(program)
        self.unit = unit or cost_unit(program)
        self.constant = program.fixed_cost
        self.columns = tiled_columns(program, kernel, self.unit)
        self.tiles = (0, kernel.tiling.tiles)
        self.sums = np.zeros((kernel.tiling.tiles, 5))

        # Every variable gets two sides. Those that the case does not state lie well clear of any optimum.
        floor = np.where(np.isfinite(program.floor), program.floor, np.minimum(program.ceiling, 0) - _FAR)
        ceiling = np.where(np.isfinite(program.ceiling), program.ceiling, np.maximum(floor, 0) + _FAR)
        clearance = 1 + ceiling - floor
        items = dict.fromkeys(("y", "miss"), program.rows)
        items |= dict.fromkeys(("predictor_vector", "corrector_vector"), kernel.stage.front.size)
        self.it = passes.Iterate(
            floor - clearance,
            ceiling + clearance,
            kernel.matrix.profiles,
            *(kernel.tiling.zeros(items.get(name, program.columns)) for name in passes.Iterate._fields[3:]),
        )
        passes.place(*self.tiles, self.columns, self.it, self.sums)
        costs, self.sides = self.sums[:, :2].sum(axis=0).tolist()
        passes.centre(*self.tiles, self.columns, self.it, 6 * costs / self.sides if costs else 1.0)

    def measure(self) -> Measures:
        kernel = self.kernel
        passes.measure(
            *self.tiles,
            kernel.matrix,
            kernel.family,
            self.columns,
            self.it,
            _PRIMAL_REGULARISATION,
            self.sums,
        )
        cost, below, self.products, priced = self.sums[:, :4].sum(axis=0).tolist()
        objective = self.constant + self.unit * cost
        return Measures(
            objective=objective,
            bound=objective - self.unit * below if below < 1e30 else None,
            products=self.unit * self.products,
            priced_misses=self.unit * priced,
            worst_miss=float(self.sums[:, 4].max()),
        )

    def factor(self) -> None:
        passes.factor(*self.tiles, self.kernel.stage, self.it, _DUAL_REGULARISATION)
        self.kernel.factor_tree()

    def predict(self, centring: float) -> float:
        """Find the step straight at the optimum, and aim the corrector at `centring` × the mean product.

        Returns the centring that this step suggests. It is for the next one, so that no pass has to wait.
        """
        self.kernel.solve_tree(self.it.predictor_vector)
        self.aim(centring, has_predictor=True)
        primal, dual = self._step_lengths(1.0)
        slope, cross = self.sums[:, 2:4].sum(axis=0).tolist()
        left = max(0.0, 1 - dual + ((primal - dual) * slope + primal * dual * cross) / self.products)
        return min(left**1.5, MOST_CENTRING)

    def aim(self, centring: float, has_predictor: bool = False) -> None:
        """In place of `predict`, it makes the corrector Newton's own step to the central path."""
        self._target = centring * self.products / self.sides
        stage = self.kernel.stage
        passes.predict(*self.tiles, stage, self.columns, self.it, self._target, has_predictor, self.sums)

    def correct(self) -> None:
        self.kernel.solve_tree(self.it.corrector_vector)
        passes.correct(*self.tiles, self.kernel.stage, self.columns, self.it, self._target, self.sums)

    def advance(self, boldness: float = 1.0) -> float:
        """Returns the share of the step that was taken.

        The multipliers go `boldness` times as far as the first of them allows, and those few are held back.
        """
        primal, safe = self._step_lengths(_STEP_SHARE)
        dual = min(1.0, boldness * safe)
        passes.advance(*self.tiles, self.columns, self.it, self._target, primal, dual, safe)
        return min(primal, dual)

    def multipliers(self) -> Floats:
        return self.kernel.tiling.unpack(self.it.y) * (self.unit * self.kernel.weight)

    def point(self) -> Point:
        return Point(self.kernel.tiling.unpack(self.it.x), self.multipliers())

    def memory(self) -> Memory:
        return {name: self.kernel.tiling.unpack(getattr(self.it, name)) for name in _REMEMBERED}

    def recall(self, memory: Memory) -> None:
        for name in _REMEMBERED:
            getattr(self.it, name)[:] = self.kernel.tiling.pack(memory[name])

    def _step_lengths(self, share: float) -> tuple[float, float]:
        """That share of the way to the nearest side, and at most the whole step."""
        primal, dual = self.sums[:, :2].max(axis=0).tolist()
        return share / max(primal, share), share / max(dual, share)
