"""How runs end: the driver believes no algorithm, and keeps every limit."""

import logging
import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hydrosched import InputError, load_case, solve
from hydrosched.engine.algorithms import ALGORITHMS, choose
from hydrosched.model.horizon import Horizon
from hydrosched.model.tree import StagewiseTree
from hydrosched.program.program import Point
from hydrosched.solvers import benders, extensive, interior
from hydrosched.solvers.interface import Progress

CASCADE = Path(__file__).parents[2] / "configs" / "cascade_run.yaml"

# 10 units of water, and a load of 8 twice: the 6 that are lacking are bought first, at 3.
LAKE = """
    units: abstract
    horizon: {periods: 2, hours: 1}
    reservoirs: {lake: {max: 10, initial: 10}}
    plants: {turbine: {from: lake, efficiency: 1}}
    buses: {grid: {load: 8}}
    thermals: {oil: {cost: [3, 7]}}
"""


def tampered(change):
    """An algorithm that claims success for a changed optimum."""

    def iterate(program, _options, settings):
        point = next(extensive.iterate(program, extensive.Options(), settings)).point()
        yield Progress(1, lambda: change(point), promising=True)

    return iterate


@pytest.mark.parametrize(
    "change",
    [
        lambda point: replace(point, x=point.x * 0.99),
        lambda point: replace(point, x=point.x * np.nan),
        lambda point: replace(point, multipliers=point.multipliers * 0.9),
        lambda point: replace(point, multipliers=point.multipliers * np.nan),
        lambda point: Point(None, None),
    ],
)
def test_a_false_claim_is_not_optimal(change, case_from, monkeypatch):
    monkeypatch.setattr(interior, "iterate", tampered(change))
    result = solve(case_from(LAKE), "interior")
    assert result.status == "failed"
    assert result.bound is None or result.bound <= 18
    assert "-a extensive" in result.message


def test_a_true_claim_is_optimal(case_from, monkeypatch):
    monkeypatch.setattr(interior, "iterate", tampered(lambda point: point))
    assert solve(case_from(LAKE), "interior").status == "optimal"


def test_auto_falls_back_with_a_warning(case_from, monkeypatch, caplog):
    monkeypatch.setattr(interior, "iterate", tampered(lambda point: Point(None, None)))
    with caplog.at_level(logging.WARNING):
        result = solve(case_from(LAKE))
    assert (result.status, result.algorithm, result.objective) == ("optimal", "extensive", pytest.approx(18))
    assert result.details == {"fallback_from": "interior"}
    assert "falling back on extensive" in caplog.text


def bushy(outcomes, more="", thermals=60):
    """No storage, and rain spread evenly from 0 to 4: on average 6 of 8 are bought, three times."""
    units = {f"gas_{each}": {"cost": 1 + each} for each in range(thermals)}
    rains = [[2]] + [np.linspace(0, 4, outcomes).tolist()] * 2
    return f"""
        units: abstract
        horizon: {{periods: 3, hours: 1}}
        tree: {{stagewise: {[[{"data": {"rain": each}} for each in period] for period in rains]}}}
        reservoirs: {{lake: {{max: 0, initial: 0, inflow: {{data: rain}}{more}}}}}
        plants: {{turbine: {{from: lake, efficiency: 1}}}}
        buses: {{town: {{load: 8}}}}
        thermals: {units}
    """


@pytest.mark.parametrize(
    ("outcomes", "more", "chosen"),
    [(60, "", "benders"), (20, "", "interior"), (60, ", target: {value: 0}", "interior")],
)
def test_auto_shares_cuts_on_a_large_bushy_linear_tree(outcomes, more, chosen, case_from):
    result = solve(case_from(bushy(outcomes, more)))
    assert (result.status, result.algorithm, result.options["tolerance"]) == ("optimal", chosen, 1e-6)
    assert result.objective == pytest.approx(18)


def test_auto_weighs_the_size_of_a_node_and_the_depth_of_the_tree(case_from):
    assert choose(case_from(bushy(60, thermals=1)), "auto").name == "interior"
    case = case_from(bushy(60))
    deep = StagewiseTree((np.ones(1), *[np.full(2, 0.5)] * 11), {"rain": (np.ones(1), *[np.ones(2)] * 11)})
    assert choose(replace(case, tree=deep, horizon=Horizon(np.ones(12))), "auto").name == "interior"


def test_auto_falls_back_from_cuts_on_interior(case_from, monkeypatch):
    monkeypatch.setattr(benders, "iterate", lambda *_: iter(()))
    result = solve(case_from(bushy(60)))
    assert (result.algorithm, result.details["fallback_from"]) == ("interior", "benders")
    assert result.objective == pytest.approx(18)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("limit", [{"max_iterations": 3}, {"time_limit": 1e-6}])
def test_limits_end_a_run_with_a_true_bound(algorithm, limit):
    case = load_case(CASCADE)
    optimum = solve(case).objective
    result = solve(case, algorithm, tolerance=1e-9, **limit)
    assert result.status == "limit"
    assert result.iterations <= 3
    assert result.bound is None or result.bound <= optimum
    # Some algorithms have nothing to show before their first stage or piece is solved.
    has_to_wait = algorithm == "extensive" or ("time_limit" in limit and ALGORITHMS[algorithm].has_jobs)
    assert result.schedule is not None or has_to_wait


@pytest.mark.parametrize("algorithm", ["interior", "splitting"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_with_the_best_so_far(algorithm, number):
    usual = signal.getsignal(number)

    def interrupt(row):
        if row["iteration"] == 5:
            os.kill(os.getpid(), number)

    result = solve(load_case(CASCADE), algorithm, on_progress=interrupt)
    assert (result.status, result.iterations, result.details) == ("interrupted", 6, {"signal": number.name})
    assert result.schedule is not None
    assert signal.getsignal(number) is usual


@pytest.mark.parametrize("algorithm", ["interior", "splitting"])
def test_the_answer_does_not_depend_on_the_threads(algorithm):
    one, two = (solve(load_case(CASCADE), algorithm, workers=workers) for workers in (1, 2))
    assert one.objective == two.objective
    assert all(np.array_equal(one.schedule.flow[name], flow) for name, flow in two.schedule.flow.items())


def test_the_trace_ends_at_the_result(case_from):
    result = solve(case_from(LAKE))
    assert [row["iteration"] for row in result.trace] == list(range(1, result.iterations + 1))
    assert result.trace[-1]["objective"] == result.objective == pytest.approx(18, rel=1e-6)
    assert 0 <= result.gap <= 1e-6


def test_the_case_sets_defaults_and_arguments_win(case_from):
    case = case_from(
        LAKE + "    solve: {algorithm: splitting, tolerance: 0.01, splitting: {accelerate: false}}"
    )
    result = solve(case)
    assert (result.algorithm, result.options["tolerance"], result.options["accelerate"]) == (
        "splitting",
        0.01,
        False,
    )
    result = solve(case, tolerance=1e-3, options={"accelerate": "yes"})
    assert (result.options["tolerance"], result.options["accelerate"]) == (1e-3, True)
    assert solve(case, "auto").algorithm == "interior"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "interor"}, "Did you mean 'interior'"),
        ({"algorithm": "splitting", "options": {"stepp": 1}}, "Did you mean 'step'"),
        ({"algorithm": "splitting", "options": {"step": "-1"}}, "a number above 0"),
        ({"algorithm": "splitting", "options": {"step": "nan"}}, "a number above 0"),
        ({"algorithm": "splitting", "options": {"accelerate": "maybe"}}, "true or false"),
        ({"algorithm": "extensive", "options": {"method": "guess"}}, "one of choose, simplex, ipm"),
        ({"options": {"step": 1}}, "interior has no such option. It has none"),
        ({"tolerance": 0}, "tolerance must be a number above 0"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_arguments_name_their_cure(arguments, message, case_from):
    with pytest.raises(InputError, match=message):
        solve(case_from(LAKE), **arguments)


@pytest.mark.parametrize("method", ["simplex", "ipm", "highs", "clarabel"])
def test_every_method_of_extensive(method, case_from):
    assert solve(case_from(LAKE), "extensive", options={"method": method}).objective == pytest.approx(18)
