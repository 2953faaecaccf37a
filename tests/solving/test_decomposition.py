"""Dantzig-Wolfe, progressive hedging and augmented Lagrangian decomposition."""

from copy import deepcopy

import numpy as np
import pytest
from basins import assert_right, optimum_of, two_valleys

from hydrosched import solve
from hydrosched.engine import checkpoints
from hydrosched.engine.checkpoints import Checkpoints
from hydrosched.engine.driver import Driver
from hydrosched.model.tree import Tree
from hydrosched.program.bound import proven_bound
from hydrosched.program.subtrees import by_cluster, depth_first, reference_nodes
from hydrosched.solvers import dantzig_wolfe
from hydrosched.solvers.dqa import siblings
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.subtrees import subproblems


def program_on(case_from, parents, probabilities=None):
    """A program of no interest, on the tree of these parents."""
    chance = probabilities or {}
    nodes = [{"name": "n0"}] + [
        {
            "name": f"n{node}",
            "parent": f"n{parent}",
            "probability": chance.get(node, 1 / parents.count(parent)),
        }
        for node, parent in enumerate(parents, start=1)
    ]
    depth = [0]
    for parent in parents:
        depth.append(depth[parent] + 1)
    text = f"{{horizon: {{periods: {max(depth) + 1}, hours: 1}}, tree: {{nodes: {nodes}}}, "
    return Driver(case_from(text + "reservoirs: {lake: {max: 1, initial: 0}}}"), Settings(1e-4)).program


def test_the_worked_partition_of_carpentier_gendreau_and_bastin(case_from):
    """Their figure 3, with at most three scenarios in a cluster."""
    parents = [0, 0, 1, 2, 2, 3, 4, 4, 5, 6, 6, 7, 8, 8, 9]
    chances = {1: 0.4, 2: 0.6, 4: 35 / 60, 5: 25 / 60, 7: 15 / 35, 8: 20 / 35, 10: 15 / 40, 11: 25 / 40}
    program = program_on(case_from, parents, chances | {13: 0.25, 14: 0.75})
    references = reference_nodes(program.tree, 3)
    assert references == [4, 1, 5]
    decomposition = by_cluster(program, np.array(references))
    nodes = [decomposition.origin[decomposition.subtree == each].tolist() for each in range(3)]
    assert nodes == [[0, 2, 4, 7, 8, 12, 13, 14], [0, 1, 3, 6, 10, 11], [0, 2, 5, 9, 15]]
    assert sorted(decomposition.coupling_origin) == [0, 0, 0, 2, 2]
    reach = decomposition.program.tree.reach
    assert reach[decomposition.origin == 0] == pytest.approx([0.35, 0.4, 0.25])
    assert reach[decomposition.subtree == 0] == pytest.approx([0.35, 0.35, 0.35, 0.15, 0.2, 0.15, 0.05, 0.15])


def test_the_siblings_of_rosa_and_ruszczynski(case_from):
    """Their table 1."""
    program = program_on(case_from, [0, 0, 1, 1, 1, 2, 2, 3, 4, 4, 5, 6, 6, 6, 7])
    tree = program.tree
    decomposition = by_cluster(program, depth_first(tree, np.flatnonzero(tree.is_leaf)[::-1]))
    table, scenario = np.tile(np.arange(1, 9), (4, 1)), decomposition.subtree[decomposition.coupling_node]
    table[tree.depth[decomposition.coupling_origin], scenario] = 1 + scenario[siblings(decomposition)]
    assert table.tolist() == [
        [2, 3, 4, 5, 6, 7, 8, 1],
        [2, 3, 4, 1, 6, 7, 8, 5],
        [1, 3, 2, 4, 6, 7, 5, 8],
        [1, 2, 3, 4, 5, 6, 7, 8],
    ]


def test_scenarios_are_ordered_by_their_common_past():
    tree = Tree(np.array([-1, 0, 0, 2, 1, 2, 1]), np.ones(7), np.array([0, 1, 1, 2, 2, 2, 2]))
    assert depth_first(tree, np.arange(3, 7)).tolist() == [4, 6, 3, 5]


@pytest.mark.parametrize(
    ("most", "clusters", "relaxed"), [(None, 3, 3), (3, 9, 27), (1, 27, 108), (27, 1, 0)]
)
def test_clusters_and_relaxed_constraints(most, clusters, relaxed, case_from):
    case = case_from(two_valleys())
    result = solve(case, "ph", options={"max_scenarios": most} if most else {})
    assert_right(result, optimum_of(case))
    details = result.details["details"]
    assert (details["clusters"], details["relaxed_constraints"]) == (clusters, relaxed)


@pytest.mark.parametrize(
    ("algorithm", "choices"),
    [
        ("ph", [{}, {"rho": 0.3}, {"rho": 3}]),
        ("dqa", [{}, {"form": "nodal"}, {"rho": 0.3}]),
        ("dantzig-wolfe", [{}, {"subproblem": "benders"}, {"stabilise": False}, {"columns": "tree"}]),
    ],
)
def test_options_change_the_work_and_not_the_answer(algorithm, choices, case_from):
    case = case_from(two_valleys(3))
    results = [solve(case, algorithm, options=each, workers=1) for each in choices]
    for result in results:
        assert_right(result, optimum_of(case))
    assert len({tuple(row["bound"] for row in each.trace) for each in results}) == len(choices)


def test_dantzig_wolfe_finds_the_basins(case_from):
    stored = two_valleys(2, more="batteries: {cell: {power: 5, capacity: 900, initial: 0}}")
    result = solve(case := case_from(stored), "dantzig-wolfe")
    assert_right(result, optimum_of(case))
    assert result.details["details"]["basins"] == 2
    assert solve(case_from(two_valleys(2)), "dantzig-wolfe").details["details"]["basins"] == 2
    joined = two_valleys(2, more="constraints: {both: {storage: {upper: 1, tarn: 1}, min: 60}}")
    assert solve(case_from(joined), "dantzig-wolfe").details["details"]["basins"] == 1


@pytest.mark.parametrize("algorithm", ["ph", "dqa", "dantzig-wolfe"])
def test_the_answer_does_not_depend_on_the_workers(algorithm, case_from, monkeypatch):
    monkeypatch.setattr(subproblems, "_BATCH", 300)
    one, two = (solve(case_from(two_valleys(4)), algorithm, workers=each) for each in (1, 2))
    assert one.status == "optimal"
    assert np.array_equal(one.schedule.storage["upper"], two.schedule.storage["upper"])


@pytest.mark.parametrize("algorithm", ["ph", "dqa"])
def test_a_branch_of_no_probability_does_not_spoil_the_schedule(algorithm, case_from):
    text = two_valleys(3).replace("{'data': {'rain': 0.4}}, ", "{'probability': 0, 'data': {'rain': 0.4}}, ")
    for rain in ("1.0}}, ", "1.7}}"):
        text = text.replace("{'data': {'rain': " + rain, "{'probability': 0.5, 'data': {'rain': " + rain)
    case = case_from(text)
    assert 0 in case.nodes().reach
    assert_right(solve(case, algorithm), optimum_of(case))


@pytest.mark.parametrize(
    "algorithm", ["interior", "splitting", "benders", "sddp", "dantzig-wolfe", "ph", "dqa", "elf"]
)
def test_a_run_goes_on_from_its_checkpoint(algorithm, case_from, monkeypatch):
    monkeypatch.setattr(checkpoints, "_MOST_SHARE", np.inf)
    case, saved = case_from(two_valleys(4)), []

    def save(checkpoint):
        saved.append(deepcopy(checkpoint))

    whole = solve(case, algorithm, workers=1, checkpoints=Checkpoints(save, every=0))
    last = saved[-2]
    resumed = solve(case, algorithm, workers=1, checkpoints=Checkpoints(save, resume_from=last))
    assert_right(resumed, optimum_of(case))
    assert resumed.trace[: len(last.trace)] == last.trace
    assert resumed.iterations - last.iterations < whole.iterations


def test_basins_share_no_cuts_between_nodes_whose_prices_differ(case_from):
    case = case_from(two_valleys(4))
    result = solve(case, "dantzig-wolfe", options={"subproblem": "benders"}, workers=1)
    assert_right(result, optimum_of(case))


def test_the_multipliers_of_dantzig_wolfe_alone_prove_each_of_its_bounds(case_from):
    program = Driver(case_from(two_valleys(3)), Settings(1e-4)).program
    for progress in dantzig_wolfe.iterate(program, dantzig_wolfe.Options(), Settings(1e-4)):
        assert proven_bound(program, progress.point().multipliers) == pytest.approx(progress.bound, rel=1e-12)
        if progress.promising:
            break
    assert progress.promising and progress.iteration > 3
