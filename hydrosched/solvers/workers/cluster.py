"""The pool on a dask.distributed cluster.

Each worker gets the worker state once, and keeps the keys assigned to it. The coordinator holds all that
has been learnt, so a worker that dies takes only its warm starts with it: its keys go to the others.
One that comes back at the same address finds that it has missed messages, and is sent everything again.
"""

import io
import pickle
import pkgutil
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Self

from hydrosched.model.errors import InputError
from hydrosched.solvers.interface import Settings, Stopped
from hydrosched.solvers.workers.growing_table import GrowingTable
from hydrosched.solvers.workers.pool import KeyedJob, Pool, WorkerState
from hydrosched.version import VERSION

# Seconds: to reach the scheduler; for a first worker; for one to replace the last; for jobs after a signal.
_CONNECTING, _FIRST_WORKER, _NEXT_WORKER, _LAST_JOBS = 15.0, 20.0, 40.0, 2.0
_POLL = 0.5


class ClusterLost(OSError):
    """The scheduler, or all the workers, went away during a run."""

    def __init__(self, address: str, cause: str) -> None:
        super().__init__(0, f"{cause}. Restart it, and go on with --resume", address)


def connect(address: str) -> Any:
    """A client of a cluster whose workers can run this release. Raises InputError."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask: install hydrosched with its extra `cluster`.") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            client = Client(address, timeout=_CONNECTING, set_as_default=False)
    except Exception as error:  # dask has many kinds for a bad address, certificate or peer
        cure = "Check the address, and that `dask scheduler` is running there."
        if address.startswith("tls:"):
            cure += " For TLS, set DASK_DISTRIBUTED__COMM__TLS__CA_FILE,"
            cure += " and its CLIENT__CERT and CLIENT__KEY."
        cause = error or type(error).__name__
        raise InputError(f"no dask scheduler answers at {address} ({cause}). {cure}") from None
    try:
        deadline = time.monotonic() + _FIRST_WORKER
        while not client.nthreads():
            if time.monotonic() > deadline:
                raise InputError(
                    f"the scheduler at {address} has no workers. Start some with `dask worker {address}`."
                )
            time.sleep(_POLL / 2)
        _check_versions(client, list(client.nthreads()))
    except BaseException:
        client.close()
        raise
    return client


def _check_versions(client: Any, workers: list[str]) -> None:
    versions = client.run(
        pkgutil.resolve_name, "hydrosched.version:VERSION", workers=workers, on_error="return"
    )
    for worker, version in versions.items():
        # A worker that has just died cannot answer, and is dropped with its first job.
        if version != VERSION and not isinstance(version, OSError):
            found = f"hydrosched {version}" if isinstance(version, str) else "no hydrosched"
            raise InputError(
                f"the worker at {worker} has {found}. Install hydrosched {VERSION} on every worker."
            )


@dataclass(eq=False)
class _RemoteState:
    """What the coordinator knows of one worker's copy of the worker state."""

    future: Any
    sent: dict[int, tuple[int, int]] = field(default_factory=dict)  # each table's edition and count there
    messages: int = 0  # sent so far


class ClusterPool:
    """The workers of a dask cluster, with the interface of `Pool`."""

    def __init__(self, state: WorkerState, settings: Settings, address: str) -> None:
        self._state, self._settings, self._address = pickle.dumps(state), settings, address
        self._client = connect(address)
        self._threads: dict[str, int] = self._client.nthreads()
        self._remotes: dict[str, _RemoteState] = {}
        self._homes: dict[int, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):
            self._client.close(timeout=2)

    @property
    def size(self) -> int:
        return len(self._threads)

    def map(self, jobs: Sequence[KeyedJob], heeds_stop: bool = True) -> list[Any]:
        """Run the jobs, and return their results in the same order. May raise `Stopped`."""
        results: dict[int, Any] = {}
        while waiting := [index for index in range(len(jobs)) if index not in results]:
            if heeds_stop and self._settings.must_stop():
                raise Stopped
            with self._noticing_loss():
                shares = self._assign(jobs, waiting)
                futures = {
                    worker: self._submit(worker, [jobs[i] for i in each]) for worker, each in shares.items()
                }
                for worker, future in futures.items():
                    results.update(zip(shares[worker], self._collect(worker, future), strict=False))
        return [results[index] for index in range(len(jobs))]

    def stream(self, next_job: Callable[[str, int], KeyedJob]) -> Iterator[tuple[str, Any]]:
        """Keep every worker at a job, made for its name and its threads. Yields the results as they come.

        Workers may join at any time. The job of one that dies is dropped. Raises `Stopped`.
        """
        running: dict[str, Any] = {}
        has_ended, last_look = threading.Event(), time.monotonic()
        while not self._settings.must_stop():
            with self._noticing_loss():
                self._await_workers()
                for worker in self._threads.keys() - running.keys():
                    running[worker] = self._submit(worker, [next_job(worker, self._threads[worker])])
                    running[worker].add_done_callback(lambda _: has_ended.set())
                has_ended.clear()
                if not any(each.done() for each in running.values()):
                    has_ended.wait(_POLL)
                if time.monotonic() >= last_look + _POLL:
                    self._threads, last_look = self._client.nthreads(), time.monotonic()
                ended = (name for name, each in running.items() if each.done() or name not in self._threads)
                if (name := next(ended, None)) is None:
                    continue
                results = self._collect(name, running.pop(name))
            yield from ((name, each) for each in results)
        raise Stopped

    @contextmanager
    def _noticing_loss(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, Stopped | InputError | ClusterLost) or self._client.status == "running":
                raise
            raise ClusterLost(self._address, "the scheduler was lost") from error

    def _assign(self, jobs: Sequence[KeyedJob], waiting: list[int]) -> dict[str, list[int]]:
        """A key stays where it is. One without a home goes where there is least to do."""
        self._await_workers()
        homes = [self._homes.get(jobs[index].key) for index in waiting]
        load, shares = Counter(homes), dict[str, list[int]]()
        for index, home in zip(waiting, homes, strict=True):
            if home is None or home not in self._threads:
                home = min(self._threads, key=lambda worker: (load[worker] + 1) / self._threads[worker])
                self._homes[jobs[index].key] = home
                load[home] += 1
            shares.setdefault(home, []).append(index)
        return shares

    def _await_workers(self) -> None:
        deadline = time.monotonic() + _NEXT_WORKER
        while not self._threads:
            if self._settings.must_stop():
                raise Stopped
            if time.monotonic() > deadline:
                raise ClusterLost(self._address, "the cluster has lost all its workers")
            time.sleep(_POLL)
            self._threads = self._client.nthreads()

    def _submit(self, worker: str, jobs: list[KeyedJob]) -> Any:
        with warnings.catch_warnings(action="ignore"):  # of a large message, which the data is
            if worker not in self._remotes:
                _check_versions(self._client, [worker])
                opened = self._client.submit(
                    _WorkerProcess, self._state, self._threads[worker], workers=[worker], pure=False
                )
                self._remotes[worker] = _RemoteState(opened)
            remote = self._remotes[worker]
            message = pack(jobs, remote.sent)
            remote.messages += 1
            return self._client.submit(
                _WorkerProcess.work, remote.future, remote.messages, message, workers=[worker], pure=False
            )

    def _collect(self, worker: str, future: Any) -> list[Any]:
        """The worker's results; or none, if it has died, even if it has come back since."""
        from distributed import KilledWorker

        started = time.monotonic()
        while True:
            try:
                if (answer := future.result(timeout=_POLL)) is None:
                    break
                return pickle.loads(answer)
            except KilledWorker:
                break
            except TimeoutError:
                if self._settings.must_stop() and time.monotonic() > started + _LAST_JOBS:
                    self._remotes.clear()
                    raise Stopped from None
                if worker not in self._client.nthreads():
                    break
        future.cancel()
        del self._remotes[worker]
        self._threads = self._client.nthreads()
        return []


def pack(jobs: list[KeyedJob], sent: dict[int, tuple[int, int]]) -> bytes:
    """Pickle the jobs. Of each `GrowingTable`, only the entries that have not been `sent` go with them."""

    class Packer(pickle.Pickler):
        def persistent_id(self, item: Any) -> Any:
            if not isinstance(item, GrowingTable):
                return None
            edition, count = sent.get(id(item), (-1, 0))
            first, sent[id(item)] = count * (edition == item.edition), (item.edition, item.count)
            return id(item), type(item), len(item.table), first, item.entries[:, first:].copy()

    message = io.BytesIO()
    Packer(message, pickle.HIGHEST_PROTOCOL).dump(jobs)
    return message.getvalue()


class _WorkerProcess:
    """The worker state and threads of one dask worker. dask frees them when the coordinator has gone."""

    def __init__(self, state: bytes, threads: int) -> None:
        self._pool = Pool(pickle.loads(state), Settings(0.0, workers=threads))
        self._tables: dict[int, GrowingTable] = {}
        self._messages = 0

    def work(self, number: int, message: bytes) -> bytes | None:
        """The results; or None if an earlier message is missing, since each builds on those before.

        After a worker's death dask makes this object anew, empty, and does not tell the coordinator.
        """
        if number != self._messages + 1:
            return None
        self._messages = number
        tables = self._tables

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, update: Any) -> GrowingTable:
                name, kind, height, first, entries = update
                if name not in tables:
                    tables[name] = kind(height)
                tables[name].count = first
                tables[name].append(entries)
                return tables[name]

        return pickle.dumps(self._pool.map(Unpacker(io.BytesIO(message)).load()), pickle.HIGHEST_PROTOCOL)
