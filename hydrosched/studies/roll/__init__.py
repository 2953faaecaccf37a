"""A backtest on a rolling horizon: plan on the past alone, apply one period, and plan again."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from datetime import date
from functools import partial
from typing import Any

from hydrosched.engine.signals import caught_signals
from hydrosched.engine.solve import solve
from hydrosched.inputs.moving import MovingCase
from hydrosched.model.backtest import MEAN, STOCHASTIC, Backtest
from hydrosched.model.errors import InputError
from hydrosched.model.fits import planes_in, with_planes
from hydrosched.model.periods import date_text
from hydrosched.model.record import Record
from hydrosched.model.result import Status
from hydrosched.scenarios.building import tree_from_record
from hydrosched.scenarios.means import mean_path
from hydrosched.scenarios.recipe import Recipe
from hydrosched.studies.roll.accounts import audit_plans
from hydrosched.studies.roll.measured import Measured
from hydrosched.studies.roll.operator import NoSchedule, Operator
from hydrosched.studies.roll.policy import PolicyPlanner
from hydrosched.studies.settled import with_settled_planes

# The tolerance to which a plan is applied, whatever it was made to.
_EXACT = 1e-7


def roll(
    moving: MovingCase,
    record: Record,
    recipe: Recipe,
    last_day: date,
    algorithm: str | None = None,
    *,
    options: Mapping[str, object] | None = None,
    max_iterations: int | None = None,
    accept_risk: float | None = None,
    retrain: int | None = None,
    on_progress: Callable[[str], None] = lambda _: None,
    **settings: Any,
) -> Backtest:
    """From `recipe.start` to `last_day`. `algorithm` is for the trees, and `settings` for every solve.

    With `retrain`, the stochastic plan follows a policy that is trained after every so many steps. Raises
    InputError.
    """
    started, measured = time.perf_counter(), Measured(moving, record, recipe.start, last_day)
    on_path = partial(solve, algorithm="auto", seed=recipe.seed, accounts=False, **settings)
    on_tree = partial(on_path, algorithm=algorithm, options=options, max_iterations=max_iterations)
    exactly, planner = partial(on_path, tolerance=_EXACT), None
    if retrain:
        if algorithm not in (None, "auto", "sddp"):
            raise InputError(f"--retrain follows a policy of sddp, not of {algorithm}; leave out -a")
        train = partial(on_tree, algorithm="sddp", simulate=False)
        planner = PolicyPlanner(moving, recipe.method, retrain, train, on_path)
    operators = {
        name: Operator(partial(solver, accept_risk=accept_risk), exactly)
        for name, solver in ((STOCHASTIC, on_path if planner else on_tree), (MEAN, on_path))
    }
    status, message, done = Status.SIMULATED, "Every step was planned and applied.", 0
    with caught_signals() as signals:
        # Each plan fits planes of its own, but all are applied and audited on the same ones.
        planes = planes_in(with_settled_planes(measured.case(0, len(measured.days)), **settings))
        for day in measured.days:
            on_progress(f"step {done + 1:,} of {len(measured.days):,}, {date_text(day)}")
            known = measured.record.before(day)
            try:
                dated = tree_from_record(known, replace(recipe, start=day))
            except InputError as error:
                raise InputError(
                    *(
                        f"the tree for {date_text(day)}, from the record before it: {each}"
                        for each in error.problems
                    )
                ) from None
            case, came = moving.planned(day, dated), with_planes(measured.case(done, 1), planes)
            try:
                stochastic = case
                if planner:
                    today = operators[STOCHASTIC].carried_on(with_planes(case, planes))
                    stochastic = planner.case_to_solve(today, day, dated, known)
                operators[STOCHASTIC].step(stochastic, came)
                operators[MEAN].step(replace(case, tree=mean_path(case.tree), risk=None), came)
                done += 1
            except NoSchedule as error:
                status, message = (
                    error.status,
                    f"The step of {date_text(day)} has no schedule to go on with. {error}",
                )
            if signals:
                status, message = (
                    Status.INTERRUPTED,
                    f"Stopped by {signals[0]} at the step of {date_text(day)}.",
                )
            if status != Status.SIMULATED:
                break

    on_progress("perfect foresight")
    lived, tracks, prices = audit_plans(
        with_planes(measured.case(0, done or 1), planes), operators, done, on_path
    )
    if missed := tracks[STOCHASTIC].infeasible_steps if tracks else 0:
        message += f" {missed:,} of {done:,} were infeasible, and went on with the least-violating schedule."
    if planner and planner.failures:
        message += (
            f" {planner.failures:,} of {planner.trainings:,} trainings found no policy, "
            "and their steps were planned on the mean."
        )
    given = {"max_iterations": max_iterations, "accept_risk": accept_risk, "retrain": retrain}
    return Backtest(
        status=status,
        message=message,
        case=lived,
        tracks=tracks,
        end_water_value=prices,
        options={**asdict(recipe), "algorithm": algorithm, "set": options or {}, **given, **settings},
        seconds=time.perf_counter() - started,
        trainings=planner.trainings if planner else 0,
        signal=next(iter(signals), None),
    )
