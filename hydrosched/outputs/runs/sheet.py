"""A result's table as cells, to be filtered and printed in another form."""

import csv
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

from hydrosched.outputs.cells import csv_cell, csv_text
from hydrosched.outputs.text import aligned

# Told by the column, since an element may be called 007.
_NAMES = (
    *("kind", "element", "reservoir", "constraint", "block"),
    *("quantity", "unit", "account", "accuracy", "state"),
)
_TYPES: dict[str, type] = {
    **dict.fromkeys(_NAMES, str),
    **dict.fromkeys(("first_day", "last_day"), date),
    **dict.fromkeys(("period", "node", "iteration"), int),
    "feasible": bool,
}
_WORDS = {column for column, kind in _TYPES.items() if kind in (str, date)}
_PARSERS: dict[type, Callable[[str], Any]] = {
    date: lambda cell: (datetime if ":" in cell else date).fromisoformat(cell),
    bool: lambda cell: cell == "true",
}


@dataclass(frozen=True)
class Sheet:
    columns: list[str]
    rows: list[list[str]]  # with names as the case has them

    @staticmethod
    def from_csv(text: str) -> "Sheet":
        columns, *rows = csv.reader(io.StringIO(text, newline=""))
        return Sheet(columns, [[_unmarked(cell) for cell in row] for row in rows])

    def where(self, column: str, cell: str) -> "Sheet":
        at = self.columns.index(column)
        return replace(self, rows=[row for row in self.rows if row[at] == cell])

    def csv(self) -> str:
        writers = [csv_cell if column in _WORDS else str for column in self.columns]
        lines = (",".join(write(cell) for write, cell in zip(writers, row, strict=True)) for row in self.rows)
        return csv_text(self.columns, lines)

    @property
    def types(self) -> list[type]:
        """Of each column. A `date` is a datetime where periods have a time of day."""
        return [_TYPES.get(column, float) for column in self.columns]

    def values(self, dates_as_text: bool = False) -> Iterator[list[Any]]:
        """The rows, with each cell in its column's type. An empty cell is None."""
        parsers = _PARSERS | ({date: str} if dates_as_text else {})
        by_column = [parsers.get(kind, kind) for kind in self.types]
        for row in self.rows:
            yield [parse(cell) if cell else None for parse, cell in zip(by_column, row, strict=True)]

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.values(dates_as_text=True)]

    def aligned(self) -> str:
        """An empty cell is a dash, so that `awk` counts the same fields in every line."""
        rows = [self.columns, *([cell or "-" for cell in row] for row in self.rows)]
        return "".join(f"{line}\n" for line in aligned(rows, [each in _WORDS for each in self.columns]))


def _unmarked(cell: str) -> str:
    """Without the apostrophe that `csv_cell` puts before what looks like a formula."""
    is_marked = cell.startswith("'") and csv_cell(cell[1:]) == csv_cell(cell)
    return cell[1:] if is_marked else cell
