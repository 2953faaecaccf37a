"""Rosa and Ruszczyński's augmented Lagrangian decomposition: the method of multipliers, with Jacobi steps."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from hydrosched.model.arrays import Integers
from hydrosched.program.copies import Copies, by_cluster, by_node, in_order
from hydrosched.program.program import Program
from hydrosched.solvers.interface import Progress, Settings
from hydrosched.solvers.pieces.agreement import Agreement
from hydrosched.solvers.pieces.batch import Pull
from hydrosched.solvers.pieces.judge import Judge
from hydrosched.solvers.pieces.penalty import P, Penalty
from hydrosched.solvers.pieces.pieces import Pieces

# τ. Each link joins two pieces, so any value below 1 converges.
_RELAXATION = P("TAU", 0.7)
_MOST_JACOBI_STEPS = int(P("MJ", 10))


@dataclass(frozen=True)
class Options:
    form: Literal["scenario", "nodal"] = "scenario"
    rho: float | None = None


def iterate(program: Program, options: Options, settings: Settings) -> Iterator[Progress]:
    """An iteration is one step of the multipliers."""
    if options.form == "scenario":
        copies = by_cluster(program, in_order(program.tree, np.flatnonzero(program.tree.is_leaf)))
        links = np.arange(len(copies.port_node)), siblings(copies)
    else:
        copies = by_node(program)
        starts, ends = (np.flatnonzero(copies.port_side == side) for side in (1, 0))
        links = starts, ends[np.searchsorted(copies.port_origin[ends], copies.port_origin[starts])]
    details = {"pieces": int(copies.piece[-1]) + 1, "relaxed_constraints": len(links[0])}
    with Pieces(program, copies, settings) as pieces:
        judge = Judge(pieces, settings)
        yield from judge.watch(_multiply(pieces, judge, links, options.rho), details)


def siblings(copies: Copies) -> Integers:
    """The paper's ν, for each port: the next scenario's at that node, and after the last the first's."""
    order = np.argsort(copies.port_origin, kind="stable")
    origin, sibling = copies.port_origin[order], np.empty_like(order)
    is_last = np.diff(origin, append=-1) != 0
    sibling[order] = np.where(is_last, order[np.searchsorted(origin, origin)], np.roll(order, -1))
    return sibling


def _multiply(
    pieces: Pieces, judge: Judge, links: tuple[Integers, Integers], rho: float | None
) -> Iterator[tuple[float, float]]:
    """Each link asks that its first port equal its second."""
    agreement, (first, second), say = Agreement(pieces.copies), links, pieces.copies.say
    count = np.arange(len(first))
    ends = [sparse.csr_array((np.ones(len(count)), (count, each)), (len(count), len(say))) for each in links]
    weight = say[first] if len(first) < len(say) else (say[first] + say[second]) / 2
    ports = pieces.solve(None, judge.gap)
    frozen, multipliers = agreement.at_ports(agreement.mean(ports)), np.zeros((len(ports), len(first)))
    penalty = Penalty(pieces.program, pieces.multipliers(), agreement.spread(ports), judge.unit, rho)
    prices = np.zeros_like(ports)
    while True:
        yield agreement.doubt(agreement.apart(ports), prices)
        by_link, before = weight * agreement.at_ports(penalty.rho)[:, first], agreement.mean(frozen)
        stiffness, prices = by_link @ (ends[0] + ends[1]), multipliers @ (ends[0] - ends[1])
        for _ in range(int(P("MJ", 10))):
            centre = (by_link * frozen[:, second]) @ ends[0] + (by_link * frozen[:, first]) @ ends[1]
            ports = pieces.solve(Pull(prices, stiffness, centre / stiffness), judge.gap)
            step, miss = ports - frozen, ports[:, first] - ports[:, second]
            frozen = frozen + P("TAU", 0.7) * step
            if np.sum(stiffness * step**2) <= P("IN", 0.25) * np.sum(by_link * miss**2):
                break
        multipliers += by_link * (frozen[:, first] - frozen[:, second])
        penalty.adapt(agreement.spread(frozen), agreement.mean(frozen) - before)
