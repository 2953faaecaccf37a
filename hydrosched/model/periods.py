"""The calendar of periods. In arrays, a moment is a count of seconds from 1970, on the local clock."""

from datetime import date, timedelta

import numpy as np

from hydrosched.model.arrays import Integers

DAY = 86_400
YEAR_DAYS = 365.2425
STEP_DAYS = {"day": 1, "week": 7, "fortnight": 14}
STEPS = (*STEP_DAYS, "month")
# Spelt out, since `strftime` follows the locale.
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)

_ORIGIN = date(1970, 1, 1)


def mean_days(step: str) -> float:
    return STEP_DAYS.get(step, YEAR_DAYS / 12)


def moment_of(day: date) -> int:
    return (day - _ORIGIN).days * DAY


def day_of(moment: int) -> date:
    return _ORIGIN + timedelta(int(moment) // DAY)


def written(moment: int) -> str:
    """An ISO date, with the time of day if it has one."""
    return str(np.datetime64(int(moment), "s").astype("M8[m]")).replace("T", " ").removesuffix(" 00:00")


def month_of(moments: Integers) -> Integers:
    """Months are counted from January 1970."""
    return moments.astype("M8[s]").astype("M8[M]").astype(np.int64)


def month_start(months: Integers) -> Integers:
    return months.astype("M8[M]").astype("M8[s]").astype(np.int64)


def period_starts(start: date, step: str, periods: Integers) -> Integers:
    """When each of `periods` begins, period 0 beginning on `start`. A short month gives its last day."""
    if step != "month":
        return moment_of(start) + periods * STEP_DAYS[step] * DAY
    months = 12 * (start.year - 1970) + start.month - 1 + periods
    return np.minimum(month_start(months) + (start.day - 1) * DAY, month_start(months + 1) - DAY)
