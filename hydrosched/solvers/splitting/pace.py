"""When the splitting does what: the length of its epochs, its bounds and its repairs."""

import math

_FIRST_EPOCH, _LONGEST_EPOCH = 4, 4096
# The epochs that may pass without a tenth off the error, before they are made twice as long.
_PATIENCE = 10
# Far from the tolerance, a bound is proven only this many iterations after the last.
_BETWEEN_BOUNDS = 16


class Pace:
    def __init__(self, tolerance: float) -> None:
        self.epoch, self.is_close = _FIRST_EPOCH, False
        self._tolerance, self._repair_below = tolerance, 0.9 * tolerance
        self._least_error, self._improved, self._bounded = math.inf, 0, -_BETWEEN_BOUNDS

    @property
    def is_stalled(self) -> bool:
        return self.epoch > _LONGEST_EPOCH

    def is_time_for_bound(self, iteration: int, objective: float, doubt: float) -> bool:
        is_near = doubt < 3 * self._tolerance * max(1.0, abs(objective))
        return is_near or iteration - self._bounded >= _BETWEEN_BOUNDS

    def is_time_to_repair(self, iteration: int, objective: float, bound: float, doubt: float) -> bool:
        """Call it with each new bound."""
        self._bounded = iteration
        error = max(abs(objective - bound), doubt)
        if error < 0.9 * self._least_error:
            self._least_error, self._improved = error, iteration
        # Steps that change too often can chase each other, while fixed ones are sure to converge.
        slowed = iteration - self._improved >= _PATIENCE * self.epoch
        if slowed:
            self.epoch, self._improved = 2 * self.epoch, iteration
        error /= max(1.0, abs(objective))
        self.is_close = error < self._tolerance
        if error < self._repair_below or (slowed and self.is_close):
            self._repair_below = error / 1.5
            return True
        return False
