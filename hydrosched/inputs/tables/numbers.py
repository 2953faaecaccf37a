"""A column of numbers: its decimal mark, and the ways of saying that a value is missing."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from hydrosched.inputs.spelling import quoted
from hydrosched.inputs.spelling.numbers import EITHER_MARK, NO_SPACERS, mark_shown, with_mark
from hydrosched.inputs.tables.column import UNCALCULATED
from hydrosched.inputs.tables.dates import BadCell
from hydrosched.model.arrays import Flags, Floats

# A measurement may carry a qualifier, such as `<` or `e` for estimated.
_NUMBER = re.compile(
    r"[<>~]? ?([-+−–]? ?(?:\d|[.,](?=\d))(?:[\d.,]|[ '’_](?=\d{3}(?!\d)))*(?:[eE][-+]?\d+)?)"
    r"(?: ?[eE*]| [ABDPR])?"
)
_PLAIN = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_DECISIVE = 20  # a lead in cells for one decimal mark
_STORED = re.compile(r"-?\d\.\d*e[-+]\d+")  # as `number_cell` writes, whatever the sheet's decimal mark
_ALWAYS_MISSING = (-9999, -9999.9, -9999.99, -99990, -99999, -99999.9, -999999, -9999999, -99999999)
_SUSPECT = (
    *(-99, -99.9, -99.99, -999, -999.9, -999.99, -9990, -7777, -8888, -32767, -32768),
    *(-901, -902, -998, -6999, 7777, 8888),  # the first two are HEC's
    *(-777, -888, -999.999, -9998, -9999.999, -99999.99, -99999.999, -999999.9, -999999.99),
    *(999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 9999.999, 99999, 99999.9, 999999, 9999999),
)
_LONG_SUSPECT = (99999.99, 999999.9, 999999.99, 99999999)  # 32 bits cannot tell these from their neighbours
_IMGW_CODE = 99999.999  # in 32 bits it would be 100,000
CALCULATE = "is a formula that was saved without its value; open the workbook in a spreadsheet, and save it"


def is_number(cell: str) -> bool:
    """Whether a cell has the shape of a number, with either decimal mark."""
    return len(cell) < 60 and _NUMBER.fullmatch(cell) is not None or cell == UNCALCULATED


def is_gap(cell: str) -> bool:
    """Whether a cell holds no number, or a negative one of nines that can only be a code."""
    return not is_number(cell) or re.fullmatch(r"-999+0?([.,][09]*)?", cell) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """`point` or `comma`, by the majority of the cells that show which it is."""
    votes = 0
    for digits in map(_digits, cells):
        if digits and not _STORED.fullmatch(digits) and (mark := mark_shown(digits)):
            votes += 1 if mark == "point" else -1
            if abs(votes) == _DECISIVE:
                break
    return None if votes == 0 else "point" if votes > 0 else "comma"


def assumed_mark(cells: Sequence[str], delimiter: str) -> str:
    """The customary decimal mark, where every mark has three digits after it. Raises BadCell if none is."""
    digits = [_digits(cell) or "" for cell in cells]
    marked = next((index for index, each in enumerate(digits) if EITHER_MARK.fullmatch(each)), None)
    if marked is None:
        return "point"
    # Fixed decimals would show on every number, so whole ones beside them suggest thousands.
    some_whole = any(re.fullmatch(r"-?[1-9]\d{0,2}", each) for each in digits)
    if "." in digits[marked] and not (delimiter == ";" and some_whole):
        return "point"
    if "," in digits[marked] and (delimiter == ";") != some_whole:
        return "comma" if delimiter == ";" else "point"
    cure = "give --decimal point or --decimal comma"
    raise BadCell(marked, f"the mark in {quoted(cells[marked])} may be for thousands or decimals; {cure}")


def parse_numbers(cells: Sequence[str], mark: str) -> Floats:
    """The cells' numbers, with NaN for an empty cell or any text without a digit. Raises BadCell."""
    values = {}
    for cell in dict.fromkeys(cells):
        if mark == "point" and _PLAIN.fullmatch(cell):
            values[cell] = float(cell)
        elif (digits := _digits(cell)) and _STORED.fullmatch(digits):
            values[cell] = float(digits)
        elif digits and (number := with_mark(digits, mark)) is not None:
            values[cell] = number
        elif cell == UNCALCULATED:
            raise BadCell(cells.index(cell), CALCULATE)
        elif re.search(r"\d", cell) and not cell.startswith("#"):  # as in a spreadsheet's #DIV/0!
            cure = f"write it with a decimal {mark} like the others, or leave it empty if it is missing"
            raise BadCell(cells.index(cell), f"{quoted(cell)} is not a number; {cure}")
    return np.array([values.get(cell, np.nan) for cell in cells], dtype=float)


def without_codes(values: Floats, codes: Collection[float]) -> Floats:
    """NaN for each number that stands for a missing value. −999 does only if no true flow comes near it."""
    values = np.where((np.abs(values) < 1e15) & (values != _IMGW_CODE), values, np.nan)

    def among(numbers: Collection[float]) -> Flags:
        """A code may have been stored in 32 bits, so it is compared in 32."""
        return (
            values.astype(np.float32)[:, None] == np.clip(list(numbers), -1e30, 1e30).astype(np.float32)
        ).any(axis=1)

    values[among([*_ALWAYS_MISSING, *codes])] = np.nan
    suspect = among(_SUSPECT) | np.isin(values, _LONG_SUSPECT)
    others = values[~suspect & ~np.isnan(values)]
    apart = (values < 3 * others.min(initial=0)) | (values > 5 * others.max(initial=0))
    return np.where(suspect & apart, np.nan, values)


def _digits(cell: str) -> str | None:
    if _PLAIN.fullmatch(cell):
        return cell
    found = _NUMBER.fullmatch(cell) if len(cell) < 60 else None
    return found[1].translate(NO_SPACERS) if found else None
