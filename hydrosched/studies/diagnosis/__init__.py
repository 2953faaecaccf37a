"""Why a case has no optimum. docs/violations.md describes the method and its messages.

An infeasible case goes through `limits`, `relaxation`, `causes`, `cheapest` and `explanation`, in that order.
"""

from dataclasses import dataclass, replace

import numpy as np

from hydrosched.model.audit import Audit, audit
from hydrosched.model.result import Result, Status, Violation
from hydrosched.model.schedule import Schedule
from hydrosched.studies.diagnosis.causes import Cause, causes
from hydrosched.studies.diagnosis.cheapest import cheapest, hard_misses
from hydrosched.studies.diagnosis.explanation import explanation
from hydrosched.studies.diagnosis.limits import Limits
from hydrosched.studies.diagnosis.relaxation import LeastMiss, least_miss
from hydrosched.studies.diagnosis.unbounded import gainful_ray, growth
from hydrosched.studies.running.driver import Driver

_NO_SCHEDULE = "No schedule can balance the water, even with every operating limit lifted."
_STOPPED = "The run was stopped before the cause was found."
_NOT_FOUND = "The cause could not be found: look for numbers that are far larger than the rest."


@dataclass(frozen=True, eq=False)
class Diagnosis:
    status: Status
    message: str
    schedule: Schedule | None = None
    audit: Audit | None = None

    def applied_to(self, result: Result, preface: str = "") -> Result:
        found = self.audit
        return replace(
            result,
            message=preface + self.message,
            objective=found.objective if found else None,
            bound=None,
            gap=None,
            max_violation=found.max_violation if found else None,
            schedule=self.schedule,
            violations=found.violations if found else (),
        )


def diagnose(driver: Driver) -> Diagnosis | None:
    """After a run without an optimum: the proof that there is none, with its cause, if one can be found."""
    if driver.settings.must_stop():
        return _unexplained(driver, driver.proven_infeasible)
    ray = gainful_ray(driver) if driver.bound == -np.inf and not driver.proven_infeasible else None
    if ray is None and _looks_feasible(driver):
        return None

    limits = Limits(driver)
    found = least_miss(driver, limits.operating())
    if found is None:
        return _unbalanced(driver, limits)
    if driver.proven_infeasible or found.proves_infeasible:
        return _infeasible(driver, found, causes(found, limits))
    # The run's own schedule will not do: far along a ray, the audit's relative tolerance forgives anything.
    schedule = driver.layout.schedule(found.program, found.x, None)
    if ray is not None and (checked := audit(driver.case, driver.tree, schedule)).feasible:
        return Diagnosis(Status.UNBOUNDED, growth(driver, ray), schedule, checked)
    return None


def _looks_feasible(driver: Driver) -> bool:
    """A bound above the cost gives away a schedule that passes the audit only by its tolerance."""
    best = driver.best
    if driver.proven_infeasible or best is None:
        return False
    return best.audit.feasible and driver.bound <= best.audit.objective


def _infeasible(driver: Driver, found: LeastMiss, reasons: list[Cause]) -> Diagnosis | None:
    if not reasons:
        return _unexplained(driver, proven=True)
    schedule = cheapest(driver, found, reasons) or driver.layout.schedule(found.program, found.x, None)
    checked = _with_slight_misses(audit(driver.case, driver.tree, schedule), reasons)
    return Diagnosis(Status.INFEASIBLE, explanation(driver.case, driver.tree, reasons), schedule, checked)


def _unbalanced(driver: Driver, limits: Limits) -> Diagnosis | None:
    """With the operating limits free to miss, find where water is lacking or has no way out."""
    lifted = [replace(limit, price=0.0) for limit in limits.operating()]
    found = None if driver.settings.must_stop() else least_miss(driver, lifted + limits.balances())
    if found is None or not found.proves_infeasible:
        return _unexplained(driver, driver.proven_infeasible)
    message = explanation(driver.case, driver.tree, causes(found, limits))
    return Diagnosis(Status.INFEASIBLE, f"{message} {_NO_SCHEDULE}".strip())


def _unexplained(driver: Driver, proven: bool) -> Diagnosis | None:
    why = _STOPPED if driver.settings.must_stop() else _NOT_FOUND
    return Diagnosis(Status.INFEASIBLE, f"No schedule meets every limit. {why}") if proven else None


def _with_slight_misses(checked: Audit, reasons: list[Cause]) -> Audit:
    """The audit overlooks a miss that is tiny beside its element, but the message names it."""
    seen, slight = hard_misses(checked), []
    for cause in reasons:
        _, element, key, unit = cause.name
        for limit, amount in () if (element, key) in seen else cause.misses:
            node = np.flatnonzero(amount)
            block = None if limit.block is None else np.full(len(node), limit.block)
            slight.append(Violation("hard", element, key, unit, node, block, amount[node]))
    return replace(checked, violations=(*checked.violations, *slight))
