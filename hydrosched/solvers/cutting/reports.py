"""How a run on cuts begins, and what it tells the driver."""

import logging
from functools import partial

import numpy as np

from hydrosched.solvers.cutting.core import Core
from hydrosched.solvers.cutting.policy import load_valid_cuts, policy_of
from hydrosched.solvers.cutting.sweep import Sweep
from hydrosched.solvers.interface import Progress

_log = logging.getLogger(__name__)


def start_cuts(core: Core) -> bool:
    """Derive the first cuts, and take those of the settings' policy that still hold. True if any do."""
    if core.settings.memory:
        core.recall(core.settings.memory)
        return True
    core.derive_floors()
    if core.settings.policy is None:
        return False
    core.cuts_reused = load_valid_cuts(core, core.settings.policy)
    if not core.cuts_reused:
        _log.warning("None of the cuts to start from holds for this case, so this run starts afresh.")
    return core.cuts_reused > 0


def report(iteration: int, core: Core, sweep: Sweep) -> Progress:
    objective, bound = sweep.objective * core.unit, sweep.bound * core.unit
    is_known = bool(np.isfinite(objective))
    return Progress(
        iteration,
        sweep.point,
        promising=is_known and objective - bound <= core.settings.tolerance * max(1.0, abs(objective)),
        objective=objective if is_known else None,
        bound=bound,
        extra={"subproblems": int(core.solves.sum())},
        details=core.details,
        policy=partial(policy_of, core),
        memory=lambda: {**core.memory(), **sweep.memory()},
    )
