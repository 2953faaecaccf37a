"""NetCDF of any version, by the CF conventions: each variable along time, at each of its stations."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from hydrosched.inputs.hdf5 import text_of
from hydrosched.inputs.spelling.text import words_of
from hydrosched.inputs.spelling.units import unit_size
from hydrosched.inputs.tables.column import MOST_STORED_BYTES, TableColumn, check_cells, library_faults
from hydrosched.inputs.tables.dates import BadCell, moments
from hydrosched.inputs.tables.words import identifies
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.errors import InputError, Problem

MOST_TIMES = 5_000_000

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
# What follows the origin is its time zone. Without that, the times are those of the zone's own clocks.
_ORIGIN = re.compile(r".*? since +-?\d+-\d+-\d+(?:[T ] *\d+(?::\d+(?::[\d.]+)?)?)?", re.IGNORECASE)
_UNNAMED = "phony_dim"  # how the library calls the dimensions of plain HDF5
_RAGGED = ("sample_dimension", "instance_dimension")

Variable = Any  # of netCDF4


class _Coordinate(NamedTuple):
    """The name of one place along a dimension, and any others that the file has for it."""

    name: str
    about: tuple[str, ...] = ()


def read_netcdf(content: bytes, path: str, scaled_axes: dict[str, int]) -> list[TableColumn]:
    """A column for each series along time, if there is any. Read from memory, the file needs no lock.

    `scaled_axes` is for plain HDF5, where the library overlooks a scale on only one axis of a dataset.
    """
    import netCDF4

    with library_faults("NetCDF", path), netCDF4.Dataset("in-memory", memory=content) as file:
        file.set_auto_scale(False)
        file.set_auto_chartostring(False)
        return _File(dict(_variables(file)), path, scaled_axes).columns()


class _File:
    def __init__(self, variables: dict[str, Variable], path: str, scaled_axes: dict[str, int]) -> None:
        self.variables, self.path, self.scaled_axes = variables, path, scaled_axes
        self.timings: dict[str, tuple[Integers, Integers | None]] = {}

    def columns(self) -> list[TableColumn]:
        numeric = {name: each for name, each in self.variables.items() if _kind(each) in "fiu" and each.shape}
        timed = [name for name, each in numeric.items() if " since " in _text(each, "units").lower()]
        clocks = sorted((name for name in timed if numeric[name].ndim == 1), key=self._rank, reverse=True)
        bounds = {_bounds_name(each) for each in numeric.values()}
        columns: list[TableColumn] = []
        cells = 0
        for name, variable in numeric.items():
            is_axis = variable.dimensions == (variable.name,) or any(_text(variable, key) for key in _RAGGED)
            along = [clock for clock in clocks if _axis(variable, numeric[clock]) is not None]
            is_aside = name in timed or variable.name in bounds or _text(variable, "flag_meanings")
            if along and variable.size and not (is_axis or is_aside):
                cells += variable.size
                check_cells(1, len(columns) + variable.size // numeric[along[0]].size, self.path)
                check_cells(cells, 1, self.path)
                columns += self._series(name, along[0])
        return columns

    def _rank(self, clock: str) -> tuple[bool, int, bool]:
        """Greater for the better time axis. When a forecast was made is not the time that it is for."""
        variable = self.variables[clock]
        is_issue = "reference" in f"{clock} {_text(variable, 'standard_name')}"
        return not is_issue, variable.size, variable.dimensions == (variable.name,)

    def _series(self, name: str, clock: str) -> Iterator[TableColumn]:
        variable, unit = self.variables[name], _text(self.variables[name], "units")
        if clock not in self.timings:
            self.timings[clock] = self._timing(clock)
        times, ends = self.timings[clock]
        axis = _axis(variable, self.variables[clock]) or 0
        if name in self.scaled_axes and variable.shape[self.scaled_axes[name]] == len(times):
            axis = self.scaled_axes[name]
        table = np.moveaxis(_unpacked(variable), axis, 0).reshape(len(times), -1)
        others = [
            self._labels(variable, each, variable.shape[place])
            for place, each in enumerate(variable.dimensions)
            if place != axis
        ]
        meaning = (_text(variable, "long_name"), _text(variable, "standard_name"))
        for station, rows in self._stations(variable, variable.dimensions[axis]):
            for place, labels in enumerate(product(*others)):
                labels = (station, *labels)
                yield TableColumn(
                    labels=(name, *(each.name for each in labels if each.name)),
                    layout="NetCDF",
                    times=times[rows],
                    ends=None if ends is None else ends[rows],
                    numbers=table[rows, place].copy,
                    units=(unit,) if unit else (),
                    about=tuple(filter(None, (*meaning, *(text for each in labels for text in each.about)))),
                    likely=unit_size(unit) is not None,
                )

    def _stations(self, data: Variable, samples: str) -> list[tuple[_Coordinate, Integers | slice]]:
        """Each station's rows, where a ragged array lists them all along one dimension."""
        for each in self.variables.values():
            if _text(each, "sample_dimension") == samples and each.ndim == 1:
                stations, counts = each.dimensions[0], self._read(each).astype(int)
                if counts.min() < 0 or counts.sum() > MOST_TIMES:
                    raise self._fault(each.name, "has impossible counts of values; write the file again")
                owners = np.repeat(np.arange(each.size), counts)
            elif (stations := _text(each, "instance_dimension")) and each.dimensions == (samples,):
                owners = self._read(each).astype(int)
            else:
                continue
            size = len(each.group().dimensions[stations])
            check_cells(1, size, self.path)
            order = np.argsort(owners, kind="stable")
            rows = np.split(order, np.searchsorted(owners[order], np.arange(size + 1)))[1:-1]
            return [
                pair for pair in zip(self._labels(data, stations, size), rows, strict=True) if len(pair[1])
            ]
        return [(_Coordinate(""), slice(None))]

    def _labels(self, data: Variable, dimension: str, size: int) -> list[_Coordinate]:
        """What the file calls each station or member along a dimension; failing that, their numbers."""

        def rank(each: Variable) -> tuple[bool, ...]:
            is_text = _kind(each) in "SU"
            return (
                bool(_text(each, "cf_role")),
                is_text and each.name in (dimension, *_text(data, "coordinates").split()),
                is_text and identifies(each.name, holds_text=True),
                each.name == dimension or identifies(each.name, holds_text=False),
                is_text,
            )

        is_plain = any(each.startswith(_UNNAMED) for each in data.dimensions)
        fitting = [
            each
            for each in self.variables.values()
            if (each.dimensions[:1] == (dimension,) or (is_plain and _kind(each) in "SU"))
            and each.shape[:1] == (size,)
            and each.ndim <= 1 + (each.dtype == "S1")
            and (_kind(each) in "SUiu" or _text(each, "cf_role"))
            and not _text(each, "sample_dimension")
        ]
        texts = {each.name: self._texts(each) for each in sorted(fitting, key=rank, reverse=True)}
        numbers = [str(number) for number in range(1, size + 1)]
        names = next((each for each in texts.values() if len(set(each)) == size), numbers)
        worded = {each.name for each in fitting if _kind(each) in "SU"}
        others = [each for name, each in texts.items() if name in worded or "id" in words_of(name)]
        if size == 1:
            return [_Coordinate("", tuple(each[0] for each in texts.values()))]
        return [_Coordinate(name, tuple(about)) for name, *about in zip(names, *others, strict=True)]

    def _texts(self, variable: Variable) -> list[str]:
        values = self._read(variable)
        if values.ndim == 2:
            return [text_of(b"".join(letters)).strip() for letters in values.tolist()]
        return [text_of(each).strip().removesuffix(".0") for each in values]

    def _read(self, variable: Variable) -> np.ndarray:
        check_cells(variable.size, 1, self.path)
        if variable.size * np.dtype(variable.dtype).itemsize > MOST_STORED_BYTES:
            raise self._fault(variable.name, f"declares more than the limit of {MOST_STORED_BYTES:,} bytes")
        return np.ma.getdata(variable[...])

    def _timing(self, name: str) -> tuple[Integers, Integers | None]:
        """When each value begins, and when it ends if the file has bounds."""
        clock = self.variables[name]
        if clock.size > MOST_TIMES:
            raise self._fault(name, f"declares more than the limit of {MOST_TIMES:,} times")
        units, calendar = _text(clock, "units"), _text(clock, "calendar").lower() or "standard"
        if units.lower().startswith("month"):
            calendar = "360_day"  # only in a calendar of equal months can months be counted
        bounds = clock.group().variables.get(_bounds_name(clock))
        if bounds is None or bounds.shape not in ((clock.size, 2), (2, clock.size)):
            return self._moments(name, _unpacked(clock), units, calendar), None
        lower, upper = np.sort(np.moveaxis(_unpacked(bounds), _axis(bounds, clock) or 0, 1), axis=0)
        ends = self._moments(name, upper, units, calendar) if calendar in _REAL_CALENDARS else None
        return self._moments(name, lower, units, calendar), ends

    def _moments(self, name: str, counts: Floats, units: str, calendar: str) -> Integers:
        import cftime

        if not np.isfinite(counts).all():
            raise self._fault(name, "lacks some of its times; write the file again")
        if units.startswith("nanoseconds"):  # as xarray may write, and cftime does not read
            counts, units = counts / 1e9, units.removeprefix("nano")
        origin, by_month = _ORIGIN.match(units), units.lower().startswith("month")
        try:
            dates = cftime.num2date(counts, " ".join((origin[0] if origin else units).split()), calendar)
            parts = [
                (at.year, at.month, 1 if by_month else at.day, 3600 * at.hour + 60 * at.minute + at.second, 0)
                for at in (each + timedelta(seconds=0.5) if each.microsecond else each for each in dates)
            ]
            return moments(parts, ["{}-{}-{}".format(*each) for each in parts])
        except BadCell as error:
            raise self._fault(name, f"its {calendar} calendar is not the real one: {error}") from None
        except (ValueError, OverflowError, TypeError) as error:
            raise self._fault(name, f"its times in '{units}' cannot be read ({error})") from None

    def _fault(self, name: str, message: str) -> InputError:
        return InputError(Problem(message, self.path, key=f"/{name}"))


def _variables(group: Any) -> Iterator[tuple[str, Variable]]:
    for name in sorted(group.variables):
        yield f"{group.path}/{name}".lstrip("/"), group.variables[name]
    for each in group.groups.values():
        yield from _variables(each)


def _bounds_name(variable: Variable) -> str:
    """Tools that cut or join files often lose the attribute, and keep the variable under its usual name."""
    usual = (
        name for end in ("bnds", "bounds") if (name := f"{variable.name}_{end}") in variable.group().variables
    )
    return _text(variable, "bounds") or next(usual, "")


def _kind(variable: Variable) -> str:
    """As numpy's letter. A compound or ragged type is `V`."""
    return "U" if variable.dtype is str else getattr(variable.datatype, "kind", "V")


def _axis(variable: Variable, clock: Variable) -> int | None:
    """Where the variable runs along that clock. Plain HDF5 names no dimensions, so there length decides."""
    (time,), dimensions = clock.get_dims(), variable.get_dims()
    same = [place for place, each in enumerate(dimensions) if each is time]
    unnamed = [
        place
        for place, each in enumerate(dimensions)
        if each.name.startswith(_UNNAMED) and len(each) == len(time)
    ]
    return next(iter(same + unnamed), None)


def _text(variable: Variable, attribute: str) -> str:
    """An attribute in any letter case, as text however it is stored."""
    key = next((each for each in variable.ncattrs() if each.strip().lower() == attribute.lower()), None)
    return " ".join(map(text_of, np.ravel(variable.getncattr(key)))).strip() if key else ""


def _unpacked(variable: Variable) -> Floats:
    """With NaN where the library finds a fill value, a missing value or one outside the valid range."""

    def numbers(attribute: str) -> list[float]:
        with suppress(ValueError):
            return [float(each) for each in re.split(r"[ ,]+", _text(variable, attribute))]
        return []

    stored = np.ma.asarray(variable[...])
    values = np.ma.filled(stored.astype(float), np.nan)
    # The library passes over an attribute that is not of the variable's own type.
    for code in (*numbers("_FillValue"), *numbers("missing_value")):
        values[np.isclose(values, code, rtol=1e-7, atol=0)] = np.nan
    if _text(variable, "_Unsigned").lower() == "true" and stored.dtype.kind == "i":
        values %= 2.0 ** (8 * stored.dtype.itemsize)
    else:
        least, most = (numbers("valid_range") + [-np.inf, np.inf])[:2]
        least, most = max([least, *numbers("valid_min")]), min([most, *numbers("valid_max")])
        values[(values < least) | (values > most)] = np.nan
    scale, offset = (numbers("scale_factor") + [1.0])[0], (numbers("add_offset") + [0.0])[0]
    return values * scale + offset  # what overflows counts as missing
