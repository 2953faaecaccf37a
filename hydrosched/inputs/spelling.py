"""Numbers, dates and units in the ways that people write them."""

import math
import re
import unicodedata
from collections.abc import Collection
from datetime import date

from hydrosched.inputs.matching import hint, plain_key
from hydrosched.model.periods import MONTHS


class Unreadable(ValueError):
    """A value that cannot be understood. Whoever knows its place reports it."""


DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_PLAIN = re.compile(rf"[-+]?{DECIMAL}")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?")
_GROUPED = re.compile(r"([-+]?[1-9][0-9]{0,2}([ _'’,.])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?")

_MONTHS = [name[:3].lower() for name in MONTHS]
_MIDNIGHT = re.compile(r"[t ]+0?0:00(:00(\.0+)?)? ?(z|[-+]\d\d(:?\d\d)?)?$")

_UNIT_SPELLINGS = {
    "m3": "cubicmetre cubicmeter",
    "hm3": "mm3 mcm millionm3 miom3 106m3 1e6m3 gl gigalitre cubichectometre cubichectometer",
    "km3": "bcm 109m3 1e9m3 cubickilometre cubickilometer",
    "af": "acft acreft acrefeet acrefoot",
    "kaf": "taf kacft kacreft thousandacrefeet 1000af",
    "m3/s": "m3s m3s1 m3/sec m3/second cms cumec cubicmetres/second cubicmeters/second",
    "cfs": "ft3/s ft3s1 ft3/sec cusec cuft/s cubicfeet/second",
    "kcfs": "kft3/s tcfs 1000cfs",
}
_UNITS = {each: unit for unit, others in _UNIT_SPELLINGS.items() for each in (unit, *others.split())}


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:40] + "…")


def parse_limit(text: str) -> float:
    """A number, which may be infinite."""
    if _PLAIN.fullmatch(text):
        return float(text)
    tidy = re.sub("^[−–]", "-", " ".join(text.lower().split()))
    if _PLAIN.fullmatch(tidy) or re.fullmatch(r"[-+]?\.?inf(inity)?", tidy):
        return float(tidy.replace(".inf", "inf"))
    if _AMBIGUOUS.fullmatch(tidy):
        readings = f"{tidy.replace(',', '')} or {tidy.replace(',', '.')}"
        raise Unreadable(f"the comma in {quoted(text)} may mark thousands or decimals; write {readings}")
    if _DECIMAL_COMMA.fullmatch(tidy):
        return float(tidy.replace(",", "."))
    if grouped := _GROUPED.fullmatch(tidy):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    if tidy.lstrip(".") == "nan":
        raise Unreadable("NaN marks a missing value; give a number")
    raise Unreadable(f"{quoted(text)} is not a number; write one such as 12.5 or 1e6, without a unit")


def parse_number(text: str) -> float:
    number = parse_limit(text)
    if math.isinf(number):
        raise Unreadable(f"must be a finite number, not {quoted(text)}")
    return number


def parse_flag(text: str) -> bool:
    word = text.strip().lower()
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise Unreadable(f"must be true or false, not {quoted(text)}")
    return word in ("true", "yes", "on", "1")


def parse_name(text: str) -> str:
    name = text.strip()
    if name in ("", ".") or len(name) > 200 or any(unicodedata.category(each) == "Cc" for each in name):
        raise Unreadable(f"{quoted(text)} cannot be a name; use 1 to 200 characters on one line")
    return name


def parse_choice(text: str, choices: Collection[str]) -> str:
    for choice in choices:
        if plain_key(choice) == plain_key(text):
            return choice
    raise Unreadable(f"{quoted(text)} is not known{hint(text[:80], choices)}")


def find_unit(text: str) -> str | None:
    """The format's own name for a unit of volume or flow."""
    word = unicodedata.normalize("NFKC", text).lower().replace(" per ", "/")
    word = re.sub(r"[\s^*·._−-]", "", word)
    return _UNITS.get(word) or _UNITS.get(word.removesuffix("s"))


def parse_unit(text: str, choices: Collection[str]) -> str:
    unit = find_unit(text)
    if unit is None or unit not in choices:
        raise Unreadable(f"{quoted(text)} is not one of the units {', '.join(choices)}")
    return unit


def parse_date(text: str) -> date:
    tidy = _MIDNIGHT.sub("", " ".join(text[:80].lower().split()))
    parts = re.findall(r"[0-9]+|[a-z]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", tidy))
    if re.fullmatch(r"[0-9]{8}", tidy):
        parts = [tidy[:4], tidy[4:6], tidy[6:]]
    try:
        return date(*_year_month_day(parts, day_first="." in tidy))
    except Unreadable:
        raise
    except (ValueError, OverflowError):
        raise Unreadable(f"{quoted(text)} is not a date; write year-month-day, as in 2027-01-31") from None


def _year_month_day(parts: list[str], day_first: bool) -> tuple[int, int, int]:
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        return int(first), _month(second), int(third)
    if len(third) != 4:
        raise ValueError
    if first.isalpha() or (second.isdigit() and int(second) > 12):
        return int(third), _month(first), int(second)
    if second.isdigit() and not day_first and int(second) != int(first) <= 12:
        readings = f"{third}-{second:0>2}-{first:0>2} or {third}-{first:0>2}-{second:0>2}"
        raise Unreadable(f"the day and month could be either way round; write {readings}")
    return int(third), _month(second), int(first)


def _month(word: str) -> int:
    return int(word) if word.isdigit() else _MONTHS.index(word[:3]) + 1
