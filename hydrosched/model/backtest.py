"""What a backtest found: the same measured years, operated by three ways of planning."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hydrosched.model.arrays import Floats
from hydrosched.model.audit import Audit
from hydrosched.model.case import Case
from hydrosched.model.result import NONE_FEASIBLE, Status
from hydrosched.model.schedule import Schedule

STOCHASTIC, MEAN, FORESIGHT = "stochastic", "mean", "foresight"


@dataclass(frozen=True, eq=False, kw_only=True)
class Track:
    """One way of planning. Its arrays have a row for each step."""

    schedule: Schedule  # what was done
    audit: Audit  # of that, on the flows that came
    operating_cost: Floats  # undiscounted
    spill: Floats  # a volume
    statuses: tuple[Status, ...]
    planned_release: Mapping[str, Floats]  # by reservoir, a mean flow: decided before the flow was known
    steps_without_orders: int = 0  # whose plan was infeasible, and so would not have been issued

    @property
    def infeasible_steps(self) -> int:
        return sum(each in NONE_FEASIBLE for each in self.statuses)


@dataclass(frozen=True, eq=False, kw_only=True)
class Backtest:
    status: Status
    message: str
    case: Case  # one path of measured flows, through the steps that were done
    tracks: Mapping[str, Track]
    end_water_value: Mapping[str, float]  # by reservoir: the credit for each volume left at the end
    options: Mapping[str, Any]
    seconds: float
    trainings: int = 0  # of the policy, if the stochastic plan followed one
    signal: str | None = None
