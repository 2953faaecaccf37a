"""Measured years as outcomes that are independent from one period to the next."""

import logging
from collections.abc import Sequence

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.tree import StagewiseTree
from hydrosched.scenarios.selection import select
from hydrosched.scenarios.years import correlation, standardised

_log = logging.getLogger(__name__)


def independent_outcomes(
    years: Floats, names: Sequence[str], scale: Floats, most: int | None
) -> StagewiseTree:
    """A stagewise tree. An outcome is one year at all sites, and period 1 is the years' mean."""
    probability, outcomes = [], []
    for depth in range(years.shape[1]):
        values = years[np.isfinite(years[:, depth]).all(axis=1), depth]
        weight = np.full(len(values), 1 / len(values))
        if depth == 0:
            values, weight = values.mean(axis=0, keepdims=True), np.ones(1)
        elif most and most < len(values):
            kept, nearest = select(values * scale, weight, most)
            values, weight = values[kept], np.bincount(nearest, weight).astype(float)
        probability.append(weight)
        outcomes.append(values)
    _warn_of_persistence(years, names)
    data = {name: tuple(values[:, site] for values in outcomes) for site, name in enumerate(names)}
    return StagewiseTree(tuple(probability), data)


def _warn_of_persistence(years: Floats, names: Sequence[str]) -> None:
    if years.shape[1] < 2:
        return
    measure = ""
    if np.isfinite(years).sum(axis=0).min() > 2:
        standard = standardised(years)[2]
        earlier, later = (each.reshape(-1, len(names)) for each in (standard[:, :-1], standard[:, 1:]))
        lagged = np.diag(correlation(earlier, later))
        measure = f" (a correlation of {lagged.max():.2f} between periods at '{names[int(lagged.argmax())]}')"
    _log.warning(
        "a stagewise tree drops the record's persistence%s, so it understates long droughts and wet spells; "
        "`autoregression`, `par` and `historical` keep it",
        measure,
    )
