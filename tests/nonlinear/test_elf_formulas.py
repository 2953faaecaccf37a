"""elf beside its formulas in dense NumPy, iterate by iterate; and where its trust region binds."""

from itertools import islice, pairwise

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq

from benchmarks.hock_schittkowski import PROBLEMS
from benchmarks.nonlinear_cases import rough_running
from hydrosched import solve
from hydrosched.solvers.elf.continuation import follow_path
from hydrosched.solvers.elf.expanded import ExpandedLagrangian
from hydrosched.solvers.elf.first_phase import bfgs, first_phase
from hydrosched.solvers.elf.problem import Options

STEPS = ["subspace", "curvilinear"]
CENTRE, LIMIT, START = np.array([1.0, -2.0, 0.5]), 30.0, np.array([4.0, 2.0, -5.0])
G = np.vstack([np.eye(3), -np.eye(3)])


def f(x):
    """Nearly flat far from the centre, so that Newton's step overshoots."""
    return np.sqrt(1 + (x - CENTRE) ** 2).sum()


def h(x):
    return x.sum() + 0.002 * x[0] ** 2 - 1


def g(x):
    return G @ x + LIMIT


def slopes(x, y):
    """∇f, ∇h and ∇²(f − y h)."""
    root = np.sqrt(1 + (x - CENTRE) ** 2)
    return (x - CENTRE) / root, np.array([1 + 0.004 * x[0], 1, 1]), np.diag(root**-3 - [0.004 * y, 0, 0])


def penalty(x, r, kappa):
    """(3.5)"""
    return f(x) + h(x) ** 2 / (2 * kappa * r) - r * np.log(g(x)).sum()


def penalty_slope(x, r, kappa):
    df, dh, _ = slopes(x, 0.0)
    return df + dh * h(x) / (kappa * r) - G.T @ (r / g(x))


def share_inside(values, change, r):
    return min([1.0, *((1 - min(r, 0.01)) * values / -change)[change < 0]])


class Tiny:
    lower, upper, weight, row_weight = np.full(3, -LIMIT), np.full(3, LIMIT), np.ones(3), np.ones(1)
    unit, is_convex_quadratic = 1.0, False

    def values(self, x):
        return f(x), np.array([h(x)])

    def derivatives(self, x, y, mu0):
        df, dh, hessian = slopes(x, y[0])
        return df, sparse.coo_array(dh[None]), sparse.coo_array((np.diag(hessian), (range(3), range(3))))


def step_within(step, radius, d2, slope, model, metric):
    d1 = -np.linalg.solve(metric, slope)
    plane = np.column_stack([d1, d2])

    def least(tau):
        """(3.35), with the multiplier τ on the radius."""
        return plane @ np.linalg.solve(plane.T @ (model + tau * metric) @ plane, -plane.T @ slope)

    def curve(t):
        """(3.49)"""
        a = min((slope @ d2) / (slope @ d1), -(slope @ d1) / (d1 @ model @ d1))
        return t**2 * d2 + a * t * (1 - t**2) * d1

    path, end = (least, 1e9) if step == "subspace" else (curve, 1.0)
    return path(brentq(lambda t: path(t) @ metric @ path(t) - radius**2, 0, end, xtol=1e-15))


def transcription(step, is_carried, x, y, r, kappa, homotopy):
    """Yields x, λ, and the radius that bound the step."""
    mu, radius = r / g(x), np.inf

    def system():
        """(4.4) without shifts, which is (3.10) if there is no homotopy term."""
        df, dh, _ = slopes(x, y)
        return np.r_[df - y * dh - G.T @ mu + r * homotopy, h(x) + kappa * r * y, mu * g(x) - r]

    def gain(d):
        return penalty(x, r, kappa) - penalty(x + d, r, kappa) - r * homotopy @ d

    def inside(d):
        return d * share_inside(g(x), G @ d, r)

    while True:
        df, dh, hessian = slopes(x, y)
        if np.abs(system() / np.r_[1 + 0.01 * (abs(df) + abs(y * dh)), np.ones(7)]).max() <= r:
            r *= np.clip(r**0.5, 0.02, 0.2)
        matrix = np.block(  # (3.11)
            [
                [hessian, -dh[:, None], -G.T],
                [dh[None], np.array([[kappa * r]]), np.zeros((1, 6))],
                [mu[:, None] * G, np.zeros((6, 1)), np.diag(g(x))],
            ]
        )
        newton, (dy,), dmu = np.split(np.linalg.solve(matrix, -system()), [3, 4])
        barrier, slope = G.T @ np.diag(mu / g(x)) @ G, penalty_slope(x, r, kappa) + r * homotopy
        model, metric = hessian + barrier + np.outer(dh, dh) / (kappa * r), np.eye(3) + barrier
        d2 = inside(newton * min(1, 10 * (1 + abs(x).max()) / abs(newton).max()))
        radius = radius if is_carried else np.inf
        while True:
            bound_by = radius if d2 @ metric @ d2 > radius**2 else None
            d = straight = inside(step_within(step, radius, d2, slope, model, metric)) if bound_by else d2
            predicted, length = -slope @ d - d @ model @ d / 2, np.sqrt(d @ metric @ d)
            for _ in range(3):  # second-order corrections
                drift = np.r_[np.zeros(3), h(x + d) - h(x) - dh @ d, np.zeros(6)]
                corrected = inside(straight - np.linalg.solve(matrix, drift)[:3])
                d = corrected if gain(d) < min(predicted / 4, gain(corrected)) else d
            ratio = gain(d) / predicted
            radius = length / 2 if ratio < 0.25 else max(radius, 4 * length) if ratio > 0.75 else radius
            if ratio >= 1e-4 and abs(h(x + d)) <= 2 * max(abs(h(x)), 1):
                break
            radius = length / 2
        if bound_by:  # (3.15), for the step that was taken
            dmu = (r - mu * (G @ d)) / g(x) - mu
        share = share_inside(mu, dmu, r)
        x, y, mu = x + d, y + share * dy, mu + share * dmu
        yield x, y, bound_by


def compared(system, options, expected, count):
    """The iterates of the system, which must be those expected."""
    points = list(islice(follow_path(system, options, 1e-9, lambda: None), 1, count + 1))
    assert len(points) == count
    for point, (x, y, radius) in zip(points, expected, strict=False):
        assert point.shift < 1e-6  # the transcription has no inertia correction
        assert [*point.x, *point.y] == pytest.approx([*x, y], rel=1e-4, abs=1e-5)
        assert point.step.radius == (radius and pytest.approx(radius, rel=1e-4))
    return points


@pytest.mark.parametrize("radius", ["carried", "newton"])
@pytest.mark.parametrize("step", STEPS)
def test_the_trust_region_steps_are_the_formulas(step, radius):
    system = ExpandedLagrangian(Tiny(), START, 0.1, 0.01)
    system.differentiate()
    expected = transcription(step, radius == "carried", START, 0.0, 0.1, 1e-4, np.zeros(3))
    points = compared(system, Options(step=step, radius=radius), expected, 7)
    assert sum(point.step.radius is not None for point in points) >= 2


def test_the_first_phase_is_the_formulas():
    start = np.array([40.0, 3.0, -8.0])
    x = np.array([LIMIT - 0.2, 3.0, -8.0])  # where the loss (4.1) is 0
    system, pairs = ExpandedLagrangian(Tiny(), x, 0.1, 0.1, kappa=1.0), []
    for slope in bfgs(system):
        assert system.at.x == pytest.approx(x, abs=1e-6)
        assert slope == pytest.approx(penalty_slope(x, 0.1, 1.0), abs=1e-6)
        if abs(slope).max() <= 0.1:
            break
        inverse = np.linalg.inv(np.eye(3) + G.T @ np.diag(0.1 / g(x) ** 2) @ G)
        for s, y in pairs[-1:]:
            inverse *= s @ y / (y @ inverse @ y)
        for s, y in pairs[-20:]:
            v = np.eye(3) - np.outer(y, s) / (s @ y)
            inverse = v.T @ inverse @ v + np.outer(s, s) / (s @ y)
        d = -inverse @ slope
        d *= share_inside(g(x), G @ d, 0.1)
        most = 2 * max(abs(h(x)), 1)
        while penalty(x + d, 0.1, 1.0) > penalty(x, 0.1, 1.0) + 1e-4 * slope @ d or abs(h(x + d)) > most:
            d = d / 2
        x, pairs = x + d, [*pairs, (d, penalty_slope(x + d, 0.1, 1.0) - penalty_slope(x, 0.1, 1.0))]
    assert len(pairs) > 5

    system = first_phase(Tiny(), start, lambda: None)
    assert system.residuals().off_path < 1e-12 < 1e-4 < system.residuals().stationarity
    expected = transcription("subspace", True, x, -h(x) / 0.1, 0.1, 1.0, -penalty_slope(x, 0.1, 1.0) / 0.1)
    compared(system, Options(), expected, 4)


@pytest.mark.parametrize("number", PROBLEMS)
def test_the_thesis_own_form_reaches_the_published_optima(number):
    result = PROBLEMS[number].solve(step="curvilinear", radius="newton", first_phase=True)
    assert result.success
    assert result.fun == pytest.approx(PROBLEMS[number].optimum, rel=1e-7, abs=1e-7)


def test_where_the_region_binds_the_steps_differ():
    case = rough_running(0.8)
    one, other = (solve(case, options={"step": step}, workers=1) for step in STEPS)
    for result in one, other:
        assert result.status == "local"
        bound = [row for row in result.trace if row["trust_radius"]]
        assert len(bound) >= 3
        assert all(row["radius"] <= row["trust_radius"] * (1 + 1e-9) for row in bound)
        # After a poor step, the next is at most half as long.
        poor = [(row, then) for row, then in pairwise(result.trace) if (row["gain_ratio"] or 1) < 0.25]
        assert poor and all(then["radius"] <= 0.5001 * row["radius"] for row, then in poor)
    first = next(index for index, row in enumerate(one.trace) if row["trust_radius"])
    costs = [[row["objective"] for row in result.trace] for result in (one, other)]
    assert costs[0][:first] == costs[1][:first]
    assert costs[0][first:] != pytest.approx(costs[1][first:], rel=1e-4)
    assert one.objective == pytest.approx(other.objective, rel=1e-6)


def test_a_carried_radius_spares_evaluations():
    carried, afresh = (
        sum(problem.solve(radius=radius).nfev for problem in PROBLEMS.values())
        for radius in ("carried", "newton")
    )
    assert carried < afresh


def test_a_basin_after_the_first_phase():
    case = rough_running(ripple=0.0)
    usual, result = (solve(case, options={"first_phase": each}, workers=1) for each in (False, True))
    assert result.status == "local"
    assert result.objective == pytest.approx(usual.objective, rel=1e-6)
    assert max(row["r"] for row in result.trace) == 0.1  # it never began again from the usual start
