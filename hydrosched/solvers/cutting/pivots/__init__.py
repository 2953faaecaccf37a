"""From a known basis to the next optimum, for a run of small linear subproblems that share a matrix.

A node's outcomes mostly lie a pivot or two apart, which takes far less than a call to HiGHS. This is the
dual simplex method with bound flipping, on a dense inverse. Only the cuts that bind have rows, called slots.
Each solution is checked against the bound that its multipliers prove, and what fails is left to HiGHS.
"""

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import compiled_without_refcounts
from hydrosched.solvers.cutting.cuts import SERIAL, weighted_plane
from hydrosched.solvers.cutting.pivots.inverse import PIVOTS_PER_INVERSE, Tableau, height_of, invert, tableau
from hydrosched.solvers.cutting.pivots.simplex import TOLERANCE, meets_rows, optimise, pose
from hydrosched.solvers.cutting.problems import StageProblem, lagrangian_bound, row_of, stage_cost
from hydrosched.solvers.cutting.solutions import SOLVED, Solutions

__all__ = ["MOST_ROWS", "Tableau", "height_of", "suits", "tableau", "solve_in_turn"]

# With more than these, dense algebra is slower than HiGHS.
MOST_ROWS, _MOST_COLUMNS = 220, 3800


def suits(problem: StageProblem, parts: int) -> bool:
    is_plain = len(problem.matrix) == 1 and not problem.curvature.any()
    return (
        is_plain and height_of(problem, parts) <= MOST_ROWS and problem.cost.shape[1] + parts <= _MOST_COLUMNS
    )


@compiled_without_refcounts
def solve_in_turn(
    t: Tableau,
    problem: StageProblem,
    table: Floats,
    count: int,
    order: Integers,
    outcomes: Integers,
    sides: Floats,
    solutions: Solutions,
    x: Floats,
    y: Floats,
    in_slots: Floats,
    work: Floats,
) -> int:
    """Solve the requests in `order`, until one fails. Returns how many did not.

    `x` and `y` may be empty. With `y` goes `in_slots`: (serials, weights) × request × slot, of the cuts held.
    `work` has three rows, with room for each column and for each cut.
    """
    own, rows, states = problem.cost.shape[1], sides.shape[1], len(problem.pattern.outgoing)
    prices, weights = work[1][:states], work[2][: len(t.scale)]
    columns_differ = max(len(problem.cost), len(problem.lower), len(problem.upper)) > 1
    for done in range(len(order)):
        r = order[done]
        outcome = outcomes[r]
        cost, lower, upper = (
            row_of(problem.cost, outcome),
            row_of(problem.lower, outcome),
            row_of(problem.upper, outcome),
        )
        for i in range(rows):
            t.rest[i] += sides[r, i] - t.rhs[i]
            t.rhs[i] = sides[r, i]
        for attempt in range(2):
            is_stale = attempt or t.counts[0] >= PIVOTS_PER_INVERSE
            if is_stale and not invert(t, work):
                return done
            if is_stale or columns_differ:
                pose(t, cost, lower, upper)
            if not optimise(t, table, count, work):
                continue
            for slot in range(len(weights)):
                weights[slot] = max(t.y[rows + slot], 0.0) * t.scale[slot]
            below = weighted_plane(t.held, weights, t.shares, prices)
            below += lagrangian_bound(problem, outcome, t.y, prices, 1.0, solutions.slope[r], work[0])
            solutions.intercept[r], solutions.cost[r], solutions.cost_to_go[r] = (
                below,
                stage_cost(problem, outcome, t.x),
                0.0,
            )
            for part in range(len(t.shares)):
                solutions.cost_to_go[r] += t.shares[part] * t.x[own + part]
            for i in range(rows):
                below += t.y[i] * (sides[r, i] - row_of(problem.rhs, outcome)[i])
            size = 1 + abs(solutions.cost[r]) + abs(solutions.cost_to_go[r])
            if solutions.cost[r] + solutions.cost_to_go[r] - below <= TOLERANCE * size and meets_rows(t):
                break
        else:
            return done
        solutions.status[r] = SOLVED
        for k in range(states):
            j = t.linked[k]
            solutions.outgoing[r, k] = min(max(t.x[j], lower[j]), upper[j])
        if len(x):
            for j in range(own):
                x[r, j] = min(max(t.x[j], lower[j]), upper[j])
        if len(y):
            for i in range(rows):
                y[r, i] = t.y[i]
            for slot in range(len(weights)):
                in_slots[0, r, slot], in_slots[1, r, slot] = t.held[SERIAL, slot], weights[slot]
    return len(order)
