"""What the titles and comments of a table say of it: its missing code, catchment, station and dating."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from hydrosched.inputs.spelling.numbers import NO_SPACERS, mark_shown, with_mark

_ABSENT = (
    r"(?:missing|miss[ _]?val|fehlkennung|no[ _-]?(?:data|value|record|reading)|fill[ _]?value|"
    r"not[ ](?:available|measured|recorded)|"
    r"invalid|unavailable|\bgaps?\b|\bnull\b|\bnan\b|\bn/?a\b|fehl(?:wert|end)|lücke|kein[ ]wert|manquant|"
    r"lacune|faltante|ausente|falha|sem[ ]dado|sin[ ]dato|mancant|ontbrek|mangl|saknas|brak[ ]danych)"
)
_NUMBER = r"(?<![\w.:/-])([-−]?\d+(?:[.,]\d+)?(?:[eE]\+?\d\d?)?)(?![\w%/]|[-.,:]\d| ?%)"
_CODE_AFTER = re.compile(rf"({_ABSENT}[^\d]{{0,40}}?){_NUMBER}", re.IGNORECASE)
_CODE_BEFORE = re.compile(rf"{_NUMBER}([^\d]{{1,25}}?{_ABSENT})", re.IGNORECASE)
_FURTHER_CODE = re.compile(rf"(?:[,;/\s]|\b(?:or|and|oder|und|ou|et|o|y|e)\b){{1,6}}{_NUMBER}")
_LIKE_A_CODE = re.compile(r"-[\d.]+|.*[eE].*|(\d)\1\1+[0-9]?(\.\d+)?")
_CALLS_IT_A_CODE = re.compile(
    r"\b(cod|kod|indicat|mark|denot|represent|means|stands|shown|written|set to|given as)|"
    r"(value|fehlwert|nodata)\W*$|^ ?= ",
    re.IGNORECASE,
)
_AREA = re.compile(
    r"catchment|drainage|basin|watershed|einzugsgebiet|bassin|drenagem|cuenca|bacino|nedbørfelt|zlewni|^\W*area\b",
    re.IGNORECASE,
)
_SQUARE_KILOMETRES = {
    r"km\^?[2²]|sq\.? ?km|square kilomet": 1.0,
    r"\bmi\^?[2²]|sq\.? ?mi|square mile": 2.589988110336,
    r"\bha\b|hectare": 0.01,
}
_SITE = re.compile(
    r"\W*(?:grdc-no\.?|site|station|gauge|gage|messstelle|esta[cç](?:[aã]o|i[oó]n))"
    r"(?:[ _](?:no|id|number|name|code)\.?)? ?(?:[:=\t]\s*|(?=\d))([^\t,;]+)",
    re.IGNORECASE,
)
_SCALED = re.compile(r"\W*(?:scale|scaling)[ _]?factor\W*?[\s:=]+(\d[\d.,e-]*)", re.IGNORECASE)
_DATED_BY_END = re.compile(
    r"\b(hour|interval|period|week)[- ]ending\b|\b(intervall|perioden)ende\b|"
    r"\b(means?|averages?|averaged|totals?|sums?) (of|over|for) the (preceding|previous) "
    r"(hour|interval|period)\b|"
    r"\b(time ?stamps?|times?|dates?|dated|stamped|labell?ed)\b[^.;\d]{0,40}"
    r"\bends? of (the |each |its |their )?(averaging |measuring )?(hour|interval|period|week|time ?step)\b",
    re.IGNORECASE,
)


def missing_codes(notes: Iterable[str]) -> tuple[float, ...]:
    """The codes in notes such as `Missing value: 9999` or `-1 = no data`, but not `Missing days: 12`."""
    codes = []
    for note in _short(notes):
        found = []
        for each in _CODE_AFTER.finditer(note):
            found.append((each[2], each[1]))
            place = each.end()
            while more := _FURTHER_CODE.match(note, place):
                found.append((more[1], ""))
                place = more.end()
        for number, words in found + [(each[1], each[2]) for each in _CODE_BEFORE.finditer(note)]:
            number = number.replace("−", "-").replace(",", ".")
            is_count = re.search(r"number|count|total|anzahl", words, re.IGNORECASE)
            if not is_count and (_LIKE_A_CODE.fullmatch(number) or _CALLS_IT_A_CODE.search(words)):
                codes.append(float(number))
    return tuple(codes)


def catchment_area(notes: Iterable[str], mark: str) -> float | None:
    """The area in km2, if the notes state exactly one. `mark` is the table's decimal mark."""
    areas = set()
    for note in filter(_AREA.search, _short(notes)):
        for unit, size in _SQUARE_KILOMETRES.items():
            number = r"(?<![\w.,-])(\d(?:[\d.,]|[ '’](?=\d{3}))*(?<=\d))"
            # A comma in a number may have been taken for the end of a cell.
            text = re.sub(r"(?<=\d)\t(?=\d)", ",", note)
            before, after = rf"{number}\s?(?:{unit})", rf"(?:{unit})[a-z]*[^\w-]+{number}"
            if found := re.search(before, text, re.IGNORECASE) or re.search(after, text, re.IGNORECASE):
                digits = found[1].translate(NO_SPACERS)
                with suppress(ValueError):
                    areas.add((with_mark(digits, mark_shown(digits) or mark) or 0.0) * size)
    return areas.pop() or None if len(areas) == 1 else None


def scale_factor(notes: Iterable[str]) -> str | None:
    """The scale factor that the notes state, as it is written, unless it is 1."""
    found = filter(None, map(_SCALED.match, _short(notes)))
    return next((each[1] for each in found if not re.fullmatch(r"1([.,]0*)?", each[1])), None)


def site_of_notes(notes: Iterable[str]) -> str:
    """The station in a note such as `Station: Alder`. Empty if they name none."""
    return next((found[1].strip() for found in map(_SITE.match, _short(notes)) if found), "")


def says_dated_by_end(notes: Iterable[str]) -> bool:
    """Whether a note dates values by their ends. A title such as `week ending 8 January` does not."""
    found = ((note, _DATED_BY_END.search(note)) for note in _short(notes))
    return any(each and not re.match(r"\W*(on )?(\w+\W+){0,2}\d", note[each.end() :]) for note, each in found)


def _short(notes: Iterable[str]) -> Iterator[str]:
    return (note[:300] for note in notes)
