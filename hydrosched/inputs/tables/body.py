"""Where the data of a grid lies, among its titles, headings and footers."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice, pairwise
from statistics import median_low
from typing import Literal

from hydrosched.inputs.spelling import quoted
from hydrosched.inputs.spelling.dates import SPREADSHEET, month_named, split_date
from hydrosched.inputs.spelling.text import words_of
from hydrosched.inputs.tables.column import UNCALCULATED, Grid, Hints
from hydrosched.inputs.tables.dates import cell_date
from hydrosched.inputs.tables.notes import site_of_notes
from hydrosched.inputs.tables.numbers import CALCULATE, is_number
from hydrosched.inputs.tables.units import is_unit
from hydrosched.inputs.tables.words import date_part, names_end, names_issue

COMMENT_MARKS = ("#", "%", "//")
YEAR = re.compile(r"([12]\d{3})(?: ?[-/–] ?(\d\d|[12]\d{3}))?(?:\.0)? ?\*?")

DESCRIBING_COLUMNS = 20  # how many are searched for a row's station, variable or member

_SAMPLED_ROWS = 600
_SAMPLED_COLUMNS = 40
_HEADING_ROWS = 6
_RDB_WIDTH = re.compile(r"\d+[sdnm][<>]?", re.IGNORECASE)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Anchor:
    """The column that tells a row of data from any other."""

    kind: Literal["date", "year", "count"]
    column: int
    date_format: str | None = None

    def holds(self, row: list[str]) -> bool:
        cell = row[self.column]
        if row[0].startswith(COMMENT_MARKS):
            return False
        if self.kind == "date":
            return cell_date(cell, self.date_format) is not None
        return _is_year(cell) if self.kind == "year" else cell.isdecimal() and len(cell) < 7


@dataclass(frozen=True)
class Body:
    """The rows of a grid that hold data, with the headings and notes around them."""

    anchor: Anchor
    rows: list[int]
    headings: list[list[str]]  # for each column, its name and then whatever stands under that
    notes: list[str]
    footers: list[str]
    top: int  # the row of the names, or the first of the data if there is none

    def heading(self, column: int) -> str:
        return next(iter(self.headings[column]), "")


def find_anchor(rows: list[list[str]], hints: Hints) -> Anchor | None:
    """The column whose dates, or parts of dates, mark the rows of data."""
    sample = [row for row in rows[: 10 * _SAMPLED_ROWS] if not row[0].startswith(COMMENT_MARKS)]
    columns = list(zip(*(row[:_SAMPLED_COLUMNS] for row in sample[:_SAMPLED_ROWS]), strict=True))

    def best(fits: Callable[[str], object], *parts: str) -> tuple[int, int]:
        """The column with most cells that fit, and how many. With `parts`, it must be headed as one."""
        scores = [(0, 0, True, 0)]
        for place, cells in enumerate(columns):
            if not parts or any(date_part(cell) in parts for cell in set(cells) if not cell[:1].isdigit()):
                counts = Counter(cell for cell in cells if fits(cell))
                is_valid_time = not any(names_issue(cell) for cell in cells[:50] if not cell[:1].isdigit())
                variety = 0 if fits is _is_year else len(counts)
                scores.append((counts.total(), variety, is_valid_time, -place))
        most = max(scores)[0]
        count, *_, place = max((each for each in scores if each[0] >= 0.9 * most), key=lambda each: each[1:])
        return -place, count

    dated, dates = best(lambda cell: cell_date(cell, hints.date_format))
    named, named_years = best(_is_year, "year", "water year")
    guessed, years = best(_is_year)
    by_month = any(len(set(map(month_named, row[:_SAMPLED_COLUMNS])) - {None}) >= 3 for row in sample[:50])
    # A flow of 200001 has the shape of a date, and so has the water year 2000-01.
    only_seems_dated = (by_month and years >= dates) or (named_years and _is_plain(columns[dated]))
    if dates and 2 * dates >= named_years and not only_seems_dated:
        return Anchor("date", dated, hints.date_format)
    if named_years or (by_month and years):
        return Anchor("year", named if named_years else guessed)
    serial, serials = best(lambda cell: len(cell) > 4 and split_date(cell, SPREADSHEET), "date")
    if serials:
        return Anchor("date", serial, SPREADSHEET)
    if hints.periods_from and any(row[0] in ("0", "1") for row in sample[:50]):
        return Anchor("count", 0)
    return Anchor("year", guessed) if years and 2 * years >= len(columns[0]) else None


def holds_numbers(cells: Sequence[str], headings: list[str]) -> bool:
    """Whether a column does. A headed one with nothing in it is a series that was never measured."""
    with_digits = (cell for cell in cells if cell == UNCALCULATED or any(map(str.isdigit, cell)))
    if verdicts := [is_number(cell) for cell in islice(with_digits, 9)]:
        return 2 * sum(verdicts) >= len(verdicts)
    return bool(headings) and set(cells) <= {"", "NA", "NaN", "nan"}


def runs_across(rows: list[list[str]], hints: Hints) -> bool:
    """Whether time runs along a row: dates across the top, or years there and months down the side."""
    top = rows[:50]
    if sum(month_named(row[0]) is not None for row in top) == 12:
        first = next(place for place, row in enumerate(top) if month_named(row[0]))
        return any(sum(map(_is_year, row[1:])) > 1 for row in top[:first])
    counts = [
        sum(
            not is_number(cell) and bool(split_date(cell, hints.date_format))
            for cell in row[:_SAMPLED_COLUMNS]
        )
        for row in top
    ]
    return max(counts) > 2 and sum(count > 0 for count in counts) == 1


def find_body(grid: Grid, anchor: Anchor) -> Body | None:
    """The rows that the anchor marks as data, with their headings and notes."""
    rows = grid.rows
    held = [anchor.holds(row) for row in rows]

    def has_number(place: int) -> bool:
        row = rows[place]
        others = (cell for column, cell in enumerate(row) if column != anchor.column)
        return not row[0].startswith(COMMENT_MARKS) and any(map(is_number, others))

    def continues(place: int) -> bool:
        """A date alone, after an empty line, is when the file was printed."""
        return sum(map(bool, rows[place])) > 1 or grid.lines[place] - grid.lines[place - 1] <= 1

    noted = set(_dated_notes(rows, held, anchor))
    for place in noted:
        held[place] = False
    first = next((place for place in range(len(rows)) if held[place] and has_number(place)), None)
    if first is None:
        return None
    last = next(place for place in reversed(range(len(rows))) if held[place] and has_number(place))
    while first > 0 and held[first - 1]:
        first -= 1
    while last + 1 < len(rows) and held[last + 1] and continues(last + 1):
        last += 1
    for place in range(max(first - 1, 0), len(rows)):
        if place in noted and place > last:
            if place - 1 not in noted:
                _log.warning(
                    "%s", grid.fault(place, "begins a list of dates below the table, which is left out")
                )
        elif not held[place] and place not in noted and has_number(place) and not _gives_widths(rows[place]):
            _check_undated(grid, place, rows[place][anchor.column], inside=first < place < last)
    headings, top = _headings(rows, first, anchor)
    data = [place for place in range(first, last + 1) if held[place]]
    return Body(anchor, data, headings, _as_notes(rows[:top]), _as_notes(rows[last + 1 :]), top)


def stacked_tables(grid: Grid, anchor: Anchor) -> list[Grid]:
    """The grid, cut wherever its headings come again for other columns, or under another station's name."""
    rows, column = grid.rows, anchor.column
    first = next((place for place, row in enumerate(rows) if anchor.holds(row)), 0)
    names = [row[column] for row in rows[max(first - _HEADING_ROWS, 0) : first] if any(row[1:])]
    name = next((each for each in reversed(names) if date_part(each) or each.startswith("YYYY")), None)
    cuts, latest = [0], None
    for top in (place for place, row in enumerate(rows) if row[column] == name):
        start = top
        while start > cuts[-1] and rows[start - 1][column] != name and not anchor.holds(rows[start - 1]):
            start -= 1
        headings, site = [cell.lower() for cell in rows[top]], site_of_notes(_as_notes(rows[start:top]))
        if latest and start > max(first, cuts[-1]) and (headings != latest[0] or site not in ("", latest[1])):
            cuts.append(start)
        latest = (headings, site or (latest[1] if latest else ""))
    return [
        replace(grid, rows=rows[start:end], lines=grid.lines[start:end])
        for start, end in pairwise([*cuts, len(rows)])
    ]


def tables_side_by_side(grid: Grid, hints: Hints) -> list[Grid]:
    """The grid, cut before each further column of dates that has other dates, and numbers of its own."""
    for top, row in enumerate(grid.rows[:50]):
        firsts = [words_of(cell)[:1] if cell[:1].isalpha() else [] for cell in row]
        word = next((each for each in firsts if each and date_part(each[0]) == "date"), None)
        cuts = [place for place, each in enumerate(firsts) if each == word and not names_issue(row[place])]
        below = grid.rows[top + 1 :]
        if len(cuts) < 2 or any(names_end(row[at]) for at in cuts):
            continue
        if any(end - start < 2 for start, end in pairwise([*cuts, len(row)])):
            continue
        are_dates = all(any(cell_date(each[at], hints.date_format) for each in below[:5]) for at in cuts)
        if are_dates and any(each[at] not in ("", each[cuts[0]]) for each in below for at in cuts):
            return [_part(grid, top, start, end) for start, end in pairwise([0, *cuts[1:], len(row)])]
    return [grid]


def _part(grid: Grid, top: int, start: int, end: int) -> Grid:
    """Those columns, under the titles of the whole."""
    above = [row[start:end] if any(row[1:]) else row[: end - start] for row in grid.rows[:top]]
    return replace(grid, rows=above + [row[start:end] for row in grid.rows[top:]])


def _as_notes(rows: list[list[str]]) -> list[str]:
    return ["\t".join(filter(None, row)) for row in rows[:_SAMPLED_ROWS]]


def _dated_notes(rows: list[list[str]], held: list[bool], anchor: Anchor) -> list[int]:
    """The rows of a header or a footer that list dates, such as when the gauge was moved.

    Labels or headings part them from the longest run of dated rows, and they do not keep its step.
    """
    runs = [list(run) for is_held, run in groupby(range(len(rows)), held.__getitem__) if is_held]
    if anchor.kind != "date" or len(runs) < 2:
        return []
    main = max(reversed(runs), key=len)

    def days_between(places: list[int]) -> list[int]:
        """Roughly, in days, whichever of day and month comes first."""
        dates = [cell_date(rows[place][anchor.column], anchor.date_format) or (0, 0, 0) for place in places]
        return [
            min(
                abs(365 * (b[0] - a[0]) + m * (b[1] - a[1]) + d * (b[2] - a[2]))
                for m, d in ((30, 1), (1, 30))
            )
            for a, b in pairwise(dates)
        ]

    def form(place: int) -> list[bool]:
        return [":" in cell for cell in rows[place][anchor.column : anchor.column + 2]]

    def is_label(row: list[str]) -> bool:
        ends_label = any(cell.endswith(":") for cell in row[:4]) or re.match(r"\D+: ", row[0])
        return bool(ends_label or date_part(row[anchor.column]) or not any(row[1:]) and len(row[0]) < 12)

    usual, found = median_low(days_between(main[:50]) or [1]), list[int]()
    for run, following in pairwise(runs[: runs.index(main) + 1]):
        between = rows[run[-1] + 1 : following[0]]
        is_headed = run[0] or any(date_part(row[anchor.column]) for row in between)
        if not is_headed or len(run) > 50 or not any(map(is_label, between)):
            break
        steps = days_between(run) or days_between([*run, following[0]])
        keeps_step = min(steps) <= 3 * max(usual, 1) and (len(run) > 1 or min(steps) >= min(usual, 1))
        if keeps_step and form(run[0]) == form(main[0]):
            break
        found += run
    for earlier, run in reversed(list(pairwise(runs[runs.index(main) :]))):
        is_labelled = any(row[0].endswith(":") for row in rows[earlier[-1] + 1 : run[0]])
        if len(run) > 50 or not is_labelled or min(days_between([earlier[-1], *run])) <= max(3 * usual, 31):
            break
        found += run
    return found


def _is_year(cell: str) -> bool:
    """A year, or two in a row such as 1980/81."""
    found = YEAR.fullmatch(cell)
    return found is not None and (not found[2] or int(found[2]) % 100 == (int(found[1]) + 1) % 100)


def _is_plain(cells: tuple[str, ...]) -> bool:
    """Whether a column holds mere numbers, under no heading that calls them dates."""
    headed = any(date_part(cell) for cell in cells if not is_number(cell))
    return not headed and 2 * sum(map(is_number, cells)) >= len(cells)


def _gives_widths(row: list[str]) -> bool:
    """The row under the headings of an RDB file, such as `5s 20d 14n`."""
    widths = [cell for cell in row if _RDB_WIDTH.fullmatch(cell)]
    return len({cell[-1].lower() for cell in widths}) > 1 or 1 < len(widths) == sum(map(bool, row))


def _check_undated(grid: Grid, row: int, cell: str, inside: bool) -> None:
    """A row with numbers and no date is a total or a footer, unless its date is only spoilt."""
    if cell == UNCALCULATED:
        raise grid.fault(row, f"its date {CALCULATE}")
    if re.match(r"\d\S*$|\d+\D\d+\D\d", cell) and not YEAR.fullmatch(cell):
        raise grid.fault(
            row, f"{quoted(cell)} is not a date like the others; correct it, or give --date-format"
        )
    if inside:
        _log.warning("%s", grid.fault(row, "has numbers but no date, and is left out"))


def _headings(rows: list[list[str]], first: int, anchor: Anchor) -> tuple[list[list[str]], int]:
    """Each column's headings, and the row of their names: the one above the data that names most columns."""
    filled = {column for row in rows[first : first + 50] for column, cell in enumerate(row) if cell}
    above = {}
    for place in range(max(first - _HEADING_ROWS, 0), first):
        row = rows[place]
        if row[0].startswith(COMMENT_MARKS) and place == first - 1 and all(row[column] for column in filled):
            above[place] = [row[0].lstrip("#%/ "), *row[1:]]
        elif not row[0].startswith(COMMENT_MARKS) and not _gives_widths(row):
            above[place] = row

    def names(place: int) -> tuple[int, int]:
        row = above[place]
        named = {row[column] for column in filled - {anchor.column}} - {"", "-", "--", "[-]"}
        return len({cell for cell in named if not is_unit(cell)}), place

    candidates = [place for place, row in above.items() if any(row[1:]) or (anchor.column and row[0])]
    # Under a list of `label: value`, a last label such as `Values:` opens data that has no headings.
    is_opened = first > 1 and rows[first - 1][0].endswith(":") and not any(rows[first - 1][1:])
    if not candidates or (is_opened and not any(date_part(row[anchor.column]) for row in above.values())):
        return [[] for _ in rows[0]], first
    top = max(candidates, key=names)
    block = [row for place, row in above.items() if place >= top]
    return [[" ".join(cell.split()) for cell in cells if cell] for cells in zip(*block, strict=True)], top
