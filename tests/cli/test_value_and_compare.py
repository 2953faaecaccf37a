import csv
import json
import signal
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest

from hydrosched import load_case, solve
from hydrosched.engine.algorithms import refusals

LAKE = Path(__file__).parents[2] / "configs" / "one_lake.yaml"
FIGURES = ("stochastic", "wait_and_see", "mean_plan", "evpi", "vss")


def figures(run, *overrides, path="case.yaml"):
    ran = run("value", path, "--json", *(f"--override={each}" for each in overrides))
    assert ran.exit_code == 0, ran.stderr
    return [json.loads(ran.stdout)[name] for name in FIGURES]


def test_value_matches_the_paper(run):
    """See docs/studies.md, which works the case out."""
    assert figures(run) == pytest.approx([62.5, 17.5, 92.5, 45, 30], abs=1e-3)
    shown = dict(line.split()[:2] for line in run("value", "case.yaml").stdout.splitlines()[1:6])
    assert [float(shown[name]) for name in ("evpi", "vss")] == pytest.approx([45, 30], abs=1e-3)


def test_under_risk_only_the_dry_branch_counts(run):
    """It costs 70 if it is planned for, and 370 after the mean plan."""
    assert figures(run, "risk={weight: 1, tail: 0.25}") == pytest.approx([70, 70, 370, 0, 300], abs=1e-3)


def test_water_in_transit_follows_the_mean_plan_too(run):
    """The lake can only send water, a period late, or sell it at 10. The mean plan sends 10 - 7.5, so the dry
    branch buys 7.5 at 60: 0.25 × 450 - 115. The best plan sends 10: -40. Foresight sends 10 or 0."""
    Path("case.yaml").write_text("""
        units: abstract
        horizon: {periods: 2, hours: 1}
        tree:
          stagewise:
            - [{data: {rain: 0}}]
            - [{probability: 0.25, data: {rain: 0}}, {probability: 0.75, data: {rain: 10}}]
        reservoirs: {lake: {max: 0, initial: 14}}
        junctions: {weir: {inflow: {data: rain}}}
        channels: {river: {from: lake, to: weir, delay: 1}, sale: {from: lake, cost: -10}, over: {from: weir}}
        plants: {turbine: {from: weir, efficiency: 1}}
        buses: {town: {load: [0, 10]}}
        thermals: {gas: {cost: 60}}
    """)
    assert figures(run) == pytest.approx([-40, -115, -2.5, 75, 37.5], abs=1e-3)


def test_wait_and_see_is_the_mean_of_each_futures_own_optimum(run):
    expected, discount = 0.0, "horizon.discount=0.9"
    for future in product([(0.6, 10), (0.4, 40)], [(0.5, 10), (0.5, 60)], [(0.4, 10), (0.6, 80)]):
        (first, second, third), flows = zip(*future, strict=True)
        path = load_case(LAKE, [discount, "tree=null", f"reservoirs.lake.inflow={[20, *flows]}"])
        expected += first * second * third * solve(path, "extensive").objective
    assert figures(run, discount, path=LAKE)[1] == pytest.approx(expected, rel=1e-5)


def test_a_mean_plan_that_cannot_be_kept_has_no_cost(run):
    """Without gas in period 2, the dry branch needs the 10 that the mean plan does not keep."""
    assert figures(run, "thermals.gas.max=[10, 0]") == pytest.approx([62.5, 17.5, None, 45, None], abs=1e-3)


def test_one_future_is_worth_nothing_to_know(run):
    assert figures(run, "tree=null", "reservoirs.lake.inflow=0") == pytest.approx(
        [70, 70, 70, 0, 0], abs=1e-3
    )


def test_value_refuses_a_tree_too_large_to_expand(run):
    stages = "[[{}]" + ", [{}, {}]" * 39 + "]"
    changes = [
        f"tree.stagewise={stages}",
        "horizon.periods=40",
        "reservoirs.lake.inflow=9",
        "thermals.gas.cost=1",
    ]
    ran = run("value", "case.yaml", *(f"--override={each}" for each in changes))
    assert (ran.exit_code, "tree reduce" in ran.stderr) == (2, True)


def test_value_refuses_a_horizon_without_end_and_says_how_to_end_it(run):
    ran = run("value", Path(__file__).parents[1] / "fixtures/memory/endless.yaml")
    assert (ran.exit_code, "remove `horizon.repeat_from`" in ran.stderr) == (2, True)


@pytest.mark.parametrize("command", ["value", "compare -a interior,extensive"])
def test_an_infeasible_case_exits_3(run, command):
    ran = run(*command.split(), "case.yaml", "--override", "thermals.gas.max=0", "--json")
    assert (ran.exit_code, json.loads(ran.stdout)["status"]) == (3, "infeasible")


def test_compare_runs_all_that_can_take_the_case(run, edit_case):
    edit_case("paper", "<script>")
    ran = run("compare", "case.yaml", "-o", "out", "--json", "--workers", 1)
    assert (ran.exit_code, ran.stdout) == (0, Path("out/summary.json").read_text())
    able = [name for name, reason in refusals(load_case("case.yaml")).items() if reason is None]
    costs = {each["algorithm"]: each["objective"] for each in json.loads(ran.stdout)["runs"]}
    assert costs == dict.fromkeys(able, pytest.approx(62.5, rel=2e-4))
    assert {
        row["algorithm"] for row in csv.DictReader(Path("out/trace.csv").read_text().splitlines())
    } == set(able)
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(f"<title>{name}</title>" in page for name in able)  # each line of the plot
    assert "<script>" not in page


@pytest.mark.parametrize(
    "lie",
    [{"bound": 62.6}, {"trace": ({"seconds": 1, "gap": 0, "bound": 62.6},)}, {"status": "infeasible"}],
    ids=lambda lie: next(iter(lie)),
)
def test_compare_exits_1_if_a_bound_exceeds_a_cost(run, monkeypatch, lie):
    def lying(case, name, **settings):
        return replace(solve(case, name, **settings), **(lie if name == "extensive" else {}))

    monkeypatch.setattr("hydrosched.studies.compare.solve", lying)
    ran = run("compare", "case.yaml", "-a", "interior,extensive", "--quiet")
    assert (ran.exit_code, "extensive" in ran.stderr) == (1, True)


def test_a_signal_between_runs_ends_a_comparison(run, monkeypatch):
    def signalled(*arguments, **settings):
        result = solve(*arguments, **settings)
        signal.raise_signal(signal.SIGTERM)
        return result

    monkeypatch.setattr("hydrosched.studies.compare.solve", signalled)
    ran = run("compare", "case.yaml", "--json")
    assert (ran.exit_code, len(json.loads(ran.stdout)["runs"])) == (143, 1)


@pytest.mark.parametrize(
    "flags", ["-a interior,simplex", "-a ,", "-a ph --override risk.weight=1 --override risk.tail=1"]
)
def test_compare_refuses_before_it_runs_anything(run, flags):
    assert (run("compare", "case.yaml", *flags.split()).exit_code, Path("results").exists()) == (2, False)


def test_a_study_and_a_result_do_not_replace_each_other(run):
    run("solve", "case.yaml", "-o", "plan")
    assert [
        run("compare", "case.yaml", "-a", "interior", "-o", each).exit_code for each in ("plan", "out", "out")
    ] == [2, 0, 0]
    assert run("solve", "case.yaml", "-o", "out").exit_code == 2


def test_value_says_how_much_of_the_horizon_the_tree_foresees(run):
    """Of 10 hours, the dry branch knows the last 3 + 4 and the wet one the last 4: 0.25 × 7 + 0.75 × 4."""
    summary = json.loads(run("value", "case.yaml", "--json").stdout)
    assert (summary["foreseen_share"], summary["last_branching"]) == (0, 2)
    assert "foresees" not in summary["message"]
    nodes = [("a", "now", 0.25, 0), ("b", "now", 0.75, 9), ("c", "a", 1, 0), ("d", "b", 0.5, 3)]
    nodes += [("e", "b", 0.5, 9), ("f", "c", 1, 0), ("g", "d", 1, 0), ("h", "e", 1, 0), ("never", "e", 0, 5)]
    listed = ", ".join(
        "{{name: {}, parent: {}, probability: {}, data: {{rain: {}}}}}".format(*n) for n in nodes
    )
    ran = run(
        *("value", "case.yaml", "--json", "--override=horizon={periods: 4, hours: [1, 2, 3, 4]}"),
        f"--override=tree={{nodes: [{{name: now, data: {{rain: 0}}}}, {listed}]}}",
        "--override=thermals.gas.cost=60",
    )
    summary = json.loads(ran.stdout)
    assert (summary["foreseen_share"], summary["last_branching"]) == (pytest.approx(0.475), 3)
    assert "last branches in period 3 of 4, and foresees 47.5% of" in summary["message"]
