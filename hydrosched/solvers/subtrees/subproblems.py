"""The subproblems of all subtrees: shared among the workers in batches, and their solutions joined."""

from typing import Self

import numpy as np
from scipy import sparse

from hydrosched.model.arrays import Floats
from hydrosched.program.program import Program
from hydrosched.program.subtrees import Decomposition
from hydrosched.solvers.interface import Settings
from hydrosched.solvers.subtrees.batch import BatchJob, BatchSolution, BatchSolver, NoSolution, ProximalTerm
from hydrosched.solvers.subtrees.nonanticipativity import NonAnticipativity
from hydrosched.solvers.subtrees.penalty import initial_penalty
from hydrosched.solvers.workers import pool_for

# A batch has about this many variables, so that its vectors are full and it stays in the cache.
_BATCH, _MOST_BATCHES = 100_000, 256


class InfeasibleSubproblem(Exception):
    """Some subtree has no solution even by itself."""


class Subproblems:
    """One subproblem for each subtree, and a pool of workers to solve them.

    The batches depend on the program alone, so the answer does not depend on the workers. The papers
    take every subproblem to be solved `exact`ly; otherwise they are solved roughly at first.
    """

    def __init__(
        self, program: Program, decomposition: Decomposition, settings: Settings, exact: bool
    ) -> None:
        self.program, self.decomposition, self.exact = program, decomposition, exact
        self.nonanticipativity, forest = NonAnticipativity(decomposition), decomposition.program
        wanted = min(-(-forest.nodes * forest.columns // _BATCH), _MOST_BATCHES)
        wanted += wanted > 1 and wanted % 2
        starts = np.append(np.flatnonzero(np.diff(decomposition.subtree, prepend=-1)), forest.nodes)
        evenly = np.linspace(0, forest.nodes, max(wanted, 1) + 1)
        ends = starts[np.unique(np.rint(np.interp(evenly, starts, np.arange(len(starts)))).astype(np.int64))]
        batch = np.searchsorted(ends, decomposition.coupling_node, side="right") - 1
        self._coupling = [np.flatnonzero(batch == each) for each in range(len(ends) - 1)]
        self._effort = self._sizes = np.diff(ends).astype(float)
        share = np.add.reduceat(forest.weight, ends[:-1])
        self._shares = np.maximum(share / share.sum(), 0.01 / len(share))
        self._pool = pool_for(BatchSolver(decomposition, ends, exact), settings)
        self._by_origin = sparse.csr_array(
            (np.ones(forest.nodes), (np.arange(forest.nodes), decomposition.origin))
        )

        nothing = np.zeros((decomposition.columns.shape[1], len(decomposition.coupling_node)))
        self._proximal, self._gap = ProximalTerm(nothing, nothing, nothing), 0.0
        self.coupling, self.cost = nothing, 0.0
        self.solves = self.steps = 0
        self.ray: Floats | None = None  # once a subproblem has no solution: row duals that may prove it

    def __enter__(self) -> Self:
        self._pool.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.__exit__()

    def solve(self, proximal: ProximalTerm, gap: float) -> Floats:
        """Solve them all, to that total duality gap. Returns the coupling variables, state × copy.

        In progressive hedging they are the shared part of the cluster-wise solution.
        """
        self._proximal, self._gap = proximal, gap
        solutions, self.coupling = self._run_jobs(solves=True), np.empty_like(self.coupling)
        for coupling, solution in zip(self._coupling, solutions, strict=True):
            self.coupling[:, coupling] = solution.coupling
        self._effort = self._effort / 2 + self._sizes * [solution.steps for solution in solutions]
        self.cost = sum(solution.cost for solution in solutions)
        self.solves, self.steps = self.solves + 1, self.steps + sum(solution.steps for solution in solutions)
        return self.coupling

    def initialise(self, gap: float, fixed_rho: float | None) -> tuple[Floats, Floats]:
        """Solve with non-anticipativity dropped. Returns the coupling variables, and a first ρ to suit."""
        coupling = self.solve(self._proximal, gap)
        spread = self.nonanticipativity.spread(coupling)
        return coupling, initial_penalty(self.program, self.row_duals(), spread, fixed_rho)

    def row_duals(self) -> Floats:
        """The duals of the original program's rows: at each node, the sum of its copies'."""
        return np.hstack([each.row_duals for each in self._run_jobs(row_duals=True)]) @ self._by_origin

    def mean_x(self) -> Floats:
        """The node-wise solution of the original program, in all its columns: the mean of the copies."""
        weight = self.decomposition.program.weight + 1e-300
        x = np.hstack([each.x for each in self._run_jobs(x=True)])[: self.program.columns]
        return (x * weight) @ self._by_origin / (weight @ self._by_origin)

    def _run_jobs(
        self, solves: bool = False, row_duals: bool = False, x: bool = False
    ) -> list[BatchSolution]:
        jobs = [
            BatchJob(
                key,
                ProximalTerm(*(each[:, coupling] for each in self._proximal)),
                self._gap * share,
                row_duals,
                x,
                solves,
            )
            for key, (coupling, share) in enumerate(zip(self._coupling, self._shares.tolist(), strict=True))
        ]
        # Those that took longest last time go first, so that no worker is left with one at the end.
        order = np.argsort(-self._effort, kind="stable")
        solutions = self._pool.map([jobs[key] for key in order], heeds_stop=solves)
        solutions = [solutions[place] for place in np.argsort(order)]
        if any(isinstance(each, NoSolution) for each in solutions):
            rays = [
                each.row_duals if isinstance(each, NoSolution) else np.zeros((self.program.rows, int(size)))
                for each, size in zip(solutions, self._sizes, strict=True)
            ]
            self.ray = np.hstack(rays) @ self._by_origin
            raise InfeasibleSubproblem
        return solutions
