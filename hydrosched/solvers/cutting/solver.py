"""The solver of a graph node's subproblems. It stays with one worker, and keeps its basis between jobs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.compiling import compiled_holding_gil
from hydrosched.solvers.cutting import pivots
from hydrosched.solvers.cutting.certificates import Certificates
from hydrosched.solvers.cutting.cuts import CutPool
from hydrosched.solvers.cutting.highs import Basis, Duals, HighsSubproblem
from hydrosched.solvers.cutting.problems import StageProblem, StageProblems, right_sides
from hydrosched.solvers.cutting.solutions import INFEASIBLE, Solutions
from hydrosched.solvers.interface import Stopped

# Requests are put in order within batches of this many.
_BATCH = 256


class SubproblemJob(NamedTuple):
    """One shard of requests to solve a node's subproblem, each for an outcome and an incoming state."""

    key: int
    node: int
    outcomes: Integers  # of each request, counted within the node
    states: Floats
    cuts: CutPool
    shares: Floats
    accuracy: float  # the error allowed to the tangents
    bases: tuple[Basis, ...] | None  # others' that may beat its own; None to start cold
    wants_point: bool
    wants_basis: bool
    wants_duals: bool
    mean_of: Floats | None  # the outcomes' probabilities, to solve at their mean right-hand side
    wants_certificates: bool = False  # those of infeasible requests come anyway
    generation: int = 0  # of its cuts; those of another must leave the solver


class SubproblemReply(NamedTuple):
    solutions: Solutions
    x: Floats  # request × column; empty unless wanted
    y: Floats
    basis: Basis | None
    duals: list[Duals | None]
    pivots: int
    calls: int  # the requests that went to HiGHS
    certificates: Certificates | None  # of every request, if they are wanted
    of_infeasible: dict[int, Certificates]  # and otherwise of these


class SubproblemSolvers:
    """The worker state: a solver for each shard of each node. Only the first nodes' stay in memory."""

    uses_kernel = False

    def __init__(self, problems: StageProblems, may_pivot: list[bool], most_alive: int) -> None:
        self._problems, self._may_pivot, self._most_alive = problems, may_pivot, most_alive
        self._solvers: dict[int, SubproblemSolver] = {}

    def __call__(self, job: SubproblemJob, must_stop: Callable[[], bool]) -> SubproblemReply:
        if job.key not in self._solvers:
            problem, may_pivot = self._problems[job.node], self._may_pivot[job.node]
            self._solvers[job.key] = SubproblemSolver(problem, job.shares, may_pivot, must_stop)
        reply = self._solvers[job.key].solve(job)
        if job.node >= self._most_alive:
            self._solvers[job.key].highs.release()
        return reply


class SubproblemSolver:
    """Solves by compiled dual pivots where it may, and otherwise on HiGHS."""

    def __init__(
        self, problem: StageProblem, shares: Floats, may_pivot: bool, must_stop: Callable[[], bool]
    ) -> None:
        self._problem, self._must_stop = problem, must_stop
        self.highs = HighsSubproblem(problem, shares, must_stop)
        self._may_pivot = may_pivot and pivots.suits(problem, len(shares))
        self._tableau: pivots.Tableau | None = None
        self._generation = 0

    def solve(self, job: SubproblemJob) -> SubproblemReply:
        problem, highs, count = self._problem, self.highs, len(job.outcomes)
        if job.generation != self._generation and len(job.shares):
            highs.release()
            self._tableau, self._generation = None, job.generation
        solutions, sides = Solutions.blank(*job.states.shape), right_sides(problem, job.outcomes, job.states)
        if job.mean_of is not None:
            every = np.arange(len(job.mean_of))
            for row, state in enumerate(job.states):
                sides[row] = job.mean_of @ right_sides(problem, every, np.tile(state, (len(every), 1)))
        x = np.zeros((count * job.wants_point, problem.cost.shape[1]))
        y = np.zeros((count * (job.wants_point or job.wants_certificates), sides.shape[1]))
        slots = (pivots.height_of(problem, len(job.shares)) - sides.shape[1]) * self._may_pivot
        in_slots, from_highs = np.zeros((2, len(y), slots)), dict[int, Certificates]()
        duals: list[Duals | None] = [None] * (count * job.wants_duals)
        may_pivot = self._may_pivot and job.bases is not None and not job.wants_duals
        waiting, bases, steps, calls = _nearest_first(sides), job.bases, 0, 0
        if may_pivot and bases and not self._tableau:
            self._tableau = pivots.tableau(problem, job.shares, bases[-1].basic, bases[-1].held)
        while len(waiting):
            if may_pivot and (tableau := self._tableau):
                cuts, work = (
                    (job.cuts.table, job.cuts.count),
                    np.empty((3, max(len(tableau.x), job.cuts.count))),
                )
                done = pivots.solve_in_turn(
                    tableau, problem, *cuts, waiting, job.outcomes, sides, solutions, x, y, in_slots, work
                )
                waiting, steps, tableau.counts[1] = waiting[done:], steps + int(tableau.counts[1]), 0
                if not len(waiting):
                    break
            if self._must_stop():
                raise Stopped
            r, waiting, calls = waiting[0], waiting[1:], calls + 1
            solution = solutions.pick(slice(r, r + 1))
            solution.intercept[0] = -np.inf
            found = highs.solve(job.outcomes[r], sides[r], job.cuts, job.accuracy, solution, bases)
            bases, self._tableau = bases and (), None
            if job.wants_duals:
                duals[r] = found
            if found and highs.solution and job.wants_point:
                x[r] = highs.solution.x[: x.shape[1]]
            if found and len(y):
                y[r] = found.y
            if found and (job.wants_certificates or solution.status[0] == INFEASIBLE):
                from_highs[r] = Certificates.of_one(found.y, found.serials, found.weights)
            if found and highs.solution and may_pivot and solution.intercept[0] > -np.inf:
                self._tableau = pivots.tableau(problem, job.shares, highs.linear.basic(), highs.linear.held)
        steps, highs.pivots = steps + highs.pivots, 0
        basis = highs.basis() if job.wants_basis and calls else None
        proofs = (
            (Certificates.gathered(y, in_slots, from_highs), {})
            if job.wants_certificates
            else (None, from_highs)
        )
        return SubproblemReply(solutions, x, y, basis, duals, steps, calls, *proofs)


@compiled_holding_gil
def _nearest_first(sides: Floats) -> Integers:
    """An order in which each right-hand side is followed by the nearest that is left of its batch."""
    order, distance = np.arange(len(sides)), np.empty(_BATCH)
    for first in range(0, len(sides), _BATCH):
        batch = order[first : first + _BATCH]
        points = np.empty((sides.shape[1], len(batch)))
        for i in range(len(points)):
            for r in range(len(batch)):
                points[i, r] = sides[first + r, i]
        for done in range(1, len(batch) - 1):
            distance[: len(batch) - done] = 0.0
            for i in range(len(points)):
                here, rest = points[i, done - 1], points[i, done:]
                for r in range(len(rest)):
                    distance[r] += abs(rest[r] - here)
            nearest = done + np.argmin(distance[: len(batch) - done])
            batch[done], batch[nearest] = batch[nearest], batch[done]
            for i in range(len(points)):
                points[i, done], points[i, nearest] = points[i, nearest], points[i, done]
    return order
