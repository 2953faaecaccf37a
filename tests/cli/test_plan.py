import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest

from hydrosched import read_result
from hydrosched.inputs.planned_case import PlannedCase
from hydrosched.inputs.readings import read_readings
from hydrosched.outputs.locks import locked

FIRST, FORTNIGHT = date(2027, 3, 1), timedelta(14)
HM3 = 14 * 0.0864  # that 1 m3/s brings in a fortnight
# Water is plentiful and power sells, so the turbine runs at all that it may, and the reach at its minimum.
CASE = """
horizon: {start: 2027-03-01, step: fortnight, periods: 6}
reservoirs:
  lake: {max: 2000, curve: [[100, 0], [120, 2000]], inflow: {data: river}, final: {value: 10}}
  pond: {max: 500}
plants:
  turbine: {from: lake, max_flow: 20, efficiency: 1, outages: [{from: 2027-04-05, to: 2027-04-21}]}
  new_unit: {from: lake, max_flow: 50, efficiency: 1, ramp: {up: 1, initial: 2}}
channels:
  reach:
    {from: lake, to: pond, delay: 2, in_transit: [3, 4], min_flow: {dated: {2027-01-01: 5, 2027-03-15: 7}}}
buses: {market: {price: 50}}
plan:
  gauges: {river: gauge.csv}
  storages: storages.csv
  tree: {method: historical, branches: {2: 2}}
"""
# Ends the process as a power cut would, once the orders are written and before the result is.
KILLED = """
import os, signal, hydrosched.cli.planning as planning
from hydrosched.cli import main
planning.save_result = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
main()
"""


def measure(day, late=0, level=110):
    """The gauge up to the day before, less `late` days, and that day's storages."""
    days = [day - timedelta(each) for each in range(1200, late, -1)]
    Path("gauge.csv").write_text(
        "date,flow (m3/s)\n" + "".join(f"{at},{at.day + at.year % 2}\n" for at in days)
    )
    Path("storages.csv").write_text(f"date,Lake (m),pond (m3)\n2020-01-01,101,0\n{day},{level},6000000\n")


@pytest.fixture
def plan(run):
    Path("case.yaml").write_text(CASE)

    def command(day, *more, code=0):
        ran = run("plan", "case.yaml", "--day", day, "--json", "--no-report", "--workers", 1, *more)
        assert ran.exit_code == code, ran.stderr
        return " ".join(ran.stderr.split()) if code == 2 else json.loads(ran.stdout)

    return command


def rows(path, element, quantity):
    found = csv.DictReader(Path(path).read_text().splitlines())
    return {
        row["first_day"]: float(row["mean"])
        for row in found
        if (row["element"], row["quantity"]) == (element, quantity)
    }


def latest_day():
    """Of a plan that is whole: it opens, has every file that it lists, and its orders are for its day."""
    result, summary = read_result("plans/latest"), json.loads(Path("plans/latest/summary.json").read_text())
    assert result.status == "optimal"
    assert {*summary["files"], "case.yaml", "tree.h5"} <= set(os.listdir("plans/latest"))
    assert next(iter(rows("plans/latest/orders.csv", "turbine", "flow"))) == str(result.horizon.dates[0])
    return result.horizon.dates[0]


def test_six_fortnights_with_an_outage_a_late_gauge_and_a_killed_run(plan):
    # The outage takes 7 days of one fortnight and 10 of the next.
    during_outage = {"2027-03-29": 10, "2027-04-12": 20 * 4 / 14}
    sent = [3, 4, 5 * HM3, *[7 * HM3] * 4]
    for number in range(6):
        day = FIRST + number * FORTNIGHT
        measure(day, late=4 * (number == 2), level=110 + number)
        if number == 3:
            words = [sys.executable, "-c", KILLED, "plan", "case.yaml", "--day", str(day), "--workers", "1"]
            path = os.pathsep.join([str(Path(__file__).parents[2]), *sys.path])
            assert subprocess.run(words, env=os.environ | {"PYTHONPATH": path}).returncode == -signal.SIGKILL
            assert Path(f"plans/{day}/orders.csv").exists() and latest_day() == day - FORTNIGHT
        summary = plan(day)
        assert latest_day() == day and os.readlink("plans/latest") == str(day)

        flows = rows("plans/latest/schedule.csv", "turbine", "flow")
        assert flows == pytest.approx({when: during_outage.get(when, 20) for when in flows}, abs=1e-3)
        orders = "plans/latest/orders.csv"
        assert rows(orders, "new_unit", "flow") == pytest.approx({str(day): 3 + number}, abs=1e-3)
        assert rows(orders, "pond", "storage") == pytest.approx({str(day): 6 + sent[number]}, abs=0.05)
        states = summary["plan"]["states"]
        assert states["channels.reach.in_transit"] == pytest.approx(sent[number : number + 2], abs=0.05)
        assert summary["plan"]["lags"] == ({"river": 4} if number == 2 else {})
        assert ["is 4 days late" in each for each in summary.get("warnings", ())] == [True] * (number == 2)
        if number:
            changes = json.loads(Path("plans/latest/changes.json").read_text())
            assert changes["old"]["first_day"] == str(day - FORTNIGHT) == summary["plan"]["previous"]
            (lake,) = (each for each in changes["start"] if each["element"] == "lake")
            assert lake["new"] == pytest.approx(1000 + 100 * number)
        assert plan(day + timedelta(7))["status"] == "not_due"
    assert len(os.listdir("plans")) == 7
    with h5py.File("plans/2027-03-29/history.h5") as history:
        assert history["series/river"][-6:].tolist() == [24, 25, 25, 25, 25, 25]


def test_a_tree_with_memory_takes_a_forecast(plan):
    measure(FIRST)
    days = (FIRST + timedelta(each) for each in range(14))
    Path("ahead.csv").write_text("date,flow (m3/s)\n" + "".join(f"{day},77\n" for day in days))
    tree = "tree: {method: autoregression, outcomes: 2, max_order: 2}\n  forecasts: {river: ahead.csv}"
    Path("case.yaml").write_text(CASE.replace("tree: {method: historical, branches: {2: 2}}", tree))
    assert "`max_order` must be from 1" in plan(FIRST, "--override", "plan.tree.max_order=99", code=2)
    Path("gauge.csv").write_text(
        "date,flow (m3/s)\n"
        + "".join(f"{FIRST - timedelta(n)},{10 + n // 9 % 7}\n" for n in range(3000, 0, -1))
    )
    assert plan(FIRST)["nodes"] == 63
    assert read_result("plans/latest").tree.data["river"][0] == pytest.approx(77)


def test_a_missed_day_is_made_up_and_the_planning_days_stay(plan):
    measure(FIRST)
    assert "first planning day is 2027-03-01" in plan("2027-02-28")["message"]
    plan(FIRST)
    measure(date(2027, 3, 22))
    summary = plan("2027-03-22", "--strict")
    assert (summary["plan"]["missed_day"], summary["plan"]["next_day"]) == ("2027-03-15", "2027-03-29")
    # A period and a half have passed: half of the 4 is still to come, and half of period 2 has been sent.
    under_way = [4 / 2 + 5 * HM3 / 2, 5 * HM3 / 2 + 7 * HM3 / 2]
    assert summary["plan"]["states"]["channels.reach.in_transit"] == pytest.approx(under_way, abs=0.05)
    assert summary["plan"]["states"]["plants.new_unit.ramp.initial"] == pytest.approx(4, abs=1e-3)
    assert "next planning day is 2027-03-29" in plan("2027-03-23")["message"]


def test_a_day_is_planned_once_unless_forced_and_no_issued_plan_is_replaced(plan):
    measure(FIRST)
    plan(FIRST)
    measure(FIRST + FORTNIGHT)
    first = plan("2027-03-15")
    assert "Today's plan has been made" in plan("2027-03-15")["message"]
    failed = plan("2027-03-15", "--force", "--override=channels.reach.min_flow=5000", code=3)
    assert not failed["plan"]["issued"] and not Path("plans/2027-03-15.2/orders.csv").exists()
    assert os.readlink("plans/latest") == "2027-03-15"
    again = plan("2027-03-15", "--force")
    assert (os.readlink("plans/latest"), again["plan"]["previous"]) == ("2027-03-15.2", "2027-03-15")
    assert again["plan"]["states"] == first["plan"]["states"]
    measure(FIRST)
    plan(FIRST, "--force")
    assert os.readlink("plans/latest") == "2027-03-15.2" and Path("plans/2027-03-01.2/orders.csv").exists()
    # As after a run that died just before it moved the link.
    os.unlink("plans/latest")
    assert plan("2027-03-16")["status"] == "not_due" and os.readlink("plans/latest") == "2027-03-15.2"
    assert "holds the plans of 'case'" in plan("2027-03-29", "--override=name=other", code=2)


def test_a_battery_carries_on_unless_it_is_measured(plan, run):
    """No gauges, hours from 06:00, and a plan a day. It charges at 1 MW for the cheap first 36 hours."""
    Path("case.yaml").write_text("""
horizon: {start: 2027-03-01 06:00, steps: [{step: hour, periods: 24}, {step: day, periods: 3}]}
buses: {market: {price: {dated: {2027-03-01: 1, 2027-03-03 06:00: 90}}}}
batteries: {cell: {capacity: 100, power: 1}}
plan: {folder: days}
""")
    plan(FIRST)
    assert len(rows("days/latest/orders.csv", "cell", "energy")) == 24
    assert plan("2027-03-02")["plan"]["states"] == pytest.approx({"batteries.cell.initial": 24}, abs=1e-3)
    Path("s.csv").write_text("date,cell (kWh)\n2027-03-03,41000\n")
    summary = plan("2027-03-03", "--override=plan.storages=s.csv")
    assert summary["plan"]["states"] == pytest.approx({"batteries.cell.initial": 41})
    ran = run("solve", "days/latest/case.yaml", "-o", "again", "--json", "--no-report")
    assert json.loads(ran.stdout)["objective"] == pytest.approx(-41 * 90, rel=1e-5)
    assert "The last plan has ended" in plan("2027-04-01")["warnings"][-1]


def test_a_plan_sees_no_flow_after_its_day_and_bridges_only_short_gaps(plan):
    measure(FIRST + FORTNIGHT)
    lines = Path("gauge.csv").read_text().splitlines()
    gaps = ("2027-02-11", "2027-02-12", *(f"2026-07-{day:02}" for day in range(5, 17)))
    Path("gauge.csv").write_text("\n".join(line for line in lines if not line.startswith(gaps)))
    Path("storages.csv").write_text("date,lake storage,pond\n2027-02-28,900,6\n2027-03-02,1,1\n")
    summary = plan(FIRST, "--override=plan.tree={method: par}")
    assert summary["plan"]["readings"] == {"lake": "2027-02-28", "pond": "2027-02-28"}
    with h5py.File("plans/latest/history.h5") as history:
        flows = history["series/river"][:]
    assert flows[-28:] == pytest.approx(np.arange(2, 30)) and np.isnan(flows).sum() == 12


@pytest.mark.parametrize(
    ("heading", "keys", "value", "is_level"),
    [
        ("Lake [m a.s.l.]", "", 100, True),
        ("lake (feet)", "", 30.48, True),
        ("lake level (km3)", "", 100_000, False),
        ("Stage at dam", "columns: {lake: Stage at dam}", 100, True),
        ("Cota (BM 7)", "columns: {lake: Cota}, units: {lake: ft}", 30.48, True),
    ],
)
def test_a_heading_says_what_its_column_holds(plan, heading, keys, value, is_level):
    Path("s.csv").write_text(f"date,{heading}\n2027-03-01,100\n")
    case = PlannedCase("case.yaml", [f"plan.storages={{file: s.csv, unmeasured: [pond], {keys}}}"])
    (reading,) = read_readings(case, FIRST)
    assert (reading.value, reading.is_level) == (pytest.approx(value), is_level)


@pytest.mark.parametrize(
    ("storages", "words"),
    [
        (
            "date,lake,pond\n2027-02-27,900,6",
            "storages.csv:2: lake: is stale: the last reading is of 2027-02-27",
        ),
        ("date,lake,pond\n2027-02-20,900,6\n2027-03-01,900,", "storages.csv:2: pond: is stale"),
        ("date,lake\n2027-03-01,900", "has no column 'pond'"),
        ("date,lake level,pond\n2027-03-01,130,6", "storages.csv:2: lake level: 130 is off the curve"),
        ("date,lake,pond (ft)\n2027-03-01,900,6", "is a level, but the reservoir has no `curve`"),
        ("date,lake (%),pond\n2027-03-01,45,6", "is in %; give a volume"),
        ("date,lake (GWh),pond\n2027-03-01,45,6", "is in GWh; give a volume"),
        ("date,lake,pond\n2027-03-01,900,6000", "storages.csv:2: pond: is 6000, far above the `max` of 500"),
        ("date,lake,pond\n2027-03-01,900,-6", "nothing holds less than 0"),
    ],
)
def test_bad_storages_are_explained_and_nothing_is_written(plan, storages, words):
    measure(FIRST)
    Path("storages.csv").write_text(storages)
    assert words in plan(FIRST, code=2)
    assert not any(Path("plans").iterdir())


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("plan=null", "has no `plan` section"),
        ("plan.storages=null", "needs `storages`"),
        ("plan.max_lag=2", "gauge.csv: river: is 3 days late: it has no value from 2027-02-26 on"),
        ("plan.tree.scenarios=3", "give `branches` or `scenarios`, not both"),
        ("plan.gauges.river={file: gauge.csv, unit: pints}", "`unit` 'pints' is not known"),
        ("horizon.start=2027-02-15", "give --day"),
    ],
)
def test_a_bad_section_is_explained(plan, override, words):
    measure(FIRST, late=3)
    assert words in plan(FIRST, f"--override={override}", code=2)


def test_under_strict_a_late_gauge_issues_nothing(plan):
    measure(FIRST, late=3)
    assert "is 3 days late" in plan(FIRST, "--strict", code=2)
    assert not any(Path("plans").iterdir())


def test_solve_ignores_the_section_and_two_runs_are_kept_apart(plan, run):
    with locked(Path("plans")):
        assert "in use by another run" in plan(FIRST, code=2)
    shutil.rmtree("plans")
    lakes = ("lake={initial: 900, inflow: 3}", "pond.initial=6")
    ran = run("solve", "case.yaml", "--no-report", *(f"--override=reservoirs.{each}" for each in lakes))
    assert ran.exit_code == 0 and not Path("plans").exists()


@pytest.mark.parametrize(
    ("rows", "cure", "keys"),
    [
        ("02/03/2027;110;6", '`date_format: "%d/%m/%Y"`', "date_format: '%d/%m/%Y'"),
        ("2027-03-01;110;6\n2027-03-02;110;1,234", "`decimal: comma`", "decimal: comma"),
    ],
)
def test_a_table_of_storages_is_cured_by_keys_and_not_by_options(plan, rows, cure, keys):
    measure(day := date(2027, 3, 2))
    Path("storages.csv").write_text(f"date;lake;pond\n{rows}\n")
    message = plan(day, code=2)
    assert cure in message and "--" not in message
    assert plan(day, "--override", f"plan.storages={{file: storages.csv, {keys}}}")["status"] == "optimal"
