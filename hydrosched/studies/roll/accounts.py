"""The accounts of a backtest: every way of planning, audited on the same case of measured flows."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from hydrosched.model.audit import audit
from hydrosched.model.backtest import FORESIGHT, STOCHASTIC, Track
from hydrosched.model.case import Case
from hydrosched.model.elements.water import Final
from hydrosched.model.releases import releases, spill
from hydrosched.model.result import NONE_FEASIBLE, Status, nodes_with_miss
from hydrosched.model.schedule import Schedule
from hydrosched.model.series import Series
from hydrosched.studies.roll.operator import AppliedStep, NoSchedule, Operator, Solver, usable

_log = logging.getLogger(__name__)


def audit_plans(
    measured: Case, operators: Mapping[str, Operator], done: int, solver: Solver
) -> tuple[Case, dict[str, Track], dict[str, float]]:
    """The case that all are judged on, their tracks over the steps `done`, and the prices of water left.

    A rolling plan never reaches its `final` limits, so those do not count. All get one credit for the
    water that they leave, which makes perfect foresight a bound on the others.
    """
    prices = _end_prices(measured, operators[STOCHASTIC].steps[:done])
    case = _crediting(measured, prices)
    if not done:
        return case, {}, {}
    tracks = {}
    for name, operator in operators.items():
        steps = operator.steps[:done]
        planned = Schedule.joined([each.planned for each in steps])
        applied = Schedule.joined([each.applied for each in steps])
        track = _track(case, planned, applied, [each.status for each in steps])
        tracks[name] = replace(track, steps_without_orders=sum(not each.has_orders for each in steps))
    try:
        result = usable(solver(case))
    except NoSchedule as error:
        _log.warning("Perfect foresight is left out, since it has no schedule. %s", error)
        return case, tracks, prices
    assert result.schedule
    statuses = [result.status] * done
    if result.status in NONE_FEASIBLE:
        is_missed = nodes_with_miss(result.tree, result.violations)
        statuses = [Status.INFEASIBLE if each else Status.OPTIMAL for each in is_missed]
    return case, tracks | {FORESIGHT: _track(case, result.schedule, result.schedule, statuses)}, prices


def _end_prices(case: Case, steps: Sequence[AppliedStep]) -> dict[str, float]:
    """The case's own `final.value`; or else the water value in the last plan that had one."""
    latest = steps[-1].water_value if steps else {}
    return {
        name: latest.get(name, 0.0)
        if reservoir.final.value.is_always(0.0)
        else float(reservoir.final.value.table(case.nodes())[-1, 0])
        for name, reservoir in case.basin.reservoirs.items()
    }


def _crediting(case: Case, prices: Mapping[str, float]) -> Case:
    reservoirs = {
        name: replace(each, final=Final(value=Series.of(prices.get(name, 0.0))))
        for name, each in case.basin.reservoirs.items()
    }
    return replace(case, basin=replace(case.basin, reservoirs=reservoirs))


def _track(case: Case, planned: Schedule, applied: Schedule, statuses: Sequence[Status]) -> Track:
    tree = case.nodes()
    return Track(
        schedule=applied,
        audit=audit(case, tree, applied),
        operating_cost=audit(_crediting(case, {}), tree, applied).node_cost,
        spill=spill(case, tree, applied),
        statuses=tuple(statuses),
        planned_release=releases(case, tree, planned),
    )
