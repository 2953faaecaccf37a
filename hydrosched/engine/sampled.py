"""The driver for a policy graph that is too large to expand, on which a policy can only be simulated."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np

from hydrosched.engine.driver import Driver
from hydrosched.engine.path_ties import with_ties_broken
from hydrosched.engine.paths import with_paths
from hydrosched.model.result import Result, Status
from hydrosched.model.tree import Tree
from hydrosched.program.build import build
from hydrosched.program.layout import Layout
from hydrosched.program.program import Program
from hydrosched.program.scaling import scaled
from hydrosched.solvers import sddp
from hydrosched.solvers.cutting.check import CutCheck, FalseCut
from hydrosched.solvers.cutting.policy import policy_of, start_cuts
from hydrosched.solvers.interface import Iterate, Stopped
from hydrosched.solvers.sddp.asynchronous import passes_on_cluster
from hydrosched.solvers.sddp.passes import Training
from hydrosched.solvers.sddp.simulation import Simulation, simulate_policy
from hydrosched.solvers.sddp.stopping import LEAST_PATHS, MOST_PATHS, StatisticalRule
from hydrosched.solvers.sddp.upper_bound import close_gap

# The result keeps no more paths than have this many values.
MOST_VALUES = 30_000_000
# A run that is cut short gets this long to simulate what it has.
_GRACE_SECONDS = 2.0
# The share of a time limit that training leaves to the upper bound, if that is wanted.
_FOR_UPPER_BOUND = 0.4
# And to the last simulation, where subproblems are so large that duals are shared.
_FOR_SIMULATION = 0.04


class SampledDriver(Driver):
    """Its program has each outcome once; see `StagewiseTree.outcomes`."""

    is_whole: ClassVar[bool] = False

    def _build(self) -> tuple[Tree, Program, Layout]:
        tree = self.case.tree.outcomes()
        program, layout = build(self.case, tree)
        if graph := tree.graph:  # a period 1 that repeats comes again as a later stage
            program = replace(program, tree=replace(tree, depth=graph.stage[graph.node_of]))
        self._simulation: Simulation | None = None
        self._must_stop = lambda: self.settings.must_stop()
        self._upper_bound = np.inf
        self._false_cut: str | None = None  # what failed its check
        return tree, scaled(program), layout

    def run(self, iterate: Iterate, options: Any) -> Status:
        try:
            status = self._train(options)
        except FalseCut as error:
            self._false_cut, self._simulation, self.policy = str(error), None, None
            status, self.bound = Status.FAILED, -np.inf
        if status == Status.INFEASIBLE and not self.proven_infeasible:
            # Stored cuts and those of a cluster come without certificates, so they must be found again here.
            if self._model.cuts_reused or self.settings.scheduler:
                self.settings = replace(self.settings, policy=None, memory=None, scheduler=None)
                self.trace = []
                return self.run(iterate, options)
            self._false_cut, self.policy = "The claim that no policy is feasible", None
            status, self.bound = Status.FAILED, -np.inf
        self.disown_claims()
        return status

    def _train(self, options: Any) -> Status:
        settings = replace(self.settings, deadline=np.inf, interrupted=lambda: self._must_stop())
        # Where the workers make whole passes, the bound and the simulations are left to this machine.
        cluster = None if options.repeatable else settings.scheduler
        settings = replace(settings, scheduler=None) if cluster else settings
        with sddp.cutting_plane_model(self.program, options, settings) as self._model:
            self.policy, self._check = partial(policy_of, self._model), CutCheck(self._model)
            if self.proven_infeasible:
                return Status.INFEASIBLE
            self._model.show_to(self._check)
            start_cuts(self._model)
            training = sddp.unexpanded_training(self._model, options)
            bounds = [-np.inf if row["bound"] is None else row["bound"] for row in self.trace]
            for _ in bounds:
                training.count_iteration()
            rule = StatisticalRule(training, options.precision, self._kept_paths(), bounds)
            for_simulation = _FOR_SIMULATION * (training.sharing is not None and self.simulates)
            with self._keeping_back(_FOR_UPPER_BOUND if options.upper_bound else for_simulation):
                status = self.limit_reached() or self._drive(training, rule, cluster)
                self._cause = self.cause_of(Status.LIMIT, {})
            self.bound, self._simulation = max(self.bound, self._check.bound), rule.simulation
            allowed = settings.tolerance * max(1.0, abs(rule.bound))
            if status == Status.CONVERGED and not rule.bound - self.bound <= allowed:
                raise FalseCut("The bound on which training stopped")
            if options.upper_bound and status in (Status.CONVERGED, Status.LIMIT, Status.FAILED):
                self._close_gap(training, options.upper_gap)
            if status not in (Status.CONVERGED, Status.INFEASIBLE):
                if self.simulates:
                    self._simulate_unfinished(training.random)
            elif self._simulation and self.simulates:
                with suppress(Stopped):
                    self._simulation = with_ties_broken(self._model, self.layout, self._simulation)
            self.details.update(self._model.details)
        return status

    def _drive(self, training: Training, rule: StatisticalRule, cluster: str | None) -> Status:
        with suppress(Stopped), passes_on_cluster(training, cluster) if cluster else nullcontext() as passes:
            for progress in sddp.train(training, rule, passes):
                self.iterations += 1
                if training.is_infeasible:
                    self.proven_infeasible = self._check.is_infeasible
                    return Status.INFEASIBLE
                self._record(progress)
                if rule.simulation:
                    return Status.CONVERGED
                if self.limit_reached():
                    break
        return self.limit_reached() or Status.FAILED

    @contextmanager
    def _keeping_back(self, share: float) -> Iterator[None]:
        """Bring the deadline forward by a share of the time that is left."""
        whole = self.settings
        if whole.deadline < np.inf:
            self.settings = replace(whole, deadline=whole.deadline - share * whole.seconds_left())
        yield
        self.settings = whole

    def _close_gap(self, training: Training, wanted: float) -> None:
        with suppress(Stopped):
            for _, upper in close_gap(training):
                self.bound = max(self.bound, self._check.bound)
                self._upper_bound = min(self._upper_bound, upper * self._model.unit)
                if self._upper_bound - self.bound <= wanted * max(1.0, abs(self.bound)):
                    break

    def _kept_paths(self) -> int:
        per_path = self.case.horizon.periods * (self.program.columns + self.program.rows)
        return min(max(MOST_VALUES // per_path, 20), MOST_PATHS)

    def _simulate_unfinished(self, random: np.random.Generator) -> None:
        """Simulate the policy of a run that has not converged, on as many paths as there is time for."""
        from hydrosched.engine.elastic import elastic_model

        model, counts = self._model, [min(self._kept_paths(), LEAST_PATHS)]
        is_over = self.settings.must_stop()
        end = (time.perf_counter() if is_over else self.settings.deadline) + _GRACE_SECONDS
        if end < np.inf:
            self._must_stop = lambda: (
                time.perf_counter() > end or (not is_over and self.settings.interrupted())
            )
            counts = [2, 30, *counts]
        elastic = cache(partial(elastic_model, self, model))
        with suppress(Stopped):
            for count in sorted(counts):
                self._simulation = simulate_policy(model, model.sample(count, random), count, elastic)

    def finish(self, result: Result) -> Result:
        result = replace(result, details={**result.details, "cut_check": self._check.summary()})
        if self._false_cut:
            message = (
                f"{self._false_cut} does not follow from its multipliers, so nothing is proven. "
                "Look for costs or limits that are far larger than the rest, or try another --seed."
            )
            return replace(result, tree=Tree.path(self.case.horizon.periods), message=message)
        if result.status == Status.INFEASIBLE:
            return self._explained(replace(result, bound=None))
        if result.status == Status.FAILED and result.bound is None:
            result = self._explained(result)
            if result.status == Status.UNBOUNDED or self.case.horizon.repeat_from:
                return result
        # The outcomes are no tree that a schedule could be read on.
        result = replace(result, tree=Tree.path(self.case.horizon.periods))
        if self._simulation:
            result = with_paths(result, self, self._model, self._simulation)
        is_feasible = result.schedule is not None and all(each.kind != "hard" for each in result.violations)
        if result.status == Status.CONVERGED and not is_feasible:
            result = replace(result, status=Status.FAILED)
        result = replace(result, message=self._message(result, is_feasible))
        return self._with_upper_bound(result) if result.options["upper_bound"] else result

    def _with_upper_bound(self, result: Result) -> Result:
        upper = self._upper_bound if self._upper_bound < np.inf else None
        lacking = " No upper bound was found: it needs more time, or fewer states." * (upper is None)
        return replace(
            result, message=result.message + lacking, details={**result.details, "upper_bound": upper}
        )

    def _message(self, result: Result, is_feasible: bool) -> str:
        paths = f"{result.details.get('paths', 0):,} simulated paths"
        if result.status == Status.CONVERGED:
            if self.case.risk:
                return f"The bound has stalled; with risk no simulation can check it. It was run on {paths}."
            return f"The bound has stalled, and a fresh simulation agrees. The cost is the mean of {paths}."
        cause = self._cause if result.status == Status.LIMIT else self.cause_of(result.status, result.details)
        cause = cause or (
            "The bound has stopped rising, but simulations do not agree with it. "
            "Try more cuts (--set max_cuts) or a looser --tolerance."
        )
        kept = self._simulation.cost[: self._simulation.x.shape[2]] if self._simulation else np.zeros(0)
        if lost := np.count_nonzero(kept == np.inf):
            cause += (
                f" On {lost:,} of {len(kept):,} simulated paths, which are left out, the policy comes to "
                "a period in which no decision can balance the water. It needs more training."
            )
        if result.schedule is None:
            return f"{cause} There is no schedule yet."
        verdict = (
            "is not proven near the optimum" if is_feasible else "misses hard limits: do not operate on it"
        )
        return f"{cause} The policy, which was tried on {paths}, {verdict}."

    def _explained(self, result: Result) -> Result:
        """The cause, from the one path along which the feasibility cuts came."""
        model, outcomes = self._model, [0]
        while len(outcomes) < self.case.horizon.periods:
            node = model.graph.node_of[outcomes[-1]]
            function, children = model.cost_to_go[node], model.nodes[node].children
            child = function.probability.argmax() if function.blocked_by is None else function.blocked_by
            outcomes.append(int(children[child]))
        nodes = model.tree.tree_node_of[outcomes]
        program = self.program
        crossed = np.flatnonzero(
            (program.at_nodes(program.lower) > program.at_nodes(program.upper)).any(axis=0)
        )
        nodes[self.tree.depth[crossed]] = crossed
        path = self.tree.data_on(Tree.path(len(nodes)), nodes)
        horizon = replace(self.case.horizon, repeat_from=None)
        found = Driver(replace(self.case, horizon=horizon, tree=path, risk=None), self.settings).diagnose()
        result = replace(result, tree=path, nodes=path.size)
        if found and (found.status == Status.INFEASIBLE) == (result.status == Status.INFEASIBLE):
            # The chance of a miss on this path says nothing of the tree.
            return replace(found, miss_probability=None).applied_to(
                replace(result, status=found.status), "In the one scenario that is written: "
            )
        if self.case.horizon.repeat_from and result.status == Status.INFEASIBLE:
            return replace(
                result,
                message="No policy meets every limit for ever, though one round of the periods can be lived "
                "through. To see why, write out a few rounds of extreme outcomes without `repeat_from`.",
            )
        if self.case.horizon.repeat_from:
            return replace(
                result,
                message="No bound can be proven, since nothing limits what a period may earn. "
                "Give every plant, line and channel that earns an upper limit.",
            )
        return replace(
            result,
            message="No policy meets every limit in every scenario: some need different decisions "
            "before they can be told apart. To see why, solve a small tree of the extreme outcomes.",
        )
