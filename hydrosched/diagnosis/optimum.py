"""Solving the diagnosis's own programs. No audit applies to them, so residuals and bounds test each point."""

from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.algebra import objective, worst_residual
from hydrosched.program.bound import proven_bound, proves_infeasible
from hydrosched.program.program import Point, Program
from hydrosched.solvers import extensive, interior
from hydrosched.solvers.interface import Settings

# In the program's own units, in which rows are of size about 1.
_RESIDUAL = 1e-7
# An algorithm is asked for this share of the tolerance, since it may stall before it gets there.
_AIM = 1e-3


def _algorithms_for(program: Program) -> list[ModuleType]:
    """The algorithms to try, in order."""
    return [extensive] if program.cyclic or program.risk else [interior, extensive]


def optima(program: Program, settings: Settings) -> Iterator[tuple[Floats, Floats]]:
    """Ever finer points, with multipliers that prove them within the tolerance; none if it is infeasible."""
    if program.limits_cross():
        return
    aim = replace(settings, tolerance=_AIM * settings.tolerance, max_iterations=None)
    for algorithm in _algorithms_for(program):
        for point in _points(program, algorithm, aim):
            if point.multipliers is None:
                continue
            if point.x is not None and _is_optimal(program, point, settings.tolerance):
                yield point.x, point.multipliers
            elif proves_infeasible(program, point.multipliers):
                return


def is_proven_infeasible(program: Program, settings: Settings) -> bool:
    """Whether a direct solve finds multipliers that prove it, before it finds a feasible point."""
    afresh = replace(settings, max_iterations=None, start=None, policy=None, memory=None)
    for algorithm in _algorithms_for(program):
        for point in _points(program, algorithm, afresh):
            if point.multipliers is not None and proves_infeasible(program, point.multipliers):
                return True
            if point.x is not None and worst_residual(program, point.x) <= 1e-3 * _RESIDUAL:
                return False
    return False


def _points(program: Program, algorithm: ModuleType, settings: Settings) -> Iterator[Point]:
    """The algorithm's promising points, and its last."""
    if settings.must_stop():
        return
    progress = None
    for progress in algorithm.iterate(program, algorithm.Options(), settings):
        if progress.promising:
            yield progress.point()
        if settings.must_stop():
            return
    if progress and not progress.promising:
        yield progress.point()


def _is_optimal(program: Program, point: Point, tolerance: float) -> bool:
    if point.x is None or point.multipliers is None or not np.isfinite(point.x).all():
        return False
    cost = objective(program, point.x)
    gap = cost - proven_bound(program, point.multipliers, point.weight)
    return abs(gap) <= tolerance * max(1.0, abs(cost)) and worst_residual(program, point.x) <= _RESIDUAL
