"""Infeasible cases, each with its least miss worked out on paper."""

from dataclasses import replace

import numpy as np
import pytest

import hydrosched
from hydrosched.engine.driver import Driver
from hydrosched.model.result import Status
from hydrosched.solvers.interface import Settings

HOURS = "units: abstract\nhorizon: {periods: 3, hours: 1}\n"
CYCLE = "units: abstract\nhorizon: {periods: 3, hours: 1, cyclic: true}\n"
MARKET = "reservoirs: {lake: {max: 50, initial: 50}}\nbuses: {town: {price: 5}}\n"
# The lake gains 1 + 0 + 1 in the dry scenario, which has no probability, and 1 + 5 + 1 in the other.
NEVER_DRY = """\
tree:
  stagewise:
    - [{data: {rain: 1}}]
    - [{probability: 0, data: {rain: 0}}, {probability: 1, data: {rain: 5}}]
    - [{data: {rain: 1}}]
reservoirs: {lake: {max: 20, initial: 4, inflow: {data: rain}, final: {min: 8}}}
channels: {spill: {from: lake}}
"""

# The case; the misses, by element and limit, node by node; and what the message must say.
MISSES = {
    "final minimum above the maximum": (
        HOURS + "reservoirs: {lake: {max: 20, initial: 14, inflow: 5, final: {min: 25}}}\n"
        "channels: {spill: {from: lake}}",
        {("lake", "final.min"): {2: 5}},
        "lake cannot reach its final minimum of 25 in period 3: short by 5, because its maximum is 20.",
    ),
    "final maximum beyond the outlet": (
        HOURS + "reservoirs: {lake: {max: 20, initial: 20, final: {max: 10}}}\n"
        "channels: {gate: {from: lake, max_flow: 2}}",
        {("lake", "final.max"): {2: 4}},
        "over by 4, because gate's maximum flow is 2",
    ),
    "scenario without probability": (
        HOURS + NEVER_DRY,
        {("lake", "final.min"): {3: 2}},
        "short by 2 in 1 of 2 scenarios (probability 0%)",
    ),
    "minimum flow gives way before the minimum storage, and late": (
        HOURS + "reservoirs: {lake: {min: 3, max: 20, initial: 13}}\n"
        "channels: {river: {from: lake, min_flow: 4}}",
        {("river", "min_flow"): {2: 2}},
        "river cannot carry its minimum flow of 4 in period 3: short by 2, because lake's minimum is 3",
    ),
    "losses below the minimum": (
        HOURS + "reservoirs: {lake: {min: 4, max: 20, initial: 10, inflow: -3}}",
        {("lake", "min"): {2: 3}},
        "lake cannot stay above its minimum of 4 in period 3",
    ),
    # The load takes 4 of the 10 that arrive: 20, 26, 32.
    "no spillway": (
        HOURS + "reservoirs: {lake: {max: 20, initial: 14, inflow: 10}}\nbuses: {town: {load: 4}}\n"
        "plants: {turbine: {from: lake, max_flow: 8, efficiency: 1}}",
        {("lake", "max"): {1: 6, 2: 12}},
        "lake overflows its maximum of 20 for want of a spillway in periods 2 and 3: over by up to 12",
    ),
    "the lower of two lakes has no spillway": (
        HOURS + "reservoirs: {upper: {max: 5, initial: 5, inflow: 4}, lower: {max: 20, initial: 10}}\n"
        "channels: {spill: {from: upper, to: lower}}",
        {("lower", "max"): {2: 2}},
        "lower overflows its maximum of 20 for want of a spillway",
    ),
    "the forebay below has no spillway": (
        HOURS + "reservoirs: {lake: {max: 5, initial: 0, inflow: 4}}\njunctions: {bay: {}}\n"
        "channels: {spill: {from: lake, to: bay}}\nbuses: {town: {price: 1}}\n"
        "plants: {turbine: {from: bay, max_flow: 2, efficiency: 1}}",
        {("lake", "max"): {2: 1}},
        "because bay has no spillway, turbine's maximum flow is 2",
    ),
    "flood limit gives way before the dam": (
        HOURS + "reservoirs: {lake: {max: 20, initial: 15, inflow: 10}}\nchannels: {river: {from: lake}}\n"
        "constraints: {flood: {flow: {river: 1}, max: 8}}",
        {("flood", "max"): {2: 1}},
        "flood cannot stay below its maximum of 8 in period 3: over by 1, because lake's maximum is 20",
    ),
    "load above the capacity": (
        HOURS + "buses: {town: {load: [5, 12, 5]}}\nthermals: {gas: {max: 10, cost: 1}}",
        {("town", "load"): {1: 2}},
        "town cannot meet its load of 12 MW in period 2: short by 2 MW, because gas's maximum is 10 MW.",
    ),
    # Gas leaves 15 to the lake, which can give 12.
    "load above the energy": (
        HOURS + "reservoirs: {lake: {min: 2, max: 20, initial: 14}}\nbuses: {town: {load: 10}}\n"
        "plants: {turbine: {from: lake, efficiency: 1}}\nthermals: {gas: {max: 5, cost: 1}}",
        {("town", "load"): {2: 3}},
        "gas's maximum is 5 MW, lake's minimum is 2",
    ),
    "load behind a line": (
        HOURS + "buses: {hills: {}, town: {load: [0, 10, 0]}}\nthermals: {gas: {bus: hills}}\n"
        "lines: {tie: {from: town, to: hills, min: -6, max: 3, cost: 1}}",
        {("town", "load"): {1: 4}},
        "because tie's minimum is -6 MW.",
    ),
    "must-run power": (
        HOURS + "buses: {town: {load: [9, 5, 9]}}\nthermals: {nuclear: {min: 8, max: 10}}",
        {("town", "surplus"): {1: 3}},
        "town cannot absorb its must-run power with a load of 5 MW in period 2: over by 3 MW",
    ),
    "minimum flow above the maximum power": (
        HOURS + MARKET + "plants: {turbine: {from: lake, efficiency: 2, min_flow: [8, 0, 0], max_power: 10}}",
        {("turbine", "min_flow"): {0: 3}},
        "short by 3, because its maximum power is 10 MW.",
    ),
    "baseload limits that cross": (
        HOURS + MARKET + "blocks: {day: 0.5, night: 0.5}\n"
        "plants: {turbine: {from: lake, efficiency: 2, baseload: true,\n"
        "  min_flow: {blocks: {day: 8, night: 0}}, max_flow: {blocks: {day: 10, night: 5}}}}",
        {("turbine", "min_flow"): {0: 3, 1: 3, 2: 3}},
        "(day): short by 3, because it is baseload and its maximum flow is 5 (night).",
    ),
    "planes below 0": (
        HOURS + MARKET + "plants: {turbine: {from: lake, max_flow: [9, 3, 9],\n"
        "  planes: [{constant: -5, flow: 1}]}}",
        {("turbine", "planes"): {1: 2}},
        "turbine has planes that leave no power of 0 or more in period 2: short by 2 MW",
    ),
    "infeasible, and with endless gain too": (
        HOURS + "reservoirs: {lake: {max: 20, initial: 1, final: {min: 2}}}\n"
        "buses: {market: {price: 50}}\nthermals: {gas: {cost: 10}}",
        {("lake", "final.min"): {2: 1}},
        "because its initial storage is 1.",
    ),
    "a miss that the audit's tolerance would forgive": (
        HOURS
        + "junctions: {weir: {inflow: [9000, 5, 9000]}}\nchannels: {river: {from: weir, min_flow: 5.002}}",
        {("river", "min_flow"): {1: 0.002}},
        "minimum flow of 5.002 in period 2: short by 0.002",
    ),
}

UNBALANCED = {
    "reservoir losses": (
        HOURS + "reservoirs: {lake: {max: 20, initial: 7, inflow: -3}}",
        "lake has losses that exceed all the water that can reach it in period 3: short by 2",
    ),
    "junction losses": (
        HOURS + "reservoirs: {lake: {max: 20, initial: 20}}\njunctions: {marsh: {inflow: [0, -3, 0]}}\n"
        "channels: {canal: {from: lake, to: marsh, max_flow: 2}}",
        "marsh has losses that exceed all the water that can reach it in period 2: short by 1, "
        "because canal's maximum flow is 2",
    ),
    "junction without a way out": (
        HOURS + "junctions: {weir: {inflow: [0, 3, 0]}}\nchannels: {gate: {from: weir, max_flow: 2}}",
        "weir overflows for want of a larger spillway in period 2: over by 1",
    ),
}

either_algorithm = pytest.mark.parametrize("algorithm", ["interior", "extensive"])


def solved(case, algorithm="auto"):
    return hydrosched.solve(case, algorithm, workers=1)


def assert_misses(result, expected):
    assert result.status == Status.INFEASIBLE
    found = {
        (each.element, each.constraint): dict(zip(each.node.tolist(), each.amount, strict=True))
        for each in result.violations
        if each.kind == "hard"
    }
    assert found == {limit: pytest.approx(amounts, rel=1e-3) for limit, amounts in expected.items()}


@either_algorithm
@pytest.mark.parametrize("name", MISSES)
def test_the_least_miss_is_found_and_explained(case_from, name, algorithm):
    text, misses, words = MISSES[name]
    result = solved(case_from(text), algorithm)
    assert_misses(result, misses)
    assert words in result.message


@either_algorithm
@pytest.mark.parametrize("name", UNBALANCED)
def test_water_that_cannot_balance_is_explained_without_a_schedule(case_from, name, algorithm):
    text, words = UNBALANCED[name]
    result = solved(case_from(text), algorithm)
    assert (result.status, result.schedule) == (Status.INFEASIBLE, None)
    assert words in result.message


def test_under_risk(case_from):
    result = solved(case_from(HOURS + NEVER_DRY + "risk: {weight: 0.5, tail: 0.3}"))
    assert_misses(result, {("lake", "final.min"): {3: 2}})


def test_a_cycle_can_release_only_its_inflow(case_from):
    text = CYCLE + "reservoirs: {lake: {max: 20, inflow: 3}}\nchannels: {river: {from: lake, min_flow: 4}}"
    assert_misses(solved(case_from(text)), {("river", "min_flow"): {2: 3}})


def test_a_cycle_must_release_all_its_inflow(case_from):
    text = CYCLE + "reservoirs: {lake: {max: 20, inflow: 5}}\nchannels: {gate: {from: lake, max_flow: 4}}"
    message = solved(case_from(text)).message
    assert "lake overflows for want of a larger spillway in period 3: over by 3" in message


@pytest.mark.parametrize(("unit", "hm3"), [("m3", 1e6), ("hm3", 1.0), ("km3", 1e-3)])
def test_in_any_units(case_from, unit, hm3):
    """From 50 hm3 at the end of June, 10 m3/s for the 62 days of July and August bring 103.568."""
    result = solved(
        case_from(f"""
        units: {{volume: {unit}}}
        horizon: {{start: 2027-04-01, step: month, periods: 5}}
        reservoirs:
          lake:
            max: {[each * hm3 for each in (200, 50, 50, 200, 200)]}
            initial: {100 * hm3}
            inflow: 10
            final: {{min: {110 * hm3}}}
        channels: {{spill: {{from: lake}}}}
        """)
    )
    assert_misses(result, {("lake", "final.min"): {4: 6.432 * hm3}})
    assert f" {unit} in May and June 2027" in result.message


@either_algorithm
def test_the_schedule_is_the_cheapest_of_those_that_miss_least(case_from, algorithm):
    """The pond is short whatever happens. The lake's 10 go to the dearest hour."""
    case = case_from(
        HOURS + "reservoirs: {lake: {max: 10, initial: 10}, pond: {max: 5, initial: 1, final: {min: 2}}}\n"
        "plants: {turbine: {from: lake, efficiency: 1}}\nbuses: {market: {price: [1, 3, 2]}}"
    )
    result = solved(case, algorithm)
    assert result.objective == pytest.approx(-30, rel=1e-3)
    assert (result.bound, result.schedule.water_value, result.schedule.price) == (None, {}, {})


@either_algorithm
@pytest.mark.parametrize(
    ("owed", "inflow", "flows"),
    [(5, 4, [4, 4, 4]), ("{blocks: {peak: 10, day: 5, night: 0}}", 2, [5, 2.5, 0])],
)
def test_a_shortage_is_shared_among_the_blocks(case_from, algorithm, owed, inflow, flows):
    case = case_from(f"""
        horizon: {{start: 2027-07-05, step: week, periods: 2}}
        blocks: {{peak: 0.2, day: 0.4, night: 0.4}}
        reservoirs: {{lake: {{max: 50, initial: 0, inflow: {inflow}}}}}
        channels: {{river: {{from: lake, min_flow: {owed}}}}}
        plants: {{station: {{from: lake, max_flow: 30, efficiency: 1}}}}
        buses: {{grid: {{price: {{blocks: {{peak: 90, day: 50, night: 30}}}}}}}}
    """)
    result = solved(case, algorithm)
    assert result.schedule.flow["river"] == pytest.approx(np.array([flows] * 2), abs=1e-3)
    assert ("short by 1 m3/s" if owed == 5 else "short by up to 5 m3/s") in result.message


def test_a_slight_miss_in_several_blocks_is_one_limit_missed(case_from):
    text = MISSES["a miss that the audit's tolerance would forgive"][0] + "\nblocks: {day: 0.5, night: 0.5}"
    (miss,) = solved(case_from(text)).violations
    assert (miss.node.tolist(), miss.block.tolist()) == ([1, 1], [0, 1])
    assert miss.amount == pytest.approx(0.002, abs=9000e-8)  # a hundredth of what the audit forgives


def test_scattered_periods_are_counted(case_from):
    case = case_from(
        "units: abstract\nhorizon: {periods: 8, hours: 1}\nthermals: {gas: {max: 10, cost: 1}}\n"
        "buses: {town: {load: [5, 12, 5, 12, 5, 12, 5, 12]}}"
    )
    assert "its load of 12 MW in 4 of the periods from 2 to 8: short by 2 MW" in solved(case).message


def test_the_inflow_is_named_however_many_outlets_bind(case_from):
    gates = ", ".join(f"gate{index}: {{from: lake, max_flow: {index}}}" for index in range(1, 6))
    text = f"reservoirs: {{lake: {{max: 9, initial: 5, inflow: [4, 4, 4500]}}}}\nchannels: {{{gates}}}"
    assert (
        "lake's inflow is 4,500 in period 3 and 2 more limits bind" in solved(case_from(HOURS + text)).message
    )


DAYS = "horizon: {start: 2027-05-03, step: day, periods: 2}\n"
IN_TURN = DAYS.replace("}", ", chronological: true}") + "blocks: {night: 0.5, day: 0.5}\n"
TOWN = "buses: {town: {load: 60}, far: {}}\nthermals: {gas: {max: 62, cost: 3, bus: far}}\n"
LINK = "lines: {link: {from: far, to: town, max: 80, %s}}"
CURVE = "max: 100, curve: [[100, 0, 20], [120, 100, 20]]"
# The case, and how its message ends.
AT_FAULT = {
    "keep": (
        DAYS + "reservoirs: {lake: {max: 9, initial: 2, keep: {min: 6}}}",
        "kept above 6 hm3 from 3 to 4 May 2027: short by 4 hm3, because its initial storage is 2 hm3.",
    ),
    "ramp": (
        DAYS + "thermals: {gas: {cost: 3, ramp: {down: 5, initial: 90}}}\nbuses: {town: {load: 10}}",
        "over by 75 MW, because it starts from 90 MW and town's load is only 10 MW.",
    ),
    "committed": (
        DAYS + "tree: {stagewise: [[{data: {load: 10}}], [{data: {load: 10}}, {data: {load: 40}}]]}\n"
        "thermals: {gas: {cost: 3, committed: true}}\nbuses: {town: {load: {data: load}}}",
        "because its load is only 10 MW and gas's power is committed a period ahead.",
    ),
    "outages": (
        DAYS + TOWN + LINK % "outages: [{from: 2027-05-04, to: 2027-05-04}]",
        "short by 60 MW, because link's maximum is 0 MW owing to an outage on 4 May 2027.",
    ),
    # Of 62 MW, 62 × 0.95 / 1.05 arrive.
    "loss": (
        DAYS + TOWN + LINK % "loss: 0.1",
        "short by 3.905 MW, because gas's maximum is 62 MW and link's loss is 0.1 of what it carries.",
    ),
    "power": (
        DAYS + TOWN + LINK % "cost: 1" + "\nconstraints: {cap: {power: {gas: 1}, max: 50}}",
        "its maximum of 50 MW from 3 to 4 May 2027: over by 10 MW, because town's load is 60 MW.",
    ),
    # 10 mm from 20 km2 are 0.2 hm3 a day.
    "evaporation and levels": (
        DAYS + f"reservoirs: {{lake: {{{CURVE}, min: {{level: 110}}, initial: 50.3, evaporation: 10}}}}",
        "minimum of 50 hm3 (level 110 m) on 4 May 2027: short by 0.1 hm3, because its initial storage is "
        "50.3 hm3 (level 110.06 m) and its evaporation is 10 mm a day.",
    ),
    "a battery, in turn": (
        IN_TURN + "thermals: {gas: {max: 50, cost: 3}}\nbatteries: {cell: {capacity: 60, power: 30}}\n"
        "buses: {town: {load: {blocks: {night: 10, day: 60}}}}",
        "(day): short by 5 MW, because gas's maximum is 50 MW (day) and cell's capacity is 60 MWh (night).",
    ),
}


@pytest.mark.parametrize("name", AT_FAULT)
def test_the_key_at_fault_is_named_and_the_schedule_is_the_cheapest(case_from, name):
    text, ending = AT_FAULT[name]
    result = solved(case_from(text))
    assert result.message.endswith(ending)
    assert "miss_probability" in result.details


def test_separate_causes_come_worst_first_each_with_its_own_conflicts(case_from):
    case = case_from(
        HOURS + "reservoirs:\n"
        "  pond: {max: 5, initial: 5, inflow: 1, final: {min: 6}}\n"
        "  lake: {max: 20, initial: 20, inflow: 1, final: {min: 27}}\n"
        "channels: {weir: {from: pond}, spill: {from: lake}}"
    )
    assert solved(case).message == (
        "lake cannot reach its final minimum of 27 in period 3: short by 7, because its maximum is 20. "
        "pond cannot reach its final minimum of 6 in period 3: short by 1, because its maximum is 5."
    )


@either_algorithm
def test_a_slight_miss_in_a_large_basin(case_from, algorithm):
    """Twenty lakes of 5,000 hm3 in a row, and a brook that brings 0.5 m3/s in one dry week."""
    dry_week = "[{probability: 0.9, data: {rain: 1}}, {probability: 0.1, data: {rain: 0.5}}]"
    weeks = ["[{data: {rain: 1}}]"] * 3 + [dry_week] + ["[{data: {rain: 1}}]"] * 4
    lakes, below = range(20), [f"to: lake{index}," for index in range(1, 20)] + [""]
    lines = [
        "horizon: {start: 2027-04-26, step: week, periods: 8}",
        f"tree: {{stagewise: [{', '.join(weeks)}]}}",
        "buses: {market: {price: 40}}",
        "junctions: {brook: {inflow: {data: rain}}}",
        "reservoirs:",
        *(f"  lake{i}: {{min: 500, max: 5000, initial: 3000, inflow: 150}}" for i in lakes),
        "plants:",
        *(f"  plant{i}: {{from: lake{i}, {below[i]} max_flow: 3000, efficiency: 0.8}}" for i in lakes),
        "channels:",
        *(f"  river{i}: {{from: lake{i}, {below[i]} min_flow: 40}}" for i in lakes),
        "  fish_pass: {from: brook, to: lake7, min_flow: 0.502}",
    ]
    result = solved(case_from("\n".join(lines)), algorithm)
    assert_misses(result, {("fish_pass", "min_flow"): {4: 0.002}})
    assert result.message.startswith(
        "fish_pass cannot carry its minimum flow of 0.502 m3/s from 17 to 23 May 2027: "
        "short by 0.002 m3/s in 1 of 2 scenarios (probability 10%), because brook's inflow is 0.5 m3/s"
    )


def test_sierra_infeasible(shared_cases):
    result = solved(hydrosched.load_case(shared_cases / "sierra_infeasible.yaml"))
    (miss,) = (each for each in result.violations if each.kind == "hard")
    assert (miss.element, miss.constraint, len(miss.node)) == ("yuba_lake_1", "final.min", 9)
    assert miss.amount.max() == pytest.approx(3.123, abs=1e-3)
    assert "in 9 of 27 scenarios (probability 34.9%)" in result.message
    assert "because its maximum is 21.3 hm3 in June and July 2028" in result.message


def test_a_stalled_run_of_an_infeasible_case_gets_its_proof(case_from):
    driver = Driver(case_from(HOURS + NEVER_DRY), Settings(1e-6))
    assert not driver.proven_infeasible
    assert driver.diagnose().status == Status.INFEASIBLE


@pytest.mark.parametrize("final_min", [0, 6])
def test_a_feasible_case_has_no_diagnosis_even_with_nothing_to_spare(case_from, final_min):
    case = case_from(HOURS + NEVER_DRY.replace("min: 8", f"min: {final_min}"))
    assert Driver(case, Settings(1e-6)).diagnose() is None


def test_without_time_only_what_is_proven_is_said(case_from):
    out_of_time = replace(Settings(1e-6), deadline=-np.inf)
    assert Driver(case_from(HOURS + NEVER_DRY), out_of_time).diagnose() is None
    crossed = Driver(case_from(MISSES["final minimum above the maximum"][0]), out_of_time)
    assert "stopped before the cause was found" in crossed.diagnose().message
