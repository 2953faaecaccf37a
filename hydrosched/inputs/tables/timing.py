"""The moment of each row of a table, from one column of dates or from several of their parts."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np

from hydrosched.inputs.spelling import quoted
from hydrosched.inputs.spelling.dates import SPREADSHEET, Ambiguity, month_named, split_date, time_of_day
from hydrosched.inputs.tables.body import Body
from hydrosched.inputs.tables.column import Dating, Hints
from hydrosched.inputs.tables.dates import BadCell, cell_date, moments, range_ends, week_starts
from hydrosched.inputs.tables.notes import says_dated_by_end
from hydrosched.inputs.tables.words import date_part, names_end
from hydrosched.model.arrays import Integers
from hydrosched.model.periods import DAY, extended, moment_of, month_start, run_edges

_DAYS_TO_1904 = 1462  # from the day 0 of 1900
_HHMM = re.compile(r"^([01]\d|2[0-4])([0-5]\d)$")
_STARTS = r"start|begin|from|von|d[eé]but|in[ií]cio|fra"

Cells = Sequence[Sequence[str]]  # by column, then by row of the body


class Timing(NamedTuple):
    """The moment of each row of a table, and how it was read."""

    times: Integers
    columns: set[int]  # those that it was read from
    monthly: bool
    words: str  # for the user
    end: int | None = None
    ends: Integers | None = None
    dating: Dating = "start"


def row_times(body: Body, cells: Cells, hints: Hints, epoch: int) -> Timing | None:
    """When each row is. None if the rows have no more than a year. Raises BadCell."""
    anchor = body.anchor
    parts: dict[str | None, int] = {}
    for column, headings in enumerate(body.headings):
        for heading in headings:
            if date_part(heading) not in ("hour", "minute") or re.search(r"\d", "".join(cells[column])):
                parts.setdefault(date_part(heading), column)
    if anchor.kind == "count":
        assert hints.periods_from
        numbers = whole_numbers(cells[anchor.column])
        (start, runs), numbers = hints.periods_from, numbers - numbers.min()
        return Timing(run_edges(start, extended(runs, numbers.max()))[numbers], {0}, False, "numbered rows")
    if anchor.kind == "date":
        return _from_dates(body, cells, parts.get("hour"), epoch)
    if not any(body.headings):
        parts = _unheaded_parts(cells, anchor.column)
    if "water year" in parts and "year" not in parts and parts.keys() & {"month", "week", "day of year"}:
        raise BadCell(0, "water years begin in different months by country; give a column of calendar years")
    timing = _from_parts(cells, parts | {"year": parts.get("year", anchor.column)})
    if timing and (hours := parts.get("hour")) in timing.columns:
        assert hours is not None
        if _counts_ends(whole_numbers(cells[hours]), body.heading(hours)):
            return timing._replace(dating="end")
    return timing


def _from_dates(body: Body, cells: Cells, hours: int | None, epoch: int) -> Timing:
    column, texts, form = body.anchor.column, cells[body.anchor.column], body.anchor.date_format
    parts = [each for text in texts if (each := cell_date(text, form))]
    times, used = moments(parts, texts), {column}
    if epoch == 1904 and (form or "").lower() == SPREADSHEET:
        times += _DAYS_TO_1904 * DAY * np.array([split_date(text) is None for text in texts])
    seconds = np.array([each[3] for each in parts])
    has_clock = bool(seconds.any()) or ":" in texts[0]
    is_end = names_end(body.heading(column)) or says_dated_by_end(body.notes)
    clocks = next((place for place, each in enumerate(cells) if _clock(_first(each)) is not None), None)
    if clocks is None:
        clocks = next((place for place in range(len(cells)) if _holds_hhmm(body, cells, place)), None)
    if clocks is not None and not seconds.any():
        seconds = np.array([_clock(_HHMM.sub(r"\1:\2", text)) or 0 for text in cells[clocks]])
        times, has_clock, is_end = times + seconds, True, is_end or names_end(body.heading(clocks))
        used.add(clocks)
    elif hours is not None and hours != column and not seconds.any():
        hour = whole_numbers(cells[hours])
        times += 3600 * (hour - _counts_ends(hour, body.heading(hours)))
        return Timing(times, used | {hours}, False, "")
    if monthly := all(each[4] & Ambiguity.DAY.value for each in parts):
        return Timing(times, used, monthly, "")
    if (others := _other_bounds(body, cells, times, is_end)) is not None:
        return Timing(np.minimum(times, others), used, False, "", ends=np.maximum(times, others))
    is_end = is_end or bool(seconds.max() == DAY and seconds.min() > 0)  # only an end is written as 24:00
    return Timing(times, used, False, "", dating=("end" if has_clock else "last day") if is_end else "start")


def _other_bounds(body: Body, cells: Cells, times: Integers, is_end: bool) -> Integers | None:
    """Where rows give both ends of their time, in one cell or in two, the ends that `times` are not."""
    column, form = body.anchor.column, body.anchor.date_format
    texts: Sequence[str] = []
    if range_ends(cells[column][0]):
        texts = [(range_ends(cell) or ("", ""))[1] for cell in cells[column]]
    for place, written in enumerate(cells):
        heading = body.heading(place)
        is_other = re.search(_STARTS, heading, re.IGNORECASE) if is_end else names_end(heading)
        if not texts and place != column and is_other and split_date(written[0], form):
            texts = written
    parts = [each for text in texts if (each := split_date(text, form))]
    if len(parts) == len(times) and len(set(texts)) >= len(set(cells[column])) - 4:  # clocks change
        with suppress(BadCell):
            others = moments(parts, texts)
            return (
                others
                if 2 * np.sum((others <= times) if is_end else (others >= times)) > len(times)
                else None
            )
    return None


def _first(cells: Sequence[str]) -> str:
    return next(filter(None, cells), "")


def _clock(cell: str) -> int | None:
    """The second of the day of `06:00`, or of the start of `06:00 - 07:00` or `06 - 07`."""
    hours = re.fullmatch(r"([012]\d)(:\d\d)? ?[-–] ?([012]\d)(?(2):\d\d)", cell)
    if hours and (hours[2] or int(hours[3]) % 24 == (int(hours[1]) + 1) % 24):
        return time_of_day(hours[1] + (hours[2] or ":00"))
    return time_of_day(cell)


def _holds_hhmm(body: Body, cells: Cells, column: int) -> bool:
    """Whether a column headed as the time has such as 0630."""
    is_time = date_part(body.heading(column)) in ("date", "hour") and column != body.anchor.column
    return is_time and all(map(_HHMM.fullmatch, set(cells[column])))


def _counts_ends(hours: Integers, heading: str) -> bool:
    """Hours 1 to 24 are named for their ends."""
    return bool(hours.max() == 24) or names_end(heading)


def _from_parts(cells: Cells, columns: dict[str | None, int]) -> Timing | None:
    finest = next((part for part in ("month", "day of year", "week", "day") if part in columns), None)
    if finest is None:
        return None
    used = [
        "year",
        finest,
        *(part for part in ("day", "hour", "minute") if finest == "month" and part in columns),
    ]
    texts = [" ".join(row) for row in zip(*(cells[columns[part]] for part in used), strict=True)]
    value = {part: whole_numbers(cells[columns[part]]) for part in used[1:]}
    year = whole_numbers([cell[:4] for cell in cells[columns["year"]]])
    zero, end = np.zeros_like(year), None
    if finest == "month":
        clock = 3600 * value.get("hour", zero) + 60 * value.get("minute", zero)
        times = moments(
            np.column_stack([year, value["month"], value.get("day", zero + 1), clock, zero]).tolist(), texts
        )
    elif finest == "week":
        times = week_starts(year, value["week"], texts)
        if value["week"].max() == 52 == value["week"][times.argmax()]:
            end = moment_of(date(year.max() + 1, 1, 1))
    else:
        times = month_start(12 * (year - 1970)) + (value[finest] - 1) * DAY
        if (wrong := (value[finest] < 1) | (times >= month_start(12 * (year - 1969)))).any():
            raise BadCell(
                wrong.argmax(), f"{quoted(texts[wrong.argmax()])} is not a day of that year; correct it"
            )
    return Timing(times, {columns[part] for part in used}, used[-1] == "month", f"by {', '.join(used)}", end)


def _unheaded_parts(cells: Cells, year: int) -> dict[str | None, int]:
    """After the year may come the month, and after that the day, if their numbers fill those ranges."""
    parts: dict[str | None, int] = {}
    for column, (part, most) in enumerate((("month", 12), ("day", 31)), year + 1):
        numbers = {cell.lstrip("0") for cell in cells[column]} if column < len(cells) else set()
        if numbers != set(map(str, range(1, most + 1))):
            break
        parts[part] = column
    return parts


def whole_numbers(cells: Sequence[str]) -> Integers:
    """A column of years, months or days. A month may be given by name."""
    numbers = {}
    for cell in dict.fromkeys(cells):
        digits = cell.removesuffix(".0")
        numbers[cell] = int(digits) if digits.isdecimal() and len(digits) < 7 else month_named(cell)
        if numbers[cell] is None:
            raise BadCell(cells.index(cell), f"{quoted(cell)} cannot be part of a date; correct it")
    return np.array([numbers[cell] for cell in cells], dtype=np.int64)
