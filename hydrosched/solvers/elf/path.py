"""Continuation: follow the solutions of the expanded system as r falls to 0."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum

from hydrosched.model.arrays import Floats
from hydrosched.solvers.elf.expanded import Expanded, Residuals, largest
from hydrosched.solvers.elf.merit import Merit
from hydrosched.solvers.elf.problem import Options, Stopped
from hydrosched.solvers.elf.reduced import FLAT, Reduced
from hydrosched.solvers.elf.steps import SEARCHES, Step, Trials, search, share_before_zero

_LEAST_R = 1e-20
# The steps that may be taken for one r, without a tenth off the objective.
_PATIENCE = 400
# After this many Newton steps in a row that promise next to nothing, the point is as stationary as it gets.
_CALM = 3


class Ending(StrEnum):
    MINIMUM = "minimum"  # feasible and stationary, with no negative curvature
    INFEASIBLE = "infeasible"  # no small move lessens the violation
    UNBOUNDED = "unbounded"  # the point runs away while f falls
    STALLED = "stalled"


@dataclass(frozen=True, eq=False)
class State:
    x: Floats
    y: Floats  # the multipliers of h, for μ₀ = 1
    objective: float  # in the problem's own unit
    residuals: Residuals
    cost: float  # μ₀
    radius: float | None  # of the step that led here
    shift: float
    ending: Ending | None


def follow(
    system: Expanded, options: Options, tolerance: float, check: Callable[[], None]
) -> Iterator[State]:
    """Yields the start, and the state after each step. Past a minimum it goes on, to refine it."""
    reduced, trials, watch = Reduced(options, check), SEARCHES[options.step], _Watch(system)
    while True:
        now = system.residuals()
        arrived = watch.has_arrived(now)
        ending = _ending(system, now, arrived, watch.is_calm, tolerance)
        if arrived or watch.is_straying(now):
            watch.begin_stage()
            system.move_on()

        escape, found = None, None
        with suppress(Stopped):
            is_solvable = reduced.factor(system, exact=ending is not None)
            if is_solvable and (arrived or ending) and reduced.shift > FLAT:
                escape = _escape(reduced, trials)
            is_stuck = not is_solvable or watch.steps > _PATIENCE or system.r < _LEAST_R
            found = ending if is_solvable and not escape else None
            found = found or (Ending.STALLED if is_stuck else None)
        x, y, objective = system.at.x, system.y / system.cost, system.problem.unit * system.at.f
        yield State(x, y, objective, now, system.cost, watch.radius, reduced.shift, found)

        check()
        if is_stuck or found not in (None, Ending.MINIMUM):
            return
        if escape:
            system.accept(escape.to, system.y, system.barrier / escape.to.g)
            watch.note(escape, promised=None)
        else:
            watch.note(*_newton_step(reduced, trials, tolerance))


def _newton_step(reduced: Reduced, trials: Trials, tolerance: float) -> tuple[Step | None, float]:
    """The step that was taken, if any; and the gain that Newton's promised, over the least that matters."""
    merit, system = Merit(reduced), reduced.system
    d, dy = reduced.newton(merit.slope, merit.miss)
    slight = max(0.1 * system.r, merit.rounding, 1e-5 * tolerance * system.cost * abs(system.at.f))
    promised = abs(merit.gradient @ d) / slight
    if step := search(merit, d, trials):
        g, mu = system.at.g, system.mu
        dmu = (system.barrier - mu * system.change_in_g(d)) / g - mu  # (3.14) and (3.15)
        share = share_before_zero(mu, dmu, system.r)
        system.accept(step.to, system.y + share * dy, mu + share * dmu)
    return step, promised


def _escape(reduced: Reduced, trials: Trials) -> Step | None:
    """A step down from a maximum or a saddle."""
    d = reduced.negative_curvature()
    if d is None:
        return None
    merit = Merit(reduced)
    return search(merit, -d if merit.gradient @ d > 0 else d, trials, must_gain=True)


def _ending(system: Expanded, now: Residuals, arrived: bool, calm: bool, tolerance: float) -> Ending | None:
    """As far as first derivatives can tell."""
    problem, at = system.problem, system.at
    size = max(abs(at.f), 1 / problem.unit)
    feasible = now.violation <= max(0.01 * min(tolerance, 1e-6), 1e-10)
    stationary = now.stationarity <= tolerance * system.cost or calm and system.r <= tolerance * system.cost
    if feasible and stationary and max(now.complementarity, 5 * now.slack_cost / size) <= tolerance:
        return Ending.MINIMUM
    if largest(at.x) > 1e12:
        return Ending.UNBOUNDED
    if arrived and now.violation > 1e-7:
        # Fritz John's conditions with μ₀ = 0: neither the objective nor the barrier has any say.
        say = system.cost * largest(system.gradient / problem.weight) + system.r / now.violation
        if say < 1e-7 * largest(system.y / problem.row_weight):
            return Ending.INFEASIBLE
    return None


class _Watch:
    """What the recent steps say of the stage: the time that is spent on one r."""

    def __init__(self, system: Expanded) -> None:
        self.steps = self._calm_steps = 0
        self.radius: float | None = None
        self._system, self._mark = system, system.at.f
        self._most_violation = 2 * max(largest(system.at.h), 1.0)
        self._has_escaped = self._has_failed = False

    @property
    def is_calm(self) -> bool:
        return self._calm_steps >= _CALM

    def has_arrived(self, now: Residuals) -> bool:
        near = now.off_path <= max(now.r, 1e-10)
        return not self._has_escaped and (near or self.is_calm or self._has_failed)

    def is_straying(self, now: Residuals) -> bool:
        """Whether the objective outruns the penalty, so that this r may have no point of the path."""
        if now.violation <= self._most_violation:
            return False
        self._most_violation = now.violation
        return True

    def begin_stage(self) -> None:
        self.steps = self._calm_steps = 0

    def note(self, step: Step | None, promised: float | None) -> None:
        self.steps += 1
        if self._system.at.f < self._mark - 0.1 * abs(self._mark):
            self.steps, self._mark = 0, self._system.at.f
        self.radius = step.radius if step else 0.0
        self._has_escaped, self._has_failed = promised is None, step is None
        self._calm_steps = self._calm_steps + 1 if promised is not None and promised <= 1 else 0
