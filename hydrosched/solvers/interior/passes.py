"""The interior-point method's passes over all variables, a tile at a time.

x lies inside a box, with slacks sl and su to its sides, whose multipliers are zl and zu; y has the rows'
multipliers. A variable that is fixed has zl = zu = 0. A Newton direction aims the complementarity products
sl·zl and su·zu at targets tl and tu:

    g = −reduced cost + tl/sl − tu/su      dzl = (tl − zl dx)/sl − zl      dzu = (tu + zu dx)/su − zu

The affine-scaling (predictor) step has targets of 0. The corrector's are σμ, here `target`, less the
predictor's second-order term Δs·Δz.

Memory is slower than arithmetic. So each pass does all that it can for a tile, the kernel's first stage
included, and what is cheap to work out again is not stored. It prefetches the next tile meanwhile.
"""

from typing import NamedTuple

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.program.compiling import inlined
from hydrosched.solvers.kernel import local
from hydrosched.solvers.kernel.columns import COST_SHARE, WEIGHT, TiledColumns, limits_within
from hydrosched.solvers.kernel.lanes import (
    Lanes,
    Tile,
    if_positive,
    larger,
    largest,
    magnitude,
    prefetch,
    prefetch_part,
    smaller,
    splat,
    tile,
    total,
)
from hydrosched.solvers.kernel.matrix import TiledMatrix, subtract_neighbours, value_at
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import Neighbours

_TINY = 1e-150
# The share of itself that a slack or a multiplier keeps when the step would take it below 0.
_KEPT = 0.07
# In the second-order term, the affine step takes at most these multiples of themselves off a slack and a
# multiplier. The step that is taken is shorter than the affine one, so only a share of that term comes true.
_MOST_SLACK_FALL, _MOST_DUAL_FALL, _SECOND_ORDER = 1.6, 1.3, 0.9

# The columns of `sums`, in which a pass leaves each tile's part of these figures.
SUMS = 11
COST_SIZE, SIDES = 0, 1
COST, GAP, COMPLEMENTARITY, WEIGHTED_RESIDUAL, WORST_RESIDUAL = 2, 3, 4, 5, 6
INVERSE_PRIMAL_LENGTH, INVERSE_DUAL_LENGTH, SLOPE, CROSS_TERM = 7, 8, 9, 10


class PrimalDualArrays(NamedTuple):
    """The iterate (x, y, zl, zu) and the work arrays of one iteration, tiled but for the first three."""

    box_floor: Floats  # no lower than the column's own limit, if that is the same at every node
    box_ceiling: Floats
    regularisation: Floats  # of each column, added to the KKT system's diagonal
    added_curvature: Floats  # at each node, the share of the costs' curvature that is added there too
    profiles: Floats
    x: Floats
    y: Floats
    zl: Floats
    zu: Floats
    descent: Floats  # minus the reduced cost, which is the dual residual without zl and zu; then dx
    residual: Floats  # the primal residual of each row; then dy
    scaling: Floats  # the kernel's D
    affine: Floats  # dx of the affine-scaling (predictor) step
    affine_vector: Floats  # the kernel's right-hand side, and then its solution
    corrector_vector: Floats


class Leading(NamedTuple):
    """The columns and the rows that take a step before the others, since other nodes read them."""

    columns: Integers
    rows: Integers
    has_column: Flags


class Step(NamedTuple):
    """How far to go along the corrector. The safe lengths are those that keep every side above 0."""

    target: float = 0.0
    primal: float = 0.0
    dual: float = 0.0
    safe_primal: float = 0.0
    safe_dual: float = 0.0


@inlined
def _prefetch_column(it: PrimalDualArrays, t: int, j: int) -> None:
    prefetch(tile(it.x, t), j)
    prefetch(tile(it.zl, t), j)
    prefetch(tile(it.zu, t), j)
    prefetch(tile(it.descent, t), j)
    prefetch(tile(it.affine, t), j)


@inlined
def _prefetch_rest(nodes: local.NodeFactors, it: PrimalDualArrays, t: int, j: int) -> None:
    """Column j's part of the other arrays that every pass uses."""
    parts = it.x.shape[1]
    prefetch(tile(it.scaling, t), j)
    prefetch_part(nodes.factors, t, j, parts)
    prefetch_part(it.residual, t, j, parts)
    prefetch_part(it.profiles, t, j, parts)


@inlined
def _slacks(
    columns: TiledColumns, it: PrimalDualArrays, j: int, profiles: Tile, x: Lanes
) -> tuple[Lanes, Lanes]:
    """sl and su, never less than the rounding of x."""
    lower, upper = splat(it.box_floor[j]), splat(it.box_ceiling[j])
    if columns.lower[j]["profile"] | columns.upper[j]["profile"]:
        lower, upper = limits_within(columns, j, profiles, it.box_floor[j], it.box_ceiling[j])
    least = 1e-16 * magnitude(x) + 1e-40
    return larger(x - lower, least), larger(upper - x, least)


@inlined
def _inverses(sl: Lanes, su: Lanes, zl: Lanes) -> tuple[Lanes, Lanes]:
    """1/sl and 1/su for the price of one division; 0 where the variable is fixed."""
    both = if_positive(zl, 1.0 / (sl * su), 0.0)
    return su * both, sl * both


@inlined
def _pulls(
    target: float, dx: Lanes, zl: Lanes, zu: Lanes, over_sl: Lanes, over_su: Lanes
) -> tuple[Lanes, Lanes]:
    """The corrector's tl/sl and tu/su. A target is σμ less the second-order term of the affine step dx."""
    up, down = dx * over_sl, dx * over_su
    lower = larger(up, -_MOST_SLACK_FALL) * smaller(1.0 + up, _MOST_DUAL_FALL)
    upper = smaller(down, _MOST_SLACK_FALL) * smaller(1.0 - down, _MOST_DUAL_FALL)
    return target * over_sl + _SECOND_ORDER * zl * lower, target * over_su - _SECOND_ORDER * zu * upper


@threaded
def starting_point(t: int, columns: TiledColumns, it: PrimalDualArrays, sums: Floats) -> None:
    """Start x near 0, but well inside its box. Sums: the size of the costs, and the number of sides."""
    profiles, xs, scaling = tile(it.profiles, t), tile(it.x, t), tile(it.scaling, t)
    costs = sides = splat(0.0)
    for j in range(len(columns.cost)):
        lower, upper = limits_within(columns, j, profiles, it.box_floor[j], it.box_ceiling[j])
        # Profile 0 is 0 in the lanes that hold no node.
        room = smaller(upper - lower, 1.0) * profiles[0]
        room = if_positive(room - 1e-13 * (1.0 + magnitude(upper)), room, 0.0)
        x = smaller(larger(lower + 0.5 * room, 0.0), upper - 0.5 * room)
        xs[j], scaling[j] = x, room
        curvature = value_at(columns.curvature[j], profiles)
        slope = value_at(columns.cost[j], profiles) + curvature * (x - value_at(columns.centre[j], profiles))
        costs += room * (magnitude(slope) + curvature * room)
        sides += if_positive(room, 2.0, 0.0)
    weight = tile(columns.by_node, t)[WEIGHT]
    sums[t, COST_SIZE], sums[t, SIDES] = total(weight * costs), total(weight * sides)


@threaded
def starting_multipliers(t: int, columns: TiledColumns, it: PrimalDualArrays, mu: float) -> None:
    """Give every side the complementarity product `mu`."""
    profiles, xs, scaling = tile(it.profiles, t), tile(it.x, t), tile(it.scaling, t)
    for j in range(len(columns.cost)):
        sl, su = _slacks(columns, it, j, profiles, xs[j])
        over_sl, over_su = _inverses(sl, su, scaling[j])
        tile(it.zl, t)[j], tile(it.zu, t)[j] = mu * over_sl, mu * over_su


@threaded
def warm_point(t: int, columns: TiledColumns, it: PrimalDualArrays, mu: float, least: float) -> None:
    """After a cold start: go to the x in `affine`, whose reduced costs are in `descent`.

    Each variable keeps just far enough from its sides for a product of `mu` with a multiplier of `least`,
    or with its reduced cost if that is more.
    """
    profiles, xs = tile(it.profiles, t), tile(it.x, t)
    for j in range(len(columns.cost)):
        lower, upper = limits_within(columns, j, profiles, it.box_floor[j], it.box_ceiling[j])
        reduced, is_free, half = tile(it.descent, t)[j], tile(it.zl, t)[j], 0.5 * (upper - lower)
        x = larger(tile(it.affine, t)[j], lower + smaller(mu / larger(reduced, least), half))
        x = smaller(x, upper - smaller(mu / larger(-reduced, least), half))
        xs[j] = if_positive(is_free, x, xs[j])
        sl, su = _slacks(columns, it, j, profiles, xs[j])
        tile(it.zl, t)[j] = if_positive(is_free, larger(reduced, mu / sl), 0.0)
        tile(it.zu, t)[j] = if_positive(is_free, larger(-reduced, mu / su), 0.0)


@inlined
def _move(columns: TiledColumns, it: PrimalDualArrays, step: Step, t: int, j: int) -> None:
    """Move column j and its multipliers. What the step would take out of its limits is held back."""
    x, dx, zl, zu = tile(it.x, t)[j], tile(it.descent, t)[j], tile(it.zl, t)[j], tile(it.zu, t)[j]
    sl, su = _slacks(columns, it, j, tile(it.profiles, t), x)
    over_sl, over_su = _inverses(sl, su, zl)
    pull_l, pull_u = _pulls(step.target, tile(it.affine, t)[j], zl, zu, over_sl, over_su)
    dzl, dzu = pull_l - zl * (1.0 + dx * over_sl), pull_u - zu * (1.0 - dx * over_su)
    safe = step.safe_primal * dx
    least, most = smaller((_KEPT - 1) * sl, safe), larger((1 - _KEPT) * su, safe)
    tile(it.x, t)[j] = x + smaller(larger(step.primal * dx, least), most)
    tile(it.zl, t)[j] = larger(zl + step.dual * dzl, smaller(_KEPT * zl, zl + step.safe_dual * dzl))
    tile(it.zu, t)[j] = larger(zu + step.dual * dzu, smaller(_KEPT * zu, zu + step.safe_dual * dzu))


@threaded
def take_leading_step(
    t: int, columns: TiledColumns, it: PrimalDualArrays, leading: Leading, step: Step
) -> None:
    """Move what is `leading`. `residuals` then moves the rest."""
    y, dy = tile(it.y, t), tile(it.residual, t)
    for j in leading.columns:
        _prefetch_column(it, t + 2, j)
        _move(columns, it, step, t, j)
    for i in leading.rows:
        prefetch(tile(it.y, t + 2), i)
        prefetch(tile(it.residual, t + 2), i)
        y[i] += step.dual * dy[i]
        dy[i] = 0.0


@threaded
def residuals(
    t: int,
    matrix: TiledMatrix,
    links: Neighbours,
    nodes: local.NodeFactors,
    columns: TiledColumns,
    it: PrimalDualArrays,
    leading: Leading,
    step: Step,
    delta: float,
    sums: Floats,
) -> None:
    """Finish the step, if there is one, and set up the next KKT system: `descent`, `residual` and `scaling`.

    It then factors the nodes, and eliminates from the affine step's right-hand side.

    Sums: the cost; how far below it the Lagrangian bound is; the complementarity; the primal residuals
    weighted by their multipliers; the largest primal residual.
    """
    profiles, ys, count = tile(it.profiles, t), tile(it.y, t), len(columns.cost)
    descent, residual, scaling = tile(it.descent, t), tile(it.residual, t), tile(it.scaling, t)
    weight, share = tile(columns.by_node, t)[WEIGHT], tile(columns.by_node, t)[COST_SHARE]
    vector = tile(it.affine_vector, t)
    cost = gap = complementarity = weighted = worst = splat(0.0)

    if step.primal + step.dual != 0:
        for i in range(len(columns.rhs)):
            ys[i] += step.dual * residual[i]
        for j in range(count):
            _prefetch_rest(nodes, it, t + 1, j)
            if not leading.has_column[j]:
                _move(columns, it, step, t, j)

    for i in range(len(columns.rhs)):
        prefetch(tile(it.y, t + 1), i)
        residual[i] = rhs = value_at(columns.rhs[i], profiles)
        gap += 1e-15 * magnitude(ys[i]) * (1.0 + magnitude(rhs))
    for j in leading.columns:
        descent[j] = 0.0
    for i in range(it.affine_vector.shape[1]):
        vector[i] = 0.0
    subtract_neighbours(matrix.link, matrix.uplink, it.profiles, links, t, it.x, it.residual)
    subtract_neighbours(
        matrix.uplink_transposed, matrix.link_transposed, it.profiles, links, t, it.y, it.descent
    )

    for j in range(count):
        _prefetch_column(it, t + 1, j)
        x, zl, zu = tile(it.x, t)[j], tile(it.zl, t)[j], tile(it.zu, t)[j]
        reduced = share * value_at(columns.cost[j], profiles)
        cost += reduced * x
        if leading.has_column[j]:
            reduced += descent[j]
        for e in range(matrix.own_start[j], matrix.own_start[j + 1]):
            i, coefficient = matrix.own[e]["row"], value_at(matrix.own[e], profiles)
            reduced -= coefficient * ys[i]
            residual[i] -= coefficient * x
        lower, upper = limits_within(columns, j, profiles, columns.floor[j], columns.ceiling[j])
        sl, su = _slacks(columns, it, j, profiles, x)
        curvature, diagonal, move = splat(0.0), splat(it.regularisation[j]), reduced * (-1 / _TINY)
        if columns.curvature[j]["factor"] != 0:
            square = value_at(columns.curvature[j], profiles)
            curvature, off = share * square, x - value_at(columns.centre[j], profiles)
            diagonal += curvature + tile(it.added_curvature, t)[0] * square
            cost += 0.5 * curvature * off * off
            reduced += curvature * off
            move = -reduced / (curvature + _TINY)
        move = smaller(larger(move, lower - x), upper - x)
        gap -= move * (reduced + 0.5 * curvature * move)
        descent[j] = -reduced
        complementarity += sl * zl + su * zu
        scaling[j] = d = if_positive(zl, sl * su / (zl * su + zu * sl + diagonal * sl * su), 0.0)
        local.put_column(nodes, j, profiles, d, -reduced, vector)
    for i in range(len(columns.rhs)):
        prefetch_part(it.affine_vector, t + 1, i, len(columns.rhs))
        prefetch_part(it.corrector_vector, t + 1, i, len(columns.rhs))
        vector[nodes.pattern.place[i]] += residual[i]
        gap -= ys[i] * residual[i]
        weighted += magnitude(ys[i] * residual[i])
        worst = larger(worst, magnitude(residual[i]))
    sums[t, COST] = total(weight * cost)
    sums[t, GAP] = total(weight * gap)
    sums[t, COMPLEMENTARITY] = total(weight * complementarity)
    sums[t, WEIGHTED_RESIDUAL], sums[t, WORST_RESIDUAL] = total(weight * weighted), largest(worst)

    local.factor(nodes, t, profiles, scaling, delta, tile(it.corrector_vector, t))  # as room to work in
    local.forward_substitute(nodes, t, vector)


@threaded
def affine_step(
    t: int,
    nodes: local.NodeFactors,
    columns: TiledColumns,
    it: PrimalDualArrays,
    target: float,
    is_solved: bool,
    sums: Floats,
) -> None:
    """Find the affine step, 0 unless it `is_solved`, and eliminate from the corrector's right-hand side.

    Sums: the inverses of its longest primal and dual step lengths; the complementarity's slope in the
    primal step length; and its term in the product of both.
    """
    profiles = tile(it.profiles, t)
    solution = tile(it.affine_vector, t)
    vector = tile(it.corrector_vector, t)
    primal = dual = slope = cross = splat(0.0)
    if is_solved:
        local.back_substitute(nodes, t, solution)
    local.put_rows(nodes, tile(it.residual, t), vector)
    for j in range(len(columns.cost)):
        _prefetch_column(it, t + 1, j)
        _prefetch_rest(nodes, it, t + 1, j)
        prefetch_part(it.affine_vector, t + 1, j, len(columns.cost))
        prefetch_part(it.corrector_vector, t + 1, j, len(columns.cost))
        d, g, zl, zu = tile(it.scaling, t)[j], tile(it.descent, t)[j], tile(it.zl, t)[j], tile(it.zu, t)[j]
        dx = local.take_column(nodes, j, profiles, d, g, solution) if is_solved else splat(0.0)
        tile(it.affine, t)[j] = dx
        sl, su = _slacks(columns, it, j, profiles, tile(it.x, t)[j])
        over_sl, over_su = _inverses(sl, su, zl)
        pull_l, pull_u = _pulls(target, dx, zl, zu, over_sl, over_su)
        local.put_column(nodes, j, profiles, d, g + pull_l - pull_u, vector)
        up, down = dx * over_sl, dx * over_su
        primal, dual = larger(primal, larger(-up, down)), larger(dual, larger(up, -down))
        slope += dx * (zl - zu)
        cross += dx * (zu * (1.0 - down) - zl * (1.0 + up))
    local.forward_substitute(nodes, t, vector)
    weight = tile(columns.by_node, t)[WEIGHT]
    sums[t, INVERSE_PRIMAL_LENGTH], sums[t, INVERSE_DUAL_LENGTH] = largest(primal), 1.0 + largest(dual)
    sums[t, SLOPE], sums[t, CROSS_TERM] = total(weight * slope), total(weight * cross)


@threaded
def corrector_step(
    t: int, nodes: local.NodeFactors, columns: TiledColumns, it: PrimalDualArrays, target: float, sums: Floats
) -> None:
    """Write the corrector over `descent` and `residual`. Sums: the inverses of its longest step lengths."""
    profiles, solution = tile(it.profiles, t), tile(it.corrector_vector, t)
    primal, dual = splat(0.0), splat(-1.0)
    local.back_substitute(nodes, t, solution)
    local.take_rows(nodes, solution, tile(it.residual, t))
    for j in range(len(columns.cost)):
        _prefetch_column(it, t + 1, j)
        _prefetch_rest(nodes, it, t + 1, j)
        prefetch_part(it.corrector_vector, t + 1, j, len(columns.cost))
        zl, zu = tile(it.zl, t)[j], tile(it.zu, t)[j]
        sl, su = _slacks(columns, it, j, profiles, tile(it.x, t)[j])
        over_sl, over_su = _inverses(sl, su, zl)
        over_zl, over_zu = _inverses(zl, zu, zl * zu - _TINY)
        pull_l, pull_u = _pulls(target, tile(it.affine, t)[j], zl, zu, over_sl, over_su)
        d, g = tile(it.scaling, t)[j], tile(it.descent, t)[j]
        tile(it.descent, t)[j] = dx = local.take_column(
            nodes, j, profiles, d, g + (pull_l - pull_u), solution
        )
        up, down = dx * over_sl, dx * over_su
        primal = larger(primal, larger(-up, down))
        falls = larger(up - pull_l * over_zl, -down - pull_u * over_zu)
        dual = larger(dual, if_positive(over_zl, falls, -1.0))
    sums[t, INVERSE_PRIMAL_LENGTH], sums[t, INVERSE_DUAL_LENGTH] = largest(primal), 1.0 + largest(dual)
