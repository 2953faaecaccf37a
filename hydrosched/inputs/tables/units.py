"""Finding the unit of a table's numbers in its headings and notes."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from hydrosched.inputs.spelling.text import words_of
from hydrosched.inputs.spelling.units import multiple_named, size_per_area, unit_size
from hydrosched.inputs.tables.words import names_flow

USGS_PARAMETERS = {"00060": "cfs", "00061": "cfs", "72137": "cfs", "30208": "m3/s", "30209": "m3/s"}
USGS_PARAMETERS |= {"00065": "ft", "00062": "ft", "00010": "°C", "00045": "in", "00054": "af"}
USGS_STORAGE = "00054"

_NOT_WATER = {"m", "cm", "mm", "ft", "in", "feet", "meters", "metres", "masl", "°c", "mw", "mwh", "gwh", "%"}
_NOT_WATER |= {"mm/d", "mm/day", "mm/month", "mwmed", "l/s/km2", "l/s/km²", "m3/s/km2"}
_UNIT_WORDS = "units?|unidade?|unidades|unit[eé]s?|unità|einheit|enhet|eenheid|jednostka|uom"
# The agency's own, and those of its R and Python clients.
_USGS_HEADING = re.compile(r"(?:\d+|X)_(\d{5})(?:_\d{5})?|(\d{5})_Mean")
_LONGEST = 7  # words, as in "thousands of cubic feet per second"
# In a name such as Q_l_s, nothing else can stand for the slash.
_JOINED_RATE = re.compile(r"([^\W_]+)[_.-](?:(?:per|p)_)?([a-z]+)(?![^\W_])", re.IGNORECASE)
_RUN_TOGETHER = re.compile(r"(^Q(?=(?:ls|m3s|cfs|cms)$)|(?:[fF]low|[dD]ischarge)(?=[A-Z]))")
_LIKE_A_UNIT = re.compile(
    r"\S+ ?/ ?(s|sec|min|h|hr|d|day|month|yr|year)|\S*(m3|m³|ft3|cfs)\S*", re.IGNORECASE
)
_FACTOR = re.compile(r"(?<![a-z])[x×*] ?1[0e]|(?<![\w.])10+ ?[x×*]|\b10(\^|\*\*|[⁻⁰-⁹²³])", re.IGNORECASE)


def usgs_parameter(heading: str) -> str | None:
    """The code in a heading such as `70101_00060_00003`, `00060_Mean` or `00060`."""
    codes = re.findall(r"(?<![^\W_])\d{5}(?![^\W_])", heading[:200])
    own = _USGS_HEADING.fullmatch(heading)
    parameter = own and (own[1] or own[2])
    if parameter and (parameter in USGS_PARAMETERS or heading.count("_") == 2):
        return parameter
    # Without leading zeros, five digits are as likely to be a station's.
    return next((code for code in codes if code in USGS_PARAMETERS and code[0] == "0"), parameter)


@lru_cache(maxsize=65536)
def unit_of_heading(heading: str) -> str | None:
    """The unit, of water or not, in such as `Flow (cfs)`, `flow_m3s` or a USGS parameter code."""
    text = _with_slashes(_RUN_TOGETHER.sub(r"\1 ", heading[:200]))
    bracketed = re.findall(r"[(\[] ?([^(\[]*?) ?[)\]]", text)
    if unknown := next(filter(is_unknown_unit, bracketed), None):
        return unknown
    by_area = [each for each in (*bracketed, *re.split(r"[\s_]+", text)[1:]) if _is_rate_per_area(each)]
    # A lone `L` or `AF` is more likely the name of a site.
    found = [unit for unit in _units_in(text) if unit != "L" and (len(heading) > 2 or heading.islower())]
    if not found and (parameter := usgs_parameter(heading)):
        return USGS_PARAMETERS.get(parameter, f"USGS parameter {parameter}")
    if names_flow(text) and (last := words_of(text)[-1]) in ("ls", "mm"):
        found.append("l/s" if last == "ls" else last)
    return next(iter(by_area + found + [each for each in bracketed if each.lower() in _NOT_WATER]), None)


def without_member_numbers(headings: Sequence[str]) -> list[str]:
    """Among `m1`, `m2` and `m3`, the last is no unit. Any number after a letter that counts headings goes."""
    pieces = [re.split(r"(?<=[^\W\d_])(\d+)", heading[:200]) for heading in headings]
    families: dict[tuple[str, ...], list[list[str]]] = {}
    for each in pieces:
        families.setdefault(tuple(each[::2]), []).append(each)
    for family in families.values():
        for place in range(1, len(family[0]), 2):
            if len({each[place] for each in family}) > 1:
                for each in family:
                    each[place] = "#"
    return ["".join(each) for each in pieces]


def heads_units(heading: str) -> bool:
    """Whether a heading is such as `Units` or `measurement_unit`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    return any(re.fullmatch(_UNIT_WORDS, word) for word in words_of(spaced))


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit, of water or not, and nothing else."""
    text = cell.strip("()[] ")
    return text.lower() in _NOT_WATER or (len(text) < 60 and bool(unit_size(text) or _is_rate_per_area(text)))


def is_other_unit(text: str) -> bool:
    """Whether a unit is known, and is no flow or volume."""
    return text.lower() in _NOT_WATER


def units_of_notes(notes: Iterable[str]) -> tuple[str, ...]:
    """The units that titles and comments state. One that follows a number belongs to that number."""
    declared: list[str] = []
    mentioned = []
    for note in notes:
        found = _units_in(re.sub(r"(?<=[\d.,]\d)(?<!1000)(?<!1,000) ?(?=[a-zA-Z])", " x", note[:500]))
        label = rf"\b(?:{_UNIT_WORDS})(?:[ \t]of[ \t]measure(?:ment)?)? ?[:=\t]\s*([^\s:=][^\t]*)"
        if stated := re.search(label, note[:500], re.IGNORECASE):
            unit = stated[1].strip(" ,;")
            declared += [unit] if _is_rate_per_area(unit) else found or [unit]
            continue
        for text in found:
            size, marked = unit_size(text), re.search(rf"([(\[,]|\b(in|em|en)) ?{re.escape(text)}", note)
            if size and text.lower() != "l" and (size.is_flow or marked):
                mentioned.append(text)
    return tuple({unit_size(text) or text: text for text in declared or mentioned}.values())


def is_unknown_unit(text: str) -> bool:
    """Whether a text is a unit of unknown size, as `bbl/d` is. To pass over one would misread all."""
    if is_unit(text) or text.lower() in ("m/s", "ft/s", "km/h"):
        return False
    found = _units_in(text)
    if found and any(_FACTOR.search(each) for each in found):
        return False
    return bool(_FACTOR.search(text) if found else _LIKE_A_UNIT.fullmatch(text))


def _is_rate_per_area(text: str) -> bool:
    unit = size_per_area(text)
    return unit is not None and unit.is_flow


def _with_slashes(heading: str) -> str:
    place = 0
    while found := _JOINED_RATE.search(heading, place):
        rate = f"{found[1]}/{found[2]}"
        if unit_size(rate) or (found[1] == "mm" and size_per_area(rate)):
            rest = re.sub(
                r"^(?:_?-1)?(?:_(km2))?", lambda area: "/km2" if area[1] else "", heading[found.end() :]
            )
            return f"{heading[: found.start()]} {rate}{rest}" if found.start() else rate + rest
        place = found.end(1) + 1
    return heading


def _units_in(text: str) -> list[str]:
    words = [
        word
        for each in re.split(r"[\s_()\[\];:=]+|,(?!000)|\.{2,}", text[:500])
        if (word := each.strip(".\"'"))
    ]
    found, first = [], 0
    while first < len(words):
        phrases = (words[first:last] for last in range(min(first + _LONGEST, len(words)), first, -1))
        phrase = next((each for each in phrases if unit_size(" ".join(each))), [])
        if len(phrase) > 1 and multiple_named(phrase[0].lower()) and not _multiplies(phrase[0], text):
            phrase = []
        found += [" ".join(phrase)] if phrase else []
        first += len(phrase) or 1
    return found


def _multiplies(word: str, text: str) -> bool:
    """Whether a word multiplies the unit, as in `Flow (100 cfs)`, but not in `Gauge 100 cfs`."""
    if re.search(rf"([(\[]|\bin ){re.escape(word)}", text):
        return True
    is_apart = re.search(rf"{re.escape(word)} ?[(\[]", text) and not word.lower().startswith(
        ("thou", "millio")
    )
    return not is_apart and (not word.isdecimal() or word in ("1000", "000"))
