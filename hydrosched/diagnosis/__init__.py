"""Why a case has no optimum. docs/violations.md describes the method and its messages.

An infeasible case goes through `limits`, `relaxation`, `causes`, `cheapest`, `explanation` and `advice`,
in that order. `acceptance` may then make a plan of its result.
"""

from dataclasses import dataclass, replace

import numpy as np

from hydrosched.diagnosis.advice import advice
from hydrosched.diagnosis.causes import Cause, causes
from hydrosched.diagnosis.cheapest import cheapest, hard_misses
from hydrosched.diagnosis.explanation import explanation
from hydrosched.diagnosis.limits import Limits
from hydrosched.diagnosis.optimum import is_proven_infeasible
from hydrosched.diagnosis.relaxation import LeastMiss, least_miss
from hydrosched.diagnosis.unbounded import improving_ray, unbounded_message
from hydrosched.diagnosis.unsolved import UnsolvedRun
from hydrosched.model.audit import Audit, audit
from hydrosched.model.result import Result, Status, Violation, nodes_with_miss
from hydrosched.model.schedule import Schedule

_NO_SCHEDULE = "No schedule can balance the water, even with every operating limit lifted."
_STOPPED = "The run was stopped before the cause was found."
_NOT_FOUND = "The cause could not be found: look for numbers that are far larger than the rest."


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A proven status with its explanation, and the schedule to write if there is one."""

    status: Status
    message: str
    schedule: Schedule | None = None
    audit: Audit | None = None
    advice: str = ""
    miss_probability: float | None = None  # only if the schedule is the cheapest of those that miss least

    def applied_to(self, result: Result, preface: str = "") -> Result:
        found, known = self.audit, {"advice": self.advice or None, "miss_probability": self.miss_probability}
        return replace(
            result,
            message=preface + self.message,
            objective=found.objective if found else None,
            bound=None,
            gap=None,
            max_violation=found.max_violation if found else None,
            details={**result.details, **{name: each for name, each in known.items() if each is not None}},
            schedule=self.schedule,
            violations=found.violations if found else (),
        )


def diagnose(run: UnsolvedRun) -> Diagnosis | None:
    """After a run without an optimum: the proof that there is none, with its cause, if one can be found."""
    found = _diagnosis(run)
    if found or run.proven_infeasible or _looks_feasible(run):
        return found
    # The least-miss problem can fail to prove a shortage that the case's own program proves.
    if is_proven_infeasible(run.program, run.settings):
        return _diagnosis(replace(run, proven_infeasible=True))
    return None


def _diagnosis(run: UnsolvedRun) -> Diagnosis | None:
    if run.settings.must_stop():
        return _unexplained(run, run.proven_infeasible)
    ray = improving_ray(run) if run.bound == -np.inf and not run.proven_infeasible else None
    if ray is None and _looks_feasible(run):
        return None

    limits = Limits(run)
    found = least_miss(run, limits.operating())
    if found is None:
        return _unbalanced(run, limits)
    if run.proven_infeasible or found.proves_infeasible:
        return _infeasible(run, found, causes(found, limits))
    # The run's own schedule will not do: far along a ray, the audit's relative tolerance forgives anything.
    schedule = run.layout.schedule(found.program, found.x, None)
    if ray is not None and (checked := audit(run.case, run.tree, schedule)).feasible:
        return Diagnosis(Status.UNBOUNDED, unbounded_message(run, ray), schedule, checked)
    return None


def _looks_feasible(run: UnsolvedRun) -> bool:
    """Whether the run has a feasible schedule. One that costs less than the bound only seems to be."""
    best = run.best
    if run.proven_infeasible or best is None:
        return False
    return best.feasible and run.bound <= best.objective


def _infeasible(run: UnsolvedRun, found: LeastMiss, reasons: list[Cause]) -> Diagnosis | None:
    if not reasons:
        return _unexplained(run, proven=True)
    cheap = cheapest(run, found, reasons)
    schedule = cheap or run.layout.schedule(found.program, found.x, None)
    checked = _with_slight_misses(audit(run.case, run.tree, schedule), reasons, len(run.case.blocks))
    message = explanation(run.case, run.tree, reasons)
    chance = run.tree.chance_of(nodes_with_miss(run.tree, checked.violations))
    way_forward = advice(reasons, is_certain=np.isclose(chance, 1.0).item())
    return Diagnosis(Status.INFEASIBLE, message, schedule, checked, way_forward, chance if cheap else None)


def _unbalanced(run: UnsolvedRun, limits: Limits) -> Diagnosis | None:
    """With the operating limits free to miss, find where water is lacking or has no way out."""
    lifted = [replace(limit, price=0.0) for limit in limits.operating()]
    found = None if run.settings.must_stop() else least_miss(run, lifted + limits.balances())
    if found is None or not found.proves_infeasible:
        return _unexplained(run, run.proven_infeasible)
    message = explanation(run.case, run.tree, causes(found, limits))
    return Diagnosis(Status.INFEASIBLE, f"{message} {_NO_SCHEDULE}".strip())


def _unexplained(run: UnsolvedRun, proven: bool) -> Diagnosis | None:
    why = _STOPPED if run.settings.must_stop() else _NOT_FOUND
    return Diagnosis(Status.INFEASIBLE, f"No schedule meets every limit. {why}") if proven else None


def _with_slight_misses(checked: Audit, reasons: list[Cause], blocks: int) -> Audit:
    """The audit overlooks a miss that is tiny beside its element, but the message names it."""
    seen, slight = hard_misses(checked), []
    for cause in reasons:
        _, element, key, unit = cause.name
        if (element, key) not in seen:
            amounts = cause.amounts(blocks)
            node, block = np.nonzero(amounts)
            named = block if any(limit.block is not None for limit, _ in cause.misses) else None
            slight.append(Violation("hard", element, key, unit, node, named, amounts[node, block]))
    return replace(checked, violations=(*checked.violations, *slight))
