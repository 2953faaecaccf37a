"""From a known basis to the next optimum, for a run of small linear stages that share a matrix.

A period's outcomes mostly lie a pivot or two apart, which takes far less than a call to HiGHS. This is the
dual simplex method with bound flipping, on a dense inverse. Only the cuts that bind have rows, called slots.
Each answer is checked against the bound that its multipliers prove, and what fails is left to HiGHS.
"""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import inlined, lean, summed
from hydrosched.solvers.cutting.answers import SOLVED, Answers
from hydrosched.solvers.cutting.cuts import FEASIBILITY, INTERCEPT, PART, SLOPES, blend, heights
from hydrosched.solvers.cutting.problems import Problem, own_cost, prove, row_of

# With more than these, dense algebra is slower than HiGHS.
_MOST_ROWS, _MOST_COLUMNS = 220, 3800
_PLACE_BITS = 4095
_TOLERANCE, _LEAST_PIVOT = 1e-9, 1e-8
_PIVOTS_PER_INVERSE = 300
# Where a variable without a limit is put when its reduced cost asks for one. It must leave again.
_FAR = 1e4


class Tableau(NamedTuple):
    """The columns are the stage's own, the θ, and a slack for each row; the rows, its own and the slots."""

    matrix: Floats  # dense
    linked: Integers  # the columns that cuts have: the outgoing state and the θ
    held: Floats  # the cut in each slot, as in the table of cuts
    scale: Floats  # of each slot's row
    shares: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    rhs: Floats
    x: Floats
    reduced: Floats
    y: Floats
    basic: Integers
    place: Integers  # in the basis, or −1
    inverse: Floats
    rest: Floats  # of rhs, after the variables that are not basic
    counts: Integers  # the pivots since the inverse was made, and in all


def suits(problem: Problem, parts: int) -> bool:
    is_plain = len(problem.matrix) == 1 and not problem.curvature.any()
    return (
        is_plain and _height(problem, parts) <= _MOST_ROWS and problem.cost.shape[1] + parts <= _MOST_COLUMNS
    )


def _height(problem: Problem, parts: int) -> int:
    return problem.rhs.shape[1] + len(problem.pattern.outgoing) + parts + 1


def tableau(problem: Problem, shares: Floats, basic: Integers, held: Floats) -> Tableau | None:
    """From a basis of HiGHS, whose program holds the cuts `held`."""
    pattern, rows, own = problem.pattern, problem.rhs.shape[1], problem.cost.shape[1]
    height, columns = _height(problem, len(shares)), own + len(shares)
    slots, width = height - rows, columns + height
    binding = np.setdiff1d(np.arange(held.shape[1]), basic - columns - rows)
    basic = np.append(basic[basic < columns + rows], np.arange(columns + rows + len(binding), width))
    if len(basic) != height:
        return None
    matrix = np.hstack([np.zeros((height, columns)), -np.eye(height)])
    matrix[pattern.row, np.repeat(np.arange(own), np.diff(pattern.start))] = problem.matrix[0]
    linked = np.append(pattern.outgoing, np.arange(own, columns))

    cost, lower, upper, x, reduced = np.zeros((5, width))
    cost[own:columns], upper[columns + rows :] = shares, np.inf
    lower[own:columns], upper[own:columns] = np.where(shares > 0, -np.inf, 0), np.where(shares > 0, np.inf, 0)
    place = np.full(width, -1)
    place[basic] = np.arange(height)
    in_slots = np.zeros((len(held), slots))
    in_slots[PART], in_slots[INTERCEPT] = FEASIBILITY, -1.0
    in_slots[:, : len(binding)] = held[:, binding]
    rhs, y, rest = np.zeros((3, height))
    return Tableau(
        *(
            matrix,
            linked,
            in_slots,
            np.ones(slots),
            shares,
            cost,
            lower,
            upper,
            rhs,
            x,
            reduced,
            y,
            basic,
            place,
        ),
        *(np.empty((height, height)), rest, np.array([_PIVOTS_PER_INVERSE, 0])),
    )


@lean
def walk(
    t: Tableau,
    problem: Problem,
    table: Floats,
    count: int,
    order: Integers,
    members: Integers,
    sides: Floats,
    answers: Answers,
    x: Floats,
    y: Floats,
    work: Floats,
) -> int:
    """Answer the requests in `order`, until one fails. Returns how many did not.

    `x` and `y` may be empty. `work` has three rows, with room for each column and for each cut.
    """
    own, rows, states = problem.cost.shape[1], sides.shape[1], len(problem.pattern.outgoing)
    prices, weights = work[1][:states], work[2][: len(t.scale)]
    columns_differ = max(len(problem.cost), len(problem.lower), len(problem.upper)) > 1
    for done in range(len(order)):
        r = order[done]
        member = members[r]
        cost, lower, upper = (
            row_of(problem.cost, member),
            row_of(problem.lower, member),
            row_of(problem.upper, member),
        )
        for i in range(rows):
            t.rest[i] += sides[r, i] - t.rhs[i]
            t.rhs[i] = sides[r, i]
        for attempt in range(2):
            is_stale = attempt or t.counts[0] >= _PIVOTS_PER_INVERSE
            if is_stale and not _invert(t, work):
                return done
            if is_stale or columns_differ:
                _pose(t, cost, lower, upper)
            if not _optimise(t, table, count, work):
                continue
            for slot in range(len(weights)):
                weights[slot] = max(t.y[rows + slot], 0.0) * t.scale[slot]
            below = blend(t.held, weights, t.shares, prices)
            below += prove(problem, member, t.y, prices, 1.0, answers.slope[r], work[0])
            answers.intercept[r], answers.cost[r], answers.future[r] = (
                below,
                own_cost(problem, member, t.x),
                0.0,
            )
            for part in range(len(t.shares)):
                answers.future[r] += t.shares[part] * t.x[own + part]
            for i in range(rows):
                below += t.y[i] * (sides[r, i] - row_of(problem.rhs, member)[i])
            size = 1 + abs(answers.cost[r]) + abs(answers.future[r])
            if answers.cost[r] + answers.future[r] - below <= _TOLERANCE * size and _meets_rows(t):
                break
        else:
            return done
        answers.status[r] = SOLVED
        for k in range(states):
            j = t.linked[k]
            answers.outgoing[r, k] = min(max(t.x[j], lower[j]), upper[j])
        if len(x):
            for j in range(own):
                x[r, j] = min(max(t.x[j], lower[j]), upper[j])
            for i in range(rows):
                y[r, i] = t.y[i]
    return len(order)


@inlined
def _pose(t: Tableau, cost: Floats, lower: Floats, upper: Floats) -> None:
    """Price the columns, and put each that is not basic at the limit that its reduced cost asks for."""
    for j in range(len(cost)):
        t.cost[j], t.lower[j], t.upper[j] = cost[j], lower[j], upper[j]
    _multipliers(t)
    _combine(t.y, t.matrix, t.reduced)
    for j in range(len(t.x)):
        t.reduced[j] = reduced = t.cost[j] - t.reduced[j]
        stays_up = reduced <= _TOLERANCE and t.x[j] >= t.upper[j]
        wanted = t.upper[j] if reduced < -_TOLERANCE or stays_up else t.lower[j]
        if abs(wanted) == np.inf:
            wanted = min(max(0.0, t.lower[j]), t.upper[j]) - np.sign(reduced) * _FAR * (
                abs(reduced) > _TOLERANCE
            )
        t.x[j] = wanted if t.place[j] < 0 else 0.0
    for i in range(len(t.rest)):
        t.rest[i] = t.rhs[i] - _product(t.matrix[i], t.x)


@inlined
def _optimise(t: Tableau, table: Floats, count: int, work: Floats) -> bool:
    for _ in range(100 + 10 * len(t.basic)):
        leaving = _leaving(t)
        if leaving >= 0:
            if not _pivot(t, leaving, work):
                return False
        elif not _seat_violated_cut(t, table, count, work):
            _multipliers(t)
            return True
    return False


@summed
def _product(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inlined
def _add(vector: Floats, factor: float, other: Floats) -> None:
    if factor != 0:
        for j in range(len(other)):
            vector[j] += factor * other[j]


@inlined
def _combine(factors: Floats, rows: Floats, out: Floats) -> None:
    for j in range(rows.shape[1]):
        out[j] = 0.0
    for i in range(len(rows)):
        _add(out, factors[i], rows[i])


@inlined
def _take(t: Tableau, j: int, amount: float) -> None:
    for i in range(len(t.rest)):
        t.rest[i] -= amount * t.matrix[i, j]


@inlined
def _in_basis(t: Tableau, q: int, column: Floats) -> None:
    for k in range(len(t.basic)):
        column[k] = 0.0
    for i in range(len(t.basic)):
        if t.matrix[i, q] != 0:
            _add(column, t.matrix[i, q], t.inverse[:, i])


@inlined
def _multipliers(t: Tableau) -> None:
    for i in range(len(t.y)):
        t.y[i] = 0.0
    for p in range(len(t.y)):
        _add(t.y, t.cost[t.basic[p]], t.inverse[p])


@inlined
def _leaving(t: Tableau) -> int:
    """Work out the basic variables. Returns the place of the one most steeply out of its limits, or −1."""
    best, steepest = -1, 0.0
    for p in range(len(t.basic)):
        j = t.basic[p]
        t.x[j] = _product(t.inverse[p], t.rest)
        miss = max(t.lower[j] - t.x[j], t.x[j] - t.upper[j])
        if miss > _TOLERANCE:
            steepness = miss * miss / _product(t.inverse[p], t.inverse[p])
            if steepness > steepest:
                best, steepest = p, steepness
    return best


@inlined
def _pivot(t: Tableau, p: int, work: Floats) -> bool:
    """Bring the variable at place p to its limit. Others flip between their limits while that helps."""
    alpha, ratio, column, out, pivot_row = work[0], work[1], work[2], t.basic[p], t.inverse[p]
    sign, limit = (1.0, t.lower[out]) if t.x[out] < t.lower[out] else (-1.0, t.upper[out])
    _combine(pivot_row, t.matrix, alpha)
    for j in range(len(t.x)):
        push = sign * alpha[j]
        helps = ((push < -_LEAST_PIVOT) & (t.x[j] < t.upper[j])) | (
            (push > _LEAST_PIVOT) & (t.x[j] > t.lower[j])
        )
        ratio[j] = (abs(t.reduced[j]) + 1e-12) / abs(push) if helps & (t.place[j] < 0) else np.inf
    ranks = ratio[: len(t.x)].view(np.int64)  # they sort as the ratios do, and in vectors

    miss = abs(t.x[out] - limit)
    while True:
        q = _least(ranks)
        if not ratio[q] < np.inf:
            return False
        ratio[q] = np.inf
        end = t.upper[q] if sign * alpha[q] < 0 else t.lower[q]
        miss -= abs(alpha[q] * (end - t.x[q]))
        if not miss > _TOLERANCE:
            break
        _take(t, q, end - t.x[q])
        t.x[q] = end

    step = t.reduced[q] / alpha[q]
    for j in range(len(t.x)):
        t.reduced[j] -= step * alpha[j]
    _take(t, q, -t.x[q])
    _take(t, out, limit)
    t.x[out], t.place[out] = limit, -1
    _in_basis(t, q, column)
    _exchange(t, p, q, column)
    t.counts[0] += 1
    t.counts[1] += 1
    return True


@inlined
def _least(ranks: Integers) -> int:
    """Where the least is, or one within a part in 1e12 of it: its place rides in the last bits."""
    least = ranks[0] & ~_PLACE_BITS
    for j in range(len(ranks)):
        least = min(least, ranks[j] & ~_PLACE_BITS | j)
    return least & _PLACE_BITS


@inlined
def _exchange(t: Tableau, p: int, q: int, column: Floats) -> None:
    """Put variable q at place p, given its `column` in terms of the basis."""
    pivot_row, scale = t.inverse[p], 1 / column[p]
    for i in range(len(pivot_row)):
        pivot_row[i] *= scale
    for k in range(len(pivot_row)):
        if k != p:
            _add(t.inverse[k], -column[k], pivot_row)
    t.basic[p], t.place[q] = q, p


@inlined
def _invert(t: Tableau, work: Floats) -> bool:
    """From the basis of slacks, bring each basic variable in where its pivot is largest."""
    height, slacks = len(t.basic), len(t.x) - len(t.basic)
    is_wanted, column = work[1], work[0]
    for j in range(len(t.x)):
        is_wanted[j], t.place[j] = t.place[j] >= 0, -1
    for slot in range(len(t.scale)):
        _write_slot(t, slot)
    t.inverse[:], t.counts[0] = 0.0, 0
    for i in range(height):
        t.inverse[i, i], t.basic[i], t.place[slacks + i] = -1.0, slacks + i, i
    for q in range(slacks):
        if is_wanted[q]:
            p, largest = -1, 1e-11
            _in_basis(t, q, column)
            for k in range(height):
                if not is_wanted[t.basic[k]] and abs(column[k]) > largest:
                    p, largest = k, abs(column[k])
            if p < 0:
                return False
            t.place[t.basic[p]] = -1
            _exchange(t, p, q, column)
    return True


@inlined
def _write_slot(t: Tableau, slot: int) -> None:
    """scale × (θ − slope · state) − slack = scale × intercept"""
    states, slots = len(t.held) - SLOPES, len(t.scale)
    size = max(1.0, 1e-3 * abs(t.held[INTERCEPT, slot]))
    for k in range(states):
        size = max(size, abs(t.held[SLOPES + k, slot]))
    t.scale[slot] = scale = 1.0 if t.held[PART, slot] == FEASIBILITY else 1 / size
    for k in range(len(t.linked)):
        term = -t.held[SLOPES + k, slot] if k < states else 1.0 * (t.held[PART, slot] == k - states)
        t.matrix[len(t.rhs) - slots + slot, t.linked[k]] = scale * term
    t.rhs[len(t.rhs) - slots + slot] = scale * t.held[INTERCEPT, slot]


@inlined
def _seat_violated_cut(t: Tableau, table: Floats, count: int, work: Floats) -> bool:
    """Give the most violated cut the slot with most slack. False if there is none."""
    states, slots, parts = len(t.held) - SLOPES, len(t.scale), len(t.shares)
    state, theta, height = work[0][:states], work[1], work[2]
    for k in range(states):
        state[k] = t.x[t.linked[k]]
    for part in range(parts):
        level = t.x[t.linked[states + part]]
        theta[part] = level + _TOLERANCE * max(1.0, abs(level)) if t.shares[part] > 0 else np.inf
    theta[parts] = 2 * _TOLERANCE
    heights(table, count, state, height)
    worst, most, lowest = -1, 0.0, np.inf
    for part in range(parts):
        lowest = min(lowest, theta[part])
    for c in range(count):
        if height[c] > lowest + most or table[PART, c] < 0:
            excess = height[c] - theta[int(table[PART, c]) if table[PART, c] >= 0 else parts]
            if excess > most:
                worst, most = c, excess
    if worst < 0:
        return False

    slacks, slot = len(t.x) - slots, -1
    for each in range(slots):
        if t.place[slacks + each] >= 0 and (slot < 0 or t.x[slacks + each] > t.x[slacks + slot]):
            slot = each
    for k in range(len(t.held)):
        t.held[k, slot] = table[k, worst]
    _write_slot(t, slot)
    # Its slack is basic, so only that slack's row of the inverse changes.
    i, row = len(t.rhs) - slots + slot, t.inverse[t.place[slacks + slot]]
    for k in range(len(row)):
        row[k] = 0.0
    t.rest[i] = t.rhs[i]
    for j in t.linked:
        if t.place[j] < 0:
            t.rest[i] -= t.matrix[i, j] * t.x[j]
        else:
            _add(row, t.matrix[i, j], t.inverse[t.place[j]])
    row[i] = -1.0
    return True


@inlined
def _meets_rows(t: Tableau) -> bool:
    for i in range(len(t.rhs)):
        if not abs(t.rhs[i] - _product(t.matrix[i], t.x)) <= _TOLERANCE * max(1.0, abs(t.rhs[i])):
            return False
    return True
