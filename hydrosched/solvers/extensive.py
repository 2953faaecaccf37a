"""The whole tree as one program: HiGHS if it is linear, and Clarabel if it is quadratic."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from hydrosched.program.program import Program
from hydrosched.program.whole import Whole, whole
from hydrosched.solvers.interface import Progress, Settings
from hydrosched.solvers.libraries import Answer, run_clarabel, run_highs

# Beyond this many variables, HiGHS's interior-point method tends to beat its simplex.
_LARGE = 20_000


@dataclass(frozen=True)
class Options:
    method: Literal["choose", "simplex", "ipm"] = "choose"  # for linear cases


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """Each step is a whole solve. If the audit rejects one, the next is more careful."""
    problem, iterations = whole(program), 0
    for attempt in range(4):
        left = None if settings.max_iterations is None else settings.max_iterations - iterations
        if not len(problem.cost):
            answer = Answer(np.zeros(0), np.sign(problem.rhs), 0, solved=True, hopeless=True)
        elif problem.curvature.any() or problem.squares is not None:
            answer = run_clarabel(problem, _clarabel_options(attempt, settings, left), settings.must_stop)
        else:
            answer = run_highs(
                problem, _highs_options(attempt, problem, options, settings, left), settings.must_stop
            )
        iterations += max(answer.iterations, 1)
        yield Progress(iterations, partial(problem.point, answer.v, answer.multipliers), promising=True)
        if answer.hopeless and attempt:
            return
        if answer.v is not None and attempt < 2:
            problem = whole(program, _unit_of_answer(problem, answer))


def _unit_of_answer(problem: Whole, answer: Answer) -> float:
    """A unit of cost taken from the objective, for when that is far from what the costs suggest."""
    assert answer.v is not None
    objective = problem.constant + (problem.cost + 0.5 * problem.curvature * answer.v) @ answer.v
    unit = max(1.0, abs(float(objective)) * problem.unit) / (10 * problem.program.nodes)
    return unit if np.isfinite(unit) else problem.unit


def _highs_options(
    attempt: int, problem: Whole, options: Options, settings: Settings, iterations: int | None
) -> dict[str, Any]:
    method = options.method
    if method == "choose":
        method = "ipm" if (len(problem.cost) > _LARGE) != (attempt == 2) else "simplex"
    accuracy = 1e-10 if attempt else 1e-9
    chosen: dict[str, Any] = {
        "solver": method,
        "primal_feasibility_tolerance": accuracy,
        "dual_feasibility_tolerance": accuracy,
        "presolve": "off" if attempt % 2 else "on",
        "random_seed": settings.seed % 2**31,
        "time_limit": settings.seconds_left(),
    }
    if iterations is not None:
        chosen["simplex_iteration_limit"] = chosen["ipm_iteration_limit"] = min(iterations, 2**31 - 1)
    return chosen


def _clarabel_options(attempt: int, settings: Settings, iterations: int | None) -> dict[str, Any]:
    accuracy = max(1e-14, min(1e-9, settings.tolerance * 1e-3) / 100**attempt)
    return {
        "tol_gap_abs": accuracy,
        "tol_gap_rel": accuracy,
        "tol_feas": accuracy,
        "tol_infeas_abs": 1e-14,
        "tol_infeas_rel": 1e-12,
        "static_regularization_constant": (1e-8, 1e-10, 1e-12, 1e-8)[attempt],
        "equilibrate_enable": attempt < 3,
        "max_iter": min(iterations or 400, 400),
        "max_threads": settings.workers,
        "time_limit": settings.seconds_left(),
    }
