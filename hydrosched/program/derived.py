"""Programs made from a program: its subtrees, and its recession cone."""

from dataclasses import replace

import numpy as np

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.tree import Tree
from hydrosched.program.program import Program


def subtrees(program: Program, chosen: Flags, x: Floats) -> tuple[Program, Integers]:
    """The forest of the chosen nodes and all below them, starting from the states in `x`; and its nodes."""
    tree = program.tree
    inside, depth = chosen.copy(), np.zeros(tree.size, dtype=np.int64)
    for level in tree.levels[1:]:
        below = level[inside[tree.parent[level]]]
        inside[below], depth[below] = True, depth[tree.parent[below]] + 1
    nodes = np.flatnonzero(inside)
    is_root, parent = depth[nodes] == 0, tree.parent[nodes]
    forest = Tree(
        parent=np.where(is_root, -1, np.searchsorted(nodes, parent)),
        probability=np.where(is_root, 1.0, tree.probability[nodes]),
        depth=depth[nodes],
    )
    part = program.on_nodes(nodes, forest)
    rhs, link = part.at_nodes(part.rhs), program.link
    np.subtract.at(
        rhs, link.row, part.at_nodes(link.value) * x[link.column][:, parent] * (is_root & (parent >= 0))
    )
    return part.with_values(rhs=rhs), nodes


def rays(program: Program) -> Program:
    """The recession cone, cut to length 1. A point of negative cost in it shows there is no optimum."""
    straight = program.at_nodes(program.curvature) * program.weight == 0
    # An implied limit stops a ray too, even where its row's coefficient is too small for a solver to see.
    sides = (program.lower, program.floor), (program.upper, program.ceiling)
    lower, upper = (
        np.isinf(program.at_nodes(stated)) & np.isinf(implied)[:, None] & straight
        for stated, implied in sides
    )
    return replace(
        program.with_values(lower=-1.0 * lower, upper=1.0 * upper),
        constant=np.zeros(program.nodes),
        curvature=program.curvature.times(0.0),
        centre=program.centre.times(0.0),
        rhs=program.rhs.times(0.0),
        floor=np.full(program.columns, -1.0),
        ceiling=np.full(program.columns, 1.0),
    )
