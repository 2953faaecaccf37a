"""Some subtrees as one forest on the tree kernel, solved again and again as their proximal terms change.

The interior-point iterate is kept between solves, and stays as far from the limits as the accuracy
allows. From there a few Newton steps reach the next solution.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.bound import proves_infeasible
from hydrosched.program.program import Values
from hydrosched.program.scaling import cost_unit
from hydrosched.program.subtrees import Decomposition, some_subtrees
from hydrosched.solvers.interface import Stopped
from hydrosched.solvers.interior.primal_dual import MOST_CENTERING, PrimalDual

_MOST_STEPS, _MOST_WARM_STEPS = 200, 40
# The share that a solve may leave of the error in stationarity which new proximal terms cause.
_SHORTFALL, _EXACT_SHORTFALL = 0.02, 1e-6


class ProximalTerm(NamedTuple):
    """The augmented Lagrangian's linear and quadratic penalty terms in a coupling variable z.

    They are multipliers·z + ½ penalty (z − centre)². Arrays are state × coupling variable.
    """

    multipliers: Floats
    penalty: Floats
    centre: Floats


class BatchJob(NamedTuple):
    """A request to solve one batch, or only to report on its last solution."""

    key: int  # the batch
    proximal: ProximalTerm
    gap: float  # the duality gap to solve to; 0 for a hundredth of the cost
    wants_row_duals: bool
    wants_x: bool
    solves: bool = True


class BatchSolution(NamedTuple):
    """The solution of one batch's subproblems."""

    coupling: Floats
    cost: float  # without the proximal term
    steps: int  # Newton steps
    x: Floats  # empty unless it was wanted
    row_duals: Floats  # likewise


class NoSolution(NamedTuple):
    """Some subtree of a batch has no solution, or none was found."""

    row_duals: Floats  # a ray that proves it, or else zeros


class BatchSolver:
    """The worker state: each batch with its iterate. Batch k has the nodes from ends[k] to ends[k + 1]."""

    uses_kernel = True

    def __init__(self, decomposition: Decomposition, ends: Integers, exact: bool) -> None:
        self._decomposition, self._ends, self._exact = decomposition, ends, exact
        self._batches: dict[int, SubtreeBatch] = {}

    def __call__(self, job: BatchJob, must_stop: Callable[[], bool]) -> BatchSolution | NoSolution:
        is_new = job.key not in self._batches
        if is_new:
            first, last = self._ends[job.key : job.key + 2]
            self._batches[job.key] = SubtreeBatch(self._decomposition, first, last, self._exact)
        batch = self._batches[job.key]
        steps = batch.solve(job.proximal, job.gap, must_stop) if job.solves or is_new else 0
        return NoSolution(batch.ray) if steps is None else batch.solution(job, steps)


class SubtreeBatch:
    """The subproblems of the nodes from `first` up to `last`, as one program."""

    def __init__(self, decomposition: Decomposition, first: int, last: int, exact: bool) -> None:
        self._most_shortfall = _EXACT_SHORTFALL if exact else _SHORTFALL
        self._own = own = some_subtrees(decomposition, first, last)
        is_here = (first <= decomposition.coupling_node) & (decomposition.coupling_node < last)
        self._columns = columns = decomposition.columns.ravel()
        states = decomposition.columns.shape[1]
        self._coupling = (
            decomposition.coupling_side[is_here] * states + np.arange(states)[:, None],
            decomposition.coupling_node[is_here] - first,
        )
        self._plain = np.array(
            [own.at_nodes(each.pick(columns)) for each in (own.cost, own.curvature, own.centre)]
        )

        # The coupling columns' costs get profiles of their own, which are rewritten in place.
        def with_own_profiles(index: int, values: Values) -> Values:
            factor, profile = values.factor.copy(), values.profile.copy()
            factor[columns] = 1.0
            profile[columns] = len(own.profiles) + index * len(columns) + np.arange(len(columns))
            return Values(factor, profile)

        names = enumerate(("cost", "curvature", "centre"))
        self._program = replace(
            own,
            profiles=np.vstack([own.profiles, *self._plain]),
            **{name: with_own_profiles(index, getattr(own, name)) for index, name in names},  # type: ignore[arg-type]
        )
        self._iterate: PrimalDual | None = None
        self._objective, self.ray = 0.0, np.zeros((own.rows, own.nodes))

    def solve(self, proximal: ProximalTerm, gap: float, must_stop: Callable[[], bool]) -> int | None:
        """The number of Newton steps, or None. A warm start that jams is given up for a cold one."""
        cost, curvature, centre = augmented = self._plain.copy()
        coupling, weight = self._coupling, self._own.weight[self._coupling[1]]
        cost[coupling] += (
            curvature[coupling] * (proximal.centre - centre[coupling]) + proximal.multipliers / weight
        )
        curvature[coupling] += proximal.penalty / weight
        centre[coupling] = proximal.centre
        profiles, warm_steps = augmented.reshape(-1, self._own.nodes), 0
        if self._iterate:
            kernel = self._iterate.kernel
            kernel.matrix.profiles[:, len(self._own.profiles) :] = kernel.tiling.pack(profiles)
            if steps := self._follow_central_path(self._iterate, gap, _MOST_WARM_STEPS, must_stop):
                return steps
            warm_steps = _MOST_WARM_STEPS
        self._iterate = PrimalDual(
            replace(self._program, profiles=np.vstack([self._own.profiles, profiles])), cost_unit(self._own)
        )
        steps = self._follow_central_path(self._iterate, gap, _MOST_STEPS, must_stop)
        return steps and steps + warm_steps

    def _follow_central_path(
        self, iterate: PrimalDual, gap: float, most: int, must_stop: Callable[[], bool]
    ) -> int | None:
        """Step to the point of the central path whose complementarity is `gap`."""
        now, shortfall, centering = iterate.residuals(), 1.0, MOST_CENTERING
        for step in range(1, most + 1):
            if must_stop():
                raise Stopped
            if not np.isfinite(now.objective + now.complementarity):
                break
            is_diverging = now.bound is not None and now.bound - now.objective > 100 * now.size
            if is_diverging and proves_infeasible(self._own, ray := iterate.multipliers()):
                self.ray = ray
                break
            wanted = gap or 0.01 * now.size
            if now.complementarity > 0:  # else every variable is fixed
                iterate.factor_kkt_system()
                if now.complementarity > 10 * wanted:
                    iterate.affine_step(max(centering, wanted / now.complementarity))
                    centering = iterate.centering_parameter()
                else:
                    iterate.skip_affine_step(min(wanted / now.complementarity, 10.0))
                iterate.corrector_step()
                lengths = iterate.step_lengths()
                now = iterate.take_step(*lengths)
                shortfall *= 1 - min(lengths)
            if (
                now.complementarity <= 2 * wanted
                and now.primal_residual <= 1e-7
                and (shortfall < self._most_shortfall or not now.complementarity)
            ):
                self._objective = now.objective
                return step
        return None

    def solution(self, job: BatchJob, steps: int) -> BatchSolution:
        """What the job asks to know of the latest solve."""
        assert self._iterate is not None
        iterate, proximal = self._iterate, job.proximal
        tiling, weight = iterate.kernel.tiling, self._own.weight[self._coupling[1]]
        coupling = tiling.unpack(np.ascontiguousarray(iterate.it.x[:, self._columns]))[self._coupling]
        _, curvature, centre = (each[self._coupling] for each in self._plain)
        augmented = (
            proximal.multipliers * coupling + 0.5 * proximal.penalty * (coupling - proximal.centre) ** 2
        )
        dropped = 0.5 * weight * curvature * (centre**2 - proximal.centre**2)
        x = tiling.unpack(iterate.it.x) if job.wants_x else np.empty(0)
        row_duals = iterate.multipliers() if job.wants_row_duals else np.empty(0)
        return BatchSolution(
            coupling, self._objective - float(np.sum(augmented - dropped)), steps, x, row_duals
        )
