"""The unit that a table states for a series: in its headings, a column of units, its keys or its notes."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain, islice

from hydrosched.inputs.spelling.text import words_of
from hydrosched.inputs.spelling.units import unit_size
from hydrosched.inputs.tables import notes, units
from hydrosched.inputs.tables.body import DESCRIBING_COLUMNS, Body, holds_numbers
from hydrosched.inputs.tables.numbers import is_number
from hydrosched.model.arrays import Integers


class StatedUnits:
    """`cells` are the body's, by column. `default` is the unit that the file's format implies, if any."""

    def __init__(self, body: Body, cells: Sequence[Sequence[str]], default: str) -> None:
        self.body, self.cells, self.default = body, cells, default

    def of_series(
        self, headings: list[str], column: int | None, rows: Integers, names: tuple[str, ...]
    ) -> tuple[str, ...]:
        """All that are stated for these rows of a column. `names` are the cells that say whose they are."""
        stated = [units.unit_of_heading(each) for each in headings]
        stated += [each.strip("()[] ") for each in headings[1:] if units.is_unit(each)]
        for place, owner in self._unit_columns.items():
            if owner in (None, column) and (
                owner is not None or not any(stated) or len(self._unit_columns) == 1
            ):
                stated += [self.cells[place][row] for row in rows]
        if not any(stated):
            stated = [units.unit_of_heading(each) for each in names if each not in self._members]
        found = tuple(dict.fromkeys(filter(None, stated))) or self._noted_units
        found = found or tuple(filter(None, [self.default]))
        if self._factor:
            # Such a unit is not known, since the file does not say which way its factor applies.
            return tuple(f"{each} with a scale factor of {self._factor}" for each in found)
        return found

    def in_heading(self, column: int) -> str | None:
        """The first that the column's own headings name."""
        return next(filter(None, map(units.unit_of_heading, self.headings[column])), None)

    @cached_property
    def headings(self) -> list[list[str]]:
        """Each column's, without the numbers of members, which could pass for a unit as `m3` does."""
        flat = iter(units.without_member_numbers(list(chain.from_iterable(self.body.headings))))
        return [list(islice(flat, len(each))) for each in self.body.headings]

    @cached_property
    def _factor(self) -> str | None:
        return notes.scale_factor(self.body.notes)

    @cached_property
    def _members(self) -> set[str]:
        """Cells that number the members of a long table, and only look like a unit."""
        for cells in self.cells[:DESCRIBING_COLUMNS]:
            if not is_number(cells[0]) and len(names := list(set(cells))) <= len(cells) / 2:
                pairs = zip(names, units.without_member_numbers(names), strict=True)
                if found := {a for a, b in pairs if units.unit_of_heading(a) != units.unit_of_heading(b)}:
                    return found
        return set()

    @cached_property
    def _unit_columns(self) -> dict[int, int | None]:
        """Each column of units, with the one column of values that it is for, or None if it is for all."""
        found = list(filter(self._holds_units, range(len(self.cells))))
        if len(found) < 2:
            return dict.fromkeys(found)
        valued = [at for at, cells in enumerate(self.cells) if holds_numbers(cells, self.body.headings[at])]
        step = -1 if valued and valued[0] < found[0] else 1  # whether units follow their values, or lead them
        return {place: place + step if place + step in valued else None for place in found}

    def _holds_units(self, column: int) -> bool:
        heading, cells = self.body.heading(column), self.cells[column]
        if words_of(heading) in (["unit"], ["units"]):
            return True
        if units.heads_units(heading):  # `Unit 2` and `unit name` are a plant's
            return any(map(units.is_unit, set(cells[:1000])))
        size = None if is_number(cells[0]) else unit_size(cells[0])
        return bool(size and size.seconds) and all(map(units.is_unit, set(cells) - {""}))

    @cached_property
    def _noted_units(self) -> tuple[str, ...]:
        """A footer may be about totals, so only a flow counts there."""
        below = units.units_of_notes(self.body.footers)
        flows = tuple(each for each in below if (size := unit_size(each)) and size.seconds)
        return units.units_of_notes(self.body.notes) or flows
