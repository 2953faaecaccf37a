"""Breaking the ties of a run's optimum, in the way that suits its algorithm."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from hydrosched.engine.algorithms import FALLBACK, Algorithm
from hydrosched.engine.driver import Driver
from hydrosched.model.case import Feature
from hydrosched.program.program import Program
from hydrosched.program.waste import Waste
from hydrosched.solvers.interface import Progress, Settings
from hydrosched.solvers.ties import TieBreaker, load_compiled_code

# The kernel repays its loading even after cuts or the extensive form, which did not use it: without risk on
# more variables than this, and after cuts on any tree of more nodes than this.
_MANY_NODES, _MANY_VARIABLES = 10_000, 100_000


def break_ties(driver: Driver, algorithm: Algorithm, options: Any) -> None:
    """Tidy the driver's optimal schedule. It stays as it is unless the audit finds the new one optimal."""
    assert driver.best is not None
    ties, driver.kernel = replace(tie_breaker(driver, algorithm, options), kernel=driver.kernel), None
    ties.tidied(driver.best.point, driver.adopt)


def tie_breaker(driver: Driver, algorithm: Algorithm, options: Any) -> TieBreaker:
    def local_search(program: Program, settings: Settings) -> Iterator[Progress]:
        return algorithm.module.iterate(program, replace(options, starts=1), settings)

    return TieBreaker(
        driver.program,
        Waste.of(driver.program, driver.layout),
        replace(driver.settings, max_iterations=None, start=None, policy=None, memory=None, scheduler=None),
        _suits_kernel(driver.program, algorithm),
        has_rough_multipliers=algorithm.keeps_cuts,
        local_search=local_search if Feature.NONLINEAR in driver.case.features else None,
    )


def _suits_kernel(program: Program, algorithm: Algorithm) -> bool:
    if algorithm.on_kernel or algorithm.keeps_cuts and program.nodes > _MANY_NODES:
        return True
    is_large = not program.risk and program.nodes * program.columns > _MANY_VARIABLES
    return is_large and (algorithm.keeps_cuts or algorithm is FALLBACK)


def load_tie_breaking(toy: Program, algorithm: Algorithm, is_linear: bool) -> None:
    ends_at_vertex = algorithm.keeps_cuts or (is_linear and algorithm is FALLBACK)
    load_compiled_code(toy, algorithm.on_kernel, rebalances=not ends_at_vertex)
