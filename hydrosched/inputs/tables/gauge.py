"""Chosen columns of a table as a record of flows in m3/s."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydrosched.inputs.matching import closest, listing, plain_heading
from hydrosched.inputs.problems import Place
from hydrosched.inputs.spelling import quoted
from hydrosched.inputs.spelling.text import without_brackets
from hydrosched.inputs.spelling.units import Unit, size_per_area, unit_size
from hydrosched.inputs.tables.column import Hints, TableColumn
from hydrosched.inputs.tables.dates import BadCell
from hydrosched.inputs.tables.numbers import without_codes
from hydrosched.inputs.tables.quantity import (
    holds_other,
    implausible_peak,
    is_named_flow,
    other_quantity,
    runoff_unit,
)
from hydrosched.inputs.tables.spans import Repeated, bounded_spans, spans, spans_to, with_gaps
from hydrosched.inputs.tables.units import is_other_unit
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.periods import extended, month_of, month_start, run_edges
from hydrosched.model.record import Record

FLOW_UNIT = "m3/s"
NO_UNIT = "none"


_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Gauge:
    """A record, and how it was read."""

    record: Record
    path: str
    layout: str
    column: str
    unit: str  # the file's
    unit_from: str  # "file", "option" or "default"
    dating: str = "start"  # which part of its time a value's date names, or "bounds"
    missing: tuple[float, ...] = ()  # the numbers that were taken for gaps
    area: float | None = None  # in km2, if depths were converted with it


def likely_columns(columns: Sequence[TableColumn], unit: str | None = None) -> list[TableColumn]:
    """The columns that seem to hold flows, or all if none does. With the `unit` none, a storage will do."""
    is_water = (unit or "").strip().lower() != NO_UNIT
    likely = [each for each in columns if each.likely and not (is_water and holds_other(each))]
    runoff = (each for each in columns if each.units and size_per_area(each.units[0]) and is_named_flow(each))
    return likely or list(runoff) or [each for each in columns if each.likely] or list(columns)


def distinct_names(columns: Sequence[TableColumn]) -> list[str]:
    """For each, the labels that tell it from the others. A lone one has none."""
    if len(columns) > 1 and len({each.site for each in columns} - {""}) == len(columns):
        return [each.site for each in columns]
    shared = set.intersection(*(set(column.labels) for column in columns))
    return ["/".join(label for label in column.labels if label not in shared) for column in columns]


def matching(columns: Sequence[TableColumn], wanted: str) -> list[TableColumn]:
    """The columns with that full name; failing that, with it as a sheet, a station or a heading."""

    def spellings(column: TableColumn) -> set[str]:
        parts = [*column.labels, "/".join(column.labels[:-1]), "/".join(column.labels[1:]), column.name]
        return {plain_heading(each) for part in parts for each in (part, without_brackets(part))}

    def other_names(column: TableColumn) -> set[str]:
        return {plain_heading(each) for name in column.about for each in (name, f"{column.labels[0]}/{name}")}

    exact = [each for each in columns if each.name == wanted.strip()]
    labelled = exact or [each for each in columns if plain_heading(wanted) in spellings(each)]
    return likely_columns(
        labelled or [each for each in columns if plain_heading(wanted) in other_names(each)]
    )


def choose_column(columns: Sequence[TableColumn], name: str, path: str, hints: Hints) -> TableColumn:
    """The one that --column names, or that has the series' own name, or the only one that may be a flow."""
    found = matching(columns, hints.column or name) or (
        [] if hints.column else likely_columns(columns, hints.unit)
    )
    if len(found) == 1:
        return found[0]
    names = [each.name for each in found or columns]
    if not found:
        guess = closest(hints.column or name, names)
        cure = f"did you mean '{guess}'? It has" if guess else "it has"
        raise InputError(
            Problem(f"has no column {quoted(hints.column or name)}; {cure} {listing(names)}", path)
        )
    if len(set(names)) == 1:
        raise InputError(Problem(f"has {len(names)} columns headed '{names[0]}'; rename all but one", path))
    cure = f"choose with --column {name}=COLUMN from {listing(names, 40)}"
    raise InputError(Problem(f"has {len(names)} columns that could be '{name}'; {cure}", path))


def read_gauge(columns: Sequence[TableColumn], names: Sequence[str], path: str, hints: Hints) -> Gauge:
    """`columns` become the series `names` of one record. They must share their dates and their unit."""
    first = columns[0]
    for other in columns[1:]:
        if other.times is not first.times and not np.array_equal(other.times, first.times):
            message = f"'{first.name}' and '{other.name}' have different dates; give them the same"
            raise InputError(Problem(message, path))
    rows, starts, ends = _spans_of_periods(first, hints) or column_spans(first, path)
    ends[-1] = first.end or ends[-1]
    stated = tuple(dict.fromkeys(unit for column in columns for unit in column.units))
    place = Place(path, key=first.name if len(columns) == 1 else "")
    written, unit_from = _settle_unit(stated, hints, place, first)
    unit, area = _size_of(written, unit_from, first, hints, place)
    numbers = np.column_stack([column.numbers()[rows] for column in columns])
    values = np.column_stack(
        [
            without_codes(each, (*hints.missing, *column.missing))
            for each, column in zip(numbers.T, columns, strict=True)
        ]
    )
    codes = tuple(np.unique(numbers[np.isnan(values) & np.isfinite(numbers)])[:10].tolist())
    if np.isnan(values).all():
        raise InputError(place.problem("has no values: all are empty, or marked as missing"))
    if len(negative := values[values < 0]) > 2 and np.ptp(negative) == 0:
        warning = f"its {len(negative):,} negative values are all {negative[0]:g}"
        _log.warning("%s", place.problem(f"{warning}; if that marks a gap, give --missing {negative[0]:g}"))
    if unit:
        values *= to_flow(unit, starts, ends)[:, None]
        worst = np.nan_to_num(np.abs(values)).max(axis=0).argmax()
        if peak := implausible_peak(values[:, worst], numbers[:, worst], starts, hints.area or first.area):
            _log.warning("%s", place.problem(peak))
    edges, values = with_gaps(starts, ends, values)
    record = Record(edges, tuple(names), values, dict.fromkeys(names, FLOW_UNIT) if unit else {})
    dating = first.dating if first.ends is None else "bounds"
    return Gauge(record, path, first.layout, first.name, written, unit_from, dating, codes, area)


def _size_of(
    written: str, unit_from: str, column: TableColumn, hints: Hints, place: Place
) -> tuple[Unit | None, float | None]:
    """The unit's size, and the catchment's area if that is part of it. Refuses what is no flow."""
    if written == NO_UNIT:
        return None, None
    if unit := unit_size(written):
        if quantity := other_quantity(column, None if unit_from == "default" else unit):
            cure = f"choose another --column, or give --unit NAME={NO_UNIT} to keep its numbers as they are"
            raise InputError(place.problem(f"holds {quantity}, which is not a flow; {cure}"))
        return unit, None
    unit, area = size_per_area(written), hints.area or column.area
    if not (unit and area):
        cure = f"give it in km2 with --area, or give --unit {NO_UNIT} to keep its numbers as they are"
        raise InputError(place.problem(f"is in {quoted(written)}, which needs the catchment's area; {cure}"))
    return unit._replace(cubic_metres=unit.cubic_metres * area), area


def _spans_of_periods(column: TableColumn, hints: Hints) -> tuple[Integers, Integers, Integers] | None:
    """Rows that are the periods of mixed steps last as those do, however few there are of a step."""
    if not hints.periods_from or len(hints.periods_from[1]) == 1:
        return None
    (start, runs), rows = hints.periods_from, np.argsort(column.times)
    edges = run_edges(start, extended(runs, len(rows)))[: len(rows) + 1]
    return (rows, edges[:-1], edges[1:].copy()) if np.array_equal(column.times[rows], edges[:-1]) else None


def column_spans(column: TableColumn, path: str) -> tuple[Integers, Integers, Integers]:
    """A column's rows in order of time, and when each begins and ends. Raises InputError."""
    try:
        if column.ends is not None and (bounded := bounded_spans(column.times, column.ends)):
            return bounded
        if column.dating != "start":
            return spans_to(column.times, column.dating == "last day")
        return spans(column.times, column.monthly)
    except BadCell as error:
        lines = np.zeros(len(column.times), int) if column.lines is None else column.lines
        message = str(error)
        if isinstance(error, Repeated):
            also = f", here and on line {lines[error.earlier]}" if lines[error.earlier] else ""
            message += f"{also}; remove the duplicate date"
        raise InputError(Problem(message, path, int(lines[error.index]) or None)) from None


def _settle_unit(stated: tuple[str, ...], hints: Hints, place: Place, column: TableColumn) -> tuple[str, str]:
    """The unit as written, and where it comes from."""
    given = hints.unit and hints.unit.strip()
    if given and given.lower() == NO_UNIT:
        given = NO_UNIT
    elif given and not (unit_size(given) or size_per_area(given)):
        raise InputError(
            f"--unit {quoted(given)} is not known; give a flow (m3/s, cfs, kcfs, l/s, ML/day), a volume "
            f"per record (m3, hm3, km3, af, kaf), or {NO_UNIT} for a series that is not water"
        )
    meanings = {unit_size(each) for each in stated}
    if len(meanings) == 1 and None not in meanings:
        if not given or unit_size(given) in meanings:
            return stated[0], "file"
        cure = "the option holds" if hints.overrule_unit else f"to overrule it, give --unit NAME={given}"
        _log.warning("%s", place.problem(f"says that it is in {stated[0]}, not {given}; {cure}"))
        return (given, "option") if hints.overrule_unit else (stated[0], "file")
    is_runoff = len(stated) == 1 and runoff_unit(column, stated[0]) and (hints.area or column.area)
    if given and given != NO_UNIT and is_runoff and not hints.overrule_unit and given != stated[0]:
        cure = f"to overrule it, give --unit NAME={given}"
        _log.warning("%s", place.problem(f"says that it is in {stated[0]}, not {given}; {cure}"))
    elif given:
        if given != NO_UNIT and not hints.overrule_unit and any(map(is_other_unit, stated)):
            warning = f"says that it is in {stated[0]}, not {given}"
            if other_quantity(column, None):
                cure = f"choose another --column, or overrule it with --unit NAME={given}"
                raise InputError(place.problem(f"{warning}, and is not a flow; {cure}"))
            _log.warning("%s", place.problem(f"{warning}; the option holds"))
        return given, "option"
    if len(meanings) > 1:
        raise InputError(
            place.problem(f"names several units: {listing(stated)}; say which holds with --unit")
        )
    if len(stated) == 1 and runoff_unit(column, stated[0]):
        return stated[0], "file"
    if stated:
        cure = f"give --unit if it is one, or --unit {NO_UNIT} to keep its numbers as they are"
        raise InputError(
            place.problem(f"is in {quoted(stated[0])}, which is no known flow or volume; {cure}")
        )
    if not other_quantity(column, None):
        warning = f"names no unit, so it is taken to be in {FLOW_UNIT}; say which with --unit"
        _log.warning("%s", place.problem(warning))
    return FLOW_UNIT, "default"


def to_flow(unit: Unit, starts: Integers, ends: Integers) -> Floats:
    """For each span, the factor from the unit to m3/s."""
    if unit.per_month:
        starts, ends = month_start(month_of(starts)), month_start(month_of(starts) + 1)
    return unit.cubic_metres / (np.full(len(starts), unit.seconds) if unit.seconds else ends - starts)
