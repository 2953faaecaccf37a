"""A record cut into years: the horizon's own dates, in each year that was measured."""

from datetime import date

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.errors import InputError
from hydrosched.model.periods import DAY, STEP_DAYS, YEAR_DAYS, period_starts
from hydrosched.model.record import Record
from hydrosched.scenarios.recipe import MOST_VALUES

_YEAR = YEAR_DAYS * DAY


def measured_years(record: Record, start: date, step: str, periods: range) -> tuple[Integers, Floats]:
    """The years, and their means as years × periods × series, with NaN where the record has none.

    Period 0 begins on `start`. A horizon longer than a year runs on into the years that follow.
    """
    numbers = np.arange(periods.start, periods.stop + 1)
    edges = period_starts(start, step, numbers)
    shifts = np.arange((record.edges[0] - edges[-1]) // _YEAR, (record.edges[-1] - edges[0]) // _YEAR + 2)
    if len(shifts) * len(periods) * len(record.names) > MOST_VALUES:
        raise InputError(f"years × periods × series pass the limit of {MOST_VALUES:,}; use fewer periods")
    shifts = shifts.astype(np.int64)
    if step == "month":
        windows = [period_starts(start, step, numbers + 12 * shift) for shift in shifts]
    else:
        anniversaries = period_starts(start, "month", 12 * shifts)
        if record.step in STEP_DAYS:
            # Begin where a measured week does: a blend of two would be smoother than any real one.
            length = STEP_DAYS[record.step] * DAY
            origin = record.edges[0] // DAY * DAY
            anniversaries = origin + (anniversaries - origin + length // 2) // length * length
        windows = [moment + numbers * STEP_DAYS[step] * DAY for moment in anniversaries]
    return start.year + shifts, np.array([record.means(window) for window in windows])


def standardised(years: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean and standard deviation over the years, and each value in those terms."""
    mean, spread = np.nanmean(years, axis=0), np.nanstd(years, axis=0, ddof=1)
    spread[spread <= 1e-12 * np.abs(mean)] = 0.0
    return mean, spread, (years - mean) / np.where(spread > 0, spread, np.inf)


def correlation(first: Floats, second: Floats) -> Floats:
    """Between each column of two standardised years × series tables, over the years that both have."""
    has_first, has_second = (np.isfinite(each).astype(float) for each in (first, second))
    first, second = np.nan_to_num(first), np.nan_to_num(second)
    size = np.sqrt(((first**2).T @ has_second) * (has_first.T @ second**2))
    return first.T @ second / np.where(size > 0, size, np.inf)
