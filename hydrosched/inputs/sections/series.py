"""Series: from their forms in a file to the model's one form, checked at every node and in every block."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydrosched.inputs.documents.entry import Entry, only_one
from hydrosched.inputs.matching import Names, listing
from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.inputs.sections import dated
from hydrosched.inputs.sections.calendar import Calendar
from hydrosched.inputs.sections.horizon import wrong_length
from hydrosched.inputs.trees.data import TreeData
from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.elements.quantities import Measure, Quantity
from hydrosched.model.horizon import Horizon
from hydrosched.model.series import Points, Series
from hydrosched.model.tree import Tree
from hydrosched.model.units import Units

# It stands in for a series whose fault has been reported. No comparison with NaN holds, so none follows.
UNKNOWN = Series.of(math.nan)


_FORMS = ("monthly", "blocks", "data", "dated", "yearly", "file", "least", "greatest", "sum", "level")
_OF_A_FILE = ("column", "date_format", "decimal", "missing")


@dataclass(frozen=True)
class Usage:
    """What a key's series describes, which settles the forms that it may take."""

    by_block: bool = True
    at_end: bool = False  # whether it takes its value at the period's end, not over the period
    measure: Measure | None = None
    curve: Points | None = None  # of the reservoir whose storage it is; empty if that is faulty

    @staticmethod
    def of(quantity: Quantity) -> "Usage":
        measure = quantity.measure if quantity.measure in ("flow", "volume") else None
        return Usage(quantity.by_block, quantity.extent == "end", measure)

    @property
    def unitless(self) -> "Usage":
        """The same for a cost, weight or factor that goes with the quantity."""
        return replace(self, measure=None, curve=None)


BY_PERIOD = Usage(by_block=False)


class ListPositions(NamedTuple):
    """How lists that were written for one horizon serve another."""

    length: int
    positions: Integers  # in a list, of each period


class SeriesReader:
    """Reads a case's series. One that needs a faulty (None) horizon, tree or blocks is UNKNOWN."""

    def __init__(
        self,
        horizon: Horizon | None,
        data: TreeData | None,
        blocks: tuple[str, ...] | None,
        report: ProblemReport,
        units: Units,
        calendar: Calendar | None,
        lists: ListPositions | None = None,
    ) -> None:
        self.horizon, self.data, self.blocks, self.report = horizon, data, blocks, report
        self.units, self.calendar, self.lists = units, calendar, lists
        self.outcomes = data.tree.outcomes() if data else Tree.path(horizon.periods if horizon else 1)
        self.tied_to_start: list[Place] = []  # the lists that are tied to the start date

    def read(
        self,
        entry: Entry,
        usage: Usage,
        *,
        signed: bool = True,
        no_limit: float | None = None,
        most: float = math.inf,
        takes_lags: bool = False,
    ) -> Series:
        """A checked series, or UNKNOWN. `no_limit` is the infinity that the key may be set to."""
        if no_limit is not None and entry.value == no_limit:
            return Series.of(no_limit)
        series = self._form(entry, usage)
        if not self.check_lags(series, entry.place, takes_lags):
            return UNKNOWN
        values = self.table(series)
        # Until a fault has been reported, a NaN can only be an overflow times zero.
        overflow = np.isinf(values) if self.report.problems else ~np.isfinite(values)
        if overflow.any():
            self.report.error(entry.place, f"is too large to be a number{self.where(overflow)}")
        elif not signed and (wrong := values < 0).any():
            self.report.error(
                entry.place, f"is {values[wrong][0]:g}{self.where(wrong)}, but cannot be negative"
            )
        elif (wrong := values > most).any():
            self.report.error(
                entry.place, f"is {values[wrong][0]:g}{self.where(wrong)}, but cannot be above {most:g}"
            )
        else:
            return series
        return UNKNOWN

    def check_lags(self, series: Series, place: Place, takes_lags: bool = False) -> bool:
        """Expand the tree if the series reads a lagged one where that cannot be a state. False on failure."""
        lagged = self.data.lagged if self.data else ()
        for product in series.blocks if lagged else ():
            name = next((each for each in product.names() if each in lagged), None)
            if self.data and name and not (takes_lags and product.linear_terms(lagged)):
                is_expanded = self.data.expand_for(name, place)
                self.outcomes = self.data.tree.outcomes()
                return is_expanded
        return True

    def table(self, series: Series) -> Floats:
        return series.table(self.outcomes)

    def first_excess(self, low: Series, high: Series) -> tuple[float, float, str] | None:
        """Both values at the first spot where `low` is above `high`, and the words for that spot."""
        lows, highs = self.table(low), self.table(high)
        wrong = lows > highs
        if not wrong.any():
            return None
        lows, highs = np.broadcast_arrays(lows, highs)
        return lows[wrong][0], highs[wrong][0], self.where(wrong)

    def where(self, wrong: Flags) -> str:
        """Words for the first spot that is marked in a table; none if all spots are alike."""
        row, column = np.argwhere(wrong)[0]
        words = f" in period {self.outcomes.period[row]}" if wrong.shape[0] > 1 else ""
        return words + (f" in block {self.blocks[column]}" if self.blocks and wrong.shape[1] > 1 else "")

    def block(self, name: str, place: Place) -> int | None:
        found = self.blocks and self.report.resolve(name, Names(self.blocks), "block", place)
        return self.blocks.index(found) if self.blocks and found else None

    def calendar_for(self, place: Place) -> Calendar | None:
        """The calendar, for a key that needs dates. Without them it is None, and an error."""
        if self.calendar is None and self.horizon and not self.report.failed("horizon"):
            self.report.error(place, "needs dates; give `start` and `step` in `horizon`")
        return self.calendar

    def availability(self, outages: Entry) -> Series:
        calendar, function = self.calendar_for(outages.place), dated.availability(outages, self.report)
        return calendar.means(function, by_block=True) if calendar and function else UNKNOWN

    def _form(self, entry: Entry, usage: Usage) -> Series:
        if isinstance(entry.value, float):
            if math.isfinite(entry.value):
                return Series.of(entry.value)
            self.report.error(entry.place, "cannot be infinite here; give a finite number")
            return UNKNOWN
        if isinstance(entry.value, list):
            return self._per_period(entry)
        form = only_one(entry, _FORMS, self.report)
        for key in _OF_A_FILE if "file" not in entry else ():
            if key in entry:
                self.report.error(entry[key].place, "goes only with `file`; remove it")
        if "scale" not in entry:
            return self._mapping(form, entry, usage)
        if form == "level":
            self.report.error(
                entry["scale"].place, "cannot stand beside `level`; put it inside, on the level"
            )
        # The scale may be what converts the unit.
        unscaled = self._mapping(form, entry, replace(usage, measure=None))
        return unscaled * self._form(entry["scale"], usage.unitless)

    def _mapping(self, form: str | None, entry: Entry, usage: Usage) -> Series:
        if form is None or entry[form].faulty:
            return UNKNOWN
        value = entry[form]
        match form:
            case "blocks":
                return self._by_block(value, usage)
            case "data":
                return self._from_tree(value, usage)
            case "least" | "greatest" | "sum":
                return Series.function(form, [self._form(each, usage) for each in value.value])
            case "level":
                return self._volume_at(value, usage)
        if not (calendar := self.calendar_for(value.place)):
            return UNKNOWN
        if form == "monthly":
            return Series.of(_numbers(value)[calendar.months(usage.at_end)])
        if form == "file":
            function = dated.from_file(entry, calendar, usage.measure, self.units, self.report)
        else:
            function = (dated.dated if form == "dated" else dated.yearly)(value, calendar, self.report)
        if function is None:
            return UNKNOWN
        return calendar.at_ends(function) if usage.at_end else calendar.means(function, usage.by_block)

    def _volume_at(self, entry: Entry, usage: Usage) -> Series:
        if usage.curve is None:
            cure = "it is only for a storage of a reservoir with a `curve`, in that reservoir's own keys"
            self.report.error(entry.place, f"no curve turns this level into a volume; {cure}")
        if not usage.curve:
            return UNKNOWN
        level = self._form(entry, usage.unitless)
        levels, low, high = self.table(level), usage.curve[0][0], usage.curve[-1][0]
        if (off := (levels < low) | (levels > high)).any():
            span = f"which runs from {low:.10g} to {high:.10g}; correct it, or extend the curve"
            self.report.error(entry.place, f"{levels[off][0]:.10g}{self.where(off)} is off the curve, {span}")
            return UNKNOWN
        return Series.function("curve", [level], tuple(point[:2] for point in usage.curve))

    def _per_period(self, listed: Entry) -> Series:
        if self.horizon is None:
            return UNKNOWN
        length, positions = self.lists or (self.horizon.periods, slice(None))
        if len(listed.value) != length:
            self.report.error(listed.place, wrong_length(len(listed.value), length))
            return UNKNOWN
        self.tied_to_start.append(listed.place)
        return Series.of(_numbers(listed)[positions])

    def _by_block(self, named: Entry, usage: Usage) -> Series:
        if not usage.by_block:
            self.report.error(
                named.place, "this quantity has one value for the whole period, not one per block"
            )
            return UNKNOWN
        parts: dict[int | None, Series] = {}
        for name, entry in named.value.items():
            block = self.block(name, entry.place)
            if block is not None and block in parts:
                self.report.error(entry.place, "this block is given twice; keep one")
            parts[block] = self._form(entry, usage)
        if self.blocks is None or None in parts:
            return UNKNOWN
        if missing := [name for block, name in enumerate(self.blocks) if block not in parts]:
            self.report.error(named.place, f"must name every block; add {listing(missing)}")
            return UNKNOWN
        return Series(tuple(parts[block].product(block) for block in range(len(self.blocks))))

    def _from_tree(self, reference: Entry, usage: Usage) -> Series:
        name = self.data and self.data.use(reference, usage.measure)
        return Series.of(1.0, name) if name else UNKNOWN


def _numbers(listed: Entry) -> Floats:
    """A list's numbers, with NaN for each faulty one."""
    return np.array([each.value for each in listed.value], dtype=float)
