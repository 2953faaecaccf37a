"""A column of dates. How they are written is settled for the column as a whole, never cell by cell."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from hydrosched.inputs.spelling import Unreadable, quoted
from hydrosched.inputs.spelling.dates import Ambiguity, Parts, split_date
from hydrosched.model.arrays import Flags, Integers
from hydrosched.model.periods import DAY, month_start

_RANGE = re.compile(
    r"(.{6,}?)(?: (?:[-–—]|to|bis|au|a|til) |(?<=\d)–(?=\d)|(?<=[\dZ])/(?=\d{4}-\d\d-))(.{4,})"
)
_ZONE = re.compile(r" ?\([A-Z]{1,5}(?:[-+/][\w:]+)?\)")


class BadCell(Unreadable):
    """A cell that cannot be read, with its place in its column."""

    def __init__(self, index: int | np.integer, message: str) -> None:
        super().__init__(message)
        self.index = int(index)


def cell_date(cell: str, form: str | None = None) -> Parts | None:
    """The date in a cell, or the first of its two if it is a range."""
    if len(cell) > 12 and (ends := range_ends(cell)) and (first := split_date(ends[0], form)):
        return first if split_date(ends[1], form) or re.fullmatch(r"\d\d?:\d\d(:\d\d)?", ends[1]) else None
    return split_date(_ZONE.sub("", cell) if cell.endswith(")") else cell, form)


def range_ends(cell: str) -> tuple[str, str] | None:
    """The two sides of a cell such as `26.10.2024 00:00 - 26.10.2024 01:00 (CET)`."""
    found = _RANGE.fullmatch(cell) if len(cell) < 100 else None
    return (_ZONE.sub("", found[1]), _ZONE.sub("", found[2])) if found else None


def moments(parts: Sequence[Parts], texts: Sequence[str]) -> Integers:
    """The moment of each date in a column. `texts` are the dates as written. Raises BadCell."""
    year, month, day, second, ambiguity = np.array(parts, dtype=np.int64).T
    swappable = ambiguity & Ambiguity.ORDER > 0
    day_first, month_first = swappable & (day > 12), swappable & (month > 12)
    if day_first.any() and month_first.any():
        first, other = sorted((day_first.argmax(), month_first.argmax()))
        both = f"{quoted(texts[other])} and {quoted(texts[first])}"
        raise BadCell(other, f"{both} have the day and month in opposite orders; write all dates one way")
    if month_first.any():
        month, day = np.where(swappable, day, month), np.where(swappable, month, day)
    elif (
        not day_first.any()
        and (doubtful := swappable & (day != month) & (ambiguity & Ambiguity.DOTTED == 0)).any()
    ):
        text = texts[doubtful.argmax()]
        mark, code = "/" if "/" in text else "-", "%y" if ambiguity[doubtful][0] & Ambiguity.CENTURY else "%Y"
        raise BadCell(
            doubtful.argmax(),
            f"the day and month of {quoted(text)} could be either way round; "
            f"give --date-format %d{mark}%m{mark}{code} or %m{mark}%d{mark}{code}",
        )
    if (short := ambiguity & Ambiguity.CENTURY > 0).any():
        year[short] = _with_century(year[short])
    months = 12 * (year - 1970) + month - 1
    starts = month_start(months) + (day - 1) * DAY
    valid = (year >= 1) & (year < 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    _refuse(~valid | (starts >= month_start(months + 1)) | (second < 0) | (second > DAY), texts)
    return starts + second


def week_starts(year: Integers, week: Integers, texts: Sequence[str]) -> Integers:
    """Weeks count from 1 January, the last taking the odd days, unless week 53 comes only as ISO's does."""
    _refuse((week < 1) | (week > 53), texts)
    new_year = month_start(12 * (year - 1970))
    fourth = new_year // DAY + 3
    monday = (fourth - (fourth + 3) % 7) * DAY  # of ISO week 1; day 0 was a Thursday
    has_53 = monday + (52 * 7 + 3) * DAY < month_start(12 * (year - 1969))
    is_iso = (week == 53).any() and has_53[week == 53].all()
    return (monday if is_iso else new_year) + (week - 1) * 7 * DAY


def _refuse(wrong: Flags, texts: Sequence[str]) -> None:
    if wrong.any():
        raise BadCell(
            wrong.argmax(), f"{quoted(texts[int(wrong.argmax())])} is not in the calendar; correct it"
        )


def _with_century(years: Integers) -> Integers:
    """Neighbouring rows are neighbouring years, and the latest is at most a few years ahead."""
    run = np.unwrap(years % 100, period=100).astype(np.int64)
    return run + (date.today().year + 10 - run.max()) // 100 * 100
