"""One date, with or without a time of day, in digits or in the languages of the larger hydro systems."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from enum import IntFlag
from functools import lru_cache

from hydrosched.inputs.spelling.text import Unreadable, quoted, without_brackets, words_of
from hydrosched.model.periods import DAY


class Ambiguity(IntFlag):
    """What a written date leaves open."""

    ORDER = 1  # it is held day first, but may be month first
    CENTURY = 2
    DAY = 4
    DOTTED = 8  # where dots are used, the day comes first by custom


# Year, month, day, second of the day, and what is open.
Parts = tuple[int, int, int, int, int]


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

_MONTH_NAMES = (
    "january janvier janeiro enero januar januari janner gennaio",
    "february fevrier fevereiro febrero februar februari febbraio",
    "march mars marco marzo marz maerz mrz maart mrt",
    "april avril abril aprile",
    "may mai maio mayo maggio maj mei",
    "june juin junho junio juni giugno",
    "july juillet julho julio juli luglio",
    "august aout agosto augusti augustus",
    "september septembre setembro septiembre setiembre settembre",
    "october octobre outubro octubre oktober ottobre",
    "november novembre novembro noviembre",
    "december decembre dezembro diciembre dezember dicembre desember",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "jui"  # it begins both juin and juillet
}


def parse_date(text: str) -> date:
    """A day. It may have a time, if that is 00:00."""
    day, second = _standing_alone(text)
    if day is None or second:
        raise Unreadable(f"{quoted(text)} is not a date; write year-month-day, as in 2027-01-31")
    return day


def parse_moment(text: str) -> datetime:
    """A day and a time on the local clock, 00:00 if none is given. A time zone is ignored."""
    day, second = _standing_alone(text)
    if day is not None and second <= DAY and not re.search(r":[6-9]\d", text):
        with suppress(OverflowError):
            return datetime(day.year, day.month, day.day) + timedelta(seconds=second)
    form = "year-month-day and any time of day, as in 2027-01-31 21:00"
    raise Unreadable(f"{quoted(text)} is not a date; write {form}")


def parse_day_of_year(text: str) -> tuple[int, int]:
    """A month and a day, as in 04-15, or with the month's name."""
    in_digits = re.fullmatch(r"(\d\d?)-(\d\d?)", text.strip())
    with suppress(ValueError):
        if in_digits or re.search(r"[^\W\d_]", text):
            day = (
                date(2000, int(in_digits[1]), int(in_digits[2])) if in_digits else parse_date(f"{text} 2000")
            )
            return day.month, day.day
    raise Unreadable(f"{quoted(text)} is not a day of the year; write month-day, as in 04-15")


def split_date(text: str, form: str | None = None) -> Parts | None:
    """The parts of a date, or None. With the user's `form`, only that and ISO's are read."""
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
    """The seconds since midnight, if `text` is a time and nothing else."""
    clock = _CLOCK.fullmatch(text)
    return _seconds(clock) if clock else None


@lru_cache(maxsize=1024)
def month_named(text: str) -> int | None:
    """From 1 to 12, if `text` is the name of a month, whole or cut short."""
    words = words_of(without_brackets(text))
    return _MONTHS.get(words[0]) if len(words) == 1 else None


def _standing_alone(text: str) -> tuple[date | None, int]:
    """The day and the second of a date that stands alone, with no column to settle what it leaves open."""
    text = " ".join(text[:80].split())
    try:
        parts: Parts | None = _parts(datetime.fromisoformat(text))
    except ValueError:
        parts = split_date(text) or split_date(_respelt(text))
    if not parts or parts[4] & (Ambiguity.CENTURY | Ambiguity.DAY):
        return None, 0
    year, month, day, second, ambiguity = parts
    if ambiguity & Ambiguity.ORDER and month > 12:
        month, day = day, month
    elif ambiguity == Ambiguity.ORDER and month != day <= 12:
        readings = f"{year}-{month:02}-{day:02} or {year}-{day:02}-{month:02}"
        raise Unreadable(f"the day and month could be either way round; write {readings}")
    try:
        return date(year, month, day), second
    except ValueError:
        return None, 0


def _respelt(text: str) -> str:
    """With the usual separators. Where a date is expected any will do, though not in a table's cell."""
    clock = _CLOCK.search(text)
    day, time = (text[: clock.start()], clock[0]) if clock else (text, "")
    words = re.findall("[0-9]+|[a-z]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", day.lower()))
    if re.fullmatch("[0-9]{8}", day):
        words = [day[:4], day[4:6], day[6:]]
    if len(words) == 3 and all(map(str.isdigit, words)):
        return ("." if "." in day else "/").join(words) + time
    return " ".join(word if word.isdigit() else word[:3] for word in words) + time


def _seconds(clock: re.Match[str]) -> int:
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
    return 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0)


def _parts(moment: datetime, ambiguity: int = 0) -> Parts:
    return (
        moment.year,
        moment.month,
        moment.day,
        3600 * moment.hour + 60 * moment.minute + moment.second,
        ambiguity,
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
        return _parts(
            datetime.strptime(text, form), Ambiguity.CENTURY * ("%y" in form) + Ambiguity.DAY * monthly
        )
    return None


def _in_digits(text: str) -> Parts | None:
    if found := _YEAR_LAST.fullmatch(text):
        ambiguity = (
            Ambiguity.ORDER + Ambiguity.DOTTED * (found[2] == ".") + Ambiguity.CENTURY * (len(found[4]) == 2)
        )
        if found[2] == "-" and len(found[4]) == 2:
            return None  # the year could as well be first
        return int(found[4]), int(found[3]), int(found[1]), 0, ambiguity
    if found := _COMPACT.fullmatch(text):
        second = 3600 * int(found[4] or 0) + 60 * int(found[5] or 0)
        return int(found[1]), int(found[2]), int(found[3] or 1), second, Ambiguity.DAY * (not found[3])
    if found := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text):
        return int(found["year"]), int(found["month"]), 1, 0, Ambiguity.DAY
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
    ambiguity = Ambiguity.CENTURY * (len(year) == 2) + Ambiguity.DAY * (not numbers)
    return int(year), month, int(numbers[0]) if numbers else 1, 0, ambiguity
