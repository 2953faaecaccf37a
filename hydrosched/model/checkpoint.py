"""Where a run had got to, for it to go on from there."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hydrosched.model.arrays import Floats
from hydrosched.model.result import TraceRow

CHECKPOINT_FORMAT = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Checkpoint:
    version: str
    inputs: Mapping[str, str]  # as in a result
    algorithm: str
    options: Mapping[str, Any]  # the seed and the algorithm's own
    program: str  # a hash of the program's shape and units, without which `arrays` mean nothing
    iterations: int
    seconds: float
    bound: float | None
    trace: tuple[TraceRow, ...]
    arrays: Mapping[str, Floats]  # the best point, and the algorithm's own cuts or multipliers
