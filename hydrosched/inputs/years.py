"""A history cut into years: the same stretch of the calendar as a case's horizon, once for each year."""

import calendar
import os
from datetime import date

from hydrosched.inputs.hdf5 import fault, open_hdf5, read_attribute, read_numbers, read_texts, reading
from hydrosched.inputs.history import History
from hydrosched.inputs.matching import Names, listing
from hydrosched.inputs.solution import check_format, names_in
from hydrosched.inputs.spelling import Unreadable, find_unit
from hydrosched.model.arrays import Floats
from hydrosched.model.case import Case
from hydrosched.model.names import dataset_name
from hydrosched.model.units import ABSTRACT, CUBIC_METRES_PER_SECOND


def read_years(path: str | os.PathLike[str], case: Case) -> dict[int, dict[str, Floats]]:
    """By first year, the periods' means of each of the case's series that the history has.

    A year is left out if its stretch is not wholly in the record, or has a gap.
    """
    with open_hdf5(path) as file, reading(file):
        check_format(read_attribute(file, "/", "format"), file.filename, 1)
        if (read_attribute(file, "/", "kind") or "").lower() != "history":
            raise fault(file, None, "is not a history: its root attribute `kind` must be history")
        if (dates := case.horizon.dates) is None:
            raise fault(file, None, "is a history, which needs dates; give `start` and `step` in `horizon`")
        times, stored, records = read_texts(file, "time"), Names(names_in(file, "series")), {}
        for name in case.tree.data:
            if found := stored.find(name):
                dataset = f"series/{dataset_name(found)}"
                unit = find_unit(read_attribute(file, dataset, "units") or "")
                records[name] = read_numbers(file, dataset, (len(times),))
                if unit in CUBIC_METRES_PER_SECOND and case.units != ABSTRACT:
                    records[name] *= CUBIC_METRES_PER_SECOND[unit] / CUBIC_METRES_PER_SECOND[case.units.flow]
        if not records:
            raise fault(
                file, "series", f"has none of the series that the case reads: {listing(list(case.tree.data))}"
            )

        years, problem = {}, "has no dates"
        for year in sorted({int(text.strip()[:4]) for text in times if text.strip()[:4].isdecimal()}):
            try:
                history = History(times, [_moved(day, year - dates[0].year) for day in dates])
                years[year] = {name: history.means(values) for name, values in records.items()}
            except (Unreadable, ValueError) as error:
                problem = str(error)
        if not years:
            raise fault(file, "time", f"covers the case's horizon in no year. In its last it {problem}")
        return years


def _moved(day: date, years: int) -> date:
    year = day.year + years
    return date(year, day.month, min(day.day, calendar.monthrange(year, day.month)[1]))
