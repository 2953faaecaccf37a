"""Stochastic dual dynamic programming (SDDP), after Pereira and Pinto (1991), on a policy graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from hydrosched.program.program import Program
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.policy import start_cuts
from hydrosched.solvers.cutting.tree_passes import TreePasses
from hydrosched.solvers.interface import Count, Progress, Settings, Stopped
from hydrosched.solvers.sddp.dual_sharing import can_share_duals
from hydrosched.solvers.sddp.passes import Passes, Training, calculate_bound, is_large, whole_pass
from hydrosched.solvers.sddp.stopping import ExactGapRule, StoppingRule

# The default paths in the first iteration. Small subproblems need many, to share an iteration's overhead.
_PATHS_EXPANDED, _PATHS_OF_SMALL, _PATHS_OF_LARGE = 8, 32, 4
# With fewer outcomes in a node than this, solving them all costs about as much as sharing duals.
_FEW_OUTCOMES = 5


@dataclass(frozen=True)
class Options:
    """The `--set` keys of `sddp`."""

    paths: Count | None = None
    max_cuts: Count = Count(4000)
    cuts: Literal["single", "multi"] = "single"
    backward: Literal["choose", "all", "mean"] = "choose"  # the outcomes that the backward pass solves
    precision: float = 0.02  # of the simulated cost, where the tree cannot be expanded
    upper_bound: bool = False
    upper_gap: float = 0.01  # between the proven bounds, at which the upper one is good enough
    repeatable: bool = False  # on a cluster too, by sharing out each period's subproblems


def train(training: Training, rule: StoppingRule, passes: Passes | None = None) -> Iterator[Progress]:
    """The SDDP loop, whether or not the graph can be expanded. Only the stopping rule differs.

    `passes` are those that a cluster makes; without them they are made here.
    """
    for cost, new_cuts in passes or _passes(training):
        training.count_iteration()
        bound, training.is_infeasible = calculate_bound(training.model)
        yield rule.evaluate(bound, cost, new_cuts)
        if training.is_infeasible or not rule.carry_on():
            return


def _passes(training: Training) -> Passes:
    while True:
        paths, spread = training.next_paths(), training.next_spread()
        yield whole_pass(training.model, paths, spread, training.random, training.selection, training.sharing)


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """Train on an expanded tree, until the true gap is closed."""
    with cutting_plane_model(program, options, settings) as model:
        tree_passes = TreePasses(model)
        model.show_to(tree_passes.certificates)
        start_cuts(model)
        paths, shares_duals = options.paths or _PATHS_EXPANDED, options.backward == "mean"
        training = Training(model, paths, options.max_cuts, shares_duals=shares_duals)
        rule = ExactGapRule(training, tree_passes)
        try:
            yield from train(training, rule)
        except Stopped:
            yield rule.progress()


def cutting_plane_model(program: Program, options: Options, settings: Settings) -> CuttingPlaneModel:
    shards = (options.paths or 0) // 4
    return CuttingPlaneModel(
        program, settings, merged=False, cuts=options.cuts, warm_start="previous", shards=shards
    )


def unexpanded_training(model: CuttingPlaneModel, options: Options) -> Training:
    """With the defaults that suit the size of the subproblems."""
    shares_duals = options.backward == "mean"
    paths = options.paths or (_PATHS_OF_LARGE if is_large(model) else _PATHS_OF_SMALL)
    if is_large(model):
        model.shard_singly(max(min(paths, 8), paths // 4, _PATHS_OF_LARGE))
        if options.backward == "choose" and len(model.graph.node_of) >= _FEW_OUTCOMES * len(model.nodes):
            shares_duals = all(can_share_duals(model.problems[each]) for each in range(len(model.nodes)))
    grows = not (options.paths or shares_duals)
    return Training(model, paths, options.max_cuts, grows=grows, shares_duals=shares_duals, explores=True)
