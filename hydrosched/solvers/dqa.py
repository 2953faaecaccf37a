"""Diagonal quadratic approximation (DQA): Rosa and Ruszczyński's augmented Lagrangian decomposition.

It is the method of multipliers, with the Jacobi method for its inner minimisation. docs/hedging.md gives the
iteration in formulas.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.program import Program
from hydrosched.program.subtrees import (
    Decomposition,
    by_cluster,
    by_node,
    depth_first,
    with_all_decisions_coupled,
)
from hydrosched.solvers.interface import Memory, Progress, Settings, Stopped, Variant
from hydrosched.solvers.subtrees.batch import ProximalTerm
from hydrosched.solvers.subtrees.convergence import ConvergenceTest
from hydrosched.solvers.subtrees.penalty import PenaltyParameter
from hydrosched.solvers.subtrees.subproblems import InfeasibleSubproblem, Subproblems

# τ. Each linking constraint joins two subproblems, so any value below 1 converges. ½ is the best in (4.8).
_UNDER_RELAXATION = {"adaptive": 0.7, "paper": 0.5}
# The paper has no limit; this one only ends an inner loop that is trapped, as in its §6.2.
_MOST_JACOBI_STEPS = {"adaptive": 10, "paper": 1000}
_ADAPTATION_RATE = 0.08
_PAPER_RHO = 1.0
# The error that the paper's outer loop accepts, and the step that its nodal inner loop always does.
_EPSILON, _LEAST_NODAL_STEP = 1e-4, 0.005


@dataclass(frozen=True)
class Options:
    """The `--set` keys of `dqa`."""

    form: Literal["scenario", "nodal"] = "scenario"
    rho: float | None = None
    variant: Variant = "adaptive"


class _LinkingConstraints:
    """Each asks that its `first` coupling variable equal its `second`."""

    def __init__(self, first: Integers, second: Integers, weight: Floats) -> None:
        self.first, self.second, count = first, second, len(first)
        self.to_first, self.to_second = (
            sparse.csr_array((np.ones(count), (np.arange(count), each)), (count, len(weight)))
            for each in (first, second)
        )
        self.weight = 2 / (1 / weight[first] + 1 / weight[second])

    def residual(self, coupling: Floats) -> Floats:
        return coupling[:, self.first] - coupling[:, self.second]


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """Decompose by scenario or by node, and yield after each update of the multipliers."""
    is_paper = options.variant == "paper"
    if options.form == "scenario":
        parts = by_cluster(program, depth_first(program.tree, np.flatnonzero(program.tree.is_leaf)))
        parts = with_all_decisions_coupled(parts) if is_paper else parts
        first, second = np.arange(len(parts.coupling_node)), siblings(parts)
    else:
        parts = by_node(program)
        first, ends = (np.flatnonzero(parts.coupling_side == side) for side in (1, 0))
        second = ends[np.searchsorted(parts.coupling_origin[ends], parts.coupling_origin[first])]
    links = _LinkingConstraints(first, second, parts.coupling_weight)
    if is_paper:  # (4.4) weighs all constraints alike, and (5.4) each by its node's probability.
        alike = np.full(len(first), 1 / program.tree.scenarios)
        links.weight = (
            alike if options.form == "scenario" else parts.program.weight[parts.coupling_node[first]]
        )
    details = {"pieces": int(parts.subtree[-1]) + 1, "relaxed_constraints": len(first)}
    with Subproblems(program, parts, settings, exact=is_paper) as subproblems:
        test = ConvergenceTest(subproblems, settings, details)
        with suppress(Stopped, InfeasibleSubproblem):
            yield from _method_of_multipliers(subproblems, test, links, options, settings.memory)
        yield test.last_report()


def siblings(decomposition: Decomposition) -> Integers:
    """The paper's ν, for each copy of a node: the next scenario's copy, and after the last the first's."""
    order = np.argsort(decomposition.coupling_origin, kind="stable")
    origin, sibling = decomposition.coupling_origin[order], np.empty_like(order)
    is_last = np.diff(origin, append=-1) != 0
    sibling[order] = np.where(is_last, order[np.searchsorted(origin, origin)], np.roll(order, -1))
    return sibling


def _method_of_multipliers(
    subproblems: Subproblems,
    test: ConvergenceTest,
    links: _LinkingConstraints,
    options: Options,
    memory: Memory | None,
) -> Iterator[Progress]:
    """The outer loop. In the paper's symbols `reference` is x̃, and `multipliers` is π.

    As a rule the loop does not end by itself: the driver stops asking for more once the gap is proven.
    """
    nac, is_paper = subproblems.nonanticipativity, options.variant == "paper"
    fixed_rho = options.rho or (_PAPER_RHO if is_paper else None)
    if memory is None:
        coupling, rho = subproblems.initialise(test.subproblem_gap, fixed_rho)
        reference = 0 * coupling if is_paper else nac.at_copies(nac.average(coupling))
        memory = {"frozen": reference, "multipliers": 0 * coupling[:, links.first], "rho": rho}
        yield test.report(nac.deviation(coupling), 0 * coupling, memory)
    reference, multipliers = memory["frozen"], memory["multipliers"]
    parameter = PenaltyParameter(memory["rho"], 0.0 if fixed_rho else _ADAPTATION_RATE)
    while not test.has_stalled:
        rho, before = links.weight * nac.at_copies(parameter.rho)[:, links.first], reference
        on_copies = multipliers @ (links.to_first - links.to_second)
        reference = _jacobi_method(
            subproblems, links, on_copies, rho, reference, test.subproblem_gap, options
        )
        residual = links.residual(reference)
        multipliers = multipliers + rho * residual
        squares = residual**2 @ links.to_first, (reference - before) ** 2
        parameter.adapt(*(np.sqrt(nac.average(each)) for each in squares))
        if test.agrees_too_soon:
            parameter.lower()
        memory = {"frozen": reference, "multipliers": multipliers, "rho": parameter.rho}
        yield test.report(nac.deviation(subproblems.coupling), on_copies, memory)


def _jacobi_method(
    subproblems: Subproblems,
    links: _LinkingConstraints,
    multipliers: Floats,
    rho: Floats,
    reference: Floats,
    subproblem_gap: float,
    options: Options,
) -> Floats:
    """The inner loop: each subproblem is solved with the others held at `reference`. Returns the new one.

    `multipliers` are by coupling variable: Aᵀπ.
    """
    penalty = rho @ (links.to_first + links.to_second)
    for _ in range(_MOST_JACOBI_STEPS[options.variant]):
        first, second = rho * reference[:, links.first], rho * reference[:, links.second]
        centre = (second @ links.to_first + first @ links.to_second) / penalty
        coupling = subproblems.solve(ProximalTerm(multipliers, penalty, centre), subproblem_gap)
        step, residual = coupling - reference, links.residual(coupling)
        reference = reference + _UNDER_RELAXATION[options.variant] * step
        if options.variant == "paper":
            if np.all(np.abs(step) <= _allowed_steps(links, np.abs(residual), options.form)):
                return coupling
        # The default asks only that the steps be down to half the residuals in a weighted sum of squares.
        elif np.sum(penalty * step**2) <= np.sum(rho * (residual / 2) ** 2):
            break
    return reference


def _allowed_steps(links: _LinkingConstraints, error: Floats, form: str) -> Floats:
    """The paper's stopping criterion for each variable of the inner loop, from its constraints' errors."""
    if form == "scenario":  # §6.1. Constraint i is that of copy i and its sibling.
        return np.maximum(error, _EPSILON) / 2
    least = np.full((links.to_first.shape[1], len(error)), np.inf)  # §6.2
    for copies in (links.first, links.second):
        np.minimum.at(least, copies, error.T)
    return np.maximum(least.T, _LEAST_NODAL_STEP)
