"""Limits that the rows imply for each column. They make the bound from multipliers finite."""

from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.labels import lag_label
from hydrosched.program.program import Program

_MOST_SWEEPS = 400


def with_implied_limits(program: Program) -> Program:
    """Fill in `floor` and `ceiling`, by interval arithmetic on the extremes of each number over all nodes."""
    own, link = program.own, program.link
    row, column = np.concatenate([own.row, link.row]), np.concatenate([own.column, link.column])
    least, most = np.hstack([program.extremes(own.value), program.extremes(link.value)])
    is_link = np.arange(len(row)) >= len(own.row)
    divisor_least, divisor_most, otherwise = _divisors(program, least, most)
    # A root has no link terms; its right-hand side holds them.
    least, most = np.where(is_link, np.minimum(least, 0), least), np.where(is_link, np.maximum(most, 0), most)
    rhs_least, rhs_most = program.extremes(program.rhs)
    floor, highest_lower = program.extremes(program.lower)
    lowest_upper, ceiling = program.extremes(program.upper)

    solvable = np.flatnonzero(divisor_least * divisor_most > 0)
    opposed = _opposed_slacks(program)[column]
    beside = np.flatnonzero(np.isin(row, row[opposed]))  # the terms of their rows
    epigraph, its_slack = _epigraph_terms(program)
    for _ in range(_MOST_SWEEPS):
        low, high = _product_range(least, most, floor[column], ceiling[column])
        others_low, others_high = _sum_of_others(low, row, -np.inf), _sum_of_others(high, row, np.inf)
        if len(beside):
            # Where a slack is in use, the slacks that oppose it are at rest.
            at_rest = _product_range(
                least[beside], most[beside], floor[column[beside]], highest_lower[column[beside]]
            )
            for others, each, rest, infinity in zip(
                (others_low, others_high), (low, high), at_rest, (-np.inf, np.inf), strict=True
            ):
                terms = np.where(opposed[beside], rest, each[beside])
                others[opposed] = _sum_of_others(terms, row[beside], infinity)[opposed[beside]]
        term_low, term_high = (rhs_least[row] - others_high)[solvable], (rhs_most[row] - others_low)[solvable]
        below, above = _product_range(
            1 / divisor_most[solvable], 1 / divisor_least[solvable], term_low, term_high
        )
        below, above = np.minimum(below, otherwise[0, solvable]), np.maximum(above, otherwise[1, solvable])
        # Other slacks on its own side may be in use too, so a slack gets no floor from this.
        below[opposed[solvable]] = -np.inf

        new_floor, new_ceiling = floor.copy(), ceiling.copy()
        np.maximum.at(new_floor, column[solvable], below)
        np.minimum.at(new_ceiling, column[solvable], above)
        if len(epigraph):
            # At its least, it leaves no slack in the row that asks most of it.
            tight = np.where(np.isin(np.arange(len(row)), its_slack), 0.0, high)
            asked = (rhs_least[row] - _sum_of_others(tight, row, np.inf))[epigraph] / least[epigraph]
            highest = np.full(program.columns, -np.inf)
            np.maximum.at(highest, column[epigraph], asked)
            new_ceiling[column[epigraph]] = np.minimum(new_ceiling, highest)[column[epigraph]]
        # Looser is always true, and keeps the limits from crossing in a program that has no solution.
        new_ceiling = np.maximum(np.maximum(new_ceiling, highest_lower), np.minimum(new_floor, ceiling))
        new_floor = np.minimum(np.minimum(new_floor, lowest_upper), new_ceiling)
        settled = _alike(new_floor, floor) and _alike(new_ceiling, ceiling)
        floor, ceiling = new_floor, new_ceiling
        if settled:
            break
    return replace(program, floor=floor - 1e-9 * np.abs(floor), ceiling=ceiling + 1e-9 * np.abs(ceiling))


def with_lags_limited(program: Program) -> Program:
    """On an expanded tree every value of a lagged series is known, even where its cuts allow for any."""
    tree, sizes = program.tree, dict[int, float]()
    for name, series in tree.lagged.items():
        if series.limit == np.inf:
            size = 2 * np.abs(np.append(tree.data[name], series.past)).max()
            sizes |= {
                program.column_labels.index(lag_label(name, lag)): size for lag in range(len(series.past))
            }
    if not sizes:
        return program
    columns = np.array(list(sizes))
    most = np.outer(list(sizes.values()) / program.column_unit[columns], np.ones(program.nodes))
    limited = with_implied_limits(
        program.with_items("lower", columns, -most).with_items("upper", columns, most)
    )
    return replace(program, floor=limited.floor, ceiling=limited.ceiling)


def _divisors(program: Program, least: Floats, most: Floats) -> tuple[Floats, Floats, Floats]:
    """For each own term and then each link term, the range of its coefficient where that limits its column.

    The third array has the least and the most that the column need be at the other nodes.
    """
    own, link = program.own, program.link
    least, most, otherwise = least.copy(), most.copy(), np.outer([np.inf, -np.inf], np.ones(len(least)))
    # Links say nothing of a state at the leaves, which matters unless no row of its own node reads it.
    is_used = len(own.row) + np.flatnonzero(np.isin(link.column, own.column))
    least[is_used] = most[is_used] = 0.0

    # A block may have no hours in some periods. There its flow enters no balance.
    is_open = np.isinf(program.extremes(program.upper)[1])
    is_open[link.column] = False
    vanishes = (least * most == 0) & (least != most)
    for term in np.flatnonzero(vanishes[: len(own.row)] & is_open[own.column]):
        column = own.column[term : term + 1]
        lower, upper, cost = (
            program.at_nodes(each.pick(column))[0] for each in (program.lower, program.upper, program.cost)
        )
        coefficient = program.at_nodes(own.value.pick(np.array([term])))[0]
        is_idle = ~program.at_nodes(own.value.pick(np.flatnonzero(own.column == column))).any(axis=0)
        is_idle &= (cost == 0) & (program.at_nodes(program.curvature.pick(column))[0] == 0)
        lower, upper = (
            np.where(is_idle, np.clip(0.0, lower, upper), each)[coefficient == 0] for each in (lower, upper)
        )
        otherwise[:, term] = lower.min(), upper.max()
        least[term], most[term] = coefficient[coefficient != 0].min(), coefficient[coefficient != 0].max()
    return least, most, otherwise


def _opposed_slacks(program: Program) -> Flags:
    """Columns with no upper limit and just one row, in which it never pays to use two that cancel."""
    own = program.own
    least, most = program.extremes(own.value)
    alone = np.bincount(np.concatenate([own.column, program.link.column]), minlength=program.columns) == 1
    unlimited = np.isinf(program.extremes(program.upper)[1]) & np.isfinite(program.extremes(program.lower)[0])
    # A square only adds to the cost of using more, if its centre is at or below the lower limit.
    is_rising = program.extremes(program.centre)[1] <= program.extremes(program.lower)[0]
    slack = alone & unlimited & ((program.curvature.factor == 0) | is_rising)
    entries = np.flatnonzero(slack[own.column] & (least * most > 0))

    coefficient = program.at_nodes(own.value.pick(entries))
    unit_cost = program.at_nodes(program.cost.pick(own.column[entries])) / np.abs(coefficient)
    rows, member = np.unique(own.row[entries], return_inverse=True)
    # The cheapest way to add to each row, and to take from it, at each node.
    cheapest, side = np.full((2, len(rows), program.nodes), np.inf), 1 * (least[entries] < 0)
    for way, row, cost in zip(side.tolist(), member.tolist(), unit_cost, strict=True):
        np.minimum(cheapest[way, row], cost, out=cheapest[way, row])
    round_trip, opposed = cheapest.sum(axis=0), np.zeros(program.columns, dtype=bool)
    opposed[own.column[entries]] = ((round_trip >= 0) & (round_trip < np.inf)).all(axis=1)[member]
    return opposed


def _epigraph_terms(program: Program) -> tuple[Integers, Integers]:
    """The own terms of free columns that only bound a cost from above, and those of the slacks in their rows.

    Such a column never earns, and each of its rows reads: other terms + slack − column = right-hand side.
    """
    own, (least, most) = program.own, program.extremes(program.own.value)
    uses = np.bincount(np.concatenate([own.column, program.link.column]), minlength=program.columns)
    (cheapest, dearest), (lowest, highest_lower) = (
        program.extremes(program.cost),
        program.extremes(program.lower),
    )
    is_open = np.isinf(program.extremes(program.upper)[1]) & (program.curvature.factor == 0)
    is_slack = is_open & (uses == 1) & (cheapest == 0) & (dearest == 0) & (lowest == 0) & (highest_lower == 0)
    is_free = is_open & np.isinf(lowest) & (cheapest >= 0)
    is_free[program.link.column] = False
    if not is_free.any():
        return own.row[:0], own.row[:0]
    # A slack must be free to grow at just the nodes where the column is.
    slacks = np.flatnonzero(is_slack[own.column] & (least > 0))
    slack_in = np.full(program.rows, -1)
    slack_in[own.row[slacks]] = slacks
    beside = slack_in[own.row]
    profile = program.upper.profile[own.column]
    fits = (least == most) & (most < 0) & (beside >= 0) & (profile[beside] == profile)
    is_free[own.column[~fits]] = False
    terms = np.flatnonzero(is_free[own.column])
    return terms, beside[terms]


def _product_range(a_low: Floats, a_high: Floats, b_low: Floats, b_high: Floats) -> tuple[Floats, Floats]:
    with np.errstate(invalid="ignore", over="ignore"):
        corners = np.array([a_low * b_low, a_low * b_high, a_high * b_low, a_high * b_high])
    np.putmask(corners, np.isnan(corners), 0.0)
    return corners.min(axis=0), corners.max(axis=0)


def _sum_of_others(terms: Floats, row: np.ndarray, infinity: float) -> Floats:
    """For each term, the sum of the rest of its row, moved towards `infinity` by more than any rounding."""
    infinite = np.isinf(terms)
    finite = np.where(infinite, 0.0, terms)
    rounding = np.copysign(1e-13, infinity) * np.bincount(row, np.abs(finite))
    others = (np.bincount(row, finite) + rounding)[row] - finite
    return np.where(np.bincount(row, infinite)[row] > infinite, infinity, others)


def _alike(new: Floats, old: Floats) -> bool:
    changed = new != old
    return bool(np.all(np.abs(new[changed] - old[changed]) <= 0.5 * np.abs(new[changed])))
