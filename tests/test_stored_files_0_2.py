"""What release 0.2.0 stored opens in every later release, and is used. See fixtures/README.md."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from pytest import approx

from hydrosched import load_case, read_result, solve
from hydrosched.cli import main
from hydrosched.inputs.documents.schema import case_schema

FIXTURES = Path(__file__).parent / "fixtures"
BRANCHES = "../release_0_1/branches.yaml"
WEEK = 7 * 0.0864  # the hm3 that 1 m3/s brings


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    skipped = shutil.ignore_patterns("checkpoints", "policies")
    monkeypatch.chdir(shutil.copytree(FIXTURES, tmp_path / "fixtures", ignore=skipped) / "release_0_2")


def run(line, code=0):
    ran = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert ran.exit_code == code and "warning" not in ran.stderr, ran.output
    return json.loads(ran.stdout) if "--json" in line else ran.stdout


def stored_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


def mappings(item):
    """All that are nested in a document."""
    if isinstance(item, dict):
        yield item
    for each in item.values() if isinstance(item, dict) else item if isinstance(item, list) else ():
        yield from mappings(each)


def test_each_key_of_the_format_is_in_a_stored_case():
    documents = [yaml.safe_load(path.read_bytes()) for path in FIXTURES.rglob("*.yaml")]
    stored = {key for each in mappings(documents) for key in each}
    known = {key for each in mappings(case_schema()) for key in each.get("properties", ())}
    # Of `plan.tree`, these exclude the stored method and one another.
    assert known - stored == {"scenarios", "traces", "order", "max_order", "states_from"}


def test_each_file_that_hydrosched_wrote_has_its_format_number():
    formats = {}
    for path in (FIXTURES / "release_0_2").rglob("*"):
        if path.suffix == ".h5":
            with h5py.File(path) as file:
                formats[path] = file.attrs.get("format")
        elif path.suffix in (".json", ".yaml"):
            formats[path] = yaml.safe_load(path.read_bytes()).get("format")
    assert formats and [path for path, number in formats.items() if number != 1] == []


def test_each_newer_form_of_series_keeps_its_meaning(caplog):
    case = load_case("alder.yaml")
    basin, tree = case.basin, case.nodes()
    tarn = basin.reservoirs["tarn"]
    # The record has 9 in March 2029 and 15 in March 2030. This is by period, on the wet path.
    for series, expected in [
        (case.shares, [[60 / 168, 108 / 168]]),
        (tarn.inflow, [[13], [16], [16]]),
        (tarn.min, 8),
        (tarn.max, [[104], [112], [112]]),
        (basin.reservoirs["mere"].inflow, [[0.6], [0.75], [0.75]]),
        (basin.channels["outfall"].min_flow, 2),
        (basin.plants["top"].max_flow, [[30], [15], [30]]),
        (basin.buses["town"].load, [[40], [40], [45]]),
        (basin.buses["abroad"].price, [[61.5], [48], [75]]),
    ]:
        found = np.broadcast_to(series.table(tree), (5, 2))[[0, 2, 4]]
        assert found == approx(np.broadcast_to(expected, (3, 2)))
    assert (tarn.initial, list(case.horizon.hours), caplog.messages) == (80, [168, 168, 336], [])


def test_lags_and_options_in_yaml_keep_their_meaning():
    case = load_case("lags.yaml")
    assert case.nodes().data["river"] == approx([1 + 2 + 2, 0 + 1.25 + 1, 3 + 5 + 1])
    result = solve(case, "sddp", workers=1)
    assert result.options["backward"] == "all"
    assert result.objective == approx(solve(case, "extensive").objective, rel=1e-4)


def test_a_result_opens_whole_and_still_fits_its_case():
    stored = read_result("alder")
    schedule = stored.schedule
    assert schedule.level["tarn"] == approx(np.interp(schedule.storage["tarn"], [40, 120], [410, 420]))
    assert (list(schedule.energy), list(schedule.loss)) == (["store"], ["down"])
    assert stored.accounts.totals == approx(stored_json("alder/summary.json")["accounts"])
    for table in "schedule", "accounts", "shadow-prices":
        written = Path("alder", table.replace("-", "_") + ".csv").read_text(encoding="utf-8")
        assert run(f"show alder {table} --format csv") == written
    assert run("audit alder.yaml alder/solution.h5 --json")["objective"] == approx(stored.objective)
    assert solve(load_case("alder.yaml")).objective == approx(stored.objective, rel=1e-4)
    run("report alder")


def test_a_relaxed_result_and_simulated_paths_still_fit_their_cases():
    (miss,) = run("audit relaxed.yaml relaxed/solution.h5 --json", code=3)["violations"]
    assert (miss["constraint"], miss["probability"], miss["worst"]) == (
        "final.min",
        approx(0.2),
        approx(1, abs=1e-4),
    )
    assert read_result("relaxed").status == "relaxed"
    audited = run("audit ../memory/states.yaml paths/solution.h5 --json")
    assert audited["objective"] == approx(read_result("paths").objective)


def test_an_hourly_history_serves_a_chronological_case():
    """The pond's 20,000 m3 are 50/9 m3/s for an hour. All the water can wait for the price of 30."""
    case = load_case("hours.yaml")
    assert case.nodes().data["brook"] == approx([6, 7, 8])
    assert solve(case).objective == approx(-30 * (6 + 7 + 8 + 50 / 9))


def test_a_stored_policy_is_the_future_of_a_shorter_case():
    case = load_case("short.yaml")
    result, policy = solve(case), read_result("../memory/states").policy
    (dry,) = (each for each in policy.futures if (each.period, each.markov_state) == (2, "dry"))
    cuts = sorted(zip(dry.intercept, dry.slope[:, 0], strict=True))
    assert result.status == "optimal"
    for storage in 0, 5, 12:
        own = np.max(case.future.intercept + case.future.slope[:, 0] * storage)
        assert own == approx(max(intercept + slope * storage for intercept, slope in cuts))


def test_the_next_plan_goes_on_from_the_stored_ones():
    assert run("plan weekly.yaml --day 2031-03-10 --json")["status"] == "not_due"
    assert run("plan weekly.yaml --day 2031-03-17 --no-report --json")["plan"]["previous"] == "2031-03-10"
    basin = load_case("plans/latest/case.yaml").basin
    assert basin.channels["reach"].in_transit == approx([5 * WEEK], rel=1e-4)
    # From 2 before the first plan, the ramp has let it rise by 1 in each of three weeks.
    assert read_result("plans/latest").schedule.flow["turbine"][0] == approx([5], rel=1e-4)


def test_a_stored_plan_is_solved_again_and_compared_as_it_was():
    objective = solve(load_case("plans/2031-03-10/case.yaml")).objective
    assert objective == approx(read_result("plans/2031-03-10").objective, rel=1e-5)
    now, then = (
        run("diff plans/2031-03-03 plans/2031-03-10 --json"),
        stored_json("plans/2031-03-10/changes.json"),
    )
    assert now["schedule"] == then["schedule"] != []


def test_stored_variants_cost_what_they_did():
    then = stored_json("whatif/summary.json")["variants"]
    now = run(f"whatif {BRANCHES} variants.yaml -o whatif --no-report --json")["variants"]
    assert [each["name"] for each in now] == ["base", "full", "dear oil"]
    assert [each["objective"] for each in now] == approx([each["objective"] for each in then], rel=1e-5)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        (f"compare {BRANCHES} -a extensive --no-report -o compared", "compared/summary.json"),
        (
            "roll ../format_1/inputs/lake.yaml --history ../format_1/inputs/history.h5 "
            "--from 2024-03-01 --to 2024-03-31 --no-report -o backtest",
            "backtest/summary.json",
        ),
        ("export relaxed.yaml -o branches.mps", "branches.mps"),
        ("show alder trace --format xlsx -o alder.xlsx", "alder.xlsx"),
        ("import weeks.h5 --step week -o hours.h5", "hours.h5"),
    ],
)
def test_a_command_knows_its_own_output_and_replaces_it(line, file):
    before = Path(file).read_bytes()
    run(line)
    assert Path(file).read_bytes() != before
