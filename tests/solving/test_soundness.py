"""A quick sample of benchmarks/soundness.py, and proof that its judge can find a fault."""

from dataclasses import replace

import pytest

from benchmarks.random_cases import trying_case
from benchmarks.soundness import Trial, case_of, fault, graph_cases, recorded, trials
from hydrosched import solve
from hydrosched.engine.algorithms import ALGORITHMS
from hydrosched.engine.driver import Driver
from hydrosched.program.build import build
from hydrosched.program.deterministic_equivalent import deterministic_equivalent
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.libraries import run_highs

SMALL = [seed for seed in range(1, 200) if seed % 10]
BARELY = [seed for seed in SMALL if abs(trying_case(seed)[1] or 1) <= 1e-4]


@pytest.mark.parametrize("seed", sorted({*SMALL[:6], *BARELY[:8]}))
def test_no_false_claim(seed):
    found = trials(seed, tuple(ALGORITHMS), max_iterations=60)
    assert [trial for trial in found if trial.fault] == []
    direct = [trial.ending for trial in found if trial.algorithm in ("interior", "extensive")]
    assert set(direct) in ({"optimal"}, {"infeasible"}) or direct[-1] == "limit"


@pytest.mark.parametrize("seed", [1, 3, 5, 7, 9, 11, 28, 43, 226])
def test_no_false_claim_with_the_keys_of_a_real_system(seed):
    found = trials(seed, ("interior", "benders", "splitting", "ph"), real=True, max_iterations=60)
    assert [trial for trial in found if trial.fault] == []
    assert [trial for trial in found if trial.algorithm == "interior" and trial.ending == "failed"] == []


def test_a_master_whose_first_penalty_is_below_a_selling_price():
    case = case_of(127)[0]
    assert solve(case, "dantzig-wolfe").objective == pytest.approx(
        solve(case, "extensive").objective, rel=1e-4
    )


@pytest.mark.parametrize("seed", [345, 373, 863])
def test_a_shortage_is_proven_though_the_first_multipliers_are_huge(seed):
    case = case_of(seed)[0]
    assert solve(case, "benders").status == solve(case, "extensive").status == "infeasible"


@pytest.mark.parametrize("seed", [47, 309, 960])
def test_a_shortage_is_explained_where_blocks_share_a_miss(seed):
    result = solve(case_of(seed, real=seed % 2 == 1)[0], "interior")
    assert result.status == "infeasible" and " cannot " in result.message


def test_the_judge_finds_each_false_claim():
    right = solve(case_of(1)[0], "extensive")
    off = 1e-4 * max(1.0, abs(right.objective))
    assert right.status == "optimal" and fault(right, [right]) is None
    assert fault(replace(right, status="infeasible"), [right]) == "false infeasible"
    assert fault(replace(right, objective=right.objective + off), [right]) == "false optimal"
    assert fault(replace(right, objective=right.objective - off), [right]) == "false optimal"
    assert fault(right, [right], is_short=True) == "false optimal"
    assert fault(replace(right, trace=({"bound": right.objective + off},)), [right]) == "bound too high"


@pytest.mark.parametrize("algorithm", ["ph", "dqa", "dantzig-wolfe"])
@pytest.mark.parametrize("seed", [374, 430])
def test_a_repair_leaves_no_trickle_in_a_dry_junction_that_is_measured_in_cubic_metres(seed, algorithm):
    case = case_of(seed)[0]
    result = solve(case, algorithm, max_iterations=100)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(case, "extensive").objective, rel=1e-4)


@pytest.mark.parametrize("algorithm", ["ph", "dqa", "dantzig-wolfe"])
def test_a_subproblem_without_a_schedule_proves_the_shortage(algorithm):
    driver = Driver(case_of(47, real=True)[0], Settings(1e-4))
    module = ALGORITHMS[algorithm].module
    assert driver.run(module.iterate, module.Options()) == "infeasible"


def test_an_unfinished_policy_keeps_its_bound_where_period_1_repeats_and_limits_go_by_period():
    case, written_out = graph_cases(2074)
    result = solve(case, "sddp", max_iterations=1, workers=1)
    assert case.horizon.repeat_from and result.status == "limit"
    assert result.bound <= solve(written_out, "extensive").objective


CAN_FINISH = {
    "a basin whose own gap stays open": (3401, "dantzig-wolfe"),
    "multipliers that need repair as a whole": (5352, "dantzig-wolfe"),
    "copies that agree long after the cost has settled": (3123, "dqa"),
    "subproblems too rough for any bound": (43, "ph"),
    "a penalty so high that the point only creeps": (7563, "dqa"),
    "a large penalty in a branch of no probability": (7533, "ph"),
    "Newton's step far outside the trust region": (264, "elf"),
    "pivots of a convex case that rounding turns over": (831, "elf"),
}


@pytest.mark.parametrize(("seed", "algorithm"), CAN_FINISH.values(), ids=CAN_FINISH)
def test_a_run_that_can_finish_is_not_given_up(seed, algorithm):
    case = case_of(seed, real=seed % 2 == 1)[0]
    result = solve(case, algorithm, workers=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(case, "extensive").objective, rel=1e-4)


@pytest.mark.parametrize(("seed", "algorithm"), [(3131, "benders"), (3391, "sddp"), (5275, "dantzig-wolfe")])
def test_a_shortage_is_proven_where_neither_the_algorithm_nor_the_least_miss_can(seed, algorithm):
    case = case_of(seed, real=True)[0]
    assert solve(case, algorithm, workers=1).status == solve(case, "extensive").status == "infeasible"


@pytest.mark.parametrize("seed", [7010, 3283])
def test_a_library_s_answer_is_repaired_where_it_misses_a_small_balance(seed):
    case = case_of(seed, real=seed % 2 == 1)[0]
    result = solve(case, "extensive")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(case, "interior").objective, rel=2e-6)


def test_a_shortage_is_proven_where_a_committed_flow_has_no_limit_near():
    case = case_of(7273, real=True)[0]
    program = build(case, case.nodes())[0].without_costs()
    assert run_highs(deterministic_equivalent(program), {}).has_no_optimum
    assert solve(case).status == "infeasible"


def test_a_shortage_below_a_millionth_of_a_cubic_kilometre_is_no_optimum():
    case = case_of(7430)[0]
    assert solve(case, "extensive").status == "infeasible"
    assert solve(case, "splitting", max_iterations=20_000, workers=1).status == "infeasible"


def test_a_shortage_that_is_spread_until_the_audit_forgives_it_is_no_optimum():
    case = case_of(2209, real=True)[0]
    assert solve(case, "elf").status == solve(case, "extensive").status == "infeasible"


def test_a_flow_that_earns_in_a_block_of_next_to_no_hours_is_not_unbounded():
    case = case_of(9752)[0]
    assert solve(case, "interior").status == "optimal"
    assert solve(case, "extensive", tolerance=1e-8).status in ("optimal", "failed")


def test_a_record_leaves_out_a_line_that_was_cut_short(tmp_path):
    (path := tmp_path / "record").write_text('[3, [[3, "ph", "limit", null]]]\n[4, []]\n[5, [[5, "p')
    assert recorded(path) == {3: [Trial(3, "ph", "limit", None)], 4: []}
