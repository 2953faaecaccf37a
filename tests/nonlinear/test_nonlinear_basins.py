"""Cases with formulas, against answers on paper, a simulation, and scipy's SLSQP."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from click.testing import CliRunner

from hydrosched import InputError, load_case, solve
from hydrosched.cli import main

EXAMPLE = Path(__file__).parents[2] / "configs" / "head_dependent.yaml"
METHODS = [{}, {"step": "curvilinear"}, {"linear_solver": "cg"}]
each_method = pytest.mark.parametrize("options", METHODS, ids=str)

LAKE = """
units: abstract
horizon: {periods: 1, hours: 1}
reservoirs: {lake: {max: 100, initial: 60}}
plants: {turbine: {from: lake, power: flow * end(lake)}}
buses: {grid: {price: 1}}
"""

# With one period, end(lake) = 60 − flow.
ON_PAPER = {
    "head": ("", -30 * 30),
    "a limit on power": ("plants: {turbine: {max_power: 500}}", -500),
    "the head at the start": ("plants: {turbine: {power: flow * start(lake)}}", -60 * 60),
    "nothing to decide": (
        "plants: {turbine: {min_flow: 10, max_flow: 10}}\nreservoirs: {lake: {min: 50, max: 50}}",
        -500,
    ),
    "a constant": ("plants: {turbine: {power: 2^3 - 1}}", -7),
    "a root": ("plants: {turbine: {power: flow * sqrt(end(lake))}}", -40 * 20**0.5),
    "a root whose edge is above the middle": ("plants: {turbine: {power: flow * sqrt(end(lake) - 57)}}", -2),
    "a fractional power of the flow": ("plants: {turbine: {power: flow^0.2 * end(lake)}}", -(10**0.2) * 50),
    "logarithms": ("plants: {turbine: {power: log(flow) + log(end(lake) - 52)}}", -2 * np.log(4)),
    "a variable exponent": ("plants: {turbine: {power: flow^(1 / flow), min_flow: 1}}", -np.exp(1 / np.e)),
    "a pole in the middle of the limits": (
        "plants: {turbine: {max_flow: 5, power: 20 - flow - 16 / (end(lake) - 50)^2}}",
        -(20 - 16 / 100),
    ),
    "power may not be negative": (
        "plants: {turbine: {power: flow * (end(lake) - 45)}}\nreservoirs: {lake: {final: {value: -100}}}",
        100 * 45,
    ),
    "a plant that is out of service": ("plants: {turbine: {max_flow: 0, power: sqrt(flow * end(lake))}}", 0),
    # A flow of 10 makes the 500 MW.
    "a load": (
        """
        buses: {grid: {price: null, load: 500}}
        plants: {turbine: {max_flow: 30}}
        reservoirs: {lake: {final: {value: 1}}}
        """,
        -50,
    ),
    "blocks": (
        """
        blocks: {peak: 0.5, night: 0.5}
        plants: {turbine: {power: sqrt(flow)}}
        buses: {grid: {price: {blocks: {peak: 4, night: 3}}}}
        """,
        -0.5 * 5 * 120**0.5,
    ),
    # flow × (80 − flow) in the wet case and flow × (60 − flow) in the dry; nothing is sold before.
    "a tree": (
        """
        horizon: {periods: 2}
        tree: {stagewise: [[{data: {rain: 0}}], [{data: {rain: 0}}, {data: {rain: 20}}]]}
        reservoirs: {lake: {inflow: {data: rain}}}
        buses: {grid: {price: [0, 1]}}
        """,
        -(30**2 + 40**2) / 2,
    ),
    "a cycle keeps the lake full": (
        """
        horizon: {periods: 3, cyclic: true}
        reservoirs: {lake: {inflow: 2}}
        plants: {turbine: {power: flow * (start(lake) + end(lake))}}
        """,
        -6 * 200,
    ),
    "a weir is drawn down to its crest": (
        """
        horizon: {periods: 3}
        plants: {turbine: {power: null, efficiency: 1}}
        channels: {weir: {from: lake, flow: 3 * sqrt(end(lake) - 40)}}
        """,
        -20,
    ),
    "so is a broad weir": (
        """
        horizon: {periods: 3}
        plants: {turbine: {power: null, efficiency: 1}}
        channels: {weir: {from: lake, flow: 3 * (end(lake) - 40)^1.5}}
        """,
        -20,
    ),
    "a lake that starts at the crest": (
        """
        horizon: {periods: 2}
        reservoirs: {lake: {inflow: 5}}
        plants: {turbine: {power: null, efficiency: 1}}
        channels: {weir: {from: lake, flow: 3 * sqrt(start(lake) - 60)}}
        """,
        -70,
    ),
    "cubic metres": (
        """
        units: {volume: m3, flow: m3/s}
        horizon: {hours: 1000}
        reservoirs: {lake: {max: 3.6e+9, initial: 2.16e+9}}
        plants: {turbine: {power: flow * end(lake) / 3.6e+8}}
        """,
        -1000 * 300 * 3,
    ),
    "tiny numbers": (
        """
        reservoirs: {lake: {max: 0.001, initial: 0.0006}}
        buses: {grid: {price: 1.0e+10}}
        """,
        -900,
    ),
}


@each_method
@pytest.mark.parametrize("name", ON_PAPER)
def test_answer_on_paper(name, options, case_from):
    text, objective = ON_PAPER[name]
    result = solve(case_from(text, LAKE), options=options)
    assert (result.status, result.algorithm, result.bound, result.gap) == ("local", "elf", None, None)
    assert result.max_violation <= 1e-6
    assert result.objective == pytest.approx(objective, rel=2e-6, abs=2e-6)


def test_water_value_is_the_slope_of_the_cost(case_from):
    # The most power is (initial / 2)², whose slope at 60 is 30.
    assert solve(case_from("", LAKE)).schedule.water_value["lake"] == pytest.approx([30], rel=1e-5)


def test_a_branch_of_probability_0_gets_its_own_optimum(case_from):
    text = """
        horizon: {periods: 2}
        tree:
          nodes:
          - {name: now, data: {rain: 0}}
          - {name: sure, parent: now, data: {rain: 0}}
          - {name: never, parent: now, probability: 0, data: {rain: 20}}
        reservoirs: {lake: {inflow: {data: rain}}}
        buses: {grid: {price: [0, 1]}}
        """
    assert solve(case_from(text, LAKE)).schedule.flow["turbine"].ravel() == pytest.approx(
        [0, 30, 40], abs=0.5
    )


@each_method
def test_a_lake_that_drains_to_the_edge_of_its_law(options, case_from):
    text = """
        horizon: {periods: 12}
        plants: null
        channels: {outlet: {from: lake, flow: 4 * sqrt(end(lake)), cost: 1}}
        """
    levels = [60.0]
    for _ in range(12):
        levels.append((np.sqrt(4 + levels[-1]) - 2) ** 2)
    result = solve(case_from(text, LAKE), options=options)
    assert result.status == "local"
    assert result.schedule.storage["lake"] == pytest.approx(levels[1:], abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_random_cascade_against_slsqp(seed, case_from):
    random, periods = np.random.default_rng(seed), 5
    rain, price = random.uniform(2, 12, (2, periods)), random.uniform(1, 3, periods)
    most, bend, leak = random.uniform(40, 90, 2), random.uniform(0.02, 0.06, 2), random.uniform(0.05, 0.3)
    case = case_from(f"""
        units: abstract
        horizon: {{periods: {periods}, hours: 1}}
        reservoirs:
          a: {{min: 5, max: {most[0]}, initial: 30, inflow: {rain[0].tolist()}}}
          b: {{min: 5, max: {most[1]}, initial: 20, inflow: {rain[1].tolist()}}}
        plants:
          pa: {{from: a, to: b, max_flow: 20, power: flow * (1 - exp(-{bend[0]} * end(a)))}}
          pb: {{from: b, max_flow: 35, power: flow * (1 - exp(-{bend[1]} * end(b)))}}
        channels: {{leak: {{from: a, to: b, flow: {leak} * sqrt(start(a))}}}}
        buses: {{grid: {{price: {price.tolist()}}}}}
        """)

    def storages(flows):
        levels = [np.array([30.0, 20.0])]
        for inflow, (upper, lower) in zip(rain.T, flows.reshape(2, -1).T, strict=True):
            passed = upper + leak * np.sqrt(max(levels[-1][0], 0))
            levels.append(levels[-1] + inflow + [-passed, passed - lower])
        return np.array(levels[1:]).T

    def cost(flows):
        return -np.sum(price * flows.reshape(2, -1) * (1 - np.exp(-bend[:, None] * storages(flows))))

    def room(flows):
        return np.concatenate([storages(flows) - 5, most[:, None] - storages(flows)]).ravel()

    result = solve(case)
    ours = np.concatenate([result.schedule.flow[name].ravel() for name in ("pa", "pb")])
    # From our answer, SLSQP must find nothing better nearby.
    limits = {
        "bounds": [(0, 20)] * periods + [(0, 35)] * periods,
        "constraints": {"type": "ineq", "fun": room},
    }
    peer = scipy.optimize.minimize(cost, 0.98 * ours, method="SLSQP", tol=1e-11, **limits)
    assert result.status == "local"
    assert room(ours).min() > -1e-5
    assert result.objective == pytest.approx(cost(ours), rel=1e-6)
    assert result.objective == pytest.approx(peer.fun, rel=1e-6)


def test_the_least_violation_is_reported_as_no_proof(case_from):
    result = solve(case_from("buses: {grid: {price: null, load: 1000}}", LAKE))
    assert (result.status, result.bound) == ("infeasible", None)
    assert "no proof" in result.message and f"{result.max_violation:.3g}" in result.message
    assert 0.01 < result.max_violation <= 0.1  # the lake can make 900 of the 1000 MW
    assert result.violations
    assert result.trace[-1]["mu0"] < 1e-3  # the multipliers blew up, and were normalised


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("reservoirs: {lake: {final: {min: 70}}}", "infeasible", "no proof"),
        ("plants: {turbine: {power: sqrt(end(lake) - 70)}}", "infeasible", "no proof"),
        (
            "plants: {turbine: {power: sqrt(start(lake) - 70)}}",
            "infeasible",
            "turbine has no value in period 1",
        ),
        ("plants: {turbine: {power: flow / (start(lake) - 60)}}", "failed", "division by 0"),
        (
            "plants: {turbine: {min_flow: {blocks: {a: 5, b: 0}}, baseload: true, "
            "max_flow: {blocks: {a: 9, b: 1}}}}\nblocks: {a: 0.5, b: 0.5}",
            "infeasible",
            "least flow allowed for turbine",
        ),
        ("thermals: {gas: {cost: 0.5}}", "unbounded", "without end"),
    ],
)
def test_a_case_without_an_optimum_says_why(text, status, words, case_from, tmp_path):
    case_from(text, LAKE)
    arguments = ["solve", str(tmp_path / "case.yaml"), "-o", str(tmp_path / "out"), "--json"]
    summary = json.loads(CliRunner().invoke(main, arguments).stdout, parse_constant=pytest.fail)
    assert (summary["status"], summary["bound"]) == (status, None)
    assert words in summary["message"]


def test_the_trace_shows_residuals_and_radius():
    result = solve(load_case(EXAMPLE))
    last = result.trace[-1]
    assert all(row["bound"] is None and row["gap"] is None for row in result.trace)
    assert max(last["stationarity"], last["complementarity"], last["violation"]) <= 1e-6
    assert result.trace[1]["radius"] > last["radius"] > 0
    assert last["objective"] == result.objective


def test_a_warm_start_is_shorter(case_from):
    earlier = solve(load_case(EXAMPLE))
    moved = case_from(f"basin: {EXAMPLE}\nreservoirs: {{high_lake: {{initial: 155}}}}")
    warm, cold = solve(moved, warm_start=earlier), solve(moved)
    assert warm.status == cold.status == "local"
    assert warm.objective == pytest.approx(cold.objective, rel=1e-6)
    assert warm.iterations < 0.7 * cold.iterations


def test_a_warm_start_that_leads_nowhere_is_dropped(case_from):
    # Power has a low peak at a flow of 1 and a high one at 30; only the high one can carry the load.
    peaks = "plants: {turbine: {max_flow: 60, power: 5 * exp(-(flow - 1)^2) + 99 * exp(-((flow - 30) / 6)^2)"
    earlier = solve(case_from(peaks.replace("60", "2") + "}}", LAKE))
    case = case_from(peaks + "}}\nbuses: {grid: {price: null, load: 90}}", LAKE)
    warm = solve(case, warm_start=earlier)
    assert earlier.schedule.flow["turbine"].ravel() == pytest.approx([1], abs=1e-2)
    assert warm.status == "local"
    assert warm.schedule.power["turbine"].ravel() == pytest.approx([90])


def test_many_starts_keep_the_best_whatever_the_workers(case_from):
    # Power peaks at a flow of 10, with 100 MW, and at one of 60, with 149.
    peaks = "100 * exp(-((flow - 10) / 8)^2) + 149 * exp(-((flow - 60) / 4)^2)"
    case = case_from(f"plants: {{turbine: {{max_flow: 60, power: {peaks}}}}}", LAKE)
    one, two = (solve(case, options={"starts": 12}, workers=workers) for workers in (1, 2))
    assert (one.status, one.objective) == ("local", pytest.approx(-149, rel=1e-6))
    assert one.details["details"]["spread"] == pytest.approx(49, rel=1e-5)
    assert len(one.details["details"]["starts"]) == 12
    assert (one.objective, one.iterations, one.details) == (two.objective, two.iterations, two.details)
    assert solve(case, options={"starts": 12}, seed=1).details != one.details


@pytest.mark.parametrize("options", [{}, {"starts": 3}, {"linear_solver": "cg"}], ids=str)
@pytest.mark.parametrize("limit", [{"max_iterations": 3}, {"time_limit": 1e-6}], ids=str)
def test_limits_leave_a_schedule(limit, options):
    result = solve(load_case(EXAMPLE), options=options, **limit)
    assert (result.status, result.bound) == ("limit", None)
    assert result.iterations <= 3
    assert np.isfinite([result.objective, result.max_violation]).all()


def test_a_signal_leaves_a_schedule():
    def interrupt(row):
        if row["iteration"] == 5:
            os.kill(os.getpid(), signal.SIGINT)

    result = solve(load_case(EXAMPLE), on_progress=interrupt)
    assert (result.status, result.iterations) == ("interrupted", 6)
    assert result.schedule is not None


def test_no_starts_is_refused():
    with pytest.raises(InputError, match="starts.*1 or more"):
        solve(load_case(EXAMPLE), options={"starts": 0})
