"""From the pieces' answers to a proven bound, a repaired schedule, and the accuracy to ask for next."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.bound import BestBound, proves_infeasible
from hydrosched.program.program import Point
from hydrosched.solvers.interface import Memory, Progress, Settings
from hydrosched.solvers.pieces.pieces import NoSolution, Pieces
from hydrosched.solvers.repair.incumbent import Incumbent
from hydrosched.solvers.workers.pool import Stopped

# The run is given up when the gap has not fallen by a tenth in this many iterations, and in most of the run.
_PATIENCE = 300


class Round(NamedTuple):
    """One iteration of an algorithm. Arrays are state × port."""

    apart: Floats  # from the mean of the node's ports
    prices: Floats
    memory: Memory


class Judge:
    def __init__(self, pieces: Pieces, settings: Settings) -> None:
        self._pieces, self._program, self._settings = pieces, pieces.program, settings
        self._bound, self._multipliers = (
            BestBound(self._program),
            np.zeros((self._program.rows, self._program.nodes)),
        )
        self._best = Incumbent(self._program)
        self.gap = float(settings.memory["gap"][0]) if settings.memory else 0.0  # to solve the pieces to
        self._repair_below, self._repaired = 1.2 * settings.tolerance, 0
        self._least_error, self._bound_then, self._improved = np.inf, -np.inf, 0

    def watch(self, rounds: Iterator[Round], details: dict[str, Any]) -> Iterator[Progress]:
        iteration, pieces = 0, self._pieces
        with suppress(Stopped, NoSolution):
            for iteration, latest in enumerate(rounds, start=1):
                point, promising = self._assess(iteration, float(np.abs(latest.apart * latest.prices).sum()))
                work = {"solves": pieces.solves, "newton_steps": pieces.steps}
                yield Progress(
                    iteration,
                    point,
                    promising,
                    objective=pieces.cost,
                    bound=self._bound.value,
                    violation=float(np.abs(latest.apart).max(initial=0.0)),
                    extra=work,
                    details=details | work,
                    memory=partial(dict, latest.memory, gap=np.array([self.gap])),
                )
                if iteration - self._improved > max(_PATIENCE, 2 * self._improved):
                    break
        # The last point is asked for here, while the workers still have the pieces.
        yield Progress(iteration + 1, self._last_point, True, bound=self._bound.value, details=details)

    def _assess(self, iteration: int, doubt: float) -> tuple[Callable[[], Point], bool]:
        pieces, tolerance, before = self._pieces, self._settings.tolerance, self._multipliers
        self._multipliers = pieces.multipliers()
        self._bound.offer(self._multipliers)
        bound, size = self._bound.value, max(1.0, abs(pieces.cost))
        # Where there is no solution, the multipliers run away along a ray that proves it.
        if bound > pieces.cost and proves_infeasible(self._program, ray := self._multipliers - before):
            return lambda: Point(None, ray), True

        error = min(abs(pieces.cost - bound), size) + doubt
        self.gap = min(self.gap or 0.01 * size, max(0.15 * error, 0.2 * tolerance * size))
        # The error is small by chance where the cost crosses the bound, so a rising bound is progress too.
        if error < 0.9 * self._least_error or bound > self._bound_then + 0.1 * tolerance * size:
            self._least_error, self._bound_then = min(error, self._least_error), bound
            self._improved = iteration
        is_due = error < 10 * tolerance * size and pieces.solves - self._repaired > max(
            30, pieces.solves // 5
        )
        if error < self._repair_below * size or is_due:
            self._repair_below, self._repaired = min(self._repair_below, error / size / 1.3), pieces.solves
            self._best.repair(pieces.mean_x(), self._multipliers)
        return self._last_point, self._best.is_within(tolerance, bound)

    def _last_point(self) -> Point:
        """The best feasible schedule; or else the latest, repaired as far as it can be."""
        x = self._best.x
        if x is None and self._pieces.solves:
            with suppress(Stopped, NoSolution):
                x = self._best.repair(self._pieces.mean_x(), self._multipliers)
        return Point(x, self._bound.multipliers)
