"""A record: series that were measured, or forecast, over consecutive spans of time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.periods import DAY, STEP_DAYS, mean_days, moment_of
from hydrosched.model.units import CUBIC_METRES_PER_SECOND

LEAST_COVERAGE = 0.9  # the share of a period that must be known for it to have a mean


@dataclass(frozen=True, eq=False)
class Record:
    """Named series, with one value for each of consecutive spans of time."""

    edges: Integers  # the moment at which each span begins, then the end of the last
    names: tuple[str, ...]
    values: Floats  # spans × series; NaN in a gap
    units: Mapping[str, str] = field(default_factory=dict)
    is_hourly: bool = False  # whether it was imported by the hour

    @property
    def series(self) -> dict[str, Floats]:
        return dict(zip(self.names, self.values.T, strict=True))

    @property
    def usual_days(self) -> float:
        """The length of most of the spans that have a value."""
        lengths = np.sort(np.diff(self.edges)[~np.isnan(self.values).all(axis=1)])
        return float(lengths[(len(lengths) - 1) // 2] / DAY) if len(lengths) else np.nan

    @property
    def step(self) -> str | None:
        """The step that the spans keep, if any. Unless it `is_hourly`, spans under a day count as daily."""
        if self.is_hourly:
            return "hour"
        days = self.usual_days
        if 28 <= days <= 31:
            return "month"
        return next((step for step, length in STEP_DAYS.items() if length == max(days, 1)), None)

    def divisors(self, flow_unit: str) -> Floats:
        """What to divide each series by, to have it in that unit. It is 1 for a series that is no flow."""
        size = CUBIC_METRES_PER_SECOND.get(flow_unit, 1.0)
        return np.array([size if self.units.get(name) == "m3/s" else 1.0 for name in self.names])

    def is_coarser_than(self, step: str) -> bool:
        """Whether each value would be repeated over several such steps."""
        return self.usual_days > 1.5 * (31 if step == "month" else mean_days(step))

    def before(self, day: date) -> "Record":
        """The spans that had ended when `day` began: all that could be known then."""
        count = int(np.searchsorted(self.edges[1:], moment_of(day), side="right"))
        return replace(self, edges=self.edges[: count + 1], values=self.values[:count])

    def during(self, start: int, end: int) -> "Record":
        """The spans that reach into the time between two moments."""
        first = max(int(np.searchsorted(self.edges, start, side="right")) - 1, 0)
        last = max(int(np.searchsorted(self.edges, end)), first)
        return replace(self, edges=self.edges[first : last + 1], values=self.values[first:last])

    def means(self, edges: Integers) -> Floats:
        """Time-weighted means between `edges`, as periods × series. NaN where too little is known."""
        means = np.full((len(edges) - 1, len(self.names)), np.nan)
        if not len(self.values):
            return means
        first, last = np.searchsorted(self.edges, edges[[0, -1]])
        cuts = np.union1d(edges, self.edges[first:last])
        span = np.searchsorted(self.edges, cuts[:-1], side="right") - 1
        period = np.searchsorted(edges, cuts[:-1], side="right") - 1
        pieces = self.values[span.clip(0, len(self.values) - 1)]
        known = ~np.isnan(pieces) & ((span >= 0) & (span < len(self.values)))[:, None]
        weight = known * (np.diff(cuts) / np.diff(edges)[period])[:, None]
        firsts = np.searchsorted(cuts, edges[:-1])
        coverage = np.add.reduceat(weight, firsts)
        total = np.add.reduceat(weight * np.where(known, pieces, 0.0), firsts)
        return np.divide(total, coverage, out=means, where=coverage >= LEAST_COVERAGE - 1e-9)
