"""Numbers, lists, dates and scenarios in plain words."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.horizon import Horizon
from hydrosched.model.periods import MONTHS, date_text
from hydrosched.model.tree import Tree
from hydrosched.model.units import ABSTRACT

_MOST_RUNS = 3


def number(value: float, digits: int) -> str:
    rounded = float(f"{value:.{digits}g}") + 0.0
    return f"{rounded:,.12g}"


def quantity(values: Floats, unit: str, digits: int = 7) -> str:
    """Such as "21.3 hm3", or "0.52 to 3.1 m3/s"."""
    least, most = values.min(), values.max()
    if number(least, digits) != number(most, digits):
        digits = min(digits, 4)
    ends = " to ".join(dict.fromkeys(number(each, digits) for each in (least, most)))
    return ends if unit in ("", ABSTRACT.volume, ABSTRACT.flow) else f"{ends} {unit}"


def percent(probability: float, digits: int = 3) -> str:
    return f"{number(100 * probability, digits)}%"


def listed(items: Sequence[str], most: int | None = None) -> str:
    """Such as "a, b and c", or "a, b and 4 more"."""
    if most is not None and len(items) > most + 1:
        items = [*items[:most], f"{len(items) - most} more"]
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def when(horizon: Horizon, depths: Integers) -> str:
    """Such as "in June and July 2028", "from 3 to 16 May 2027" or "in periods 2 to 5 and 9"."""
    depths = np.unique(depths)
    runs = [(run[0], run[-1]) for run in np.split(depths, np.flatnonzero(np.diff(depths) > 1) + 1)]
    dates = horizon.dates
    if len(runs) > _MOST_RUNS:
        first, last = depths[[0, -1]]
        span = when(horizon, np.arange(first, last + 1)) if dates else f"from {first + 1} to {last + 1}"
        return f"in {len(depths)} of the periods {span}"
    if dates is None:
        spans = [_span(str(first + 1), str(last + 1), last - first) for first, last in runs]
        return f"in period{'s' * (len(depths) > 1)} {listed(spans)}"
    if horizon.has_times_of_day:
        return listed(
            [f"from {date_text(dates[first])} until {date_text(dates[last + 1])}" for first, last in runs]
        )
    if all(each.day == 1 for each in dates):
        return listed([_months(dates[first], dates[last], last - first) for first, last in runs])
    return listed([_days(dates[first], dates[last + 1] - timedelta(days=1)) for first, last in runs])


def scenarios(tree: Tree, nodes: Flags) -> str:
    """The scenarios that pass through any of the nodes. Nothing, if the tree has only one."""
    if tree.scenarios == 1:
        return ""
    through = tree.leaves_below(nodes)
    if through.sum() == tree.scenarios:
        return "in both scenarios" if tree.scenarios == 2 else f"in all {tree.scenarios:,} scenarios"
    chance = percent(tree.chance_of(nodes))
    return f"in {through.sum():,} of {tree.scenarios:,} scenarios (probability {chance})"


def _span(first: str, last: str, steps: int) -> str:
    return last if steps == 0 else f"{first} {'and' if steps == 1 else 'to'} {last}"


def _months(first: date, last: date, steps: int) -> str:
    start = MONTHS[first.month - 1] + (f" {first.year}" if first.year != last.year else "")
    return f"{'from' if steps > 1 else 'in'} {_span(start, f'{MONTHS[last.month - 1]} {last.year}', steps)}"


def _days(first: date, last: date) -> str:
    start, end = ([str(each.day), MONTHS[each.month - 1], str(each.year)] for each in (first, last))
    if first == last:
        return f"on {' '.join(end)}"
    differing = 3 if first.year != last.year else 2 if first.month != last.month else 1
    return f"from {' '.join(start[:differing])} to {' '.join(end)}"
