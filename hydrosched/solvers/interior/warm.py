"""The interior-point method from a warm start: the optimum of a program whose costs have changed a little."""

import math

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Point
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.interior.primal_dual import MOST_CENTERING, PrimalDual

# As multiples of the change in the costs: the duality measure μ to start and to end at, and the least
# multiplier that a side starts with when the point lies on it.
_FIRST_MU, _LAST_MU, _LEAST_MULTIPLIER = 2e-2, 1e-8, 15.0
_MOST_ITERATIONS = 80
# As in a cold run, most variables go this many times as far as the few that block them, until μ is near its
# end or stops falling.
_PRIMAL_OVERSHOOT, _NEAR = 6.0, 1e-6
# A σ this small says that the affine step expects to close nearly all of the gap.
_NO_CENTERING = 0.02
# The projection that follows removes a residual of this size.
_RESIDUAL = 1e-7


def reoptimised(
    state: PrimalDual, start: Point, reduced: Floats, change: float, settings: Settings
) -> Point | None:
    """`start` is optimal for costs that differ by about `change`, and `reduced` has its reduced costs.

    Both are in the state's unit, and per unit of their node's weight. None if it is stopped or breaks down.
    """
    state.warm_start(start, reduced, _FIRST_MU * change, _LEAST_MULTIPLIER * change)
    now, centering, before = state.residuals(), MOST_CENTERING, math.inf
    overshoot = _PRIMAL_OVERSHOOT
    for _ in range(_MOST_ITERATIONS):
        if not math.isfinite(now.complementarity) or settings.must_stop():
            return None
        mu = state.duality_measure / change
        if mu < _NEAR or mu > before:
            overshoot = 1.0
        # Beside huge multipliers, the rounding of x keeps μ from falling further.
        is_at_rounding, before = 0.9 * before < mu and centering < _NO_CENTERING, mu
        if (mu <= _LAST_MU or is_at_rounding) and now.primal_residual <= _RESIDUAL:
            break
        with state.kernel.pacer:
            now, centering = state.predictor_corrector_step(centering, overshoot)
    return state.point()
