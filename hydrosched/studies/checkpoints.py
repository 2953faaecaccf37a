"""Taking checkpoints of a driver's run, and going on from one."""

import hashlib
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydrosched.model.checkpoint import Checkpoint
from hydrosched.model.errors import InputError
from hydrosched.program.program import Point
from hydrosched.solvers.interface import Progress
from hydrosched.studies.driver import Driver
from hydrosched.version import VERSION

_log = logging.getLogger(__name__)

# Checkpoints take no more than this share of the run.
_MOST_SHARE = 0.05
_BEST, _OWN = "best.", "own."


@dataclass(frozen=True)
class Checkpoints:
    save: Callable[[Checkpoint], None]
    every: float = 10.0  # seconds, at the least
    resume_from: Checkpoint | None = None

    def attach(self, driver: Driver, algorithm: str, options: Mapping[str, Any]) -> None:
        if self.resume_from:
            _resume(driver, algorithm, options, self.resume_from)
        driver.on_recorded = _Checkpointer(driver, algorithm, options, self.save, self.every)


class _Checkpointer:
    """Call it with each progress that the driver has recorded."""

    def __init__(
        self,
        driver: Driver,
        algorithm: str,
        options: Mapping[str, Any],
        save: Callable[[Checkpoint], None],
        every: float,
    ) -> None:
        self._driver, self._algorithm, self._options, self._save, self._every = (
            driver,
            algorithm,
            options,
            save,
            every,
        )
        self._due = time.perf_counter() + every

    def __call__(self, progress: Progress) -> None:
        driver, started = self._driver, time.perf_counter()
        if started < self._due or progress.memory is None:
            return
        arrays = {_OWN + name: values for name, values in progress.memory().items()}
        for name in ("x", "multipliers") if driver.best else ():
            if driver.best and (values := getattr(driver.best.point, name)) is not None:
                arrays[_BEST + name] = values
        self._save(
            Checkpoint(
                version=VERSION,
                inputs=driver.case.inputs,
                algorithm=self._algorithm,
                options=self._options,
                program=_fingerprint(driver),
                iterations=driver.iterations,
                seconds=started - driver.started,
                bound=driver.trace[-1]["bound"],
                trace=tuple(driver.trace),
                arrays=arrays,
            )
        )
        now = time.perf_counter()
        driver.started += now - started  # files do not count in `seconds`
        self._due = now + max(self._every, (now - started) / _MOST_SHARE)


def _resume(driver: Driver, algorithm: str, options: Mapping[str, Any], checkpoint: Checkpoint) -> None:
    """Put the driver where the checkpoint was taken. Raises InputError if it is of another run."""
    cure = "Run without --resume to start afresh."
    if sorted(checkpoint.inputs.values()) != sorted(driver.case.inputs.values()):
        changed = [
            name for name, digest in driver.case.inputs.items() if digest not in checkpoint.inputs.values()
        ]
        raise InputError(
            f"the inputs have changed since the checkpoint: {', '.join(changed) or 'one is gone'}. {cure}"
        )
    if checkpoint.algorithm != algorithm:
        raise InputError(f"the checkpoint is of -a {checkpoint.algorithm}, not {algorithm}. {cure}")
    if changed := [name for name, value in options.items() if checkpoint.options.get(name, value) != value]:
        raise InputError(f"the checkpoint was taken with another {' and '.join(changed)}. {cure}")

    driver.iterations, driver.trace = checkpoint.iterations, list(checkpoint.trace)
    driver.started -= checkpoint.seconds
    driver.bound = -np.inf if checkpoint.bound is None else checkpoint.bound
    if checkpoint.program != _fingerprint(driver):
        _log.warning(
            "The checkpoint is of hydrosched %s: only its trace and bound are used.", checkpoint.version
        )
        return
    own = {
        name.removeprefix(_OWN): values for name, values in checkpoint.arrays.items() if name.startswith(_OWN)
    }
    driver.settings = replace(driver.settings, memory=own, policy=None)
    if _BEST + "x" in checkpoint.arrays:
        driver.best = driver.assess(
            Point(checkpoint.arrays[_BEST + "x"], checkpoint.arrays.get(_BEST + "multipliers"))
        )


def _fingerprint(driver: Driver) -> str:
    program = driver.program
    shape = repr((VERSION, program.nodes, program.column_labels, program.row_labels)).encode()
    return hashlib.sha256(shape + program.column_unit.tobytes() + program.row_unit.tobytes()).hexdigest()
