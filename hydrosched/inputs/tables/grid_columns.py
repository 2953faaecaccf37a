"""A grid cut into its tables, which may stand side by side or under one another, and their columns."""

from dataclasses import replace
from itertools import chain

from hydrosched.inputs.tables.body import (
    COMMENT_MARKS,
    find_anchor,
    find_body,
    runs_across,
    stacked_tables,
    tables_side_by_side,
)
from hydrosched.inputs.tables.column import Grid, Hints, TableColumn, check_cells
from hydrosched.inputs.tables.table import Table

_MOST_TABLES = 2000


def columns_of(grid: Grid, hints: Hints) -> list[TableColumn]:
    """The series of all the grid's tables. It is empty if the grid holds no dated numbers."""
    parts = tables_side_by_side(_squared(grid), hints)
    _check_tables(parts)
    found = [_stacked_columns(_squared(part) if len(parts) > 1 else part, hints) for part in parts]
    names = [column.name for columns in found for column in columns]
    if len(parts) == 1 or len(set(names)) == len(names):
        return list(chain.from_iterable(found))
    return [
        replace(column, labels=(f"table {number}", *column.labels))
        for number, columns in enumerate(found, 1)
        for column in columns
    ]


def _stacked_columns(grid: Grid, hints: Hints) -> list[TableColumn]:
    if grid.rows and runs_across(grid.rows, hints):
        grid = _turned(grid)
    anchor = find_anchor(grid.rows, hints) if grid.rows else None
    if not anchor:
        return []
    parts = stacked_tables(grid, anchor)
    _check_tables(parts)
    tables = [Table(part, body, hints) for part in parts if (body := find_body(part, anchor))]
    if len(tables) == 1:
        return tables[0].columns()
    sites = [table.site() or f"table {number}" for number, table in enumerate(tables, 1)]
    return [
        replace(column, labels=(site, *column.labels), site=site)
        for site, table in zip(sites, tables, strict=True)
        for column in table.columns()
    ]


def _check_tables(parts: list[Grid]) -> None:
    if len(parts) > _MOST_TABLES:
        message = f"has more than the limit of {_MOST_TABLES:,} tables; keep only those in use"
        raise parts[0].fault(None, message)


def _squared(grid: Grid) -> Grid:
    """Without empty rows, and with the rest of one width."""
    filled = [place for place, row in enumerate(grid.rows) if any(row)]
    rows = [grid.rows[place] for place in filled]
    width = max((len(row) for row in rows if not row[0].startswith(COMMENT_MARKS)), default=1)
    check_cells(len(rows), width, grid.path)
    for place, row in enumerate(rows):
        if len(row) < width:
            rows[place] = row + [""] * (width - len(row))
        elif len(row) > width:  # a comment, whose words are no columns
            rows[place] = ["\t".join(row)] + [""] * (width - 1)
    return replace(grid, rows=rows, lines=[grid.lines[place] for place in filled])


def _turned(grid: Grid) -> Grid:
    """Rows for columns. Titles stay on top."""
    is_title = [row[0].startswith(COMMENT_MARKS) or not any(row[1:]) for row in grid.rows]
    titles = [[row[0]] for row, title in zip(grid.rows, is_title, strict=True) if title]
    table = [row for row, title in zip(grid.rows, is_title, strict=True) if not title]
    rows = titles + [list(cells) for cells in zip(*table, strict=True)]
    return _squared(replace(grid, rows=rows, lines=[0] * len(rows), delimiter=grid.delimiter.strip()))
