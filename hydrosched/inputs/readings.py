"""Today's storages or levels, from a dated table."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from hydrosched.inputs.case import read_units
from hydrosched.inputs.documents.entry import Entry
from hydrosched.inputs.files import locate
from hydrosched.inputs.matching import Names, listing, plain_heading
from hydrosched.inputs.planned_case import PlannedCase, file_entry
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.sections.slips import FAR_OUTSIDE
from hydrosched.inputs.spelling.text import without_brackets, words_of
from hydrosched.inputs.spelling.units import megawatt_hours, metres, unit_size
from hydrosched.inputs.tables.column import TableColumn
from hydrosched.inputs.tables.in_case import hints_of, options_as_keys, values_of
from hydrosched.inputs.tables.source import read_columns
from hydrosched.model.case import Case
from hydrosched.model.errors import InputError
from hydrosched.model.periods import DAY, day_of, moment_of
from hydrosched.model.units import ABSTRACT, CUBIC_METRES, METRES, Units

_LEVEL_WORDS = ("level", "elevation", "stage", "height")
_OTHER_WORDS = ("storage", "volume", "energy")
_OTHER_UNIT = "If the heading misleads, give the unit in `plan.storages.units`"


@dataclass(frozen=True)
class Reading:
    """What a reservoir or a battery held, in the case's units."""

    section: str
    element: str
    value: float
    is_level: bool
    day: date
    place: Place


def read_readings(case: PlannedCase, day: date) -> list[Reading]:
    """The latest reading up to `day` of each reservoir, and of any battery that has a column."""
    if "storages" not in case.section:
        return []
    entry, report = file_entry(case.section["storages"]), ProblemReport()
    path = locate(entry["file"].value, entry["file"].place)
    with options_as_keys():
        columns = read_columns(path, hints_of(entry))
    lakes, batteries = (case.root.get(section, {}) for section in ("reservoirs", "batteries"))
    headings, stated_units = (
        {
            report.resolve(name, Names([*lakes, *batteries]), "reservoir or battery", each.place): each.value
            for name, each in entry.get(key, {}).items()
        }
        for key in ("columns", "units")
    )
    unmeasured = {
        report.resolve(each.value, Names(lakes), "reservoir", each.place)
        for each in entry.get("unmeasured", [])
    }
    wanted = [("reservoirs", name) for name in lakes if name not in unmeasured]
    wanted += [("batteries", name) for name in batteries if name in headings or _headed(columns, name)]
    readings = []
    for section, name in wanted:
        with report.collecting():
            column = _column(columns, name, headings.get(name, name), path)
            value, when, place = _latest(column, entry, path, day)
            unit = stated_units.get(name) or _unit_of(column, name)
            is_level = section == "reservoirs" and _holds_levels(column, name, unit)
            if is_level and "curve" not in lakes[name]:
                raise InputError(place.problem("is a level, but the reservoir has no `curve`; add one"))
            if section == "batteries":
                factor = _to_mwh(unit or "MWh", place)
            else:
                factor = _to_case_unit(unit, read_units(case.root), place) if unit else 1.0
            if value < 0 and not is_level:
                raise InputError(place.problem(f"is {value:g}, but nothing holds less than 0; correct it"))
            readings.append(Reading(section, name, value * factor, is_level, when, place))
    report.raise_problems()
    return readings


def check_plausible(readings: list[Reading], case: Case) -> None:
    """Refuse a storage far above its lake's `max`: unattended, a typing error would order a flood."""
    problems = []
    for each in readings:
        lake = case.basin.reservoirs[each.element] if each.section == "reservoirs" else None
        if lake and not each.is_level and lake.initial == each.value:
            most = lake.max.table(case.tree.outcomes()).max()
            if each.value > FAR_OUTSIDE * most > 0:
                cure = "correct it, or say in the heading that it is a level or in other units"
                problems.append(
                    each.place.problem(f"is {each.value:g}, far above the `max` of {most:g}; {cure}")
                )
    if problems:
        raise InputError(*problems)


def _headed(columns: list[TableColumn], name: str) -> list[TableColumn]:
    """The columns with just that name; failing that, with it before a unit or a word such as `level`."""

    spellings = {plain_heading(f"{name} {word}") for word in ("", *_LEVEL_WORDS, *_OTHER_WORDS)}
    return [each for each in columns if each.name == name] or [
        each
        for each in columns
        if any(
            spellings & {plain_heading(label), plain_heading(without_brackets(label))}
            for label in each.labels
        )
    ]


def _column(columns: list[TableColumn], name: str, heading: str, path: str) -> TableColumn:
    found = _headed(columns, heading)
    if len(found) == 1:
        return found[0]
    cure = f"name one in `plan.storages.columns`, from {listing([each.name for each in found or columns])}"
    if found:
        raise InputError(Place(path).problem(f"has {len(found)} columns that could be '{name}'; {cure}"))
    raise InputError(
        Place(path).problem(f"has no column '{heading}' with a number in it; add one, or {cure}")
    )


def _latest(column: TableColumn, entry: Entry, path: str, day: date) -> tuple[float, date, Place]:
    """The last value up to `day`, its date and its place. Of two rows of one date, the later holds."""
    with options_as_keys():
        values = values_of(column, entry)
    rows = np.flatnonzero(np.isfinite(values) & (column.times < moment_of(day) + DAY))
    if not len(rows):
        raise InputError(Place(path, key=column.name).problem(f"has no reading up to {day}; add today's"))
    row = rows[np.argsort(column.times[rows], kind="stable")[-1]]
    when = day_of(column.times[row])
    place = Place(path, None if column.lines is None else int(column.lines[row]), column.name)
    if (age := (day - when).days) > entry.get("max_age", 1):
        stale = (
            f"is stale: the last reading is of {when}, {age} day{'s' * (age > 1)} before the plan of {day}"
        )
        raise InputError(place.problem(f"{stale}; add today's, or raise `plan.storages.max_age`"))
    return float(values[row]), when, place


def _unit_of(column: TableColumn, name: str) -> str:
    """A column's unit. Whatever stands in brackets counts, so that an unknown one is not passed over."""
    remarks = [each for each in re.findall(r"[(\[]([^(\[]*?)[)\]]", column.labels[-1]) if each not in name]
    return next(iter([*column.units, *reversed(remarks)]), "").strip()


def _holds_levels(column: TableColumn, name: str, unit: str) -> bool:
    if unit:
        return metres(unit) is not None
    return bool((set(words_of(column.labels[-1])) - set(words_of(name))) & set(_LEVEL_WORDS))


def _to_case_unit(unit: str, units: Units, place: Place) -> float:
    if units == ABSTRACT:
        return 1.0
    if length := metres(unit):
        return length / METRES[units.length]
    size = unit_size(unit)
    if size is None or size.is_flow:
        raise InputError(place.problem(f"is in {unit}; give a volume, or a level in m or ft. {_OTHER_UNIT}"))
    return size.cubic_metres / CUBIC_METRES[units.volume]


def _to_mwh(unit: str, place: Place) -> float:
    if (size := megawatt_hours(unit)) is None:
        raise InputError(place.problem(f"is in {unit}; give a battery's energy in MWh. {_OTHER_UNIT}"))
    return size
