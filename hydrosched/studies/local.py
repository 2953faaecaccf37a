"""The driver for a case with formulas, where an optimum is local and nothing is proven."""

from dataclasses import replace

from hydrosched.model.result import Result, Status
from hydrosched.model.tree import Tree
from hydrosched.program.build import build
from hydrosched.program.laws import with_laws
from hydrosched.program.layout import Layout
from hydrosched.program.program import Program
from hydrosched.solvers.interface import Progress
from hydrosched.studies.driver import Driver


class LocalDriver(Driver):
    is_whole = False

    def _build(self) -> tuple[Tree, Program, Layout]:
        tree = self.case.nodes()
        program, layout = build(self.case, tree)
        self._is_minimum = False
        return tree, with_laws(program, layout.laws), layout

    def _judge(self, progress: Progress) -> Progress:
        candidate = self.assess(progress.point())
        if candidate is None:
            return progress
        self._is_minimum = progress.promising and candidate.audit.feasible
        if self.best is None or self._is_minimum or candidate.rank < self.best.rank:
            self.best = candidate
        return replace(progress, objective=candidate.audit.objective, violation=candidate.audit.max_violation)

    def _verdict(self) -> Status | None:
        return Status.LOCAL if self._is_minimum else None
