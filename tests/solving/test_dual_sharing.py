"""sddp's backward pass at the mean outcome, its first trial states and its growing iterations."""

from pathlib import Path

import pytest
from basins import optimum_of, two_valleys

from benchmarks.soundness import graph_trials
from hydrosched import load_case, solve
from hydrosched.model import case as case_module
from hydrosched.solvers import sddp

MEAN = {"backward": "mean"}
STORED = Path(__file__).parents[1] / "fixtures" / "memory"


@pytest.fixture
def unexpanded(monkeypatch):
    return lambda: monkeypatch.setattr(case_module, "MOST_NODES", 3)


@pytest.mark.parametrize(
    "changes", [[], ["risk={weight: 0.6, tail: 0.3}"], ["thermals.gas.cost={data: river}"]]
)
@pytest.mark.parametrize("cuts", ["single", "multi"])
@pytest.mark.parametrize("name", ["states", "lags"])
def test_the_bound_reaches_the_optimum_and_never_passes_it(name, cuts, changes, unexpanded):
    if name == "lags" and "river" in str(changes):
        changes = ["buses.town.load={sum: [5, {data: river}]}"]  # a lagged price would need every node
    best = solve(load_case(STORED / f"{name}.yaml", changes), "extensive", tolerance=1e-9).objective
    unexpanded()
    case = load_case(STORED / f"{name}.yaml", changes)
    result = solve(case, options={**MEAN, "cuts": cuts, "paths": 4}, max_iterations=25, workers=1)
    assert best * (1 - 1e-4) <= result.bound <= best * (1 + 1e-9)


def test_a_mean_that_is_feasible_does_not_hide_an_outcome_that_is_not(case_from, unexpanded):
    # The river needs 4 in period 3, which may bring nothing. So 4 of the lake's 10 must be kept.
    unexpanded()
    rain = "[{probability: 0.1, data: {rain: 0}}, {probability: 0.9, data: {rain: 10}}]"
    case = case_from(f"""
        units: abstract
        horizon: {{periods: 3, hours: 1}}
        tree: {{stagewise: [[{{data: {{rain: 0}}}}], [{{data: {{rain: 0}}}}], {rain}]}}
        reservoirs: {{lake: {{max: 20, initial: 10, inflow: {{data: rain}}}}}}
        plants: {{turbine: {{from: lake, efficiency: 1, max_flow: 20}}}}
        channels: {{river: {{from: lake, min_flow: [0, 0, 4]}}}}
        buses: {{market: {{price: [3, 1, 0]}}}}
    """)
    result = solve(case, options=MEAN, workers=1)
    assert (result.status, result.bound) == ("converged", pytest.approx(-3 * 6))


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 7, 8])
def test_random_graphs_get_no_false_bound(seed):
    (trial,) = graph_trials(seed, ("sddp",), options=MEAN, max_iterations=100)
    assert trial.fault is None and trial.ending in ("optimal", "infeasible")


def test_large_subproblems_share_duals_with_the_same_answer_on_any_workers(
    case_from, unexpanded, monkeypatch
):
    text = two_valleys(6)
    best = optimum_of(case_from(text))
    unexpanded()
    monkeypatch.setattr(sddp, "is_large", lambda _: True)
    monkeypatch.setattr(sddp, "_FEW_OUTCOMES", 2)
    one, two = (solve(case_from(text), workers=each, max_iterations=40) for each in (1, 2))
    assert best * (1 - 5e-3) <= one.bound == two.bound <= best * (1 + 1e-9)
    # Four paths, each solved twice in both passes, and the first stage once more for the bound.
    assert one.trace[9]["subproblems"] - one.trace[8]["subproblems"] <= 4 * 2 * (6 + 5) + 1


def test_iterations_grow_unless_the_paths_are_given(case_from, unexpanded):
    unexpanded()

    def work(**options):
        result = solve(case_from(two_valleys(12)), options=options, tolerance=1e-9, max_iterations=14)
        solves = [row["subproblems"] for row in result.trace]
        return (solves[13] - solves[12]) / (solves[3] - solves[2])

    assert work() > 2 and work(paths=32) == pytest.approx(1, abs=0.3)


def test_the_first_cuts_cover_the_whole_range_of_a_lake(case_from, unexpanded):
    # With no cuts the lake is emptied at once, so every path's own trial state is 0.
    unexpanded()
    case = case_from("""
        units: abstract
        horizon: {periods: 3, hours: 1}
        tree: {stagewise: [[{data: {rain: 0}}], [{data: {rain: 0}}, {data: {rain: 1}}], [{data: {rain: 0}}]]}
        reservoirs: {lake: {max: 10, initial: 10, inflow: {data: rain}}}
        plants: {turbine: {from: lake, efficiency: 1}}
        buses: {grid: {load: [10, 6, 0]}}
        thermals: {coal: {cost: 2, max: 4}, gas: {cost: 10}}
    """)
    # In both outcomes, water in period 2 is worth 10 up to 1, then 2 from 2 to 5, and nothing from 6.
    first = solve(case, max_iterations=1, workers=1).policy.futures[0]
    assert {-10, -2, 0} <= set(first.slope[:, 0].round(6))


def test_past_inflows_are_left_where_the_paths_put_them(unexpanded):
    unexpanded()
    policy = solve(load_case(STORED / "lags.yaml"), max_iterations=1, workers=1).policy
    assert policy.lags and all(
        (each.point[:, list(policy.lags)] >= 0).all() and (each.part >= 0).all() for each in policy.futures
    )
