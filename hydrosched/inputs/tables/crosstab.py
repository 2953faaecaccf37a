"""Tables whose columns are parts of the date: years by months, months by days, or days by months."""

import re
from typing import NamedTuple

import numpy as np

from hydrosched.inputs.spelling.dates import month_named
from hydrosched.inputs.tables.body import YEAR, Body
from hydrosched.inputs.tables.dates import BadCell
from hydrosched.inputs.tables.numbers import is_number
from hydrosched.inputs.tables.timing import Cells, Timing, whole_numbers
from hydrosched.inputs.tables.words import date_part, is_no_flow, names_flow
from hydrosched.model.arrays import Flags, Integers
from hydrosched.model.periods import DAY, month_of, month_start


class Crosstab(NamedTuple):
    """The date of each cell, in a table whose headings are parts of dates."""

    layout: str
    columns: list[int]  # of values
    dating: set[int]  # the columns that date a row
    times: Integers  # rows × columns
    real: Flags  # rows × columns; False for such as 30 February


def find_crosstab(body: Body, cells: Cells, timing: Timing | None) -> Crosstab | None:
    """The table as a cross table, if it is one. `timing` is what its rows say alone. Raises BadCell."""
    if timing and (timing.monthly or (month_start(month_of(timing.times)) == timing.times).all()):
        return _months_by_days(body, cells, timing)
    months = _month_columns(body, cells, named_only=timing is not None)
    if not months or body.anchor.kind != "year":
        return None
    times = _month_starts(body, cells, list(months.values()))
    if timing is None:
        return Crosstab(
            "year by month", list(months), {body.anchor.column}, times, np.ones(times.shape, bool)
        )
    days = [column for column in timing.columns if "day" in map(date_part, body.headings[column])]
    if not days or len(timing.columns) != 2:
        return None
    return _with_days("day by month", list(months), timing, times, whole_numbers(cells[days[0]])[:, None])


def _months_by_days(body: Body, cells: Cells, timing: Timing) -> Crosstab | None:
    """FLOW1 to FLOW31 are days, and not members, if the short months leave the last ones blank."""
    families: dict[str, dict[int, int]] = {}
    for column in range(len(cells)):
        if found := re.fullmatch(r"(\D*)(\d\d?)(\D*)", body.heading(column)):
            families.setdefault(f"{found[1]} {found[3]}", {})[column] = int(found[2])
    for name, days in families.items():
        if list(days.values()) == list(range(1, 32)) and not is_no_flow(name):
            starts = month_start(month_of(timing.times))[:, None]
            table = _with_days("month by day", list(days), timing, starts, np.arange(1, 32))
            beyond = [cells[table.columns[place]][row] for row, place in np.argwhere(~table.real)]
            are_blank = all(not is_number(cell) or re.fullmatch(r"-9.*|0([.,]0*)?", cell) for cell in beyond)
            if are_blank and (beyond or names_flow(name)):
                return table
    return None


def _with_days(layout: str, columns: list[int], timing: Timing, months: Integers, days: Integers) -> Crosstab:
    times = months + (days - 1) * DAY
    return Crosstab(layout, columns, timing.columns, times, month_of(times) == month_of(months))


def _month_columns(body: Body, cells: Cells, named_only: bool) -> dict[int, int]:
    """The month of each column that has one."""
    named = {
        column: month
        for column, headings in enumerate(body.headings)
        for month in filter(None, map(month_named, headings))
    }
    if len(named) >= 3 or named_only:
        return named if len(named) >= 3 else {}
    headings = {column: body.heading(column) for column in range(len(cells))}
    numbered = {column: int(text) for column, text in headings.items() if text.isdecimal() and len(text) < 3}
    if sorted(numbered.values()) == list(range(1, 13)):
        return numbered
    after = range(body.anchor.column + 1, len(cells))
    unheaded = not any(body.headings) and len(after) in (12, 13)  # the last may be the year's mean
    return dict(zip(after, range(1, 13), strict=False)) if unheaded else {}


def _month_starts(body: Body, cells: Cells, months: list[int]) -> Integers:
    """When each cell's month begins, as rows × months."""
    if len(set(months)) < len(months):
        raise BadCell(0, "a month heads more than one column; keep one column for each")
    found = [each for each in map(YEAR.fullmatch, cells[body.anchor.column]) if each]
    year = np.array([int(each[1]) for each in found])
    wrapped = np.cumsum(np.diff(months, prepend=months[0]) < 0)
    if wrapped[-1] != 1 or months[-1] > months[0]:
        wrapped[:] = 0  # they are in no order, so all are of one calendar year
    elif not all(each[2] for each in found):
        if months[0] != 10 or "water year" not in map(date_part, body.headings[body.anchor.column]):
            raise BadCell(
                0,
                f"the months run across the new year, so {year[0]} could be the year of the first or of the "
                f"last; write it as in {year[0]}/{(year[0] + 1) % 100:02}",
            )
        year -= 1  # the American water year, from October, is named for the year in which it ends
    return month_start(12 * (year[:, None] + wrapped - 1970) + np.array(months) - 1)
