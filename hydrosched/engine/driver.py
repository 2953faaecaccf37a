"""The one loop that runs every algorithm. It owns the tolerance, the limits, the trace and the audit."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.audit import Audit, audit
from hydrosched.model.audit.auditor import FEASIBLE
from hydrosched.model.case import Case
from hydrosched.model.policy import Policy
from hydrosched.model.result import Result, Status, TraceRow, relative_gap
from hydrosched.model.schedule import Schedule
from hydrosched.model.tree import Tree
from hydrosched.program.bound import proven_bound, proves_infeasible, tightened_bound
from hydrosched.program.build import build
from hydrosched.program.implied import with_lags_limited
from hydrosched.program.layout import Layout
from hydrosched.program.program import Point, Program
from hydrosched.program.scaling import scaled
from hydrosched.program.sensitivity import Optimum
from hydrosched.solvers.interface import Iterate, Progress, Settings

if TYPE_CHECKING:
    from hydrosched.diagnosis import Diagnosis
    from hydrosched.solvers.kernel.kernel import Kernel

# A miss below this share of its element's size is rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Candidate:
    """A point of the program, as a schedule with its audit."""

    point: Point
    schedule: Schedule
    audit: Audit
    is_feasible: bool  # by the audit, and not just because the case's units are large

    @property
    def rank(self) -> tuple[float, float]:
        """Less is better: the feasible by their cost, and then the others by their violation."""
        return 0.0 if self.is_feasible else self.audit.max_violation, self.audit.objective


@dataclass(eq=False)
class Driver:
    """Runs algorithms on one case, and keeps the best schedule and the best bound that any of them gave."""

    case: Case
    settings: Settings
    on_progress: Callable[[TraceRow], None] | None = None
    started: float = field(default_factory=time.perf_counter)
    keeps_lags: bool = False  # as states of the program, so that the nodes of an expanded tree can share cuts
    simulates: bool = True  # or else only the policy is wanted, and no work goes into the schedule

    # Whether its program is the whole of a convex case, as fallbacks and diagnoses need.
    is_whole: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self.tree, self.program, self.layout = self._build()
        self.details: dict[str, Any] = {}
        self.on_recorded: Callable[[Progress], None] | None = None
        self.policy: Callable[[], Policy] | None = None
        self.kernel: Kernel | None = None
        self.best: Candidate | None = None
        # For shadow prices: the best point as its algorithm gave it, or else the way to simulated paths.
        self.found: Point | None = None
        self.on_paths: Callable[[], Optimum] | None = None
        self.bound = -np.inf
        self.proof: Point | None = None  # the multipliers that prove it
        self.proven_infeasible = self.program.limits_cross()
        self.iterations = 0
        self.trace: list[TraceRow] = []

    def _build(self) -> tuple[Tree, Program, Layout]:
        tree = self.case.nodes(self.keeps_lags)
        program, layout = build(self.case, tree)
        return tree, scaled(program), layout

    @cached_property
    def _for_bounds(self) -> Program:
        return with_lags_limited(self.program)

    def finish(self, result: Result) -> Result:
        """Where each kind of driver puts what only it knows."""
        if not result.options.get("upper_bound"):
            return result
        # On the whole tree, no upper bound is better than the cost of a feasible schedule.
        is_feasible = self.best is not None and self.best.is_feasible
        return replace(
            result, details={**result.details, "upper_bound": result.objective if is_feasible else None}
        )

    def run(self, iterate: Iterate, options: Any) -> Status:
        """`FAILED` means only that the algorithm stopped without proving anything."""
        status = Status.INFEASIBLE if self.proven_infeasible else self._follow(iterate, options)
        if status == Status.OPTIMAL and self._hides_shortage():
            self.proven_infeasible, status = True, Status.INFEASIBLE
        self.disown_claims()
        return status

    def _hides_shortage(self) -> bool:
        """A schedule that costs less than the bound has misses. A direct solve tells if all must."""
        assert self.best is not None
        if self.best.audit.max_violation <= _ROUNDING or self.best.audit.objective >= self.bound:
            return False
        from hydrosched.diagnosis.optimum import is_proven_infeasible  # slow to import, and seldom needed

        return is_proven_infeasible(self.program, self.settings)

    def disown_claims(self) -> None:
        """Lower each bound of the trace that is above what has been proven."""
        proven = self.bound if self.bound > -np.inf else None
        for index, row in enumerate(() if self.proven_infeasible else self.trace):
            if row["bound"] is not None and row["bound"] > self.bound:
                self.trace[index] = {**row, "bound": proven, "gap": relative_gap(row["objective"], proven)}

    def _follow(self, iterate: Iterate, options: Any) -> Status:
        earlier, most = self.iterations, self.settings.max_iterations
        settings = (
            self.settings if most is None else replace(self.settings, max_iterations=max(most - earlier, 1))
        )
        unaudited = None
        for progress in iterate(self.program, options, settings):
            self.iterations = earlier + progress.iteration
            self.details.update(progress.details)
            self.policy, self.kernel = progress.policy, progress.kernel
            limit = self.limit_reached()
            unaudited = None if progress.promising or limit else progress
            self._record(progress if unaudited else self._judge(progress))
            if ending := self._verdict() or limit:
                return ending
        if unaudited:
            self._judge(unaudited)
        return self._verdict() or Status.FAILED

    def diagnose(self) -> "Diagnosis | None":
        """After a run without an optimum: the proof that there is none, with its cause, if one is found."""
        from hydrosched.diagnosis import UnsolvedRun, diagnose  # slow to import, and seldom needed

        best = self.best.audit if self.best and self.best.is_feasible else None
        return diagnose(
            UnsolvedRun(self.program, self.layout, self.settings, self.bound, self.proven_infeasible, best)
        )

    def assess(self, point: Point) -> Candidate | None:
        program = self.program
        if not _is_sound(point.x, program.columns, program.nodes):
            return None
        assert point.x is not None
        schedule = self.layout.schedule(program, point.x, program.slopes(point))
        checked = audit(self.case, self.tree, schedule)
        is_feasible = checked.feasible and self._meets_small_rows(point.x, checked.max_violation)
        return Candidate(point, schedule, checked, is_feasible)

    def _meets_small_rows(self, x: Floats, violation: float) -> bool:
        """The audit forgives a millionth of a unit, which in large units can hide a real shortage.

        So a row whose terms are below 1 must be met to a millionth of those terms.
        """
        is_small = FEASIBLE * self.program.row_unit < violation
        if not (self.is_whole and is_small.any()):
            return True
        from hydrosched.program.algebra import residuals  # imports scipy

        return bool(np.abs(residuals(self.program, x)[is_small]).max() <= FEASIBLE)

    def is_optimal(self, candidate: Candidate | None) -> bool:
        """A cost far below the bound is no optimum: it is bought with misses too small for the audit."""
        if candidate is None or not candidate.is_feasible:
            return False
        gap = relative_gap(candidate.audit.objective, self.bound)
        return gap is not None and abs(gap) <= self.settings.tolerance

    def adopt(self, point: Point) -> bool:
        """Make the point the answer, if the audit finds it optimal too. The trace then ends at it."""
        candidate = self.assess(point)
        if candidate is None or not self.is_optimal(candidate):
            return False
        self.best, checked = candidate, candidate.audit
        for last in self.trace[-1:]:
            figures = {"objective": checked.objective, "violation": checked.max_violation}
            self.trace[-1] = {**last, **figures, "gap": relative_gap(checked.objective, last["bound"])}
        return True

    def _judge(self, progress: Progress) -> Progress:
        """Audit the point and prove its bound afresh. Returns the progress with those figures."""
        candidate = self._weigh((progress.priced or progress.point)())
        if progress.priced and not self._verdict():
            candidate = self._weigh(progress.point(), candidate)
        if candidate is None:
            return progress
        return replace(progress, objective=candidate.audit.objective, violation=candidate.audit.max_violation)

    def _weigh(self, point: Point, known: Candidate | None = None) -> Candidate | None:
        """Keep whichever of the point's bound and schedule is the best so far. Returns the schedule.

        That is the `known` one, unless the point has another.
        """
        program = self.program
        if not _is_sound(point.multipliers, program.rows, program.nodes):
            point = Point(point.x, None)
        if point.weight is not None and not (program.risk and _is_sound(point.weight, program.nodes)):
            point = replace(point, weight=None)
        is_known = known is not None and np.array_equal(point.x, known.point.x)  # type: ignore[arg-type]
        candidate = known if is_known else self.assess(point) or known
        self.prove(point, candidate)
        if candidate and (self.best is None or self.is_optimal(candidate) or candidate.rank < self.best.rank):
            self.best, self.found = candidate, candidate.point
        return candidate

    def prove(self, point: Point, candidate: Candidate | None = None) -> None:
        """Raise the bound to what the point's multipliers prove, with more work if the gap is still open."""
        program, multipliers, weight = self._for_bounds, point.multipliers, None
        if multipliers is None:
            return
        if program.risk and point.weight is not None:
            from hydrosched.program.deterministic_equivalent import allowed_risk_weights  # imports scipy

            weight = allowed_risk_weights(program, point.weight)
        for bound_of in proven_bound, tightened_bound:
            if (bound := bound_of(program, multipliers, weight)) > self.bound:
                self.bound, self.proof = bound, Point(None, multipliers, weight)
            if self.is_optimal(candidate):
                break
        if not (candidate and candidate.is_feasible):
            self.proven_infeasible = self.proven_infeasible or proves_infeasible(program, multipliers)

    def _verdict(self) -> Status | None:
        if self.proven_infeasible:
            return Status.INFEASIBLE
        return Status.OPTIMAL if self.is_optimal(self.best) else None

    def limit_reached(self) -> Status | None:
        settings = self.settings
        if settings.interrupted():
            return Status.INTERRUPTED
        out_of_steps = settings.max_iterations is not None and self.iterations >= settings.max_iterations
        return Status.LIMIT if out_of_steps or settings.seconds_left() == 0 else None

    def cause_of(self, status: Status, details: Mapping[str, Any]) -> str | None:
        """What cut the run short, if anything did."""
        if status == Status.INTERRUPTED:
            return f"Stopped by {details['signal']}."
        if status == Status.LIMIT:
            return (
                "The iterations ran out." if self.settings.seconds_left() else "The time limit was reached."
            )
        if rule := details.get("details", {}).get("stopped_by"):
            return f"The algorithm stopped by {rule}."
        return None

    def _record(self, progress: Progress) -> None:
        known = [self.bound, progress.bound, self.trace[-1]["bound"] if self.trace else None]
        bound = max((each for each in known if each is not None and np.isfinite(each)), default=None)
        row = {
            "iteration": self.iterations,
            "seconds": time.perf_counter() - self.started,
            "objective": progress.objective,
            "bound": bound,
            "gap": relative_gap(progress.objective, bound),
            "violation": progress.violation,
            **progress.extra,
        }
        self.trace.append(row)
        if self.on_progress:
            self.on_progress(row)
        if self.on_recorded:
            self.on_recorded(progress)


def _is_sound(array: Floats | None, *shape: int) -> bool:
    return array is not None and array.shape == shape and bool(np.isfinite(array).all())
