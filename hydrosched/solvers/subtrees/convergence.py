"""The convergence test: the gap between a repaired schedule and the Lagrangian bound of the row duals."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.bound import BestBound, proves_infeasible
from hydrosched.program.program import Point
from hydrosched.solvers.interface import Memory, Progress, Settings, Stopped
from hydrosched.solvers.repair.incumbent import Incumbent
from hydrosched.solvers.stall import StallDetector
from hydrosched.solvers.subtrees.subproblems import InfeasibleSubproblem, Subproblems

# The run is given up when the gap has not fallen by a tenth in this many iterations, and in most of the run.
_PATIENCE = 300
# After this many, copies that agree have done so too soon. The subproblems' gap may then go down to this
# share of the tolerance.
_TOO_LONG, _FINEST = 10, 1e-7


class ConvergenceTest:
    """Reports each iteration of `ph` or `dqa` to the driver, which stops the run once the gap is proven.

    It also sets `subproblem_gap`, the duality gap to which the next subproblems are solved. That shrinks
    with the run's own gap, unless they are to be exact.
    """

    def __init__(self, subproblems: Subproblems, settings: Settings, details: dict[str, Any]) -> None:
        self._subproblems, self._program, self._settings = subproblems, subproblems.program, settings
        self._details, self._iteration = details, 0
        self._bound = BestBound(self._program)
        self._row_duals = np.zeros((self._program.rows, self._program.nodes))
        self._best = Incumbent(self._program)
        self.subproblem_gap = 0.0
        if settings.memory:
            self._recall(settings.memory)
        self._repair_below, self._repaired = 1.2 * settings.tolerance, 0
        self._stall, self._bound_then = StallDetector(_PATIENCE, relative_patience=2), -np.inf
        self._violation_then = np.inf
        # The copies agree while the gap stays open: the subproblems are too rough, or the penalty too high.
        self.agrees_too_soon = False

    @property
    def has_stalled(self) -> bool:
        """Whether the gap has stopped closing."""
        return self._stall.has_stalled

    def report(self, deviation: Floats, multipliers: Floats, memory: Memory, **columns: float) -> Progress:
        """The progress after an update of the multipliers. `columns` are further ones for the trace.

        `deviation` is from the average of the node's copies. Both arrays are state × coupling variable.
        """
        subproblems = self._subproblems
        violation = float(np.abs(deviation).max(initial=0.0))
        # Copies that still draw together are progress too, since they leave the repair less to do.
        if 1e-9 < violation < self._violation_then / 2:
            self._violation_then = violation
            self._stall.restart()
        point, promising = self._assess(float(np.abs(deviation * multipliers).sum()))
        work = {"solves": subproblems.solves, "newton_steps": subproblems.steps}
        self._iteration += 1
        return Progress(
            self._iteration,
            point,
            promising,
            objective=subproblems.cost,
            bound=self._bound.value,
            violation=violation,
            extra=work | columns,
            details=self._details | work,
            memory=partial(self._memory_with, memory),
        )

    def last_report(self, stopped_by: str | None = None) -> Progress:
        """The best that a run has when it ends by itself. Yield it while the workers have the subproblems."""
        details = self._details | ({"stopped_by": stopped_by} if stopped_by else {})
        return Progress(self._iteration + 1, self._last_point, True, bound=self._bound.value, details=details)

    def _memory_with(self, iterate: Memory) -> Memory:
        best = {} if self._best.x is None else {"best_x": self._best.x}
        return {
            **iterate,
            **best,
            "best_duals": self._bound.multipliers,
            "gap": np.array([self.subproblem_gap]),
        }

    def _recall(self, memory: Memory) -> None:
        """Checkpoints of 0.1.0 have only the gap."""
        self.subproblem_gap = float(memory["gap"][0])
        if "best_duals" in memory:
            self._bound.offer(memory["best_duals"])
        if "best_x" in memory:
            self._best.repair(memory["best_x"], memory["best_duals"])

    def _assess(self, cost_error: float) -> tuple[Callable[[], Point], bool]:
        """Update the bound and the incumbent. Returns the best point, and whether it is worth an audit."""
        subproblems, tolerance, before = self._subproblems, self._settings.tolerance, self._row_duals
        self._row_duals = subproblems.row_duals()
        self._bound.offer(self._row_duals)
        bound, size = self._bound.value, max(1.0, abs(subproblems.cost))
        # Where there is no solution, the row duals diverge along a ray that proves it.
        if bound > subproblems.cost and proves_infeasible(self._program, ray := self._row_duals - before):
            self._stall.observe()
            return lambda: Point(None, ray), True

        error = min(abs(subproblems.cost - bound), size) + cost_error
        wanted = 0.01 * tolerance * size if subproblems.exact else max(0.15 * error, 0.2 * tolerance * size)
        self.agrees_too_soon = self._stall.idle > _TOO_LONG and 10 * cost_error < subproblems.cost - bound
        if self.agrees_too_soon:
            wanted = min(wanted, max(self.subproblem_gap / 2, _FINEST * tolerance * size))
        self.subproblem_gap = min(self.subproblem_gap or 0.01 * size, wanted)
        # The error is small by chance where the cost crosses the bound, so a rising bound is progress too.
        if self._stall.observe(error, progressed=bound > self._bound_then + 0.1 * tolerance * size):
            self._bound_then = bound
        is_due = error < 10 * tolerance * size and subproblems.solves - self._repaired > max(
            30, subproblems.solves // 5
        )
        if error < self._repair_below * size or is_due:
            self._repair_below = min(self._repair_below, error / size / 1.3)
            self._repaired = subproblems.solves
            self._best.repair(subproblems.mean_x(), self._row_duals)
        return self._last_point, self._best.is_within(tolerance, bound)

    def _last_point(self) -> Point:
        """The best feasible schedule; or else the latest, repaired as far as it can be."""
        x, ray = self._best.x, self._subproblems.ray
        if x is None and ray is not None and proves_infeasible(self._program, ray):
            return Point(None, ray)
        if x is None and self._subproblems.solves:
            with suppress(Stopped, InfeasibleSubproblem):
                x = self._best.repair(self._subproblems.mean_x(), self._row_duals)
        return Point(x, self._bound.multipliers)
