"""Asynchronous SDDP on a cluster: each worker makes whole passes, and none waits for another.

A cut that is made from valid cuts is valid, however old those are. So a worker begins a pass with the cuts
that the coordinator has at that moment, and hands its new ones in when it is done.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.program import Program
from hydrosched.solvers.cutting.check import CutCheck
from hydrosched.solvers.cutting.cuts import CutPool
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.sddp.dual_sharing import DualSharing, NewDuals
from hydrosched.solvers.sddp.passes import Passes, Training, is_large, whole_pass
from hydrosched.solvers.workers.cluster import ClusterPool

# A worker is sent the multipliers of at most so many of the others' latest passes.
_PASSES_OF_DUALS = 32
# A worker numbers its cuts from here, so that it takes none of them for one of the coordinator's.
_FIRST_SERIAL = 2**40


class PassJob(NamedTuple):
    """One forward and backward pass."""

    key: int
    threads: int
    paths: Integers
    spread: float  # how far its trial states are spread
    seed: int
    cuts: list[CutPool]  # of each node; only those that the worker lacks travel
    duals: NewDuals  # the other workers'
    slack: float
    accuracy: float


class PassReply(NamedTuple):
    cost: Floats  # of each path
    cuts: list[Floats]  # each node's new entries
    blocked_by: list[int | None]
    duals: NewDuals
    solves: Integers
    pivots: int
    calls: int
    checked: Counter[str]  # by the worker's own `CutCheck`


@contextmanager
def passes_on_cluster(training: Training, address: str) -> Iterator[Passes]:
    """The passes of the cluster at that address. Raises InputError if it cannot be used."""
    with ClusterPool(PassWorker(training), training.model.settings, address) as pool:
        yield _passes(training, pool)


def _passes(training: Training, pool: ClusterPool) -> Passes:
    """Take in each pass as it ends, and give its worker the next."""
    model, unseen = training.model, dict[str, deque[NewDuals]]()

    def next_job(worker: str, threads: int) -> PassJob:
        duals = [entry for each in unseen.get(worker, ()) for entry in each]
        unseen[worker] = deque(maxlen=_PASSES_OF_DUALS)
        seed, cuts = int(training.random.integers(2**62)), [each.cuts for each in model.cost_to_go]
        paths, spread = training.next_paths(), training.next_spread()
        return PassJob(0, threads, paths, spread, seed, cuts, duals, model.slack, model.accuracy)

    for worker, reply in pool.stream(next_job):
        for other in unseen.keys() - {worker}:
            unseen[other].append(reply.duals)
        training.side_by_side = pool.size
        yield reply.cost, _take_in(training, reply)


def _take_in(training: Training, reply: PassReply) -> int:
    model = training.model
    model.solves += reply.solves
    if isinstance(model.witness, CutCheck):
        model.witness.counts.update(reply.checked)
    model.pivots, model.calls = model.pivots + reply.pivots, model.calls + reply.calls
    for node, (function, entries) in enumerate(zip(model.cost_to_go, reply.cuts, strict=True)):
        if count := entries.shape[1]:
            function.cuts.adopt(entries)
            training.selection.select(node, function.cuts.point[-count:].copy())
        if reply.blocked_by[node] is not None:
            function.blocked_by = reply.blocked_by[node]
    return sum(each.shape[1] for each in reply.cuts)


class PassWorker:
    """The worker state: a cutting-plane model of its own, whose bases and dual pools last between passes."""

    uses_kernel = False

    def __init__(self, training: Training) -> None:
        model = training.model
        self._program: Program = model.program
        self._cut_kind: Literal["multi", "single"] = model.cut_kind
        self._tolerance = model.settings.tolerance
        self._shares_duals = training.sharing is not None
        self._model: CuttingPlaneModel | None = None
        self._sharing: DualSharing | None = None

    def __call__(self, job: PassJob, _must_stop: Callable[[], bool]) -> PassReply:
        model = self._model or self._begin(job.threads)
        model.slack, model.accuracy = job.slack, job.accuracy
        model.solves[:] = model.pivots = model.calls = 0
        for function, cuts in zip(model.cost_to_go, job.cuts, strict=True):
            function.cuts.count, function.blocked_by = 0, None
            function.cuts.append(cuts.entries)
        self._check.counts = Counter()
        duals = self._sharing.exchange_duals(job.duals) if self._sharing else []
        cost, _ = whole_pass(
            model, job.paths, job.spread, np.random.default_rng(job.seed), None, self._sharing
        )
        return PassReply(
            cost,
            [each.cuts.entries[:, old.count :] for each, old in zip(model.cost_to_go, job.cuts, strict=True)],
            [each.blocked_by for each in model.cost_to_go],
            duals,
            model.solves,
            model.pivots,
            model.calls,
            self._check.counts,
        )

    def _begin(self, threads: int) -> CuttingPlaneModel:
        settings = Settings(self._tolerance, workers=threads)
        self._model = model = CuttingPlaneModel(
            self._program, settings, merged=False, cuts=self._cut_kind, warm_start="previous", shards=threads
        )
        self._check = CutCheck(model)
        model.show_to(self._check)
        for function in model.cost_to_go:
            function.cuts.made = _FIRST_SERIAL
        if is_large(model):
            model.shard_singly(threads)
        if self._shares_duals:
            self._sharing = DualSharing(model, None)
        return model
