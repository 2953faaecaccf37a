"""A column of a dated table, as the series of a case that names it with `file`."""

from functools import lru_cache

import numpy as np

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.matching import hint, listing
from hydrosched.inputs.spelling.units import unit_size
from hydrosched.inputs.tables.column import Hints, TableColumn
from hydrosched.inputs.tables.gauge import column_spans, likely_columns, matching, to_flow
from hydrosched.inputs.tables.in_case import hints_of, options_as_keys, values_of
from hydrosched.inputs.tables.quantity import is_named_flow, other_quantity, runoff_unit
from hydrosched.inputs.tables.source import read_columns
from hydrosched.inputs.tables.spans import is_skipped_hour, with_gaps
from hydrosched.inputs.trees.history import edges_of_records
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.elements.quantities import Measure
from hydrosched.model.errors import InputError
from hydrosched.model.periods import DAY, month_of
from hydrosched.model.units import ABSTRACT, CUBIC_METRES, CUBIC_METRES_PER_SECOND, Units


def read_series_file(
    path: str, entry: Entry, measure: Measure | None, units: Units, checksum: str
) -> tuple[Integers, Floats]:
    """The moments between its records, and their values, with NaN in a gap. Raises InputError."""
    with options_as_keys():
        column = _chosen(_columns(path, checksum, hints_of(entry)), entry, measure)
        rows, starts, ends = _records(column, path)
        values = values_of(column, entry)[rows]
    if len(starts) == 1 or _states_ends(column):
        edges, values = with_gaps(starts, ends, values)
    else:
        edges, record = edges_of_records(starts)
        values = np.where(record < 0, np.nan, values[record])
    edges[-1] = column.end or edges[-1]
    skipped = np.flatnonzero(np.isnan(values) & is_skipped_hour(edges[:-1], edges[1:]))
    for place in skipped[skipped > 0]:
        values[place] = values[place - 1]
    return edges, values * _conversion(column, edges, measure, units, entry)


@lru_cache(maxsize=4)
def _columns(path: str, _checksum: str, hints: Hints) -> list[TableColumn]:
    """Many series may come from one file, and a backtest reads its case at every step."""
    return read_columns(path, hints)


def _chosen(columns: list[TableColumn], entry: Entry, measure: Measure | None) -> TableColumn:
    """Of several, a flow needs no `column` if the file says of just one that it is a flow."""
    wanted, names = entry.get("column"), [each.name for each in columns]
    found = matching(columns, wanted) if wanted else columns
    if not wanted and measure == "flow" and len(likely := likely_columns(columns)) == 1:
        is_stated = is_named_flow(likely[0]) or any(map(unit_size, likely[0].units))
        found = likely if is_stated else found
    if len(found) == 1:
        return found[0]
    if not found:
        raise InputError(entry["column"].place.problem(f"the file has no such column{hint(wanted, names)}"))
    choices = listing([each.name for each in found])
    raise InputError(entry["file"].place.problem(f"has several columns; choose with `column` from {choices}"))


def _states_ends(column: TableColumn) -> bool:
    return column.ends is not None or column.dating != "start"


def _records(column: TableColumn, path: str) -> tuple[Integers, Integers, Integers]:
    """A record begins at its own date, unless that names a month or is its last day."""
    times = column.times
    names_months = column.monthly or bool(np.all(month_of(times + DAY) > month_of(times)))
    if names_months or _states_ends(column) or len(np.unique(times)) < max(len(times), 2):
        return column_spans(column, path)  # which refuses a repeated date, unless the clocks went back
    rows = np.argsort(times)
    return rows, times[rows], times[rows]


def _conversion(
    column: TableColumn, edges: Integers, measure: Measure | None, units: Units, entry: Entry
) -> float | Floats:
    if not measure or units == ABSTRACT or not column.units:
        return 1.0
    sizes = {unit_size(each) for each in column.units}
    unit = sizes.pop() if len(sizes) == 1 else None
    if not unit and column.area and measure == "flow" and (depth := runoff_unit(column, column.units[0])):
        unit = depth._replace(cubic_metres=depth.cubic_metres * column.area)
    if unit and measure == "flow":
        if quantity := other_quantity(column, unit):
            message = f"'{column.name}' holds {quantity}, which is not a flow; choose another `column`"
            raise InputError(entry["file"].place.problem(message))
        return to_flow(unit, edges[:-1], edges[1:]) / CUBIC_METRES_PER_SECOND[units.flow]
    if unit and not unit.is_flow:
        return unit.cubic_metres / CUBIC_METRES[units.volume]
    needed = units.flow if measure == "flow" else units.volume
    message = f"is in {listing(column.units)}, which is not converted to {needed}; give the factor as `scale`"
    raise InputError(entry["file"].place.problem(message))
