"""The `horizon` section: periods, their dates and their hours."""

from calendar import monthrange
from datetime import date, timedelta
from typing import TypeVar

import numpy as np

from hydrosched.inputs.entry import Entry
from hydrosched.inputs.report import Report
from hydrosched.model.horizon import Horizon
from hydrosched.model.periods import STEP_DAYS

Moment = TypeVar("Moment", bound=date)


def add_months(start: Moment, months: int) -> Moment:
    """The same day of a later month, or that month's last day if it is too short."""
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    return start.replace(year, month + 1, min(start.day, monthrange(year, month + 1)[1]))


def wrong_length(length: int, periods: int) -> str:
    return f"has {length} numbers, but the horizon has {periods} periods; give one for each period"


def read_horizon(section: Entry, report: Report) -> Horizon | None:
    """None if even the number of periods is unknown. After lesser faults it serves to check the rest."""
    if section.faulty:
        return None
    for given, needed in (("start", "step"), ("step", "start")):
        if given in section and needed not in section:
            report.error(section[given].place, f"needs `{needed}` beside it; or remove it and give `hours`")
    if not any(key in section for key in ("start", "step", "hours")):
        report.error(section.place, "the periods have no length; give `start` and `step`, or `hours`")
    periods = section.get("periods")
    if periods is None:
        return None

    dates = _dates(section, periods, report)
    hours = 24.0 * np.diff([day.toordinal() for day in dates]) if dates else np.ones(periods)
    stated = section.get("hours")
    if isinstance(stated, float):
        hours = np.full(periods, stated)
    elif stated and len(stated) != periods:
        report.error(section["hours"].place, wrong_length(len(stated), periods))
    elif stated:
        hours = np.array([each.value for each in stated], dtype=float)
    return Horizon(hours, dates, section.get("discount", 1.0), section.get("cyclic", False))


def _dates(section: Entry, periods: int, report: Report) -> tuple[date, ...] | None:
    start, step = section.get("start"), section.get("step")
    if start is None or step is None:
        return None
    try:
        if step == "month":
            return tuple(add_months(start, period) for period in range(periods + 1))
        return tuple(start + timedelta(STEP_DAYS[step] * period) for period in range(periods + 1))
    except (ValueError, OverflowError):
        report.error(section["periods"].place, "the horizon runs past the year 9999; use fewer periods")
        return None
