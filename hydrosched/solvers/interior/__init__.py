"""Mehrotra's predictor-corrector interior-point method, with the tree kernel for its KKT systems.

docs/interior.md gives the iteration in formulas.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from hydrosched.program.program import Program
from hydrosched.solvers.interface import Progress, Settings, Stopped
from hydrosched.solvers.interior.primal_dual import MOST_CENTERING, KktResiduals, PrimalDual
from hydrosched.solvers.kernel.kernel import Kernel
from hydrosched.solvers.stall import StallDetector

# A few variables always block the rest, which may go this many times as far. That leaves rows unmet, so it
# ends for good at this relative complementarity, or after this many iterations without progress.
_PRIMAL_OVERSHOOT, _NEAR, _MOST_IDLE = 6.0, 2e-6, 4
# From then on, rows that are still unmet are mended sooner by long steps than by a falling μ. So σ is this.
_MENDING_CENTERING, _MET = 0.7, 1e-8
# The iterations that may pass without a tenth off the complementarity or the primal residual.
_PATIENCE = 25
# A set-up that takes fewer seconds than this is finished whatever the limits, for the sake of a first bound.
_QUICK_SET_UP = 0.3


@dataclass(frozen=True)
class Options:
    """`interior` has no `--set` keys."""


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """Yield after each predictor-corrector step."""
    try:
        state = first_iterate(program, settings)
    except Stopped:
        return
    if settings.memory:
        state.restore(settings.memory)
    now, centering = state.residuals(), MOST_CENTERING
    overshoot, near = _PRIMAL_OVERSHOOT, max(_NEAR, 2 * settings.tolerance)
    stall, complementarity_then = StallDetector(_PATIENCE), math.inf
    for iteration in count(1):
        if now.complementarity > 0:  # else every variable is fixed
            if now.complementarity < near * now.size or stall.idle > _MOST_IDLE:
                overshoot = 1.0
            if overshoot == 1 and now.primal_residual > _MET and stall.idle <= _MOST_IDLE:
                centering = _MENDING_CENTERING
            with state.kernel.pacer:
                now, centering = state.predictor_corrector_step(centering, overshoot)
        if not math.isfinite(now.objective + now.complementarity + now.weighted_residual):
            return
        promising = _is_worth_auditing(now, settings.tolerance)
        yield Progress(
            iteration,
            state.point,
            promising,
            now.objective,
            None if program.risk else now.bound,  # with risk, only the driver proves one
            now.primal_residual,
            memory=state.memory,
            kernel=None if program.risk else state.kernel,
        )
        if stall.observe(now.primal_residual, progressed=now.complementarity < 0.9 * complementarity_then):
            complementarity_then = now.complementarity
        if stall.has_stalled or now.complementarity < 1e-25 * now.size:
            return


def first_iterate(
    program: Program, settings: Settings, unit: float | None = None, kernel: Kernel | None = None
) -> PrimalDual:
    """The cold start. With risk it has more rows than the program, and so a kernel of its own.

    Raises `Stopped` if the run must stop during a long set-up.
    """
    began = min(time.perf_counter(), settings.deadline)  # building the program may have passed the limit

    def heed_limits() -> None:
        if time.perf_counter() - began > _QUICK_SET_UP:
            settings.raise_if_stopped()

    heed_limits()
    if not program.risk:
        return PrimalDual(program, unit, kernel or Kernel(program, heed_limits))
    from hydrosched.solvers.interior.risk import RiskAversePrimalDual  # scipy is slow to import

    return RiskAversePrimalDual(program, unit, heed_limits)


def _is_worth_auditing(now: KktResiduals, tolerance: float) -> bool:
    """The method's half of the termination test: whether the duality gap and the residuals are small.

    The other half is the driver's, which audits the point and proves the bound.
    """
    gap = now.complementarity if now.bound is None else now.objective - now.bound
    if gap < -100 * now.size:
        return True  # the multipliers are diverging, and may prove that there is no solution
    # Where the rows alone fix the point, the gap closes before the multipliers are right.
    error = max(min(abs(gap), 1e3 * now.complementarity) + now.weighted_residual, now.complementarity / 5)
    return error <= 0.9 * tolerance * now.size and now.primal_residual <= _MET
