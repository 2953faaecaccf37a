"""Columns of numbers, periods and units as a planner would write them."""

import math
from collections.abc import Iterable

import numpy as np

from hydrosched.model.horizon import Horizon
from hydrosched.outputs.report.axes import day_name
from hydrosched.outputs.text import readable


def figures(values: Iterable[float]) -> list[str]:
    """A column of numbers with their decimal points in line, but for those too small to show that way."""
    numbers = np.array(list(values), dtype=float) + 0.0
    sizes = np.abs(numbers[np.isfinite(numbers) & (numbers != 0)])
    order = math.floor(math.log10(np.median(sizes))) if len(sizes) else 0
    decimals = min(max(3 - order, 0), 2) if order >= 0 else min(2 - order, 6)
    while decimals and np.array_equal(sizes.round(decimals), sizes.round(decimals - 1)):
        decimals -= 1
    return [
        f"{each:,.{decimals}f}" if each == 0 or 10.0**-decimals <= abs(each) < 1e15 else readable(each, 2)
        for each in numbers.tolist()
    ]


def days(horizon: Horizon, first: int, last: int) -> str:
    """From the start of one period to the end of another; empty without a calendar."""
    return " to ".join(dict.fromkeys(map(day_name, horizon.days(first, last) or ())))


def unit_name(unit: str) -> str:
    return {"volume": "volume units", "flow": "flow units"}.get(unit, unit.replace("m3", "m³"))
