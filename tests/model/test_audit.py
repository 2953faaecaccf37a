"""A feasible schedule, written out in full, and what the audit says when it or its case is spoiled."""

import numpy as np
import pytest

from hydrosched.model.audit import audit
from hydrosched.model.schedule import Schedule

# A root and two leaves. The peak has 1 hour and the night 3.
BASIN = """
units: abstract
horizon: {periods: 2, hours: 4, discount: 0.5}
blocks: {peak: 0.25, night: 0.75}
tree:
  nodes:
  - {name: now, data: {rain: 2}}
  - {name: dry, parent: now, probability: 0.25, data: {rain: 1}}
  - {name: wet, parent: now, probability: 0.75, data: {rain: 6}}
reservoirs:
  lake: {max: 200, initial: 100, inflow: {data: rain}}
  low: {max: 200, initial: 20}
junctions:
  pond: {carryover: [{from: night, to: peak, max: 5}]}
plants:
  top: {from: lake, to: pond, bus: hills, efficiency: 2}
  run: {from: pond, to: low, bus: town, planes: [{flow: 3}, {constant: 1, flow: 1}]}
pumps:
  lift: {from: low, to: lake, bus: hills, consumption: 3}
channels:
  river: {from: lake, to: low, delay: 1, in_transit: [5]}
buses:
  hills: {}
  town: {price: 10}
thermals:
  gas: {bus: hills, cost: 7}
lines:
  tie: {from: hills, to: town, min: -50}
"""
SCHEDULE = {
    # lake: 100 + 8 − 10 + 3 − 4; 97 + 4 − 4 − 8; 97 + 24 − 20 − 4
    # low: 20 + 10 − 3 + 5; 32 + 4 + 4; 32 + 20 + 4
    "storage": {"lake": [97, 89, 97], "low": [32, 40, 56]},
    "flow": {
        "top": [[4, 2], [1, 1], [5, 5]],
        "run": [[7, 1], [1, 1], [5, 5]],
        "lift": [[0, 1], [0, 0], [0, 0]],
        "river": [[1, 1], [2, 2], [1, 1]],
    },
    "power": {
        "top": [[8, 4], [2, 2], [10, 10]],
        "run": [[8, 2], [2, 2], [6, 5]],
        "gas": [[1, 0], [3, 0], [0, 0]],
        "tie": [[9, 1], [5, 2], [10, 10]],
    },
    "carryover": {"pond": [[3], [0], [0]]},
}
# The town buys 17 + 3 × 3, 7 + 3 × 4 and 16 + 3 × 15 MWh. The leaves weigh 0.125 and 0.375.
COSTS = [7 - 260, 21 - 190, -610]
COST = COSTS[0] + 0.125 * COSTS[1] + 0.375 * COSTS[2]
PEAK, NIGHT = 0, 1


@pytest.fixture
def audited(case_from):
    """Audit the schedule against BASIN with `text` laid over it, after adding to some of its numbers."""

    def run(text="", *changes):
        case = case_from(text, BASIN)
        arrays = {
            quantity: {name: np.array(values, dtype=float) for name, values in elements.items()}
            for quantity, elements in SCHEDULE.items()
        }
        for quantity, name, place, change in changes:
            arrays[quantity][name][place] += change
        return audit(case, case.nodes(), Schedule(**arrays))

    return run


def misses(report, kind="hard"):
    """{(element, constraint, node, block): amount}"""
    return {
        (
            each.element,
            each.constraint,
            int(node),
            None if each.block is None else int(each.block[row]),
        ): each.amount[row]
        for each in report.violations
        if each.kind == kind
        for row, node in enumerate(each.node)
    }


def test_the_schedule_is_feasible_at_its_cost(audited):
    report = audited()
    assert (report.feasible, report.max_violation, report.violations) == (True, 0, ())
    assert report.objective == pytest.approx(COST)


# The case changes under the schedule. By name: the change, and every miss.
TIGHTENED = {
    "min": ("reservoirs: {lake: {min: 90}}", {("lake", "min", 1, None): 1}),
    "max": ("reservoirs: {low: {max: 50}}", {("low", "max", 2, None): 6}),
    "initial": ("reservoirs: {low: {initial: 22}}", {("low", "balance", 0, None): 2}),
    "inflow": ("reservoirs: {low: {inflow: [-1, 0]}}", {("low", "balance", 0, None): 4}),
    "final min, at leaves only": (
        "reservoirs: {low: {final: {min: 43}}}",
        {("low", "final.min", 1, None): 3},
    ),
    "final max, at leaves only": (
        "reservoirs: {lake: {final: {max: 95}}}",
        {("lake", "final.max", 2, None): 2},
    ),
    "junction inflow": (
        "junctions: {pond: {inflow: [2, 0]}}",
        {("pond", "balance", 0, PEAK): 2, ("pond", "balance", 0, NIGHT): 6},
    ),
    "carryover max": (
        "junctions: {pond: {carryover: [{from: night, to: peak, max: 2}]}}",
        {("pond", "carryover.max", 0, None): 1},
    ),
    "carryover direction": (
        "junctions: {pond: {carryover: [{from: peak, to: night, max: 5}]}}",
        {("pond", "balance", 0, PEAK): 6, ("pond", "balance", 0, NIGHT): 6},
    ),
    "plant min_flow": ("plants: {top: {min_flow: [3, 0]}}", {("top", "min_flow", 0, NIGHT): 1}),
    "plant max_flow": ("plants: {run: {max_flow: 5}}", {("run", "max_flow", 0, PEAK): 2}),
    "max_power": ("plants: {run: {max_power: 6.5}}", {("run", "max_power", 0, PEAK): 1.5}),
    "baseload": ("plants: {top: {baseload: true}}", {("top", "baseload", 0, NIGHT): 2}),
    "efficiency": (
        "plants: {top: {efficiency: [3, 2]}}",
        {("top", "efficiency", 0, PEAK): 4, ("top", "efficiency", 0, NIGHT): 2},
    ),
    # The wet leaf ends with 97: −1 + 5 + 4.85 = 8.85. The root's peak has −1 + 4 + 4.85.
    "planes with end storage": (
        "plants: {top: {efficiency: null, planes: [{flow: 9}, {constant: -1, flow: 1, storage: 0.05}]}}",
        {
            ("top", "planes", 0, PEAK): 0.15,
            ("top", "planes", 2, PEAK): 1.15,
            ("top", "planes", 2, NIGHT): 1.15,
        },
    ),
    # The lake falls by 3, 8 and 0.
    "power formula": (
        "plants: {top: {efficiency: null, power: 2 * flow + (start(lake) - end(lake)) / 4}}",
        {
            ("top", "power", node, block): fall / 4
            for node, fall in [(0, 3), (1, 8)]
            for block in (PEAK, NIGHT)
        },
    ),
    "flow formula": (
        "channels: {river: {flow: sqrt(end(lake) - 88) / 3}}",
        {("river", "flow", 1, block): 2 - 1 / 3 for block in (PEAK, NIGHT)},
    ),
    "formula without a value": (
        "channels: {river: {flow: sqrt(end(lake) - 96)}}",
        {("river", "flow", 1, block): np.inf for block in (PEAK, NIGHT)},
    ),
    "pump max_flow": ("pumps: {lift: {max_flow: 0.25}}", {("lift", "max_flow", 0, NIGHT): 0.75}),
    "pump min_flow": ("pumps: {lift: {min_flow: [0.5, 0]}}", {("lift", "min_flow", 0, PEAK): 0.5}),
    "consumption": ("pumps: {lift: {consumption: 5}}", {("hills", "load", 0, NIGHT): 2}),
    "channel max_flow": (
        "channels: {river: {max_flow: {blocks: {peak: 2, night: 1.5}}}}",
        {("river", "max_flow", 1, NIGHT): 0.5},
    ),
    "in_transit": ("channels: {river: {in_transit: [8]}}", {("low", "balance", 0, None): 3}),
    # The root gets 4 for 5, and the dry leaf its own 8 for the root's 4.
    "no delay": (
        "channels: {river: {delay: 0, in_transit: null}}",
        {("low", "balance", 0, None): 1, ("low", "balance", 1, None): 4},
    ),
    "longer delay": (
        "channels: {river: {delay: 2, in_transit: [5, 1]}}",
        {("low", "balance", 1, None): 3, ("low", "balance", 2, None): 3},
    ),
    "delay into a junction": (
        "channels: {river: {to: pond}}",
        {("low", "balance", node, None): volume for node, volume in enumerate([5, 4, 4])}
        | {
            ("pond", "balance", node, block): volume * share
            for node, volume in enumerate([5, 4, 4])
            for block, share in enumerate([0.25, 0.75])
        },
    ),
    "load": ("buses: {hills: {load: {blocks: {peak: [2, 0], night: 0}}}}", {("hills", "load", 0, PEAK): 2}),
    "thermal min": ("thermals: {gas: {min: [0.5, 0]}}", {("gas", "min", 0, NIGHT): 0.5}),
    "thermal max": ("thermals: {gas: {max: 2}}", {("gas", "max", 1, PEAK): 1}),
    "line min": ("lines: {tie: {min: 1.5}}", {("tie", "min", 0, NIGHT): 0.5}),
    "line max": ("lines: {tie: {max: [6, 10]}}", {("tie", "max", 0, PEAK): 3}),
    # The sums are 161, 169 and 209.
    "storage constraint": (
        "constraints: {rule: {storage: {lake: 1, low: 2}, min: 165, max: 200}}",
        {("rule", "min", 0, None): 4, ("rule", "max", 2, None): 9},
    ),
    # The sums are 6 and 0 at the root, −1 in the dry leaf and 4 in the wet.
    "flow constraint": (
        "constraints: {rule: {flow: {run: 1, river: -1}, min: [0.5, -1], max: 5}}",
        {("rule", "min", 0, NIGHT): 0.5, ("rule", "max", 0, PEAK): 1},
    ),
}


@pytest.mark.parametrize("name", TIGHTENED)
def test_schedule_that_misses_the_case(name, audited):
    text, expected = TIGHTENED[name]
    report = audited(text)
    assert misses(report) == pytest.approx(expected)
    assert not report.feasible


# The schedule changes under the case. By name: the change, and every miss.
SPOILED = {
    "storage of a leaf": (("storage", "lake", 1, 2), {("lake", "balance", 1, None): 2}),
    "storage of the root": (
        ("storage", "low", 0, -2),
        {("low", "balance", node, None): 2 for node in range(3)},
    ),
    "flow that arrives later": (
        ("flow", "river", (0, NIGHT), 1),
        {("lake", "balance", 0, None): 3, ("low", "balance", 1, None): 3, ("low", "balance", 2, None): 3},
    ),
    "flow that never arrives, below 0": (
        ("flow", "river", (2, PEAK), -3),
        {("lake", "balance", 2, None): 3, ("river", "min_flow", 2, PEAK): 2},
    ),
    "flow of a plant": (
        ("flow", "top", (1, NIGHT), 1),
        {
            ("lake", "balance", 1, None): 3,
            ("pond", "balance", 1, NIGHT): 3,
            ("top", "efficiency", 1, NIGHT): 2,
        },
    ),
    "flow of a pump": (
        ("flow", "lift", (2, PEAK), 2),
        {("lake", "balance", 2, None): 2, ("low", "balance", 2, None): 2, ("hills", "load", 2, PEAK): 6},
    ),
    "power above the efficiency": (
        ("power", "top", (2, NIGHT), 1),
        {("top", "efficiency", 2, NIGHT): 1, ("hills", "surplus", 2, NIGHT): 1},
    ),
    "power above the planes": (("power", "run", (2, NIGHT), 3), {("run", "planes", 2, NIGHT): 2}),
    "power below 0": (("power", "run", (1, PEAK), -3), {("run", "min_power", 1, PEAK): 1}),
    "thermal": (("power", "gas", (1, PEAK), -1), {("hills", "load", 1, PEAK): 1}),
    "line": (("power", "tie", (0, NIGHT), -4), {("hills", "surplus", 0, NIGHT): 4}),
    "carryover below 0": (
        ("carryover", "pond", (2, 0), -1),
        {
            ("pond", "carryover.min", 2, None): 1,
            ("pond", "balance", 2, PEAK): 1,
            ("pond", "balance", 2, NIGHT): 1,
        },
    ),
}


@pytest.mark.parametrize("name", SPOILED)
def test_spoiled_schedule(name, audited):
    change, expected = SPOILED[name]
    report = audited("", change)
    assert misses(report) == pytest.approx(expected)
    assert not report.feasible


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize(
    ("quantity", "name"), [(quantity, name) for quantity, elements in SCHEDULE.items() for name in elements]
)
def test_what_is_not_a_number_misses_without_bound(quantity, name, value, audited):
    report = audited("", (quantity, name, 2, value))
    assert (report.feasible, report.max_violation) == (False, np.inf)
    assert {node for _, _, node, _ in misses(report)} == {2}
    assert name in {element for element, _, _, _ in misses(report)}


# By name: the change, the soft misses, and what each node pays for them.
PENALISED = {
    "final min": (
        "reservoirs: {low: {final: {min: 43, penalty: 2}}}",
        {("low", "final.min", 1, None): 3},
        [0, 6, 0],
    ),
    "final max": (
        "reservoirs: {low: {final: {max: 50, penalty: 2}}}",
        {("low", "final.max", 2, None): 6},
        [0, 0, 12],
    ),
    "storage": (
        "constraints: {rule: {storage: {low: 2}, min: 70, penalty: 2}}",
        {("rule", "min", 0, None): 6},
        [12, 0, 0],
    ),
    "flow": (
        "constraints: {rule: {flow: {river: 1}, max: 1.5, penalty: 2}}",
        {("rule", "max", 1, PEAK): 0.5, ("rule", "max", 1, NIGHT): 0.5},
        [0, 2 * 0.5 * 4, 0],
    ),
}


@pytest.mark.parametrize("name", PENALISED)
def test_penalised_miss_is_listed_and_charged(name, audited):
    text, expected, paid = PENALISED[name]
    report = audited(text)
    assert misses(report, "soft") == pytest.approx(expected)
    assert (report.feasible, misses(report)) == (True, {})
    assert report.objective == pytest.approx(COST + np.dot(paid, [1, 0.125, 0.375]))


def test_risk_counts_the_dry_leaf_for_more(audited):
    mean, worst_half = 0.25 * COSTS[1] + 0.75 * COSTS[2], (COSTS[1] + COSTS[2]) / 2
    expected = COSTS[0] + 0.5 * (0.8 * mean + 0.2 * worst_half)
    assert audited("risk: {weight: 0.2, tail: 0.5}").objective == pytest.approx(expected)


def test_a_branch_of_probability_0_is_audited(audited):
    tree = "[{probability: 0, data: {rain: 1}}, {probability: 1, data: {rain: 6}}]"
    report = audited(f"tree: {{stagewise: [[{{data: {{rain: 2}}}}], {tree}]}}", ("storage", "lake", 1, 2))
    assert misses(report) == pytest.approx({("lake", "balance", 1, None): 2})


def test_cyclic_start_and_arrivals_come_from_the_last_period(case_from):
    case = case_from("""
        units: abstract
        horizon: {periods: 2, hours: 1, cyclic: true}
        reservoirs: {lake: {max: 9, inflow: 2}}
        junctions: {pond: {}}
        channels: {river: {from: lake, to: pond, delay: 1}, out: {from: pond}}
        """)

    def report(storage, river):
        flow = {"river": np.array(river)[:, None], "out": np.array([[3.0], [1.0]])}
        return audit(case, case.nodes(), Schedule({"lake": np.array(storage)}, flow, {}, {}))

    assert report([5.0, 4.0], [1.0, 3.0]).feasible
    assert misses(report([5.0, 2.0], [1.0, 5.0])) == {
        ("lake", "balance", 0, None): 2,
        ("pond", "balance", 0, 0): 2,
    }


def test_each_miss_has_its_unit(audited):
    text = """
        units: {volume: af, flow: cfs}
        plants: {run: {max_flow: 5, max_power: 6}}
        constraints: {level: {storage: {low: 1}, max: 1}, fish: {flow: {river: 1}, min: 9}}
        """
    units = {(each.element, each.constraint): each.unit for each in audited(text).violations}
    expected = {
        ("lake", "balance"): "af",
        ("run", "max_flow"): "cfs",
        ("run", "max_power"): "MW",
        ("level", "max"): "af",
        ("fish", "min"): "cfs",
    }
    assert expected.items() <= units.items()


# By name: the size that a miss is measured against, and the audit's arguments for a given miss.
THRESHOLDS = {
    "storage": (97, lambda miss: [f"reservoirs: {{lake: {{min: {89 + miss!r}}}}}"]),
    "flow": (7, lambda miss: [f"plants: {{run: {{min_flow: {1 + miss!r}}}}}"]),
    "power": (3, lambda miss: [f"thermals: {{gas: {{max: {3 - miss!r}}}}}"]),
    "reservoir balance": (56, lambda miss: ["", ("storage", "low", 1, miss)]),
    "junction balance": (15, lambda miss: ["", ("carryover", "pond", (0, 0), miss)]),
    "bus balance": (10, lambda miss: ["", ("power", "gas", (0, PEAK), miss)]),
}


@pytest.mark.parametrize("share", [0.99e-6, 1.01e-6])
@pytest.mark.parametrize("name", THRESHOLDS)
def test_a_miss_counts_from_a_millionth_of_the_size(name, share, audited):
    size, spoil = THRESHOLDS[name]
    report = audited(*spoil(share * size))
    assert report.max_violation == pytest.approx(share, rel=1e-4)
    assert report.feasible == (not report.violations) == (share < 1e-6)


@pytest.mark.parametrize("miss", [0.99e-6, 1.01e-6])
def test_the_size_is_at_least_1(miss, case_from):
    case = case_from("horizon: {periods: 1, hours: 1}\nreservoirs: {cup: {max: 0.001, initial: 0.001}}")
    report = audit(case, case.nodes(), Schedule({"cup": np.array([0.001 - miss])}, {}, {}, {}))
    assert report.max_violation == pytest.approx(miss, rel=1e-4)
    assert report.feasible == (miss < 1e-6)
