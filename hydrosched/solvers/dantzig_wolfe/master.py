"""The restricted master: the grid's own decisions, and a convex combination of each basin's columns.

Artificial variables may buy or dump power at a penalty around the best prices so far, which keeps the
master's prices in a box (the boxstep method). The penalty rises for as long as it is paid. A
combination that pays it is not yet feasible.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.deterministic_equivalent import (
    DeterministicEquivalent,
    deterministic_equivalent,
    node_blocks,
)
from hydrosched.program.program import Program
from hydrosched.program.scaling import cost_unit
from hydrosched.program.subsystems import Subsystem
from hydrosched.solvers.dantzig_wolfe.columns import BasinColumns, MasterBlock
from hydrosched.solvers.dantzig_wolfe.pricing import reachable
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.libraries import run_clarabel, run_highs

# The first half-width of the box, in typical costs.
_FIRST_PENALTY = 64
# The share of the run's gap, or of its tolerance, that the master's own gap may be.
_ACCURACY = 1e-3
# Pieces are much alike, so the continuity rows have large multipliers. With its usual regularisation,
# Clarabel then takes five times the steps. The second attempt is the more careful.
_ATTEMPTS = (
    {"static_regularization_constant": 1e-12, "iterative_refinement_enable": False, "max_iter": 50},
    {"static_regularization_constant": 1e-10, "max_iter": 80},
)
_MOST_RAISES = 34


class RestrictedMaster:
    """The master over the columns generated so far. After `solve` it has new `prices` and an `objective`.

    `part` says which part of the tree each node is in. Each part combines the proposals in its own way.
    """

    def __init__(
        self, program: Program, grid: Subsystem, basins: list[Subsystem], part: Integers, settings: Settings
    ) -> None:
        self._program, self._grid, self._basins, self._settings = program, grid, basins, settings
        own, self._part = grid.program, part
        self._linear = linear = deterministic_equivalent(
            own, cost_unit(program) * float(np.mean(program.weight))
        )
        matrix = node_blocks(own, own.own, np.arange(own.nodes)) + node_blocks(own, own.link, own.previous)
        # Every row is kept, since the columns may have terms where the grid has none.
        self._matrix = matrix[:, linear.variables]
        self._rhs = own.at_nodes(own.rhs).T.ravel() - matrix @ linear.origin
        is_shared = np.zeros(own.rows, dtype=bool)
        for basin in basins:
            is_shared[basin.supply.row] = True
        self._shared = np.flatnonzero(np.tile(is_shared, own.nodes))
        usual = max(cost_unit(own), cost_unit(program))
        weight = replace(program, tree=reachable(program)).weight
        self._penalty, self._raises = (
            np.repeat(_FIRST_PENALTY * usual * weight / linear.unit, is_shared.sum()),
            0,
        )
        self._columns: list[BasinColumns] = []
        self.prices = np.zeros((own.rows, own.nodes))
        self.objective, self.is_feasible, self.has_raised_penalty = np.inf, False, False

    def add_columns(self, proposals: list[Floats | None]) -> bool:
        """Add each basin's schedule; at first all must have one. True if any reduced cost is below 0."""
        is_first = not self._columns
        if is_first:
            # A basin that sells nothing has nothing to gain from pieces.
            self._columns = [
                BasinColumns(basin, len(self.prices), self._part * bool(len(basin.supply.row)), x)
                for basin, x in zip(self._basins, proposals, strict=True)
                if x is not None
            ]
        gains = [
            each.add(each.combination.x if x is None else x, self.prices)
            for each, x in zip(self._columns, proposals, strict=True)
        ]
        return is_first or any(gains)

    def solve(self, centre: Floats, bound: float, bound_rose: bool) -> bool:
        """Solve with the box of prices around `centre`, and widen it if it binds. False on failure."""
        linear, blocks = self._linear, [each.block() for each in self._columns]
        size = max(1.0, abs(bound)) if np.isfinite(bound) else 1.0
        accuracy = _ACCURACY * max(min(self.objective - bound, size), self._settings.tolerance * size)
        problem = self._problem(blocks, centre)
        v, multipliers = self._optimum(problem, accuracy)
        if v is None or multipliers is None:
            # While the penalty is below some price at which the grid can sell, the master has no optimum.
            self._penalty, self._raises = 4 * self._penalty, self._raises + 2
            return self._raises < _MOST_RAISES and self.solve(centre, bound, bound_rose)

        v = np.clip(v, problem.lower, problem.upper)
        sizes = [len(linear.cost), 2 * len(self._shared), *(len(each.cost) for each in blocks)]
        self._v, artificial, *weights, _ = np.split(v, np.cumsum(sizes))
        off = np.abs(multipliers[self._shared] - centre.T.ravel()[self._shared] / linear.unit)
        # An interior point uses every artificial variable a little, but only some prices are at their box.
        is_used = artificial.reshape(2, -1).sum(axis=0) > 1e-9
        self.is_feasible = not np.any(is_used & (off > 0.9 * self._penalty))
        self.objective = linear.unit * float(linear.constant + (problem.cost + problem.curvature * v / 2) @ v)
        self.objective += sum(float(each.combination.cost.sum()) for each in self._columns)
        self.prices = (linear.unit * multipliers[: len(self._rhs)]).reshape(self.prices.shape[::-1]).T.copy()
        for columns, own in zip(self._columns, weights, strict=True):
            columns.combine(own)

        paid = linear.unit * float(np.tile(self._penalty, 2) @ artificial)
        self.has_raised_penalty = not self.is_feasible and (bound_rose or self.objective - bound < 0.5 * paid)
        self.has_raised_penalty &= self._raises < _MOST_RAISES
        if self.has_raised_penalty:
            self._penalty, self._raises = 2 * self._penalty, self._raises + 1
        return True

    def _problem(self, blocks: list[MasterBlock], centre: Floats) -> DeterministicEquivalent:
        """The variables are the grid's, the artificial ones, the weights, and the convexity rows' slacks."""
        linear, nothing = self._linear, sparse.csc_array((0, 0))
        artificials = sparse.eye_array(len(self._rhs), format="csc")[:, self._shared]
        supply = sparse.hstack([artificials[:, :0], *(each.supply for each in blocks)])
        continuity = sparse.block_diag([nothing, *(each.continuity for each in blocks)])
        convexity = sparse.block_diag([nothing, *(each.convexity for each in blocks)])
        parts = convexity.shape[0]
        matrix = [
            [self._matrix, artificials, -artificials, supply, None],
            [None, None, None, continuity, None],
            [None, None, None, convexity, sparse.eye_array(parts)],
        ]
        load = self._rhs - sum(each.combination.supplied.T.ravel() for each in self._columns)
        middle = centre.T.ravel()[self._shared] / linear.unit
        costs = [
            self._penalty + middle,
            self._penalty - middle,
            *(each.cost / linear.unit for each in blocks),
        ]
        more = np.zeros(sum(map(len, costs)) + parts)
        return replace(
            linear,
            matrix=sparse.block_array(matrix, format="csc"),
            rhs=np.concatenate([load, np.zeros(continuity.shape[0]), np.ones(parts)]),
            cost=np.concatenate([linear.cost, *costs, np.zeros(parts)]),
            curvature=np.append(linear.curvature, more),
            lower=np.append(linear.lower, more),
            upper=np.append(linear.upper, more + np.inf),
        )

    def _optimum(
        self, problem: DeterministicEquivalent, accuracy: float
    ) -> tuple[Floats | None, Floats | None]:
        """An interior point's prices lie in the middle of the optimal ones, which steadies them."""
        if not len(problem.cost):
            return np.zeros(0), np.zeros(len(problem.rhs))
        must_stop = self._settings.must_stop
        unit = np.sqrt(np.abs(problem.cost).max(initial=1.0))
        problem = replace(problem, cost=problem.cost / unit, curvature=problem.curvature / unit)
        options = {
            "tol_gap_abs": accuracy / self._linear.unit / unit,
            "tol_gap_rel": 1e-12,
            "tol_feas": 1e-9,
            "direct_solve_method": "qdldl",
            "tol_infeas_abs": 1e-14,
            "tol_infeas_rel": 1e-14,
        }
        for attempt in _ATTEMPTS:
            if (solution := run_clarabel(problem, options | attempt, must_stop)).solved:
                break
        if not solution.solved and not problem.curvature.any():
            solution = run_highs(problem, {"primal_feasibility_tolerance": 1e-9}, must_stop)
        self._settings.raise_if_stopped()
        if solution.v is None or solution.multipliers is None or not np.isfinite(solution.v).all():
            return None, None
        return solution.v, unit * solution.multipliers

    def schedule(self) -> Floats:
        """The latest solution as a point of the original program."""
        x = np.zeros((self._program.columns, self._program.nodes))
        x[self._grid.columns] = self._linear.point(self._v, None).x
        for each in self._columns:
            x[each.basin.columns] = each.combination.x
        return x
