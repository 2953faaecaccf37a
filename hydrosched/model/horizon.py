"""The periods of a case."""

from dataclasses import dataclass
from datetime import date

from hydrosched.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Horizon:
    hours: Floats  # of each period
    dates: tuple[date, ...] | None = None  # each period's first day, then the day after the horizon
    discount: float = 1.0
    cyclic: bool = False

    @property
    def periods(self) -> int:
        return len(self.hours)
