"""Dantzig-Wolfe decomposition by basin: the master sends prices, and each basin answers with a schedule."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import Literal

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.bound import proven_bound
from hydrosched.program.parts import split_at_grid
from hydrosched.program.program import Point, Program
from hydrosched.solvers.dantzig_wolfe.basins import Basins, Quote
from hydrosched.solvers.dantzig_wolfe.master import Master
from hydrosched.solvers.interface import Progress, Settings
from hydrosched.solvers.pool import Stopped, pool_for

# The rounds that may pass without a hundredth off the gap.
_PATIENCE = 40


@dataclass(frozen=True)
class Options:
    subproblem: Literal["interior", "benders"] = "interior"
    stabilise: bool = True


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    grid, basins = split_at_grid(program)
    master, best = Master(program, grid, basins, settings), _Best(program, grid.rows)
    prices = centre = (
        settings.memory["prices"] if settings.memory else np.zeros((len(grid.rows), program.nodes))
    )
    smoothing, gap, least_gap, improved, iteration = 0.5 * options.stabilise, np.inf, np.inf, 0, 0
    with pool_for(Basins(basins, options.subproblem, settings.tolerance), settings) as pool:
        with suppress(Stopped):
            for iteration in count(1):
                allowed = max(0.02 * gap, 0.1 * settings.tolerance * max(1.0, abs(master.objective)))
                offers = pool.map([Quote(key, prices, allowed / len(basins)) for key in range(len(basins))])
                if None in offers:
                    return
                bound = proven_bound(grid.program, prices) + sum(offer.bound for offer in offers)
                if bound >= best.bound - 1e-12 * abs(bound):
                    centre, best.bound, best.multipliers[grid.rows] = prices, bound, prices
                    for basin, offer in zip(basins, offers, strict=True):
                        best.multipliers[basin.rows] = offer.multipliers

                is_useful = master.add(offers)
                if not master.solve(centre, best.bound):
                    return
                if master.is_feasible and master.objective < best.objective:
                    best.objective, best.x = master.objective, master.schedule()
                yield best.progress(iteration, settings, {"basins": len(basins)})

                # Wentges's smoothing: ask at prices between the master's and the best so far.
                if options.stabilise:
                    smoothing = _adapted(smoothing, is_useful, prices is centre)
                prices = master.prices + smoothing * (centre - master.prices)
                gap = master.objective - best.bound
                if gap < 0.99 * least_gap or master.has_raised_penalty:
                    least_gap, improved = gap, iteration
                if iteration - improved > _PATIENCE:
                    return
        yield best.progress(iteration, settings, {"basins": len(basins)})


def _adapted(smoothing: float, was_useful: bool, bound_rose: bool) -> float:
    """Less while the bound rises or the master gains nothing, and more while the prices overshoot."""
    if not was_useful:
        return max(0.0, smoothing - 0.3)
    return max(0.0, smoothing - 0.05) if bound_rose else smoothing + 0.2 * (0.95 - smoothing)


class _Best:
    def __init__(self, program: Program, grid_rows: Integers) -> None:
        self._grid_rows = grid_rows
        self.objective, self.bound = np.inf, -np.inf
        self.x: Floats | None = None
        self.multipliers = np.zeros((program.rows, program.nodes))

    def progress(self, iteration: int, settings: Settings, details: dict[str, int]) -> Progress:
        objective = self.objective if self.x is not None else None
        is_near = objective is not None and objective - self.bound <= settings.tolerance * max(
            1.0, abs(objective)
        )
        point = Point(self.x, self.multipliers.copy(), bound=self.bound)
        return Progress(
            iteration,
            lambda: point,
            is_near,
            objective,
            self.bound,
            details=details,
            memory=lambda: {"prices": self.multipliers[self._grid_rows]},
        )
