"""The cutting-plane model of a program: a subproblem and a cost-to-go function at each graph node."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Literal, Self

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.graph import ranges
from hydrosched.program.program import Program
from hydrosched.solvers.cutting import tangents
from hydrosched.solvers.cutting.bases import Shape, WarmStart, WarmStartBases
from hydrosched.solvers.cutting.certificates import Certificates, Witness
from hydrosched.solvers.cutting.cost_to_go import CostToGo
from hydrosched.solvers.cutting.cuts import SERIAL, CutPool
from hydrosched.solvers.cutting.problems import StageProblems, lagrangian_bound
from hydrosched.solvers.cutting.solutions import INFEASIBLE, NO_CERTIFICATE, SOLVED, Solutions
from hydrosched.solvers.cutting.solver import SubproblemJob, SubproblemReply, SubproblemSolvers
from hydrosched.solvers.cutting.stages import SHARED, StagedTree
from hydrosched.solvers.interface import Memory, Settings
from hydrosched.solvers.workers import pool_for

# A node's requests are split into at most this many shards, each with at least so many.
_SHARDS, _LEAST_REQUESTS = 8, 40
_MOST_BYTES_ALIVE = 2e9
# A path without end is cut off where this share of a cost still counts, or after so many repeated stages.
LEFT_BY_SIMULATION, _MOST_REPEATED = 1e-3, 2000

# Called with some requests' numbers, and the reply to them.
Listener = Callable[[Integers, SubproblemReply], None]


class CuttingPlaneModel:
    """Solves subproblems at given states, and makes cuts of their solutions. Costs are in `unit`."""

    def __init__(
        self,
        program: Program,
        settings: Settings,
        *,
        merged: bool,
        cuts: Literal["multi", "single"],
        warm_start: WarmStart,
        shards: int = _SHARDS,
    ) -> None:
        self.program, self.settings, self.cut_kind = program, settings, cuts
        self.tree = StagedTree(program, merged)
        self.graph, self.nodes = self.tree.graph, self.tree.graph_nodes
        self.discount = np.array([node.discounts[-1] for node in self.nodes])  # across each node
        self.problems = StageProblems(program, self.nodes)
        self.unit, self.states = self.problems.unit, len(self.problems.state)
        self.cost_to_go = self._without_cuts()
        # Only a node that many tree nodes share is solved often enough to repay a dense tableau.
        may_pivot = [node.tree_node == SHARED for node in self.nodes]
        # A tableau takes over a basis's cuts, so it must never be offered that of another Markov state.
        self._shapes: list[Shape] = [
            (index,) if may_pivot[index] else (node.last_period, node.periods, len(function.shares))
            for index, (node, function) in enumerate(zip(self.nodes, self.cost_to_go, strict=True))
        ]
        self._bases, self._shards = WarmStartBases(warm_start), max(shards, _SHARDS)
        self._pool = pool_for(SubproblemSolvers(self.problems, may_pivot, self._most_alive()), settings)
        # A cut must gain `slack` to be kept, and tangents may be off by `accuracy`.
        self.allowed, self.slack, self.accuracy, self._strictness = 0.0, 0.0, np.inf, 1.0
        self.solves = np.zeros(len(self.tree.stages), dtype=np.int64)
        self.pivots = self.calls = self.cuts_reused = 0
        self._least_requests = _LEAST_REQUESTS
        self.witness: Witness | None = None
        self._generation, self._cuts_of_twins = 0, list[list[CutPool]]()
        self.is_closed = False  # once its solvers are gone

    def __enter__(self) -> Self:
        self._pool.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self.is_closed = True
        self._pool.__exit__()

    def afresh(self) -> "CuttingPlaneModel":
        """A model without cuts, which takes turns with this one on its solvers, and so has their bases."""
        twin = copy(self)
        twin.settings = replace(self.settings, memory=None, policy=None)
        twin.cost_to_go, twin._bases, twin.witness = self._without_cuts(), WarmStartBases("previous"), None
        # A cluster knows a table of cuts by its address, which must stay taken.
        self._cuts_of_twins.append([each.cuts for each in twin.cost_to_go])
        twin.solves, twin.cuts_reused, twin._generation = 0 * self.solves, 0, len(self._cuts_of_twins)
        return twin

    def show_to(self, witness: Witness) -> None:
        """Before any cut: have the witness told of the certificates and cuts to come."""
        self.witness = witness
        for node, function in enumerate(self.cost_to_go):
            function.on_cuts = partial(witness.note_cuts, node)

    def shard_singly(self, shards: int) -> None:
        """Before any solve: give even one request a job, but keep no more solvers than this for a node."""
        self._least_requests, self._shards = 1, shards

    def add_initial_lower_bounds(self) -> None:
        """The first cuts: no cost-to-go is less than with each variable at its cheapest limit."""
        graph, origin = self.graph, np.zeros(self.states)
        own = np.concatenate([self._least_stage_costs(index) for index in range(len(self.nodes))])
        lowest, certificate = np.zeros(len(own)), np.full(len(own), NO_CERTIFICATE)
        if graph.looping_stage is not None:
            # No round of the repeating stages earns more than this, and the rounds are a geometric series.
            stages = range(graph.looping_stage, graph.stages)
            earned = sum(own[graph.stage[graph.node_of] == stage].min(initial=0.0) for stage in stages)
            lowest[:] = earned / (1 - self.discount[np.searchsorted(graph.stage, stages)].prod())
        for index in reversed(range(len(self.nodes))):
            node, function, later = self.nodes[index], self.cost_to_go[index], 0.0
            if len(node.children):
                bounds = Solutions.blank(len(node.children), self.states)
                bounds.status[:], bounds.intercept[:] = SOLVED, lowest[node.children]
                bounds.certificate[:] = certificate[node.children]
                function.add_cuts_unfiltered(origin, bounds)
                later = float(function.shares @ np.where(function.shares > 0, function.cuts.intercept, 0.0))
            outcomes = slice(*graph.first_outcome[index : index + 2])
            lowest[outcomes] = own[outcomes] + later
            if self.witness:
                y = np.zeros(node.periods * self.program.rows)
                of_all = Certificates.of_one(y, function.cuts.serial, function.shares)
                certificate[outcomes] = self.witness.note_solves(index, np.array([SOLVED]), of_all)

    def _least_stage_costs(self, index: int) -> Floats:
        """Of each of a node's outcomes, from any state."""
        problem, (prices, slope) = self.problems[index], np.zeros((2, self.states))
        y, reduced = np.zeros(problem.rhs.shape[1]), np.empty(problem.cost.shape[1])
        outcomes = range(len(self.nodes[index].tree_nodes))
        return np.array(
            [lagrangian_bound(problem, each, y, prices, 1.0, slope, reduced) for each in outcomes]
        )

    def sample(self, count: int, random: np.random.Generator, left: float = LEFT_BY_SIMULATION) -> Integers:
        """Paths of outcomes. Without a last stage, they go on until the discount has fallen to `left`."""
        graph, stages = self.graph, self.graph.stages
        if graph.looping_stage is not None:
            discount = np.log(self.discount[np.searchsorted(graph.stage, np.arange(stages))])
            length, per_round = stages - graph.looping_stage, discount[graph.looping_stage :].sum()
            rounds = np.ceil((np.log(left) - discount.sum()) / per_round)
            stages += length * int(np.clip(rounds, 1, max(_MOST_REPEATED // length, 1)))
        return graph.sample(count, random, stages)

    def solve(
        self,
        outcomes: Integers,
        states: Floats,
        listener: Listener | None = None,
        duals: bool = False,
        at_mean: bool = False,
        certify: bool = False,
    ) -> Solutions:
        """Solve the subproblem of each outcome from its incoming state, under its node's present cuts.

        `at_mean` takes the mean right-hand side of the node's outcomes. The planes are for those given.
        With `certify` the witness gets every certificate, and without it those of infeasible subproblems.
        """
        if self.witness:
            self.witness.tidy()
        solutions, later = Solutions.blank(len(outcomes), self.states), list(self._split(outcomes))
        # Where no basis is known yet, one shard goes first and others of its shape start from its basis.
        leaders = {self._shapes[node]: key for key, node, _ in later if self._bases.lacks(self._shapes[node])}
        first = set(leaders.values())
        for wave in (
            [each for each in later if each[0] in first],
            [each for each in later if each[0] not in first],
        ):
            if not wave:
                continue
            jobs = [self._job(*each, outcomes, states, listener is not None, duals, certify) for each in wave]
            if at_mean:
                jobs = [job._replace(mean_of=self._probabilities(job.node)) for job in jobs]
            for (_, node, requests), reply in zip(wave, self._pool.map(jobs), strict=True):
                self._number_certificates(node, reply)
                is_run = requests[-1] - requests[0] + 1 == len(requests)  # which a slice copies faster
                solutions.put(slice(requests[0], requests[-1] + 1) if is_run else requests, reply.solutions)
                self.solves[self.nodes[node].stage] += len(requests)
                self.pivots, self.calls = self.pivots + reply.pivots, self.calls + reply.calls
                if reply.basis:
                    self._bases.keep(self._shapes[node], reply.basis)
                if listener:
                    listener(requests, reply)
        return solutions

    def add_cuts(self, nodes: Integers, states: Floats, children: Solutions | None = None) -> int:
        """Give each node cuts at a trial state, and return their number. `nodes` is sorted.

        `children` has the solutions of each one's children in turn; without it they are solved here.
        """
        if not len(nodes):
            return 0
        groups = [(nodes[rows[0]], rows) for rows in _runs(nodes)]
        if children is None:
            outcomes = [np.tile(self.nodes[each].children, len(rows)) for each, rows in groups]
            sizes = np.concatenate(
                [np.full(len(rows), len(self.cost_to_go[each].probability)) for each, rows in groups]
            )
            certify = self.witness is not None and self.witness.wants(int(sizes.sum()))
            children = self.solve(np.concatenate(outcomes), np.repeat(states, sizes, axis=0), certify=certify)
        added = first = 0
        for node, rows in groups:
            function = self.cost_to_go[node]
            last = first + len(rows) * len(function.probability)
            added += function.add_cuts(states[rows], children.pick(slice(first, last)), self.slack)
            first = last
        return added

    def lower_bound(self, first: Solutions) -> tuple[float, bool]:
        """The bound that the first stage's certified solutions give; and whether one is infeasible."""
        if self.witness:
            self.witness.note_first_stage(first)
        bound = float(first.intercept.sum()) if (first.status == SOLVED).all() else -np.inf
        return bound, bool((first.status == INFEASIBLE).any())

    def set_accuracy(self, objective: float, bound: float, gap: float | None = None) -> None:
        """Set `slack` and `accuracy` from the gap that is left. Either figure may be infinite."""
        size = min(abs(objective), abs(bound)) if objective * bound > 0 else 0.0
        size, stages = max(size if size < np.inf else 0.0, 1 / self.unit), float(len(self.solves))
        if self.graph.looping_stage is not None:  # the same errors come again in every round
            stages = max(stages, 1 / (1 - self.discount.max()))
        gap = objective - bound if gap is None else gap
        gap = np.inf if np.isnan(gap) else gap
        self.allowed = self.settings.tolerance * size
        self.slack = self._strictness * self.allowed / (4 * stages)
        self.accuracy = max(self.slack, self._strictness * 0.1 * gap / stages)
        self._bases.note_gap(gap / size)

    def tighten(self) -> bool:
        """Ask for more accuracy, when no cut was kept and yet the gap is open. False if at its limit."""
        self._strictness /= 10
        self.slack, self.accuracy = self.slack / 10, min(self.accuracy / 10, 1e3 * self.slack)
        return self._strictness > 1e-7

    def memory(self) -> Memory:
        counts = np.array([function.cuts.count for function in self.cost_to_go], dtype=float)
        cuts = np.hstack([function.cuts.entries for function in self.cost_to_go])
        return {"counts": counts, "cuts": np.delete(cuts, SERIAL, axis=0), "cost_unit": np.array([self.unit])}

    def recall(self, memory: Memory) -> None:
        """Cuts are numbered afresh, unless stored certificates know them by their numbers."""
        counts = memory["counts"].astype(np.int64)
        serials = memory.get("serials", ranges(0 * counts, counts))
        tables = np.split(np.insert(memory["cuts"], SERIAL, serials, axis=0), np.cumsum(counts), axis=1)
        for function, table, made in zip(self.cost_to_go, tables, memory.get("made", counts), strict=False):
            function.cuts.append(table)
            function.cuts.made = int(made)
        self.cuts_reused = memory["cuts"].shape[1]

    @property
    def cut_count(self) -> int:
        return sum(function.cuts.count for function in self.cost_to_go)

    @property
    def details(self) -> dict[str, object]:
        return {
            "stages": len(self.solves),
            "subproblems": self.solves.tolist(),
            "highs_calls": self.calls,
            "pivots": self.pivots,
            "cuts": self.cut_count,
            "cuts_reused": self.cuts_reused,
        }

    def _without_cuts(self) -> list[CostToGo]:
        multi = self.cut_kind == "multi"
        return [
            CostToGo(each.probability, each.risk, each.discounts[-1], multi, self.states)
            for each in self.nodes
        ]

    def _number_certificates(self, node: int, reply: SubproblemReply) -> None:
        if self.witness is None:
            return
        status, numbers = reply.solutions.status, reply.solutions.certificate
        if reply.certificates:
            numbers[:] = self.witness.note_solves(node, status, reply.certificates)
        for row, certificate in reply.of_infeasible.items():
            numbers[row : row + 1] = self.witness.note_solves(node, status[row : row + 1], certificate)

    def _probabilities(self, node: int) -> Floats:
        return self.graph.probability[self.graph.first_outcome[node] : self.graph.first_outcome[node + 1]]

    def _most_alive(self) -> int:
        """How many nodes' solvers fit in the memory allowed, by a measured rule."""
        program = self.program
        size = program.columns + program.rows + tangents.COUNT * np.count_nonzero(program.curvature.factor)
        sizes = [150e3 + 450 * size * node.periods for node in self.nodes]
        return int(np.searchsorted(np.cumsum(sizes), _MOST_BYTES_ALIVE))

    def _split(self, outcomes: Integers) -> Iterator[tuple[int, int, Integers]]:
        """The shards: for each, the key of its solver, its node, and its requests."""
        nodes = self.graph.node_of[outcomes]
        order = np.argsort(nodes, kind="stable")
        for run in _runs(nodes[order]):
            requests, shards = order[run], min(max(len(run) // self._least_requests, 1), self._shards)
            node = int(nodes[requests[0]])
            for shard in range(shards):
                part = requests[shard * len(run) // shards : (shard + 1) * len(run) // shards]
                yield node * self._shards + shard, node, part

    def _job(
        self,
        key: int,
        node: int,
        requests: Integers,
        outcomes: Integers,
        states: Floats,
        point: bool,
        duals: bool,
        certify: bool,
    ) -> SubproblemJob:
        function, within = self.cost_to_go[node], outcomes[requests] - self.nodes[node].first_outcome
        bases, wants_basis = self._bases.offer(key, self._shapes[node])
        return SubproblemJob(
            key,
            node,
            within,
            states[requests],
            function.cuts,
            function.shares,
            self.accuracy,
            bases,
            wants_point=point,
            wants_basis=wants_basis,
            wants_duals=duals,
            mean_of=None,
            wants_certificates=certify and self.witness is not None,
            generation=self._generation,
        )


def _runs(values: Integers) -> list[Integers]:
    """The places of each run of equal values."""
    places = np.arange(len(values))
    if not len(values) or values[0] == values[-1]:
        return [places] if len(values) else []
    return np.split(places, np.flatnonzero(np.diff(values)) + 1)
