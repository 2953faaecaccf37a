"""Solve a case: from the model to a result."""

import logging
import math
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import cache, partial, wraps
from typing import TYPE_CHECKING, Any, ParamSpec, cast

import numpy as np

from hydrosched.engine.accounting import settle_water_values, with_accounts
from hydrosched.engine.algorithms import ALGORITHMS, FALLBACK, Algorithm, choose, fallbacks
from hydrosched.engine.checkpoints import Checkpoints
from hydrosched.engine.driver import Driver
from hydrosched.engine.options import typed_options
from hydrosched.engine.signals import caught_signals
from hydrosched.engine.ties import break_ties, load_tie_breaking
from hydrosched.engine.unreached import settle_unreached
from hydrosched.engine.warm_start import restart_from, warmed
from hydrosched.model.basin import Basin
from hydrosched.model.case import Case, Feature
from hydrosched.model.case_summary import CaseSummary
from hydrosched.model.elements.arcs import Channel
from hydrosched.model.elements.water import Reservoir
from hydrosched.model.errors import InputError
from hydrosched.model.fits import fitted_plants, planes_of, with_planes
from hydrosched.model.horizon import Horizon
from hydrosched.model.policy import Policy
from hydrosched.model.result import SOLVED, Result, Status, TraceRow, relative_gap
from hydrosched.model.schedule_warnings import warn_of_schedule
from hydrosched.model.series import ONE
from hydrosched.model.strictness import raise_strict_errors
from hydrosched.model.tree import StagewiseTree
from hydrosched.program.bound import tightened_bound
from hydrosched.program.compiling import sole_use_of_threads, use_threads
from hydrosched.solvers.interface import Settings
from hydrosched.version import VERSION

if TYPE_CHECKING:
    from hydrosched.diagnosis import Diagnosis

_log = logging.getLogger(__name__)

# With fewer variables, the kernel's threads take longer to meet than to work.
_WORTH_THREADS = 20_000
_Arguments = ParamSpec("_Arguments")


def _taking_turns(function: Callable[_Arguments, Result]) -> Callable[_Arguments, Result]:
    """Solves on several threads wait for each other where numba's threads would abort the process."""

    @wraps(function)
    def in_turn(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Result:
        if keywords.get("scheduler"):  # its workers may be threads of this process, and need their turn
            return function(*arguments, **keywords)
        with sole_use_of_threads():
            return function(*arguments, **keywords)

    return in_turn


def _fitting_heads(function: Callable[_Arguments, Result]) -> Callable[_Arguments, Result]:
    """A case with planes to fit is solved several times. Only the result that is kept gets warnings."""

    @wraps(function)
    def fitting(case: Case, algorithm: str | None = None, **keywords: Any) -> Result:
        once = partial(cast(Callable[..., Result], function), algorithm=algorithm)
        if fitted_plants(case):
            from hydrosched.engine.refit import solve_with_refits

            result = solve_with_refits(once, case, **keywords)
            case = with_planes(case, planes_of(result.details))
        else:
            result = once(case, **keywords)
        if result.schedule and result.status in (*SOLVED, Status.RELAXED):
            warn_of_schedule(case, result.tree, result.schedule)
        return result

    return cast(Callable[_Arguments, Result], fitting)


@_taking_turns
@_fitting_heads
def solve(
    case: Case,
    algorithm: str | None = None,
    *,
    tolerance: float | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    workers: int | None = None,
    seed: int = 0,
    options: Mapping[str, object] | None = None,
    warm_start: Result | None = None,
    on_progress: Callable[[TraceRow], None] | None = None,
    scheduler: str | None = None,
    checkpoints: Checkpoints | None = None,
    accept_risk: float | None = None,
    accounts: bool = True,
    simulate: bool = True,
) -> Result:
    """Find the schedule of least expected cost, audit it, and prove how near the optimum it is.

    What is None comes from the case's `solve` section, or else is the default. `options` are the
    algorithm's own. `warm_start` is an earlier result to start from. `on_progress` gets each row of the
    trace as it comes. `scheduler` is the address of a dask cluster to work on. `checkpoints` belongs to the
    command line, and may change. With `accept_risk`, an infeasible case ends as `relaxed` if its
    least-violating schedule misses nothing in period 1, and anything with at most that probability. Without
    `accounts`, the result has neither those nor shadow prices. Without `simulate`, only the policy is
    wanted: the schedule may be missing, or have its ties unbroken. Raises `InputError` for bad arguments, or
    a case that the algorithm cannot take; every other ending is the result's `status`.
    """
    raise_strict_errors()
    requested = algorithm or case.defaults.algorithm or "auto"
    chosen = choose(case, requested, options or ())
    policy = warm_start.policy if warm_start and chosen.keeps_cuts else None
    own_options = _options(case, chosen, options, policy)
    _check_positive(
        tolerance=tolerance, time_limit=time_limit, max_iterations=max_iterations, workers=workers
    )
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}.")
    if accept_risk is not None and not 0 <= accept_risk <= 1:
        raise InputError(f"accept_risk must be a probability from 0 to 1, not {accept_risk}.")
    if scheduler is not None and not chosen.has_jobs:
        able = ", ".join(name for name, each in ALGORITHMS.items() if each.has_jobs)
        raise InputError(f"{chosen.name} runs on one machine. Leave out --scheduler, or use one of: {able}.")
    tolerance = tolerance or case.defaults.tolerance or chosen.tolerance
    time_limit = time_limit or case.defaults.time_limit
    workers = min(workers or usable_cores(), usable_cores())
    use_threads(workers)
    _load_compiled_code(chosen, not case.features & {Feature.QUADRATIC, Feature.NONLINEAR})

    with caught_signals() as signals:
        deadline = time.perf_counter() + (time_limit or math.inf)
        settings = Settings(
            tolerance, workers, seed, max_iterations, deadline, lambda: bool(signals), scheduler=scheduler
        )
        driver = _driver_for(case)(
            case, settings, on_progress, keeps_lags=chosen.keeps_cuts, simulates=simulate
        )
        if driver.program.columns * driver.program.nodes < _WORTH_THREADS:
            use_threads(1)
        if warm_start is not None:
            driver.settings = warmed(settings, warm_start, chosen, case, driver.program)
        if checkpoints:
            checkpoints.attach(driver, chosen.name, {"seed": seed, **asdict(own_options)})
        details: dict[str, Any] = {}
        status, diagnosis = _attempt(driver, chosen, own_options)
        for other in fallbacks(case, chosen) if requested == "auto" else ():
            if status != Status.FAILED:
                break
            _log.warning("%s could not prove an answer; falling back on %s.", chosen.name, other.name)
            details.setdefault("fallback_from", chosen.name)
            driver.on_recorded, driver.settings = None, replace(driver.settings, memory=None, scheduler=None)
            chosen, own_options = other, _options(case, other)
            status, diagnosis = _attempt(driver, chosen, own_options)
    if status == Status.INTERRUPTED:
        details["signal"] = signals[0]

    limits = {"tolerance": tolerance, "time_limit": time_limit, "max_iterations": max_iterations}
    used = {**limits, "workers": workers, "seed": seed, **asdict(own_options)}
    if driver.details:
        details["details"] = driver.details
    result = driver.finish(result_of(driver, status, chosen.name, used, details))
    result = replace(result, seconds=time.perf_counter() - driver.started)
    if diagnosis:
        result = diagnosis.applied_to(result)
    if accept_risk is not None:
        from hydrosched.diagnosis.acceptance import with_risk_accepted

        result = with_risk_accepted(
            replace(result, options={**used, "accept_risk": accept_risk}), accept_risk
        )
    if accounts:
        result = with_accounts(result, driver)
    if driver.policy and not diagnosis and status != Status.INFEASIBLE:
        return replace(result, policy=driver.policy())
    return result


def _options(
    case: Case, algorithm: Algorithm, given: Mapping[str, object] | None = None, policy: Policy | None = None
) -> Any:
    """The algorithm's own, each from the last of these that has it."""
    stored = {"cuts": policy.cuts} if policy else {}
    in_case = case.defaults.options.get(algorithm.name, {})
    return typed_options(algorithm, {**dict(algorithm.presets), **stored, **in_case, **(given or {})})


def _driver_for(case: Case) -> type[Driver]:
    if Feature.NONLINEAR in case.features:
        from hydrosched.engine.local import LocalDriver

        return LocalDriver
    if not case.is_expandable:
        from hydrosched.engine.sampled import SampledDriver

        return SampledDriver
    return Driver


def _attempt(driver: Driver, algorithm: Algorithm, options: Any) -> tuple[Status, "Diagnosis | None"]:
    status = driver.run(algorithm.module.iterate, options)
    if status == Status.OPTIMAL and not driver.simulates:
        return status, None
    if status in (Status.OPTIMAL, Status.LOCAL):
        break_ties(driver, algorithm, options)
    if not driver.is_whole:
        return status, None
    if status == Status.OPTIMAL:
        settle_unreached(driver, algorithm, options)
        settle_water_values(driver)
    if status not in (Status.INFEASIBLE, Status.FAILED):
        return status, None
    if diagnosis := driver.diagnose():
        return diagnosis.status, diagnosis
    return driver.limit_reached() or status, None


def result_of(
    driver: Driver, status: Status, algorithm: str, options: dict[str, Any], details: dict[str, Any]
) -> Result:
    case, best = driver.case, driver.best
    objective = best.audit.objective if best else None
    bound = driver.bound if driver.bound > -np.inf else None
    if best and best.audit.feasible and bound is not None:
        bound = min(bound, best.audit.objective)
    return Result(
        version=VERSION,
        case=case.name,
        status=status,
        algorithm=algorithm,
        options=options,
        objective=objective,
        bound=bound,
        gap=relative_gap(objective, bound),
        max_violation=best.audit.max_violation if best else None,
        iterations=driver.iterations,
        seconds=time.perf_counter() - driver.started,
        nodes=driver.tree.size,
        inputs=case.inputs,
        message=_message(driver, status, algorithm, details),
        details=details,
        horizon=case.horizon,
        units=case.units,
        blocks=case.blocks,
        tree=driver.tree,
        schedule=best.schedule if best else None,
        violations=best.audit.violations if best else (),
        trace=tuple(driver.trace),
        restart=restart_from(driver.program, best.point) if best else None,
        outline=CaseSummary.of(case),
    )


def _message(driver: Driver, status: Status, algorithm: str, details: dict[str, Any]) -> str:
    settings, best = driver.settings, driver.best
    if status == Status.OPTIMAL:
        return f"The schedule is feasible, and its cost is within {settings.tolerance:g} of a proven bound."
    if not (cause := driver.cause_of(status, details)):
        cure = "" if algorithm == FALLBACK.name else f" or -a {FALLBACK.name}"
        cause = (
            f"{algorithm} could get no nearer than this to a tolerance of {settings.tolerance:g}. "
            f"Try a looser --tolerance{cure}, and look for costs or limits that are far larger than the rest."
        )
    if best is None:
        return f"{cause} There is no schedule yet."
    if best.audit.feasible:
        return f"{cause} The schedule is feasible, but is not proven optimal."
    return f"{cause} The schedule is not yet feasible: do not operate on it."


def _check_positive(**numbers: float | None) -> None:
    wrong = [name for name, value in numbers.items() if value is not None and not 0 < value < math.inf]
    if wrong:
        raise InputError(*(f"{name} must be a number above 0, not {numbers[name]}." for name in wrong))


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _load_compiled_code(algorithm: Algorithm, is_linear: bool = True) -> None:
    """Solve a toy, so that compiling and loading are start-up: they count in no limit and no `seconds`."""
    basin = Basin(
        reservoirs={"lake": Reservoir(max=ONE, inflow=ONE)}, channels={"out": Channel(source="lake")}
    )
    tree = StagewiseTree((np.ones(1), np.full(2, 0.5)))
    toy = Case(name="toy", horizon=Horizon(np.ones(2)), tree=tree, basin=basin)
    driver = Driver(toy, Settings(algorithm.tolerance, max_iterations=1))
    driver.run(algorithm.module.iterate, algorithm.module.Options())
    tightened_bound(driver.program, np.zeros((driver.program.rows, tree.size)))
    load_tie_breaking(driver.program, algorithm, is_linear)
