"""Whether the least-violating schedule will do as a plan, at a risk that the planner accepts."""

from dataclasses import replace
from itertools import count

from hydrosched.diagnosis.phrases import percent
from hydrosched.model.result import Result, Status, nodes_with_miss

# So that a chance of 0.1 + 0.2 is within 0.3.
_ROUNDING = 1e-9


def with_risk_accepted(result: Result, accepted: float) -> Result:
    """An infeasible result as `relaxed`, or with the reason why it cannot be."""
    if result.status != Status.INFEASIBLE:
        return result
    if obstacle := _obstacle(result, accepted):
        return replace(result, message=f"{result.message} The risk cannot be accepted: {obstacle}.")
    preface = (
        "No schedule keeps every hard limit, but this one keeps them all in period 1, and its chance of a "
        f"miss, {percent(result.details['miss_probability'])}, is within the {percent(accepted)} accepted."
    )
    return replace(result, status=Status.RELAXED, message=f"{preface} {result.message}")


def _obstacle(result: Result, accepted: float) -> str | None:
    if (chance := result.details.get("miss_probability")) is None:
        return "this run has not found the cheapest schedule that misses least over the whole tree"
    if nodes_with_miss(result.tree, result.violations)[result.tree.levels[0]].any():
        return "a hard limit is missed in period 1"
    if chance > accepted * (1 + _ROUNDING):
        # The planner may have typed the rounded chance that an earlier message gave.
        digits = next(each for each in count(3) if percent(chance, each) != percent(accepted, each))
        return f"the chance of a miss, {percent(chance, digits)}, is above {percent(accepted, digits)}"
    return None
