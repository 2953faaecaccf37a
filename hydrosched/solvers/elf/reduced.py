"""The reduced system (3.18): Newton's equations without the multipliers of the bounds.

    [ W + shift   Jᵀ ] [  d  ]        W = ∇²L + Gᵀ (μ / g) G
    [ J           −ρ ] [ −Δλ ]

It has one positive pivot for each variable exactly if W + shift + JᵀJ / ρ is positive definite. That is the
matrix of (3.25), and the curvature of the merit.
"""

from collections.abc import Callable
from copy import copy

import numpy as np
from scipy import sparse

from hydrosched.model.arrays import Floats, Integers
from hydrosched.solvers.elf.expanded import ExpandedLagrangian, largest
from hydrosched.solvers.elf.linear import ConjugateGradients, DirectLdl, EmptySystem, LinearSolver
from hydrosched.solvers.elf.problem import Options

# Factors that are found without pivoting need both diagonals to stay away from 0.
_LEAST_SHIFT, _SAFE_RHO, _LEAST_RHO = 1e-9, 1e-8, 1e-16
# Curvature above minus this is taken for rounding.
FLAT = 1e-6
_MOST_SHIFT = 1e30


class ReducedKkt:
    """The reduced KKT system and its factors, with an inertia correction by `shift`."""

    def __init__(self, options: Options, check: Callable[[], None]) -> None:
        """`check` raises if the run must stop."""
        self._options, self._check = options, check
        self._pattern: tuple[Integers, ...] = ()
        self.shift = self._last_shift = 0.0
        self._least_rho, self._exact = _SAFE_RHO, False

    def assemble(self, system: ExpandedLagrangian) -> None:
        """Build the matrix at the system's iterate."""
        self.system, problem = system, system.problem
        hessian, jacobian = system.hessian, system.jacobian
        self.variables = len(problem.weight)
        pattern = (hessian.row, hessian.col, jacobian.row, jacobian.col)
        if not (self._pattern and all(map(np.array_equal, pattern, self._pattern))):
            self._analyse(pattern)
        self.rho = np.maximum(system.penalty_parameter, self._least_rho / problem.row_weight)
        self.barrier_curvature = system.per_variable(system.mu / system.at.g)
        # The shift goes where Gershgorin's discs reach below 0, so that it slows no other variable.
        deficit = np.where(self._on_diagonal, -hessian.data, np.abs(hessian.data))
        deficit = np.maximum(np.bincount(hessian.row, deficit, self.variables), 0.0)
        self.unit = deficit + 0.01 * problem.weight / np.maximum(np.abs(system.at.x), 1.0)
        values = [self.barrier_curvature, -self.rho, hessian.data[self._in_upper], jacobian.data]
        self._values = np.bincount(self._place, np.concatenate(values)).astype(float, copy=False)
        self.metric = problem.weight + self.barrier_curvature  # D⁻¹: near a bound there is little room
        self._scale = np.sqrt(np.concatenate([1 / self.metric, problem.row_weight]))

    def factor(self, system: ExpandedLagrangian, exact: bool) -> bool:
        """Factor with about the least shift that leaves no negative curvature. False if none does."""
        self.assemble(system)
        shift, self._exact = _LEAST_SHIFT, exact
        while not self.is_convex_with(shift):
            if system.problem.is_convex_quadratic and self._least_rho < _SAFE_RHO:
                # Only rounding can have changed a sign, and a higher floor under ρ cures that.
                self._least_rho = min(100 * self._least_rho, _SAFE_RHO)
                self.assemble(system)
                continue
            if shift > _MOST_SHIFT:
                return False
            shift = max(self._last_shift / 4, 8 * shift)
        self._last_shift = shift if shift > _LEAST_SHIFT else self._last_shift
        return True

    def is_convex_with(self, shift: float) -> bool:
        """Factor with that shift, and tell whether the inertia is right."""
        self._check()
        self.shift, values = shift, self._values.copy()
        values[self._place[: self.variables]] += shift * self.unit
        upper = copy(self._upper)  # the constructor would check the pattern again
        upper.data = values
        return self._solver.factor(upper, self._scale, self._exact)

    def solve(self, slope: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """The d and Δλ that cancel a slope of the Lagrangian and a residual of the equations."""
        self._check()
        answer = self._solver.solve(-np.concatenate([slope, residual]))
        return answer[: self.variables], -answer[self.variables :]

    def newton(self, slope: Floats, residual: Floats) -> tuple[Floats, Floats]:
        """As `solve`. If the floor under ρ keeps the step from curing the residual, it is lower next time."""
        d, dy = self.solve(slope, residual)
        left = largest((self.rho - self.system.penalty_parameter) * dy)
        factor = 0.1 if left > max(0.1 * largest(residual), 1e-14) else 2.0
        self._least_rho = min(max(factor * self._least_rho, _LEAST_RHO), _SAFE_RHO)
        return d, dy

    def curvature(self, directions: Floats) -> Floats:
        """DᵀBD for the columns D, where B is the merit's curvature without the shift."""
        across = self.system.jacobian @ directions
        along = self.system.hessian @ directions + self.barrier_curvature[:, None] * directions
        return directions.T @ along + across.T @ (across / self.rho[:, None])

    def curvature_along(self, d: Floats) -> float:
        """dᵀBd. Every step needs it, and sparse products are far faster with a vector than with a column."""
        across = np.atleast_1d(self.system.jacobian @ d)  # of a single row, scipy makes a scalar
        return float(
            d @ (self.system.hessian @ d + self.barrier_curvature * d) + across @ (across / self.rho)
        )

    def negative_curvature(self) -> Floats | None:
        """A direction along which the merit curves down, by inverse iteration."""
        too_little, enough = FLAT, self.shift
        while enough > 1.3 * too_little:
            middle = (too_little * enough) ** 0.5
            too_little, enough = (too_little, middle) if self.is_convex_with(middle) else (middle, enough)
        self.is_convex_with(enough)  # which leaves factors that serve for a step, too
        d = np.random.default_rng(0).standard_normal(self.variables)
        for _ in range(30):
            d = self.solve(-self.unit * d, np.zeros(len(self.rho)))[0]
            d /= np.abs(d).max()
            if self.curvature_along(d) < -0.5 * too_little * (self.unit @ d**2):
                return d
        return None

    def _analyse(self, pattern: tuple[Integers, ...]) -> None:
        h_row, h_column, j_row, j_column = self._pattern = pattern
        size = self.variables + len(self.system.y)
        self._in_upper, self._on_diagonal, diagonal = h_row <= h_column, h_row == h_column, np.arange(size)
        row = np.concatenate([diagonal, h_row[self._in_upper], j_column])
        column = np.concatenate([diagonal, h_column[self._in_upper], self.variables + j_row])
        places, self._place = np.unique(column * size + row, return_inverse=True)
        starts = np.searchsorted(places, np.arange(size + 1) * size)
        self._upper = sparse.csc_array((np.ones(len(places)), places % size, starts), (size, size))
        self._check()
        self._solver: LinearSolver
        if not size:
            self._solver = EmptySystem()
        elif self._options.linear_solver == "direct":
            self._solver = DirectLdl(self._upper, self.variables)
        else:
            drop, reuse = self._options.drop_tolerance, self.system.problem.is_convex_quadratic
            self._solver = ConjugateGradients(self._upper, self.variables, drop, reuse, self._check)
