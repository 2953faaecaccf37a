"""Taking checkpoints of a driver's run, and going on from one."""

import hashlib
import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hydrosched.engine.algorithms import ALGORITHMS
from hydrosched.engine.driver import Driver
from hydrosched.model.arrays import Floats
from hydrosched.model.checkpoint import Checkpoint
from hydrosched.model.errors import InputError
from hydrosched.model.labels import names
from hydrosched.program.program import Point, Program
from hydrosched.solvers.interface import Progress
from hydrosched.version import VERSION

_log = logging.getLogger(__name__)

# Checkpoints take no more than this share of the run.
_MOST_SHARE = 0.05
_BEST, _OWN, _PROOF = "best.", "own.", "proof."


@dataclass(frozen=True)
class Checkpoints:
    """How often a run saves a checkpoint, and the one that it resumes from."""

    save: Callable[[Checkpoint], None]
    every: float = 10.0  # seconds, at the least
    resume_from: Checkpoint | None = None

    def attach(self, driver: Driver, algorithm: str, options: Mapping[str, Any]) -> None:
        if self.resume_from:
            _resume(driver, algorithm, options, self.resume_from)
        due = time.perf_counter() + self.every

        def save_if_due(progress: Progress) -> None:
            nonlocal due
            started = time.perf_counter()
            if started < due or progress.memory is None:
                return
            self.save(_snapshot(driver, algorithm, options, progress.memory(), started - driver.started))
            now = time.perf_counter()
            driver.started += now - started  # files do not count in `seconds`
            due = now + max(self.every, (now - started) / _MOST_SHARE)

        driver.on_recorded = save_if_due


def _snapshot(
    driver: Driver, algorithm: str, options: Mapping[str, Any], own: Mapping[str, Floats], seconds: float
) -> Checkpoint:
    arrays = {_OWN + name: values for name, values in own.items()}
    if driver.best:
        best = {"x": driver.best.point.x, "multipliers": driver.best.point.multipliers}
        arrays |= {_BEST + name: values for name, values in best.items() if values is not None}
    if driver.proof:
        proof = {"multipliers": driver.proof.multipliers, "weight": driver.proof.weight}
        arrays |= {_PROOF + name: values for name, values in proof.items() if values is not None}
    return Checkpoint(
        version=VERSION,
        inputs=driver.case.inputs,
        algorithm=algorithm,
        options=options,
        program=_fingerprint(driver.program, VERSION),
        iterations=driver.iterations,
        seconds=seconds,
        bound=driver.trace[-1]["bound"],
        trace=tuple(driver.trace),
        arrays=arrays,
        legend=_legend(driver.program),
    )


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
    # An option that is newer than the checkpoint had its default.
    then = {**options, **asdict(ALGORITHMS[algorithm].module.Options()), **checkpoint.options}
    if changed := [name for name, value in options.items() if then[name] != value]:
        raise InputError(f"the checkpoint was taken with another {' and '.join(changed)}. {cure}")

    driver.iterations, driver.trace = checkpoint.iterations, list(checkpoint.trace)
    driver.started -= checkpoint.seconds
    if not _is_of(checkpoint, driver.program):
        # What was proven of another program may not hold for this one, and that goes for the bound too.
        driver.trace = [{**row, "bound": None, "gap": None} for row in driver.trace]
        _log.warning(
            "The checkpoint is of hydrosched %s, which stated this case as another program: "
            "only its trace is kept, without the bounds.",
            checkpoint.version,
        )
        return
    if not driver.is_whole:  # nothing could prove it again
        driver.bound = -np.inf if checkpoint.bound is None else checkpoint.bound
    elif _PROOF + "multipliers" in checkpoint.arrays:
        arrays = checkpoint.arrays
        driver.prove(Point(None, arrays[_PROOF + "multipliers"], arrays.get(_PROOF + "weight")))
    own = {
        name.removeprefix(_OWN): values for name, values in checkpoint.arrays.items() if name.startswith(_OWN)
    }
    driver.settings = replace(driver.settings, memory=own, policy=None)
    if _BEST + "x" in checkpoint.arrays:
        driver.best = driver.assess(
            Point(checkpoint.arrays[_BEST + "x"], checkpoint.arrays.get(_BEST + "multipliers"))
        )


def _is_of(checkpoint: Checkpoint, program: Program) -> bool:
    """Whether the release that took the checkpoint stated the case as this same program."""
    if checkpoint.program != _fingerprint(program, checkpoint.version):
        return False
    now = _checksums(program)
    then = checkpoint.legend.get("checksums", {})
    return all(math.isclose(now[name], value, rel_tol=1e-10, abs_tol=1e-10) for name, value in then.items())


def _fingerprint(program: Program, version: str) -> str:
    """Stored checkpoints hold this hash, so what goes into it must stay as it is."""
    shape = repr((version, program.nodes, program.column_labels, program.row_labels)).encode()
    return hashlib.sha256(shape + program.column_unit.tobytes() + program.row_unit.tobytes()).hexdigest()


def _legend(program: Program) -> dict[str, Any]:
    columns = names(program.column_labels)
    return {
        "columns": list(zip(columns, program.column_unit.tolist(), strict=True)),
        "rows": list(zip(names(program.row_labels), program.row_unit.tolist(), strict=True)),
        "states": [columns[each] for each in program.state],
        "checksums": _checksums(program),
    }


def _checksums(program: Program) -> dict[str, float]:
    """A sum over each part of the program, to notice a release that gives the same case other numbers.

    Unlike a hash, it overlooks rounding. The arcsinh keeps large numbers from hiding small ones.
    """
    parts = {
        name: getattr(program, name) for name in ("cost", "curvature", "centre", "lower", "upper", "rhs")
    }
    parts |= {"own": program.own.value, "link": program.link.value}
    means = program.profiles.sum(axis=1, where=np.isfinite(program.profiles)) / program.nodes
    with np.errstate(invalid="ignore"):  # an infinite limit times 0
        numbers = {name: values.factor * means[values.profile] for name, values in parts.items()}
    numbers |= {"constant": program.constant, "weight": program.weight**2}
    return {name: float(np.arcsinh(each[np.isfinite(each)]).sum()) for name, each in numbers.items()}
