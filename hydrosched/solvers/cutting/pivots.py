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

# With more rows than this, a dense inverse is slower than HiGHS.
MOST_ROWS = 220
_TOLERANCE, _LEAST_PIVOT = 1e-9, 1e-8
_PIVOTS_PER_INVERSE = 300
# Where a variable without a limit is put when its reduced cost asks for one. It must leave again.
_FAR = 1e4


class Tableau(NamedTuple):
    """The columns are the stage's own, the θ, and a slack for each row; the rows, its own and the slots."""

    start: Integers
    row: Integers
    value: Floats
    linked: Integers  # the columns that cuts have: the outgoing state and the θ. Their last terms are in slots.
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
    candidates: Integers  # to enter the basis
    counts: Integers  # the pivots since the inverse was made, and in all


def height_of(problem: Problem, parts: int) -> int:
    return problem.rhs.shape[1] + len(problem.pattern.outgoing) + parts + 1


def tableau(problem: Problem, shares: Floats, basic: Integers, held: Floats) -> Tableau | None:
    """From a basis of HiGHS, whose program holds the cuts `held`."""
    pattern, rows, own = problem.pattern, problem.rhs.shape[1], problem.cost.shape[1]
    height, columns = height_of(problem, len(shares)), own + len(shares)
    slots, width = height - rows, columns + height
    binding = np.setdiff1d(np.arange(held.shape[1]), basic - columns - rows)
    basic = np.append(basic[basic < columns + rows], np.arange(columns + rows + len(binding), width))
    if len(basic) != height:
        return None
    linked = np.append(pattern.outgoing, np.arange(own, columns))
    column = np.repeat(np.arange(own), np.diff(pattern.start))
    column = np.concatenate([column, np.repeat(linked, slots), np.arange(columns, width)])
    row = np.concatenate([pattern.row, np.tile(np.arange(rows, height), len(linked)), np.arange(height)])
    value = np.concatenate([problem.matrix[0], np.zeros(len(linked) * slots), -np.ones(height)])
    order = np.argsort(column, kind="stable")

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
        *(np.searchsorted(column[order], np.arange(width + 1)), row[order], value[order], linked),
        *(in_slots, np.ones(slots), shares, cost, lower, upper, rhs, x, reduced, y, basic, place),
        *(np.empty((height, height)), rest, np.empty_like(place), np.array([_PIVOTS_PER_INVERSE, 0])),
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
    for done in range(len(order)):
        r = order[done]
        member = members[r]
        cost, lower, upper = row_of(problem.cost, member), row_of(problem.lower, member), row_of(problem.upper, member)
        for j in range(own):
            t.cost[j], t.lower[j], t.upper[j] = cost[j], lower[j], upper[j]
        for i in range(rows):
            t.rhs[i] = sides[r, i]
        for attempt in range(2):
            if (attempt or t.counts[0] >= _PIVOTS_PER_INVERSE) and not _invert(t, work):
                return done
            if not _optimise(t, table, count, work):
                continue
            for slot in range(len(weights)):
                weights[slot] = max(t.y[rows + slot], 0.0) * t.scale[slot]
            below = blend(t.held, weights, t.shares, prices)
            below += prove(problem, member, t.y, prices, 1.0, answers.slope[r], work[0])
            answers.intercept[r], answers.cost[r], answers.future[r] = below, own_cost(problem, member, t.x), 0.0
            for part in range(len(t.shares)):
                answers.future[r] += t.shares[part] * t.x[own + part]
            for i in range(rows):
                below += t.y[i] * (sides[r, i] - row_of(problem.rhs, member)[i])
            size = 1 + abs(answers.cost[r]) + abs(answers.future[r])
            if answers.cost[r] + answers.future[r] - below <= _TOLERANCE * size and _meets_rows(t, work[0]):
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
def _optimise(t: Tableau, table: Floats, count: int, work: Floats) -> bool:
    _price(t)
    for j in range(len(t.x)):
        if t.place[j] < 0:
            stays_up = t.reduced[j] <= _TOLERANCE and t.x[j] >= t.upper[j]
            wanted = t.upper[j] if t.reduced[j] < -_TOLERANCE or stays_up else t.lower[j]
            if abs(wanted) == np.inf:
                nearest = min(max(0.0, t.lower[j]), t.upper[j])
                wanted = nearest - np.sign(t.reduced[j]) * _FAR * (abs(t.reduced[j]) > _TOLERANCE)
            t.x[j] = wanted
    for i in range(len(t.rest)):
        t.rest[i] = t.rhs[i]
    for j in range(len(t.x)):
        if t.place[j] < 0 and t.x[j] != 0:
            _take(t, j, t.x[j], t.rest)

    for _ in range(100 + 10 * len(t.basic)):
        leaving = _leaving(t)
        if leaving >= 0:
            if not _pivot(t, leaving, work):
                return False
        elif not _seat_violated_cut(t, table, count, work):
            _multipliers(t)
            return True
    return False


@inlined
def _take(t: Tableau, j: int, amount: float, vector: Floats) -> None:
    for e in range(t.start[j], t.start[j + 1]):
        vector[t.row[e]] -= amount * t.value[e]


@inlined
def _dot(t: Tableau, j: int, vector: Floats) -> float:
    total = 0.0
    for e in range(t.start[j], t.start[j + 1]):
        total += t.value[e] * vector[t.row[e]]
    return total


@inlined
def _multipliers(t: Tableau) -> None:
    for i in range(len(t.y)):
        t.y[i] = 0.0
    for p in range(len(t.y)):
        cost = t.cost[t.basic[p]]
        if cost != 0:
            for i in range(len(t.y)):
                t.y[i] += cost * t.inverse[p, i]


@inlined
def _price(t: Tableau) -> None:
    _multipliers(t)
    for j in range(len(t.x)):
        t.reduced[j] = t.cost[j] - _dot(t, j, t.y)


@summed
def _product(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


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
    """Bring the variable at place p to its limit. Others flip from limit to limit for as long as that helps."""
    alpha, ratio, column, out, pivot_row = work[0], work[1], work[2], t.basic[p], t.inverse[p]
    sign, limit = (1.0, t.lower[out]) if t.x[out] < t.lower[out] else (-1.0, t.upper[out])
    candidates, count = t.candidates, 0
    for j in range(len(t.x)):
        alpha[j] = a = _dot(t, j, pivot_row)
        has_room = t.x[j] < t.upper[j] if sign * a < 0 else t.x[j] > t.lower[j]
        if has_room and abs(a) > _LEAST_PIVOT and t.place[j] < 0:
            candidates[count], ratio[count] = j, (abs(t.reduced[j]) + 1e-12) / abs(a)
            count += 1

    miss = abs(t.x[out] - limit)
    while True:
        if not count:
            return False
        first = 0
        for c in range(1, count):
            if ratio[c] < ratio[first]:
                first = c
        q, count = candidates[first], count - 1
        candidates[first], ratio[first] = candidates[count], ratio[count]
        end = t.upper[q] if sign * alpha[q] < 0 else t.lower[q]
        miss -= abs(alpha[q] * (end - t.x[q]))
        if not miss > _TOLERANCE:
            break
        _take(t, q, end - t.x[q], t.rest)
        t.x[q] = end

    step = t.reduced[q] / alpha[q]
    for j in range(len(t.x)):
        t.reduced[j] -= step * alpha[j]
    _take(t, q, -t.x[q], t.rest)
    _take(t, out, limit, t.rest)
    t.x[out], t.place[out] = limit, -1
    for k in range(len(t.basic)):
        column[k] = _dot(t, q, t.inverse[k])
    _exchange(t, p, q, column)
    t.counts[0] += 1
    t.counts[1] += 1
    return True


@inlined
def _exchange(t: Tableau, p: int, q: int, column: Floats) -> None:
    """Put variable q at place p, given its `column` in terms of the basis."""
    pivot_row, scale = t.inverse[p], 1 / column[p]
    for i in range(len(pivot_row)):
        pivot_row[i] *= scale
    for k in range(len(pivot_row)):
        factor, row = column[k], t.inverse[k]
        if k != p and factor != 0:
            for i in range(len(row)):
                row[i] -= factor * pivot_row[i]
    t.basic[p], t.place[q] = q, p


@inlined
def _invert(t: Tableau, work: Floats) -> bool:
    """From the basis of slacks, bring each basic variable in where its pivot is largest."""
    height, slacks = len(t.basic), len(t.x) - len(t.basic)
    is_wanted, column = t.candidates, work[0]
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
            for k in range(height):
                column[k] = _dot(t, q, t.inverse[k])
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
        t.value[t.start[t.linked[k] + 1] - slots + slot] = scale * term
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
        term = t.value[t.start[j + 1] - slots + slot]
        if t.place[j] < 0:
            t.rest[i] -= term * t.x[j]
        elif term != 0:
            for k in range(len(row)):
                row[k] += term * t.inverse[t.place[j], k]
    row[i] = -1.0
    return True


@inlined
def _meets_rows(t: Tableau, misses: Floats) -> bool:
    for i in range(len(t.rhs)):
        misses[i] = t.rhs[i]
    for j in range(len(t.x)):
        if t.x[j] != 0:
            _take(t, j, t.x[j], misses)
    worst = 0.0
    for i in range(len(t.rhs)):
        worst = max(worst, abs(misses[i]) / max(1.0, abs(t.rhs[i])))
    return worst <= _TOLERANCE
