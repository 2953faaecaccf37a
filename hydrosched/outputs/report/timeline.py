"""Charts along the horizon."""

from collections.abc import Iterable, Sequence

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.horizon import Horizon
from hydrosched.outputs.report.axes import axis_for, ordinals, periods_axis
from hydrosched.outputs.report.chart import HALF, THIRD, WHOLE, Layer, chart, labels_across
from hydrosched.outputs.report.markup import Html

# Steps narrower than a few pixels look like noise, so longer horizons join the steps' middles.
_MOST_STEPS = 60
MOST_IN_A_COLUMN = 200
# Beside periods this many times as long, the first ones, which matter most, could not be seen.
_MOST_UNEVEN = 10


class Timeline:
    """For charts that stand `columns` to a row, unless so many periods need the page's whole width.

    A step is a period; or, given the `shares` of each period's blocks, one of its blocks.
    """

    def __init__(self, horizon: Horizon, columns: int, shares: Floats | None = None) -> None:
        self.horizon = horizon
        self.columns = columns if horizon.periods <= MOST_IN_A_COLUMN else 1
        self._size = (WHOLE, HALF, THIRD)[self.columns - 1]
        # Where on the axis each period begins, then where the last one ends.
        self.bounds = ordinals(horizon.edges) if horizon.dates else np.arange(0.5, horizon.periods + 1)
        most = labels_across(self._size[0])
        if horizon.dates and horizon.hours.max() > _MOST_UNEVEN * horizon.hours.min():
            self.bounds, self._axis = np.arange(horizon.periods + 1.0), periods_axis(horizon.dates, most)
        else:
            self._axis = axis_for(self.bounds, "date" if horizon.dates else "count", most, rounded=False)
        ends = self.bounds
        if shares is not None:
            within = ends[:-1, None] + np.diff(ends)[:, None] * shares.cumsum(axis=1)
            ends = np.append(ends[0], within)
        self.middles = (ends[:-1] + ends[1:]) / 2
        self.spans = np.column_stack([ends[:-1], ends[1:]])
        # The places of the values that `held` gives.
        self.steps = self.spans.ravel()
        if len(self.middles) > _MOST_STEPS:
            self.steps = np.concatenate([ends[:1], self.middles[1:-1], ends[-1:]])

    def held(self, values: Floats) -> Floats:
        """Each step's value, or each period's, from its start to its end."""
        return values.repeat(len(self.steps) // len(values), axis=0)

    def chart(
        self,
        title: str,
        layers: Sequence[Layer],
        unit: str,
        *,
        frame: Floats | None = None,
        with_legend: bool = True,
    ) -> Html:
        label = "Time" if self.horizon.has_times_of_day else "Date" if self.horizon.dates else "Period"
        return chart(
            title,
            layers,
            label,
            unit,
            x_scale=self._axis,
            size=self._size,
            frame=frame,
            with_legend=with_legend,
        )


def framed(needed: Floats, others: Iterable[Floats], reach: float) -> Floats:
    """What a scale should hold: `needed`, and those `others` that are at most `reach` times its size."""
    needed = needed[np.isfinite(needed)]
    rest = np.concatenate([needed, *others])
    return rest[np.abs(rest) <= reach * (np.abs(needed).max(initial=0.0) or np.inf)]
