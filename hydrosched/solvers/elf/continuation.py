"""Continuation: follow the solutions of the expanded system as r falls to 0."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum

from hydrosched.model.arrays import Floats
from hydrosched.solvers.elf.expanded import ExpandedLagrangian, ExpandedResiduals, largest
from hydrosched.solvers.elf.merit import MeritFunction
from hydrosched.solvers.elf.problem import Options
from hydrosched.solvers.elf.reduced import FLAT, ReducedKkt
from hydrosched.solvers.elf.steps import fraction_to_boundary
from hydrosched.solvers.elf.trust_region import AcceptedStep, TrustRegion
from hydrosched.solvers.interface import Stopped
from hydrosched.solvers.stall import StallDetector

_LEAST_R = 1e-20
# The steps that may be taken for one r, without a tenth off the objective.
_PATIENCE = 400
# After this many Newton steps in a row that predict next to nothing, the point is as stationary as it gets.
_NEGLIGIBLE_STEPS = 3


class Ending(StrEnum):
    """The ways in which a path can end."""

    MINIMUM = "minimum"  # feasible and stationary, with no negative curvature
    INFEASIBLE = "infeasible"  # no small move lessens the violation
    UNBOUNDED = "unbounded"  # the point runs away while f falls
    STALLED = "stalled"


@dataclass(frozen=True, eq=False)
class PathPoint:
    """An iterate of the continuation, with what the trace shows of it."""

    x: Floats
    y: Floats  # the multipliers of h, for μ₀ = 1
    objective: float  # in the problem's own unit
    residuals: ExpandedResiduals
    mu0: float  # μ₀
    step: AcceptedStep | None  # that led here
    shift: float
    ending: Ending | None


def follow_path(
    system: ExpandedLagrangian, options: Options, tolerance: float, check: Callable[[], None]
) -> Iterator[PathPoint]:
    """Yields the start, and the state after each step. Past a minimum it goes on, to refine it."""
    reduced, region, history = ReducedKkt(options, check), TrustRegion(options), _StepHistory(system)
    while True:
        now = system.residuals()
        arrived = history.has_arrived(now)
        ending = _convergence_test(system, now, arrived, history.has_settled, tolerance)
        if arrived or history.is_diverging(now):
            history.begin_parameter()
            system.next_parameter()

        escape, found = None, None
        with suppress(Stopped):
            is_solvable = reduced.factor(system, exact=ending is not None)
            if is_solvable and (arrived or ending) and reduced.shift > FLAT:
                escape = _negative_curvature_step(reduced, region)
            is_stuck = not is_solvable or history.stall.has_stalled or system.r < _LEAST_R
            found = ending if is_solvable and not escape else None
            found = found or (Ending.STALLED if is_stuck else None)
        x, y, objective = system.at.x, system.y / system.mu0, system.problem.unit * system.at.f
        yield PathPoint(x, y, objective, now, system.mu0, history.step, reduced.shift, found)

        check()
        if is_stuck or found not in (None, Ending.MINIMUM):
            return
        if escape:
            system.accept(escape.to, system.y, system.barrier / escape.to.g)
            history.record(escape, predicted=None)
        else:
            history.record(*_newton_step(reduced, region, tolerance))


def _newton_step(
    reduced: ReducedKkt, region: TrustRegion, tolerance: float
) -> tuple[AcceptedStep | None, float]:
    """The step that was taken, if any; and the gain that Newton's predicted, over the least that matters."""
    merit, system = MeritFunction(reduced), reduced.system
    d, dy = reduced.newton(merit.slope, merit.residual)
    negligible = max(0.1 * system.r, merit.rounding, 1e-5 * tolerance * system.mu0 * abs(system.at.f))
    predicted = abs(float(merit.gradient @ d)) / negligible
    if step := region.step(merit, d):
        g, mu = system.at.g, system.mu
        # Multipliers that followed a direction far outside the region would spoil the next model.
        change = system.change_in_g(d) if step.radius is None else step.to.g - g
        dmu = (system.barrier - mu * change) / g - mu  # (3.14) and (3.15)
        share = fraction_to_boundary(mu, dmu, system.r)
        system.accept(step.to, system.y + share * dy, mu + share * dmu)
    return step, predicted


def _negative_curvature_step(reduced: ReducedKkt, region: TrustRegion) -> AcceptedStep | None:
    """A step down from a maximum or a saddle."""
    d = reduced.negative_curvature()
    if d is None:
        return None
    merit = MeritFunction(reduced)
    return region.step(merit, -d if merit.gradient @ d > 0 else d, must_gain=True)


def _convergence_test(
    system: ExpandedLagrangian, now: ExpandedResiduals, arrived: bool, settled: bool, tolerance: float
) -> Ending | None:
    """How the path ends here, if it does, as far as first derivatives can tell."""
    problem, at = system.problem, system.at
    size = max(abs(at.f), 1 / problem.unit)
    feasible = now.violation <= max(0.01 * min(tolerance, 1e-6), 1e-10)
    stationary = now.stationarity <= tolerance * system.mu0
    if settled and not stationary:  # then it is enough that the terms which vanish with r have done so
        vanishing = system.r * max(1.0, system.mu0 * largest(system.homotopy / problem.weight))
        stationary = vanishing <= tolerance * system.mu0
    if feasible and stationary and max(now.complementarity, 5 * now.slack_cost / size) <= tolerance:
        return Ending.MINIMUM
    if largest(at.x) > 1e12:
        return Ending.UNBOUNDED
    if arrived and now.violation > 1e-7:
        # Fritz John's conditions with μ₀ = 0: neither the objective nor the barrier has any influence.
        influence = system.mu0 * largest(system.gradient / problem.weight) + system.r / now.violation
        if influence < 1e-7 * largest(system.y / problem.row_weight):
            return Ending.INFEASIBLE
    return None


class _StepHistory:
    """What the recent steps say of the progress at the current r."""

    def __init__(self, system: ExpandedLagrangian) -> None:
        self.stall, self._negligible_steps = StallDetector(_PATIENCE, least=system.at.f), 0
        self.step: AcceptedStep | None = None
        self._system = system
        self._most_violation = 2 * max(largest(system.at.h), 1.0)
        self._has_escaped = self._has_failed = False

    @property
    def has_settled(self) -> bool:
        return self._negligible_steps >= _NEGLIGIBLE_STEPS

    def has_arrived(self, now: ExpandedResiduals) -> bool:
        near = now.off_path <= max(now.r, 1e-10)
        return not self._has_escaped and (near or self.has_settled or self._has_failed)

    def is_diverging(self, now: ExpandedResiduals) -> bool:
        """Whether the objective outruns the penalty, so that this r may have no point of the path."""
        if now.violation <= self._most_violation:
            return False
        self._most_violation = now.violation
        return True

    def begin_parameter(self) -> None:
        self.stall.restart()
        self._negligible_steps = 0

    def record(self, step: AcceptedStep | None, predicted: float | None) -> None:
        self.stall.observe(self._system.at.f)
        self.step = step
        self._has_escaped, self._has_failed = predicted is None, step is None
        self._negligible_steps = self._negligible_steps + 1 if predicted is not None and predicted <= 1 else 0
