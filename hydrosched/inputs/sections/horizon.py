"""The `horizon` section: periods, their dates, their hours and their discount."""

from dataclasses import replace
from datetime import date

import numpy as np

from hydrosched.inputs.documents.entry import Entry, only_one
from hydrosched.inputs.problems import ProblemReport
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.horizon import MOST_PERIODS, YEAR_HOURS, Horizon
from hydrosched.model.periods import DAY, HOUR, StepRun, dates_of, moment_of, run_edges


def wrong_length(length: int, periods: int) -> str:
    return f"has {length} numbers, but the horizon has {periods} periods; give one for each period"


def read_horizon(section: Entry, report: ProblemReport) -> Horizon | None:
    """The horizon, even after faults, so that the rest can be checked. None if its length is unknown."""
    if section.faulty:
        return None
    _check_keys(section, report)
    runs = step_runs(section)
    periods = sum(count for _, count in runs) if runs else section.get("periods")
    if periods is None:
        return None
    if periods > MOST_PERIODS:
        report.error(section["steps"].place, f"has {periods:,} periods; the limit is {MOST_PERIODS:,}")
        return None

    edges = _edges(section, runs, report)
    hours = np.ones(periods) if edges is None else np.diff(edges) / HOUR
    stated = section.get("hours")
    if isinstance(stated, float):
        hours = np.full(periods, stated)
    elif stated and len(stated) != periods:
        report.error(section["hours"].place, wrong_length(len(stated), periods))
    elif stated:
        hours = np.array([each.value for each in stated], dtype=float)
    horizon = Horizon(
        hours,
        None if edges is None else dates_of(edges),
        _discount(section, hours),
        section.get("cyclic", False),
        section.get("chronological", False),
    )
    return _repeating(horizon, section, report) if section.get("repeat_from") else horizon


def _repeating(horizon: Horizon, section: Entry, report: ProblemReport) -> Horizon:
    first, place = section.get("repeat_from"), section["repeat_from"].place
    if first > horizon.periods:
        report.error(place, f"is {first}, but the horizon has {horizon.periods} periods; give one of them")
        return horizon
    if horizon.cyclic:
        report.error(place, "cannot go with `cyclic`; remove either")
    if not (horizon.discounts < 1).all() and not report.failed("horizon.discount"):
        cure = "give a `discount_rate` above 0, or a `discount` below 1"
        report.error(place, f"needs a discount, or costs that go on for ever have no sum; {cure}")
    return replace(horizon, repeat_from=first)


def step_runs(section: Entry) -> list[StepRun]:
    """Each step of the calendar with its number of periods; empty if there is none, or it is faulty."""
    runs = [(each.get("step"), each.get("periods")) for each in section.get("steps", [section])]
    return runs if all(step and count for step, count in runs) else []


def _check_keys(section: Entry, report: ProblemReport) -> None:
    only_one(section, ("discount", "discount_rate"), report, required=False)
    only_one(section, ("step", "steps"), report, required=False)
    if "step" not in section:
        only_one(section, ("periods", "steps"), report, required=False)
    if "periods" not in section and "steps" not in section:
        place = section.place._replace(key=f"{section.place.key}.periods")
        report.error(place, "is missing; add it. The number of periods.")
    step = "steps" if "steps" in section else "step"
    for given, needed in (("start", step), (step, "start")):
        if given in section and needed not in section:
            report.error(section[given].place, f"needs `{needed}` beside it; or remove it and give `hours`")
    if not any(key in section for key in ("start", step, "hours")):
        report.error(section.place, "the periods have no length; give `start` and `step`, or `hours`")


def _edges(section: Entry, runs: list[StepRun], report: ProblemReport) -> Integers | None:
    start = section.get("start")
    if start is None or not runs:
        return None
    if moment_of(start) % DAY and runs[0][0] != "hour":
        cure = "leave it out, or begin with `step: hour`"
        report.error(
            section["start"].place, f"has a time of day, but a {runs[0][0]} begins at midnight; {cure}"
        )
        return None
    edges = run_edges(start, runs)
    if edges[-1] > moment_of(date.max):
        place = section["steps" if "steps" in section else "periods"].place
        report.error(place, "the horizon runs past the year 9999; use fewer periods")
        return None
    return edges


def _discount(section: Entry, hours: Floats) -> float | Floats:
    rate = section.get("discount_rate")
    return section.get("discount", 1.0) if rate is None else (1 + rate) ** (-hours / YEAR_HOURS)
