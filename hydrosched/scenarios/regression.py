"""One series in one period, regressed on its own past: the step of a linear periodic autoregression.

    flow = floor + noise × (constant + Σ lags[k] × the flow k + 1 periods earlier)

The bracket is the least-squares fit of the flow above its floor, among the fits that cannot be negative while
the earlier flows are above their own floors. The noise is not negative either, so no flow is below its floor.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.scenarios.moments import with_correlation, with_mean_square
from hydrosched.scenarios.years import base_flow

# A fit needs so many samples for each lag, and as many again.
SAMPLES_PER_LAG = 3
# The weight of the row that holds the fit to the mean.
_MEAN_WEIGHT = 1e5
# Noise is measured against at least this share of the mean, since a fit may expect nothing.
_LEAST_EXPECTED = 0.05


@dataclass(frozen=True, eq=False)
class LagFit:
    """The terms of that equation, and how it fits its samples."""

    floor: float
    constant: float
    lags: Floats
    # Of each sample: its flow above the floor, and the fit's, as shares of their mean. NaN if not measured.
    measured: Floats
    expected: Floats

    @property
    def noise(self) -> Floats:
        return self.measured / np.maximum(self.expected, _LEAST_EXPECTED)

    def excess(self, earlier: Floats) -> Floats:
        """The expected flow above the floor, after flows whose last axis has the latest first."""
        return np.asarray(np.maximum(self.constant + earlier[..., : len(self.lags)] @ self.lags, 0.0))


def floors(years: Floats) -> Floats:
    """Of each period: a base flow under its least flow, or that flow itself if it is negative."""
    least = np.nanmin(years, axis=0)
    return np.where(least < 0, least, base_flow(years))


def regress(samples: Floats, floor: Floats, is_chosen: bool = False) -> LagFit:
    """Fit the equation. `floor` and each year's row of `samples` have the flow, then the earlier ones.

    If the order `is_chosen`, it is the one of least Bayesian information criterion.
    """
    excess = samples - floor
    mean = np.nanmean(excess, axis=0)
    # With each column as a share of its mean, a fit that keeps the mean has weights that sum to 1.
    shares = np.where(mean > 0, excess / np.where(mean > 0, mean, 1.0), 1.0 + 0 * excess)
    whole = shares[np.isfinite(shares).all(axis=1)]
    most = min(samples.shape[1] - 1, max(len(whole) // SAMPLES_PER_LAG - 1, 0))
    fits = [_weights(whole, order) for order in range(min(1, most) if is_chosen else most, most + 1)]
    weights = min(fits, key=lambda each: _information(whole, each)) if len(fits) > 1 else fits[0]

    order = len(weights) - 1
    expected = weights[0] + np.nan_to_num(shares[:, 1 : order + 1], nan=1.0) @ weights[1:]
    lags = weights[1:] * mean[0] / np.where(mean[1 : order + 1] > 0, mean[1 : order + 1], np.inf)
    return LagFit(
        floor=float(floor[0]),
        constant=float(mean[0] - lags @ (mean + floor)[1 : order + 1]),
        lags=lags,
        measured=shares[:, 0],
        expected=np.where(np.isfinite(shares[:, 0]), expected, np.nan),
    )


def with_moments(noise: Floats, weight: Floats, fits: Sequence[LagFit]) -> Floats:
    """Outcomes × series of noise with a mean of 1, which give the flows their samples' second moments.

    The noise is drawn independently of the past, so E[flow flow'] = E[noise noise'] E[fit fit'].
    """
    measured, expected = (
        np.column_stack(each) for each in zip(*((f.measured, f.expected) for f in fits), strict=True)
    )
    mean_square = np.nansum(measured**2, axis=0) / np.nansum(expected**2, axis=0)

    def with_variance(noise: Floats) -> Floats:
        return with_mean_square(np.log(np.maximum(noise, 1e-12)), weight, mean_square)

    noise, is_whole = with_variance(noise), np.isfinite(measured).all(axis=1)
    if len(fits) == 1:
        return noise
    flows, fitted = (
        each[is_whole] / np.maximum(each[is_whole].mean(axis=0), 1e-12) for each in (measured, expected)
    )
    covariance = flows.T @ flows / np.maximum(fitted.T @ fitted, 1e-12) - 1
    spread = np.sqrt(np.maximum(np.diag(covariance), 1e-12))
    correlated = with_correlation(noise, weight, (covariance / np.outer(spread, spread)).clip(-1, 1))
    return with_variance(np.maximum(correlated, noise.min(axis=0)))


def _weights(shares: Floats, order: int) -> Floats:
    """Of the mean, and of each lag: none is negative, and they sum to 1."""
    from scipy.optimize import nnls  # slow to import

    weights = np.eye(order + 1)[0]
    if not order:
        return weights
    # A lag that never varies says nothing that the mean does not.
    used = np.append(True, np.ptp(shares[:, 1 : order + 1], axis=0) > 1e-9)
    columns = np.column_stack([np.ones(len(shares)), shares[:, 1 : order + 1]])[:, used]
    weights[used] = nnls(
        np.vstack([columns, np.full(used.sum(), _MEAN_WEIGHT)]), np.append(shares[:, 0], _MEAN_WEIGHT)
    )[0]
    return np.asarray(weights / weights.sum())


def _information(shares: Floats, weights: Floats) -> float:
    errors = shares[:, 0] - weights[0] - shares[:, 1 : len(weights)] @ weights[1:]
    return float(len(shares) * np.log(np.mean(errors**2) + 1e-12) + len(weights) * np.log(len(shares)))
