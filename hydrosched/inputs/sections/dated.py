"""The series that go by the calendar: dated, yearly, from a file, and the availability that outages leave."""

from collections.abc import Callable
from datetime import date

import numpy as np

from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.files import locate, record_checksum
from hydrosched.inputs.problems import ProblemReport
from hydrosched.inputs.sections.calendar import Calendar, StepFunction
from hydrosched.inputs.spelling import Unreadable, parse_moment
from hydrosched.inputs.spelling.dates import parse_day_of_year
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.elements.quantities import Measure
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.periods import DAY, moment_of, written
from hydrosched.model.units import Units


def dated(named: Entry, calendar: Calendar, report: ProblemReport) -> StepFunction | None:
    """Values that each hold from their date. None after a fault, as for all the functions here."""
    found = _in_order(named, lambda text: moment_of(parse_moment(text)), report)
    if found and found[0][0] > calendar.edges[0]:
        first, start = written(found[0][0]), written(calendar.edges[0])
        report.error(named.place, f"begins on {first}, after the horizon does; add a value from {start}")
        return None
    return StepFunction(*found) if found else None


def yearly(named: Entry, calendar: Calendar, report: ProblemReport) -> StepFunction | None:
    """Values that each hold from their day of the year."""

    def number(text: str) -> int:
        month, day = parse_day_of_year(text)
        return 100 * month + day

    found = _in_order(named, number, report)
    return calendar.every_year(*np.divmod(found[0], 100), found[1]) if found else None


def from_file(
    entry: Entry, calendar: Calendar, measure: Measure | None, units: Units, report: ProblemReport
) -> StepFunction | None:
    """The column that `entry` names. A flow or a volume is converted, if the file states its unit."""
    from hydrosched.inputs.tables.series_file import read_series_file  # only such a case needs tables

    try:
        path = locate(entry["file"].value, entry["file"].place)
        record_checksum(path, report)
        edges, values = read_series_file(path, entry, measure, units, report.inputs[path])
    except InputError as error:
        # A table's fault has its own file and line, but not the key that named the file.
        place = entry["file"].place
        report.add(
            *(each if each.file == place.file else place.problem(str(each)) for each in error.problems)
        )
        return None
    if fault := _shortfall(edges, values, calendar):
        report.error(entry["file"].place, str(Problem(fault, path)))
        return None
    return StepFunction(edges[:-1], values)


def availability(outages: Entry, report: ProblemReport) -> StepFunction | None:
    """The share of an element that its outages leave. Where they overlap, the least applies."""
    spans = []
    for outage in outages.value:
        first, last = outage.get("from"), outage.get("to")
        if first and last and last < first:
            report.error(
                outage["to"].place, f"{last} is before `from`, {first}; an outage ends after it starts"
            )
        elif first and last:
            spans.append((moment_of(first), moment_of(last) + DAY, outage.get("available", 0.0)))
    if len(spans) < len(outages.value):
        return None
    starts = np.unique([moment_of(date.min), *(moment for span in spans for moment in span[:2])])
    values = np.ones(len(starts))
    for begins, ends, available in spans:
        during = slice(*np.searchsorted(starts, [begins, ends]))
        values[during] = np.minimum(values[during], available)
    return StepFunction(starts, values)


def _in_order(
    named: Entry, parse: Callable[[str], int], report: ProblemReport
) -> tuple[Integers, Floats] | None:
    values: dict[int, float] = {}
    for text, entry in named.value.items():
        try:
            if (when := parse(text)) in values:
                raise Unreadable("this date is given twice; keep one")
        except Unreadable as error:
            report.error(entry.place, str(error))
            continue
        if not entry.faulty:
            values[when] = entry.value
    if not named.value:
        report.error(named.place, "is empty; give at least one date and its value")
    if not values or len(values) < len(named.value):
        return None
    return np.array(sorted(values)), np.array([values[each] for each in sorted(values)])


def _shortfall(edges: Integers, values: Floats, calendar: Calendar) -> str | None:
    """Why records with these edges do not cover the horizon."""
    start, end = calendar.edges[[0, -1]]
    if edges[0] > start:
        return f"begins on {written(edges[0])}, after the horizon does; add values from {written(start)}"
    if edges[-1] < end:
        return f"ends on {written(edges[-1])}, inside the horizon; add values until {written(end)}"
    gaps = np.flatnonzero(np.isnan(values) & (edges[1:] > start) & (edges[:-1] < end))
    if len(gaps):
        return f"has no value for {written(max(edges[gaps[0]], start))}, inside the horizon; fill the gap"
    return None
