"""What holds for a tree in any file: one root, no cycle, leaves at the end, probabilities summing to 1."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from hydrosched.inputs.problems import Place, ProblemReport
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.errors import InputError, Problem
from hydrosched.model.markov import AnyTree
from hydrosched.model.tree import Tree

MOST_STAGES = 10_000

_RESCALED_WITHIN = 0.01 + 1e-12  # so that 0.99 passes, however it rounds
_SILENT_WITHIN = 1e-6
_MOST_REPORTED = 10

# The place of the thing with a given index, and the words for it in a message.
Describe = Callable[[int], tuple[Place, str]]


@dataclass
class TreeInput:
    """A tree, and what its file says of its series."""

    tree: AnyTree
    place: Place
    units: dict[str, str] = field(default_factory=dict)  # as written
    faults: dict[str, Problem] = field(default_factory=dict)  # they count only if the series is read
    called: Literal["tree", "history"] = "tree"
    lag_places: dict[str, Place] = field(default_factory=dict)  # where each series' lags are written
    in_lags: set[str] = field(default_factory=set)  # the series that lags were made from


def check_sums(sums: Floats, describe: Describe, report: ProblemReport) -> None:
    """Sums of shares or probabilities must be near 1, and it is worth a warning if they are not very near."""
    error = np.abs(sums - 1)
    wrong = np.flatnonzero(error > _RESCALED_WITHIN)
    for index in wrong[:_MOST_REPORTED]:
        place, what = describe(index)
        report.error(place, f"{what} sum to {sums[index]:.7g}; make them sum to 1")
    inexact = np.flatnonzero(error > _SILENT_WITHIN)
    if len(inexact) and not len(wrong):
        worst = inexact[error[inexact].argmax()]
        place, what = describe(worst)
        others = f", as are {len(inexact) - 1:,} more such sums" if len(inexact) > 1 else ""
        report.warn(place, f"{what} sum to {sums[worst]:.7g}, and are rescaled to 1{others}")


def checked_tree(
    parent: Integers, probability: Floats, periods: int | None, describe: Describe, report: ProblemReport
) -> Tree:
    """The tree with its probabilities rescaled. Raises InputError unless it is one of `periods` periods."""

    def refuse(nodes: Integers, fault: Callable[[int], str]) -> None:
        described = [(*describe(node), fault(node)) for node in nodes[:_MOST_REPORTED]]
        if described:
            raise InputError(*(place.problem(f"{what} {message}") for place, what, message in described))

    def children(node: int) -> tuple[Place, str]:
        place, what = describe(node)
        return place, f"the probabilities of the children of {what}"

    roots = np.flatnonzero(parent < 0)
    refuse(roots[1:], lambda _: f"has no parent, and nor has {describe(roots[0])[1]}; a tree has one root")
    depth, top = _climb(parent)
    refuse(np.unique(top[parent[top] >= 0])[:1], lambda _: "is its own ancestor; a tree cannot have a cycle")

    is_parent = np.bincount(parent + 1, minlength=len(parent) + 1)[1:] > 0
    sums = np.bincount(parent + 1, probability, minlength=len(parent) + 1).astype(float)
    check_sums(
        sums[:1], lambda _: (describe(roots[0])[0], "the probabilities of period 1, the root,"), report
    )
    check_sums(np.where(is_parent, sums[1:], 1.0), children, report)

    last = periods or int(depth.max()) + 1
    stray = np.flatnonzero(~is_parent & (depth != last - 1))
    refuse(
        stray[:1] if len(stray) == np.sum(~is_parent) else stray,
        lambda node: f"is a leaf in period {depth[node] + 1}, but every path must end in period {last}",
    )
    return Tree(parent, probability / sums[parent + 1], depth)


def rescale_stages(
    stages: list[Floats], place_of: Callable[[int], Place], report: ProblemReport
) -> tuple[Floats, ...]:
    """The probabilities of a stagewise tree's outcomes, by period."""
    if len(stages) > MOST_STAGES:
        raise InputError(place_of(0).problem(f"has more than the limit of {MOST_STAGES:,} periods"))
    if len(stages[0]) > 1:
        report.error(
            place_of(0), f"period 1 has {len(stages[0])} outcomes, but the present is known; give one"
        )
    sums = np.array([stage.sum() for stage in stages])
    check_sums(sums, lambda index: (place_of(index), f"the probabilities of period {index + 1}"), report)
    return tuple(stage / total for stage, total in zip(stages, sums, strict=True))


def _climb(parent: Integers) -> tuple[Integers, Integers]:
    """Each node's depth and its root, by doubling steps. Below a cycle, the climb ends on the cycle."""
    top = np.where(parent < 0, np.arange(len(parent)), parent)
    depth = (parent >= 0).astype(np.int64)
    for _ in range(len(parent).bit_length()):
        if np.all(parent[top] < 0):
            break
        depth, top = depth + depth[top], top[top]
    return depth, top
