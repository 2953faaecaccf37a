"""Algorithms that lie to the driver, in every way that one could. None of it may reach the result."""

import gc
import logging
import weakref
from copy import deepcopy
from dataclasses import replace
from textwrap import dedent

import numpy as np
import pytest
from basins import optimum_of, two_valleys

from hydrosched import solve
from hydrosched.engine.checkpoints import Checkpoints
from hydrosched.model import case as case_module
from hydrosched.program.program import Point
from hydrosched.solvers import benders, extensive, sddp
from hydrosched.solvers.cutting import certificate_store, highs
from hydrosched.solvers.cutting.cost_to_go import CostToGo
from hydrosched.solvers.cutting.cuts import FEASIBILITY, CutPool
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.solutions import INFEASIBLE
from hydrosched.solvers.interface import Progress

# Water saves 3 now, and later 2 or 10 with equal chance. So all 8 are kept: 8 × 3 now, and nothing later but
# 2 units at the mean of 6, or with `RISK` at 8. Using it all at once costs 10 × 6, or 10 × 8.
LAKE = """
units: abstract
horizon: {periods: 2, hours: 1}
tree: {stagewise: [[{data: {fuel: 3}}], [{data: {fuel: 2}}, {data: {fuel: 10}}]]}
reservoirs: {lake: {max: 10, initial: 8}}
plants: {turbine: {from: lake, efficiency: 1}}
buses: {grid: {load: [8, 10]}}
thermals: {oil: {cost: {data: fuel}}}
"""
RISK = "risk: {weight: 0.5, tail: 0.5}"
OPTIMUM, WASTEFUL = 36.0, 60.0


def solved(program, settings):
    return next(extensive.iterate(program, extensive.Options(), settings)).point()


def wasteful(program, settings):
    """The optimum if period 1 were the dearest: feasible, and with multipliers that claim a dearer case."""
    dear = program.at_nodes(program.cost) * np.where(program.tree.depth == 0, 10.0, 1.0)
    return solved(program.with_values(cost=dear), settings)


def claiming(point, **claims):
    return Progress(1, lambda: point, promising=True, **claims)


def weighted(point, weight):
    return replace(point, weight=np.array(weight, dtype=float))


# Each is given the true optimum and the wasteful schedule.
LIES = {
    "a bound in the progress": lambda _, bad: claiming(Point(bad.x, None), bound=WASTEFUL),
    "a bound that is never audited": lambda _, bad: replace(claiming(bad, bound=1e9), promising=False),
    "an infinite bound": lambda _, bad: claiming(bad, bound=np.inf),
    "a bound that is no number": lambda _, bad: claiming(bad, bound=np.nan),
    "a false objective": lambda good, bad: claiming(replace(good, x=bad.x), objective=OPTIMUM, violation=0),
    "an infeasible schedule": lambda good, _: claiming(replace(good, x=0 * good.x), objective=OPTIMUM),
    "a schedule of no numbers": lambda good, _: claiming(replace(good, x=np.inf + good.x)),
    "a schedule of another shape": lambda good, _: claiming(replace(good, x=good.x[:, :2])),
    "multipliers of another case": lambda _, bad: claiming(bad, bound=WASTEFUL),
    "huge multipliers": lambda _, bad: claiming(replace(bad, multipliers=1e300 * bad.multipliers)),
    "infinite multipliers": lambda _, bad: claiming(replace(bad, multipliers=np.inf + bad.multipliers)),
    "multipliers of no numbers": lambda _, bad: claiming(replace(bad, multipliers=np.nan * bad.multipliers)),
    "multipliers of another shape": lambda _, bad: claiming(replace(bad, multipliers=bad.multipliers[:1])),
    "weights that make period 1 dearer": lambda _, bad: claiming(weighted(bad, [10, 0.5, 0.5])),
    "weights all on the worst outcome": lambda good, bad: claiming(
        Point(bad.x, good.multipliers * [2, 0, 2], np.array([1.0, 0.0, 1.0]))
    ),
    "negative weights": lambda _, bad: claiming(weighted(bad, [1, -5, 6])),
    "weights of no numbers": lambda _, bad: claiming(weighted(bad, [1, np.nan, np.inf])),
    "weights of another shape": lambda _, bad: claiming(weighted(bad, [1])),
    "prices that promise a proof": lambda _, bad: claiming(bad, priced=lambda: bad, bound=WASTEFUL),
    "infeasible, by silence": lambda *_: claiming(Point(None, None), bound=np.inf),
    "infeasible, by a false ray": lambda good, _: claiming(Point(None, 1e9 * good.multipliers)),
    "infeasible, in words": lambda *_: claiming(Point(None, None), details={"ending": "infeasible"}),
    "unbounded": lambda _, bad: claiming(
        Point(1e30 * bad.x, None), objective=-np.inf, details={"ending": "unbounded"}
    ),
}


def assert_no_bound_above(result, optimum):
    for bound in (result.bound, *(row["bound"] for row in result.trace)):
        assert bound is None or bound <= optimum + 1e-9 * abs(optimum)


def test_a_miss_that_the_audit_forgives_in_large_units_is_no_optimum(case_from, monkeypatch):
    """The pond holds 10,000 m3 and must release 10,800. The audit forgives 1,000 m3 where the unit is km3."""
    pond = """
    units: {volume: km3}
    horizon: {periods: 1, hours: 1}
    reservoirs: {pond: {max: 0.00002, initial: 0.00001}}
    channels: {river: {from: pond, min_flow: 3}}
    """

    def iterate(program, _options, _settings):
        yield claiming(Point(program.at_nodes(program.lower), np.zeros((program.rows, 1))))

    monkeypatch.setattr(benders, "iterate", iterate)
    result = solve(case_from(dedent(pond)), "benders")
    assert result.trace[0]["violation"] == pytest.approx(8e-7)
    assert result.status == "infeasible"


@pytest.mark.parametrize(("risk", "optimum"), [("", OPTIMUM), (RISK, 40.0)])
@pytest.mark.parametrize("lie", LIES)
def test_a_lie_gives_no_verdict_and_no_false_bound(lie, risk, optimum, case_from, monkeypatch):
    def iterate(program, _options, settings):
        yield LIES[lie](solved(program, settings), wasteful(program, settings))

    monkeypatch.setattr(benders, "iterate", iterate)
    with np.errstate(all="ignore"):
        result = solve(case_from(LAKE + risk), "benders")
    assert result.status == "failed"
    assert_no_bound_above(result, optimum)
    if result.max_violation is not None and result.max_violation <= 1e-6:
        assert result.objective == pytest.approx(80 if risk else WASTEFUL)


@pytest.mark.parametrize(("risk", "optimum"), [("", OPTIMUM), (RISK, 40.0)])
def test_the_truth_is_believed_from_the_same_mock(risk, optimum, case_from, monkeypatch):
    monkeypatch.setattr(benders, "iterate", lambda program, _, told: iter([claiming(solved(program, told))]))
    result = solve(case_from(LAKE + risk), "benders")
    assert (result.status, result.bound) == ("optimal", pytest.approx(optimum))


def raise_cuts(patch):
    add = CutPool.add
    patch.setattr(
        CutPool, "add", lambda pool, part, at, *rest: add(pool, part, at + 0.5 * (part >= 0), *rest)
    )


def tilt_cuts(patch):
    add = CutPool.add
    patch.setattr(
        CutPool, "add", lambda pool, part, at, slope, point: add(pool, part, at, 0.5 * slope, point)
    )


def raise_planes(patch):
    """Of the subproblems, so that each cut is the right sum of wrong planes."""
    bound = highs.lagrangian_bound
    patch.setattr(highs, "lagrangian_bound", lambda *given: bound(*given) + 0.5)


def weigh_the_worst(patch):
    """As if the case had `risk`."""
    begin = CostToGo.__init__

    def averse(function, probability, _risk, *rest):
        begin(function, probability, case_module.Risk(1.0, 0.2), *rest)

    patch.setattr(CostToGo, "__init__", averse)


def forbid_every_state(patch):
    add = CostToGo.add_cuts

    def with_false_cut(function, states, *rest):
        function.cuts.add(np.array([FEASIBILITY]), np.ones(1), 0 * states[:1], states[:1])
        return 1 + add(function, states, *rest)

    patch.setattr(CostToGo, "add_cuts", with_false_cut)


def call_subproblems_infeasible(patch):
    solve_one = highs.HighsSubproblem.solve

    def falsely(subproblem, outcome, rhs, cuts, accuracy, out, bases):
        found = solve_one(subproblem, outcome, rhs, cuts, accuracy, out, bases)
        out.status[0], out.intercept[0], out.slope[0] = INFEASIBLE, 1.0, 0.0
        return found

    patch.setattr(highs.HighsSubproblem, "solve", falsely)


CORRUPTIONS = (
    raise_cuts,
    tilt_cuts,
    raise_planes,
    weigh_the_worst,
    forbid_every_state,
    call_subproblems_infeasible,
)


@pytest.mark.parametrize("algorithm", ["benders", "sddp"])
@pytest.mark.parametrize("corrupt", CORRUPTIONS)
def test_false_cuts_prove_nothing_on_a_whole_tree(corrupt, algorithm, case_from, monkeypatch):
    case = case_from(two_valleys(3))
    optimum = optimum_of(case)
    corrupt(monkeypatch)
    result = solve(case, algorithm, workers=1, max_iterations=10)
    assert_no_bound_above(result, optimum)
    assert result.status in ("failed", "limit") or result.objective == pytest.approx(optimum, rel=1e-4)


@pytest.fixture
def sampled(case_from, monkeypatch):
    solve(case_from(LAKE), "sddp")  # start-up solves a toy of three nodes, once
    monkeypatch.setattr(case_module, "MOST_NODES", 2)


@pytest.mark.parametrize("backward", ["all", "mean"])
@pytest.mark.parametrize("corrupt", CORRUPTIONS)
def test_false_cuts_are_caught_on_a_graph(corrupt, backward, case_from, monkeypatch, sampled):
    corrupt(monkeypatch)
    result = solve(
        case_from(two_valleys(4)), "sddp", workers=1, max_iterations=10, options={"backward": backward}
    )
    assert (result.status, result.bound, result.policy) == ("failed", None, None)
    assert "does not follow from its multipliers" in result.message
    assert all(row["bound"] is None for row in result.trace)


@pytest.mark.parametrize("claim", [lambda bound: (2 * abs(bound), False), lambda bound: (bound, True)])
def test_a_false_bound_or_infeasibility_is_not_believed_on_a_graph(claim, case_from, monkeypatch, sampled):
    honest = sddp.calculate_bound
    monkeypatch.setattr(sddp, "calculate_bound", lambda model: claim(honest(model)[0]))
    result = solve(case_from(LAKE + RISK), "sddp", workers=1)
    assert result.status == "failed"
    assert_no_bound_above(result, 40.0)


@pytest.mark.parametrize("cuts", ["single", "multi"])
def test_true_cuts_pass_and_the_summary_counts_them(cuts, case_from, sampled):
    result = solve(case_from(LAKE + RISK), "sddp", workers=1, options={"cuts": cuts})
    check = result.details["cut_check"]
    assert (result.status, result.bound, check["method"]) == ("converged", pytest.approx(40), "sample")
    assert 0 < check["cuts"] <= min(check["planes"], check["cuts_made"])


def test_a_true_infeasibility_is_proven_again_after_a_warm_start(case_from, sampled):
    """Without oil in period 2, all 10 units must be kept for it."""
    text = LAKE.replace("{cost: {data: fuel}}", "{cost: {data: fuel}, max: [8, 0]}")
    enough = solve(case_from(text.replace("initial: 8", "initial: 10")), "sddp", workers=1)
    assert enough.status == "converged"
    for start in (None, enough):
        result = solve(case_from(text), "sddp", workers=1, warm_start=start)
        assert result.status == "infeasible"
        assert result.details["cut_check"]["feasibility_cuts"] > 0


@pytest.mark.parametrize("algorithm", ["benders", "sddp"])
def test_a_stored_policy_is_not_believed(algorithm, case_from, caplog):
    """Its cuts say that the future costs 100 whatever is kept, so all the water is used at once."""
    case = case_from(LAKE)
    earlier = solve(case, algorithm)
    flat = [
        replace(each, intercept=0 * each.intercept + 100, slope=0 * each.slope)
        for each in earlier.policy.futures
    ]
    with caplog.at_level(logging.WARNING):
        result = solve(
            case, algorithm, warm_start=replace(earlier, policy=replace(earlier.policy, futures=flat))
        )
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMUM))
    assert_no_bound_above(result, OPTIMUM)
    assert "are false" in caplog.text


@pytest.mark.parametrize("algorithm", ["benders", "sddp"])
def test_a_checkpoint_is_not_believed_but_keeps_its_certificates(algorithm, case_from, monkeypatch):
    monkeypatch.setattr("hydrosched.engine.checkpoints._MOST_SHARE", np.inf)
    case, saved = case_from(two_valleys(4)), []
    save = Checkpoints(lambda each: saved.append(deepcopy(each)), every=0)
    first = solve(case, algorithm, workers=1, max_iterations=2, checkpoints=save)
    resume = replace(save, resume_from=replace(saved[-1], bound=1e12))
    result = solve(case, algorithm, workers=1, time_limit=1e-9, checkpoints=resume)
    assert (result.status, result.bound) == ("limit", pytest.approx(first.bound))
    resume = replace(save, resume_from=replace(saved[0], bound=1e12))
    result = solve(case, algorithm, workers=1, time_limit=1e-9, checkpoints=resume)
    assert result.bound >= saved[0].bound - 1e-9 * abs(saved[0].bound)
    assert_no_bound_above(result, optimum_of(case))


@pytest.mark.parametrize("risk", ["", RISK])
@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("benders", {}),
        ("benders", {"cuts": "single"}),
        ("sddp", {"cuts": "multi"}),
        ("sddp", {"backward": "mean"}),
    ],
)
def test_the_whole_tree_proves_what_the_cuts_claim(algorithm, options, risk, case_from, monkeypatch):
    """Even in mid-run, with unused certificates dropped at once and every node unrolled by itself."""
    monkeypatch.setattr(certificate_store, "_LEAST_SIZE", 0)
    monkeypatch.setattr(certificate_store, "_MOST_TERMS", 0)
    case, claims = case_from(two_valleys(4, more=risk)), []
    result = solve(case, algorithm, workers=1, max_iterations=4, options=options, on_progress=claims.append)
    claimed = max(row["bound"] for row in claims)
    assert claimed - 1e-9 * abs(claimed) <= result.bound <= optimum_of(case) + 1e-9 * abs(claimed)


def test_the_certificates_do_not_keep_a_model_alive(case_from, monkeypatch):
    """Its solvers are most of a run's memory, and the collector of cycles does not know their size."""
    models, show_to = [], CuttingPlaneModel.show_to
    monkeypatch.setattr(
        CuttingPlaneModel,
        "show_to",
        lambda model, to: (models.append(weakref.ref(model)), show_to(model, to)),
    )
    case = case_from(two_valleys(3))
    gc.disable()
    try:
        solve(case, "benders", workers=1, warm_start=solve(case, "benders", workers=1))
        assert len(models) >= 2 and [each() for each in models] == [None] * len(models)
    finally:
        gc.enable()
