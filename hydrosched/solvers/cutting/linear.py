"""One linear program on HiGHS, kept alive, which holds only the cuts that it has needed."""

from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from hydrosched.model.arrays import Floats, Integers
from hydrosched.solvers.cutting.cuts import FEASIBILITY, INTERCEPT, PART, SLOPES, CutPool

TOLERANCE = 1e-9
_USUAL = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 1,
    # The program is scaled already. Scaled again, its tolerances would not be those of the audit.
    "simplex_scale_strategy": 0,
    # Exact steepest edges cost more to set up than a hot start takes to finish.
    "simplex_dual_edge_weight_strategy": 1,
    # Perturbed costs move a hot start away from its optimum, which takes half as many pivots again.
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
}
# What is tried in turn, each from scratch and with perturbed costs, when a solve fails.
_RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_scale_strategy": 2},
    {"presolve": "on", "dual_feasibility_tolerance": 1e-7},
    {"simplex_strategy": 4, "primal_feasibility_tolerance": 3e-8, "dual_feasibility_tolerance": 1e-7},
    {"solver": "ipm", "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-6},
)
_STATUS = highspy.HighsModelStatus
_PLACES = np.array([getattr(highspy.HighsBasisStatus, each) for each in ("kLower", "kBasic", "kUpper")])
# From this many columns, one solve may last long enough to be worth interrupting.
_LONG = 30_000
# HiGHS refuses a row whose side it takes for infinite. A feasibility cut on a fading lag can grow that far.
_FARTHEST = 1e12
# HiGHS takes no tolerance below 1e-10, so costs are multiplied by this instead.
_MAGNIFIED = 2.0**12


class LpSolution(NamedTuple):
    x: Floats
    y: Floats  # of the rows that are not cuts
    weights: Floats  # of the cuts held


class HighsLp:
    """Minimise cost·x with matrix x = rhs. Its last columns are the θ, one for each of `shares`."""

    def __init__(
        self, matrix: sparse.csc_array, outgoing: Integers, shares: Floats, must_stop: Callable[[], bool]
    ) -> None:
        self.rows, self.columns = matrix.shape[0], matrix.shape[1] + len(shares)
        self._outgoing, self._shares = outgoing, shares
        self._thetas = np.arange(matrix.shape[1], self.columns)
        self.held = np.zeros((SLOPES + len(outgoing), 0))  # as in the table of cuts
        self.held_as = np.zeros(0, dtype=np.int64)  # their numbers there, when they were taken
        self._scale = np.zeros(0)  # of each held cut's row
        self._matrix, self._rhs = matrix, np.zeros(self.rows)
        self.pivots = self.cuts_since_drop = 0

        self.highs = highs = highspy.Highs()
        self._set(_USUAL | {"simplex_iteration_limit": 1000 + 30 * self.columns})
        start = np.append(matrix.indptr, np.full(len(shares), matrix.nnz)).astype(np.int32)
        # A θ stays at 0 until it has a cut.
        cost, limits, sides = (
            np.append(np.zeros(matrix.shape[1]), shares),
            np.zeros(self.columns),
            np.zeros(self.rows),
        )
        arrays = cost, limits, limits, sides, sides, start, matrix.indices, matrix.data
        highs.passModel(self.columns, self.rows, matrix.nnz, 1, 1, 0.0, *arrays, limits.astype(np.int32))
        if self.columns > _LONG:
            highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(must_stop()))

    def _set(self, options: dict[str, Any]) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def set_columns(self, columns: Integers, cost: Floats, lower: Floats, upper: Floats) -> None:
        self.highs.changeColsCost(len(columns), columns, cost)
        self.highs.changeColsBounds(len(columns), columns, lower, upper)

    def set_rows(self, rows: Integers, rhs: Floats) -> None:
        self._rhs[rows] = rhs
        self.highs.changeRowsBounds(len(rows), rows, rhs, rhs)

    def hold(self, cuts: CutPool, chosen: Integers, slack: int | None = None) -> None:
        """Add those cuts as rows. With `slack`, that column stands where a feasibility cut has 0."""
        entries = cuts.table[: len(self.held), chosen]
        part, slope = entries[PART].astype(np.int64), entries[SLOPES:].T
        is_cost = part != FEASIBILITY
        freed = self._thetas[np.setdiff1d(part[is_cost], self.held[PART])] if len(self._thetas) else ()
        if len(freed):
            self.highs.changeColsBounds(
                len(freed), freed, np.full(len(freed), -np.inf), np.full(len(freed), np.inf)
            )
        size = np.maximum(np.abs(slope).max(axis=1, initial=1.0), 1e-3 * np.abs(entries[INTERCEPT]))
        scale = np.where(is_cost, np.exp2(-np.minimum(np.round(np.log2(size)), 24)), 1.0)
        theta = np.append(self._thetas, -1 if slack is None else slack)[part]
        column = np.column_stack([np.broadcast_to(self._outgoing, slope.shape), theta])
        value = scale[:, None] * np.column_stack([-slope, theta >= 0])
        used = np.abs(value) > 1e-12
        start = np.append(0, np.cumsum(used.sum(axis=1))[:-1])
        sides = np.minimum(scale * entries[INTERCEPT], _FARTHEST), np.full(len(chosen), np.inf)
        self.highs.addRows(len(chosen), *sides, int(used.sum()), start, column[used], value[used])
        self.held, self.held_as = np.hstack([self.held, entries]), np.append(self.held_as, chosen)
        self._scale = np.append(self._scale, scale)
        self.cuts_since_drop += len(chosen)

    def drop_idle_cuts(self) -> None:
        """Call it after a solve. The basis survives."""
        basic = self.basic()
        idle = np.sort(basic[basic >= self.columns + self.rows]) - self.columns - self.rows
        self.highs.deleteRows(len(idle), self.rows + idle)
        kept = np.setdiff1d(np.arange(len(self._scale)), idle)
        self.held, self.held_as, self._scale = self.held[:, kept], self.held_as[kept], self._scale[kept]
        self.cuts_since_drop = 0

    def basic(self) -> Integers:
        """The basic variables, where the slack of row i comes i places after the columns."""
        if not self.highs.getNumNz():  # HiGHS has then solved it without a basis
            return self.columns + np.arange(self.rows + len(self._scale))
        basic = self.highs.getBasicVariables()[1].astype(np.int64)
        return np.where(basic < 0, self.columns - 1 - basic, basic)

    def start_from(self, basic: Integers) -> None:
        """The basis of another subproblem. Its cuts are not ours, so HiGHS is left to make up the numbers."""
        places = np.zeros(self.columns + self.rows + len(self._scale), dtype=np.int64)
        places[basic[basic < self.columns + self.rows]] = 1
        spare = len(self._scale) + self.rows - int(places.sum())
        places[self.columns + self.rows :][: max(spare, 0)] = 1
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = (
            _PLACES[each].tolist() for each in np.split(places, [self.columns])
        )
        basis.alien = True
        self.highs.setBasis(basis)

    def forget_basis(self) -> None:
        self.highs.clearSolver()

    def solve(self, stubborn: bool = False) -> LpSolution | None:
        """None if it seems infeasible or unbounded, which a `stubborn` solve does not believe at once."""
        found = self._solved(stubborn)
        if found and self.rows and self._residual(found.x) > 10 * TOLERANCE:
            # HiGHS checks the rows by its updated factors, which drift. Setting a basis factors it afresh.
            self.highs.setBasis(self.highs.getBasis())
            return self._solved(stubborn)
        return found

    def solve_loosely(self, row_room: Floats, cut_room: float) -> LpSolution | None:
        """With the first rows, and the feasibility cuts, allowed to miss by so much."""
        cuts = np.flatnonzero(self.held[PART] == FEASIBILITY)
        rows, rhs = np.append(np.arange(len(row_room)), self.rows + cuts), self._rhs[: len(row_room)]
        lower = np.append(rhs, np.minimum(self.held[INTERCEPT, cuts], _FARTHEST))
        upper = np.append(rhs, np.full(len(cuts), np.inf))
        room = np.append(row_room, np.full(len(cuts), cut_room))
        self.highs.changeRowsBounds(len(rows), rows, lower - room, upper + room)
        found = self._solved(stubborn=False)
        self.highs.changeRowsBounds(len(rows), rows, lower, upper)
        return found

    def refine_basis(self) -> None:
        """Pivot on until the reduced costs have the right signs to a far finer tolerance."""
        columns, cost = np.arange(self.columns), np.array(self.highs.getLp().col_cost_)
        self.highs.changeColsCost(self.columns, columns, _MAGNIFIED * cost)
        self._run()
        self.highs.changeColsCost(self.columns, columns, cost)

    def _residual(self, x: Floats) -> float:
        return float(np.abs(self._matrix @ x[: self._matrix.shape[1]] - self._rhs).max())

    def _solved(self, stubborn: bool) -> LpSolution | None:
        status = self._run()
        hopeless = _STATUS.kInterrupt, *(() if stubborn else (_STATUS.kInfeasible,))
        for changes in _RETRIES:
            if status == _STATUS.kOptimal or status in hopeless:
                break
            self.highs.clearSolver()
            self._set(changes | {"dual_simplex_cost_perturbation_multiplier": 1.0})
            status = self._run()
            self._set(_USUAL)
        if status == _STATUS.kModelEmpty:
            return LpSolution(np.zeros(0), np.zeros(self.rows), np.zeros(len(self._scale)))
        if status != _STATUS.kOptimal:
            return None
        found = self.highs.getSolution()
        duals = np.array(found.row_dual)
        weights = np.maximum(duals[self.rows :], 0.0) * self._scale
        return LpSolution(np.array(found.col_value), duals[: self.rows], weights)

    def _run(self) -> Any:
        self.highs.run()
        self.pivots += max(self.highs.getInfoValue("simplex_iteration_count")[1], 0)
        return self.highs.getModelStatus()
