"""The steps of an SDDP iteration: the forward pass, the backward pass, the lower bound and cut selection."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.graph import ROOT
from hydrosched.solvers.cutting import pivots
from hydrosched.solvers.cutting.model import LEFT_BY_SIMULATION, CuttingPlaneModel
from hydrosched.solvers.cutting.solutions import SOLVED, Solutions
from hydrosched.solvers.sddp import exploration
from hydrosched.solvers.sddp.dual_sharing import DualSharing

# Without a last stage, a path of the forward pass ends at first where this share of a cost still counts.
_LEFT_BY_TRAINING = 0.3
# Growing iterations have this share of the paths of all before them, up to so many.
_GROWTH, _MOST_PATHS = 1 / 6, 1024

# Solves one stage of some paths, given the stage, the paths' numbers and their incoming states.
Decide = Callable[[int, Integers, Floats], Solutions]
# For each forward and backward pass: the costs of its paths, and the number of its new cuts.
Passes = Iterator[tuple[Floats, int]]


class TrialStates(NamedTuple):
    """The trial points of one stage: the graph nodes that some paths were at, and their outgoing states."""

    nodes: Integers
    states: Floats


def is_large(model: CuttingPlaneModel) -> bool:
    """Whether its subproblems are beyond the compiled pivots, and so take milliseconds each."""
    return model.program.rows > pivots.MOST_ROWS


def whole_pass(
    model: CuttingPlaneModel,
    paths: Integers,
    spread: float,
    random: np.random.Generator,
    selection: "CutSelection | None",
    sharing: DualSharing | None,
) -> tuple[Floats, int]:
    """A forward and a backward pass. Returns each path's cost, and the number of new cuts.

    Between the two, the trial states are moved the share `spread` of the way to a sample of their ranges.
    """
    cost, trial_states = forward_pass(model, paths, sharing=sharing)
    if spread:
        exploration.spread(model, trial_states, spread, random)
    return cost, backward_pass(model, trial_states, selection, sharing)


def forward_pass(
    model: CuttingPlaneModel,
    paths: Integers,
    decide: Decide | None = None,
    sharing: DualSharing | None = None,
) -> tuple[Floats, list[TrialStates]]:
    """The forward simulation: follow the policy along a Monte Carlo sample of paths of outcomes.

    Returns each path's cost, and each stage's trial states.

    A path ends where it is infeasible, with an infinite cost, and so leads to a feasibility cut. Where a
    graph has no end, the cuts say what follows a path. A simulation passes `decide`, to record the
    decisions, and gets no trial states.
    """
    alive, states = np.arange(len(paths)), np.zeros((len(paths), model.states))
    cost, discount, trial_states = np.zeros(len(paths)), np.ones(len(paths)), []
    for stage, outcomes in enumerate(paths.T):
        goes_on = outcomes[alive] >= 0
        alive, states = alive[goes_on], states[goes_on]
        solutions = (
            decide(stage, alive, states) if decide else (sharing or model).solve(outcomes[alive], states)
        )
        is_solved = solutions.status == SOLVED
        cost[alive] += np.where(is_solved, discount[alive] * solutions.cost, np.inf)
        if stage == paths.shape[1] - 1 and model.graph.looping_stage is not None:
            cost[alive] += discount[alive] * solutions.cost_to_go
        alive, states = alive[is_solved], solutions.outgoing[is_solved]
        nodes = model.graph.node_of[outcomes[alive]]
        discount[alive] *= model.discount[nodes]
        if not decide:
            trial_states.append(TrialStates(nodes, states))
    return cost, trial_states


def backward_pass(
    model: CuttingPlaneModel,
    trial_states: list[TrialStates],
    selection: "CutSelection | None",
    sharing: DualSharing | None = None,
) -> int:
    """The backward recursion: from the last stage to the first, add cuts at each distinct trial state.

    Returns the number of new cuts.
    """
    added = 0
    for nodes, states in reversed(trial_states):
        distinct = {
            (node, states[row].tobytes()): row
            for row, node in enumerate(nodes.tolist())
            if len(model.nodes[node].children)
        }
        rows = [row for _, row in sorted(distinct.items())]
        nodes, states = nodes[rows], states[rows]
        added += (sharing or model).add_cuts(nodes, states)
        if selection:
            for node in set(nodes.tolist()):
                selection.select(node, states[nodes == node])
    return added


def calculate_bound(model: CuttingPlaneModel) -> tuple[float, bool]:
    """The lower bound, which is the first stage's value under its cuts; and whether that is infeasible."""
    roots = model.graph.children(ROOT)[0]
    return model.lower_bound(model.solve(roots, np.zeros((len(roots), model.states)), certify=True))


class CutSelection:
    """Level-one dominance: a cut is kept while it is the highest at one of the latest trial states."""

    def __init__(self, model: CuttingPlaneModel, most_states: int) -> None:
        self._model, self._most_states = model, most_states
        self._select_at = [64 * max(len(function.shares), 1) for function in model.cost_to_go]
        self._states: dict[int, list[Floats]] = {}

    def select(self, node: int, states: Floats) -> None:
        """Note a node's new trial states, and drop its dominated cuts if it has gained enough cuts."""
        function = self._model.cost_to_go[node]
        if node not in self._states:
            self._states[node] = [function.cuts.point.copy()]  # which a warm start brings
        self._states[node].append(states)
        if function.cuts.count > self._select_at[node]:
            self._states[node] = [np.concatenate(self._states[node])[-self._most_states :]]
            function.cuts.select(self._states[node][0], len(function.shares))
            self._select_at[node] = 5 * function.cuts.count // 4 + 64


class Training:
    """What the SDDP loop and its stopping rule share. The model must have its first cuts.

    `paths` are those of the first iteration, and of all unless it `grows`.
    """

    def __init__(
        self,
        model: CuttingPlaneModel,
        paths: int,
        max_cuts: int,
        *,
        grows: bool = False,
        explores: bool = False,
        shares_duals: bool = False,
    ) -> None:
        self.model, self.paths, self.selection = model, paths, CutSelection(model, max_cuts)
        self.sharing = DualSharing(model, self.selection.select) if shares_duals else None
        self.random = np.random.default_rng([model.settings.seed, model.cuts_reused])  # new paths if warm
        self.paths_by_iteration: list[int] = []  # of those that are done
        self.is_infeasible, self._grows = False, grows
        self.side_by_side = 1  # the passes under way at once
        self._spreads = exploration.SHARES if explores and not model.cuts_reused else ()
        self.infeasible_paths: Integers | None = None  # that a simulation met
        self._left = _LEFT_BY_TRAINING

    @property
    def iteration(self) -> int:
        return len(self.paths_by_iteration)

    def count_iteration(self) -> None:
        self.paths_by_iteration.append(self._next_count())

    def next_paths(self) -> Integers:
        """A fresh sample; or the paths on which the policy has just failed, for their feasibility cuts."""
        paths, self.infeasible_paths, count = self.infeasible_paths, None, self._next_count()
        return self.model.sample(count, self.random, self._left) if paths is None else paths[:count]

    def lengthen_paths(self) -> None:
        """Without a last stage, go twice as far from now on, but no further than a simulation does."""
        self._left = max(self._left**2, LEFT_BY_SIMULATION)

    def next_spread(self) -> float:
        return self._spreads[self.iteration] if self.iteration < len(self._spreads) else 0.0

    def _next_count(self) -> int:
        """The newest cuts soon dominate the older ones, so only larger iterations make the cuts denser."""
        grown = min(int(_GROWTH * sum(self.paths_by_iteration)), _MOST_PATHS) if self._grows else 0
        return max(self.paths, grown)
