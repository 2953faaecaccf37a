"""A graph node's subproblems on HiGHS, each hot-started from the last."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydrosched.model.arrays import Floats, Integers
from hydrosched.solvers.cutting import tangents
from hydrosched.solvers.cutting.cuts import FEASIBILITY, PART, SERIAL, CutPool, weighted_plane
from hydrosched.solvers.cutting.linear import TOLERANCE, HighsLp, LpSolution
from hydrosched.solvers.cutting.problems import StageProblem, lagrangian_bound, pick, stage_cost
from hydrosched.solvers.cutting.solutions import INFEASIBLE, SOLVED, Solutions

_MOST_ROUNDS = 200
# Then the idle ones are dropped. Each is a dense row, which slows every pivot and takes tens of kilobytes.
_MOST_NEW_CUTS = 30
# A subproblem that misses its rows by less than this is feasible, so that no cut is too shallow to be obeyed.
_BARELY = 2e-8
# What such a subproblem's rows are allowed, in turn, beyond those misses.
_MORE_ROOM = (0.0, 1e-13, 1e-11, TOLERANCE)
# A plane that is less than this share below its subproblem's value is as exact as can be asked.
_EXACT = 1e-7


class Duals(NamedTuple):
    """The simplex multipliers (dual variables) of a solve. They prove a cut for any like subproblem."""

    y: Floats
    cuts: Integers  # the numbers of the cuts that have weights
    weights: Floats
    serials: Floats  # of the same cuts


class Basis(NamedTuple):
    basic: Integers
    held: Floats  # the cuts that it has rows for
    y: Floats
    prices: Floats  # of the outgoing state


class HighsSubproblem:
    """The columns are the subproblem's own, the tangents' segments and the θ."""

    def __init__(self, problem: StageProblem, shares: Floats, must_stop: Callable[[], bool]) -> None:
        self._problem, self._shares, self._must_stop = problem, shares, must_stop
        self._rows, self._columns = problem.rhs.shape[1], problem.cost.shape[1]
        self._tangents = tangents.Tangents(problem)
        self._reduced = np.empty(self._columns)
        self._outcome = -1
        self._elastic: HighsLp | None = None
        self._elastic_outcome = -1
        self._prices = np.zeros(len(problem.pattern.outgoing))
        self._outgoing = np.clip(0.5, problem.pattern.floor, problem.pattern.ceiling)[
            problem.pattern.outgoing
        ]
        self.solution: LpSolution | None = None
        self._earlier: Basis | None = None
        self.pivots = 0

    def solve(
        self,
        outcome: int,
        rhs: Floats,
        cuts: CutPool,
        accuracy: float,
        out: Solutions,
        bases: Sequence[Basis] | None,
    ) -> Duals | None:
        """Fill in `out`, which has one row. It starts from the best of `bases` and its own; or cold."""
        self._pose(outcome, rhs)
        linear, problem, parts = self.linear, self._problem, len(self._shares)
        if self.solution and linear.cuts_since_drop > _MOST_NEW_CUTS + 4 * parts:
            linear.drop_idle_cuts()
        self._hold_violated(cuts, self.solution)
        if bases is None:
            linear.forget_basis()
        elif bases:
            self._start_from_best(outcome, rhs, bases)

        is_refined = False
        for _ in range(_MOST_ROUNDS):
            self.solution = found = linear.solve()
            if found is None:
                nearest = self._phase_one(outcome, rhs, cuts)
                if nearest and (duals := self._feasibility_cut(outcome, rhs, nearest, out)):
                    return duals
                self.solution = found = self._barely_feasible(nearest) or linear.solve(stubborn=True)
            self.pivots, linear.pivots = self.pivots + linear.pivots, 0
            if found is None:
                return None
            x, y = found.x[: self._columns], found.y[: self._rows]
            self._outgoing = x[problem.pattern.outgoing]
            below = weighted_plane(linear.held, found.weights, self._shares, self._prices)
            below += lagrangian_bound(problem, outcome, y, self._prices, 1.0, out.slope[0], self._reduced)
            moved = self._tangents.refine(x, self._reduced, accuracy) if len(self._tangents.columns) else ()
            is_cut_off = self._hold_violated(cuts, found)
            if len(moved):
                self._set_segments(np.asarray(moved))
            elif not is_cut_off:
                if is_refined or self._is_tight(outcome, rhs, found, below, accuracy):
                    break
                is_refined = True
                linear.refine_basis()
        else:
            if self._must_hold(cuts, found)[1]:
                return None

        assert found is not None
        np.clip(x, pick(problem.lower, outcome), pick(problem.upper, outcome), out=x)
        out.status[0], out.intercept[0], out.cost[0] = SOLVED, below, stage_cost(problem, outcome, x)
        out.cost_to_go[0], out.outgoing[0] = (
            self._shares @ found.x[len(found.x) - parts :],
            x[problem.pattern.outgoing],
        )
        held = len(found.weights)
        return Duals(y, linear.held_as[:held], found.weights, linear.held[SERIAL, :held])

    def basis(self) -> Basis | None:
        if self.solution is None:
            return None
        return Basis(
            self.linear.basic(), self.linear.held, self.solution.y[: self._rows], self._prices.copy()
        )

    def release(self) -> None:
        """Give the solver's memory back, and keep only the basis."""
        self._earlier, self._outcome = self.basis() or self._earlier, -1
        self.solution = self._elastic = None
        vars(self).pop("linear", None)

    def _matrix(self, outcome: int) -> sparse.csc_array:
        pattern = self._problem.pattern
        entries = pick(self._problem.matrix, outcome), pattern.row, pattern.start
        return sparse.csc_array(entries, shape=(self._rows, self._columns))

    def _pose(self, outcome: int, rhs: Floats) -> None:
        problem, squares = self._problem, self._tangents.columns
        is_new = self._outcome < 0 or (outcome != self._outcome and len(problem.matrix) > 1)
        if is_new:
            earlier, matrix = self.basis() or self._earlier, self._matrix(outcome)
            if len(squares):
                sums = sparse.eye_array(self._columns, format="csr")[squares]
                segments = sparse.kron(sparse.eye_array(len(squares)), -np.ones((1, tangents.COUNT)), "csc")
                matrix = sparse.block_array([[matrix, None], [sums, segments]], format="csc")
            self.linear = HighsLp(matrix, problem.pattern.outgoing, self._shares, self._must_stop)
            self.solution = None
            if earlier:
                self.linear.start_from(earlier.basic)
        columns = problem.cost, problem.lower, problem.upper
        differ = max(map(len, (*columns, problem.curvature, problem.centre))) > 1
        if is_new or (outcome != self._outcome and differ):
            self.linear.set_columns(np.arange(self._columns), *(pick(each, outcome) for each in columns))
            if len(squares):
                self._tangents.pose(outcome)
                self._set_segments(np.arange(len(squares)))
        self.linear.set_rows(np.arange(self._rows), rhs)
        self._outcome = outcome

    def _set_segments(self, squares: Integers) -> None:
        columns = self._columns + tangents.COUNT * squares[:, None] + np.arange(tangents.COUNT)
        self.linear.set_columns(columns.ravel(), *self._tangents.segments(squares))

    def _must_hold(self, cuts: CutPool, found: LpSolution | None) -> tuple[Integers, bool]:
        """Each part's most violated cut at the last outgoing state; and whether one is a feasibility cut."""
        parts, held = len(self._shares), self.linear.held
        (height,), (which,) = cuts.highest(self._outgoing[None], parts)
        theta = np.append(np.full(parts, -np.inf), 0.0)
        if found is not None:
            bounded = np.unique(held[PART][held[PART] != FEASIBILITY]).astype(np.int64)
            theta[bounded] = found.x[len(found.x) - parts + bounded]
        is_above = (which >= 0) & (height - TOLERANCE * np.maximum(1.0, 1e-3 * np.abs(height)) > theta)
        # The solver's tolerance may leave a cut that it holds a little violated.
        for part in np.flatnonzero(is_above):
            is_above[part] = not (held == cuts.table[: len(held), which[part], None]).all(axis=0).any()
        return which[is_above], bool(is_above[FEASIBILITY])

    def _hold_violated(self, cuts: CutPool, found: LpSolution | None) -> bool:
        chosen = self._must_hold(cuts, found)[0] if cuts.count else ()
        if len(chosen):
            self.linear.hold(cuts, np.asarray(chosen))
        return len(chosen) > 0

    def _start_from_best(self, outcome: int, rhs: Floats, bases: Sequence[Basis]) -> None:
        """The best basis is the one whose multipliers give this outcome the highest dual objective."""
        problem, slope = self._problem, np.empty(len(self._prices))
        shift = rhs - pick(problem.rhs, outcome)

        def merit(y: Floats, prices: Floats) -> float:
            own = lagrangian_bound(problem, outcome, y, prices, 1.0, slope, self._reduced) + y @ shift
            return float(own - prices @ self._outgoing)

        merits = [merit(basis.y, basis.prices) for basis in bases]
        if self.solution is None or max(merits) > merit(self.solution.y[: self._rows], self._prices):
            self.linear.start_from(bases[int(np.argmax(merits))].basic)

    def _is_tight(self, outcome: int, rhs: Floats, found: LpSolution, below: float, accuracy: float) -> bool:
        """Whether the plane with the intercept `below` comes near the solution's value.

        A reduced cost whose wrong sign is within the tolerance may yet cost much, if its limit is far off.
        """
        problem, thetas = self._problem, found.x[len(found.x) - len(self._shares) :]
        value = stage_cost(problem, outcome, found.x[: self._columns]) + self._shares @ thetas
        height = below + found.y[: self._rows] @ (rhs - pick(problem.rhs, outcome))
        return below == -np.inf or value - height <= 2 * accuracy + _EXACT * abs(value) + TOLERANCE

    def _phase_one(self, outcome: int, rhs: Floats, cuts: CutPool) -> LpSolution | None:
        """Minimise the misses. Those are the rows' shortfalls, their excesses and the cuts' slack."""
        problem, rows = self._problem, np.arange(self._rows)
        if self._elastic is None or (outcome != self._elastic_outcome and len(problem.matrix) > 1):
            misses = sparse.eye_array(self._rows)
            matrix = sparse.hstack(
                [self._matrix(outcome), misses, -misses, sparse.csc_array((self._rows, 1))], "csc"
            )
            self._elastic = HighsLp(matrix, problem.pattern.outgoing, np.zeros(0), self._must_stop)
            slacks = np.arange(self._columns, matrix.shape[1])
            self._elastic.set_columns(slacks, *(np.full(len(slacks), each) for each in (1.0, 0.0, np.inf)))
        elastic, self._elastic_outcome = self._elastic, outcome
        limits = pick(problem.lower, outcome), pick(problem.upper, outcome)
        elastic.set_columns(np.arange(self._columns), np.zeros(self._columns), *limits)
        elastic.set_rows(rows, rhs)
        feasibility_cuts = np.flatnonzero((cuts.part == FEASIBILITY) & np.isfinite(cuts.intercept))
        feasibility_cuts = feasibility_cuts[
            ~np.isin(cuts.intercept[feasibility_cuts], elastic.held[1])
            | ~np.isin(feasibility_cuts, elastic.held_as)
        ]
        if len(feasibility_cuts):
            elastic.hold(cuts, feasibility_cuts, slack=elastic.columns - 1)
        found = elastic.solve(stubborn=True)
        self.pivots, elastic.pivots = self.pivots + elastic.pivots, 0
        return found

    def _barely_feasible(self, nearest: LpSolution | None) -> LpSolution | None:
        """Where HiGHS finds no solution and phase one no cut, allow the misses that phase one has left."""
        if nearest is None or (misses := np.abs(nearest.x[self._columns :])).sum() > 2 * _BARELY:
            return None
        of_rows = misses[:-1].reshape(2, -1).sum(axis=0)
        # The solution will use all the room that it is given, and the audit may notice.
        found = (self.linear.solve_loosely(of_rows + more, misses[-1] + more) for more in _MORE_ROOM)
        return next(filter(None, found), None)

    def _feasibility_cut(self, outcome: int, rhs: Floats, found: LpSolution, out: Solutions) -> Duals | None:
        """From the multipliers of the phase-one problem; None if they prove no miss that matters."""
        assert self._elastic is not None
        problem, elastic = self._problem, self._elastic
        prices, slope = np.empty(len(self._prices)), out.slope[0]
        below = weighted_plane(elastic.held, found.weights, np.zeros(0), prices)
        below += lagrangian_bound(problem, outcome, found.y, prices, 0.0, slope, self._reduced)
        if not below + found.y @ (rhs - pick(problem.rhs, outcome)) > _BARELY:
            return None
        out.status[0], out.intercept[0] = INFEASIBLE, below
        return Duals(found.y, elastic.held_as, found.weights, elastic.held[SERIAL])
