"""Sensible decisions for branches that weigh too little for the objective to decide them."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hydrosched.engine.algorithms import Algorithm
from hydrosched.engine.driver import Driver
from hydrosched.engine.ties import tie_breaker
from hydrosched.model.arrays import Flags, Floats
from hydrosched.program.derived import subtrees
from hydrosched.program.program import Point, Program
from hydrosched.solvers.interface import Iterate
from hydrosched.solvers.ties import TieBreaker

# A node's weight is negligible below these shares of the mean weight in its period, and of the root's weight.
_OF_PERIOD, _OF_ROOT = 1e-5, 1e-9


def settle_unreached(driver: Driver, algorithm: Algorithm, options: Any) -> None:
    """Solve each negligible subtree again as if it were reached, and keep that if all stays optimal."""
    assert driver.best is not None
    if _negligible(driver.program, driver.best.point).any():
        ties = tie_breaker(driver, algorithm, options)
        point = _settled(ties, driver.best.point, algorithm.module.iterate, options)
        if point is not driver.best.point:
            driver.adopt(point)


def _settled(ties: TieBreaker, point: Point, iterate: Iterate, options: Any) -> Point:
    """The multipliers of the result are for water values and prices alone: they prove no bound."""
    program, settings = ties.program, ties.settings
    negligible = _negligible(program, point)
    if program.cyclic or not negligible.any() or point.x is None or point.multipliers is None:
        return point
    forest, nodes = subtrees(program, negligible, point.x)
    below = replace(ties, program=forest, waste=ties.waste.on_nodes(nodes))
    for progress in iterate(forest, options, settings):
        found = (progress.priced or progress.point)() if progress.promising else Point(None, None)
        if found.x is not None and found.multipliers is not None:
            found = _settled(below, below.tidied(found, partial(below.is_as_good, found)), iterate, options)
            x, multipliers = point.x.copy(), point.multipliers.copy()
            weight = _weight(program, point).copy()
            x[:, nodes], multipliers[:, nodes], weight[nodes] = (
                found.x,
                found.multipliers,
                _weight(forest, found),
            )
            return Point(x, multipliers, weight)
        if settings.must_stop():
            break
    return point


def _negligible(program: Program, point: Point) -> Flags:
    weight = _weight(program, point)
    return weight < np.maximum(_OF_PERIOD * program.tree.period_mean(weight), _OF_ROOT)


def _weight(program: Program, point: Point) -> Floats:
    return program.weight if point.weight is None else point.weight
