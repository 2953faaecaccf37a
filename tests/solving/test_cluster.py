"""A real dask scheduler and real worker processes, all on loopback."""

import socket
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice

import numpy as np
import pytest
from basins import assert_right, optimum_of, two_valleys

from benchmarks.loopback import scheduler_in, started, workers_of
from hydrosched import InputError, solve
from hydrosched.model import case as case_module
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.subtrees import subproblems
from hydrosched.solvers.workers import cluster

distributed = pytest.importorskip("distributed")


def test_the_same_answer_on_a_cluster_and_the_right_one_when_a_worker_is_killed(
    case_from, tmp_path, monkeypatch
):
    monkeypatch.setattr(subproblems, "_BATCH", 300)
    case, small = case_from(two_valleys(explicit=True)), case_from(two_valleys(3))
    runs = [(case, "benders"), (small, "sddp"), (small, "ph"), (small, "dqa"), (small, "dantzig-wolfe")]
    at_home = [solve(*each) for each in runs]
    optimum = optimum_of(case)
    with scheduler_in(tmp_path) as (address, _), workers_of(address, tmp_path, 2) as workers:
        for run, local in zip(runs, at_home, strict=True):
            remote = solve(*run, scheduler=address)
            assert remote.status == "optimal"
            assert np.array_equal(remote.schedule.storage["upper"], local.schedule.storage["upper"]), run[1]

        def kill(victim):
            return lambda row: row["iteration"] == 2 and victim.kill()

        result = solve(case, "ph", scheduler=address, on_progress=kill(workers[0]))
        assert result.iterations > 2 and workers[0].poll() is not None
        assert_right(result, optimum)

        # The last worker goes too, just as another comes.
        with ExitStack() as stack:

            def replace_worker(row):
                if row["iteration"] == 2:
                    workers[1].kill()
                    stack.enter_context(started("worker", tmp_path, address, "--nthreads", "1", "--no-nanny"))

            result = solve(case, "benders", scheduler=address, on_progress=replace_worker)
            assert result.iterations > 2
            assert_right(result, optimum)


def test_workers_make_whole_passes_of_a_graph_that_cannot_be_expanded(case_from, tmp_path, monkeypatch):
    optimum = optimum_of(case_from(two_valleys(6)))
    monkeypatch.setattr(case_module, "MOST_NODES", 30)
    case, dry = case_from(two_valleys(6)), case_from(two_valleys(20, initial=5, rains=(0.02, 1, 2)))
    rounds, in_rounds = [], cluster.ClusterPool.map
    monkeypatch.setattr(cluster.ClusterPool, "map", lambda *given: rounds.append(1) or in_rounds(*given))

    def assert_converged(result):
        assert result.status == "converged" and result.max_violation <= 1e-6
        assert optimum * (1 - 5e-3) <= result.bound <= optimum * (1 + 1e-9)

    with scheduler_in(tmp_path) as (address, _), workers_of(address, tmp_path, 2) as workers:
        for options in ({}, {"backward": "mean", "max_cuts": 20}, {"cuts": "multi"}):
            assert_converged(solve(case, scheduler=address, options=options))
        result = solve(dry, scheduler=address)
        assert result.status == "infeasible" and "upper" in result.message
        assert not rounds

        remote = solve(case, scheduler=address, options={"repeatable": True}, max_iterations=3)
        assert rounds and remote.bound == solve(case, max_iterations=3).bound

        # One worker dies, and then the other, just as a third comes.
        with ExitStack() as stack:

            def replace_workers(row):
                if row["iteration"] in (1, 3):
                    workers[row["iteration"] // 2].kill()
                if row["iteration"] == 3:
                    stack.enter_context(started("worker", tmp_path, address, "--nthreads", "2", "--no-nanny"))

            assert_converged(solve(case, scheduler=address, on_progress=replace_workers))


def test_a_worker_that_two_runs_share_and_that_comes_back_at_its_address(case_from, tmp_path, monkeypatch):
    case = case_from(two_valleys(explicit=True))
    optimum = optimum_of(case)
    solve(case, "ph", max_iterations=1)  # so that this process has chosen its own threads
    monkeypatch.setenv("NUMBA_THREADING_LAYER", "workqueue")  # which aborts if it is entered twice
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    with scheduler_in(tmp_path) as (address, _), ExitStack() as stack:
        client = stack.enter_context(distributed.Client(address, set_as_default=False))

        def start():
            options = ("--nthreads", "2", "--no-nanny", "--worker-port", str(port))
            process = stack.enter_context(started("worker", tmp_path, address, *options))
            client.wait_for_workers(1, timeout=120)
            return process

        worker = start()
        with ThreadPoolExecutor(2) as threads:
            for result in threads.map(lambda _: solve(case, "ph", scheduler=address), range(2)):
                assert_right(result, optimum)
        assert worker.poll() is None

        def restart(row):
            if row["iteration"] == 2:
                worker.kill()
                worker.wait()
                while client.nthreads():
                    time.sleep(0.01)
                start()

        result = solve(case, "benders", scheduler=address, on_progress=restart)
        assert result.iterations > 2 and list(client.nthreads()) == [f"tcp://127.0.0.1:{port}"]
        assert_right(result, optimum)


class Echo:
    uses_kernel = False

    def __call__(self, job, _must_stop):
        return job


class InstantClient:
    """In place of dask's. Each task is done by the time that it is submitted."""

    def __init__(self):
        self.workers = {"first": 1}

    def nthreads(self):
        return dict(self.workers)

    def run(self, *_, **__):
        return {}

    def submit(self, function, *arguments, **_):
        future = Future()
        future.set_result(
            function(*(each.result() if isinstance(each, Future) else each for each in arguments))
        )
        return future


def test_a_worker_that_joins_gets_passes_though_the_others_never_keep_the_run_waiting(monkeypatch):
    client = InstantClient()
    monkeypatch.setattr(cluster, "connect", lambda _: client)
    monkeypatch.setattr(cluster, "_POLL", 0.0)
    results = cluster.ClusterPool(Echo(), Settings(1e-4), "nowhere").stream(lambda worker, _: worker)
    assert next(results) == ("first", "first")
    client.workers["second"] = 1
    assert ("second", "second") in islice(results, 5)


def test_clusters_that_cannot_work(case_from, tmp_path, monkeypatch):
    case = case_from(two_valleys(2))
    with scheduler_in(tmp_path) as (address, scheduler):
        monkeypatch.setattr(cluster, "_FIRST_WORKER", 0.1)
        with pytest.raises(InputError, match="has no workers"):
            solve(case, "ph", scheduler=address)
        with workers_of(address, tmp_path, 1):
            with monkeypatch.context() as patch:
                patch.setattr(cluster, "VERSION", "0.0.1")
                with pytest.raises(InputError, match="Install hydrosched 0.0.1 on every worker"):
                    solve(case, "ph", scheduler=address)
            monkeypatch.setattr(cluster, "_CONNECTING", 3.0)
            with pytest.raises(OSError, match="scheduler was lost"):
                solve(
                    case_from(two_valleys()), "ph", scheduler=address, on_progress=lambda _: scheduler.kill()
                )


def test_no_scheduler(case_from, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECTING", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no dask scheduler answers"):
            solve(case_from(two_valleys(2)), "ph", scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    with pytest.raises(InputError, match="interior runs on one machine"):
        solve(case_from(two_valleys(2)), scheduler="tcp://127.0.0.1:1")
