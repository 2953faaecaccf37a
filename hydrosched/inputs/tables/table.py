"""One table of a grid as columns, whether it is long, wide or a cross table."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from hydrosched.inputs.spelling import quoted
from hydrosched.inputs.spelling.units import unit_size
from hydrosched.inputs.tables import notes, units, words
from hydrosched.inputs.tables.body import (
    DESCRIBING_COLUMNS,
    Body,
    holds_numbers,
)
from hydrosched.inputs.tables.column import Grid, Hints, TableColumn, check_cells
from hydrosched.inputs.tables.crosstab import Crosstab, find_crosstab
from hydrosched.inputs.tables.dates import BadCell
from hydrosched.inputs.tables.keys import SideColumn, find_keys, possible_key, rows_by_key, without_slips
from hydrosched.inputs.tables.numbers import assumed_mark, decimal_mark, is_gap, parse_numbers
from hydrosched.inputs.tables.stated_units import StatedUnits
from hydrosched.inputs.tables.timing import Timing, row_times
from hydrosched.model.arrays import Floats, Integers

_log = logging.getLogger(__name__)


class Table:
    """The body of a grid, whose `columns` are the series that it holds."""

    def __init__(self, grid: Grid, body: Body, hints: Hints) -> None:
        self.grid, self.body, self.hints = grid, body, hints
        self.cells: list[Sequence[str]] = list(zip(*(grid.rows[row] for row in body.rows), strict=True))
        self.rows = np.arange(len(body.rows))
        self.lines = np.array(grid.lines)[body.rows]
        self.units = StatedUnits(body, self.cells, grid.unit)

    def columns(self) -> list[TableColumn]:
        with self._placing(self.rows):
            timing = row_times(self.body, self.cells, self.hints, self.grid.epoch)
            crosstab = find_crosstab(self.body, self.cells, timing)
        if crosstab:
            return self._by_cell(crosstab)
        return self._by_row(timing) if timing else []

    def site(self) -> str:
        """The one station that the whole table is of, if it says."""
        for column, cells in enumerate(self.cells[:DESCRIBING_COLUMNS]):
            if words.identifies(self.body.heading(column), holds_text=False) and len(set(cells)) == 1:
                return cells[0]
        return notes.site_of_notes(self.body.notes)

    def _by_cell(self, table: Crosstab) -> list[TableColumn]:
        others = self._candidates(table.dating | set(table.columns), leading=True)
        headings = [each for column in (*table.columns, *table.dating) for each in self.body.headings[column]]
        found = []
        for key, rows in rows_by_key(find_keys(others, table.times[:, 0]), len(self.rows)).items():
            row, place = np.nonzero(table.real[rows])
            about = self._about(others, rows)
            found.append(
                TableColumn(
                    labels=self._labels(*key) or ("all",),
                    layout=self._layout(table.layout),
                    times=table.times[rows[row], place],
                    numbers=partial(self._numbers, rows[row], np.array(table.columns)[place]),
                    lines=self.lines[rows[row]],
                    units=self.units.of_series(headings, None, rows, (*key, *self._parameters(others, rows))),
                    monthly=table.layout == "year by month",
                    **self._stated([], about),
                )
            )
        return found

    def _by_row(self, timing: Timing) -> list[TableColumn]:
        others = self._candidates(timing.columns, leading=False)
        keys = find_keys(others, timing.times)
        keyed = {each.place for each in keys}
        valued = [each.place for each in others if not each.holds_text and each.place not in keyed]
        likely = self._likely(valued)
        self._check_widths(valued)
        groups = rows_by_key(keys or self._unheaded_key(others, likely), len(self.rows))
        check_cells(1, len(groups) * len(valued), self.grid.path)
        layout = self._layout("wide" if len(likely) > 1 == len(groups) else "long", timing.words)
        names, found = self._names(valued), []
        for key, rows in groups.items():
            times, lines, about = timing.times[rows], self.lines[rows], self._about(others, rows)
            parameters = self._parameters(others, rows)
            for column in valued:
                stated = self.units.of_series(self.units.headings[column], column, rows, (*key, *parameters))
                is_other = len(groups) > 1 and stated and not any(map(unit_size, stated))
                found.append(
                    TableColumn(
                        labels=self._labels(*key, *names[column]),
                        layout=layout,
                        times=times,
                        numbers=partial(self._numbers, rows, column),
                        lines=lines,
                        units=stated,
                        monthly=timing.monthly,
                        end=timing.end if times.max() == timing.times.max() else None,
                        ends=None if timing.ends is None else timing.ends[rows],
                        dating=timing.dating,
                        likely=column in likely and not is_other,
                        **self._stated(self.body.headings[column], about),
                    )
                )
        return found

    def _layout(self, *words: str) -> str:
        return ", ".join(filter(None, (self.grid.dialect, *words)))

    def _labels(self, *labels: str) -> tuple[str, ...]:
        return tuple(filter(None, (self.grid.sheet, *labels)))

    def _names(self, valued: list[int]) -> dict[int, tuple[str, ...]]:
        """A shared heading is joined by the cell over or under it, if that tells its columns apart."""
        names: dict[int, tuple[str, ...]] = {
            column: (self.body.heading(column) or f"column {column + 1}",) for column in valued
        }
        counts = Counter(names.values())
        shared = [column for column in valued if counts[names[column]] > 1]
        over = list(self.grid.rows[self.body.top - 1]) if self.body.top else [""] * len(self.cells)
        for place in range(1, len(over)):
            over[place] = over[place] or over[place - 1]  # a merged cell has its text on the left
        for longer in (
            {column: (over[column], *names[column]) for column in shared},
            {column: tuple(self.body.headings[column][:2]) for column in shared},
        ):
            if len(set(longer.values())) == len(shared):
                return names | longer
        return names

    def _candidates(self, taken: set[int], leading: bool) -> list[SideColumn]:
        found = []
        for column, cells in enumerate(self.cells):
            if column not in taken:
                holds_text = not holds_numbers(cells, self.body.headings[column])
                is_leading = leading and column < self.body.anchor.column and not self.body.headings[column]
                cells = without_slips(cells) if holds_text else cells
                found.append(SideColumn(column, self.body.heading(column), cells, holds_text, is_leading))
        return found

    def _unheaded_key(self, others: list[SideColumn], likely: set[int]) -> list[SideColumn]:
        """Names that follow one another in time are stations. Under `source`, their flows must differ too."""
        key = possible_key(others) if len(likely) == 1 else None
        if key is None:
            return []
        if not words.names_circumstance(key.heading):
            return [key]
        blocks = [self._numbers(rows, min(likely)) for rows in rows_by_key([key], 0).values()]
        ranges = sorted((each.min(), each.max()) for block in blocks if len(each := block[block > 0]))
        if len(ranges) > 1 and ranges[-1][0] > 2 * ranges[0][1]:
            return [key]
        row = next(row for row, cell in enumerate(key.cells) if cell != key.cells[0])
        change = f"changes from {quoted(key.cells[0])} to {quoted(key.cells[row])}"
        message = (
            f"{change}, but the rows are read as one series; if these are stations, head the column `station`"
        )
        _log.warning("%s", self.grid.fault(self.body.rows[row], message, key.heading))
        return []

    def _about(self, others: list[SideColumn], rows: Integers) -> tuple[str, ...]:
        """What the columns of names say of all these rows alike, such as their station and their variable."""
        naming = (
            each
            for each in others[:DESCRIBING_COLUMNS]
            if (each.holds_text and not words.is_flag(each.heading))
            or each.is_leading
            or words.identifies(each.heading, holds_text=False)
            or words.may_identify(each.heading, holds_text=False)
        )
        return tuple(filter(None, (_constant(each.cells, rows) for each in naming)))

    def _parameters(self, others: list[SideColumn], rows: Integers) -> list[str]:
        """The cells that name these rows' variable, and so perhaps its unit."""
        naming = (
            each for each in others[:DESCRIBING_COLUMNS] if each.heading.lower().startswith(("par", "var"))
        )
        return [_constant(each.cells, rows) for each in naming]

    def _stated(self, headings: list[str], about: tuple[str, ...]) -> dict[str, Any]:
        codes = (*self.grid.missing, *self._noted_codes, *notes.missing_codes(headings))
        return {"missing": codes, "area": self._area, "about": about, "notes": self._notes}

    def _likely(self, valued: list[int]) -> set[int]:
        """Those that seem to hold flows. Beside one that is headed as such, a few small codes are flags."""
        if self.grid.flows:
            return {column for column in valued if self.body.heading(column) == self.grid.flows}
        likely = {column for column in valued if self._is_likely(column)}
        headed = {
            column
            for column in likely
            if words.names_flow(self.body.heading(column))
            or self.units.in_heading(column)
            or self.body.heading(column).lower() == "value"
        }
        # Where rivers head columns by their bare names, one of few numbers may be dry or steady.
        are_flags = not all(map(self._holds_codes, headed)) and all(map(self._holds_codes, likely - headed))
        return headed if are_flags else likely

    def _holds_codes(self, column: int) -> bool:
        codes = set(self.cells[column]) - {""}
        is_few = len(codes) <= min(5, len(self.rows) / 2)
        return is_few and all(is_gap(cell) or (cell.isdecimal() and len(cell) <= 3) for cell in codes)

    def _is_likely(self, column: int) -> bool:
        heading, cells = self.body.heading(column), self.cells[column]
        if all(map(is_gap, cells)):
            return False
        if unit := self.units.in_heading(column):
            return unit_size(unit) is not None or (units.is_unknown_unit(unit) and words.names_flow(heading))
        if not heading and column < self.body.anchor.column:
            return False  # the numbers of the rows
        is_part = words.date_part(heading) not in (None, "date")
        is_key = words.identifies(heading, holds_text=False) or (
            words.may_identify(heading, holds_text=False) and all(map(_is_identifier, filter(None, cells)))
        )
        is_place = heading.lower() in ("x", "y") and len(set(cells)) == 1 and len(self.cells) > 3
        return not (is_part or is_key or is_place or words.is_no_flow(heading))

    def _check_widths(self, valued: list[int]) -> None:
        """Cells that have slipped into the wrong column would be read as another series, or cut short."""
        headed = [column for column, headings in enumerate(self.body.headings) if headings]
        for column in valued:
            cells = self.cells[column]
            if self.grid.delimiter == "," and headed and column > headed[-1]:
                row = next(row for row, cell in enumerate(cells) if cell)
                cure = "put numbers that hold a comma in quotes, or give each column a heading"
                raise self.grid.fault(self.body.rows[row], f"has more cells than there are headings; {cure}")
            if self.grid.delimiter == " " and len(valued) > 1 and "" in cells and any(cells):
                cure = "write NA for a missing value, since spaces do not show which one it is"
                raise self.grid.fault(self.body.rows[cells.index("")], f"has fewer cells than others; {cure}")

    @cached_property
    def _notes(self) -> tuple[str, ...]:
        return tuple(self.body.notes)

    @cached_property
    def _noted_codes(self) -> tuple[float, ...]:
        return notes.missing_codes([*self.body.notes, *self.body.footers])

    @cached_property
    def _area(self) -> float | None:
        if not self.body.notes:
            return None
        return notes.catchment_area(self.body.notes, self.hints.decimal or self._shared_mark or "point")

    @cached_property
    def _shared_mark(self) -> str | None:
        columns = (cells for column, cells in enumerate(self.cells) if column != self.body.anchor.column)
        return decimal_mark(chain.from_iterable(columns))

    def _numbers(self, rows: Integers, columns: Integers | int) -> Floats:
        places = zip(np.broadcast_to(columns, rows.shape).tolist(), rows.tolist(), strict=True)
        cells = [self.cells[column][row] for column, row in places]
        with self._placing(rows, self.body.heading(columns) if isinstance(columns, int) else None):
            mark = self.hints.decimal or decimal_mark(cells) or self._shared_mark
            numbers = parse_numbers(cells, mark or assumed_mark(cells, self.grid.delimiter))
        if isinstance(columns, int) and (flags := self._flags_of(columns)):
            for place in np.flatnonzero(numbers <= 0):  # a flow beside such a flag is an estimate
                numbers[place] = np.nan if words.says_missing(flags[rows[place]]) else numbers[place]
        return numbers

    def _flags_of(self, column: int) -> Sequence[str]:
        """The next column, if it is headed as flags."""
        has_flags = column + 1 < len(self.cells) and words.is_flag(self.body.heading(column + 1))
        return self.cells[column + 1] if has_flags else ()

    @contextmanager
    def _placing(self, rows: Integers, heading: str | None = None) -> Iterator[None]:
        """Give a bad cell its line."""
        try:
            yield
        except BadCell as error:
            raise self.grid.fault(self.body.rows[rows[error.index]], str(error), heading) from None


def _is_identifier(cell: str) -> bool:
    return cell.isdecimal() or cell.count(".") > 1


def _constant(cells: Sequence[str], rows: Integers) -> str:
    """The cell that all these rows have, if they agree."""
    first = cells[rows[0]]
    return first if all(cells[row] == first for row in rows.tolist()) else ""
