"""The splitting's passes over all variables, a tile at a time.

Douglas–Rachford splitting keeps one point z, and a step D for each variable. It alternates the resolvents
of two operators:

    dynamic = the point nearest z that meets the rows       (the kernel, given g = z / D)
    x       = the proximal step of the costs and limits from 2 dynamic − z
    z      += x − dynamic

The kernel's multipliers price the rows. `limit_dual` is the multiplier of the limit at which x stands.
"""

from typing import NamedTuple

from hydrosched.model.arrays import Floats
from hydrosched.program.compiling import inlined
from hydrosched.solvers.kernel.columns import COST_SHARE, WEIGHT, TiledColumns, cost_of, limits_of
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
from hydrosched.solvers.kernel.matrix import TiledMatrix, subtract_columns
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import Neighbours


class SplittingArrays(NamedTuple):
    """The iterate g = z / D, the steps D, and the points of the two half steps. Most are tiled."""

    profiles: Floats
    violation_weights: Floats  # [2, column]: the weights of the trace's two norms of the violations
    step: Floats  # D; 0 for a fixed variable
    g: Floats
    anchor: Floats  # g at the last restart
    dynamic: Floats
    x: Floats
    limit_dual: Floats


@inlined
def _proximal(
    columns: TiledColumns, j: int, profiles: Tile, share: Lanes, step: Lanes, start: Lanes
) -> Lanes:
    slope, curvature, centre = cost_of(columns, j, profiles, share)
    lower, upper = limits_of(columns, j, profiles)
    best = start - step * slope
    if columns.curvature[j]["factor"] != 0:
        best = centre + (best - centre) / (1.0 + step * curvature)
    return smaller(larger(best, lower), upper)


@threaded
def proximal_step(
    t: int, columns: TiledColumns, it: SplittingArrays, relaxation: float, anchor_weight: float, sums: Floats
) -> None:
    """Find x. Move z by `relaxation` × (x − dynamic), and then by `anchor_weight` towards the anchor.

    Sums: the cost of x; |x − dynamic|² / D; the two violations, squared; the largest |x − dynamic|.
    """
    profiles, by_node, g = tile(it.profiles, t), tile(columns.by_node, t), tile(it.g, t)
    share, weight = by_node[COST_SHARE], by_node[WEIGHT]
    cost = residual = first = second = worst = splat(0.0)
    for j in range(len(columns.cost)):
        step, dynamic = tile(it.step, t)[j], tile(it.dynamic, t)[j]
        x = _proximal(columns, j, profiles, share, step, 2.0 * dynamic - step * g[j])
        difference = if_positive(step, x - dynamic, 0.0)
        move = if_positive(step, difference / step, 0.0)
        g[j] = (1.0 - anchor_weight) * (g[j] + relaxation * move) + anchor_weight * tile(it.anchor, t)[j]

        slope, curvature, centre = cost_of(columns, j, profiles, share)
        lower, upper = limits_of(columns, j, profiles)
        cost += slope * x + 0.5 * curvature * (x - centre) * (x - centre)
        residual += difference * move
        worst = larger(worst, magnitude(difference))
        mean = x - 0.5 * difference
        outside = larger(larger(lower - mean, mean - upper), 0.0)
        first += it.violation_weights[0, j] * outside * outside
        second += it.violation_weights[1, j] * outside * outside
    sums[t, 0], sums[t, 1] = total(weight * cost), total(weight * residual)
    sums[t, 2], sums[t, 3], sums[t, 4] = total(weight * first), total(weight * second), largest(worst)


@threaded
def store_point(t: int, columns: TiledColumns, it: SplittingArrays, sums: Floats) -> None:
    """Store the x and `limit_dual` of the coming proximal step.

    Sums: how far each has moved since they were last stored, squared in the steps' norm; and an
    estimate of the error in the cost, which arises because x is not `dynamic` and the kernel's
    multipliers do not quite agree with `limit_dual`.
    """
    profiles, by_node = tile(it.profiles, t), tile(columns.by_node, t)
    xs, limit_duals = tile(it.x, t), tile(it.limit_dual, t)
    primal = dual = cost_error = splat(0.0)
    for j in range(len(columns.cost)):
        step, dynamic = tile(it.step, t)[j], tile(it.dynamic, t)[j]
        start, inverse = 2.0 * dynamic - step * tile(it.g, t)[j], if_positive(step, 1.0 / step, 0.0)
        x = _proximal(columns, j, profiles, by_node[COST_SHARE], step, start)
        slope, curvature, centre = cost_of(columns, j, profiles, by_node[COST_SHARE])
        limit_dual = if_positive(step, slope + curvature * (x - centre) + (x - start) * inverse, 0.0)
        primal += (x - xs[j]) * (x - xs[j]) * inverse
        dual += (limit_dual - limit_duals[j]) * (limit_dual - limit_duals[j]) * step
        lower, upper = limits_of(columns, j, profiles)
        room = smaller(smaller(x - lower, upper - x), 1.0)
        cost_error += magnitude(x - dynamic) * (magnitude(limit_dual) + room * inverse)
        xs[j], limit_duals[j] = x, limit_dual
    weight = by_node[WEIGHT]
    sums[t, 0] = total(weight * primal)
    sums[t, 1] = total(weight * dual)
    sums[t, 2] = total(weight * cost_error)


@threaded
def starting_point(
    t: int,
    matrix: TiledMatrix,
    links: Neighbours,
    columns: TiledColumns,
    it: SplittingArrays,
    y: Floats,
    dual_share: float,
) -> None:
    """Clip x, and set `limit_dual` from the reduced cost. `dynamic` gets the fixed variables."""
    profiles = tile(it.profiles, t)
    share = tile(columns.by_node, t)[COST_SHARE]
    limit_dual = tile(it.limit_dual, t)
    for j in range(len(columns.cost)):
        lower, upper = limits_of(columns, j, profiles)
        slope, curvature, centre = cost_of(columns, j, profiles, share)
        x = tile(it.x, t)[j] = smaller(larger(tile(it.x, t)[j], lower), upper)
        tile(it.dynamic, t)[j] = if_positive(upper - lower, 0.0, x)
        limit_dual[j] = dual_share * (slope + curvature * (x - centre))
    subtract_columns(matrix, links, t, y, it.limit_dual)


@threaded
def adapt_steps(
    t: int, columns: TiledColumns, it: SplittingArrays, least_distance: float, least_dual: float
) -> None:
    """Lengthen the step of a variable with room to move, and shorten that of one held by a limit.

    Distances below `least_distance` and multipliers below `least_dual` are too uncertain to count. A
    step goes only half way, in its logarithm, lest the steps oscillate.
    """
    profiles, share, steps = tile(it.profiles, t), tile(columns.by_node, t)[COST_SHARE], tile(it.step, t)
    for j in range(len(columns.cost)):
        x, (lower, upper) = tile(it.x, t)[j], limits_of(columns, j, profiles)
        room = smaller(smaller(x - lower, upper - x), 1.0) + least_distance * smaller(upper - lower, 1.0)
        step = room / (
            magnitude(tile(it.limit_dual, t)[j]) + least_dual + cost_of(columns, j, profiles, share)[1] * room
        )
        steps[j] = if_positive(steps[j], root(step * steps[j]), step)


@threaded
def fix_steps(t: int, columns: TiledColumns, it: SplittingArrays, step: float) -> None:
    """Give every variable that is not fixed the same step."""
    for j in range(len(columns.cost)):
        lower, upper = limits_of(columns, j, tile(it.profiles, t))
        tile(it.step, t)[j] = if_positive(upper - lower, step, 0.0)


@threaded
def restart(t: int, columns: TiledColumns, it: SplittingArrays) -> None:
    """Put z and the anchor where x and `limit_dual` say, under the present steps."""
    profiles, share = tile(it.profiles, t), tile(columns.by_node, t)[COST_SHARE]
    for j in range(len(columns.cost)):
        x, step = tile(it.x, t)[j], tile(it.step, t)[j]
        slope, curvature, centre = cost_of(columns, j, profiles, share)
        g = if_positive(step, x / step - slope - curvature * (x - centre) + tile(it.limit_dual, t)[j], 0.0)
        tile(it.g, t)[j] = tile(it.anchor, t)[j] = g
