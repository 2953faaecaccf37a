"""Policies with a memory: Markov states, lagged series, risk by period and horizons without end."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from pytest import approx

from benchmarks.random_graphs import SHAPES
from benchmarks.soundness import graph_cases, graph_trials
from hydrosched import InputError, load_case, read_result, solve
from hydrosched.cli import main
from hydrosched.engine.checkpoints import Checkpoints
from hydrosched.model import case as case_module

STORED = Path(__file__).parents[1] / "fixtures" / "memory"


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "memory"))


def run(line, *more):
    ran = CliRunner().invoke(main, [*line.split(), *more, "--json"], catch_exceptions=False)
    assert ran.exit_code == 0, ran.output
    return json.loads(ran.stdout)


def optimum(path, *overrides):
    return solve(load_case(path, overrides), "extensive", tolerance=1e-9).objective


def written(text):
    Path("case.yaml").write_text(text, encoding="utf-8")
    return "case.yaml"


@pytest.mark.parametrize("seed", [seed for seed in range(20) if SHAPES[seed % len(SHAPES)] != "endless"])
def test_random_graphs_agree_with_their_trees(seed):
    found = graph_trials(seed, ("sddp", "benders"), max_iterations=100)
    assert found and [trial for trial in found if trial.fault or trial.ending in ("limit", "failed")] == []


@pytest.mark.parametrize("seed", [14, 19])
def test_random_endless_graphs_bound_their_first_rounds(seed):
    (trial,) = graph_trials(seed, ("sddp",), max_iterations=3)
    assert trial.fault is None and trial.ending != "failed"


@pytest.mark.parametrize("name", ["states", "lags"])
def test_sampling_reaches_the_optimum_and_its_paths_pass_an_audit(name, monkeypatch):
    best = optimum(f"{name}.yaml")
    whole = set(load_case(f"{name}.yaml").nodes().data["river"].round(9))
    monkeypatch.setattr(case_module, "MOST_NODES", 3)
    summary = run(f"solve {name}.yaml -o out --workers 1")
    assert summary["status"] == "converged" and best * (1 - 1e-4) <= summary["bound"] <= best * (1 + 1e-9)
    assert set(read_result("out").tree.data["river"].round(9)) == whole
    assert run(f"audit {name}.yaml out/solution.h5")["objective"] == approx(summary["objective"])


def test_noise_that_multiplies_without_limit_leaves_the_cuts_proven():
    rare = (
        "{probability: 0.01, data: {river: 1, carry: 9}}, {probability: 0.99, data: {river: 2, carry: 0.3}}"
    )
    changes = [f"tree.stagewise[{period}]=[{rare}]" for period in (2, 3, 4)]
    case = load_case(written("basin: lags.yaml\n" + LAGS_IN_YAML), changes)
    assert case.tree.outcomes().lagged["river"].limit == np.inf
    result, best = solve(case, "sddp", tolerance=1e-7), optimum("case.yaml", *changes)
    assert result.status == "optimal" and result.objective == approx(best, rel=1e-6)
    assert result.bound <= best * (1 + 1e-9)


LAGS_IN_YAML = """\
tree:
  stagewise:
  - [{data: {river: 2, carry: 0.5}}]
  - [{data: {river: 1, carry: 0.3}}, {data: {river: 5, carry: 0.7}}]
  - [{data: {river: 0, carry: 0.2}}, {data: {river: 4, carry: 0.6}}]
  - [{data: {river: 1, carry: 0.4}}, {data: {river: 3, carry: 0.5}}]
  autoregression: {river: {lags: [{data: carry}, 0.1], past: [6, 4]}}
"""


def test_a_lagged_price_needs_every_node():
    price = "thermals.gas.cost={data: river, scale: 5}"
    case = load_case("lags.yaml", [price])
    with pytest.raises(InputError, match=r"thermals.gas.cost: 'river' has lags.*Use -a interior"):
        solve(case, "sddp")
    assert solve(case, "benders", tolerance=1e-7).objective == approx(optimum("lags.yaml", price), rel=1e-6)
    with pytest.raises(InputError, match="thermals.gas.cost: 'river' has lags, and the tree has no last"):
        load_case("lags.yaml", [price, "horizon.repeat_from=2"])


def test_a_node_values_its_children_with_its_own_periods_risk():
    path = written("""
        units: abstract
        horizon: {periods: 3, hours: 1}
        tree:
          stagewise: [[{data: {x: 0}}], [{data: {x: 1}}, {data: {x: 3}}], [{data: {x: 10}}, {data: {x: 30}}]]
        risk: {weight: [1, 0.5, 0], tail: 0.5}
        buses: {town: {load: {data: x}}}
        thermals: {gas: {cost: 1}}
    """)
    for algorithm in ("extensive", "sddp", "benders"):
        assert solve(load_case(path), algorithm).objective == approx(3 + (20 + 30) / 2)


# A ramp lets gas rise by 1 a period.
ENDLESS = """
    units: abstract
    horizon: {periods: 2, hours: 1, discount: 0.5, repeat_from: 1}
    buses: {town: {load: [2, 3]}}
    thermals: {gas: {cost: 1, ramp: {up: 1, initial: 0}}, shed: {cost: 10}}
"""


def test_a_first_period_that_repeats_starts_from_the_last():
    # Gas runs at 1 and 2 with 1 shed in each, and then at 2, 3, 2, 3 and so on.
    total = 11 + 0.5 * 12 + 0.25 * (2 + 0.5 * 3) / (1 - 0.25)
    summary = run(f"solve {written(ENDLESS)} -o out")
    assert (summary["status"], summary["algorithm"]) == ("converged", "sddp")
    assert [summary["objective"], summary["bound"]] == approx([total, total], rel=1e-4)
    assert summary["bound"] <= total
    assert summary["beyond_horizon"] == summary["accounts"]["end_value"] == approx(total - 17, rel=1e-3)


def test_earnings_for_ever_are_bounded_from_below():
    path = written("""
        units: abstract
        horizon: {periods: 2, hours: 1, discount: 0.9, repeat_from: 2}
        reservoirs: {lake: {max: 10, initial: 3, inflow: 1}}
        plants: {turbine: {from: lake, max_flow: 2, efficiency: 1}}
        buses: {market: {price: 5}}
    """)
    result, total = solve(load_case(path)), -5 * (1 / (1 - 0.9) + 1 + 0.9 + 0.81)
    assert all(row["bound"] <= total + 1e-9 for row in result.trace)
    assert (result.status, result.bound) == ("converged", approx(total, rel=1e-3))


def test_training_goes_on_to_a_shortage_that_only_later_rounds_come_to():
    """The lake meets the load for six periods, and gas for ever after."""
    path = written("""
        units: abstract
        horizon: {periods: 2, hours: 1, discount: 0.5, repeat_from: 2}
        reservoirs: {lake: {max: 6, initial: 6}}
        plants: {turbine: {from: lake, efficiency: 1}}
        buses: {town: {load: 1}}
        thermals: {gas: {cost: 640}}
    """)
    result = solve(load_case(path), workers=1)
    assert (result.status, result.bound) == ("converged", approx(640 * 0.5**6 / (1 - 0.5), rel=1e-3))


def test_an_unfinished_policy_that_commits_more_than_may_come_says_so():
    result = solve(graph_cases(2074)[0], "sddp", max_iterations=1, workers=1)
    assert (result.status, result.schedule) == ("limit", None)
    assert "On 500 of 500 simulated paths" in result.message and "balance the water" in result.message


def test_earnings_that_nothing_limits_are_named_as_the_reason_for_no_bound():
    """The river has no greatest flow, since a wet period doubles it."""
    path = written("""
        units: abstract
        horizon: {periods: 2, hours: 1, discount: 0.5, repeat_from: 2}
        tree:
          stagewise:
          - [{data: {river: 1, carry: 0}}]
          - [{data: {river: 1, carry: 0.1}}, {data: {river: 1, carry: 2}}]
          autoregression: {river: {lags: [{data: carry}], past: [1]}}
        reservoirs: {pond: {max: 0, initial: 0, inflow: {data: river}}}
        plants: {turbine: {from: pond, efficiency: 1}}
        buses: {market: {price: 5}}
    """)
    result = solve(load_case(path))
    assert (result.status, result.bound) == ("failed", None) and "nothing limits" in result.message


def test_a_lake_that_must_run_dry_some_day_is_infeasible():
    path = written("""
        units: abstract
        horizon: {periods: 2, hours: 1, discount: 0.9, repeat_from: 2}
        reservoirs: {lake: {max: 10, initial: 10}}
        channels: {river: {from: lake, min_flow: 1, cost: 1}}
    """)
    result = solve(load_case(path))
    assert result.status == "infeasible" and "for ever" in result.message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("horizon.discount=1", "repeat_from: needs a discount"),
        ("horizon.repeat_from=5", "the horizon has 4 periods"),
        ("reservoirs.lake.final.value=3", "lake.final: cannot go with `horizon.repeat_from`"),
        ("tree.repeat_transition=null", "add `tree.repeat_transition`"),
        ("tree.repeat_transition[1]=[0.5, 0.1]", r"repeat_transition\[1\]: .* sum to 0.6"),
        ("horizon.repeat_from=null", "goes only with `horizon.repeat_from`"),
        ("risk={weight: [0.1, 0.2], tail: 0.5}", "risk.weight: has 2 numbers"),
    ],
)
def test_faults_of_an_endless_case(change, words):
    with pytest.raises(InputError, match=words):
        load_case("endless.yaml", [change])


@pytest.mark.parametrize("name", ["states", "lags", "endless"])
def test_a_stored_policy_runs_and_gives_all_its_cuts_to_a_new_run(name, caplog):
    stored = read_result(name)
    paths = run(f"simulate {name}.yaml --policy {name} --paths 300 -o paths --workers 1")
    low, high = paths["objective_interval"]
    assert low - (high - low) <= stored.bound <= high + (high - low)
    warm = solve(load_case(f"{name}.yaml"), "sddp", warm_start=stored, max_iterations=1, workers=1)
    assert warm.details["details"]["cuts_reused"] == sum(len(each.part) for each in stored.policy.futures)
    assert warm.bound == approx(stored.bound, rel=1e-3) and not caplog.records


def test_a_change_in_any_repeating_period_drops_every_cut():
    changed = load_case("endless.yaml", ["buses.town.load=[9, 8, 9, 9]"])
    warm = solve(changed, warm_start=read_result("endless"), max_iterations=1, workers=1)
    assert warm.details["details"]["cuts_reused"] == 0


@pytest.mark.parametrize("name", ["states", "lags"])
def test_a_measured_year_that_is_a_scenario_costs_what_that_does(name):
    result = read_result(name)
    tree, leaves = result.tree, np.flatnonzero(result.tree.is_leaf)[[0, -1]]
    paths = np.array([[0, tree.parent[tree.parent[leaf]], tree.parent[leaf], leaf] for leaf in leaves])
    with h5py.File("history.h5", "w") as file:
        file.attrs.update(format=1, kind="history")
        file["time"] = np.arange("2001-01", "2003-01", dtype="M8[M]").astype("M8[D]").astype("S10")
        file["series/river"] = np.pad(tree.data["river"][paths], [(0, 0), (0, 8)]).ravel()
    assert run(f"simulate {name}.yaml --policy {name} --history history.h5 -o years")["years"] == [2001, 2002]
    years, nodes = read_result("years"), paths.T.ravel()[1:]
    assert years.tree.data["river"] == approx(tree.data["river"][nodes])
    assert years.schedule.storage["lake"] == approx(result.schedule.storage["lake"][nodes], abs=1e-5)


@pytest.mark.parametrize("algorithm", ["interior", "sddp"])
@pytest.mark.parametrize("periods", [1, 2])
@pytest.mark.parametrize("name", ["states", "lags"])
def test_a_short_run_with_the_policy_as_its_future_costs_the_same(name, periods, algorithm, caplog):
    short = load_case(f"{name}.yaml", [f"horizon.periods={periods}", f"future.policy={name}"])
    result = solve(short, algorithm, tolerance=1e-7)
    assert (result.status, result.objective) == ("optimal", approx(optimum(f"{name}.yaml"), rel=1e-5))
    assert not caplog.records


def test_a_future_without_the_policys_memory_says_so(caplog):
    changes = ["horizon.periods=2", "tree=null", "reservoirs.lake.inflow=3"]
    mixed, dry, wet = (
        optimum("states.yaml", *changes, f"future={{policy: states, state: {state}}}")
        for state in ("null", "dry", "wet")
    )
    assert wet < mixed < dry and caplog.text.count("weighted by the states' probabilities") == 1
    load_case("lags.yaml", [*changes, "future.policy=lags"])
    assert "taken as usual: river: lag 1" in caplog.text.replace("'", "")


def test_an_endless_policy_is_the_future_of_any_later_date():
    def cuts(periods):
        changes = [
            f"horizon={{periods: {periods}, repeat_from: null}}",
            "future={policy: endless, state: dry}",
        ]
        return load_case("endless.yaml", [*changes, "tree=null", "reservoirs.lake.inflow=3"]).future.intercept

    assert np.array_equal(cuts(3), cuts(9)) and np.array_equal(cuts(4), cuts(7))
    assert not np.array_equal(cuts(3), cuts(4))


def test_a_curve_says_for_which_state_and_past_it_holds():
    def rows(name):
        run(f"solve {name}.yaml -a sddp -o out --tolerance 1e-7")
        with Path("out/water_value_curves.csv").open(encoding="utf-8") as file:
            return [row for row in csv.DictReader(file) if row["period"] == "2"]

    worth = {"wet": 0.0, "dry": 0.0}
    for row in rows("states"):
        worth[row["state"]] += float(row["water_value"])
    assert worth["dry"] > worth["wet"]
    row = rows("lags")[0]
    assert float(row["river: lag 2"]) == approx(2 + 0.5 * 6 + 0.1 * 4)
    assert 3.22 < float(row["river: lag 1"]) < 9.38


def test_a_run_with_lags_resumes(monkeypatch):

    monkeypatch.setattr(case_module, "MOST_NODES", 3)
    case, saved = load_case("lags.yaml"), []
    first = solve(case, max_iterations=2, checkpoints=Checkpoints(saved.append, every=0.0))
    later = solve(replace(case), checkpoints=Checkpoints(saved.append, resume_from=saved[0]))
    assert later.details["details"]["cuts_reused"] > 0 and later.trace[0] == first.trace[0]
    assert (later.status, later.bound) == ("converged", approx(read_result("lags").bound, rel=1e-4))


@pytest.mark.parametrize("algorithm", ["auto", "sddp"])
@pytest.mark.parametrize("name", ["markov_prices", "memory_small", "brazil_memory_3"])
def test_the_shared_examples_reach_their_optima(shared_cases, name, algorithm):
    folder = shared_cases / "additions"
    known = yaml.safe_load((folder / "expected.yaml").read_text())[name]["objective"]
    result = solve(load_case(folder / f"{name}.yaml"), algorithm, workers=1)
    assert (result.status, result.objective) == ("optimal", approx(known, rel=result.options["tolerance"]))
    assert max(row["bound"] for row in result.trace if row["bound"]) <= known + 1e-9 * abs(known)


def test_the_shared_endless_example_is_bounded_closely(shared_cases):
    folder = shared_cases / "additions"
    value = yaml.safe_load((folder / "expected.yaml").read_text())["for_ever"]["for_ever"]
    result = solve(load_case(folder / "for_ever.yaml"), workers=1)
    assert result.status == "converged" and 0.995 * value <= result.bound <= value


def test_a_shortage_that_only_an_ever_greater_past_flow_could_mend_is_infeasible(case_from):
    # The last month may lose 5 from a pond that holds nothing, and each month hands on a twentieth.
    months = [[{"data": {"river": 1}}, {"data": {"river": 2}}] for _ in range(28)]
    months = [[{"data": {"river": 1}}], *months, [{"data": {"river": -5}}, {"data": {"river": 2}}]]
    result = solve(
        case_from(f"""
        units: abstract
        horizon: {{periods: 30, hours: 1}}
        tree: {{stagewise: {months}, autoregression: {{river: {{lags: [0.05], past: [1]}}}}}}
        reservoirs: {{pond: {{max: 0, initial: 0, inflow: {{data: river}}}}}}
        channels: {{spill: {{from: pond}}}}
        """)
    )
    assert result.status == "infeasible" and "pond" in result.message
