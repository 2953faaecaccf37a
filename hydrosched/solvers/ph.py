"""The progressive hedging algorithm on scenario clusters, after Carpentier, Gendreau and Bastin.

docs/hedging.md gives the iteration in formulas.
"""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.tree import Tree
from hydrosched.program.program import Program
from hydrosched.program.subtrees import (
    by_cluster,
    depth_first,
    reference_nodes,
    scenario_counts,
    with_all_decisions_coupled,
)
from hydrosched.solvers.interface import Count, Memory, Progress, Settings, Stopped, Variant, refuse_outside
from hydrosched.solvers.subtrees.batch import ProximalTerm
from hydrosched.solvers.subtrees.convergence import ConvergenceTest
from hydrosched.solvers.subtrees.penalty import GrowingPenalty, PenaltyParameter
from hydrosched.solvers.subtrees.subproblems import InfeasibleSubproblem, Subproblems

# By default a cluster has no more variables than this, unless it is a single scenario.
_CLUSTER_VARIABLES = 300_000
_ADAPTATION_RATE = 0.3
# ρ₀ in scaled units. It starts low, since (21) can only raise it.
_PAPER_RHO = 0.01


@dataclass(frozen=True)
class Options:
    """The `--set` keys of `ph`."""

    max_scenarios: Count | None = None  # the paper's N_max
    rho: float | None = None  # fixed; or in the paper's variant, its ρ₀
    variant: Variant = "adaptive"
    growth: float = 1.1  # μ of (21)
    epsilon: float = 1e-3  # ε of (22)

    def __post_init__(self) -> None:
        refuse_outside("paper", self, "growth", "epsilon")
        if self.growth < 1:
            raise InputError(Problem(f"ph needs 1 or more here, not {self.growth:g}.", key="growth"))


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """Partition the scenarios into clusters, and yield after each update of the multipliers."""
    most = options.max_scenarios or _default_size(program.tree, program.columns)
    references = depth_first(program.tree, np.array(reference_nodes(program.tree, most)))
    clusters = by_cluster(program, references)
    if is_paper := options.variant == "paper":
        clusters = with_all_decisions_coupled(clusters)
    details = {
        "max_scenarios": most,
        "clusters": len(references),
        "relaxed_constraints": len(clusters.coupling_node),
    }
    with Subproblems(program, clusters, settings, exact=is_paper) as subproblems:
        test = ConvergenceTest(subproblems, settings, details)
        stopped_by = None
        with suppress(Stopped, InfeasibleSubproblem):
            stopped_by = yield from _progressive_hedging(subproblems, test, options, settings.memory)
        yield test.last_report(stopped_by)


def _progressive_hedging(
    subproblems: Subproblems, test: ConvergenceTest, options: Options, memory: Memory | None
) -> Generator[Progress, None, str | None]:
    """The paper's §3.4, where `cluster_wise` is x̃, `node_wise` is x̂, and `multipliers` is λ times `weight`.

    As a rule the loop does not end by itself: the driver stops asking for more once the gap is proven.
    It returns the rule that ended it, if that was the paper's.
    """
    nac, weight = subproblems.nonanticipativity, subproblems.decomposition.coupling_weight
    is_paper = options.variant == "paper"

    def report(deviation: Floats, rho: Floats) -> Progress:
        stored = {"mean": node_wise, "prices": multipliers, "rho": rho}  # by the names that checkpoints have
        return test.report(deviation, multipliers, stored, total_violation=nac.total_violation(deviation))

    if memory is None:
        first_rho = options.rho or (_PAPER_RHO if is_paper else None)
        cluster_wise, rho = subproblems.initialise(test.subproblem_gap, first_rho)
        node_wise, deviation = nac.average(cluster_wise), nac.deviation(cluster_wise)
        multipliers = weight * nac.at_copies(rho) * deviation
        yield report(deviation, rho)
    else:
        node_wise, multipliers, rho = memory["mean"], memory["prices"], memory["rho"]
    parameter = (
        GrowingPenalty(rho, options.growth)
        if is_paper
        else PenaltyParameter(rho, 0.0 if options.rho else _ADAPTATION_RATE)
    )
    while not test.has_stalled:
        # Step 1: the cluster-wise solution minimises cost, multiplier term and quadratic penalty.
        penalty = weight * nac.at_copies(parameter.rho)
        proximal = ProximalTerm(multipliers, penalty, nac.at_copies(node_wise))
        cluster_wise = subproblems.solve(proximal, test.subproblem_gap)
        # Step 2a: the node-wise solution is the average over the clusters.
        before, node_wise, deviation = node_wise, nac.average(cluster_wise), nac.deviation(cluster_wise)
        # Step 2b: the Lagrange multipliers.
        multipliers = multipliers + penalty * deviation
        # Step 2c: the penalty parameter. The default departs from (21), by which a single ρ only grows:
        # each state of each shared node has its own, which rises or falls to balance the residuals.
        parameter.adapt(nac.spread(cluster_wise), node_wise - before)
        if test.agrees_too_soon and isinstance(parameter, PenaltyParameter):
            parameter.lower()
        yield report(deviation, parameter.rho)
        # Step 2d: (22), on the total violation. The default omits it, since agreement is not optimality.
        if is_paper and nac.total_violation(deviation) < options.epsilon:
            return f"its paper's rule, a total violation below epsilon={options.epsilon:g}"
    return None


def _default_size(tree: Tree, columns: int) -> int:
    """As few clusters as stay small: two at the least, and enough for the cores of a large tree's machine."""
    scenarios = int(scenario_counts(tree)[tree.levels[0]].max())
    return max(1, min(scenarios - 1, tree.scenarios * _CLUSTER_VARIABLES // max(tree.size * columns, 1)))
