"""The interior-point method's passes over all variables, a tile at a time.

x lies inside a box, at distances sl and su from its sides, whose multipliers are zl and zu. A variable that
is fixed has zl = zu = 0. A direction aims the products sl·zl and su·zu at targets tl and tu:

    g = −reduced cost + tl/sl − tu/su      dzl = (tl − zl dx)/sl − zl      dzu = (tu + zu dx)/su − zu

The predictor's targets are 0. The corrector's are the centring target less the predictor's own products.

Memory is slower than arithmetic. So each pass does all that it can for a tile, the kernel's first stage
included, and what is cheap to work out again is not stored.
"""

from typing import NamedTuple

from hydrosched.model.arrays import Floats
from hydrosched.program.compiling import inlined
from hydrosched.solvers.kernel import local
from hydrosched.solvers.kernel.columns import COST_SHARE, WEIGHT, Columns, limits_within
from hydrosched.solvers.kernel.lanes import (
    Lanes,
    Tile,
    if_positive,
    larger,
    largest,
    magnitude,
    smaller,
    splat,
    tile,
    total,
)
from hydrosched.solvers.kernel.matrix import Matrix, subtract_columns, subtract_rows, worth
from hydrosched.solvers.kernel.threads import threaded
from hydrosched.solvers.kernel.tiling import Family

_TINY = 1e-150
# The share of itself that a multiplier keeps when the step would take it below 0.
_KEPT = 0.1


class Iterate(NamedTuple):
    box_floor: Floats
    box_ceiling: Floats
    profiles: Floats
    x: Floats
    y: Floats
    zl: Floats
    zu: Floats
    descent: Floats  # minus the reduced cost; once the corrector is found, its dx
    miss: Floats  # of each row; likewise dy
    freedom: Floats  # the kernel's D
    predictor: Floats  # its dx
    predictor_vector: Floats  # the kernel's right-hand side, and then its answer
    corrector_vector: Floats


@inlined
def _distances(columns: Columns, it: Iterate, j: int, profiles: Tile, x: Lanes) -> tuple[Lanes, Lanes]:
    """sl and su, never less than the rounding of x."""
    lower, upper = limits_within(columns, j, profiles, it.box_floor[j], it.box_ceiling[j])
    least = 1e-16 * magnitude(x) + 1e-40
    return larger(x - lower, least), larger(upper - x, least)


@inlined
def _inverses(sl: Lanes, su: Lanes, zl: Lanes) -> tuple[Lanes, Lanes]:
    """1/sl and 1/su for the price of one division; 0 where the variable is fixed."""
    both = if_positive(zl, 1.0 / (sl * su), 0.0)
    return su * both, sl * both


@inlined
def _targets(
    target: float, dx: Lanes, zl: Lanes, zu: Lanes, over_sl: Lanes, over_su: Lanes
) -> tuple[Lanes, Lanes]:
    """The corrector's tl and tu, given the predictor's dx."""
    return target + dx * zl * (1.0 + dx * over_sl), target - dx * zu * (1.0 - dx * over_su)


@inlined
def _dual_steps(
    tl: Lanes, tu: Lanes, dx: Lanes, zl: Lanes, zu: Lanes, over_sl: Lanes, over_su: Lanes
) -> tuple[Lanes, Lanes]:
    return (tl - zl * dx) * over_sl - zl, (tu + zu * dx) * over_su - zu


@threaded
def place(t: int, columns: Columns, it: Iterate, sums: Floats) -> None:
    """Start x near 0, but well inside its box. Sums: the size of the costs, and the number of sides."""
    profiles, xs, freedom = tile(it.profiles, t), tile(it.x, t), tile(it.freedom, t)
    costs = sides = splat(0.0)
    for j in range(len(columns.cost)):
        lower, upper = limits_within(columns, j, profiles, it.box_floor[j], it.box_ceiling[j])
        # Profile 0 is 0 in the lanes that hold no node.
        room = smaller(upper - lower, 1.0) * profiles[0]
        room = if_positive(room - 1e-13 * (1.0 + magnitude(upper)), room, 0.0)
        x = smaller(larger(lower + 0.5 * room, 0.0), upper - 0.5 * room)
        xs[j], freedom[j] = x, room
        bend = worth(columns.curvature[j], profiles)
        slope = worth(columns.cost[j], profiles) + bend * (x - worth(columns.centre[j], profiles))
        costs += room * (magnitude(slope) + bend * room)
        sides += if_positive(room, 2.0, 0.0)
    weight = tile(columns.by_node, t)[WEIGHT]
    sums[t, 0], sums[t, 1] = total(weight * costs), total(weight * sides)


@threaded
def centre(t: int, columns: Columns, it: Iterate, mu: float) -> None:
    """Give every side the product `mu`."""
    profiles, xs, freedom = tile(it.profiles, t), tile(it.x, t), tile(it.freedom, t)
    for j in range(len(columns.cost)):
        sl, su = _distances(columns, it, j, profiles, xs[j])
        over_sl, over_su = _inverses(sl, su, freedom[j])
        tile(it.zl, t)[j], tile(it.zu, t)[j] = mu * over_sl, mu * over_su


@threaded
def measure(
    t: int, matrix: Matrix, family: Family, columns: Columns, it: Iterate, rho: float, sums: Floats
) -> None:
    """Find `descent`, `miss` and `freedom`.

    Sums: the cost; how far below it the bound is; the products; the misses, priced; the worst miss.
    """
    profiles, xs, ys = tile(it.profiles, t), tile(it.x, t), tile(it.y, t)
    descent, miss = tile(it.descent, t), tile(it.miss, t)
    weight, share = tile(columns.by_node, t)[WEIGHT], tile(columns.by_node, t)[COST_SHARE]
    cost = below = products = priced = worst = splat(0.0)

    for i in range(len(columns.rhs)):
        miss[i] = worth(columns.rhs[i], profiles)
        below += 1e-15 * magnitude(ys[i]) * (1.0 + magnitude(miss[i]))
    subtract_rows(matrix, family, t, it.x, it.miss)
    for i in range(len(columns.rhs)):
        below -= ys[i] * miss[i]
        priced += magnitude(ys[i] * miss[i])
        worst = larger(worst, magnitude(miss[i]))

    for j in range(len(columns.cost)):
        descent[j] = share * worth(columns.cost[j], profiles)
        cost += descent[j] * xs[j]
    subtract_columns(matrix, family, t, it.y, it.descent)
    for j in range(len(columns.cost)):
        x, zl, zu, reduced = xs[j], tile(it.zl, t)[j], tile(it.zu, t)[j], descent[j]
        lower, upper = limits_within(columns, j, profiles, columns.floor[j], columns.ceiling[j])
        bend, move = splat(0.0), reduced * (-1 / _TINY)
        if columns.curvature[j]["factor"] != 0:
            bend, off = share * worth(columns.curvature[j], profiles), x - worth(columns.centre[j], profiles)
            cost += 0.5 * bend * off * off
            reduced += bend * off
            move = -reduced / (bend + _TINY)
        move = smaller(larger(move, lower - x), upper - x)
        below -= move * (reduced + 0.5 * bend * move)
        descent[j] = -reduced
        sl, su = _distances(columns, it, j, profiles, x)
        products += sl * zl + su * zu
        tile(it.freedom, t)[j] = if_positive(zl, sl * su / (zl * su + zu * sl + (bend + rho) * sl * su), 0.0)
    sums[t, 0], sums[t, 1], sums[t, 2] = total(weight * cost), total(weight * below), total(weight * products)
    sums[t, 3], sums[t, 4] = total(weight * priced), largest(worst)


@threaded
def factor(t: int, stage: local.Stage, it: Iterate, delta: float) -> None:
    """Factor the nodes, and eliminate from the predictor's right-hand side."""
    profiles, freedom, vector = tile(it.profiles, t), tile(it.freedom, t), tile(it.predictor_vector, t)
    local.factor(stage, t, profiles, freedom, delta, vector)
    local.put_rows(stage, tile(it.miss, t), vector)
    for j in range(it.x.shape[1]):
        local.put_column(stage, j, profiles, freedom[j], tile(it.descent, t)[j], vector)
    local.forward(stage, t, vector)


@threaded
def predict(
    t: int, stage: local.Stage, columns: Columns, it: Iterate, target: float, is_solved: bool, sums: Floats
) -> None:
    """Find the predictor, 0 unless it `is_solved`, and eliminate from the corrector's right-hand side.

    Sums: the inverses of the predictor's longest primal and dual steps; the products' slope in the primal
    step; and their term in both steps.
    """
    profiles, answer, vector = (
        tile(it.profiles, t),
        tile(it.predictor_vector, t),
        tile(it.corrector_vector, t),
    )
    primal = dual = slope = cross = splat(0.0)
    if is_solved:
        local.backward(stage, t, answer)
    local.put_rows(stage, tile(it.miss, t), vector)
    for j in range(len(columns.cost)):
        d, g, zl, zu = tile(it.freedom, t)[j], tile(it.descent, t)[j], tile(it.zl, t)[j], tile(it.zu, t)[j]
        dx = local.take_column(stage, j, profiles, d, g, answer) if is_solved else splat(0.0)
        tile(it.predictor, t)[j] = dx
        sl, su = _distances(columns, it, j, profiles, tile(it.x, t)[j])
        over_sl, over_su = _inverses(sl, su, zl)
        tl, tu = _targets(target, dx, zl, zu, over_sl, over_su)
        local.put_column(stage, j, profiles, d, g + tl * over_sl - tu * over_su, vector)
        up, down = dx * over_sl, dx * over_su
        primal, dual = larger(primal, larger(-up, down)), larger(dual, larger(up, -down))
        slope += dx * (zl - zu)
        cross += dx * (zu * (1.0 - down) - zl * (1.0 + up))
    local.forward(stage, t, vector)
    weight = tile(columns.by_node, t)[WEIGHT]
    sums[t, 0], sums[t, 1] = largest(primal), 1.0 + largest(dual)
    sums[t, 2], sums[t, 3] = total(weight * slope), total(weight * cross)


@threaded
def correct(t: int, stage: local.Stage, columns: Columns, it: Iterate, target: float, sums: Floats) -> None:
    """Write the corrector over `descent` and `miss`. Sums: the inverses of its longest steps."""
    profiles, answer = tile(it.profiles, t), tile(it.corrector_vector, t)
    primal = dual = splat(0.0)
    local.backward(stage, t, answer)
    local.take_rows(stage, answer, tile(it.miss, t))
    for j in range(len(columns.cost)):
        zl, zu = tile(it.zl, t)[j], tile(it.zu, t)[j]
        sl, su = _distances(columns, it, j, profiles, tile(it.x, t)[j])
        over_sl, over_su = _inverses(sl, su, zl)
        tl, tu = _targets(target, tile(it.predictor, t)[j], zl, zu, over_sl, over_su)
        g = tile(it.descent, t)[j] + tl * over_sl - tu * over_su
        tile(it.descent, t)[j] = dx = local.take_column(stage, j, profiles, tile(it.freedom, t)[j], g, answer)
        dzl, dzu = _dual_steps(tl, tu, dx, zl, zu, over_sl, over_su)
        primal = larger(primal, larger(-dx * over_sl, dx * over_su))
        dual = larger(dual, larger(-dzl * zu, -dzu * zl) / (zl * zu + _TINY))
    sums[t, 0], sums[t, 1] = largest(primal), largest(dual)


@threaded
def advance(
    t: int, columns: Columns, it: Iterate, target: float, primal: float, dual: float, safe: float
) -> None:
    """The `dual` step may be longer than the `safe` one, at which every multiplier stays above 0."""
    profiles, xs, y = tile(it.profiles, t), tile(it.x, t), tile(it.y, t)
    for j in range(len(columns.cost)):
        dx, zl, zu = tile(it.descent, t)[j], tile(it.zl, t)[j], tile(it.zu, t)[j]
        sl, su = _distances(columns, it, j, profiles, xs[j])
        over_sl, over_su = _inverses(sl, su, zl)
        tl, tu = _targets(target, tile(it.predictor, t)[j], zl, zu, over_sl, over_su)
        dzl, dzu = _dual_steps(tl, tu, dx, zl, zu, over_sl, over_su)
        xs[j] += primal * dx
        tile(it.zl, t)[j] = larger(zl + dual * dzl, smaller(_KEPT * zl, zl + safe * dzl))
        tile(it.zu, t)[j] = larger(zu + dual * dzu, smaller(_KEPT * zu, zu + safe * dzu))
    for i in range(it.y.shape[1]):
        y[i] += dual * tile(it.miss, t)[i]
