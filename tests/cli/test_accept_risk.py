"""An infeasible case whose misses are remote: its orders, its advice and the status `relaxed`."""

import json
from pathlib import Path

import pytest

import hydrosched
from hydrosched.studies.compare import compare
from hydrosched.studies.roll.operator import usable

# With the station stopped, week 1 leaves 50 + 30 × 0.6048 = 68.144 hm3, which a drought does not add to.
REMOTE = """\
horizon: {start: 2027-04-05, step: week, periods: 3}
tree:
  nodes:
  - {name: now, data: {river: 30}}
  - {name: usual, parent: now, probability: 0.999, data: {river: 40}}
  - {name: usual_later, parent: usual, data: {river: 40}}
  - {name: drought, parent: now, probability: 0.001, data: {river: 0}}
  - {name: drought_later, parent: drought, data: {river: 0}}
reservoirs:
  lake: {max: 120, initial: 50, inflow: {data: river}, final: {min: 70}}
plants:
  station: {from: lake, max_flow: 50, efficiency: 1}
channels:
  spillway: {from: lake}
buses:
  grid: {load: 50, price: [120, 40, 40]}
"""


@pytest.fixture
def solve(run):
    Path("case.yaml").write_text(REMOTE)
    return lambda *words: run("solve", "case.yaml", "-o", "out", *words)


def test_a_remote_miss_is_infeasible_but_shows_period_1_and_a_way_forward(solve):
    done = solve()
    assert done.exit_code == 3
    assert "68.14" in done.stdout.partition("Period 1, 2027-04-05")[2]
    assert "Period 1 does all it can" in done.stdout
    assert "A `penalty` gives a plan" in done.stdout and "reservoirs.lake.final.penalty" in done.stdout
    assert "68.14" in Path("out/report.html").read_text().partition("What to do in period 1")[2]

    assert solve("--override", "reservoirs.lake.final.penalty=1e6").exit_code == 0
    assert hydrosched.read_result("out").schedule.flow["station"][0, 0] == pytest.approx(50, abs=1e-2)


def test_an_accepted_risk_is_relaxed_with_the_cheapest_least_violating_schedule(solve):
    done = solve("--accept-risk", 0.001)
    assert (done.exit_code, done.stderr) == (0, "")
    assert "case: relaxed" in done.stdout and "Period 1, " in done.stdout
    assert "not feasible" not in done.stdout
    page = Path("out/report.html").read_text()
    assert "Relaxed: period 1 keeps" in page and "Do not operate" not in page

    result = hydrosched.read_result("out")
    assert (result.status, result.bound, result.options["accept_risk"]) == ("relaxed", None, 0.001)
    assert result.details["miss_probability"] == pytest.approx(0.001)
    (miss,) = result.violations
    assert (miss.kind, miss.amount.tolist()) == ("hard", pytest.approx([1.856], rel=1e-5))
    sold = 0.999 * 40 * 168 * (80 - 1.856 / 0.6048)
    assert result.objective == pytest.approx(50 * 168 * 200 - sold, rel=1e-5)
    assert usable(result) is result


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--accept-risk 0.0009", "the chance of a miss, 0.1%, is above 0.09%"),
        ("--accept-risk 0.00099998", "the chance of a miss, 0.1%, is above 0.099998%"),
        ("--accept-risk 1 --override reservoirs.lake.min=69", "a hard limit is missed in period 1"),
        ("--accept-risk 1 --override reservoirs.lake.inflow.scale=-9", "this run has not found the cheapest"),
    ],
)
def test_a_risk_that_cannot_be_accepted_says_why(solve, words, reason):
    done = solve("--json", *words.split())
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (3, "infeasible")
    assert f"The risk cannot be accepted: {reason}" in done.stderr


def test_the_chance_is_that_of_any_miss_and_not_of_the_likeliest(case_from):
    case = case_from("""
        units: abstract
        horizon: {periods: 2, hours: 1}
        tree:
          stagewise:
            - [{data: {a: 5, b: 5}}]
            - - {probability: 0.1, data: {a: 0, b: 5}}
              - {probability: 0.2, data: {a: 5, b: 0}}
              - {probability: 0.7, data: {a: 5, b: 5}}
        junctions: {east: {inflow: {data: a}}, west: {inflow: {data: b}}}
        channels: {one: {from: east, min_flow: 1, cost: 1}, two: {from: west, min_flow: 1}}
    """)
    assert hydrosched.solve(case, accept_risk=0.25).status == "infeasible"
    result = hydrosched.solve(case, accept_risk=0.3)
    assert result.status == "relaxed"
    assert "Period 1" not in result.details["advice"]  # which stores nothing that could help
    assert compare(case, ["interior", "benders"], accept_risk=0.3).status == "relaxed"


def test_a_feasible_case_is_optimal_whatever_is_accepted(run):
    assert json.loads(run("solve", "case.yaml", "--accept-risk", 1, "--json").stdout)["status"] == "optimal"


@pytest.mark.parametrize("chance", [5, -0.1, float("nan")])
def test_a_risk_is_a_probability(solve, chance):
    assert solve("--accept-risk", chance).exit_code == 2
    with pytest.raises(hydrosched.InputError, match="from 0 to 1"):
        hydrosched.solve(hydrosched.load_case("case.yaml"), accept_risk=chance)
