"""`variant=paper` of ph and dqa, iterate by iterate against the papers' formulas."""

from copy import deepcopy
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from basins import assert_right, optimum_of
from pytest import approx
from transcription import TINY, Dense, argmin

from hydrosched import InputError, solve
from hydrosched.engine import checkpoints
from hydrosched.engine.checkpoints import Checkpoints
from hydrosched.solvers import dqa, ph
from hydrosched.solvers.interface import Settings

PATHS = [[0, 1, 3], [0, 1, 4], [0, 2, 5], [0, 2, 6]]
PAPER = {"variant": "paper"}


@pytest.fixture
def tiny(case_from):
    return case_from(TINY)


def run(module, dense, count, **options):
    """The first iterations: the memory of each, with its columns of the trace."""
    iterations = module.iterate(dense.program, module.Options(variant="paper", **options), Settings(1e-9))
    return [{**each.memory(), **each.extra} for each in islice(iterations, count)]


@pytest.mark.parametrize(("most", "clusters"), [(1, PATHS), (2, [[0, 1, 3, 4], [0, 2, 5, 6]])])
def test_ph_is_section_3_4_of_carpentier_gendreau_and_bastin(most, clusters, tiny):
    d, rho, mu = Dense(tiny), 0.2, 1.3
    start, *iterations = run(ph, d, 7, max_scenarios=most, rho=rho, growth=mu, epsilon=1e-30)
    shared = [n for n in range(7) if sum(n in each for each in clusters) > 1]
    k = sum(n in shared for n in clusters[0])  # each cluster's first k nodes are shared
    p = np.array([d.p[each[k]] for each in clusters])

    def multipliers(iteration):
        return iteration["prices"].T.reshape(len(clusters), k, -1) / p[:, None, None] / d.unit

    x_hat, lam = start["mean"].T, multipliers(start)
    for iteration in iterations:
        x = []
        for c, nodes in enumerate(clusters):  # step 1, on (18)
            p_hat = np.minimum(d.p[nodes] / p[c], 1)[:, None]
            q, g = p_hat * d.q[nodes], p_hat * d.c[nodes]
            q[:k] += rho
            g[:k] += lam[c] - rho * x_hat[nodes[:k]]
            x.append(d.argmin(nodes, q, g)[:k])
        x, node = np.array(x), np.array([each[:k] for each in clusters])
        x_hat = np.array([np.average(x[node == n], 0, p[(node == n).any(1)]) for n in shared])
        lam = lam + rho * (x - x_hat[node])
        rho *= mu  # (21)
        zeta = p @ (((x - x_hat[node]) * d.program.column_unit) ** 2).sum((1, 2)) / 3  # (22)

        assert approx(x_hat, abs=1e-5) == iteration["mean"].T
        assert multipliers(iteration) == approx(lam, abs=1e-5)
        assert iteration["rho"] / d.unit == approx(rho)
        assert iteration["total_violation"] == approx(zeta, rel=1e-3)
    assert len(iterations) == 6


def test_rule_22_ends_the_run_but_proves_nothing(tiny):
    result = solve(tiny, "ph", options={**PAPER, "max_scenarios": 1, "rho": 3, "growth": 3})
    *earlier, last = (row["total_violation"] for row in result.trace[1:-1])
    assert last < 1e-3 <= min(earlier)
    assert result.status == "failed"
    assert "total violation below epsilon=0.001" in result.message
    assert result.bound <= optimum_of(tiny) < result.objective * (1 - 1e-4)


def test_the_default_has_the_total_violation_in_its_trace(tiny):
    zeta = [row["total_violation"] for row in solve(tiny, "ph", tolerance=1e-6).trace]
    assert zeta[-1] < 1e-3 * zeta[0]


def test_dqa_is_section_4_of_rosa_and_ruszczynski(tiny):
    d = Dense(tiny)
    _, *iterations = run(dqa, d, 4, rho=0.1)
    rho, tau, t, solves = 0.1 / len(PATHS), 0.5, np.arange(2), 1
    nu = np.array([[1, 1], [2, 0], [3, 3], [0, 2]])  # the sibling of each scenario at each shared stage
    inverse = np.argsort(nu, axis=0)
    x, pi = np.zeros((2, 4, 2, d.program.columns))
    for iteration in iterations:
        x_tilde = x.copy()
        while True:
            for i, nodes in enumerate(PATHS):  # (4.5)
                q, g = d.p[nodes[-1]] * d.q[nodes], d.p[nodes[-1]] * d.c[nodes]
                q[:2] += 2 * rho
                g[:2] += pi[i] - pi[inverse[i], t] - rho * (x_tilde[nu[i], t] + x_tilde[inverse[i], t])
                x[i] = d.argmin(nodes, q, g)[:2]
            solves += 1
            if np.all(abs(x - x_tilde) <= np.maximum(abs(x - x[nu, t]), 1e-4) / 2):  # §6.1
                break
            x_tilde += tau * (x - x_tilde)  # (4.6)
        pi += rho * (x - x[nu, t])  # (3.8)

        assert iteration["solves"] == solves
        assert iteration["frozen"].T.reshape(x.shape) == approx(x, abs=1e-5)
        assert iteration["multipliers"].T.reshape(x.shape) / d.unit == approx(pi, abs=1e-5)
    assert solves > 10


def test_nodal_dqa_is_their_section_5(tiny):
    """The dynamics that are relaxed are that a node's start, a decision of its own, is its parent's end."""
    d, rho, tau, solves = Dense(tiny), 2, 0.5, 1
    _, *iterations = run(dqa, d, 6, rho=rho, form="nodal")
    state, columns, a = d.program.state, d.program.columns, d.parent
    end, start, pi = np.zeros((3, 7, len(state)))
    for iteration in iterations:
        end_tilde, start_tilde = end.copy(), start.copy()
        while True:
            for n in range(7):  # (5.5)
                q, g = np.append(d.q[n], rho + 0 * state), np.append(d.c[n], pi[n] - rho * end_tilde[a[n]])
                for m in np.flatnonzero(a == n):
                    q[state] += d.p[m] / d.p[n] * rho
                    g[state] -= d.p[m] / d.p[n] * (pi[m] + rho * start_tilde[m])
                lower = np.append(d.lower[n], d.program.floor[state] * (n > 0))
                upper = np.append(d.upper[n], d.program.ceiling[state] * (n > 0))
                x = argmin(q, g, np.hstack([d.H[n], d.D[n][:, state]]), d.b[n], lower, upper)
                end[n], start[n] = x[state], x[columns:]
            solves, error = solves + 1, abs(start - end[a])
            least = np.vstack([[error[a == n].min(0) for n in range(3)], error[1:]])
            steps = np.vstack([(end - end_tilde)[:3], (start - start_tilde)[1:]])
            if np.all(abs(steps) <= np.maximum(least, 0.005)):  # §6.2
                break
            end_tilde += tau * (end - end_tilde)  # (5.6)
            start_tilde += tau * (start - start_tilde)
        pi[1:] += rho * (start - end[a])[1:]

        assert iteration["solves"] == solves
        assert approx(np.vstack([end[:3], start[1:]]), abs=1e-5) == iteration["frozen"].T
        assert iteration["multipliers"].T / d.unit == approx(d.p[1:, None] * pi[1:], abs=1e-5)
    assert solves > 10


@pytest.mark.parametrize(
    ("algorithm", "more"),
    [("ph", {"epsilon": 1e-9}), ("dqa", {"rho": 0.1}), ("dqa", {"form": "nodal", "rho": 0.3})],
)
def test_the_papers_variant_reaches_the_optimum_and_resumes(algorithm, more, tiny, monkeypatch):
    monkeypatch.setattr(checkpoints, "_MOST_SHARE", np.inf)
    saved, options = [], PAPER | more
    saving = Checkpoints(lambda each: saved.append(deepcopy(each)), every=0)
    whole = solve(tiny, algorithm, options=options, checkpoints=saving)
    assert_right(whole, optimum_of(tiny))
    middle = saved[len(saved) // 2]
    resumed = solve(tiny, algorithm, options=options, checkpoints=replace(saving, resume_from=middle))
    assert_right(resumed, optimum_of(tiny))
    after = middle.iterations  # the first row that the resumed run computed
    assert resumed.trace[after]["violation"] == approx(whole.trace[after]["violation"], rel=0.05)


@pytest.mark.parametrize("algorithm", ["ph", "dqa"])
def test_a_resumed_run_proves_the_best_bound_that_it_had(algorithm, tiny, monkeypatch):
    monkeypatch.setattr(checkpoints, "_MOST_SHARE", np.inf)
    saved, options = [], {"rho": 1e3}  # so high that the latest multipliers prove less than earlier ones
    saving = Checkpoints(lambda each: saved.append(deepcopy(each)), every=0)
    solve(tiny, algorithm, options=options, checkpoints=saving, max_iterations=5)
    resuming = replace(saving, resume_from=(before := saved[-2]))
    resumed = solve(tiny, algorithm, options=options, checkpoints=resuming, max_iterations=5)
    assert resumed.bound >= before.bound - 1e-9 * abs(before.bound)


def test_a_checkpoint_older_than_an_option_had_its_default(tiny):
    saved = []
    solve(tiny, "ph", max_iterations=1, checkpoints=Checkpoints(saved.append, every=0))
    older = Checkpoints(saved.append, resume_from=replace(saved[0], options={"seed": 0, "rho": None}))
    assert solve(tiny, "ph", checkpoints=older).status == "optimal"
    with pytest.raises(InputError, match="taken with another variant"):
        solve(tiny, "ph", options=PAPER, checkpoints=older)


@pytest.mark.parametrize(
    ("options", "error"),
    [({"growth": 2}, "growth.*only variant=paper"), ({**PAPER, "growth": 0.9}, "growth.*1 or more")],
)
def test_options_that_cannot_apply_are_refused(options, error, tiny):
    with pytest.raises(InputError, match=error):
        solve(tiny, "ph", options=options)


def test_a_penalty_that_explodes_ends_the_run_cleanly(tiny):
    result = solve(tiny, "ph", options={**PAPER, "growth": 1e300, "epsilon": 1e-300})
    assert result.status == "failed"
    assert result.bound <= optimum_of(tiny)
