"""Dated records, averaged over the periods of a horizon."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from hydrosched.inputs.spelling import Unreadable, parse_moment
from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.periods import DAY, STEPS, date_of, day_of, moment_of, month_of, period_starts, written


class Overlaps:
    """The horizon cut into pieces, each within one period and one record. Raises Unreadable."""

    def __init__(self, times: Sequence[str], dates: Sequence[date]) -> None:
        bounds = np.array([moment_of(day) for day in dates])
        order, starts = _in_order(times)
        end = _end_of_last(starts) if len(starts) > 1 else bounds[1]
        if starts[0] > bounds[0] or end < bounds[-1]:
            first = bounds[0] if starts[0] > bounds[0] else max(end, bounds[0])
            raise Unreadable(
                f"has no record for {written(first)}: the records run from {written(starts[0])} until "
                f"{written(end)}, and the horizon from {dates[0]} until {dates[-1]}"
            )
        _refuse_skipped_dates(starts, bounds)

        cuts = np.union1d(bounds, starts[(starts > bounds[0]) & (starts < bounds[-1])])
        self.piece_start = cuts[:-1]
        self.period = np.searchsorted(bounds, self.piece_start, side="right") - 1
        self.record = order[np.searchsorted(starts, self.piece_start, side="right") - 1]
        self.weight = np.diff(cuts) / np.diff(bounds)[self.period]

    def means(self, values: Floats) -> Floats:
        """Each period's time-weighted mean of one value per record."""
        pieces = values[self.record]
        if len(gaps := self.piece_start[~np.isfinite(pieces)]):
            raise Unreadable(
                f"has a gap (NaN) on {written(gaps[0])}, inside the horizon; fill it, as `import --fill` does"
            )
        return np.bincount(self.period, self.weight * pieces).astype(float)


def record_edges(times: Sequence[str], step: str | None) -> tuple[Integers, Integers]:
    """The moments between a history's records, and the record after each; -1 where dates are skipped.

    `step` is the file's own word for it, which tells how long a lone record lasts. Raises Unreadable.
    """
    order, starts = _in_order(times)
    edges, records = edges_of_records(starts)
    records = np.where(records < 0, -1, order[records])
    if len(starts) == 1:
        if step not in STEPS:
            raise Unreadable("has a single record, which does not show how long it lasts; add more")
        edges = period_starts((date_of if step == "hour" else day_of)(edges[0]), step, np.arange(2))
    if edges[-1] > moment_of(date.max):
        raise Unreadable("runs past the year 9999; correct its last date")
    return edges, records


def edges_of_records(starts: Integers) -> tuple[Integers, Integers]:
    """As `record_edges`, for records that begin at these rising moments. A lone one gets no end."""
    skips = _skips(starts)
    ends = [due for _, due in skips] + ([_end_of_last(starts)] if len(starts) > 1 else [])
    edges = np.union1d(starts, np.array(ends, dtype=np.int64))
    records = np.full(len(starts) + len(skips), -1)
    records[np.searchsorted(edges, starts)] = np.arange(len(starts))
    return edges, records


def _in_order(times: Sequence[str]) -> tuple[Integers, Integers]:
    """The records in order of time, and their starts."""
    if not times:
        raise Unreadable("has no records")
    moments = np.array([_moment(text) for text in times])
    order = np.argsort(moments)
    starts = moments[order]
    if len(twice := starts[1:][np.diff(starts) == 0]):
        raise Unreadable(f"{written(twice[0])} is there twice; keep one record for each date")
    return order, starts


def _refuse_skipped_dates(starts: Integers, bounds: Integers) -> None:
    for index, due in _skips(starts):
        before, after = starts[index : index + 2]
        if after > bounds[0] and due < bounds[-1]:
            skip = f"the records skip from {written(before)} to {written(after)}"
            raise Unreadable(
                f"has a gap on {written(max(due, bounds[0]))}, inside the horizon: {skip}; fill it"
            )


def _skips(starts: Integers) -> list[tuple[int, int]]:
    """Where records come at a steady step, one that lasts two steps or more hides missing ones.

    Returns each such record, and when the next was due.
    """
    lengths = np.diff(starts)
    if len(lengths) < 3:
        return []
    step = int(np.median(lengths))
    if np.mean(_alike(lengths, step)) < 0.66:
        return []
    # A run of equally long records is a change of step, as in a forecast that goes from days to weeks.
    repeats = _alike(lengths[1:], lengths[:-1])
    in_run = np.append(repeats, False) | np.append(False, repeats)
    skips = []
    for index in np.flatnonzero((lengths > 1.75 * step) & ~in_run).tolist():
        steady = index and _alike(lengths[index - 1], step)
        skips.append((index, _end_of_last(starts[index - 1 : index + 1]) if steady else starts[index] + step))
    return skips


def _alike(lengths: Integers, others: Integers | int) -> Flags:
    """Equal, give or take the difference between months."""
    return np.abs(lengths - others) <= 0.12 * lengths


def _end_of_last(starts: Integers) -> int:
    """The last record lasts as long as the one before it; in months, if that one is whole months."""
    before, last = starts[-2:].tolist()
    months = np.diff(month_of(starts[-2:])) * [1, 2]
    due, end = (period_starts(day_of(before), "month", months) + before % DAY).tolist()
    return end if due == last else 2 * last - before


def _moment(text: str) -> int:
    is_month = len(text) == 7 and text[4] == "-" and text[5:].isdigit()
    return moment_of(parse_moment(text + "-01" * is_month))
