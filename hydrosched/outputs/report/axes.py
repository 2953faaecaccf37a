"""The scales of a chart: their ends, and round places to label."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import lru_cache
from typing import Literal

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.periods import DAY, MONTHS, day_of
from hydrosched.outputs.text import readable

# A date is given as its ordinal, and a count has only whole labels.
Scale = Literal["linear", "log", "count", "date"]

_MONTHS = [name[:3] for name in MONTHS]
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# A range narrower than this share of its values is a solver's noise, and is not magnified.
_FLAT = 1e-5


@dataclass(frozen=True, eq=False)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]
    is_log: bool = False
    remark: str = ""  # what the labels leave out, such as the year
    power: int = 0  # of ten, in which the labels count

    @property
    def tick_shares(self) -> list[float]:
        return self.share(np.array(list(self.ticks))).tolist()

    def written(self, value: float) -> str:
        number = readable(value / 10.0**self.power, 3).replace("-", "−")
        return f"{number} {self.remark.removesuffix('s')}".strip()

    def share(self, values: Floats | float) -> Floats:
        """How far along each value lies: 0 at the low end, 1 at the high one, NaN if nowhere."""
        values = np.asarray(values, dtype=float)
        if self.is_log:
            return np.log(np.where(values > 0, values, np.nan) / self.low) / math.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)


def axis_for(values: Floats, scale: Scale, most: int, *, rounded: bool) -> Axis:
    """An axis that holds `values`, with about `most` labels. A `rounded` one ends at labels."""
    values = values[np.isfinite(values) & (values > 0) if scale == "log" else np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (1.0, 1.0)
    if scale == "log":
        return _log_axis(low, high, most)
    if scale == "date":
        return _date_axis(low, high if high > low else low + 1, most)
    if high - low <= max(_FLAT * abs(high), 1e-12):
        margin = 1.0 if scale == "count" or abs(high) < 1e-9 else abs(high) / 10
        low, high = (0.0 if abs(low) < 1e-9 else low - margin), high + margin
    step = _round_step((high - low) / most, whole=scale == "count")
    if rounded:
        low, high = math.floor(low / step + 1e-3) * step, math.ceil(high / step - 1e-3) * step
    return _labelled(low, high, step)


def periods_axis(starts: Sequence[date], most: int) -> Axis:
    """Periods of one width, counted from 0, under the moments at which they begin."""
    ticks, day = {}, None
    for at in range(0, len(starts), math.ceil(len(starts) / (most + 1))):
        start, name = starts[at], f"{starts[at].day} {_MONTHS[starts[at].month - 1]}"
        is_within_a_day = isinstance(start, datetime) and start.time() != time() and day in (None, name)
        ticks[float(at)], day = f"{start:%H:%M}" if is_within_a_day else name, name
    return Axis(0.0, len(starts) - 1.0, ticks, remark="not to scale")


def ordinals(moments: Integers) -> Floats:
    """The places of moments on a scale of dates."""
    return moments / DAY + day_of(0).toordinal()


def day_name(day: date) -> str:
    clock = f" {day:%H:%M}" if isinstance(day, datetime) else ""
    return f"{day.day} {_MONTHS[day.month - 1]} {day.year}{clock}"


def _round_step(least: float, *, whole: bool) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= least * (1 - 1e-9))
    return max(step, 1.0) if whole else step


@lru_cache(maxsize=256)
def _labelled(low: float, high: float, step: float) -> Axis:
    places = [each * step for each in range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)]
    largest = max(abs(low), abs(high))
    power = 3 * math.floor(math.log10(largest) / 3) if not 1e-3 <= largest < 2e6 else 0
    decimals = max(0, power - math.floor(math.log10(step) + 1e-9))
    ticks = {each: f"{each / 10.0**power:,.{decimals}f}".replace("-", "−") for each in places}
    remark = {0: "", 6: "millions", 9: "billions"}.get(power, f"× {_power_of_ten(power)}")
    return Axis(low, high, ticks, remark=remark, power=power)


def _log_axis(low: float, high: float, most: int) -> Axis:
    first = math.floor(math.log10(low))
    last = max(math.ceil(math.log10(high)), first + 1)
    step = math.ceil((last - first) / most)
    ticks = {10.0**each: _power_of_ten(each) for each in range(first, last + 1) if each % step == 0}
    return Axis(10.0**first, 10.0**last, ticks, is_log=True)


def _power_of_ten(power: int) -> str:
    return {0: "1", 1: "10"}.get(power, "10" + str(power).translate(_SUPERSCRIPTS))


def _hour_axis(low: float, high: float, most: int) -> Axis:
    step = next((hours for hours in (1, 2, 3, 6) if 24 * (high - low) <= hours * most), 12)
    hours = range(step * math.ceil(24 * low / step - 1e-6), math.floor(24 * high + 1e-6) + 1, step)
    days = dict.fromkeys(day_name(date.fromordinal(math.floor(each))) for each in (low, high - 1e-6))
    return Axis(low, high, {each / 24: f"{each % 24:02}:00" for each in hours}, remark=" to ".join(days))


def _date_axis(low: float, high: float, most: int) -> Axis:
    if high - low <= 2 and (low % 1 or high % 1):
        return _hour_axis(low, high, most)
    first, last = date.fromordinal(math.ceil(low)), date.fromordinal(math.floor(high))
    span, years = (last - first).days, "–".join(dict.fromkeys((str(first.year), str(last.year))))
    if step := next((days for days in (1, 2, 7, 14, 28) if span <= days * most), None):
        days = map(date.fromordinal, range(first.toordinal(), last.toordinal() + 1, step))
        ticks = {float(day.toordinal()): f"{day.day} {_MONTHS[day.month - 1]}" for day in days}
        return Axis(low, high, ticks, remark=years)
    most += most // 2  # since these labels are shorter
    step = next((months for months in (1, 2, 3, 6) if span <= 30.5 * months * most), None)
    step = step or 12 * round(_round_step(span / 365.25 / most, whole=True))
    months = range(12 * first.year + first.month - (first.day == 1), 12 * last.year + last.month)
    starts = [date(each // 12, each % 12 + 1, 1) for each in months if each % step == 0]
    ticks = {
        float(day.toordinal()): _MONTHS[day.month - 1] if day.month > 1 else str(day.year) for day in starts
    }
    return Axis(low, high, ticks, remark=years if step < 12 else "")
