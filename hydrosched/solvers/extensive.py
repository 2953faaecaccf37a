"""The extensive form: the deterministic equivalent on HiGHS or Clarabel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from hydrosched.program.deterministic_equivalent import DeterministicEquivalent, deterministic_equivalent
from hydrosched.program.program import Point, Program
from hydrosched.solvers.interface import Progress, Settings
from hydrosched.solvers.libraries import LibrarySolution, run_clarabel, run_highs

# HiGHS's interior-point method tends to beat its simplex only on a tree that branches, and then only beyond
# this many variables and states. The states that siblings share are what fills in the factors of a basis.
_LARGE, _MANY_STATES = 20_000, 50
# The simplex method's work grows about as the square of the rows, and Clarabel's as the variables. They are
# level at this ratio of the two.
_MANY_ROWS = 20_000
# The attempt before the first, in which Clarabel does not refine its linear solves. That halves its time.
_HASTY = -1


@dataclass(frozen=True)
class Options:
    """The `--set` keys of `extensive`."""

    method: Literal["choose", "simplex", "ipm", "highs", "clarabel"] = "choose"  # for linear cases


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """Yield a complete solve at a time. If the audit rejects one, the next is more careful.

    If it rejects them all, they are offered again with their rows repaired.
    """
    problem, iterations, rejected = deterministic_equivalent(program), 0, []
    for attempt, on_clarabel in _attempts(problem, options):
        left = None if settings.max_iterations is None else settings.max_iterations - iterations
        if not len(problem.cost):
            solution = LibrarySolution(np.zeros(0), np.sign(problem.rhs), 0, solved=True, has_no_optimum=True)
        elif on_clarabel:
            solution = run_clarabel(problem, _clarabel_options(attempt, settings, left), settings.must_stop)
        else:
            solution = run_highs(
                problem, _highs_options(attempt, problem, options, settings, left), settings.must_stop
            )
        iterations += max(solution.iterations, 1)
        point = partial(problem.point, solution.v, solution.multipliers)
        yield Progress(iterations, point, promising=True)
        if solution.has_no_optimum and attempt > 0:
            break
        if solution.v is not None and solution.multipliers is not None:
            rejected.append(point())
        if solution.v is not None and 0 <= attempt < 2:
            problem = deterministic_equivalent(program, _unit_of_objective(problem, solution))
    for each in rejected:
        yield Progress(iterations, partial(_repaired, program, each), promising=True)


def _repaired(program: Program, point: Point) -> Point:
    """A library meets each row to a share of the largest, which may be too rough for a small one."""
    from hydrosched.solvers.repair.incumbent import Incumbent  # loads the kernel

    assert point.x is not None and point.multipliers is not None
    if not (np.isfinite(point.x).all() and np.isfinite(point.multipliers).all()):
        return point
    return replace(point, x=Incumbent(program).repair(point.x, point.multipliers))


def _attempts(problem: DeterministicEquivalent, options: Options) -> list[tuple[int, bool]]:
    """How careful each is to be, and whether it is Clarabel's."""
    is_large = len(problem.cost) > _LARGE
    hasty = [(_HASTY, True)] if is_large and problem.squares is None else []
    if problem.curvature.any() or problem.squares is not None or options.method == "clarabel":
        return [*hasty, *((attempt, True) for attempt in range(4))]
    has_many_rows = (
        len(problem.rhs) ** 2 > _MANY_ROWS * len(problem.cost) and problem.program.tree.scenarios > 1
    )
    suits_clarabel = options.method == "choose" and is_large and (has_many_rows or _suits_ipm(problem))
    first = [*hasty, (0, True)] if suits_clarabel else []
    return [*first, *((attempt, False) for attempt in range(4))]


def _unit_of_objective(problem: DeterministicEquivalent, solution: LibrarySolution) -> float:
    """A unit of cost taken from the objective, for when that is far from what the costs suggest."""
    assert solution.v is not None
    objective = problem.constant + (problem.cost + 0.5 * problem.curvature * solution.v) @ solution.v
    unit = max(1.0, abs(float(objective)) * problem.unit) / (10 * problem.program.nodes)
    return unit if np.isfinite(unit) else problem.unit


def _suits_ipm(problem: DeterministicEquivalent) -> bool:
    program = problem.program
    return len(problem.cost) > _LARGE and len(program.state) > _MANY_STATES and program.tree.scenarios > 1


def _highs_options(
    attempt: int,
    problem: DeterministicEquivalent,
    options: Options,
    settings: Settings,
    iterations: int | None,
) -> dict[str, Any]:
    method = options.method
    if method in ("choose", "highs"):
        method = "ipm" if _suits_ipm(problem) != (attempt == 2) else "simplex"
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
    refines, attempt = attempt != _HASTY, max(attempt, 0)
    accuracy = max(1e-14, min(1e-9, settings.tolerance * 1e-3) / 100**attempt)
    return {
        "tol_gap_abs": accuracy,
        "tol_gap_rel": accuracy,
        "tol_feas": accuracy,
        "tol_infeas_abs": 1e-14,
        "tol_infeas_rel": 1e-12,
        "static_regularization_constant": (1e-8, 1e-10, 1e-12, 1e-8)[attempt],
        "equilibrate_enable": attempt < 3,
        "iterative_refinement_enable": refines,
        "max_iter": min(iterations or 400, 400),
        "max_threads": settings.workers,
        "time_limit": settings.seconds_left(),
    }
