"""The units of tables: flows and volumes of every kind, and finding them in headings and notes."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from hydrosched.inputs.spelling import find_unit
from hydrosched.model.periods import DAY
from hydrosched.model.units import CUBIC_METRES, CUBIC_METRES_PER_SECOND

_MILLION_GALLONS = 3785.411784
_LITRES = {"l": 1e-3, "liter": 1e-3, "litre": 1e-3, "ml": 1e3, "megaliter": 1e3, "megalitre": 1e3}
_OTHER_VOLUMES = _LITRES | {
    "dam3": 1e3,
    "ft3": CUBIC_METRES_PER_SECOND["cfs"],
    "maf": 1e6 * CUBIC_METRES["af"],
}
_OTHER_FLOWS = {"mgd": _MILLION_GALLONS / DAY, "mld": 1e3 / DAY, "lps": 1e-3}
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
_SECONDS |= {"d": DAY, "day": DAY, "wk": 7 * DAY, "week": 7 * DAY, "yr": 31_557_600, "year": 31_557_600}
_MONTH = ("mo", "mon", "month", "mes", "mois")
_MULTIPLES = {"tens": 10.0, "hundreds": 100.0, "thousand": 1e3, "thousands": 1e3, "million": 1e6}
_MULTIPLES |= {"millions": 1e6, "1000": 1e3, "1,000": 1e3, "10^3": 1e3, "10³": 1e3, "10^6": 1e6, "10⁶": 1e6}
_NOT_WATER = {"m", "cm", "mm", "ft", "in", "feet", "meters", "metres", "masl", "°c", "mw", "mwh", "gwh", "%"}
_NOT_WATER |= {"mm/d", "mm/day", "mm/month", "mwmed", "l/s/km2", "l/s/km²", "m3/s/km2"}
_USGS_PARAMETERS = {"00060": "cfs", "00061": "cfs", "72137": "cfs", "30208": "m3/s", "00065": "ft"}
# The agency's own, and those of its R and Python clients.
_USGS_HEADING = re.compile(r"(?:\d+|X)_(\d{5})(?:_\d{5})?|(\d{5})_Mean")
_LONGEST = 7  # words, as in "thousands of cubic feet per second"


class Unit(NamedTuple):
    cubic_metres: float
    seconds: float | None = None  # None for a volume
    per_month: bool = False


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit | None:
    known = find_unit(text)
    if known in CUBIC_METRES_PER_SECOND:
        return Unit(CUBIC_METRES_PER_SECOND[known], 1)
    word = text.strip().lower()
    if volume := CUBIC_METRES.get(known or "") or _OTHER_VOLUMES.get(
        word.removesuffix("s").replace("³", "3")
    ):
        return Unit(volume) if word != "ls" else None
    if word in _OTHER_FLOWS:
        return Unit(_OTHER_FLOWS[word], 1)
    first, _, rest = word.partition(" ")
    if first in _MULTIPLES and len(word) < 80 and (unit := parse_unit(rest.removeprefix("of "))):
        return unit._replace(cubic_metres=unit.cubic_metres * _MULTIPLES[first])
    rate = re.fullmatch(r"([^/]{1,40}?)(?: ?/ ?| per | (?=[a-z]+\W*-1$))([a-z]+)(?:\W*-1)?", word)
    if rate and (unit := parse_unit(rate[1])) and unit == Unit(unit.cubic_metres):
        if rate[2] in _MONTH:
            return unit._replace(per_month=True)
        return unit._replace(seconds=_SECONDS[rate[2]]) if rate[2] in _SECONDS else None
    return None


def unit_of_heading(heading: str) -> str | None:
    """As in `Flow (cfs)`, `flow_m3s`, `cfs` or a USGS parameter code. It need not be a unit of water."""
    if code := _USGS_HEADING.fullmatch(heading):
        parameter = code[1] or code[2]
        return _USGS_PARAMETERS.get(parameter, f"USGS parameter {parameter}")
    # A lone `L` or `AF` is more likely the name of a site.
    found = [unit for unit in _units_in(heading) if unit != "L" and (len(heading) > 2 or heading.islower())]
    bracketed = re.findall(r"[(\[] ?([^(\[]*?) ?[)\]]", heading[:200])
    return next(iter(found + [each for each in bracketed if each.lower() in _NOT_WATER]), None)


def is_unit(cell: str) -> bool:
    text = cell.strip("()[] ")
    return text.lower() in _NOT_WATER or (len(text) < 60 and parse_unit(text) is not None)


def units_of_notes(notes: Iterable[str]) -> tuple[str, ...]:
    """The units that titles and comments state. One that follows a number belongs to that number."""
    declared, mentioned = [], []
    for note in notes:
        found = _units_in(re.sub(r"(?<=[\d.,]\d)(?<!1000)(?<!1,000) ?(?=[a-zA-Z])", " x", note[:500]))
        if stated := re.search(
            r"\b(?:units?|unidades?|unités?|einheit) ?[:=\t] *(\S[^\t]*)", note, re.IGNORECASE
        ):
            declared += found or [stated[1].strip()]
            continue
        for text in found:
            unit, marked = parse_unit(text), re.search(rf"([(\[,]|\b(in|em|en)) ?{re.escape(text)}", note)
            if unit and text.lower() != "l" and (unit.seconds or unit.per_month or marked):
                mentioned.append(text)
    return tuple({parse_unit(text) or text: text for text in declared or mentioned}.values())


def _units_in(text: str) -> list[str]:
    words = [
        word for each in re.split(r"[\s_()\[\];:=]+|,(?!000)", text[:500]) if (word := each.strip(".\"'"))
    ]
    found, first = [], 0
    while first < len(words):
        phrases = (words[first:last] for last in range(min(first + _LONGEST, len(words)), first, -1))
        phrase = next((each for each in phrases if parse_unit(" ".join(each))), [])
        found += [" ".join(phrase)] if phrase else []
        first += len(phrase) or 1
    return found
