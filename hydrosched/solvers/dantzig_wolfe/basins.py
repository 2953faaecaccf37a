"""Each basin's best answer to the prices of the grid."""

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.tree import Tree
from hydrosched.program.algebra import objective, worst_residual
from hydrosched.program.bound import tightened_bound
from hydrosched.program.implied import with_implied_limits
from hydrosched.program.parts import Part
from hydrosched.program.program import Program
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.workers.pool import Stopped

# A node that the case gives less weight than this, beside its brothers, must still heed its prices.
_LEAST_PROBABILITY = 1e-6


class Quote(NamedTuple):
    key: int  # the basin
    prices: Floats  # the multipliers of the grid's rows
    allowed: float  # how far from its best the answer may be


class Offer(NamedTuple):
    x: Floats
    multipliers: Floats
    cost: float  # its own, without what it earns
    supplied: Floats
    bound: float  # on its cost less its earnings


class Basins:
    """The workshop of the pool."""

    uses_kernel = True

    def __init__(self, basins: list[Part], algorithm: str, tolerance: float) -> None:
        self._basins, self._algorithm, self._tolerance = basins, algorithm, tolerance
        self._programs = [_heeding_prices(each) for each in basins]

    def __call__(self, quote: Quote, must_stop: Callable[[], bool]) -> Offer | None:
        """None if the basin has no schedule."""
        basin, base = self._basins[quote.key], self._programs[quote.key]
        own, earnings = basin.program, basin.earnings(quote.prices)
        program = base.with_values(
            cost=(own.weight * own.at_nodes(own.cost) - earnings) / base.weight,
            curvature=own.weight * own.at_nodes(own.curvature) / base.weight,
        )
        module, found = import_module(f"hydrosched.solvers.{self._algorithm}"), None
        # It is told to aim high, and is stopped as soon as it is near enough.
        settings = Settings(1e-3 * self._tolerance, interrupted=must_stop)
        for progress in module.iterate(program, module.Options(), settings):
            if must_stop():
                raise Stopped
            if progress.objective is None:
                continue
            gap = np.inf if progress.bound is None else abs(progress.objective - progress.bound)
            is_near = (
                gap <= min(quote.allowed, 1e-2 * abs(progress.objective))
                and (progress.violation or 0) <= 1e-9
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
        bound = max(found.bound, tightened_bound(program, found.multipliers))
        supplied = basin.supplied(found.x, len(quote.prices))
        return Offer(found.x, found.multipliers, objective(own, found.x), supplied, bound)


def _heeding_prices(basin: Part) -> Program:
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
    return replace(program.tree, probability=np.maximum(program.tree.probability, _LEAST_PROBABILITY))
