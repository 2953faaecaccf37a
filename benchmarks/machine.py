"""How near `interior` comes to this machine's limits of memory and arithmetic. Prints a Markdown table."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np

from benchmarks import generated, reference
from benchmarks.harness import run_parts
from benchmarks.tables import heading, row
from hydrosched import load_case
from hydrosched.engine.driver import Driver
from hydrosched.model.arrays import Floats
from hydrosched.model.case import Case
from hydrosched.program.compiling import use_threads
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.interior.primal_dual import MOST_CENTERING, PrimalDual
from hydrosched.solvers.kernel.front import Front
from hydrosched.solvers.kernel.lanes import WIDTH

# Counted from interior/passes.py, for each column in an iteration.
_PASS_FLOPS = 150
_TURNS, _THREADS = 5, (1, 2)


@numba.njit(parallel=True)
def _stream(x: Floats, y: Floats) -> None:
    for i in numba.prange(len(x)):
        x[i] += 0.5 * y[i]


@numba.njit(parallel=True, fastmath=True)
def _multiply_and_add(blocks: Floats, rounds: int) -> None:
    """23 operations on each number, which stays in the nearest cache."""
    for block in numba.prange(len(blocks)):
        x = blocks[block]
        for _ in range(rounds):
            for i in range(len(x)):
                v = x[i]
                a = ((((v * v + 0.1) * v + 0.2) * v + 0.1) * v + 0.2) * v + 0.1
                b = ((((v * v + 0.2) * v + 0.1) * v + 0.3) * v + 0.1) * v + 0.2
                x[i] = 0.1 * a + 0.1 * b


def _seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _iteration(iterate: PrimalDual) -> None:
    iterate.factor_kkt_system()
    iterate.affine_step(MOST_CENTERING)
    iterate.centering_parameter()
    iterate.corrector_step()
    iterate.take_step(*iterate.step_lengths())


def _front_flops(front: Front) -> int:
    """To factor it, and to solve with it twice."""
    heights = np.diff(front.start.astype(np.int64))[: front.pivots]
    return int(np.sum(heights**2 + 8 * heights))


def _work(iterate: PrimalDual) -> tuple[int, int]:
    """The bytes that an iteration must read and write if no pass finds them in cache, and its arithmetic."""
    it, kernel = iterate.it, iterate.kernel
    bytes_moved = 24 * it.x.nbytes + 7 * it.y.nbytes + 10 * kernel.vector.nbytes + 3 * it.profiles.nbytes
    bytes_moved += 4 * kernel.nodes.factors.nbytes + 5 * kernel.tree.factors.nbytes
    by_node = _PASS_FLOPS * it.x.shape[1] + 21 * len(kernel.matrix.own) + _front_flops(kernel.nodes.front)
    return bytes_moved, WIDTH * (
        by_node * len(it.x) + _front_flops(kernel.tree.front) * len(kernel.tree.factors)
    )


def limits() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cases: list[Case] = [reference.load("sierra_large"), load_case(generated.wide_basin(Path(folder)))]
    x, y, blocks = np.ones(25_000_000), np.ones(25_000_000), np.full((2, 512), 0.5)
    loads: dict[str, tuple[Callable[[], object], int, int]] = {
        "the machine: streaming": (lambda: _stream(x, y), 3 * x.nbytes, 0),
        "the machine: multiplying": (
            lambda: _multiply_and_add(blocks, 100_000),
            0,
            23 * 100_000 * blocks.size,
        ),
    }
    for case in cases:
        iterate = PrimalDual(Driver(case, Settings(1e-6)).program)
        iterate.residuals()
        loads[f"an iteration on {case.name}"] = (lambda iterate=iterate: _iteration(iterate), *_work(iterate))
    best = dict.fromkeys(((name, count) for name in loads for count in _THREADS), np.inf)
    for name, count in list(best) * _TURNS:
        use_threads(count)
        best[name, count] = min(best[name, count], _seconds(loads[name][0]))
    heading("", "GB/s, one thread", "two", "GFLOP/s, one thread", "two")
    for name, (_, *amounts) in loads.items():
        row(
            [
                name,
                *(f"{each / best[name, n] / 1e9:.0f}" if each else "–" for each in amounts for n in _THREADS),
            ]
        )


if __name__ == "__main__":
    run_parts(__doc__, [limits])
