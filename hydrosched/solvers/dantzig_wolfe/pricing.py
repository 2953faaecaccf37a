"""The pricing problems: each basin's best schedule at the grid's prices, which is a column for the master."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.tree import Tree
from hydrosched.program.algebra import objective, worst_residual
from hydrosched.program.bound import proven_bound
from hydrosched.program.dual_repair import repaired_multipliers
from hydrosched.program.implied import with_implied_limits
from hydrosched.program.program import Program
from hydrosched.program.subsystems import Subsystem
from hydrosched.solvers.interface import Settings

# A node that the case gives less weight than this, beside its siblings, must still heed its prices.
_LEAST_PROBABILITY = 1e-6


class PricingJob(NamedTuple):
    """The prices that are sent to one basin."""

    key: int  # the basin
    prices: Floats  # the multipliers of the grid's rows
    accuracy: float  # how far from its optimum the column may be


class BasinColumn(NamedTuple):
    """A basin's schedule as a column of the master: its cost, and what it supplies to the grid."""

    x: Floats
    multipliers: Floats  # of its own rows. They prove how near its optimum it is.
    cost: float  # its own, without what it earns
    supplied: Floats
    by_cuts: float  # what its cuts prove beyond its multipliers


class PricingProblems:
    """The worker state: each basin's program, and the algorithm that solves it at given prices."""

    uses_kernel = True

    def __init__(self, basins: list[Subsystem], algorithm: str, tolerance: float) -> None:
        self._basins, self._algorithm, self._tolerance = basins, algorithm, tolerance
        self._programs = [_ready_for_prices(each) for each in basins]

    def __call__(self, job: PricingJob, must_stop: Callable[[], bool]) -> BasinColumn | None:
        """None if the basin has no schedule."""
        basin, base = self._basins[job.key], self._programs[job.key]
        own, earnings = basin.program, basin.earnings(job.prices)
        program = base.with_values(
            cost=(own.weight * own.at_nodes(own.cost) - earnings) / base.weight,
            curvature=own.weight * own.at_nodes(own.curvature) / base.weight,
        )
        module, found = import_module(f"hydrosched.solvers.{self._algorithm}"), None
        # It is told to aim high, and is stopped as soon as it is near enough.
        settings = Settings(1e-3 * self._tolerance, interrupted=must_stop)
        for progress in module.iterate(program, module.Options(), settings):
            settings.raise_if_stopped()
            if progress.objective is None:
                continue
            gap = np.inf if progress.bound is None else abs(progress.objective - progress.bound)
            is_near = (
                gap <= min(job.accuracy, 1e-2 * abs(progress.objective)) and (progress.violation or 0) <= 1e-9
            )
            if is_near or progress.promising:
                found = progress.point()
                break
        if (
            found is None
            or found.x is None
            or found.multipliers is None
            or worst_residual(program, found.x) > 1e-7
        ):
            return None
        choices = found.multipliers, repaired_multipliers(program, found.multipliers)
        multipliers = max(choices, key=partial(proven_bound, program))
        proven = proven_bound(program, multipliers)
        by_cuts = max(0.0, found.bound - proven) if proven > -np.inf else 0.0
        supplied = basin.supplied(found.x, len(job.prices))
        return BasinColumn(found.x, multipliers, objective(own, found.x), supplied, by_cuts)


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
