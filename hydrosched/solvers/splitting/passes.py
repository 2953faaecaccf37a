"""The splitting's passes over all variables, a tile at a time.

Spingarn's method on two operators keeps one point z, and a step D for each variable:

    dynamic = the point nearest z that meets the rows       (the kernel, given g = z / D)
    x       = the proximal step of the costs and limits from 2 dynamic − z
    z      += x − dynamic

The kernel's multipliers price the rows. `push` is the multiplier of the limit at which x stands.
"""

from typing import NamedTuple

from hydrosched.model.arrays import Floats
from hydrosched.program.compiling import inlined
from hydrosched.solvers.kernel.columns import COST_SHARE, WEIGHT, Columns, cost_of, limits_of
from hydrosched.solvers.kernel.lanes import (
    Lanes,
    Tile,
    if_positive,
    larger,
    largest,
    magnitude,
    root,
    smaller,
    splat,
    tile,
    total,
)
from hydrosched.solvers.kernel.matrix import Matrix, subtract_columns
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import Family


class Iterate(NamedTuple):
    profiles: Floats
    gauges: Floats  # [2, column]: the weights of two norms of the misses of limits
    step: Floats  # D; 0 for a fixed variable
    g: Floats
    anchor: Floats  # g at the last restart
    dynamic: Floats
    x: Floats
    push: Floats


@inlined
def _proximal(columns: Columns, j: int, profiles: Tile, share: Lanes, step: Lanes, start: Lanes) -> Lanes:
    slope, bend, centre = cost_of(columns, j, profiles, share)
    lower, upper = limits_of(columns, j, profiles)
    best = start - step * slope
    if columns.curvature[j]["factor"] != 0:
        best = centre + (best - centre) / (1.0 + step * bend)
    return smaller(larger(best, lower), upper)


@threaded
def separable_step(t: int, columns: Columns, it: Iterate, reach: float, pull: float, sums: Floats) -> None:
    """Move z by `reach` × (x − dynamic), and then a share `pull` of the way to the anchor.

    Sums: the cost of x; |x − dynamic|² / D; the two gauges, squared; the largest |x − dynamic|.
    """
    profiles, by_node, g = tile(it.profiles, t), tile(columns.by_node, t), tile(it.g, t)
    share, weight = by_node[COST_SHARE], by_node[WEIGHT]
    cost = residual = first = second = worst = splat(0.0)
    for j in range(len(columns.cost)):
        step, dynamic = tile(it.step, t)[j], tile(it.dynamic, t)[j]
        x = _proximal(columns, j, profiles, share, step, 2.0 * dynamic - step * g[j])
        apart = if_positive(step, x - dynamic, 0.0)
        move = if_positive(step, apart / step, 0.0)
        g[j] = (1.0 - pull) * (g[j] + reach * move) + pull * tile(it.anchor, t)[j]

        slope, bend, centre = cost_of(columns, j, profiles, share)
        lower, upper = limits_of(columns, j, profiles)
        cost += slope * x + 0.5 * bend * (x - centre) * (x - centre)
        residual += apart * move
        worst = larger(worst, magnitude(apart))
        mean = x - 0.5 * apart
        outside = larger(larger(lower - mean, mean - upper), 0.0)
        first += it.gauges[0, j] * outside * outside
        second += it.gauges[1, j] * outside * outside
    sums[t, 0], sums[t, 1] = total(weight * cost), total(weight * residual)
    sums[t, 2], sums[t, 3], sums[t, 4] = total(weight * first), total(weight * second), largest(worst)


@threaded
def settle(t: int, columns: Columns, it: Iterate, sums: Floats) -> None:
    """Store the x and `push` of the coming separable step.

    Sums: how far each has moved since they were last stored, squared in the steps' norm; and the cost
    that is in doubt, because x is not `dynamic` and the kernel's multipliers do not quite agree with `push`.
    """
    profiles, by_node = tile(it.profiles, t), tile(columns.by_node, t)
    xs, pushes = tile(it.x, t), tile(it.push, t)
    primal = dual = doubt = splat(0.0)
    for j in range(len(columns.cost)):
        step, dynamic = tile(it.step, t)[j], tile(it.dynamic, t)[j]
        start, inverse = 2.0 * dynamic - step * tile(it.g, t)[j], if_positive(step, 1.0 / step, 0.0)
        x = _proximal(columns, j, profiles, by_node[COST_SHARE], step, start)
        slope, bend, centre = cost_of(columns, j, profiles, by_node[COST_SHARE])
        push = if_positive(step, slope + bend * (x - centre) + (x - start) * inverse, 0.0)
        primal += (x - xs[j]) * (x - xs[j]) * inverse
        dual += (push - pushes[j]) * (push - pushes[j]) * step
        lower, upper = limits_of(columns, j, profiles)
        room = smaller(smaller(x - lower, upper - x), 1.0)
        doubt += magnitude(x - dynamic) * (magnitude(push) + room * inverse)
        xs[j], pushes[j] = x, push
    weight = by_node[WEIGHT]
    sums[t, 0], sums[t, 1], sums[t, 2] = total(weight * primal), total(weight * dual), total(weight * doubt)


@threaded
def begin(
    t: int, matrix: Matrix, family: Family, columns: Columns, it: Iterate, y: Floats, trust: float
) -> None:
    """Clip x, and set `push` to `trust` × the reduced cost. `dynamic` gets the fixed variables."""
    profiles, share, push = tile(it.profiles, t), tile(columns.by_node, t)[COST_SHARE], tile(it.push, t)
    for j in range(len(columns.cost)):
        lower, upper = limits_of(columns, j, profiles)
        slope, bend, centre = cost_of(columns, j, profiles, share)
        x = tile(it.x, t)[j] = smaller(larger(tile(it.x, t)[j], lower), upper)
        tile(it.dynamic, t)[j] = if_positive(upper - lower, 0.0, x)
        push[j] = trust * (slope + bend * (x - centre))
    subtract_columns(matrix, family, t, y, it.push)


@threaded
def suit_steps(t: int, columns: Columns, it: Iterate, near: float, slight: float) -> None:
    """Lengthen the step of a variable with room to move, and shorten that of one pushed against a limit.

    Distances below `near` and pushes below `slight` are too uncertain to count. A step goes only half way,
    in its logarithm, lest the steps chase each other.
    """
    profiles, share, steps = tile(it.profiles, t), tile(columns.by_node, t)[COST_SHARE], tile(it.step, t)
    for j in range(len(columns.cost)):
        x, (lower, upper) = tile(it.x, t)[j], limits_of(columns, j, profiles)
        room = smaller(smaller(x - lower, upper - x), 1.0) + near * smaller(upper - lower, 1.0)
        step = room / (
            magnitude(tile(it.push, t)[j]) + slight + cost_of(columns, j, profiles, share)[1] * room
        )
        steps[j] = if_positive(steps[j], root(step * steps[j]), step)


@threaded
def fix_steps(t: int, columns: Columns, it: Iterate, step: float) -> None:
    for j in range(len(columns.cost)):
        lower, upper = limits_of(columns, j, tile(it.profiles, t))
        tile(it.step, t)[j] = if_positive(upper - lower, step, 0.0)


@threaded
def restart(t: int, columns: Columns, it: Iterate) -> None:
    """Put z and the anchor where x and `push` say, under the present steps."""
    profiles, share = tile(it.profiles, t), tile(columns.by_node, t)[COST_SHARE]
    for j in range(len(columns.cost)):
        x, step = tile(it.x, t)[j], tile(it.step, t)[j]
        slope, bend, centre = cost_of(columns, j, profiles, share)
        g = if_positive(step, x / step - slope - bend * (x - centre) + tile(it.push, t)[j], 0.0)
        tile(it.g, t)[j] = tile(it.anchor, t)[j] = g
