"""Mehrotra's predictor-corrector interior-point method, with the tree kernel for its Newton steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from hydrosched.program.program import Program
from hydrosched.solvers.interface import Progress, Settings
from hydrosched.solvers.interior.barrier import Barrier, Measures, P

# The iterations that may pass without a tenth off the least error so far.
_PATIENCE = 25


@dataclass(frozen=True)
class Options:
    pass


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    barrier = Barrier(program)
    now = barrier.measure()
    least_products, least_miss, improved = math.inf, math.inf, 0
    for iteration in count(1):
        steps = 0, 0
        if now.products > 0:
            barrier.factor()
            centring = max(P["smin"], min(P["smax"], barrier.predict() ** P["pw"]))
            barrier.advance(*(steps := barrier.correct(centring)))
            now = barrier.measure()
        error = (now.products + now.priced_misses) / max(1.0, abs(now.objective)) + now.worst_miss
        if not math.isfinite(error):
            return
        promising = _is_promising(now, settings.tolerance)
        yield Progress(
            iteration,
            barrier.point,
            promising,
            now.objective,
            now.bound,
            now.worst_miss,
            dict(
                p=steps[0],
                d=steps[1],
                prod=now.products / max(1.0, abs(now.objective)),
                priced=now.priced_misses / max(1.0, abs(now.objective)),
            ),
        )
        if now.products < 0.9 * least_products:
            least_products, improved = now.products, iteration
        if now.worst_miss < 0.9 * least_miss:
            least_miss, least_products, improved = now.worst_miss, now.products, iteration
        if iteration - improved > _PATIENCE or now.products < 1e-25 * max(1.0, abs(now.objective)):
            return


def _is_promising(now: Measures, tolerance: float) -> bool:
    size = max(1.0, abs(now.objective))
    gap = now.products if now.bound is None else now.objective - now.bound
    if gap < -100 * size:
        return True  # the multipliers are running away, and may prove that there is no solution
    # Where the rows alone fix the point, the gap closes before the multipliers are right; the products tell.
    error = max(abs(gap) + now.priced_misses, now.products / 5)
    return error <= 0.9 * tolerance * size and now.worst_miss <= 1e-8
