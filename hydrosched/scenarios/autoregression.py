"""A periodic autoregressive model of order one, across sites.

In each period a site's flow is lognormal above a floor: floor + excess × exp(σ z − σ²/2). The standard
normal scores z follow z(t) = a(t) z(t − 1) + noise, with the noise correlated between sites. All
parameters are set so that the flows, and not their logarithms, have the record's moments.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.errors import InputError
from hydrosched.model.periods import StepRun
from hydrosched.model.record import Record
from hydrosched.scenarios.levels import Level
from hydrosched.scenarios.moments import square_root, true_covariance, with_mean_square
from hydrosched.scenarios.recipe import MOST_VALUES
from hydrosched.scenarios.years import (
    LOOK_BACK,
    base_flow,
    check_years,
    correlation,
    edges_with_lead,
    latest_flows,
    measured_years,
    standardised,
)

_MOST_SCORE = 3.5


@dataclass(frozen=True, eq=False)
class Autoregression:
    """The model over a horizon, given the flows before it. Arrays are periods × sites (× sites)."""

    floor: Floats
    excess: Floats  # the mean flow above the floor
    sigma: Floats  # the standard deviation of its logarithm
    persistence: Floats
    noise: Floats  # its covariance; in the first period, that of the score itself

    def grow(self, branching: list[int], random: np.random.Generator) -> list[Level]:
        """A tree whose nodes have `branching` equally likely children, in order from dry to wet."""
        sites = self.floor.shape[1]
        scores, undrawn, levels = np.zeros((1, sites)), np.zeros((sites, sites)), []
        for depth, count in enumerate(branching):
            persistence = self.persistence[depth]
            scores = np.repeat(scores * persistence, count, axis=0)
            # A lone node cannot vary, so the first branches carry the uncertainty of all periods till then.
            undrawn = undrawn * np.outer(persistence, persistence) + self.noise[depth]
            if len(scores) > 1:
                shocks = _shocks(scores, count, undrawn, random).reshape(-1, count, sites)
                order = np.argsort(shocks @ (self.excess[depth] * self.sigma[depth]), axis=1)
                scores += np.take_along_axis(shocks, order[:, :, None], axis=1).reshape(-1, sites)
                undrawn = np.zeros_like(undrawn)
            reach = np.full(len(scores), 1 / len(scores))
            levels.append(Level(np.arange(len(scores)) // count, reach, self._flows(depth, scores, reach)))
        return levels

    def restore_moments(self, levels: list[Level]) -> list[Level]:
        """The levels with the model's mean and variance. A reduction keeps drier and steadier traces."""
        scores = [
            np.log(np.maximum(level.values - floor, 1e-300))
            for level, floor in zip(levels, self.floor, strict=True)
        ]
        return [
            level._replace(values=self._flows(depth, scores[depth], level.reach))
            for depth, level in enumerate(levels)
        ]

    def _flows(self, depth: int, scores: Floats, reach: Floats) -> Floats:
        """Flows with the model's mean and, as far as so few nodes can, its variance."""
        scores = scores - reach @ scores
        spread = np.sqrt(reach @ scores**2)
        scores = scores * self.sigma[depth] / np.where(spread > 1e-9, spread, np.inf)
        wanted = np.exp(self.sigma[depth] ** 2)  # the mean square of a lognormal whose mean is 1
        return self.floor[depth] + self.excess[depth] * with_mean_square(scores, reach, wanted)


def fit(record: Record, start: date, runs: Sequence[StepRun]) -> Autoregression:
    """The model over a horizon. Each period's parameters come from the same dates in every year."""
    sites, step, periods = len(record.names), runs[0][0], sum(count for _, count in runs)
    if (periods + LOOK_BACK[step]) * sites**2 > MOST_VALUES:
        raise InputError(f"periods × series² pass the limit of {MOST_VALUES:,}; use fewer of either")
    latest = latest_flows(record, start, step)
    lead = len(latest)
    _, years = measured_years(record, start, runs, lead)
    check_years(years, record, edges_with_lead(start, runs, lead), "par")
    mean, spread, standard = standardised(years)
    never_negative = np.nanmin(record.values, axis=0) >= 0
    floor = np.where(never_negative, base_flow(years), _floor(mean, spread, standard))
    excess = mean - floor
    variation = spread / np.where(excess > 0, excess, np.inf)
    sigma = np.sqrt(np.log1p(variation**2))

    def between(first: int, second: int) -> Floats:
        """The correlation of scores that gives two periods' flows the correlation of the record."""
        product = correlation(standard[:, first], standard[:, second])
        product *= np.outer(variation[first], variation[second])
        size = np.outer(sigma[first], sigma[second])
        return np.clip(np.log1p(np.maximum(product, -0.999)) / np.where(size > 0, size, np.inf), -1, 1)

    # The scores' mean and covariance, carried from the latest flows to the end of the horizon.
    expected, covariance, across = np.zeros(sites), np.zeros((sites, sites)), np.zeros((sites, sites))
    rows = []
    for now in range(lead + periods):
        persistence = np.diag(between(now - 1, now)) if now else np.zeros(sites)
        carried, before, across = np.outer(persistence, persistence), across, between(now, now)
        np.fill_diagonal(across, 1.0)
        noise = true_covariance(across - carried * before)
        expected, covariance = persistence * expected, carried * covariance + noise
        if now < lead:
            seen = np.isfinite(latest[now]) & (sigma[now] > 0)
            ratio = np.maximum((latest[now] - floor[now])[seen] / excess[now, seen], 1e-300)
            score = np.log(ratio) / sigma[now, seen] + sigma[now, seen] / 2
            expected[seen] = np.clip(score, -_MOST_SCORE, _MOST_SCORE)
            covariance *= np.outer(~seen, ~seen)
            continue
        variance = np.diag(covariance)
        given = excess[now] * np.exp(sigma[now] * expected + sigma[now] ** 2 * (variance - 1) / 2)
        rows.append(
            (given, sigma[now] * np.sqrt(variance), persistence, covariance if now == lead else noise)
        )
    return Autoregression(floor[lead:], *map(np.array, zip(*rows, strict=True)))


def _floor(mean: Floats, spread: Floats, standard: Floats) -> Floats:
    """For a site with negative flows: the floor that gives the record's skew, but below all its flows."""
    variation = 2 * np.sinh(np.arcsinh(np.nanmean(standard**3, axis=0) / 2) / 3)
    return mean - spread * np.maximum(1 / np.maximum(variation, 0.02), 1 - np.nanmin(standard, axis=0))


def _shocks(scores: Floats, siblings: int, covariance: Floats, random: np.random.Generator) -> Floats:
    """Normal draws for each node, rid of as much sampling error as their number allows."""
    nodes, sites = scores.shape
    draws = random.standard_normal((nodes // siblings, siblings, sites))
    draws = (draws - draws.mean(axis=1 if siblings > 1 else 0, keepdims=True)).reshape(nodes, sites)
    if nodes > 2 * sites + 1:
        draws -= scores @ np.linalg.lstsq(scores, draws, rcond=1e-8)[0]
        draws = draws @ np.linalg.pinv(square_root(draws.T @ draws))
    shocks = draws @ square_root(covariance)
    size = np.sqrt((shocks**2).mean(axis=0))
    return shocks * np.sqrt(np.diag(covariance)) / np.where(size > 0, size, np.inf)
