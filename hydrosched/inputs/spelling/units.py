"""Units of volume, flow, length and energy: the format's own by their names, and any other by its size."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from hydrosched.inputs.spelling.text import Unreadable, quoted, words_of
from hydrosched.model.periods import DAY
from hydrosched.model.units import CUBIC_METRES, CUBIC_METRES_PER_SECOND, METRES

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

_MILLION_GALLONS = 3785.411784
_LITRES = {"l": 1e-3, "liter": 1e-3, "litre": 1e-3, "ml": 1e3, "megaliter": 1e3, "megalitre": 1e3}
_OTHER_VOLUMES = _LITRES | {
    "kl": 1.0,
    "dm3": 1e-3,
    "tcm": 1e3,
    "tmc": 1e9 * CUBIC_METRES_PER_SECOND["cfs"],
    "gal": _MILLION_GALLONS / 1e6,
    "gallon": _MILLION_GALLONS / 1e6,
    "mgal": _MILLION_GALLONS,
    "dam3": 1e3,
    "ft3": CUBIC_METRES_PER_SECOND["cfs"],
    "maf": 1e6 * CUBIC_METRES["af"],
}
_OTHER_FLOWS = {"mgd": _MILLION_GALLONS / DAY, "mld": 1e3 / DAY, "lps": 1e-3, "m3ps": 1.0}
_OTHER_FLOWS |= {
    "m3d": 1 / DAY,
    "m3h": 1 / 3600,
    "afd": CUBIC_METRES["af"] / DAY,
    "gpm": _MILLION_GALLONS / 6e7,
}
_SECONDS = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
_SECONDS |= {"d": DAY, "day": DAY, "wk": 7 * DAY, "week": 7 * DAY, "yr": 31_557_600, "year": 31_557_600}
_SECONDS |= {"seg": 1, "sek": 1, "segundo": 1, "seconde": 1, "sekunde": 1, "j": DAY, "jour": DAY, "dia": DAY}
_SECONDS |= {"tag": DAY, "døgn": DAY, "dygn": DAY, "sn": 1, "secondo": 1, "hora": 3600}
_MONTH = ("mo", "mon", "month", "mes", "mois")
_MULTIPLES = {
    word: size
    for size, words in {
        10.0: "tens",
        100.0: "hundreds",
        1e3: "thousand thousands 1,000 10^3 10³ '000 000 tsd tausend miles milliers tusen",
        1e6: "million millions 10^6 10⁶ mill mio mln millionen millioner millones milhões milioni",
    }.items()
    for word in words.split()
}
_LATIN = str.maketrans("млскí", "mlski")
# The longer spellings that UDUNITS allows, and their symbols.
_RESPELT = (
    (r"_", " "),
    (r"−", "-"),
    (r"^m(\ufffd|â3|\?)/s", "m3/s"),  # a ³ that a change of encoding has spoilt
    (r" (pro|por|par|al) ", " per "),
    (r"\b(litros?|litri|litern|lts?)\b", "l"),
    (r"metros? c[uú]bicos?|m[eè]tres? cubes?|kubik+metern?|metri cubi", "m3"),
    (r"(?<=[a-z]) ?(\^|\*\*) ?", ""),
    (r"met(er|re)s?", "m"),
    (r"f(oo|ee)t", "ft"),
    (r"\bkilo(?=m)", "k"),
    (r"\bhecto(?=m)", "h"),
    (r"\bde[ck]a(?=m)", "da"),
    (r"\bdeci(?=m)", "d"),
    (r"\bmilli(?=m)", "m"),
    (r"\bcu(?:bic|\.)? ?(k?m|hm|da?m|ft)\b|\b(k?m|hm|da?m|ft) cubed", r"\1\g<2>3"),
    (r"\b(sec|second|minute|hour|day|week|month|year)s\b", r"\1"),
    (r" ?[.*·] ?(?=[a-z]+-[12])", " "),
)
# The m3 that each gives on one km2.
_DEPTHS = {"mm": 1e3, "cm": 1e4, "m": 1e6, "in": 25_400.0, "inch": 25_400.0, "inches": 25_400.0}
_LENGTHS = dict.fromkeys(("m", "masl", "moh", "metre", "metres", "meter", "meters"), METRES["m"])
_LENGTHS |= dict.fromkeys(("ft", "foot", "feet"), METRES["ft"])
_ENERGIES = {"kwh": 1e-3, "mwh": 1.0, "gwh": 1e3}


def find_unit(text: str) -> str | None:
    """The format's own name for a unit of volume or flow."""
    word = unicodedata.normalize("NFKC", text).lower().replace(" per ", "/")
    word = re.sub(r"[\s^*·._−-]", "", word)
    return _UNITS.get(word) or _UNITS.get(word.removesuffix("s"))


def parse_unit(text: str, choices: Collection[str]) -> str:
    """The format's own name for a unit, which must be among `choices`."""
    unit = find_unit(text)
    if unit is None or unit not in choices:
        raise Unreadable(f"{quoted(text)} is not one of the units {', '.join(choices)}")
    return unit


class Unit(NamedTuple):
    """The size of a unit: so much water, in so much time if it is a flow."""

    cubic_metres: float
    seconds: float | None = None  # None for a volume
    per_month: bool = False

    @property
    def is_flow(self) -> bool:
        return bool(self.seconds or self.per_month)


@lru_cache(maxsize=4096)
def unit_size(text: str) -> Unit | None:
    """The size of a named unit, a multiple of one, or a volume per time. None unless it is of water."""
    return _size(text) or (_size(_respelt(text)) if len(text) < 80 else None)


@lru_cache(maxsize=4096)
def size_per_area(text: str) -> Unit | None:
    """The size on one km2 of a depth of runoff or a specific discharge. None for any other unit."""
    word = _respelt(text[:80]).replace("kg m-2", "mm").replace("kg/m2", "mm")
    if found := re.fullmatch(
        r"(.+?)(?: ?/ ?km2| per km2| km-2)|(.+/s)[ .*·]km2", word.replace("(", "").replace(")", "")
    ):
        return unit_size(found[1] or found[2])
    found = re.fullmatch(r"([a-z]+)\b(.*)", word)
    if found and found[1] in _DEPTHS and (unit := unit_size(f"m3{found[2]}")):
        return unit._replace(cubic_metres=_DEPTHS[found[1]])
    return None


def metres(text: str) -> float | None:
    """The size of a unit of length, or None. Its first word decides, so `ft NAVD88` is one too."""
    first, *rest = words_of(text) or [""]
    return None if unit_size(text) or "/" in text or rest[:1] in (["2"], ["3"]) else _LENGTHS.get(first)


def megawatt_hours(text: str) -> float | None:
    """The size of a unit of energy, or None."""
    return _ENERGIES.get(text.lower())


def multiple_named(word: str) -> float | None:
    """The power of ten that a word before a unit stands for, such as `thousand` or `1e6`."""
    in_digits = re.fullmatch(r"10{1,9}|0\.0{0,8}1|1e[-+]?0?\d", word)
    return float(word) if in_digits else _MULTIPLES.get(word.removesuffix("."))


def _respelt(text: str) -> str:
    word = text.replace("10³", "1e3").replace("10⁶", "1e6")
    word = " ".join(unicodedata.normalize("NFKC", word).lower().translate(_LATIN).split())
    for pattern, symbol in _RESPELT:
        word = re.sub(pattern, symbol, word)
    return word


def _size(text: str) -> Unit | None:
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
    first, _, rest = re.sub(r"^[x×*] ?(?=1)", "", word).partition(" ")
    multiple = multiple_named(first) if len(word) < 80 else None
    if multiple and (unit := unit_size(re.sub("^(of|de|di) ", "", rest))):
        is_name = first in ("mill", "miles") and unit.seconds == 1  # as in `Old Mill m3/s`
        return None if is_name else unit._replace(cubic_metres=unit.cubic_metres * multiple)
    rate = re.fullmatch(r"([^/]{1,40}?)(?: ?/ ?| per | (?=[a-z]+\W*-1$))([a-zø]+)(?:\W*-1)?", word)
    if rate and (unit := unit_size(rate[1])) and not unit.is_flow:
        if rate[2] in _MONTH:
            return unit._replace(per_month=True)
        return unit._replace(seconds=_SECONDS[rate[2]]) if rate[2] in _SECONDS else None
    return None
