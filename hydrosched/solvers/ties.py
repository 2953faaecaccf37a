"""Of the points within the tolerance, one that wastes nothing for no gain, and whose zeros are exact.

docs/algorithms.md has the method. It changes x alone: the multipliers, and so the bound, stay as they are.
What is slow to load is imported only when it is needed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from hydrosched.model.arrays import Flags, Floats
from hydrosched.model.result import relative_gap
from hydrosched.program.derived import subtrees
from hydrosched.program.face import ROUNDING, moves, onto_limits, reduced_costs_per
from hydrosched.program.program import Point, Program
from hydrosched.program.waste import Waste
from hydrosched.solvers.interface import Progress, Settings, Stopped

if TYPE_CHECKING:
    from hydrosched.solvers.kernel.kernel import Kernel

# What a unit of waste is charged, in `cost_unit`. Each share of that is tried if the last cost too much.
_MOST_PRICE, _PRICE_PER_TOLERANCE = 5e-5, 50.0
_PRICE_SHARES = 1.0, 3e-2, 1e-3
# A variable stays at its limit if its reduced cost is this many times the price.
_HELD = 20.0
# A program with no more variables than this is solved again whole. A larger one is solved only below the
# nodes that may waste something, if that is less than this share of its tree.
_SMALL, _FEW = 20_000, 0.5
_MOST_ITERATIONS = 100
_TINY = 1e-200
# Below this share of its period's mean weight, a node's reduced costs are too inexact to be taken in full.
_LIGHT = 1e-3
# With formulas the rows' multipliers do not give the reduced costs, so a variable this near a limit is at it.
_NEAR = 1e-6


@dataclass(frozen=True, eq=False)
class TieBreaker:
    """Tidies the optima that an algorithm finds for a program."""

    program: Program
    waste: Waste
    settings: Settings
    on_kernel: bool  # whether to solve again by interior-point steps, and not on HiGHS
    has_rough_multipliers: bool = False  # as stage problems give; their points are vertices
    # With formulas: the algorithm, which alone knows them.
    local_search: Callable[[Program, Settings], Iterator[Progress]] | None = None
    kernel: "Kernel | None" = None  # the program's, if it has been analysed already
    residual: float = ROUNDING  # that rows may be left with

    def tidied(self, point: Point, accepts: Callable[[Point], bool]) -> Point:
        """The tidiest point that `accepts` takes, or else `point`."""
        for x in self._candidates(point):
            if x is not None and accepts(tidy := replace(point, x=x)):
                return tidy
        return point

    def is_as_good(self, old: Point, new: Point) -> bool:
        """For a program that stands for no whole case, and so cannot be audited."""
        from hydrosched.program.algebra import objective, worst_residual

        assert old.x is not None and new.x is not None
        program = self.program
        gap = relative_gap(objective(program, new.x), objective(program, old.x))
        is_feasible = worst_residual(program, new.x) <= max(2 * worst_residual(program, old.x), 1e-8)
        return is_feasible and gap is not None and gap <= self.settings.tolerance

    def _candidates(self, point: Point) -> Iterator[Floats | None]:
        """The best first: without waste, at ever lower prices for it; then with exact zeros alone."""
        x, pressure, longest = self._at_limits(self.program, point, self.waste.unit)
        rounded = cache(partial(self._rebalanced, self.program, x, pressure, longest, self.kernel))
        suspects = self.waste.suspects(self.program, x)
        first_price = min(_MOST_PRICE, _PRICE_PER_TOLERANCE * self.settings.tolerance)
        if not suspects.any():
            if not longest:
                return
            # If this fails, the point was too rough to tell what belongs at a limit. Solving again tells.
            yield rounded()
        elif self.on_kernel and self._is_worth_cutting(suspects):
            yield self._on_subtrees(suspects, replace(point, x=rounded()), pressure, first_price)
        for price in (share * first_price for share in _PRICE_SHARES):
            if self.settings.must_stop():
                return
            priced = self.waste.priced(self.program, price)
            if self.local_search:
                yield self._by_local_search(priced, point, price)
            elif self.on_kernel:
                yield self._on_kernel(priced, point, pressure, price)
            else:
                yield self._on_highs(priced, rounded(), pressure, price)
        yield rounded()

    def _at_limits(self, program: Program, point: Point, unit: float) -> tuple[Floats, Floats, float]:
        """By complementarity, a variable belongs at a limit if it is nearer to it than its reduced cost.

        Returns x with those variables moved there, the reduced costs, and the longest move.
        """
        x = np.array(point.x, order="C")
        if self.local_search:
            is_lower = x - program.at_nodes(program.lower) < program.at_nodes(program.upper) - x
            pressure = np.where(is_lower, _NEAR, -_NEAR)
        else:
            pressure = _pressure(program, point, unit)
        return x, pressure, onto_limits(program, x, None if self.has_rough_multipliers else pressure)

    def _rebalanced(
        self, program: Program, x: Floats, pressure: Floats, longest: float, kernel: "Kernel | None" = None
    ) -> Floats:
        if longest > ROUNDING:
            from hydrosched.solvers.repair.rounding import rebalanced

            x = rebalanced(program, x, pressure, min(self.residual, 1e-2 * self.settings.tolerance), kernel)
            onto_limits(program, x)
        return x

    def _on_kernel(self, priced: Program, start: Point, pressure: Floats, price: float) -> Floats | None:
        from hydrosched.solvers.interior import first_iterate
        from hydrosched.solvers.interior.warm import reoptimised

        try:
            state = first_iterate(priced, self.settings, self.waste.unit, self.kernel)
        except Stopped:
            return None
        found = reoptimised(state, start, pressure, price, self.settings)
        kernel = None if priced.risk else state.kernel
        del state  # whose arrays are most of a large run's memory
        if found is None:
            return None
        # The reduced costs that decide a tie are of the size of the price.
        at_limits = replace(self, has_rough_multipliers=False)._at_limits(
            priced, found, 10 * price * self.waste.unit
        )
        return self._rebalanced(priced, *at_limits, kernel)

    def _is_worth_cutting(self, suspects: Flags) -> bool:
        """Never with risk, whose warm start needs the risk-adjusted weights of the whole tree."""
        program = self.program
        if program.risk or program.cyclic or program.columns * program.nodes <= _SMALL:
            return False
        return bool(np.mean(program.tree.along_paths(np.where(suspects, 0.0, 1.0)) == 0) < _FEW)

    def _on_subtrees(self, suspects: Flags, start: Point, pressure: Floats, price: float) -> Floats | None:
        """On the kernel, in and below the suspect nodes alone."""
        assert start.x is not None
        forest, nodes = subtrees(self.program, suspects, start.x)
        # Its roots start from states that are themselves exact only to the residual.
        waste, residual = self.waste.on_nodes(nodes), 10 * self.residual
        below = replace(self, program=forest, waste=waste, kernel=None, residual=residual)
        y = start.multipliers
        if y is not None:
            y = y[:, nodes] * forest.weight / np.maximum(self.program.weight[nodes], _TINY)
        priced = waste.priced(forest, price)
        if (
            found := below._on_kernel(priced, Point(start.x[:, nodes], y), pressure[:, nodes], price)
        ) is None:
            return None
        x = start.x.copy()
        x[:, nodes] = found
        return x

    def _on_highs(self, priced: Program, x: Floats, pressure: Floats, price: float) -> Floats | None:
        """The optimal face is a far smaller program than the whole, and linear: a square has one minimum."""
        from hydrosched.solvers import extensive

        is_held = (pressure > _HELD * price) & (x <= priced.at_nodes(priced.lower))
        is_held |= (pressure < -_HELD * price) & (x >= priced.at_nodes(priced.upper))
        # The multipliers of stage problems need not be optimal for the whole tree, and may hold too much.
        is_held &= not self.has_rough_multipliers or x.size > _SMALL
        face = moves(priced, x, is_held | (priced.at_nodes(priced.curvature) > 0))
        found = next(extensive.iterate(face, extensive.Options("highs"), self.settings)).point()
        if found.x is None:
            return None
        x = np.ascontiguousarray(x + found.x)
        onto_limits(priced, x)
        return x

    def _by_local_search(self, priced: Program, point: Point, price: float) -> Floats | None:
        """With formulas the face is curved, so the algorithm itself goes on from the point."""
        settings = replace(self.settings, tolerance=1e-6 * price, start=point)
        assert self.local_search
        for progress in islice(self.local_search(priced, settings), _MOST_ITERATIONS):
            if progress.promising:
                return self._rebalanced(priced, *self._at_limits(priced, progress.point(), self.waste.unit))
            if settings.must_stop():
                break
        return None


def load_compiled_code(program: Program, on_kernel: bool, rebalances: bool) -> None:
    """Run what ties are likely to need, on a toy program."""
    x = np.full((program.columns, program.nodes), 0.5)
    point = Point(x, np.zeros((program.rows, program.nodes)))
    pressure = _pressure(program, point, 1.0)
    onto_limits(program, x, pressure)
    if rebalances:
        from hydrosched.solvers.repair.rounding import rebalanced

        rebalanced(program, x, pressure, ROUNDING, None)
    if on_kernel:
        from hydrosched.solvers.interior.primal_dual import PrimalDual
        from hydrosched.solvers.interior.warm import reoptimised

        reoptimised(PrimalDual(program), point, pressure, 1.0, Settings(1.0))


def _pressure(program: Program, point: Point, unit: float) -> Floats:
    """The reduced costs, in `unit` and per unit of their node's weight."""
    weight = program.weight if point.weight is None else point.weight
    weight = np.maximum(weight, np.maximum(_LIGHT * program.tree.period_mean(weight), _TINY))
    return reduced_costs_per(program, point, unit * weight)
