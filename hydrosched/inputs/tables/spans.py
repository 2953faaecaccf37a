"""The time that each value of a table stands for."""

import numpy as np

from hydrosched.inputs.tables.dates import BadCell
from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.periods import DAY, HOUR, date_of, month_of, month_start, period_starts, written

# The steps between which a record may change: the least and the most time from a row to the next, and how
# many such waits in a row show the step. Weeks with a few missing can look like fortnights.
_STEPS = (
    (1, 12 * HOUR, 2),
    (DAY - HOUR, DAY + HOUR, 2),
    (7 * DAY, 7 * DAY, 2),
    (14 * DAY, 14 * DAY, 5),
    (28 * DAY, 31 * DAY, 2),
)


class Repeated(BadCell):
    """A date that a series has twice."""

    def __init__(self, index: int, earlier: int, what: str) -> None:
        super().__init__(index, f"{what} is there twice")
        self.earlier = int(earlier)


def spans(times: Integers, monthly: bool) -> tuple[Integers, Integers, Integers]:
    """The rows in order of time, and when each begins and ends. Raises BadCell.

    Values about a month apart are those of calendar months, whichever day they are dated.
    Values a day or more apart begin at midnight, whatever their hour.
    In a record whose step changes, each value begins just when it is dated.
    """
    steps = np.diff(np.unique(times))
    if not monthly and not len(steps):
        if len(times) > 1:
            raise Repeated(1, 0, written(times[0]))
        raise BadCell(0, "has a single date, which does not show how long its value lasts; add more rows")
    if not monthly and (in_force := _changing_steps(np.unique(times))) is not None:
        return _spans_at(in_force, times)
    usual = 30 * DAY if monthly else np.sort(steps)[(len(steps) - 1) // 2]
    months = month_of(times)
    one_a_month = len(np.unique(months)) == len(steps) + 1 and (
        monthly or 28 * DAY <= steps.min() <= 31 * DAY
    )
    if monthly or one_a_month or 29 * DAY <= usual <= 31 * DAY:
        rows = _in_order(months, [text[:7] for text in np.datetime_as_string(months.astype("M8[M]"))])
        return rows, month_start(months[rows]), month_start(months[rows] + 1)
    if usual > 22 * HOUR:
        times, usual = times // DAY * DAY, round(usual / DAY) * DAY
    rows = _in_order(times, None) if usual >= DAY else _through_clock_changes(times)
    starts = times[rows]
    lengths = np.diff(starts)
    # A longer wait is a gap, except that a logger may be set to a longer step, or write only on a change.
    steady = lengths <= (1.5 * usual if usual >= DAY else max(1.5 * usual, 6 * HOUR))
    return rows, starts, starts + np.append(np.where(steady, lengths, usual), usual)


def _changing_steps(moments: Integers) -> Integers | None:
    """The step in force at each of these rising moments. None unless the record keeps several in turn."""
    waits = np.diff(moments)
    kinds = np.select(
        [(waits >= least) & (waits <= most) for least, most, _ in _STEPS], range(len(_STEPS)), -1
    )
    firsts = np.flatnonzero(np.diff(kinds, prepend=-2))
    counts, needed = np.diff(firsts, append=len(kinds)), np.array([each[2] for each in _STEPS])
    is_kept = (kinds[firsts] >= 0) & (counts >= needed[kinds[firsts]])
    firsts, counts = firsts[is_kept], counts[is_kept]
    if len(set(kinds[firsts].tolist())) < 2:
        return None
    usual = np.array(
        [np.sort(waits[at : at + n])[(n - 1) // 2] for at, n in zip(firsts, counts, strict=True)]
    )
    return np.asarray(
        usual[np.maximum(np.searchsorted(firsts, np.arange(len(moments)), side="right") - 1, 0)]
    )


def _spans_at(in_force: Integers, times: Integers) -> tuple[Integers, Integers, Integers]:
    rows = _through_clock_changes(times)
    starts = times[rows]
    is_steady = np.append(np.diff(starts) <= np.maximum(1.5 * in_force[:-1], 6 * HOUR), False)
    ends = np.where(is_steady, np.roll(starts, -1), starts + in_force)
    for row in np.flatnonzero(~is_steady & (in_force >= 28 * DAY)):
        ends[row] = period_starts(date_of(starts[row]), "month", np.array([1]))[0]
    return rows, starts, ends


def bounded_spans(starts: Integers, ends: Integers) -> tuple[Integers, Integers, Integers] | None:
    """As `spans`, where the file gives both bounds. None if they overlap, so that only starts count."""
    rows = np.argsort(starts, kind="stable")
    starts, ends = starts[rows], ends[rows]
    waits = starts[1:] - ends[:-1]
    if len(waits) and waits.min() in (1, 60, DAY):
        ends = ends + waits.min()  # each names its last second, minute or day
    if (ends - starts).min() > 22 * HOUR:
        shift = starts[0] % DAY
        starts, ends = ((each - shift + DAY // 2) // DAY * DAY for each in (starts, ends))
    return (rows, starts, ends) if (ends > starts).all() and (starts[1:] >= ends[:-1]).all() else None


def spans_to(times: Integers, is_last_day: bool) -> tuple[Integers, Integers, Integers]:
    """As `spans`, for values that are dated by their ends or their last days. Raises BadCell."""
    rows, starts, ends = spans(times, False)
    lengths = ends - starts
    if lengths.min() >= 28 * DAY and (month_start(month_of(starts)) == starts).all():
        return spans(times - DAY, True) if (times[rows] - starts < DAY).all() else (rows, starts, ends)
    closes = starts
    if (times[rows] != starts).any():  # a day that ends in the morning is mostly the day before
        closes = starts + DAY * (np.median(times % DAY) >= DAY / 2)
    elif lengths.min() >= DAY and (is_last_day or np.median(lengths) > DAY):
        closes = starts + DAY
    follows = np.append(False, starts[1:] == ends[:-1])
    opens = np.where(follows, np.roll(closes, 1), closes - lengths)
    return rows, np.maximum(opens, np.append(opens[0], closes[:-1])), closes.copy()


def is_skipped_hour(starts: Integers, ends: Integers) -> Flags:
    """Which spans lie in an hour that clocks may skip: from 01:00 to 04:00 on a Sunday of March or April."""
    return _is_early_sunday(starts) & (ends - starts <= HOUR) & np.isin(month_of(starts) % 12, (2, 3))


def with_gaps(starts: Integers, ends: Integers, values: Floats) -> tuple[Integers, Floats]:
    """Edges that leave no time out, and the values between them, with NaN in the gaps."""
    edges = np.union1d(starts, ends)
    spread = np.full((len(edges) - 1, *values.shape[1:]), np.nan)
    spread[np.searchsorted(edges, starts)] = values
    return edges, spread


def _is_early_sunday(times: Integers) -> Flags:
    """From 01:00 to 04:00, when clocks are changed. Day 0 was a Thursday."""
    return (times // DAY % 7 == 3) & (times % DAY >= HOUR) & (times % DAY < 4 * HOUR)


def _in_order(keys: Integers, names: list[str] | None) -> Integers:
    rows = np.argsort(keys, kind="stable")
    for place in np.flatnonzero(np.diff(keys[rows]) == 0)[:1]:
        row = rows[place + 1]
        raise Repeated(row, rows[place], names[row] if names else written(keys[row]))
    return rows


def _through_clock_changes(times: Integers) -> Integers:
    """When summer time ends, early on a Sunday, an hour comes twice. Its first values are kept."""
    first = np.zeros(len(times), dtype=bool)
    first[np.unique(times, return_index=True)[1]] = True
    kept = np.flatnonzero(first | ~_is_early_sunday(times))
    try:
        return kept[_in_order(times[kept], None)]
    except Repeated as error:
        raise Repeated(kept[error.index], kept[error.earlier], written(times[kept[error.index]])) from None
