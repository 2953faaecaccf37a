"""The `blocks` section: each block's share of a period, as stated or by the clock."""

import numpy as np

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.documents.series import REST
from hydrosched.inputs.matching import listing
from hydrosched.inputs.problems import ProblemReport
from hydrosched.inputs.sections.calendar import WEEK_HOURS, Calendar
from hydrosched.inputs.sections.series import BY_PERIOD, SeriesReader
from hydrosched.inputs.trees.rules import check_sums
from hydrosched.model.arrays import Flags, Integers
from hydrosched.model.horizon import Horizon
from hydrosched.model.periods import WEEKDAYS
from hydrosched.model.series import ONE, Product, Series

_CLOCK_KEYS = {"days", "hours"}


def block_names(root: Entry) -> tuple[str, ...] | None:
    """The names of the blocks, or None if the section is faulty."""
    if "blocks" in root and root["blocks"].faulty:
        return None
    return tuple(root.get("blocks") or ["all"])


def read_calendar(root: Entry, horizon: Horizon | None, report: ProblemReport) -> Calendar | None:
    """The horizon's calendar, with the timetable of any blocks by the clock. None without dates."""
    blocks = root.get("blocks") or {}
    timetable = _timetable(root["blocks"], report) if any(map(_is_by_clock, blocks.values())) else None
    if horizon and timetable is not None:
        section = root["horizon"]
        if not horizon.dates and not report.failed("horizon"):
            report.error(root["blocks"].place, "are by the clock, which needs dates; give `start` and `step`")
        for key in ("hours", "chronological"):
            if section.get(key):
                report.error(
                    section[key].place, "cannot go with blocks by the clock; remove it, or give shares"
                )
    return Calendar(horizon.edges, timetable, len(blocks)) if horizon and horizon.dates else None


def read_shares(root: Entry, reader: SeriesReader) -> Series:
    blocks = root.get("blocks")
    if not blocks:
        return ONE
    if any(map(_is_by_clock, blocks.values())):
        calendar = reader.calendar
        return Series(tuple(map(Product, calendar.shares().T))) if calendar and calendar.has_clock else ONE
    parts = [reader.read(entry, BY_PERIOD, signed=False) for entry in blocks.values()]
    shares = Series(tuple(part.product(0) for part in parts))
    sums = reader.table(shares).sum(axis=1)
    worst = np.nan_to_num(np.abs(sums - 1)).argmax()
    where = f" in period {reader.outcomes.period[worst]}" if len(sums) > 1 else ""
    check_sums(sums[[worst]], lambda _: (root["blocks"].place, f"the shares{where}"), reader.report)
    return shares


def _is_by_clock(block: Entry) -> bool:
    return block.value == REST or any(key in block for key in _CLOCK_KEYS)


def _timetable(section: Entry, report: ProblemReport) -> Integers | None:
    """The block of each hour of the week, from Monday. None after a fault."""
    owner, rest, faults = np.full(WEEK_HOURS, -1), None, len(report.problems)
    for index, block in enumerate(section.value.values()):
        if block.value == REST and rest is None:
            rest = index
        elif block.value == REST:
            report.error(block.place, "another block takes the rest already; give this one `days` or `hours`")
        elif isinstance(block.value, dict) and block.value.keys() <= _CLOCK_KEYS:
            owner[_claimed(block, report) & (owner < 0)] = index
        elif not block.faulty:
            report.error(
                block.place, "other blocks are by the clock; give only `days` and `hours`, or `rest`"
            )
    if report.failed("blocks") or len(report.problems) > faults:
        return None
    if rest is None and len(left := np.flatnonzero(owner < 0)):
        hours = listing([f"{WEEKDAYS[each // 24]} {each % 24:02}:00" for each in left], most=3)
        report.error(section.place, f"some hours are in no block: {hours}; add a block such as `other: rest`")
        return None
    return np.where(owner < 0, rest or 0, owner)


def _claimed(block: Entry, report: ProblemReport) -> Flags:
    """The hours of the week, from Monday, that a block's `days` and `hours` name."""
    days = [each.value for each in block.get("days", [])] or WEEKDAYS
    first, last = [each.value or 0 for each in block.get("hours", [])] or (0, 24)
    if first == last and not report.failed(block.place.key):
        report.error(block["hours"].place, f"from {first} until {last} is no time; a whole day is [0, 24]")
    hour = np.arange(24)
    by_hour = (hour >= first) & (hour < last) if first < last else (hour >= first) | (hour < last)
    return np.outer(np.isin(WEEKDAYS, days), by_hour).ravel()
