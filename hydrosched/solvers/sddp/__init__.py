"""Stochastic dual dynamic programming: cuts along sampled paths."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Literal

import numpy as np

from hydrosched.program.program import Program
from hydrosched.solvers.cutting.answers import SOLVED
from hydrosched.solvers.cutting.core import Core
from hydrosched.solvers.cutting.reports import report, start_cuts
from hydrosched.solvers.cutting.sweep import Sweep
from hydrosched.solvers.interface import Count, Progress, Settings
from hydrosched.solvers.sddp.training import Training, Trial
from hydrosched.solvers.workers.pool import Stopped

# By default. Where sampling is all the work, more paths share an iteration's overhead.
_PATHS, PATHS_UNEXPANDED = 8, 32


@dataclass(frozen=True)
class Options:
    paths: Count | None = None
    max_cuts: Count = Count(4000)
    cuts: Literal["single", "multi"] = "single"
    precision: float = 0.02  # of the simulated cost, where the tree cannot be expanded


def core_for(program: Program, options: Options, settings: Settings) -> Core:
    return Core(
        program,
        settings,
        merged=False,
        cuts=options.cuts,
        warm_start="previous",
        lanes=(options.paths or 0) // 4,
    )


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """On an expanded tree. The policy is tried on every node whenever sampling has done that much work."""
    paths = options.paths or _PATHS
    with core_for(program, options, settings) as core:
        start_cuts(core)
        training, sweep, evaluated = Training(core, paths, options.max_cuts), Sweep(core), 0
        with suppress(Stopped):
            for iteration in count(1):
                training.iterate()
                sweep.bound, is_stalled = max(sweep.bound, training.bound), False
                is_due = (
                    core.solves.sum() - evaluated >= len(sweep.family) or iteration == settings.max_iterations
                )
                if is_due or iteration == 1:
                    sweep.forward(range(sweep.levels))
                    core.aim(sweep.objective, sweep.bound)
                yield report(iteration, core, sweep)
                if is_due:
                    has_learnt = training.backward(_worst_paths(sweep, core, paths))
                    is_stalled = not (has_learnt or sweep.has_work() or core.tighten())
                    evaluated = core.solves.sum()
                if is_stalled or training.is_infeasible:
                    return
        yield report(iteration, core, sweep)


def _worst_paths(sweep: Sweep, core: Core, most: int) -> list[Trial]:
    """The paths to the nodes whose cuts are furthest out, which sampling may be too unlikely to find."""
    stages, errors = core.stages, np.zeros(len(sweep.family))
    for level, visits in enumerate(stages.levels[:-1]):
        misses = sweep.discrepancies(level)
        errors[visits] = np.where(misses < np.inf, np.maximum(sweep.weight[visits], 1e-12) * misses, np.inf)
    errors[sweep.answers.status != SOLVED] = 0.0
    is_chosen = np.zeros(len(errors), dtype=bool)
    worst = np.argsort(-errors, kind="stable")[:most]
    is_chosen[worst[errors[worst] > 0]] = True
    for visits in stages.levels[:0:-1]:
        is_chosen[stages.parent[visits[is_chosen[visits]]]] = True
    chosen = [visits[is_chosen[visits]] for visits in stages.levels]
    return [Trial(sweep.family[visits], sweep.answers.outgoing[visits]) for visits in chosen]
