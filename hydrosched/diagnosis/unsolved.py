"""What a diagnosis starts from."""

from dataclasses import dataclass, replace

import numpy as np

from hydrosched.model.audit import Audit
from hydrosched.model.case import Case
from hydrosched.model.tree import Tree
from hydrosched.program.layout import Layout
from hydrosched.program.program import Program
from hydrosched.solvers.interface import Settings


@dataclass(frozen=True, eq=False)
class UnsolvedRun:
    """A case's program, and what a run that found no optimum of it has learnt."""

    program: Program
    layout: Layout
    settings: Settings
    bound: float = -np.inf
    proven_infeasible: bool = False
    best: Audit | None = None  # of its best schedule

    @property
    def case(self) -> Case:
        return self.layout.case

    @property
    def tree(self) -> Tree:
        return self.program.tree

    @property
    def by_period(self) -> Tree:
        """The tree at which to read the case's series. In `tree`, a period 1 that repeats comes last."""
        return replace(self.tree, depth=self.tree.depth % self.case.horizon.periods)
