"""Trial states that are spread over the states' limits, for a policy that has no cuts yet.

Without cuts every path leaves the same extreme states, and it takes many iterations to get away from them.
"""

from collections.abc import Sequence

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.labels import lag_of, names
from hydrosched.solvers.cutting.model import CuttingPlaneModel

# How far a trial state is moved towards its draw, in the first iterations.
SHARES = (1.0, 0.5, 0.25)
# The states of one draw lie at about the same share of their ranges, as stores that fill together do.
_SCATTER = 0.15


def spread(
    model: CuttingPlaneModel,
    trial_states: Sequence[tuple[Integers, Floats]],
    share: float,
    random: np.random.Generator,
) -> None:
    """Move each stage's states, in place, that `share` of the way to a stratified sample of their ranges.

    Each node's first stays, so that a path's own feasibility cuts are found. So do past inflows, and the
    states that have no limits.
    """
    labels = names(model.program.column_labels[each] for each in model.problems.state)
    is_decided = np.array([not lag_of(name) for name in labels], bool)
    for nodes, states in trial_states:
        for node in np.unique(nodes).tolist():
            problem, rows = model.problems[node], np.flatnonzero(nodes == node)[1:]
            pattern = problem.pattern
            has_limits = np.isfinite(problem.lower[0]) & np.isfinite(problem.upper[0])
            limited = np.flatnonzero(has_limits[pattern.outgoing] & is_decided)
            least, most = (
                np.clip(each[0], pattern.floor, pattern.ceiling)[pattern.outgoing[limited]]
                for each in (problem.lower, problem.upper)
            )
            level = (random.permutation(len(rows)) + random.random(len(rows)))[:, None] / max(len(rows), 1)
            level = np.clip(level + _SCATTER * random.standard_normal((len(rows), len(limited))), 0.0, 1.0)
            places = np.ix_(rows, limited)
            states[places] += share * (least + level * (most - least) - states[places])
