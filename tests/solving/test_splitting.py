"""Dynamic splitting: its options, its trace, its indifference to units, and warm starts."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from basins import optimum_of
from click.testing import CliRunner

from hydrosched import load_case, read_result, solve, write_result
from hydrosched.cli import main

CONFIGS = Path(__file__).parents[2] / "configs"


def river(volume="hm3", hm3=1.0, money=1.0, start="2027-01-01", initial=60, rains=(0.5, 1.0, 1.6)):
    outcomes = [{"data": {"rain": rain}} for rain in rains]
    return f"""
        units: {{volume: {volume}}}
        horizon: {{start: {start}, step: month, periods: 8}}
        blocks: {{peak: 0.4, night: 0.6}}
        tree: {{stagewise: {[outcomes[:1], outcomes] * 3 + [outcomes[:1]] * 2}}}
        reservoirs:
          upper:
            max: {120 * hm3}
            initial: {initial * hm3}
            inflow: {{data: rain, scale: {{monthly: [9, 12, 20, 45, 60, 30, 12, 8, 8, 9, 9, 9]}}}}
            final: {{min: {50 * hm3}, penalty: {90000 * money / hm3}}}
          lower: {{max: {30 * hm3}, initial: {10 * hm3}, inflow: {{data: rain, scale: 3}}}}
        plants:
          top: {{from: upper, to: lower, max_flow: 30, efficiency: 1.4}}
          bottom: {{from: lower, max_flow: 35, efficiency: 0.6}}
        channels:
          weir: {{from: upper, to: lower, min_flow: 1}}
          sea: {{from: lower}}
        buses:
          grid:
            load: {{blocks: {{peak: 120, night: 60}}}}
            marginal_cost: [[0, {10 * money}], [50, {40 * money}], [120, {200 * money}]]
    """


def test_units_and_money_change_nothing(case_from):
    optimum = optimum_of(case_from(river()))
    plain = solve(case_from(river()), "splitting")
    for text, money in ((river("m3", 1e6), 1), (river("km3", 1e-3), 1), (river(money=1000), 1000)):
        result = solve(case_from(text), "splitting")
        assert result.status == "optimal"
        assert result.objective == pytest.approx(money * optimum, rel=1e-4)
        assert result.iterations <= 2 * plain.iterations


def test_options_change_the_work_and_not_the_answer(case_from):
    case = case_from(river())
    optimum = optimum_of(case)
    choices = [{}, {"accelerate": False}, {"step": 0.5}, {"step": 0.5, "accelerate": False}, {"step": 20}]
    results = [solve(case, "splitting", options=options, workers=1) for options in choices]
    for result in results:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=1e-4)
    tuned, plain, fixed, fixed_and_plain, too_long = (result.iterations for result in results)
    assert results[0].trace[2]["objective"] != results[1].trace[2]["objective"]
    assert plain < fixed_and_plain
    assert tuned < fixed < too_long


def test_the_trace_has_true_bounds_and_shrinking_violations(case_from):
    case = case_from(river())
    optimum = optimum_of(case)
    trace = solve(case, "splitting", tolerance=1e-7).trace
    bounds = [row["bound"] for row in trace if row["bound"] is not None]
    assert len(bounds) > len(trace) / 2
    assert bounds == sorted(bounds)
    assert bounds[0] < 0.99 * optimum < bounds[-1] <= optimum * (1 + 1e-9)
    for column in ("storage_violation", "flow_violation"):
        assert trace[-1][column] < 1e-3 * max(row[column] for row in trace)


def test_a_run_cut_short_is_repaired(case_from):
    result = solve(case_from(river()), "splitting", max_iterations=10)
    assert result.status == "limit"
    assert result.max_violation <= 1e-6
    assert result.gap > 1e-4


def test_a_warm_start_halves_the_work_after_a_change_of_inflows():
    case = load_case(CONFIGS / "cascade_run.yaml")
    earlier, tree = solve(case, "splitting"), case.nodes()
    wetter = replace(case, tree=replace(tree, data={name: 1.05 * each for name, each in tree.data.items()}))
    warm, cold = solve(wetter, "splitting", warm_start=earlier), solve(wetter, "splitting")
    assert warm.status == "optimal"
    assert warm.objective == pytest.approx(cold.objective, rel=1e-4)
    assert warm.iterations <= cold.iterations / 2


@pytest.mark.parametrize("algorithm", ["interior", "splitting"])
def test_a_warm_start_from_a_folder_survives_a_new_date_storage_and_tree(algorithm, case_from, tmp_path):
    write_result(solve(case_from(river()), algorithm), tmp_path / "january")
    case = case_from(river(start="2027-02-01", initial=55, rains=(0.5, 0.8, 1.1, 1.5)))
    arguments = ["solve", str(tmp_path / "case.yaml"), "-a", "splitting", "-o", str(tmp_path / "february")]
    ran = CliRunner().invoke(main, [*arguments, "--warm-start", str(tmp_path / "january")])
    assert ran.exit_code == 0, ran.output
    warm, cold = read_result(tmp_path / "february"), solve(case, "splitting")
    assert warm.objective == pytest.approx(cold.objective, rel=1e-4)
    assert warm.iterations < cold.iterations


def test_a_warm_start_that_cannot_help_is_passed_over_with_a_warning(case_from, caplog):
    case = case_from(river())
    cold = solve(case, "splitting")
    damaged = replace(cold.restart, slopes=cold.restart.slopes * np.nan)
    for earlier, algorithm, warning in (
        (solve(load_case(CONFIGS / "one_lake.yaml")), "splitting", "starts afresh"),
        (solve(case_from(river("km3", 1e-3))), "splitting", "other units"),
        (replace(cold, restart=None), "splitting", "holds no solution"),
        (replace(cold, restart=damaged), "splitting", "holds no solution"),
        (cold, "interior", "interior cannot use a warm start"),
    ):
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            result = solve(case, algorithm, warm_start=earlier)
        assert warning in caplog.text
        assert result.objective == pytest.approx(cold.objective, rel=1e-4)
