"""Continuation: follow the solutions of the expanded system as r falls to 0."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.solvers.elf.expanded import Expanded, Residuals, largest
from hydrosched.solvers.elf.merit import Merit
from hydrosched.solvers.elf.problem import Options
from hydrosched.solvers.elf.reduced import FLAT, Reduced
from hydrosched.solvers.elf.steps import SEARCHES, Step, search, share_before_zero

_NEAR = 10.0
_LEAST_R = 1e-16
_PATIENCE = 200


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
    r: float
    cost: float  # μ₀
    radius: float | None  # of the step that led here
    shift: float
    ending: Ending | None


def follow(system: Expanded, options: Options, tolerance: float, check: Callable[[], None]) -> Iterator[State]:
    """Yields the start, and the state after each step. Past a minimum it goes on, to refine it."""
    reduced, trials = Reduced(options, check), SEARCHES[options.step]
    step, idle, stuck = None, 0, False
    while True:
        now, r = system.residuals(), system.r
        on_path = stuck or now.off_path <= max(_NEAR * r, 1e-10)
        if on_path:
            system.normalise()
            system.r = _lowered(r)
        reduced.assemble(system)
        solvable = reduced.make_convex()
        shift = reduced.shift
        ending = _ending(system, now, on_path, tolerance)

        escape = None
        if solvable and (on_path or ending) and shift > FLAT:
            lowered, system.r = system.r, r
            if not (escape := _escape(reduced, trials)):
                system.r = lowered
                reduced.is_convex_with(shift)
        idle = 0 if system.r < r else idle + 1
        if escape:
            ending = None
        if not ending and (not solvable or idle > _PATIENCE or system.r < _LEAST_R):
            ending = Ending.STALLED
        objective = system.problem.unit * system.at.f
        radius = step.radius if step else None
        yield State(system.at.x, system.y / system.cost, objective, now, r, system.cost, radius, shift, ending)
        if ending not in (None, Ending.MINIMUM) or system.r < _LEAST_R or idle > _PATIENCE:
            return

        if step := escape:
            system.accept(step.to, system.y, system.barrier / step.to.g)
        else:
            step = _newton(reduced, trials)
        stuck = step is None


def _lowered(r: float) -> float:
    return max(min(0.2 * r, r**1.5), 0.02 * r)


def _newton(reduced: Reduced, trials) -> Step | None:
    merit, system = Merit(reduced), reduced.system
    d, dy = reduced.solve(merit.slope, merit.miss)
    step = search(merit, d, trials)
    if step:
        g, mu = system.at.g, system.mu
        dmu = (system.barrier - mu * system.change_in_g(d)) / g - mu  # (3.14) and (3.15)
        share = share_before_zero(mu, dmu, system.r)
        y_share = share if system.problem.is_convex_quadratic else step.share
        system.accept(step.to, system.y + y_share * dy, mu + share * dmu)
    return step


def _escape(reduced: Reduced, trials) -> Step | None:
    """A step down from a maximum or a saddle."""
    d = reduced.negative_curvature()
    if d is None:
        return None
    merit = Merit(reduced)
    step = search(merit, -d if merit.gradient @ d > 0 else d, trials)
    return step if step and merit.change(step.d, step.to) < -merit.rounding else None


def _ending(system: Expanded, now: Residuals, on_path: bool, tolerance: float) -> Ending | None:
    problem, at = system.problem, system.at
    size = max(abs(at.f), 1 / problem.unit)
    feasible = now.violation <= max(0.01 * min(tolerance, 1e-6), 1e-10)
    if feasible and max(now.stationarity, now.complementarity, 5 * now.slack_cost / size) <= tolerance:
        return Ending.MINIMUM
    if largest(at.x) > 1e12:
        return Ending.UNBOUNDED
    # Fritz John's conditions with μ₀ = 0: the objective no longer has any say.
    say = system.cost * max(largest(system.gradient / problem.weight), 1.0)
    if on_path and not feasible and say < 1e-5 and now.violation > 1e-7:
        return Ending.INFEASIBLE
    return None
