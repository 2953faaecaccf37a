"""Mehrotra's predictor-corrector interior-point method, with the tree kernel for its Newton steps."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from hydrosched.program.program import Program
from hydrosched.solvers.interface import Progress, Settings
from hydrosched.solvers.interior.barrier import MOST_CENTRING, Barrier, Measures

# In a large tree some multiplier always blocks the rest, which may go this many times as far.
_BOLDNESS = 3.0
# The iterations that may pass without a tenth off the products or the worst miss.
_PATIENCE = 25


@dataclass(frozen=True)
class Options:
    pass


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    barrier, watch = Barrier(program), _Watch()
    if settings.memory:
        barrier.recall(settings.memory)
    now, centring = barrier.measure(), MOST_CENTRING
    for iteration in count(1):
        if now.products > 0:  # else every variable is fixed
            barrier.factor()
            centring = barrier.predict(centring)
            barrier.correct()
            barrier.advance(_BOLDNESS)
            now = barrier.measure()
        if not math.isfinite(now.objective + now.products + now.priced_misses):
            return
        promising = _is_promising(now, settings.tolerance)
        yield Progress(
            iteration,
            barrier.point,
            promising,
            now.objective,
            now.bound,
            now.worst_miss,
            memory=barrier.memory,
        )
        if watch.has_stalled(now):
            return


def _is_promising(now: Measures, tolerance: float) -> bool:
    gap = now.products if now.bound is None else now.objective - now.bound
    if gap < -100 * now.size:
        return True  # the multipliers are running away, and may prove that there is no solution
    # Where the rows alone fix the point, the gap closes before the multipliers are right; the products tell.
    error = max(min(abs(gap), 1e3 * now.products) + now.priced_misses, now.products / 5)
    return error <= 0.9 * tolerance * now.size and now.worst_miss <= 1e-8


class _Watch:
    def __init__(self) -> None:
        self._products, self._miss, self._idle = math.inf, math.inf, 0

    def has_stalled(self, now: Measures) -> bool:
        self._idle += 1
        if now.worst_miss < 0.9 * self._miss or now.products < 0.9 * self._products:
            self._products, self._miss, self._idle = now.products, min(self._miss, now.worst_miss), 0
        return self._idle > _PATIENCE or now.products < 1e-25 * now.size
