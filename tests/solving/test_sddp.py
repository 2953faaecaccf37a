"""SDDP on trees too large to expand, its policy, and simulation."""

import csv
import json
from datetime import date
from pathlib import Path

import h5py
import numpy as np
import pytest
from basins import optimum_of, two_valleys
from click.testing import CliRunner

from hydrosched import InputError, read_result, solve, write_result
from hydrosched.cli import main
from hydrosched.model import case as case_module
from hydrosched.solvers.cutting import pivots
from hydrosched.solvers.sddp.simulation import ConfidenceInterval
from hydrosched.solvers.sddp.stopping import bound_has_stalled

# Nothing can be stored, so each period costs 10 × (5 − rain): 30 in the first, and then 40, 30 or 20.
RUN_OF_RIVER = f"""
units: abstract
horizon: {{periods: 40, hours: 1}}
tree: {{stagewise: {[[{"data": {"rain": 2}}]] + [[{"data": {"rain": rain}} for rain in (1, 2, 3)]] * 39}}}
reservoirs: {{pond: {{max: 0, initial: 0, inflow: {{data: rain}}}}}}
plants: {{mill: {{from: pond, efficiency: 1}}}}
buses: {{grid: {{load: 5}}}}
thermals: {{gas: {{cost: 10}}}}
"""


def run(*arguments):
    return CliRunner().invoke(main, [str(each) for each in arguments])


@pytest.fixture
def sampled(monkeypatch):
    """Call it to have even a small tree taken for too large."""
    return lambda: monkeypatch.setattr(case_module, "MOST_NODES", 10)


def test_auto_samples_a_tree_that_cannot_be_expanded(case_from, tmp_path):
    case_from(RUN_OF_RIVER)
    done = run("solve", tmp_path / "case.yaml", "-o", tmp_path / "out", "--json")
    summary, result = json.loads(done.stdout), read_result(tmp_path / "out")
    assert (done.exit_code, summary["status"], summary["algorithm"]) == (0, "converged", "sddp")
    assert summary["bound"] == pytest.approx(40 * 30)
    low, high = summary["objective_interval"]
    assert low - 0.2 <= 1200 <= high + 0.2
    paths = summary["paths"]
    assert (high - low) / 2 == pytest.approx(1.96 * np.sqrt(39 * 200 / 3 / paths), rel=0.1)
    assert (result.tree.parent == 0).sum() == result.tree.scenarios == paths
    assert summary["objective"] == pytest.approx(result.tree.reach @ (10 * (5 - result.tree.data["rain"])))

    audited = run("audit", tmp_path / "case.yaml", tmp_path / "out" / "solution.h5", "--json")
    assert audited.exit_code == 0
    assert json.loads(audited.stdout)["objective"] == pytest.approx(summary["objective"])


def test_with_risk_the_mean_is_no_objective(case_from):
    result = solve(case_from(RUN_OF_RIVER + "risk: {weight: 0.5, tail: 0.25}"))
    assert (result.status, result.objective, result.gap) == ("converged", None, None)
    assert result.bound == pytest.approx(30 + 39 * (30 + 40) / 2)
    assert result.details["expected_cost"] == pytest.approx(1200, rel=0.01)


def test_sampling_finds_the_optimum_of_the_whole_tree(case_from, sampled):
    case = case_from(two_valleys(7))
    optimum = optimum_of(case)
    sampled()
    case = case_from(two_valleys(7))
    one, two = (solve(case, workers=each, seed=3) for each in (1, 2))
    assert (one.status, one.algorithm) == ("converged", "sddp")
    assert optimum * (1 - 1e-3) <= one.bound <= optimum * (1 + 1e-9)
    assert one.max_violation <= 1e-6
    assert (one.objective, one.bound) == (two.objective, two.bound)
    assert solve(case, seed=4).objective != one.objective


def test_compiled_pivots_do_the_work_and_agree_with_highs(case_from, monkeypatch):
    case = case_from(two_valleys(6, gas={"data": "rain", "scale": 30}))
    fast = solve(case, "sddp", tolerance=1e-7, workers=1)
    monkeypatch.setattr(pivots, "MOST_ROWS", 0)
    slow = solve(case, "sddp", tolerance=1e-7, workers=1)
    assert fast.status == slow.status == "optimal"
    assert fast.objective == pytest.approx(slow.objective, rel=2e-7)
    work = fast.details["details"]
    assert work["highs_calls"] < 0.1 * sum(work["subproblems"])


def test_a_limit_writes_the_policy_so_far(case_from):
    result = solve(case_from(two_valleys(30)), max_iterations=2)
    assert (result.status, result.iterations) == ("limit", 2)
    assert result.tree.scenarios == result.details["paths"] > 1
    assert result.policy and result.bound < result.details["objective_interval"][1]


def test_selection_holds_the_cuts_level(case_from):
    result = solve(
        case_from(two_valleys(16)), options={"max_cuts": 10, "paths": 30}, tolerance=1e-12, max_iterations=25
    )
    assert max((each.part >= 0).sum() for each in result.policy.futures) <= 10 + 64 + 2 * 30


def test_infeasible_names_a_scenario_and_its_cause(case_from):
    result = solve(case_from(two_valleys(20, initial=5, rains=(0.02, 1, 2))))
    assert result.status == "infeasible"
    assert "upper" in result.message and result.tree.size == 20


def test_unbounded_on_a_tree_that_cannot_be_expanded(case_from):
    text = RUN_OF_RIVER.replace("{load: 5}", "{price: 20}")
    result = solve(case_from(text))
    assert result.status == "unbounded" and "gas" in result.message


def test_simulate_on_an_explicit_tree(case_from, tmp_path):
    trained = solve(case_from(two_valleys(3, explicit=True)), "benders", options={"stages": "period"})
    write_result(trained, tmp_path / "policy")
    done = run(
        "simulate", tmp_path / "case.yaml", "--policy", tmp_path / "policy", "-o", tmp_path / "out", "--json"
    )
    low, high = json.loads(done.stdout)["objective_interval"]
    assert done.exit_code == 0 and 2 * low - high < trained.objective < 2 * high - low


def test_a_stored_policy_of_format_1_still_runs(tmp_path):
    folder = Path(__file__).parents[1] / "fixtures" / "format_1"
    done = run(
        "simulate", folder / "policy.yaml", "--policy", folder / "policy", "-o", tmp_path / "out", "--json"
    )
    assert json.loads(done.stdout)["objective"] == pytest.approx(2 * 10 + 0.5 * 6 * 10)


def test_a_flat_start_or_a_wide_interval_is_not_convergence():
    assert not bound_has_stalled([5.0] * 20, [8] * 20, 1e-4)
    assert bound_has_stalled([5.0] * 30, [8] * 30, 1e-4)
    assert not bound_has_stalled([5.0] * 30, [8] * 30, 1e-4, side_by_side=16)
    assert not bound_has_stalled([5 + 0.01 * each for each in range(100)], [8] * 100, 1e-4)
    few = ConfidenceInterval.of(np.array([50.0, 150.0, 100.0]))
    assert few.margin == pytest.approx(4.303 * 50 / np.sqrt(3), rel=1e-3)
    assert few.agrees_with(20, 0) and not few.is_precise(0.02)


def test_water_values_against_storage(case_from, tmp_path):
    """Stored water saves oil at 50 until it covers 4, then gas at 10 until it covers 6 more, then nothing."""
    case = case_from("""
        units: abstract
        horizon: {periods: 2, hours: 1, discount: 0.5}
        reservoirs: {lake: {max: 20, initial: 12}}
        plants: {turbine: {from: lake, efficiency: 1}}
        buses: {grid: {load: 10}}
        thermals: {gas: {max: 6, cost: 10}, oil: {cost: 50}}
    """)
    write_result(solve(case, "benders", options={"stages": "period"}), tmp_path / "out")
    with open(tmp_path / "out" / "water_value_curves.csv", encoding="utf-8") as file:
        curve = {float(row["storage"]): float(row["water_value"]) for row in csv.DictReader(file)}
    assert (len(curve), curve[1], curve[7], curve[15]) == (21, 25, 5, 0)


@pytest.fixture
def trained(case_from, tmp_path):
    result = solve(case_from(two_valleys()), "sddp")
    write_result(result, tmp_path / "policy")

    def simulate(*more):
        done = run(
            "simulate", tmp_path / "case.yaml", "--policy", tmp_path / "policy", "-o", tmp_path / "out", *more
        )
        return done, read_result(tmp_path / "out") if done.exit_code in (0, 3) else None

    return result, simulate


def test_simulate_fresh_draws(trained):
    result, simulate = trained
    done, found = simulate("--paths", 3000)
    assert (done.exit_code, found.status, found.tree.scenarios) == (0, "simulated", 3000)
    low, high = found.details["objective_interval"]
    assert abs(found.objective - result.objective) < high - low < 0.05 * result.objective


def write_history(path, rain_by_year):
    with h5py.File(path, "w") as file:
        file.attrs.update(format=1, kind="history")
        months = [date(year, month, 1).isoformat() for year in rain_by_year for month in range(1, 13)]
        file["time"], file["series/rain"] = months, np.repeat(list(rain_by_year.values()), 12)


def test_simulate_measured_years(trained, tmp_path):
    write_history(tmp_path / "history.h5", {1990: 1.0, 1991: np.nan, 1992: 1.5})
    done, found = trained[1]("--history", tmp_path / "history.h5")
    assert (done.exit_code, found.details["years"]) == (0, [1990, 1992])
    assert found.tree.data["rain"].tolist() == pytest.approx([1] + [1, 1.5] * 4)


def test_a_year_drier_than_any_trained_on_misses_limits_but_keeps_the_balances(trained, tmp_path):
    write_history(tmp_path / "history.h5", {1990: 1.0, 1991: 0.0})
    done, found = trained[1]("--history", tmp_path / "history.h5")
    assert (done.exit_code, found.tree.scenarios) == (3, 2)
    assert "on 1 of them" in found.message
    assert {(each.element, each.constraint) for each in found.violations} == {("upper", "final.min")}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [(two_valleys(6), "other units or periods"), (two_valleys().replace("tarn", "loch"), "other reservoirs")],
    ids=["periods", "reservoirs"],
)
def test_simulate_refuses_another_basin(text, complaint, trained, case_from):
    case_from(text)
    done, _ = trained[1]()
    assert done.exit_code == 2 and complaint in done.stderr


@pytest.mark.parametrize(
    ("dataset", "value", "complaint"),
    [("cuts/slope", np.nan, "finite"), ("cuts/part", 7, "part"), ("futures/cuts", 10**6, "shape")],
)
def test_a_damaged_policy_is_refused(dataset, value, complaint, trained, tmp_path):
    with h5py.File(tmp_path / "policy" / "policy.h5", "r+") as file:
        file[dataset][0] = value
    with pytest.raises(InputError, match=complaint):
        read_result(tmp_path / "policy")
