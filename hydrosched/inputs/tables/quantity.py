"""Whether a column holds flows at all, and which of its values cannot be flows of its river."""

import numpy as np

from hydrosched.inputs.spelling.units import Unit, size_per_area, unit_size
from hydrosched.inputs.tables.column import TableColumn
from hydrosched.inputs.tables.units import USGS_STORAGE, usgs_parameter
from hydrosched.inputs.tables.words import is_running_total, names_flow, quantity_named
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.periods import written
from hydrosched.model.units import PLAUSIBLE_FLOW

_OUTLIER_RATIO = 20  # from the rest of a record to a value that stands alone
_LEAST_VALUES = 8  # that show what a river is like


def is_named_flow(column: TableColumn) -> bool:
    return any(map(names_flow, (*column.labels, *column.about)))


def other_quantity(column: TableColumn, unit: Unit | None) -> str | None:
    """What the file says that it holds in place of flows. `unit` is its unit of water, if it has one."""
    names = (*column.labels, *column.about)
    if unit is None:
        named = (quantity_named(name, alone=True) for name in (column.labels[-1], *column.about))
        others = (each for each in named if each and each != "evaporation")  # which may be given as a flow
        return None if is_named_flow(column) else next(others, None)
    if is_running_total(column.labels[-1]) and not unit.seconds:
        return "a running total"
    if unit.is_flow or names_flow(column.labels[-1]):
        return None
    if any(usgs_parameter(name) == USGS_STORAGE for name in names):
        return "storage"
    if is_named_flow(column) and quantity_named(column.labels[-1]) != "storage":
        return None
    # A title speaks for the column only if no title speaks of flows, and a lake's capacity is no title.
    titles = (
        [] if any(map(names_flow, column.notes)) else [n for n in column.notes if "capacity" not in n.lower()]
    )
    return "storage" if "storage" in map(quantity_named, (*names, *titles)) else None


def holds_other(column: TableColumn) -> bool:
    """Whether the file says that it holds something other than flows."""
    unit = unit_size(column.units[0]) if column.units else None
    return other_quantity(column, unit) is not None


def runoff_unit(column: TableColumn, text: str) -> Unit | None:
    """The size on one km2 of a unit such as mm/d, unless the column is of rain, a level or the like."""
    unit = size_per_area(text)
    if unit is None or is_named_flow(column):
        return unit
    is_other = any(map(quantity_named, (*column.labels, *column.about, *column.notes)))
    return unit if unit.is_flow and not is_other else None


def implausible_peak(flows: Floats, numbers: Floats, starts: Integers, area: float | None) -> str | None:
    """Why a series' largest value cannot be a flow, if so. `flows` are its `numbers`, converted to m3/s."""
    known = np.flatnonzero(np.isfinite(flows))
    if not len(known):
        return None
    sizes = np.abs(flows[known])
    row = known[sizes.argmax()]
    value = f"{numbers[row]:.10g} on {written(starts[row])}"
    cure = f"if it marks a gap, give --missing {numbers[row]:.10g}"
    if sizes.max() > PLAUSIBLE_FLOW:
        return f"reaches {sizes.max():,.0f} m3/s, more than any river; check --unit, and --missing for a code"
    if area and sizes.max() > 500 * area**0.43:  # the envelope of the world's greatest floods
        return f"{value} is more than any flood from {area:,.10g} km2; check --unit, or {cure}"
    if len(rest := sizes[numbers[known] != numbers[row]]) >= _LEAST_VALUES and rest.max() > 0:
        if sizes.max() > _OUTLIER_RATIO * rest.max():
            return f"{value} is {sizes.max() / rest.max():,.0f} times the size of any other value; {cure}"
        if flows[row] < 0 and len(rest) == (flows >= 0).sum():
            return f"{value} is the only negative value, and larger than any flow; {cure}"
        if (
            set(f"{numbers[row]:.10g}") <= {"9", "."}
            and numbers[row] >= 999
            and sizes.max() > 1.5 * rest.max()
        ):
            return f"{value} is far above the rest, and looks like a code; {cure}"
    return None
