"""Salinger's dynamic splitting: Spingarn's method between the dynamics and the separable costs and limits.

It runs in epochs. Within one the steps are fixed, and Halpern's anchor accelerates the iteration. At its end
the multipliers give a bound, each variable's step is suited to where it stands, and the iteration restarts.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import count

from hydrosched.program.bound import BestBound, proves_infeasible
from hydrosched.program.program import Point, Program
from hydrosched.solvers.interface import Progress, Settings
from hydrosched.solvers.splitting.pace import Pace
from hydrosched.solvers.splitting.state import Splitting


@dataclass(frozen=True)
class Options:
    accelerate: bool = True
    step: float | None = None


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    state = Splitting(program, options.step, settings.first_point())
    pace, bound, age = Pace(settings.tolerance), BestBound(program), 0
    multipliers = state.multipliers()
    for iteration in count(1):
        age += 1
        is_last = iteration == settings.max_iterations or settings.must_stop()
        epoch_ends = age >= pace.epoch or is_last
        state.solve_dynamics()
        doubt = state.settle() if epoch_ends else math.inf
        now = state.solve_separable(*((2.0, 1 / (age + 1)) if options.accelerate else (1.0, 0.0)))
        if not math.isfinite(now.objective + now.residual):
            return

        ray, promising = None, False
        if epoch_ends and (pace.is_time_for_bound(iteration, now.objective, doubt) or is_last):
            before, multipliers = multipliers, state.multipliers()
            bound.offer(multipliers)
            promising = pace.is_time_to_repair(iteration, now.objective, bound.value, doubt)
            # Where there is no solution, the multipliers run away along a ray that proves it.
            if bound.value > now.objective and proves_infeasible(program, multipliers - before):
                ray, promising = multipliers - before, True
        point = partial(state.repaired, bound.multipliers) if ray is None else partial(Point, None, ray)
        yield Progress(
            iteration,
            point,
            promising,
            now.objective,
            bound.value,
            now.worst_miss,
            now.violations,
            memory=state.memory,
        )

        if epoch_ends:
            if pace.is_stalled:
                return
            if not pace.is_close:
                state.rebalance()
            state.sharpen(now)
            if options.accelerate or not options.step:
                state.restart()
            age = 0
