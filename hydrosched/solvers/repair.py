"""Turn a point within its limits that nearly meets the rows into one that does meet them.

It projects on the rows, cuts the result back to the limits, and repeats. Each projection leans on the
variables that have room and are cheap to move, so what one round frees carries more of the next. It never
looks at the objective, and so cannot improve on the point that it is given.
"""

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.solvers.kernel.columns import Columns, find_misses, limits_of
from hydrosched.solvers.kernel.kernel import Kernel
from hydrosched.solvers.kernel.lanes import larger, magnitude, smaller, tile
from hydrosched.solvers.kernel.threads import threaded

Q = dict(rounds=30, crack=1e-3, v=0)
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
    for _ in range(Q["rounds"]):
        find_misses(*tiles, kernel.matrix, kernel.family, columns, x, miss, worst)
        now = float(worst.max())
        if Q["v"]: print("%.0e" % now, end=" ")
        at_rounding = least < 1e4 * _MET and now > least / 2
        if now < least:
            best[:], least = x, now
        if not now > _MET or at_rounding:
            break
        _weigh(*tiles, columns, kernel.matrix.profiles, x, push, Q["crack"] * now, slight, freedom, move)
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
    """A variable at its limit still gets a `crack` of room, since the rows may need it to leave."""
    for j in range(len(columns.cost)):
        here, (lower, upper) = tile(x, t)[j], limits_of(columns, j, tile(profiles, t))
        room = smaller(smaller(here - lower, upper - here), 1.0) + smaller(upper - lower, crack)
        tile(freedom, t)[j] = room * slight / (magnitude(tile(push, t)[j]) + slight)
        tile(move, t)[j] = 0.0


@threaded
def _move(t: int, columns: Columns, profiles: Floats, x: Floats, move: Floats) -> None:
    for j in range(len(columns.cost)):
        lower, upper = limits_of(columns, j, tile(profiles, t))
        tile(x, t)[j] = smaller(larger(tile(x, t)[j] + tile(move, t)[j], lower), upper)
