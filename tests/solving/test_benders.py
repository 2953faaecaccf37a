"""Nested Benders: each of Morton's enhancements, and the kinds of case that need care."""

import logging

import highspy
import numpy as np
import pytest
from basins import assert_right, optimum_of, two_valleys

from benchmarks.soundness import case_of
from hydrosched import read_result, solve, write_result
from hydrosched.solvers.cutting import linear, model

VARIANTS = [
    {"cuts": "single"},
    {"traversal": "shuffle"},
    {"traversal": "cautious"},
    {"traversal": "shuffle", "epsilon": 0.5},
    {"traversal": "cautious", "epsilon": 0.01},
    {"warm_start": "candidates"},
    {"warm_start": "none"},
    {"advanced_start": "naive"},
    {"advanced_start": "none"},
    {"stages": "period"},
]


def work(result):
    return tuple(result.details["details"]["subproblems"]), result.details["details"]["pivots"]


def test_every_option_changes_the_work_and_not_the_answer(case_from):
    case = case_from(two_valleys(explicit=True))
    optimum = optimum_of(case)
    results = [solve(case, "benders", options=each, workers=1) for each in [{}, *VARIANTS]]
    for result in results:
        assert_right(result, optimum)
    assert len({work(each) for each in results}) == len(results)
    default, cold, by_period = results[0], results[7], results[10]
    assert work(cold)[1] > 2 * work(default)[1]
    assert (len(work(default)[0]), len(work(by_period)[0])) == (4, 5)


@pytest.mark.parametrize(
    ("start", "solves"), [("shared", [3, 3, 3]), ("naive", [3, 9, 27]), ("none", [0, 0, 0])]
)
def test_advanced_start_solves_what_the_paper_counts(start, solves, case_from):
    """Three states for the children of one node of each level, or of all; and then one forward pass."""
    case = case_from(two_valleys(explicit=True, initial=120).replace("final: {min: 50}", "min: 0"))
    result = solve(case, "benders", options={"advanced_start": start}, max_iterations=1)
    assert work(result)[0] == (1, *(nodes + 3 * each for nodes, each in zip((3, 9, 27), solves, strict=True)))


def test_a_stagewise_tree_shares_its_cuts(case_from):
    shared, apart = (solve(case_from(two_valleys(explicit=each)), "benders") for each in (False, True))
    assert_right(shared, apart.objective, 2e-4)
    assert [each.node for each in shared.policy.futures] == [-1, -1, -1]
    assert len(apart.policy.futures) == 1 + 3 + 9


@pytest.mark.parametrize("algorithm", ["benders", "sddp"])
@pytest.mark.parametrize("cuts", ["single", "multi"])
@pytest.mark.parametrize("explicit", [False, True])
@pytest.mark.parametrize("more", ["", "risk: {weight: 0.6, tail: 0.4}"])
@pytest.mark.parametrize("squares", [False, True])
def test_against_the_whole_tree(algorithm, cuts, explicit, more, squares, case_from):
    text = two_valleys(4, explicit=explicit, more=more)
    case = case_from(
        text.replace("initial: 30,", "initial: 30, target: {value: 40, weight: 300},") if squares else text
    )
    result = solve(case, algorithm, options={"cuts": cuts}, workers=1)
    assert_right(result, optimum_of(case))
    assert any((each.part < 0).any() for each in result.policy.futures), (
        "the final storage needs feasibility cuts"
    )


def test_the_answer_does_not_depend_on_the_workers(case_from):
    case = case_from(two_valleys(explicit=True))
    one, two = (solve(case, "benders", workers=each, options={"warm_start": "candidates"}) for each in (1, 2))
    assert np.array_equal(one.schedule.storage["upper"], two.schedule.storage["upper"])


def test_a_stage_that_fails_is_solved_afresh(case_from, monkeypatch):
    run, calls = linear.HighsLp._run, []

    def unreliable(self):
        calls.append(None)
        return highspy.HighsModelStatus.kSolveError if len(calls) % 5 == 0 else run(self)

    case = case_from(two_valleys(explicit=True))
    monkeypatch.setattr(linear.HighsLp, "_run", unreliable)
    assert_right(solve(case, "benders", workers=1), optimum_of(case))
    assert len(calls) > 50


@pytest.mark.parametrize(
    ("seed", "algorithm"),
    [(5129, "sddp"), (353, "benders"), (3103, "benders")],
    ids=[
        "a state on the very edge of the feasible ones",
        "a miss too slight for a feasibility cut",
        "a reduced cost within the tolerance, on a column whose limit is far off",
    ],
)
def test_subproblems_at_the_tolerances_of_highs(seed, algorithm):
    case = case_of(seed, real=True)[0]
    assert_right(solve(case, algorithm, workers=1), solve(case, "extensive", tolerance=1e-8).objective)


def test_solvers_that_do_not_fit_in_memory_rest_between_solves(case_from, monkeypatch):
    monkeypatch.setattr(model, "_MOST_BYTES_ALIVE", 4e5)
    case = case_from(two_valleys(explicit=True))
    assert_right(solve(case, "benders"), optimum_of(case))


@pytest.mark.parametrize("algorithm", ["benders", "sddp", "dantzig-wolfe", "ph", "dqa"])
def test_infeasible_with_its_cause(algorithm, case_from):
    result = solve(case_from(two_valleys(3, initial=5, rains=(0.1, 1.5))), algorithm, workers=1)
    assert result.status == "infeasible"
    assert "upper cannot reach its final minimum" in result.message


@pytest.mark.parametrize(("first", "second"), [("benders", "benders"), ("sddp", "sddp"), ("benders", "sddp")])
def test_warm_start_from_stored_cuts(first, second, case_from, tmp_path):
    write_result(solve(case_from(two_valleys()), first), tmp_path / "old")
    case = case_from(two_valleys(initial=56))
    warm, cold = solve(case, second, warm_start=read_result(tmp_path / "old")), solve(case, second)
    assert_right(warm, optimum_of(case))
    assert warm.details["details"]["cuts_reused"] > 0
    assert sum(work(warm)[0]) < sum(work(cold)[0])


def test_cuts_of_other_costs_are_not_used(case_from, caplog):
    dear, case = solve(case_from(two_valleys(gas=100)), "benders"), case_from(two_valleys(gas=20))
    with caplog.at_level(logging.WARNING):
        result = solve(case, "benders", warm_start=dear)
    assert_right(result, optimum_of(case))
    assert "None of the cuts" in caplog.text


def test_cuts_after_the_last_change_are_kept(case_from):
    old = solve(case_from(two_valleys(gas=[40, 40, 40, 40, 40])), "sddp")
    case = case_from(two_valleys(gas=[40, 40, 20, 40, 40]))
    result = solve(case, "sddp", warm_start=old)
    assert_right(result, optimum_of(case))
    later = sum(len(each.part) for each in old.policy.futures if each.period >= 3)
    assert result.details["details"]["cuts_reused"] == later
