"""Turn a point within its limits that nearly meets the rows into one that does meet them.

It projects on the rows, cuts the result back to the limits, and repeats. Each projection leans on the
variables that have room and are cheap to move, so what one round frees carries more of the next. It never
looks at the objective, and so cannot improve on the point that it is given.
"""

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.solvers.kernel.columns import Columns, find_misses, limits_of
from hydrosched.solvers.kernel.kernel import Kernel
from hydrosched.solvers.kernel.lanes import if_positive, larger, magnitude, smaller, tile
from hydrosched.solvers.kernel.threads import threaded

_MOST_ROUNDS = 60
_MET = 1e-13


def repair(kernel: Kernel, columns: Columns, start: Floats, push: Floats, slight: float) -> Floats:
    """The nearest to feasible that it got. Arrays are tiled, and the kernel's factors are overwritten.

    `push` is what each variable costs to move off its limit; less than `slight` counts as that much.
    """
    tiling = kernel.tiling
    tiles, worst = (0, tiling.tiles), np.zeros(tiling.tiles)
    x, best, freedom, move = (tiling.zeros(len(columns.cost)) for _ in range(4))
    miss, least = tiling.zeros(len(columns.rhs)), np.inf
    x[:] = best[:] = start
    for _ in range(_MOST_ROUNDS):
        find_misses(*tiles, kernel.matrix, kernel.family, columns, x, miss, worst)
        now = float(worst.max())
        at_rounding = least < 1e4 * _MET and now > least / 2
        if now < least:
            best[:], least = x, now
        if not now > _MET or at_rounding:
            break
        _weigh(*tiles, columns, kernel.matrix.profiles, x, push, 1e-3 * now, slight, freedom, move)
        kernel.factor(freedom, 1e-20)
        kernel.solve(move, miss, move, miss)
        _move(*tiles, columns, kernel.matrix.profiles, x, move)
    return best


@threaded
def _weigh(
    t: int,
    columns: Columns,
    profiles: Floats,
    x: Floats,
    push: Floats,
    crack: float,
    slight: float,
    freedom: Floats,
    move: Floats,
) -> None:
    """A variable at its limit still gets a `crack` of room, since the rows may need it to leave; but far
    less if the last round pushed it the other way."""
    for j in range(len(columns.cost)):
        here, (lower, upper) = tile(x, t)[j], limits_of(columns, j, tile(profiles, t))
        ahead = if_positive(tile(move, t)[j], upper - here, here - lower)
        was_cut = if_positive(ahead, 0.0, magnitude(tile(move, t)[j]))
        room = smaller(smaller(here - lower, upper - here), 1.0)
        room += smaller(upper - lower, if_positive(was_cut, 1e-3 * crack, crack))
        tile(freedom, t)[j] = room * slight / (magnitude(tile(push, t)[j]) + slight)
        tile(move, t)[j] = 0.0


@threaded
def _move(t: int, columns: Columns, profiles: Floats, x: Floats, move: Floats) -> None:
    for j in range(len(columns.cost)):
        lower, upper = limits_of(columns, j, tile(profiles, t))
        tile(x, t)[j] = smaller(larger(tile(x, t)[j] + tile(move, t)[j], lower), upper)
