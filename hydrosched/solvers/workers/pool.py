"""Independent jobs side by side.

Jobs with the same key never run at once, so results do not depend on the number of workers.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import nullcontext
from typing import Any, Protocol, Self

from hydrosched.program.compiling import can_nest_threads, sole_use_of_threads, use_threads
from hydrosched.solvers.interface import Settings, Stopped


class KeyedJob(Protocol):
    """A unit of work. Its key names the subproblem that it is about."""

    @property
    def key(self) -> int: ...


class WorkerState(Protocol):
    """The data of a run, and what is kept between the jobs of one key. Calling it runs a job."""

    uses_kernel: bool

    def __call__(self, job: Any, must_stop: Callable[[], bool], /) -> Any: ...


class Pool:
    """Threads of this process. The work is done in compiled code, which lets go of the interpreter."""

    def __init__(self, state: WorkerState, settings: Settings) -> None:
        self._state, self._settings = state, settings
        self._threads = ThreadPoolExecutor(max(1, settings.workers - 1))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown()

    def map(self, jobs: Sequence[KeyedJob], heeds_stop: bool = True) -> list[Any]:
        """Run the jobs, and return their results in the same order. May raise `Stopped`."""
        # A dask worker has a pool for each run that uses it.
        with sole_use_of_threads() if self._state.uses_kernel else nullcontext():
            return self._map(jobs, heeds_stop)

    def _map(self, jobs: Sequence[KeyedJob], heeds_stop: bool) -> list[Any]:
        results: list[Any] = [None] * len(jobs)
        waiting = enumerate(jobs)

        workers, uses_kernel = self._settings.workers, self._state.uses_kernel
        side_by_side = 1 if uses_kernel and not can_nest_threads() else max(1, min(workers, len(jobs)))

        def work() -> None:
            if uses_kernel:
                use_threads(workers // side_by_side)
            for index, job in waiting:
                if heeds_stop and self._settings.must_stop():
                    raise Stopped
                results[index] = self._state(job, self._settings.must_stop)

        helpers = [self._threads.submit(work) for _ in range(side_by_side - 1)]
        try:
            work()
        finally:
            wait(helpers)
            if uses_kernel:
                use_threads(workers)
        for helper in helpers:
            helper.result()
        return results
