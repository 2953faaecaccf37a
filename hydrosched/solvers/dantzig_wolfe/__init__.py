"""Dantzig-Wolfe decomposition by basin: column generation, with the load rows as coupling constraints.

docs/dantzig-wolfe.md gives the iteration in formulas.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Literal

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.program.bound import proven_bound, proves_infeasible
from hydrosched.program.program import Point, Program
from hydrosched.program.subsystems import Subsystem, split_at_grid
from hydrosched.solvers.dantzig_wolfe.master import RestrictedMaster
from hydrosched.solvers.dantzig_wolfe.pricing import PricingJob, PricingProblems, Proposal, repaired_if_better
from hydrosched.solvers.interface import Progress, Settings, Stopped
from hydrosched.solvers.repair.incumbent import Incumbent
from hydrosched.solvers.stall import StallDetector
from hydrosched.solvers.workers import pool_for

# The iterations that may pass without a hundredth off the gap.
_PATIENCE = 40


@dataclass(frozen=True)
class Options:
    """The `--set` keys of `dantzig-wolfe`."""

    subproblem: Literal["interior", "benders"] = "interior"
    stabilise: bool = True
    columns: Literal["node", "tree"] = "node"


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """Yield after each round of pricing problems and restricted master."""
    grid, basins = split_at_grid(program)
    part = np.arange(program.nodes) * (options.columns == "node")
    master = RestrictedMaster(program, grid, basins, part, settings)
    bounds = _Bounds(program, grid, basins, settings)
    prices = bounds.centre
    if settings.memory and settings.memory["prices"].shape == prices.shape:  # 0.1 had fewer rows in the grid
        prices = settings.memory["prices"]
    smoothing, iteration = 0.0, 0
    stall = StallDetector(_PATIENCE, relative_patience=0.5, gain=0.01)
    with (
        pool_for(PricingProblems(basins, options.subproblem, settings.tolerance), settings) as pool,
        suppress(Stopped),
    ):
        for iteration in count(1):
            proposals = pool.map(
                [PricingJob(key, prices, bounds.accuracy(master)) for key in range(len(basins))]
            )
            if iteration == 1 and any(each.x is None for each in proposals):
                bounds.take_rays(proposals)
                break
            bound_rose = bounds.update_lower_bound(prices, proposals)
            is_useful = master.add_columns([each.x for each in proposals])
            if not master.solve(bounds.centre, bounds.bound, bound_rose):
                break
            bounds.update_incumbent(master, iteration)
            yield bounds.progress(iteration)
            stall.observe(gap := bounds.gap(master))
            if master.has_raised_penalty:
                stall.restart(gap)
            if stall.has_stalled:
                return
            # Wentges's smoothing: ask at prices between the master's and the best so far.
            smoothing = _adapted(smoothing, is_useful, bound_rose) * options.stabilise
            prices = master.prices + smoothing * (bounds.centre - master.prices)
    yield bounds.progress(iteration)


def _adapted(smoothing: float, was_useful: bool, bound_rose: bool) -> float:
    """Less while the bound rises or the master gains nothing, and more while the prices overshoot."""
    if not was_useful:
        return max(0.0, smoothing - 0.3)
    return max(0.0, smoothing - 0.05) if bound_rose else smoothing + 0.2 * (0.95 - smoothing)


class _Bounds:
    """The best Lagrangian bound so far with its multipliers, and the incumbent schedule."""

    def __init__(
        self, program: Program, grid: Subsystem, basins: list[Subsystem], settings: Settings
    ) -> None:
        self._program, self._grid, self._basins, self._tolerance = program, grid, basins, settings.tolerance
        self.bound, self._multipliers = -np.inf, np.zeros((program.rows, program.nodes))
        self._best = Incumbent(program)
        self._combination: Floats | None = None

    @property
    def centre(self) -> Floats:
        """The stability centre: the prices of the best bound."""
        return self._multipliers[self._grid.rows]

    def accuracy(self, master: RestrictedMaster) -> float:
        """How far from its optimum a pricing problem's solution may be."""
        error = max(
            0.02 * (master.objective - self.bound), 0.1 * self._tolerance * max(1.0, abs(master.objective))
        )
        return error / max(len(self._basins), 1)

    def update_lower_bound(self, prices: Floats, proposals: list[Proposal]) -> bool:
        """The bound that these prices prove with the basins' multipliers. Returns whether it is the best."""
        multipliers = np.empty_like(self._multipliers)
        multipliers[self._grid.rows] = prices
        for basin, proposal in zip(self._basins, proposals, strict=True):
            multipliers[basin.rows] = proposal.multipliers
        # A basin may have tighter implied limits by itself than it has in the whole program.
        multipliers = repaired_if_better(self._program, multipliers)
        bound = proven_bound(self._program, multipliers)
        if bound < self.bound - 1e-12 * abs(self.bound):
            return False
        self.bound, self._multipliers = bound, multipliers
        return True

    def take_rays(self, proposals: list[Proposal]) -> None:
        """The multipliers of the basins without a schedule, which may prove that the case has none."""
        for basin, proposal in zip(self._basins, proposals, strict=True):
            if proposal.x is None:
                self._multipliers[basin.rows] = proposal.multipliers

    def update_incumbent(self, master: RestrictedMaster, iteration: int) -> None:
        """Repair the master's convex combination, which may not quite meet the load, and keep the best."""
        self._combination = master.schedule()
        is_near = master.objective - self.bound < 30 * self._tolerance * max(1.0, abs(self.bound))
        if master.is_feasible or is_near or iteration % 10 == 0:
            self._repaired()

    def _repaired(self) -> Floats | None:
        return None if self._combination is None else self._best.repair(self._combination, self._multipliers)

    def gap(self, master: RestrictedMaster) -> float:
        return (master.objective if self._best.x is None else self._best.cost) - self.bound

    def progress(self, iteration: int) -> Progress:
        best = self._best
        is_infeasible = best.x is None and proves_infeasible(self._program, self._multipliers)
        return Progress(
            iteration,
            lambda: Point(self._repaired() if best.x is None else best.x, self._multipliers),
            promising=is_infeasible or best.is_within(self._tolerance, self.bound),
            objective=None if best.x is None else best.cost,
            bound=self.bound,
            details={"basins": len(self._basins)},
            memory=lambda: {"prices": self.centre},
        )
