"""Dantzig-Wolfe where basins compete for one load, so that the master has something to decide."""

from unittest.mock import Mock

import numpy as np
import pytest
from basins import assert_right, optimum_of, two_valleys

from benchmarks.soundness import rivals
from hydrosched import solve
from hydrosched.engine.driver import Driver
from hydrosched.program.algebra import worst_residual
from hydrosched.program.subsystems import split_at_grid
from hydrosched.solvers import dantzig_wolfe
from hydrosched.solvers.dantzig_wolfe.master import RestrictedMaster
from hydrosched.solvers.dantzig_wolfe.pricing import PricingJob, PricingProblems
from hydrosched.solvers.interface import Settings

# 3.6 hm3 make 1 MW for a period, so the lakes hold 90 and 50 of those. Power costs as much as is bought.
TWO_LAKES = """
    horizon: {periods: 2, hours: 1000}
    tree: {stagewise: [[{data: {load: 100}}], [{data: {load: 160}}, {data: {load: 240}}]]}
    reservoirs: {east: {max: 400, initial: 324}, west: {max: 400, initial: 180}}
    plants:
      east_unit: {from: east, max_flow: 80, efficiency: 1}
      west_unit: {from: west, max_flow: 80, efficiency: 1}
    buses: {grid: {load: {data: load}, marginal_cost: [[0, 0], [300, 300]]}}
"""


@pytest.mark.parametrize("columns", ["node", "tree"])
def test_two_lakes_level_the_expected_price_between_them(columns, case_from):
    """With u MW of water now, 100 − u = 200 − (140 − u). So u is 20, and 80, 40 and 120 MW are bought."""
    result = solve(case_from(TWO_LAKES), "dantzig-wolfe", tolerance=1e-6, options={"columns": columns})
    assert_right(result, 1000 * (80**2 / 2 + (40**2 + 120**2) / 4), 1e-6)
    assert result.details["details"]["basins"] == 2 and result.iterations > 2
    flow = sum(result.schedule.flow[name][:, 0] for name in ("east_unit", "west_unit"))
    assert flow == pytest.approx([20, 120, 120], abs=0.2)


def test_prices_that_prove_nothing_do_not_displace_the_best(case_from, monkeypatch):
    settings = Settings(1e-9)
    steps = dantzig_wolfe.iterate(
        Driver(case_from(TWO_LAKES), settings).program, dantzig_wolfe.Options(), settings
    )
    next(steps)
    before = next(steps)
    centre = before.memory()["prices"]
    monkeypatch.setattr(dantzig_wolfe, "proven_bound", lambda *_: -np.inf)
    after = next(steps)
    assert after.bound == before.bound > -np.inf and np.array_equal(after.memory()["prices"], centre)


def test_a_run_that_stalls_has_one_row_for_each_iteration(case_from, monkeypatch):
    monkeypatch.setattr(dantzig_wolfe, "StallDetector", lambda *_, **__: Mock(has_stalled=True))
    result = solve(case_from(TWO_LAKES), "dantzig-wolfe")
    assert (result.status, [row["iteration"] for row in result.trace]) == ("failed", [1])


@pytest.mark.parametrize("seed", range(1, 6))
def test_random_rivals(seed):
    result = solve(case := rivals(seed), "dantzig-wolfe", max_iterations=40, workers=1)
    assert_right(result, optimum_of(case))
    assert result.details["details"]["basins"] > 1 and result.iterations > 2


def test_pieces_join_into_a_schedule_that_is_cheaper_than_any_of_whole_columns(case_from):
    settings, costs = Settings(1e-6), []
    program = Driver(case_from(two_valleys(4)), settings).program
    grid, basins = split_at_grid(program)
    pricing, random = PricingProblems(basins, "interior", 1e-6), np.random.default_rng(0)
    guesses = random.uniform(0, 2e6, (8, len(grid.rows), program.nodes)) * program.weight
    guesses[0] *= -1  # or else every proposal might pass the load at night
    rounds = [[pricing(PricingJob(key, each, 1.0), lambda: False).x for key in (0, 1)] for each in guesses]
    for part in np.zeros(program.nodes, dtype=int), np.arange(program.nodes):
        master = RestrictedMaster(program, grid, basins, part, settings)
        for proposals in rounds:
            master.add_columns(proposals)
        for _ in range(5):  # each widens the box, if it binds
            assert master.solve(0 * guesses[0], -np.inf, bound_rose=True)
        assert worst_residual(program, master.schedule()) < 1e-7
        costs.append(master.objective)
    assert optimum_of(case_from(two_valleys(4))) < costs[1] < 0.99 * costs[0]
