"""What the readers of tables share: what the user has said, and what a file holds."""

import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Literal

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.periods import StepRun

MOST_BYTES = 100_000_000
MOST_STORED_BYTES = 1_000_000_000  # of NetCDF, HDF5 and Parquet
MOST_CELLS = 20_000_000
MOST_COLUMNS = 100_000

UNCALCULATED = "=?"  # the cell of a formula that was saved without its value

# Which part of a value's time its date names. The last day is part of that time, and the end is not.
Dating = Literal["start", "last day", "end"]

_ODD_CHARACTER = re.compile("[\u2009\u202f\uff01-\uff5e]")


@dataclass(frozen=True, kw_only=True)
class Hints:
    """Answers to what a file leaves open. Each is named for its option."""

    column: str | None = None
    unit: str | None = None
    overrule_unit: bool = False  # whether `unit` holds even where the file names another
    date_format: str | None = None
    decimal: str | None = None  # "point" or "comma"
    missing: tuple[float, ...] = ()
    area: float | None = None  # of the catchment, in km2
    periods_from: tuple[date, tuple[StepRun, ...]] | None = None  # for rows that are only numbered


@dataclass(frozen=True, eq=False, kw_only=True)
class TableColumn:
    """One series in a file. Its numbers are read on demand, so that another's faults do not matter."""

    labels: tuple[str, ...]  # such as its sheet, its station and its heading
    layout: str
    times: Integers
    numbers: Callable[[], Floats]
    lines: Integers | None = None
    units: tuple[str, ...] = ()  # as the file states them
    monthly: bool = False  # True if its dates name months, however far apart
    end: int | None = None  # of its last value, where its dates say
    ends: Integers | None = None  # of every value, where the file gives both bounds
    dating: Dating = "start"
    missing: tuple[float, ...] = ()  # the codes that the file states
    area: float | None = None  # of the catchment, in km2
    site: str = ""  # where its format says which label that is
    about: tuple[str, ...] = ()  # other names that the file has for it
    notes: tuple[str, ...] = ()  # the titles and comments of its table
    likely: bool = True  # False if it seems to hold something other than flows

    @property
    def name(self) -> str:
        return "/".join(self.labels)


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells as text, without outer spaces."""

    path: str
    rows: list[list[str]]
    lines: list[int]
    sheet: str = ""
    delimiter: str = ""
    epoch: int = 1900  # the year from which a workbook numbers its days
    # The rest is what a format's own rules say of its tables.
    dialect: str = ""
    unit: str = ""
    missing: tuple[float, ...] = ()
    flows: str = ""  # the heading of the one column of flows

    def fault(self, row: int | None, message: str, column: str | None = None) -> InputError:
        key = "/".join(filter(None, (self.sheet, column)))
        return InputError(Problem(message, self.path, None if row is None else self.lines[row], key or None))


def check_cells(rows: int, columns: int, path: str) -> None:
    """Refuse a table that is too large to read."""
    if rows * columns > MOST_CELLS or columns > MOST_COLUMNS:
        limit = f"the limit of {MOST_CELLS:,} cells or {MOST_COLUMNS:,} columns"
        raise InputError(Problem(f"has more than {limit}; keep only the series and years in use", path))


@contextmanager
def library_faults(kind: str, path: str) -> Iterator[None]:
    """Turn any error of a library that reads a file into an InputError, and drop its warnings."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        reason = str(error).strip().rpartition("\n")[2].removesuffix(": 'in-memory'")[:200]
        message = f"is a damaged {kind} file, or is cut short ({reason}); copy or save it again"
        raise InputError(Problem(message, path)) from None


def plain_characters(text: str) -> str:
    """ASCII for the full-width forms of East Asian keyboards, and for the thin spaces that group digits."""
    return _ODD_CHARACTER.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)


def stored_cell(value: object) -> str:
    """A value of any type, as the text of a cell."""
    if value is None:
        return ""
    if isinstance(value, float | Decimal):
        return number_cell(float(value))
    if isinstance(value, datetime) and value.microsecond >= 500_000 and value.year < 9999:
        value += timedelta(seconds=0.5)  # a spreadsheet's hours are sums of 1/24, and fall a little short
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return " ".join(plain_characters(text).split())


def number_cell(number: float) -> str:
    """A stored number as text in which no decimal mark can be mistaken."""
    if abs(number) < 1e15 and number == int(number):
        return str(int(number))
    return np.format_float_scientific(number)
