import csv
import json
import signal
from datetime import date, timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest

from hydrosched.scenarios.means import mean_path

LAKE = """
units: abstract
horizon: {step: day, periods: 2, hours: 1, discount: 0.9}
tree: {file: never_read.h5}
reservoirs: {lake: {max: 10, initial: 5, inflow: {data: rain}, final: {value: 1}}}
plants: {turbine: {from: lake, max_flow: 6, efficiency: 1}}
channels: {spillway: {from: lake}}
buses: {market: {price: 3}}
"""
VALLEY = """
horizon: {start: 2027-01-01, step: month, periods: 12}
reservoirs:
  upper: {max: 300, initial: 150, inflow: {data: rain}, final: {min: 100, penalty: 100000}}
  lower: {max: 60, initial: 30}
channels:
  river: {from: upper, to: lower, delay: 2, in_transit: [11, 17], min_flow: 4}
  spillway: {from: lower}
plants:
  high: {from: upper, max_flow: 25, efficiency: 1}
  low: {from: lower, max_flow: 25, efficiency: 1.1}
buses: {town: {load: [70, 69, 68, 67, 66, 65, 64, 63, 62, 61, 60, 59], marginal_cost: [[0, 10], [70, 200]]}}
"""
MONTHS = [date(1970 + each // 12, each % 12 + 1, 1) for each in range(492)]
TOWN = """
units: {flow: cfs, volume: kaf}
horizon: {step: month, periods: 4}
reservoirs: {lake: {max: 9000, initial: 60, inflow: {data: rain}}}
plants: {turbine: {from: lake, efficiency: 0.02}}
buses: {town: {load: 70, marginal_cost: [[0, 10], [70, 200]]}}
"""
MARKET = f"""
units: abstract
horizon: {{step: month, periods: 24, hours: 1}}
reservoirs: {{lake: {{max: {{monthly: {[1, 0] * 6}}}, initial: 0, inflow: {{monthly: {[1, 0] * 6}}}}}}}
plants:
  firm: {{from: lake, bus: contract, efficiency: 1, max_flow: {{monthly: {[1, 0] * 6}}}}}
  spot: {{from: lake, bus: market, efficiency: 1, max_flow: {{monthly: {[0, 1] * 6}}}}}
buses: {{contract: {{price: 50}}, market: {{price: {{data: price}}}}}}
"""
MEMORY = "--no-report --method autoregression --order 1 --outcomes 3"
JUNE = "--from 2020-06-01 --to 2020-06-03"
SEASON = "--from 2010-03-01 --to 2010-10-31"


def write_history(times, units=None, **series):
    with h5py.File("h.h5", "w") as file:
        file.attrs.update(format=1, kind="history")
        file["time"] = np.array(list(map(str, times)), dtype="S10")
        for name, values in series.items():
            file[f"series/{name}"] = np.array(values, dtype=float)
            file[f"series/{name}"].attrs.update({"units": units} if units else {})


def lake_with(*came):
    """It has always rained 4 a day, until these days of June 2020."""
    days = [date(2020, 6, 1) + timedelta(each) for each in range(-800, len(came))]
    write_history(days, rain=[4] * 800 + list(came), unread=[np.nan] * len(days))
    Path("case.yaml").write_text(LAKE)


def valley_with(change=lambda rain: rain, units="m3/s"):
    """Monthly rain from 2000 to 2011."""
    months = np.arange(144)
    rain = (25 + 15 * np.sin(months * np.pi / 6)) * np.random.default_rng(1).lognormal(0, 0.5, 144)
    write_history([date(2000 + each // 12, each % 12 + 1, 1) for each in months], units, rain=change(rain))
    Path("case.yaml").write_text(VALLEY)
    return rain


@pytest.fixture
def roll(run):
    def command(flags, code=0):
        ran = run(
            "roll", "case.yaml", "--history", "h.h5", "-o", "out", "--json", "--workers", 1, *flags.split()
        )
        assert ran.exit_code == code, ran.stderr
        return ran.stderr if code == 2 else json.loads(ran.stdout)

    return command


def rows(name):
    return list(csv.DictReader(Path("out", name).read_text().splitlines()))


def operated(element, quantity, plan="stochastic"):
    wanted = (plan, element, quantity)
    found = [row for row in rows("operation.csv") if (row["plan"], row["element"], row["quantity"]) == wanted]
    return np.array([float(row["value"]) for row in found])


def test_three_days_worked_out_on_paper(roll):
    """Every plan expects 4, and sells all that it can as soon as it can.

    Day 1 plans 6 and gets no rain, so only 5 can go. Day 2 plans 4 and keeps the other 5 that come. Day 3
    plans 6, and of the 25 in hand 9 spill. Foresight sells 5, 6 and 6, and spills 7.
    """
    lake_with(0, 9, 20)
    summary = roll(JUNE)
    assert operated("lake", "planned_release") == pytest.approx([6, 4, 6], abs=1e-3)
    assert operated("turbine", "flow") == pytest.approx([5, 4, 6], abs=1e-3)
    assert operated("lake", "storage") == pytest.approx([0, 5, 10], abs=1e-3)
    totals = {name: [each["cost"], each["spill"]] for name, each in summary["plans"].items()}
    rolled = pytest.approx([-3 * (5 + 0.9 * 4 + 0.81 * 6) - 0.81 * 10, 9], abs=1e-3)
    foreseen = pytest.approx([-3 * (5 + 0.9 * 6 + 0.81 * 6) - 0.81 * 10, 7], abs=1e-3)
    assert totals == {"stochastic": rolled, "mean": rolled, "foresight": foreseen}
    assert (summary["steps"], summary["regret"]) == (3, pytest.approx(5.4, abs=1e-3))
    assert "5.4 (10%) more than perfect foresight" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_battery_keeps_its_charge_from_step_to_step(roll):
    """Power is cheap in May and dear in June, so it buys 2 MWh on each of the last two days of May."""
    lake_with(4, 4)
    prices = "buses: {market: {price: {monthly: [1, 1, 1, 1, 1, 9, 1, 1, 1, 1, 1, 1]}}}"
    battery = "batteries: {cell: {capacity: 3, power: 2, efficiency: 0.75}}"
    Path("case.yaml").write_text(
        LAKE.replace("periods: 2", "periods: 4").replace("buses:", f"{prices}\n#") + battery
    )
    roll("--from 2020-05-30 --to 2020-06-02")
    assert operated("cell", "energy") == pytest.approx([1.5, 3, 1, 0], abs=1e-3)
    assert operated("cell", "discharge") == pytest.approx([0, 0, 2, 1], abs=1e-3)


def test_a_flood_that_does_not_come_is_not_spilt(roll):
    lake_with(2, 4, 4)
    roll(
        f"{JUNE} --override reservoirs.lake.initial=10 --override plants.turbine.max_flow=1"
        " --override channels.spillway.cost=[0.1,0]"
    )
    assert operated("lake", "planned_release")[0] == pytest.approx(4, abs=1e-3)
    assert operated("spillway", "flow")[0] == pytest.approx(1, abs=1e-3)


def test_an_infeasible_step_goes_on_and_is_counted(roll):
    """The river needs 3 a day. On day 1 there are only 2."""
    lake_with(0, 9, 9)
    summary = roll(f"{JUNE} --override reservoirs.lake.initial=2 --override channels.spillway.min_flow=3")
    assert [row["status"] for row in rows("steps.csv")[:3]] == ["infeasible", "optimal", "optimal"]
    assert {(each["infeasible_steps"], each["hard_violations"]) for each in summary["plans"].values()} == {
        (1, 1)
    }
    missed = rows("violations.csv")[0]
    assert (missed["first_day"], float(missed["amount"])) == ("2020-06-01", pytest.approx(1, abs=1e-3))


@pytest.mark.parametrize(
    "method",
    [
        "historical --branches 2:3",
        "par --branches 2:2,3:2",
        "stagewise --outcomes 2 --periods 3 --override buses.town.load=65",
        "autoregression --outcomes 2 --periods 4 --retrain 2 --override buses.town.load=65",
        "markov --states 2 --retrain 3 --max-iterations 5 --set paths=1",
    ],
)
def test_it_cannot_see_the_future(roll, method):
    def decisions(rain_from_july):
        valley_with(lambda rain: np.where(np.arange(144) < 126, rain, rain_from_july * rain))
        roll(f"--from 2010-05-01 --to 2010-08-31 --no-report --method {method}")
        return rows("operation.csv")

    before, after = decisions(1.0), decisions(0.2)
    changed = {
        (old["plan"], old["first_day"], old["quantity"])
        for old, new in zip(before, after, strict=True)
        if old != new
    }
    for plan in ("stochastic", "mean"):
        assert min(day for who, day, _ in changed if who == plan) == "2010-07-01"
        # July itself is planned before its rain is known.
        assert (
            min(day for who, day, what in changed if (who, what) == (plan, "planned_release")) == "2010-08-01"
        )
    # With a flat load, foresight too has nothing to gain before July.
    first = "2010-07-01" if "load=65" in method else "2010-05-01"
    assert min(day for who, day, _ in changed if who == "foresight") == first


def test_storages_and_water_in_transit_are_carried_on(roll):
    rain = valley_with()[122:130]
    summary = roll(f"{SEASON} --branches 2:3")
    volume = np.array([31, 30, 31, 30, 31, 31, 30, 31]) * 0.0864
    for plan, totals in summary["plans"].items():
        flow = {name: operated(name, "flow", plan) * volume for name in ("river", "spillway", "high", "low")}
        upper = 150 + np.cumsum(rain * volume - flow["river"] - flow["high"])
        lower = 30 + np.cumsum([11, 17, *flow["river"][:-2]] - flow["spillway"] - flow["low"])
        assert operated("upper", "storage", plan) == pytest.approx(upper, abs=0.01)
        assert operated("lower", "storage", plan) == pytest.approx(lower, abs=0.01)
        # The year's list of loads stays with its months: March is the third.
        residual = np.arange(68, 60, -1) - (flow["high"] + 1.1 * flow["low"]) / volume
        hourly = 10 * residual + 190 / 140 * np.maximum(residual, 0) ** 2
        assert totals["operating_cost"] == pytest.approx(hourly @ volume / 0.0036, rel=1e-5)
        assert totals["hard_violations"] == 0
    assert summary["regret"] > 0 and summary["saving"] + summary["regret"] > 0


def test_the_first_plan_is_that_of_tree_build_and_solve(roll, run):
    rain = valley_with()
    roll("--from 2010-01-01 --to 2010-01-31 --method par --branches 2:3,4:2 --seed 5")
    write_history([date(2000 + each // 12, each % 12 + 1, 1) for each in range(120)], "m3/s", rain=rain[:120])
    run(
        *["tree", "build", "h.h5", "-o", "t.h5", "--start", "2010-01-01", "--periods", "12"],
        *["--method", "par", "--branches", "2:3,4:2", "--seed", "5"],
    )
    run(
        "solve", "case.yaml", "-o", "plan", "--override=tree.file=t.h5", "--override=horizon.start=2010-01-01"
    )
    with h5py.File("plan/solution.h5") as plan:
        release = plan["flow/river"][0, 0] + plan["flow/high"][0, 0]
    assert operated("upper", "planned_release") == pytest.approx([release], rel=1e-5)


def test_flows_are_converted_to_the_cases_unit(roll):
    rain = valley_with()
    roll("--from 2010-01-01 --to 2010-01-31 --override units.flow=cfs --override units.volume=kaf")
    kept = rain[120] / 0.3048**3 - operated("upper", "release")[0]
    assert operated("upper", "storage")[0] == pytest.approx(150 + kept * 31 * 86.4 / 43_560, rel=1e-5)


def test_a_signal_keeps_the_steps_that_are_done(roll, monkeypatch):
    calls = []

    def signalled(tree):
        calls.append(tree)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return mean_path(tree)

    monkeypatch.setattr("hydrosched.studies.roll.mean_path", signalled)
    valley_with()
    summary = roll(SEASON, code=130)
    assert (summary["status"], summary["steps"], len(summary["plans"])) == ("interrupted", 2, 3)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--from 2010-03-01 --to 2010-03-30", "no whole month"),
        ("--from 2010-03-31 --to 2010-08-30", "not every month"),
        ("--from 2011-03-01 --to 2013-03-01", "the history runs from 2000-01-01 until 2012-01-01"),
        ("--from 2000-03-01 --to 2000-09-01", "the tree for 2000-03-01"),
        ("--from 2011-03-01 --to 2011-09-01", "no value of 'rain' for the period from 2011-05-01"),
        (f"{SEASON} --override reservoirs.lower.inflow.data=snow", "no series in the history called 'snow'"),
        (f"{SEASON} --override reservoirs.upper.inflow=3", "reads no series"),
        (f"{SEASON} --override horizon.step=null", "needs a calendar"),
        (f"{SEASON} --override horizon.cyclic=true", "needs `initial` storages"),
        (f"{SEASON} --method ensemble", "takes forecast tables"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(roll, flags, words):
    valley_with(lambda rain: np.where(np.arange(144) == 136, np.nan, rain))
    assert words in roll(flags, code=2)
    assert not Path("out").exists()


def test_water_that_a_short_plan_has_no_use_for_is_kept(roll):
    """Six months of 30 m3/s and six of 5: kept, it runs the station all year, and gas makes 10 MW."""
    months = np.arange(48)
    write_history(
        [date(2023 + each // 12, each % 12 + 1, 1) for each in months],
        "m3/s",
        river=np.where(months % 12 < 6, 30, 5),
    )
    Path("case.yaml").write_text(
        "horizon: {start: 2026-01-01, step: month, periods: 2}\n"
        "tree: {stagewise: [[{data: {river: 30}}], [{data: {river: 30}}]]}\n"
        "reservoirs: {lake: {max: 300, initial: 100, inflow: {data: river}}}\n"
        "plants: {station: {from: lake, max_flow: 20, efficiency: 1}}\n"
        "channels: {spillway: {from: lake}}\n"
        "buses: {grid: {load: 30}}\n"
        "thermals: {gas: {cost: 100}}\n"
    )
    plan = roll("--from 2026-01-01 --to 2026-12-31")["plans"]["stochastic"]
    assert plan["cost"] == pytest.approx(10 * 100 * 8760) and plan["spill"] == 0


def test_on_paper_a_policy_does_what_the_tree_does(roll):
    lake_with(0, 9, 20)
    summary = roll(f"{JUNE} --method stagewise --periods 4 --retrain 2")
    assert operated("lake", "planned_release") == pytest.approx([6, 4, 6], abs=1e-3)
    page = Path("out/report.html").read_text("utf-8")
    assert summary["trainings"] == 2 and "Following the policy" in page
    assert "<td>following the policy</td>" in page and "on the tree" not in page


@pytest.mark.parametrize("january", [15, 35])
def test_a_policy_answers_the_latest_flow_as_a_new_plan_would(roll, january):
    """Both plans end with April. One is trained before January's flow, and the other solved after it."""
    random, rain = np.random.default_rng(0), [25.0]
    for _ in MONTHS[1:]:
        rain.append(5 + 0.8 * rain[-1] + random.normal(0, 3))
    rain[479:481] = 25, january
    write_history(MONTHS, "m3/s", rain=rain)
    Path("case.yaml").write_text(TOWN)
    roll(f"--from 2010-01-01 --to 2010-02-28 {MEMORY} --retrain 2 --tolerance 1e-7")
    by_policy, storage = operated("lake", "planned_release")[1], operated("lake", "storage")[0]
    roll(
        f"--from 2010-02-01 --to 2010-02-28 {MEMORY} --periods 3 --override reservoirs.lake.initial={storage}"
    )
    assert by_policy == pytest.approx(operated("lake", "planned_release")[0], rel=0.04)


def test_a_policy_with_states_repeats_its_year(roll):
    """Water sells for 50 in an odd month, or else on the market in the next. The price there is 10 or 90, and
    changes one month in ten. So after a dear month the water is worth about 76 if kept, and otherwise 24."""
    is_dear = np.cumsum(np.random.default_rng(3).random(492) < 0.1) % 2
    is_dear[456:] = np.arange(36) // 3 % 2
    write_history(MONTHS, price=10 + 80 * is_dear)
    Path("case.yaml").write_text(MARKET)
    flags = (
        "--method markov --states 2 --outcomes 1 --retrain 99 --max-iterations 1 --set paths=16 --no-report"
    )
    summary = roll(f"--from 2008-01-01 --to 2010-03-31 {flags}")
    assert summary["trainings"] == 1
    assert operated("lake", "storage")[::2] == pytest.approx(is_dear[455:482:2], abs=1e-4)


def test_there_are_orders_though_some_outcomes_cannot_keep_a_limit(roll):
    """The creek needs 14, which it lacks in dry months whatever the plan."""
    valley_with()
    Path("case.yaml").write_text(
        TOWN.replace("units:", "#")
        + "junctions: {weir: {inflow: {data: rain}}}\nchannels: {creek: {from: weir, min_flow: 14}}"
    )
    flags = "--from 2010-05-01 --to 2010-06-30 --method stagewise --outcomes 3 --no-report"
    for more, steps in (("", 2), ("--accept-risk 1", 0), ("--retrain 2", 0)):
        assert roll(f"{flags} {more}")["plans"]["stochastic"]["steps_without_orders"] == steps


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--retrain 2", "belong to its branches"),
        ("--retrain 12 --method markov", "beyond the 11 steps"),
        ("--retrain 2 --method markov -a interior", "leave out -a"),
        ("--override horizon.repeat_from=2", "needs plans that end"),
    ],
)
def test_a_policy_that_cannot_be_followed_is_refused(roll, flags, words):
    valley_with()
    assert words in roll(f"--from 2010-03-01 --to 2010-10-31 {flags}", code=2)
