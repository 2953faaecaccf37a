"""General solvers as peers. Each gets our scaled program, and is credited with its fastest right answer."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks import reference
from hydrosched.model.arrays import Floats
from hydrosched.program.whole import Whole, whole
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.libraries import run_clarabel, run_highs
from hydrosched.studies.driver import Driver

# (program, variant, accuracy, seconds allowed) -> the solution, if any
Run = Callable[[Whole, dict[str, Any], float, float], Floats | None]


def _piqp(problem: Whole, variant: dict[str, Any], accuracy: float, seconds: float) -> Floats | None:
    import piqp

    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.kkt_solver = getattr(piqp.KKTSolver, variant["kkt_solver"])
    settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = accuracy
    settings.eps_primal_inf = 1e-14
    hessian, matrix = sparse.csc_matrix(sparse.diags_array(problem.curvature)), sparse.csc_matrix(problem.matrix)
    solver.setup(hessian, problem.cost, matrix, problem.rhs, x_l=problem.lower, x_u=problem.upper)
    solver.solve()
    return np.array(solver.result.x)


def _clarabel(problem: Whole, variant: dict[str, Any], accuracy: float, seconds: float) -> Floats | None:
    accuracies = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy)
    return run_clarabel(problem, {**variant, **accuracies, "time_limit": seconds}).v


def _highs(problem: Whole, variant: dict[str, Any], accuracy: float, seconds: float) -> Floats | None:
    limits = {"ipm_optimality_tolerance": accuracy, "time_limit": seconds}
    return run_highs(problem, {**variant, **limits, "dual_feasibility_tolerance": min(accuracy, 1e-7)}).v


@dataclass(frozen=True)
class Peer:
    name: str
    run: Run
    variants: tuple[dict[str, Any], ...]
    takes_quadratic: bool = True


PIQP = Peer("PIQP", _piqp, ({"kkt_solver": "sparse_ldlt"},))
CLARABEL = Peer(
    "Clarabel",
    _clarabel,
    (
        {"direct_solve_method": "qdldl", "iterative_refinement_enable": False},
        {"direct_solve_method": "qdldl"},
        {"direct_solve_method": "faer", "iterative_refinement_enable": False},
    ),
)
HIGHS_SIMPLEX = Peer(
    "HiGHS simplex",
    _highs,
    (
        {"solver": "simplex"},
        {"solver": "simplex", "presolve": "off"},
        {"solver": "simplex", "simplex_dual_edge_weight_strategy": 1},
    ),
    takes_quadratic=False,
)
HIGHS_IPM = Peer(
    "HiGHS IPM",
    _highs,
    ({"solver": "ipm", "run_crossover": "off"}, {"solver": "ipm", "run_crossover": "off", "presolve": "off"}),
    takes_quadratic=False,
)


class Contest:
    """One case, scaled and laid out once, outside any peer's time."""

    def __init__(self, name: str, tolerance: float, seconds: float) -> None:
        self.name, self.tolerance, self.seconds = name, tolerance, seconds
        self.driver = Driver(reference.load(name), Settings(tolerance))
        self.problem = whole(self.driver.program)

    def best_time(self, peer: Peer, repeats: int) -> float | None:
        """The peer's fastest right answer over its variants; infinite without one, None if it cannot try."""
        if self.problem.curvature.any() and not peer.takes_quadratic:
            return None
        best, winner = math.inf, None
        for variant in peer.variants:
            # From loose to tight, so that no peer is asked for more accuracy than it needs to be right.
            for accuracy in (self.tolerance * 10.0**power for power in range(1, -5, -1)):
                seconds, right = self._time(peer, variant, accuracy, min(best, self.seconds))
                if right and seconds < best:
                    best, winner = seconds, (variant, accuracy)
                if right or seconds >= min(best, self.seconds):
                    break
        if winner:
            best = min([best, *(self._time(peer, *winner, self.seconds)[0] for _ in range(repeats - 1))])
        return best

    def _time(self, peer: Peer, variant: dict[str, Any], accuracy: float, allowed: float) -> tuple[float, bool]:
        started = time.perf_counter()
        v = peer.run(self.problem, variant, accuracy, allowed)
        seconds = time.perf_counter() - started
        found = self.driver.assess(self.problem.point(v, None))
        if found is None or found.audit.max_violation > self.tolerance:
            return seconds, False
        return seconds, abs(reference.error(self.name, found.audit.objective)) <= self.tolerance
