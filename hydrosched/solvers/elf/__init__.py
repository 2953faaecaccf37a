"""Sadjadi's method: the expanded Lagrangian function, with a trust region of two dimensions.

`path` has the main loop, and docs/nonlinear.md says where it departs from the thesis.
"""

from collections.abc import Iterator
from functools import partial

from hydrosched.model.arrays import Floats
from hydrosched.program.nonlinear.smooth import Smooth
from hydrosched.program.program import Program
from hydrosched.solvers.elf.path import Ending
from hydrosched.solvers.elf.problem import Options
from hydrosched.solvers.elf.starts import rounds
from hydrosched.solvers.interface import Memory, Progress, Settings

__all__ = ["Options", "iterate"]


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """A point is promising if it is a local minimum. `details["ending"]` says how the method ended."""
    problem = Smooth(program)
    start = settings.first_point()
    warm = problem.variables(start) if start else None
    for now in rounds(problem, options, settings, warm):
        best, residuals = now.best, now.best.residuals
        yield Progress(
            now.number,
            partial(problem.point, best.x, best.y),
            promising=now.ending == Ending.MINIMUM,
            objective=float(best.objective),
            violation=residuals.violation,
            extra={
                "stationarity": residuals.stationarity / best.cost,
                "complementarity": residuals.complementarity,
                "radius": best.radius,
                "r": residuals.r,
                "mu0": best.cost,
                "shift": best.shift,
            },
            details={"ending": now.ending and now.ending.value, **now.details},
            memory=partial(_memory, problem, best.x, best.y),
        )


def _memory(problem: Smooth, x: Floats, y: Floats) -> Memory:
    point = problem.point(x, y)
    assert point.x is not None and point.multipliers is not None
    return {"x": point.x, "multipliers": point.multipliers}
