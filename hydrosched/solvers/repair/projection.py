"""Alternating projections, from a point within its limits that nearly meets the rows to one that does.

A round projects on the rows and clips the result to the limits. The projection's scaling favours
variables that have room and are cheap to move. It never looks at the objective, and so cannot improve
on the point that it is given.
"""

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.solvers.kernel.columns import TiledColumns, TiledProgram, find_residuals, limits_of
from hydrosched.solvers.kernel.lanes import if_positive, larger, magnitude, smaller, tile, tiled_blanks
from hydrosched.solvers.kernel.threads import threaded

_MOST_ROUNDS = 60
_FEASIBLE = 1e-13


def repair(
    tiled: TiledProgram, start: Floats, limit_dual: Floats, least_dual: float, enough: float = _FEASIBLE
) -> Floats:
    """The most nearly feasible point reached, which may be `start` itself.

    Arrays are tiled, and the kernel's factors are overwritten.
    `limit_dual` is what each variable costs to move off its limit; less than `least_dual` counts as
    that much. It stops at a residual of `enough`.
    """
    kernel, columns, tiles, tiling = tiled.kernel, tiled.columns, tiled.tiles, tiled.kernel.tiling
    worst = np.zeros(tiling.tiles)
    *spares, scaling, move, residual = tiled_blanks(
        tiling.tiles, [len(columns.cost)] * 4 + [len(columns.rhs)]
    )
    x, best, least, move[:] = start, start, np.inf, 0.0
    for _ in range(_MOST_ROUNDS):
        find_residuals(*tiles, kernel.matrix, kernel.links, columns, x, residual, worst)
        now = float(worst.max())
        at_rounding = least < 1e4 * _FEASIBLE and now > least / 2
        if now < least:
            best, least = x, now
        if not now > enough or at_rounding:
            break
        _choose_scaling(
            *tiles, columns, kernel.matrix.profiles, x, limit_dual, 1e-3 * now, least_dual, scaling, move
        )
        kernel.factor(scaling, 1e-20)
        kernel.solve(move, residual, move, residual)
        before, x = x, spares[best is spares[0]]
        _step_and_clip(*tiles, columns, kernel.matrix.profiles, before, move, x)
    return best


@threaded
def _choose_scaling(
    t: int,
    columns: TiledColumns,
    profiles: Floats,
    x: Floats,
    limit_dual: Floats,
    least_room: float,
    least_dual: float,
    scaling: Floats,
    move: Floats,
) -> None:
    """Set the projection's D.

    A variable at its limit still gets `least_room`, since the rows may need it to leave; but far less
    if the last round clipped it there.
    """
    for j in range(len(columns.cost)):
        here, (lower, upper) = tile(x, t)[j], limits_of(columns, j, tile(profiles, t))
        ahead = if_positive(tile(move, t)[j], upper - here, here - lower)
        was_cut = if_positive(ahead, 0.0, magnitude(tile(move, t)[j]))
        room = smaller(smaller(here - lower, upper - here), 1.0)
        room += smaller(upper - lower, if_positive(was_cut, 1e-3 * least_room, least_room))
        tile(scaling, t)[j] = room * least_dual / (magnitude(tile(limit_dual, t)[j]) + least_dual)
        tile(move, t)[j] = 0.0


@threaded
def _step_and_clip(
    t: int, columns: TiledColumns, profiles: Floats, x: Floats, move: Floats, new: Floats
) -> None:
    for j in range(len(columns.cost)):
        lower, upper = limits_of(columns, j, tile(profiles, t))
        tile(new, t)[j] = smaller(larger(tile(x, t)[j] + tile(move, t)[j], lower), upper)
