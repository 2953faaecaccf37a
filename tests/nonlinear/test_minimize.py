"""`hydrosched.minimize`, against published optima, answers on paper and other solvers."""

import math

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess

from benchmarks.hock_schittkowski import PROBLEMS
from hydrosched import InputError, minimize
from hydrosched.solvers.elf import incomplete

METHODS = [{}, {"step": "curvilinear"}, {"linear_solver": "cg"}]
each_method = pytest.mark.parametrize("options", METHODS, ids=str)
CIRCLE = NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x, lambda x, v: 2 * v[0] * np.eye(len(x)))


@each_method
@pytest.mark.parametrize("number", PROBLEMS)
def test_hock_schittkowski(number, options):
    result = PROBLEMS[number].solve(**options)
    assert result.success and result.maxcv <= 1e-7
    assert result.fun == pytest.approx(PROBLEMS[number].optimum, rel=1e-7, abs=1e-7)


# Every start is stationary, and no minimum.
STATIONARY = {
    "a maximum": (lambda x: (x @ x - 1) ** 2, [0, 0], {}, 0),
    "a saddle": (lambda x: x[0] ** 2 + x[1] ** 4 - x[1] ** 2, [0, 0], {}, -0.25),
    "a maximum as high as the first trial": (lambda x: x[0] ** 4 - x[0] ** 2, [0], {}, -0.25),
    "a saddle off the axes": (lambda x: x[0] * x[1], [0, 0], {"bounds": [(-1, 1)] * 2}, -1),
    "a maximum between bounds": (lambda x: -x @ x, np.zeros(8), {"bounds": Bounds(-1, 1)}, -8),
    "a maximum on a bound": (lambda x: -x @ x, [0], {"bounds": [(0, 2)]}, -4),
    "a maximum on a circle": (lambda x: x[0], [1, 0], {"constraints": CIRCLE}, -1),
    "a saddle on a sphere": (lambda x: x @ (x * [1, 2, 3]), [0, 1, 0], {"constraints": CIRCLE}, 1),
    "the centre of a circle": (lambda x: x @ (x * [2, 1]), [0, 0], {"constraints": CIRCLE}, 1),
    "a shallow saddle": (lambda x: x[0] ** 2 + 1e-4 * np.cos(x[1]), [0, 0], {}, -1e-4),
    "a quadratic that is not convex": (
        lambda x: x[0] * x[1],
        [0, 0],
        {"bounds": Bounds(-1, 1), "hess": [[0, 1], [1, 0]], "constraints": LinearConstraint([1, 1], 0, 0)},
        -1,
    ),
}


@each_method
@pytest.mark.parametrize("name", STATIONARY)
def test_a_stationary_start_ends_at_a_minimum(name, options):
    fun, start, arguments, least = STATIONARY[name]
    result = minimize(fun, start, options=options, **arguments)
    assert result.success
    assert result.fun == pytest.approx(least, rel=1e-5, abs=1e-6)


def test_negative_curvature_that_is_not_feasible_is_left_alone():
    line = LinearConstraint([0, 1], 0, 0)
    result = minimize(lambda x: x[0] ** 2 - 50 * x[1] ** 2, [1, 1], constraints=line)
    assert result.success
    assert result.x == pytest.approx([0, 0], abs=1e-6)


def portfolio(assets, appetite, options):
    """The thesis's (5.8), on returns from a model of three factors."""
    random = np.random.default_rng(assets)
    returns = random.normal(0, 0.02, (400, 3)) @ random.uniform(0, 1, (3, assets))
    returns += random.normal(random.uniform(0, 0.01, assets), 0.03, (400, assets))
    mean, covariance = returns.mean(axis=0), np.cov(returns.T)
    problem = {
        "fun": lambda x: 0.5 * x @ covariance @ x - appetite * mean @ x,
        "x0": np.full(assets, 1 / assets),
        "jac": lambda x: covariance @ x - appetite * mean,
        "bounds": Bounds(0, 0.2),
        "constraints": LinearConstraint(np.ones(assets), 1, 1),
    }
    return minimize(**problem, hess=covariance, options=options), problem


@pytest.mark.parametrize("linear_solver", ["direct", "cg"])
@pytest.mark.parametrize("appetite", [0, 0.05, 1])
def test_efficient_portfolio(appetite, linear_solver):
    result, problem = portfolio(60, appetite, {"linear_solver": linear_solver})
    peer = scipy.optimize.minimize(**problem, method="SLSQP", tol=1e-15, options={"maxiter": 500})
    assert result.success
    assert result.fun == pytest.approx(peer.fun, abs=1e-9)
    assert result.x == pytest.approx(peer.x, abs=1e-3)


def test_a_convex_quadratic_reuses_its_factors(monkeypatch):
    calls, usual = [], incomplete.incomplete_ldl
    monkeypatch.setattr(incomplete, "incomplete_ldl", lambda *given: calls.append(1) or usual(*given))
    result, _ = portfolio(100, 0.05, {"linear_solver": "cg"})
    assert result.success
    assert 1 <= len(calls) < result.nit / 2


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"jac": "2-point"},
        {"jac": rosen_der, "hess": scipy.optimize.BFGS()},
        {"jac": rosen_der, "hess": rosen_hess},
        {"jac": rosen_der, "hess": lambda x: sparse.csr_matrix(rosen_hess(x))},
        {"fun": lambda x, a: (a * rosen(x), a * rosen_der(x)), "jac": True, "args": 2.0},
        {"x0": [300, -500, 40], "jac": rosen_der, "hess": rosen_hess},
        {"bounds": [(1, 1), (None, 5), (0, None)]},
    ],
)
def test_scipy_s_forms_of_an_objective(given):
    result = minimize(**{"fun": rosen, "x0": [-1.2, 1, 1], **given})
    assert result.success
    assert result.x == pytest.approx([1, 1, 1], abs=1e-4)


def test_scipy_s_forms_of_constraints_and_their_multipliers():
    constraints = [
        {"type": "eq", "fun": lambda x, level: x[0] - level, "args": (2,)},
        {
            "type": "ineq",
            "fun": lambda x: [x[1] - 3, 9 - x[1]],
            "jac": lambda x: [[0, 1, 0, 0], [0, -1, 0, 0]],
        },
        NonlinearConstraint(lambda x: x[2] ** 3, -np.inf, -1),
        LinearConstraint(sparse.csr_array([[0, 0, 0, 2.0]]), 8, 10),
    ]
    result = minimize(lambda x: x @ x, [1, 1, -2, 1], constraints=constraints)
    assert result.x == pytest.approx([2, 3, -1, 4], abs=1e-5)
    assert np.concatenate(result.multipliers) == pytest.approx([4, 6, 0, -2 / 3, 4], abs=1e-4)


@pytest.mark.parametrize("log", [math.log, np.log])
def test_a_step_out_of_the_domain_is_shortened(log):
    tried = []
    result = minimize(lambda x: tried.append(x[0]) or x[0] - log(x[0]), [30], jac=lambda x: 1 - 1 / x)
    assert min(tried) < 0
    assert result.success and result.x == pytest.approx([1])


def test_a_minimum_without_multipliers():
    """Hock and Schittkowski's 13: at the cusp, only Fritz John's conditions hold."""
    cusp = {"type": "ineq", "fun": lambda x: (1 - x[0]) ** 3 - x[1]}
    result = minimize(lambda x: (x[0] - 2) ** 2 + x[1] ** 2, [-2, -2], bounds=Bounds(0), constraints=cusp)
    assert result.x == pytest.approx([1, 0], abs=2e-3)
    assert result.multipliers[0] > 1e5


def test_an_objective_that_outruns_the_penalty():
    wall = NonlinearConstraint(lambda x: x, -8, 8)
    result = minimize(lambda x: -np.cosh(2 * x[0]), [0.1], constraints=wall)
    assert result.success
    assert np.abs(result.x) == pytest.approx([8])


def test_a_large_sparse_problem():
    """A chain that hangs between two posts takes the shape of a catenary."""
    links = 400
    step = sparse.eye_array(links, links + 1, k=1) - sparse.eye_array(links, links + 1)

    def spans(z):
        return [step @ each for each in z.reshape(2, -1)]

    def slopes(z):
        return sparse.hstack([sparse.diags_array(2 * each) @ step for each in spans(z)])

    def bends(z, v):
        return sparse.block_diag([2 * step.T @ sparse.diags_array(v) @ step] * 2)

    length = (2 * np.sinh(1) / links) ** 2
    rigid = NonlinearConstraint(lambda z: sum(each**2 for each in spans(z)), length, length, slopes, bends)
    start = np.concatenate([np.linspace(-1, 1, links + 1), np.zeros(links + 1)])
    held = np.isin(np.arange(len(start)) % (links + 1), [0, links])
    posts = Bounds(np.where(held, start, -np.inf), np.where(held, start, np.inf))
    weight, flat = np.repeat([0.0, 1.0], links + 1), sparse.csr_array((len(start), len(start)))
    result = minimize(
        lambda z: weight @ z, start, jac=lambda z: weight, hess=flat, bounds=posts, constraints=rigid
    )
    across, down = result.x.reshape(2, -1)
    assert result.success
    assert down == pytest.approx(np.cosh(across) - np.cosh(1), abs=1e-4)


def test_endings():
    apart = [CIRCLE, LinearConstraint([1, 0], 3)]
    infeasible = minimize(lambda x: x[1], [1, 1], constraints=apart)
    assert (infeasible.status, infeasible.success) == (2, False)
    assert "no proof" in infeasible.message and 1 < infeasible.maxcv < 8
    assert minimize(lambda x: -x[0], [0], bounds=[(0, None)]).status == 3
    assert minimize(rosen, [-1.2, 1], jac=lambda x: -rosen_der(x), hess=rosen_hess).status == 4
    cut = minimize(rosen, [-1.2, 1], options={"maxiter": 4})
    assert (cut.status, cut.nit) == (1, 4)
    assert minimize(rosen, [-1.2, 1], options={"time_limit": 1e-9}).status == 1


def test_many_starts_find_the_lower_valley():
    def valleys(x):
        return (x[0] ** 2 - 4) ** 2 + x[0]

    low, _, high = sorted(np.roots([4, 0, -16, 1]))
    assert minimize(valleys, [2], bounds=[(-3, 3)], options={"starts": 1}).x == pytest.approx(
        [high], abs=1e-5
    )
    result = minimize(valleys, [2], bounds=[(-3, 3)], options={"starts": 6, "workers": 2})
    assert result.x == pytest.approx([low], abs=1e-5)
    assert result.spread == pytest.approx(valleys([high]) - valleys([low]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x0": [1, np.nan]}, "x0 must be"),
        ({"x0": "ab"}, "x0: real numbers"),
        ({"fun": 3}, "fun must be a function"),
        ({"fun": lambda x: x}, "fun must give 1 number"),
        ({"fun": lambda x: math.inf}, "not finite at x0"),
        ({"jac": lambda x: [1, 2, 3]}, r"jac of fun must have the shape \(1, 2\)"),
        ({"jac": True}, "must give a pair"),
        ({"hess": np.eye(3)}, r"hess must have the shape \(2, 2\)"),
        ({"bounds": [(0, 1)] * 3}, "limits for 2 value"),
        ({"bounds": [0, 1]}, "a pair"),
        ({"bounds": [(0, 1), (2, 1)]}, "from 2 to 1, at index 1"),
        ({"constraints": [{"type": "less", "fun": sum}]}, r"constraints\[0\] takes a type"),
        ({"constraints": [sum]}, "must be a LinearConstraint"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "matrix of constraints"),
        ({"tol": -1}, "tol must be"),
        ({"options": {"maxitr": 3}}, "Did you mean 'maxiter'"),
        ({"options": {"maxiter": 0.5}}, "whole number"),
        ({"options": {"step": "dogleg"}}, "one of subspace, curvilinear"),
    ],
)
def test_bad_arguments_name_their_cure(given, message):
    with pytest.raises(InputError, match=message):
        minimize(**{"fun": rosen, "x0": [0, 0], **given})
