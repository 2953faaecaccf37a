"""The 16 problems of Hock and Schittkowski (1981) that Sadjadi's table 4.2 counts."""

from collections.abc import Callable
from dataclasses import dataclass
from math import e, log, pi, sqrt
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult

from hydrosched import minimize


@dataclass(frozen=True)
class Problem:
    start: list[float]
    optimum: float
    thesis: int  # its function evaluations with TR-ELF
    objective: Callable[..., Any]
    zero: Callable[..., list] = lambda *_: []
    at_least_zero: Callable[..., list] = lambda *_: []
    bounds: list[tuple[float | None, float | None]] | None = None

    def solve(self, **options: Any) -> OptimizeResult:
        value, slope, bend = _with_derivatives(lambda *x: [self.objective(*x)])
        constraints = []
        for function, most in (self.zero, 0.0), (self.at_least_zero, np.inf):
            if function(*self.start):
                values, slopes, bends = _with_derivatives(function)
                constraints.append(NonlinearConstraint(values, 0.0, most, slopes, bends))
        arguments = {"bounds": self.bounds, "constraints": constraints, "options": options}
        return minimize(value, self.start, jac=slope, hess=lambda x: bend(x, np.ones(1)), **arguments)


def _with_derivatives(function: Callable[..., list]) -> tuple[Callable, Callable, Callable]:
    """A complex step gives slopes to the last digit; their differences give ten digits of the rest."""

    def slopes(x: np.ndarray) -> np.ndarray:
        return np.array([function(*at) for at in x + 1e-30j * np.eye(len(x))]).imag.T * 1e30

    def bends(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        rough = np.array([weights @ (slopes(x + h) - slopes(x - h)) for h in 1e-5 * np.eye(len(x))]) / 2e-5
        return (rough + rough.T) / 2

    return lambda x: function(*x), slopes, bends


# fmt: off
PROBLEMS = {
    5: Problem(
        [0, 0], -sqrt(3) / 2 - pi / 3, 65,
        lambda a, b: np.sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1,
        bounds=[(-1.5, 4), (-3, 3)],
    ),
    10: Problem(
        [-10, 10], -1, 49,
        lambda a, b: a - b,
        at_least_zero=lambda a, b: [-3 * a**2 + 2 * a * b - b**2 + 1],
    ),
    12: Problem(
        [0, 0], -30, 125,
        lambda a, b: a**2 / 2 + b**2 - a * b - 7 * a - 7 * b,
        at_least_zero=lambda a, b: [25 - 4 * a**2 - b**2],
    ),
    14: Problem(
        [2, 2], 9 - 2.875 * sqrt(7), 137,
        lambda a, b: (a - 2) ** 2 + (b - 1) ** 2,
        zero=lambda a, b: [a - 2 * b + 1],
        at_least_zero=lambda a, b: [1 - a**2 / 4 - b**2],
    ),
    26: Problem(
        [-2.6, 2, 2], 0, 411,
        lambda a, b, c: (a - b) ** 2 + (b - c) ** 4,
        zero=lambda a, b, c: [(1 + b**2) * a + c**4 - 3],
    ),
    27: Problem(
        [2, 2, 2], 0.04, 1016,
        lambda a, b, c: 0.01 * (a - 1) ** 2 + (b - a**2) ** 2,
        zero=lambda a, b, c: [a + c**2 + 1],
    ),
    29: Problem(
        [1, 1, 1], -16 * sqrt(2), 192,
        lambda a, b, c: -a * b * c,
        at_least_zero=lambda a, b, c: [48 - a**2 - 2 * b**2 - 4 * c**2],
    ),
    34: Problem(
        [0, 1.05, 2.9], -log(log(10)), 1017,
        lambda a, b, c: -a,
        at_least_zero=lambda a, b, c: [b - e**a, c - e**b],
        bounds=[(0, 100), (0, 100), (0, 10)],
    ),
    39: Problem(
        [2, 2, 2, 2], -1, 164,
        lambda a, b, c, d: -a,
        zero=lambda a, b, c, d: [b - a**3 - c**2, a**2 - b - d**2],
    ),
    40: Problem(
        [0.8, 0.8, 0.8, 0.8], -0.25, 514,
        lambda a, b, c, d: -a * b * c * d,
        zero=lambda a, b, c, d: [a**3 + b**2 - 1, a**2 * d - c, d**2 - b],
    ),
    43: Problem(
        [0, 0, 0, 0], -44, 219,
        lambda a, b, c, d: a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        at_least_zero=lambda a, b, c, d: [
            8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
            10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
            5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d,
        ],
    ),
    50: Problem(
        [35, -31, 11, 5, -5], 0, 830,
        lambda a, b, c, d, f: (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - f) ** 2,
        zero=lambda a, b, c, d, f: [a + 2 * b + 3 * c - 6, b + 2 * c + 3 * d - 6, c + 2 * d + 3 * f - 6],
    ),
    55: Problem(  # its start lies beside a second minimum, of 20 / 3
        [1, 2, 0, 0, 0, 2], 19 / 3, 173,
        lambda a, b, c, d, f, g: a + 2 * b + 4 * f + np.exp(a * d),
        zero=lambda a, b, c, d, f, g: [
            a + 2 * b + 5 * f - 6, a + b + c - 3, d + f + g - 2, a + d - 1, b + f - 2, c + g - 2,
        ],
        bounds=[(0, 1), (0, None), (0, None), (0, 1), (0, None), (0, None)],
    ),
    65: Problem(
        [-5, 5, 0], 0.9535288567, 211,
        lambda a, b, c: (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2,
        at_least_zero=lambda a, b, c: [48 - a**2 - b**2 - c**2],
        bounds=[(-4.5, 4.5), (-4.5, 4.5), (-5, 5)],
    ),
    78: Problem(
        [-2, 1.5, 2, -1, -1], -2.91970041, 249,
        lambda a, b, c, d, f: a * b * c * d * f,
        zero=lambda a, b, c, d, f: [
            a**2 + b**2 + c**2 + d**2 + f**2 - 10, b * c - 5 * d * f, a**3 + b**3 + 1,
        ],
    ),
    100: Problem(
        [1, 2, 0, 4, 0, 1, 1], 680.6300573, 510,
        lambda a, b, c, d, f, g, h: (
            (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * f**6 + 7 * g**2 + h**4
            - 4 * g * h - 10 * g - 8 * h
        ),
        at_least_zero=lambda a, b, c, d, f, g, h: [
            127 - 2 * a**2 - 3 * b**4 - c - 4 * d**2 - 5 * f,
            282 - 7 * a - 3 * b - 10 * c**2 - d + f,
            196 - 23 * a - b**2 - 6 * g**2 + 8 * h,
            -4 * a**2 - b**2 + 3 * a * b - 2 * c**2 - 5 * g + 11 * h,
        ],
    ),
}
# fmt: on
