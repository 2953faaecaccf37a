"""Nested Benders decomposition, with Morton's enhancements.

The main loops are in `traversal`, and their forward and backward passes in `cutting.tree_passes`.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from hydrosched.program.program import Program
from hydrosched.solvers.benders.start import advanced_start
from hydrosched.solvers.benders.traversal import TRAVERSALS
from hydrosched.solvers.cutting.bases import WarmStart
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.policy import start_cuts
from hydrosched.solvers.cutting.reports import report
from hydrosched.solvers.cutting.tree_passes import TreePasses
from hydrosched.solvers.interface import Progress, Settings, Stopped


@dataclass(frozen=True)
class Options:
    """The `--set` keys of `benders`."""

    cuts: Literal["multi", "single"] = "multi"
    traversal: Literal["fastpass", "shuffle", "cautious"] = "fastpass"
    epsilon: float | None = None
    warm_start: WarmStart = "previous"
    advanced_start: Literal["shared", "naive", "none"] = "shared"
    stages: Literal["merged", "period"] = "merged"


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """An iteration ends each time that a forward pass reaches the leaves."""
    merged, iteration = options.stages == "merged", 0
    with CuttingPlaneModel(
        program, settings, merged=merged, cuts=options.cuts, warm_start=options.warm_start
    ) as model:
        passes = TreePasses(model)
        model.show_to(passes.certificates)
        start_cuts(model)
        with suppress(Stopped):
            if options.advanced_start != "none" and not model.cuts_reused:
                advanced_start(model, share=options.advanced_start == "shared")
            for _ in TRAVERSALS[options.traversal](passes, model, options.epsilon):
                iteration += 1
                model.set_accuracy(passes.objective, passes.bound)
                yield report(iteration, model, passes)
                if passes.is_infeasible:
                    break
            return
        yield report(iteration + 1, model, passes)
