"""Each limit that is missed, summed up over the tree: when, how likely, and by how much."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydrosched.model.result import Violation
from hydrosched.model.tree import Tree


@dataclass(frozen=True)
class Miss:
    """One limit that is missed, over the whole tree."""

    kind: str
    element: str
    constraint: str
    periods: tuple[int, ...]
    probability: float  # that it is missed at least once
    worst: float
    unit: str


def misses(tree: Tree, violations: Sequence[Violation]) -> list[Miss]:
    """Hard limits first, then the likeliest."""
    kept = np.ones((tree.size, len(violations)))
    for column, violation in enumerate(violations):
        kept[violation.node, column] = 0.0
    chances = tree.reach[tree.is_leaf] @ (1 - tree.along_paths(kept)[tree.is_leaf])
    period = tree.period
    found = [
        Miss(
            kind=each.kind,
            element=each.element,
            constraint=each.constraint,
            periods=tuple(np.unique(period[each.node]).tolist()),
            probability=min(float(chance), 1.0),
            worst=float(each.amount.max()),
            unit=each.unit,
        )
        for each, chance in zip(violations, chances, strict=True)
    ]
    return sorted(found, key=lambda miss: (miss.kind != "hard", -round(miss.probability, 12)))
