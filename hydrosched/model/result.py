"""What a run found."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal

import numpy as np

from hydrosched.model.accounts import Accounts, ShadowPrice
from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.case_summary import CaseSummary
from hydrosched.model.horizon import Horizon
from hydrosched.model.policy import Policy
from hydrosched.model.schedule import Schedule
from hydrosched.model.tree import Tree
from hydrosched.model.units import Units

RESULT_FORMAT = 1

# The fields of a Result that summary.json holds under the same names.
SUMMARY_FIELDS = (
    *("version", "case", "status", "algorithm", "options", "objective", "bound", "gap"),
    *("max_violation", "iterations", "seconds", "nodes", "inputs", "message"),
)

# A row of the trace begins with these; an algorithm may add its own.
TRACE_COLUMNS = ("iteration", "seconds", "objective", "bound", "gap", "violation")
TraceRow = Mapping[str, float | None]


class Status(StrEnum):
    OPTIMAL = "optimal"
    LOCAL = "local"
    CONVERGED = "converged"
    SIMULATED = "simulated"
    RELAXED = "relaxed"
    FAILED = "failed"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"
    INTERRUPTED = "interrupted"


SOLVED = (Status.OPTIMAL, Status.LOCAL, Status.CONVERGED)
# No schedule keeps every hard limit, whether or not the risk was accepted.
NONE_FEASIBLE = (Status.RELAXED, Status.INFEASIBLE)


@dataclass(frozen=True, eq=False)
class Violation:
    """One limit of one element, and every place where it is missed."""

    kind: Literal["hard", "soft"]
    element: str
    constraint: str  # the key that sets the limit, such as "min_flow" or "final.min", or "balance"
    unit: str
    node: Integers
    block: Integers | None  # None for a limit on the whole period
    amount: Floats


def nodes_with_miss(tree: Tree, violations: Iterable[Violation], kind: str = "hard") -> Flags:
    """Whether some limit of this kind is missed at each node."""
    is_missed = np.zeros(tree.size, dtype=bool)
    for each in violations:
        is_missed[each.node] |= each.kind == kind
    return is_missed


@dataclass(frozen=True, eq=False)
class Restart:
    """The solver's own variables and multipliers, in the units of the case, for a later warm start."""

    variable_names: tuple[str, ...]
    variables: Floats  # variable × node
    row_names: tuple[str, ...]
    slopes: Floats  # row × node: the multipliers, each divided by its node's weight


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The fields down to `details` are those of summary.json."""

    version: str
    case: str
    status: Status
    algorithm: str
    options: Mapping[str, Any]
    objective: float | None
    bound: float | None
    gap: float | None
    max_violation: float | None
    iterations: int
    seconds: float
    nodes: int
    inputs: Mapping[str, str]
    message: str
    details: Mapping[str, Any] = field(default_factory=dict)

    horizon: Horizon
    units: Units
    blocks: tuple[str, ...]
    tree: Tree
    schedule: Schedule | None  # None if the run ended before it had one
    violations: tuple[Violation, ...] = ()
    trace: tuple[TraceRow, ...] = ()
    restart: Restart | None = None
    policy: Policy | None = None
    outline: CaseSummary | None = None
    accounts: Accounts | None = None  # None without a schedule, and in the results of earlier releases
    shadow_prices: tuple[ShadowPrice, ...] | None = None  # None where they are not known


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    return (objective - bound) / max(1.0, abs(objective))
