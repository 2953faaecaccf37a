"""A column of dates. How they are written is settled for the column as a whole, never cell by cell."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import IntFlag

import numpy as np

from hydrosched.inputs.spelling import Unreadable, quoted
from hydrosched.inputs.tables.words import month_named, words_of
from hydrosched.model.arrays import Flags, Integers
from hydrosched.model.periods import DAY, month_start


class Open(IntFlag):
    """What a written date leaves open."""

    ORDER = 1  # it is held day first, but may be month first
    CENTURY = 2
    DAY = 4
    DOTTED = 8  # where dots are used, the day comes first by custom


# Year, month, day, second of the day, and what is open.
Parts = tuple[int, int, int, int, int]


class BadCell(Unreadable):
    def __init__(self, index: int | np.integer, message: str) -> None:
        super().__init__(message)
        self.index = int(index)


_ISO = re.compile(r"(\d{4})[-/.] ?(\d\d?)[-/.] ?(\d\d?)\.?")
_CLOCK = re.compile(
    r"(?:^|[T, ] ?)(\d\d?)[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
    r" ?(?:[a-z]{1,4})?(?:[-+]\d\d?:?(?:\d\d)?)?$",  # a time zone, which leaves the local day as it is
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_COMPACT = re.compile(
    r"((?:18|19|20|21)\d\d)(0[1-9]|1[0-2])(?:([0-3]\d)(?:[T ]?([0-2]\d)([0-5]\d)?(?:\d\d)?Z?)?)?"
)
_YEAR_MONTH = re.compile(r"(?P<year>\d{4})[-/mM](?P<month>0?[1-9]|1[0-2])")
_MONTH_YEAR = re.compile(r"(?P<month>0?[1-9]|1[0-2])(?:[-/]|(?<=\d\d)\.(?=19|20))(?P<year>\d{4})")
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d?)(?:-?([1-7]))?", re.IGNORECASE)
_SERIAL = re.compile(r"\d{1,5}(\.\d+)?|\d\.\d+e\+04")
_ORDINALS = ("st", "nd", "rd", "th", "er", "de", "of")
_CODES = {"YYYY": "%Y", "YY": "%y", "MMMM": "%B", "MMM": "%b", "MM": "%m", "DD": "%d", "M": "%m", "D": "%d"}

SPREADSHEET = "excel"  # the date format of days counted from 1900


def split_date(text: str, form: str | None = None) -> Parts | None:
    """None unless `text` has the shape of a date. `form` is the user's, but ISO dates always pass."""
    if not 0 < len(text) < 60:
        return None
    if form and (parts := _by_form(text, form)):
        return parts
    if found := _ISO.fullmatch(text):
        return int(found[1]), int(found[2]), int(found[3]), 0, 0
    clock = _CLOCK.search(text) if ":" in text or "h" in text else None
    if clock:
        parts = split_date(text[: clock.start()].strip(), form)
        return (*parts[:3], _seconds(clock), parts[4]) if parts else None
    return None if form else _in_digits(text) or _in_words(text)


def time_of_day(text: str) -> int | None:
    clock = _CLOCK.fullmatch(text)
    return _seconds(clock) if clock else None


def moments(parts: Sequence[Parts], texts: Sequence[str]) -> Integers:
    """Raises BadCell. `texts` are the dates as written, for its message."""
    year, month, day, second, unsettled = np.array(parts, dtype=np.int64).T
    swappable = unsettled & Open.ORDER > 0
    day_first, month_first = swappable & (day > 12), swappable & (month > 12)
    if day_first.any() and month_first.any():
        first, other = sorted((day_first.argmax(), month_first.argmax()))
        both = f"{quoted(texts[other])} and {quoted(texts[first])}"
        raise BadCell(other, f"{both} have the day and month in opposite orders; write all dates one way")
    if month_first.any():
        month, day = np.where(swappable, day, month), np.where(swappable, month, day)
    elif (
        not day_first.any()
        and (doubtful := swappable & (day != month) & (unsettled & Open.DOTTED == 0)).any()
    ):
        text = texts[doubtful.argmax()]
        mark, code = "/" if "/" in text else "-", "%y" if unsettled[doubtful][0] & Open.CENTURY else "%Y"
        raise BadCell(
            doubtful.argmax(),
            f"the day and month of {quoted(text)} could be either way round; "
            f"give --date-format %d{mark}%m{mark}{code} or %m{mark}%d{mark}{code}",
        )
    if (short := unsettled & Open.CENTURY > 0).any():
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


def _seconds(clock: re.Match[str]) -> int:
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
    return 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)


def _parts(moment: datetime, unsettled: int = 0) -> Parts:
    return (
        moment.year,
        moment.month,
        moment.day,
        3600 * moment.hour + 60 * moment.minute + moment.second,
        unsettled,
    )


def _by_form(text: str, form: str) -> Parts | None:
    if form.lower() == SPREADSHEET:
        if not _SERIAL.fullmatch(text):
            return None
        return _parts(datetime(1899, 12, 30) + timedelta(minutes=round(float(text) * 1440)))
    if "%" not in form:
        form = re.sub("|".join(_CODES), lambda code: _CODES[code[0]], form.upper())
    with suppress(ValueError, re.error):
        monthly = not re.search("%[djwuaxcDF]", form)
        return _parts(datetime.strptime(text, form), Open.CENTURY * ("%y" in form) + Open.DAY * monthly)
    return None


def _in_digits(text: str) -> Parts | None:
    if found := _YEAR_LAST.fullmatch(text):
        unsettled = Open.ORDER + Open.DOTTED * (found[2] == ".") + Open.CENTURY * (len(found[4]) == 2)
        if found[2] == "-" and len(found[4]) == 2:
            return None  # the year could as well be first
        return int(found[4]), int(found[3]), int(found[1]), 0, unsettled
    if found := _COMPACT.fullmatch(text):
        second = 3600 * int(found[4] or 0) + 60 * int(found[5] or 0)
        return int(found[1]), int(found[2]), int(found[3] or 1), second, Open.DAY * (not found[3])
    if found := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text):
        return int(found["year"]), int(found["month"]), 1, 0, Open.DAY
    if found := _ISO_WEEK.fullmatch(text):
        with suppress(ValueError):
            return _parts(datetime.fromisocalendar(int(found[1]), int(found[2]), int(found[3] or 1)))
    return None


def _in_words(text: str) -> Parts | None:
    if not re.search(r"[^\W\d_]{3}", text):
        return None
    words = [word for word in words_of(text) if word not in _ORDINALS]
    numbers = [word for word in words if word.isdecimal()]
    names = [word for word in words if not word.isdecimal()]
    if len(names) == 2 == len(numbers) and words[0] == names[0] and not month_named(names[0]):
        names = names[1:]  # after the day of the week
    month = month_named(names[0]) if len(names) == 1 else None
    if not month or len(numbers) not in (1, 2):
        return None
    year = numbers.pop(0 if len(numbers[0]) == 4 else -1)
    if len(year) not in (2, 4) or any(len(day) > 2 for day in numbers):
        return None
    unsettled = Open.CENTURY * (len(year) == 2) + Open.DAY * (not numbers)
    return int(year), month, int(numbers[0]) if numbers else 1, 0, unsettled
