"""The pricing problems: each basin's best schedule at the grid's prices, which is a column for the master."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.tree import Tree
from hydrosched.program.algebra import worst_residual
from hydrosched.program.bound import proven_bound, proves_infeasible
from hydrosched.program.dual_repair import repaired_multipliers
from hydrosched.program.implied import with_implied_limits
from hydrosched.program.program import Point, Program
from hydrosched.program.subsystems import Subsystem
from hydrosched.solvers.interface import Settings

# A node that the case gives less weight than this, beside its siblings, must still heed its prices.
_LEAST_PROBABILITY = 1e-6


class PricingJob(NamedTuple):
    """The prices that are sent to one basin."""

    key: int  # the basin
    prices: Floats  # the multipliers of the grid's rows
    accuracy: float  # how far from its optimum the column may be


class Proposal(NamedTuple):
    """A basin's answer to the prices."""

    x: Floats | None  # None if no schedule was found
    multipliers: Floats  # of its own rows. They prove how near its optimum x is, or that there is none.


class PricingProblems:
    """The worker state: each basin's program, and the algorithm that solves it at given prices."""

    uses_kernel = True

    def __init__(self, basins: list[Subsystem], algorithm: str, tolerance: float) -> None:
        self._basins, self._algorithm, self._tolerance = basins, algorithm, tolerance
        self._programs = [_ready_for_prices(each) for each in basins]

    def __call__(self, job: PricingJob, must_stop: Callable[[], bool]) -> Proposal:
        basin, base = self._basins[job.key], self._programs[job.key]
        own, earnings = basin.program, basin.earnings(job.prices)
        program = base.with_values(
            cost=(own.weight * own.at_nodes(own.cost) - earnings) / base.weight,
            curvature=own.weight * own.at_nodes(own.curvature) / base.weight,
        )
        found = self._solution(program, job.accuracy, must_stop)
        if found.multipliers is None or not np.isfinite(found.multipliers).all():
            return Proposal(None, np.zeros((program.rows, program.nodes)))
        if not _is_schedule(program, found):
            return Proposal(None, found.multipliers)
        return Proposal(found.x, repaired_if_better(program, found.multipliers))

    def _solution(self, program: Program, accuracy: float, must_stop: Callable[[], bool]) -> Point:
        """The algorithm is told to aim high, and is stopped as soon as it is near enough."""
        module, found = import_module(f"hydrosched.solvers.{self._algorithm}"), Point(None, None)
        settings, progress = Settings(1e-3 * self._tolerance, interrupted=must_stop), None
        for progress in module.iterate(program, module.Options(), settings):
            settings.raise_if_stopped()
            if progress.objective is None:
                continue
            gap = np.inf if progress.bound is None else abs(progress.objective - progress.bound)
            is_near = gap <= min(accuracy, 1e-2 * max(1.0, abs(progress.objective)))
            is_near &= (progress.violation or 0) <= 1e-9
            if not is_near and not progress.promising:
                continue
            # Its own tolerance is not always enough: a basin's earnings may be far above the whole cost.
            if _is_schedule(program, point := progress.point()):
                found = point
                if is_near or progress.bound is None:
                    break
            elif point.multipliers is not None and proves_infeasible(program, point.multipliers):
                return point
        return progress.point() if progress and found.x is None else found


def repaired_if_better(program: Program, multipliers: Floats) -> Floats:
    """The multipliers or their dual repair, whichever proves the higher bound."""
    return max(multipliers, repaired_multipliers(program, multipliers), key=partial(proven_bound, program))


def _is_schedule(program: Program, point: Point) -> bool:
    return point.x is not None and worst_residual(program, point.x) <= 1e-7


def _ready_for_prices(basin: Subsystem) -> Program:
    """With a weight at every node, and the limits that the load implies, so that no price unbounds it."""
    program = basin.program
    sells = np.isin(np.arange(program.columns), basin.supply.column)[:, None]
    lower, upper = program.at_nodes(program.lower), program.at_nodes(program.upper)
    if np.any(sells & np.isinf(upper)):
        program = program.with_values(
            upper=np.where(sells & np.isinf(upper), np.maximum(program.ceiling[:, None], lower), upper)
        )
    return with_implied_limits(replace(program, tree=reachable(program)))


def reachable(program: Program) -> Tree:
    """The program's tree, with no probability below a small floor.

    Prices differ from node to node, so it leaves its policy graph behind: no two nodes can share cuts.
    """
    probability = np.maximum(program.tree.probability, _LEAST_PROBABILITY)
    return replace(program.tree, probability=probability, outcome=None, graph=None)
