"""Estimates for the periods that a record lacks. Each takes the periods' edges and their means."""

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.periods import DAY, YEAR_DAYS, month_of


def interpolate(edges: Integers, means: Floats) -> Floats:
    """A straight line between the periods on either side of a gap. The ends stay open."""
    known, place = np.isfinite(means), np.arange(len(means))
    return np.interp(place, place[known], means[known], left=np.nan, right=np.nan)


def climatology(edges: Integers, means: Floats) -> Floats:
    """The mean of the measured periods at the same time of year. A season never measured stays open."""
    known, length = np.isfinite(means), (edges[1] - edges[0]) // DAY
    if length >= 28:
        season, seasons, reach = month_of(edges[:-1]) % 12, 12, 0
    else:
        # Weeks drift through the calendar, so take each year's that begins nearest to the same day.
        season, seasons, reach = (edges[:-1] / DAY % YEAR_DAYS).astype(np.int64) % 365, 365, length // 2

    def pooled(weights: Floats) -> Floats:
        by_season = np.bincount(season[known], weights, minlength=seasons)
        return np.sum([np.roll(by_season, shift) for shift in range(-reach, reach + 1)], axis=0)

    count = pooled(np.ones(known.sum()))
    usual = pooled(means[known]) / np.where(count > 0, count, np.nan)
    return np.where(known, means, usual[season])


FILLS = {"interpolate": interpolate, "climatology": climatology}
