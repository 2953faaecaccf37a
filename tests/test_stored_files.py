"""Whatever a user stored opens in every later release. See fixtures/README.md."""

import json
import re
import shutil
from datetime import date
from hashlib import sha256
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

from hydrosched import load_case, read_result, solve
from hydrosched.cli import main
from hydrosched.inputs.runs.checkpoint import read_checkpoint

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "format_1", tmp_path / "format_1"))


def run(line):
    ran = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert ran.exit_code == 0, ran.output
    return ran.stdout


def test_a_run_file_is_laid_over_its_basin(caplog):
    case = load_case("inputs/run.yaml")
    assert (case.name, case.features, caplog.messages) == ("birch", {"quadratic", "risk"}, [])
    assert (case.units.volume, case.units.flow, case.blocks) == ("hm3", "m3/s", ("day", "night"))
    assert case.horizon.dates == tuple(date(2031, month, 10) for month in (1, 2, 3, 4))
    assert (list(case.horizon.hours), case.horizon.discount) == ([744, 672, 744], 0.99)
    assert (case.risk.weight, case.risk.tail) == (0.25, 0.5)
    assert vars(case.defaults) == {
        "algorithm": "extensive",
        "tolerance": 1e-5,
        "time_limit": 600,
        "options": {"benders": {"cuts": "single"}},
    }
    basin = case.basin
    assert (basin.reservoirs["tarn"].initial, list(basin.plants)) == (64, ["top", "mill"])
    assert vars(basin.plants["top"].planes[1]) == {"constant": 2, "flow": 0.9, "storage": 0.04}
    assert basin.plants["mill"].baseload and basin.plants["mill"].to is None
    assert basin.channels["reach"].in_transit == (12, 7)
    assert basin.constraints["reserve"].storage == {"tarn": 1, "mere": 0.5}
    assert basin.buses["town"].load_shape == {0: (1.2, 0.8)}


def test_each_form_of_series_keeps_its_meaning():
    case = load_case("inputs/run.yaml")
    basin, tree = case.basin, case.nodes()
    tarn = basin.reservoirs["tarn"]
    # By period and block, on the wettest path.
    for series, expected in [
        (case.shares, [[0.6, 0.4], [0.5, 0.5], [0.5, 0.5]]),
        (tarn.max, [[102], [103], [104]]),  # by the last day's month
        (basin.buses["town"].load, [[41], [42], [43]]),  # by the middle day's
        (tarn.inflow, [[10], [15], [25]]),
        (basin.junctions["fork"].inflow, [[4, 2], [6, 3], [10, 5]]),
        (basin.buses["abroad"].price, [[58, 31], [58, 29], [58, 27]]),
        (basin.buses["town"].marginal_cost[3][1], [[90], [95], [99]]),
        (tarn.final.min, 55),  # the run's
        (tarn.final.max, 95),  # the basin's
        (basin.channels["outfall"].max_flow, np.inf),
    ]:
        found = np.broadcast_to(series.table(tree), (6, 2))[[0, 3, 5]]
        assert found == approx(np.broadcast_to(expected, (3, 2)))


def test_formulas_on_a_cyclic_horizon():
    result = solve(load_case("inputs/formulas.yaml"))
    assert (result.status, result.objective) == ("local", approx(-25))
    assert result.schedule.flow["turbine"][:, 0] == approx([9, 16], rel=1e-4)
    assert result.schedule.storage["pond"] == approx([6, 6], rel=1e-4)


# The record behind the HDF5 files had 10 × (year − 2020) + month in each month of 2021 to 2024.
@pytest.mark.parametrize(
    ("tree", "parent", "probability", "brook"),
    [
        ("tree.yaml", [-1, 2, 0, 0, 3, 3], [1, 1, 0.25, 0.75, 0.6, 0.4], [20, 6, 8, 30, 22, 50]),
        ("history.h5", [-1, 0, 1], [1, 1, 1], [41, 42, 43]),
        ("tree.h5", [-1, 0, 0, 1, 1, 2, 2], [1] + [0.5] * 6, [26, 17, 37, 13, 23, 33, 43]),
        (
            "stagewise.h5",
            [-1, *np.repeat(range(5), 4)],
            [1] + [0.25] * 20,
            [26, 12, 22, 32, 42] + [13, 23, 33, 43] * 4,
        ),
    ],
)
def test_a_tree(tree, parent, probability, brook, caplog):
    key = "tree.file" if tree.endswith(".h5") else "tree"
    nodes = load_case("inputs/lake.yaml", [f"{key}=inputs/{tree}"]).nodes()
    assert (list(nodes.parent), caplog.messages) == (parent, [])
    assert (nodes.probability, nodes.data["brook"]) == (approx(probability), approx(brook))


def test_a_history_still_builds_a_tree_and_an_earlier_tree_is_replaced():
    options = "--start 2030-06-01 --periods 2 --method historical --json"
    built = json.loads(run(f"tree build inputs/history.h5 -o inputs/tree.h5 {options}"))
    assert (built["scenarios"], built["series"]["brook"]["mean"]) == (4, approx([31, 32]))


@pytest.mark.parametrize(
    ("folder", "status", "objective", "nodes"),
    [("handmade", "limit", 1000, 6), ("paper", "optimal", 62.5, 3), ("policy", "optimal", 50, 2)],
)
def test_a_result(folder, status, objective, nodes):
    result = read_result(folder)
    assert (result.status, result.objective, result.tree.size) == (status, approx(objective), nodes)


def test_a_result_still_fits_its_case():
    """If any key changed its meaning, the stored schedule would miss a limit, or cost more or less."""
    stored = read_result("birch")
    flow = {name: values[0] @ [0.6, 0.4] for name, values in stored.schedule.flow.items()}
    gain = (10 + flow["lift"] - flow["top"] - flow["overflow"]) * 31 * 86_400 / 1e6
    assert stored.schedule.storage["tarn"][0] == approx(64 + gain)

    audited = json.loads(run("audit inputs/run.yaml birch/solution.h5 --json"))
    assert audited["objective"] == approx(stored.objective)
    assert solve(load_case("inputs/run.yaml")).objective == approx(stored.objective, rel=1e-5)


def test_a_result_is_shown_drawn_and_replaced():
    rows = json.loads(run("show birch violations --format json"))
    assert {(row["element"], row["constraint"], row["period"]) for row in rows} == {("tarn", "final.min", 3)}
    run("report birch")
    assert "outfall" in Path("birch/report.html").read_text(encoding="utf-8")
    run("solve inputs/lake.yaml -o birch")
    assert read_result("birch").case == "lake"


def test_a_policy_gives_its_cuts_to_a_new_run():
    summary = json.loads(run("solve policy.yaml -a sddp --warm-start policy --json"))
    assert (summary["objective"], summary["details"]["cuts_reused"]) == (approx(2 * 10 + 0.5 * 6 * 10), 3)


def test_a_checkpoint():
    """tests/cli/test_checkpoints.py resumes it."""
    folder = FIXTURES / "checkpoint_1"
    checkpoint = read_checkpoint(folder / "out.checkpoint" / "hydrosched-checkpoint.h5")
    assert (checkpoint.version, checkpoint.iterations) == ("0.1.0", 1)
    assert checkpoint.inputs == {"case.yaml": sha256((folder / "case.yaml").read_bytes()).hexdigest()}


def test_a_backtest_is_known_for_one_and_replaced():
    run("roll inputs/lake.yaml --history inputs/history.h5 --from 2024-03-01 --to 2024-03-31 -o backtest")
    summary = json.loads(Path("backtest/summary.json").read_text(encoding="utf-8"))
    assert (summary["first_day"], summary["steps"]) == ("2024-03-01", 1)


def test_no_stored_file_has_an_absolute_path():
    files = [path for path in FIXTURES.rglob("*") if path.is_file()]
    absolute = re.compile(rb"/(home|root|tmp|var|work|Users)/")
    assert files and [path for path in files if absolute.search(path.read_bytes())] == []
