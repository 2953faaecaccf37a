"""SDDP's stopping rules: the true gap where the tree is expanded, and a statistical test where it is not."""

from typing import Protocol

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Point
from hydrosched.solvers.cutting.reports import report
from hydrosched.solvers.cutting.solutions import SOLVED
from hydrosched.solvers.cutting.tree_passes import TreePasses
from hydrosched.solvers.interface import Progress
from hydrosched.solvers.sddp.passes import Training, TrialStates, backward_pass
from hydrosched.solvers.sddp.simulation import ConfidenceInterval, Simulation, simulate_policy
from hydrosched.solvers.stall import StallDetector, has_levelled_off

# A simulation has this many paths at the least, and grows by the second number at a time.
LEAST_PATHS, MOST_PATHS = 500, 2000
# The bound is watched over this many paths, and over no less than the last tenth of the run.
_WINDOW = 200
# More iterations in a row than this without a new cut end the run; with no finite bound, the second number.
_PATIENCE, _PATIENCE_UNBOUNDED = 149, 4


class StoppingRule(Protocol):
    def evaluate(self, bound: float, cost: Floats, new_cuts: int) -> Progress:
        """Take an iteration's lower bound and its paths' costs, and test the policy if that is due."""

    def carry_on(self) -> bool:
        """Called if the driver has not ended the run. False if further iterations would gain nothing."""


class ExactGapRule:
    """The upper bound is the policy's cost on the whole tree, found whenever sampling has done as much work.

    The driver ends the run when the gap is closed.
    """

    def __init__(self, training: Training, passes: TreePasses) -> None:
        self._training, self._model, self._passes = training, training.model, passes
        self._solves_then, self._is_due = 0, False

    def evaluate(self, bound: float, cost: Floats, new_cuts: int) -> Progress:
        model, passes, iteration = self._model, self._passes, self._training.iteration
        passes.bound = max(passes.bound, bound)
        work = model.solves.sum() - self._solves_then
        self._is_due = work >= len(passes.graph_node) or iteration == model.settings.max_iterations
        if self._is_due or iteration == 1:
            passes.forward_pass(range(passes.stage_count))
            model.set_accuracy(passes.objective, passes.bound)
        return self.progress()

    def progress(self) -> Progress:
        return report(self._training.iteration, self._model, self._passes)

    def carry_on(self) -> bool:
        """After a test on the whole tree, make one more backward pass, where it showed the largest errors."""
        if not self._is_due:
            return True
        new_cuts = backward_pass(self._model, self._worst_trial_states(), self._training.selection)
        self._solves_then = self._model.solves.sum()
        return new_cuts > 0 or self._passes.has_inexact_solutions() or self._model.tighten()

    def _worst_trial_states(self) -> list[TrialStates]:
        """Along the paths to the nodes of largest discrepancy, which sampling may be too unlikely to find."""
        passes, tree = self._passes, self._model.tree
        errors = np.zeros(len(tree.parent))
        for stage, nodes in enumerate(tree.stages[:-1]):
            misses = passes.discrepancies(stage)
            errors[nodes] = np.where(
                misses < np.inf, np.maximum(passes.weight[nodes], 1e-12) * misses, np.inf
            )
        errors[passes.solutions.status != SOLVED] = 0.0
        is_chosen = np.zeros(len(errors), dtype=bool)
        worst = np.argsort(-errors, kind="stable")[: self._training.paths]
        is_chosen[worst[errors[worst] > 0]] = True
        for nodes in tree.stages[:0:-1]:
            is_chosen[tree.parent[nodes[is_chosen[nodes]]]] = True
        chosen = [nodes[is_chosen[nodes]] for nodes in tree.stages]
        return [TrialStates(passes.graph_node[nodes], passes.solutions.outgoing[nodes]) for nodes in chosen]


class StatisticalRule:
    """Converged when the lower bound has stalled, and lies in the confidence interval of a fresh simulation.

    `bounds` are those of a resumed run's earlier iterations. Its bounds are in the money of the case.
    """

    def __init__(self, training: Training, precision: float, kept_paths: int, bounds: list[float]) -> None:
        self._training, self._model = training, training.model
        self._precision, self._kept_paths, self._bounds = precision, kept_paths, bounds
        self._tolerance = training.model.settings.tolerance
        self._has_risk = training.model.program.risk is not None
        self._next_test, self._cut_stall = 0, StallDetector(_PATIENCE)
        self.bound, self._latest_costs = max(bounds, default=-np.inf), np.zeros(0)
        self.simulation: Simulation | None = None  # the one that showed convergence

    def evaluate(self, bound: float, cost: Floats, new_cuts: int) -> Progress:
        model, bounds, interval = self._model, self._bounds, None
        paths = self._training.paths_by_iteration
        self._cut_stall.observe(progressed=new_cuts > 0, iterations=paths[-1] // paths[0])
        self._latest_costs = np.append(self._latest_costs, cost * model.unit)[-_WINDOW:]
        if not self._training.is_infeasible:
            self.bound = max(self.bound, bound * model.unit)
            bounds.append(self.bound)
            # What the bound gained in the latter half of the run stands in for the gap.
            best, gain = self.bound / model.unit, (self.bound - bounds[len(bounds) // 2]) / model.unit
            model.set_accuracy(best, best, gain)
            # With risk the stall is all there is to go by.
            tolerance = self._tolerance / (5 if self._has_risk else 1)
            is_due = sum(paths) >= self._next_test
            if is_due and bound_has_stalled(bounds, paths, tolerance, self._training.side_by_side):
                interval = None if self._is_far_by_training() else self._test_convergence()
                self._next_test = sum(paths) + max(sum(paths) // 8, 5 * paths[0])
        self._cut_stall.patience = _PATIENCE if self.bound > -np.inf else _PATIENCE_UNBOUNDED
        path_cost = float(cost.mean()) * model.unit
        return Progress(
            len(bounds),
            lambda: Point(None, None),
            promising=False,
            objective=interval.mean if interval and not self._has_risk else None,
            bound=self.bound,
            extra={
                "subproblems": int(model.solves.sum()),
                "cuts": model.cut_count,
                "path_cost": path_cost if path_cost < np.inf else None,
                "margin": interval.margin if interval else None,
            },
            memory=model.memory,
        )

    def carry_on(self) -> bool:
        return self.simulation is None and not self._cut_stall.has_stalled

    def _is_far_by_training(self) -> bool:
        """With shared duals a simulation takes as long as much training, whose own paths may tell enough."""
        costs = self._latest_costs
        if self._has_risk or not self._training.sharing or not np.isfinite(costs).all():
            return False
        return ConfidenceInterval.of(costs).is_far_above(self.bound, self._tolerance)

    def _test_convergence(self) -> ConfidenceInterval | None:
        """Simulate as many paths as make their mean precise. None if one of them is infeasible."""
        first = newest = self._simulate(max(self._kept_paths, LEAST_PATHS), self._kept_paths)
        costs = first.cost
        while not newest.is_infeasible.any():
            interval = ConfidenceInterval.of(costs)
            is_far = interval.is_far_above(self.bound, self._tolerance)
            if self._has_risk or is_far or interval.is_precise(self._precision):
                # The paths that will be written must agree too.
                both = interval, ConfidenceInterval.of(first.cost[: self._kept_paths])
                if self._has_risk or all(each.agrees_with(self.bound, self._tolerance) for each in both):
                    self.simulation = first
                elif interval.mean > self.bound:  # perhaps at states that only later rounds come to
                    self._training.lengthen_paths()
                return interval
            newest = self._simulate(MOST_PATHS, 0)
            costs = np.append(costs, newest.cost)
        self._training.infeasible_paths = newest.paths[newest.is_infeasible]
        return None

    def _simulate(self, count: int, kept: int) -> Simulation:
        return simulate_policy(self._model, self._model.sample(count, self._training.random), kept)


def bound_has_stalled(bounds: list[float], paths: list[int], tolerance: float, side_by_side: int = 1) -> bool:
    """Whether the bound has lately risen by less than `tolerance` per ten paths, given each iteration's.

    Passes that are made side by side learn nothing from each other, so they count as one.
    """
    latest = np.cumsum(paths[::-1])
    window = max(int(np.searchsorted(latest, max(_WINDOW, latest[-1] // 10))) + 1, 5 * side_by_side)
    rise = tolerance * max(1.0, abs(bounds[-1])) * latest[:window][-1] / 10
    return has_levelled_off(bounds, window, rise)
