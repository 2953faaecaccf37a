"""What changes on dates, as a value for each period and block of a horizon."""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.periods import DAY, HOUR, month_of, month_start
from hydrosched.model.series import Product, Series

WEEK_HOURS = 168

_FIRST_MONDAY = 4 * DAY  # of 1970


class StepFunction(NamedTuple):
    """Each value holds from its moment until the next, and the last for ever. The moments rise."""

    starts: Integers
    values: Floats

    def at(self, moments: Integers) -> Floats:
        return self.values[np.searchsorted(self.starts, moments, side="right") - 1]


class Calendar:
    """The periods between `edges`. A `timetable` has the block of each hour of the week, from Monday."""

    def __init__(self, edges: Integers, timetable: Integers | None = None, blocks: int = 1) -> None:
        self.edges, self._timetable, self._blocks = edges, timetable, blocks

    @property
    def has_clock(self) -> bool:
        return self._timetable is not None

    def months(self, at_end: bool) -> Integers:
        """The month, from 0, of each period's last moment or of its middle."""
        edges = self.edges
        return month_of(edges[1:] - 1 if at_end else (edges[:-1] + edges[1:]) // 2) % 12

    def shares(self) -> Floats:
        """Each block's share of each period by the clock, as periods × blocks."""
        return self._seconds_by_block(self.edges) / np.diff(self.edges)[:, None]

    def every_year(self, months: Integers, days: Integers, values: Floats) -> StepFunction:
        """Values by day of the year, in order, repeated. In a common year 29 February is 1 March."""
        first, last = month_of(self.edges[[0, -1]]) // 12
        years = np.arange(first - 1, last + 1)[:, None]
        starts = month_start(12 * years + months - 1) + (days - 1) * DAY
        return StepFunction(starts.ravel(), np.tile(values, len(years)))

    def at_ends(self, function: StepFunction) -> Series:
        """The value in force just before each period ends."""
        return Series.of(function.at(self.edges[1:] - 1))

    def means(self, function: StepFunction, by_block: bool) -> Series:
        """The mean over each period's time; for a block by the clock over its own, if it has any."""
        edges, starts = self.edges, function.starts
        cuts = np.union1d(edges, starts[(starts > edges[0]) & (starts < edges[-1])])
        values, firsts = function.at(cuts[:-1]), np.searchsorted(cuts, edges[:-1])
        # Taken from its first value, the mean of a period without a change is exact.
        first = values[firsts]
        changes = values - np.repeat(first, np.diff(firsts, append=len(values)))
        whole = np.add.reduceat(changes * np.diff(cuts), firsts) / np.diff(edges)
        if not (by_block and self.has_clock):
            return Series.of(first + whole)
        seconds = self._seconds_by_block(cuts)
        total, time = (np.add.reduceat(each, firsts) for each in (changes[:, None] * seconds, seconds))
        own = np.where(time > 0, total / np.maximum(time, 1), whole[:, None])
        return Series(tuple(map(Product, (first[:, None] + own).T)))

    def _seconds_by_block(self, cuts: Integers) -> Floats:
        """Between each two moments, the seconds that belong to each block."""
        owns = (self._timetable == np.arange(self._blocks)[:, None]).T  # type: ignore[union-attr]
        before = HOUR * np.vstack([np.zeros(self._blocks), np.cumsum(owns, axis=0)])
        weeks, rest = np.divmod(cuts - _FIRST_MONDAY, WEEK_HOURS * HOUR)
        hour, second = np.divmod(rest, HOUR)
        return np.diff(weeks[:, None] * before[-1] + before[hour] + second[:, None] * owns[hour], axis=0)
