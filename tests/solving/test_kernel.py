"""The tree kernel, the bound and the repair, against sums done with scipy."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from scipy import sparse
from scipy.sparse.linalg import spsolve

from benchmarks import growth
from benchmarks.random_cases import random_case
from hydrosched import solve
from hydrosched.engine.driver import Driver
from hydrosched.program.bound import proven_bound, proves_infeasible, tightened_bound
from hydrosched.program.build import build
from hydrosched.program.program import Point
from hydrosched.program.scaling import scaled
from hydrosched.solvers import extensive, interior
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.kernel import pacing, second_stage
from hydrosched.solvers.kernel.block_riccati import BlockRiccati
from hydrosched.solvers.kernel.columns import TiledProgram
from hydrosched.solvers.kernel.kernel import Kernel
from hydrosched.solvers.kernel.riccati import Riccati
from hydrosched.solvers.kernel.shifts import shifts_between
from hydrosched.solvers.kernel.whole import WholeTree
from hydrosched.solvers.libraries import LibrarySolution
from hydrosched.solvers.repair.projection import repair

# Feasible cases; the larger ones have trees wide enough to be cut into groups of subtrees.
CASES = [(1, 1), (2, 1), (3, 1), (5, 1), (20, 2), (8, 2), (16, 3)]


@pytest.fixture(params=CASES, ids=str)
def case(request, case_from):
    return case_from(yaml.safe_dump(random_case(*request.param), sort_keys=False))


def solved_extensive(case):
    driver = Driver(case, Settings(1e-6))
    assert driver.run(extensive.iterate, extensive.Options()) == "optimal"
    return driver


def kkt_matrix(program, weight, scaling, delta):
    """The kernel's system, node by node, with each column's equation times its D so that D may be 0."""
    own, link = (
        [
            sparse.coo_array((values, (terms.row, terms.column)), (program.rows, program.columns))
            for values in program.at_nodes(terms.value).T
        ]
        for terms in (program.own, program.link)
    )
    blocks = [[None] * program.nodes for _ in range(program.nodes)]
    for n, parent in enumerate(program.previous):
        blocks[n][n] = own[n]
        if parent >= 0:
            blocks[n][parent] = link[n] + own[n] if parent == n else link[n]
    rows = sparse.block_array(blocks)
    by_column = sparse.diags_array((scaling / weight).T.ravel())
    transposed = by_column @ rows.T @ sparse.diags_array(np.repeat(weight, program.rows))
    return sparse.block_array(
        [[sparse.eye_array(scaling.size), -transposed], [rows, delta * sparse.eye_array(rows.shape[0])]],
        format="csc",
    )


def check_against(solver, program):
    """Hold the kernel's solution of a random system against that solver's. Returns the kernel."""
    random, kernel = np.random.default_rng(0), Kernel(program)
    has_room = program.at_nodes(program.lower) < program.at_nodes(program.upper)
    scaling = random.uniform(0.1, 10, has_room.shape) * has_room
    g, r = random.normal(size=scaling.shape), random.normal(size=(program.rows, program.nodes))
    dx, dy = kernel.tiling.pack(g), kernel.tiling.pack(r)
    kernel.factor(kernel.tiling.pack(scaling), 1e-3)
    kernel.solve(dx, dy, dx, dy)

    rhs = np.concatenate([(scaling * g).T.ravel(), r.T.ravel()])
    expected = solver(kkt_matrix(program, kernel.weight, scaling, 1e-3), rhs)
    found = np.concatenate([kernel.tiling.unpack(each).T.ravel() for each in (dx, dy)])
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)
    return kernel


def dense_solve(matrix, rhs):
    return np.linalg.solve(matrix.toarray(), rhs)


def program_of(case):
    return scaled(build(case, case.nodes())[0])


@pytest.fixture
def grown(case_from):
    """A case of the growth benchmark, with these keys replaced."""

    def make(text, **keys):
        return case_from(yaml.safe_dump(text | keys))

    return make


def branching(*widths):
    """A tree with that many outcomes in each period after the first."""
    shares = [np.arange(1, width + 1) / (width * (width + 1) / 2) for width in (1, *widths)]
    return {"stagewise": [[{"probability": float(each), "data": {}} for each in share] for share in shares]}


@pytest.fixture(params=[Riccati, BlockRiccati, WholeTree])
def each_second_stage(request, monkeypatch):
    """Make the kernel use that one, whatever it costs."""

    def chosen(coupling, tiling, profiles, *of_whole_tree):
        return request.param(coupling, tiling, profiles, *of_whole_tree * (request.param is WholeTree))

    monkeypatch.setattr(second_stage, "cheapest", chosen)


def test_kernel_matches_a_sparse_solve(case, each_second_stage):
    check_against(spsolve, program_of(case))


@pytest.mark.parametrize("text", [growth.lakes(19, 4), growth.lakes(8, 4), growth.delay(11, 4)])
def test_a_state_of_several_blocks_matches_a_dense_solve(grown, text, each_second_stage):
    check_against(dense_solve, program_of(grown(text, tree=branching(2, 1, 3))))


@pytest.mark.parametrize("periods", [1, 2, 9])
def test_a_cycle_matches_a_dense_solve(grown, periods):
    text = growth.lakes(3, periods)
    for lake in text["reservoirs"].values():
        del lake["initial"]
    check_against(dense_solve, program_of(grown(text, horizon=text["horizon"] | {"cyclic": True})))


@pytest.mark.parametrize(("busy_cores", "least", "most"), [(1.9, 0, 0), (1.0, 950, 999)])
def test_threads_give_way_to_one_while_they_have_no_cores(monkeypatch, busy_cores, least, most):
    """A thousand steps of 10 ms, on clocks that the test winds."""
    now = SimpleNamespace(wall=1.0, busy=0.0, threads=2)
    clocks = SimpleNamespace(perf_counter=lambda: now.wall, process_time=lambda: now.busy)
    monkeypatch.setattr(pacing, "time", clocks)
    monkeypatch.setattr(pacing, "threads_in_use", lambda: now.threads)
    monkeypatch.setattr(pacing, "use_threads", lambda count: setattr(now, "threads", count))
    pacer, alone = pacing.ThreadPacer(), []
    for _ in range(1000):
        with pacer:
            alone.append(now.threads == 1)
            now.wall, now.busy = now.wall + 0.01, now.busy + 0.01 * min(busy_cores, now.threads)
        assert now.threads == 2
    assert least <= sum(alone) <= most
    assert not all(alone[500:])  # they are tried again


def test_every_second_stage_reaches_a_tight_tolerance(case, each_second_stage):
    assert Driver(case, Settings(1e-8)).run(interior.iterate, interior.Options()) == "optimal"


@pytest.mark.parametrize(("make", "size", "periods"), [(growth.lakes, 60, 12), (growth.delay, 50, 250)])
def test_factors_grow_about_as_a_long_cascade_or_delay_does(grown, make, size, periods):
    small, large = (Kernel(program_of(grown(make(each, periods)))).tree for each in (size, 4 * size))
    assert large.factors.size < 6 * small.factors.size


def test_a_long_set_up_ends_at_the_time_limit_and_a_quick_one_gives_a_bound(grown, monkeypatch):
    case = grown(growth.delay(50, 100))
    for quick, iterations in ((np.inf, 1), (0.0, 0)):
        monkeypatch.setattr(interior, "_QUICK_SET_UP", quick)
        result = solve(case, time_limit=1e-6)
        assert (result.status, result.algorithm, result.iterations) == ("limit", "interior", iterations)
        assert (result.bound is not None) == (result.schedule is not None) == bool(iterations)


def test_no_kernel_is_set_up_once_the_time_limit_is_long_past(grown):
    program, late = program_of(grown(growth.lakes(3))), Settings(1e-6, deadline=time.perf_counter() - 60)
    assert not list(interior.iterate(program, interior.Options(), late))


def test_a_dense_state_is_factored_in_blocks_and_a_small_one_in_tiles(grown):
    served = {"buses": {"grid": {"load": 60}}, "thermals": {"gas": {"max": 60, "cost": 100}}}
    for lakes, expected in ((4, Riccati), (40, BlockRiccati)):
        assert type(Kernel(program_of(grown(growth.lakes(lakes), **served))).tree) is expected


@pytest.mark.parametrize(
    ("lakes", "periods", "widths", "method", "expected"),
    [
        (60, 6, (6, 2, 3, 1, 1), "choose", ["unrefined", "refined", "ipm"]),
        (60, 6, (6, 2, 3, 1, 1), "highs", ["ipm"]),
        (60, 120, (), "choose", ["simplex"]),
        (60, 120, (), "clarabel", ["unrefined", "refined", "refined"]),
        (4, 4, (20, 10, 10), "choose", ["simplex"]),
    ],
)
def test_extensive_leaves_the_simplex_method_only_for_many_states_on_a_tree(
    grown, monkeypatch, lakes, periods, widths, method, expected
):
    asked = []

    def run(problem, options, _):
        assert len(problem.cost) > 20_000
        asked.append(
            options.get("solver") or ["unrefined", "refined"][options["iterative_refinement_enable"]]
        )
        return LibrarySolution(None, None, 0, solved=False)

    monkeypatch.setattr(extensive, "run_highs", run)
    monkeypatch.setattr(extensive, "run_clarabel", run)
    case = grown(growth.lakes(lakes, periods), **({"tree": branching(*widths)} if widths else {}))
    for _ in zip(
        expected, extensive.iterate(program_of(case), extensive.Options(method), Settings(1e-6)), strict=False
    ):
        pass
    assert asked == expected


@pytest.mark.parametrize("seed", range(4))
def test_shifts_copy_each_lane_from_its_source(seed):
    random = np.random.default_rng(seed)
    readers, sources = random.integers(0, 40, 90), random.permutation(90)
    (start, shifts), found = shifts_between(readers, sources, 5), []
    for t in range(5):
        for source, by, mask in shifts[start[t] : start[t + 1]].tolist():
            found += [(8 * t + lane, 8 * source + lane + by) for lane in range(8) if mask >> lane & 1]
    assert sorted(found) == sorted(zip(readers, sources, strict=True))


def test_many_planes_fill_nothing_in(grown):
    served = {"buses": {"grid": {"load": 60}}, "thermals": {"gas": {"max": 60, "cost": 100}}}
    program = program_of(grown(growth.planes(30, periods=3), tree=branching(2, 2), **served))
    kernel = check_against(dense_solve, program)
    assert len(kernel.nodes.front.row) < 5 * program.rows


def test_an_iterate_that_strays_among_many_planes_is_centred_again(grown):
    result = solve(grown(growth.planes(100)), "interior")
    assert result.status == "optimal" and result.iterations <= 55


def test_many_planes_are_solved_to_a_tight_tolerance(grown):
    case = grown(growth.planes(60, periods=6))
    driver = Driver(case, Settings(1e-8))
    assert driver.run(interior.iterate, interior.Options()) == "optimal"
    assert driver.best.audit.objective == pytest.approx(solved_extensive(case).best.audit.objective, rel=1e-6)


def test_a_lake_is_no_state_only_if_it_is_fixed_at_every_node(grown):
    text = growth.lakes(4, periods=3)
    text["reservoirs"]["lake1"] |= {"min": [20, 21, 22], "max": [20, 21, 22]}
    text["reservoirs"]["lake2"] |= {"min": [20, 21, 22], "max": [20, 22, 22]}
    program = program_of(grown(text, tree=branching(3, 2)))
    front = check_against(dense_solve, program).nodes.front
    assert np.count_nonzero(front.sign[front.pivots :] < 0) == 3


def test_no_multipliers_prove_too_much(case):
    driver = solved_extensive(case)
    program, optimum, best = driver.program, driver.best.audit.objective, driver.best.point.multipliers
    assert tightened_bound(program, best) == pytest.approx(optimum, rel=1e-4)
    random = np.random.default_rng(0)
    for noise in (1e-9, 1e-4, 1e-1, 1e3):
        rough = best + noise * np.abs(best).mean() * random.normal(size=best.shape)
        assert (
            proven_bound(program, rough) <= tightened_bound(program, rough) <= optimum + 1e-9 * abs(optimum)
        )
        assert not proves_infeasible(program, rough)


def test_repair_makes_a_spoiled_point_feasible_without_going_far(case):
    driver = solved_extensive(case)
    program, tiled = driver.program, TiledProgram(driver.program, 1.0)
    kernel = tiled.kernel
    x = driver.best.point.x
    noise = 1e-3 * np.random.default_rng(0).normal(size=x.shape)
    spoiled = np.clip(x + noise, program.at_nodes(program.lower), program.at_nodes(program.upper))
    assert not driver.assess(Point(spoiled, None)).audit.feasible

    limit_dual = kernel.tiling.zeros(program.columns)
    repaired = repair(tiled, kernel.tiling.pack(spoiled), limit_dual, 1.0)
    repaired = kernel.tiling.unpack(repaired)
    assert driver.assess(Point(repaired, None)).audit.feasible
    assert np.abs(repaired - x).mean() < 2e-3
