"""Why a case has no optimum."""

from dataclasses import dataclass

import numpy as np

from hydrosched.model.audit import Audit
from hydrosched.model.result import Status
from hydrosched.model.schedule import Schedule
from hydrosched.program.derived import rays
from hydrosched.solvers import extensive
from hydrosched.studies.driver import Driver


@dataclass(frozen=True, eq=False)
class Diagnosis:
    status: Status
    message: str
    schedule: Schedule | None = None
    audit: Audit | None = None


def diagnose(driver: Driver) -> Diagnosis | None:
    """After a run without an optimum: the proof that there is none, with its cause, if one can be found."""
    if driver.proven_infeasible:
        return Diagnosis(Status.INFEASIBLE, "No schedule meets every limit.")
    if driver.bound == -np.inf and driver.best and driver.best.audit.feasible:
        directions = rays(driver.program)
        x = next(extensive.iterate(directions, extensive.Options(), driver.settings)).point().x
        if x is not None and np.sum(directions.at_nodes(directions.cost) * x * directions.weight) < 0:
            return Diagnosis(Status.UNBOUNDED, "The cost can fall without limit.")
    return None
