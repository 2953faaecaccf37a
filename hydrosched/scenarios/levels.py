"""A tree as a list of its periods, and as a list of its paths."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.errors import InputError
from hydrosched.model.tree import Tree


class Level(NamedTuple):
    """The nodes of one period."""

    parent: Integers  # counted within the level before
    reach: Floats
    values: Floats  # nodes × series


def assemble(levels: Sequence[Level], names: Sequence[str]) -> Tree:
    """The tree that has these nodes in each period."""
    widths = [len(level.reach) for level in levels]
    firsts = np.cumsum([0, *widths])
    parent = np.concatenate([[-1], *(firsts[depth] + level.parent for depth, level in enumerate(levels[1:]))])
    reach = np.concatenate([level.reach for level in levels])
    siblings = np.bincount(parent + 1, reach)[parent + 1]
    values = np.concatenate([level.values for level in levels])
    return Tree(
        parent=parent,
        probability=reach / siblings,
        depth=np.repeat(np.arange(len(levels)), widths),
        data={name: values[:, column].copy() for column, name in enumerate(names)},
    )


def ancestry(parent: Integers, leaves: Integers, periods: int) -> Integers:
    """The nodes on the way to each of `leaves`, as leaves × periods."""
    nodes = np.empty((len(leaves), periods), dtype=np.int64)
    nodes[:, -1] = leaves
    for depth in range(periods - 1, 0, -1):
        nodes[:, depth - 1] = parent[nodes[:, depth]]
    return nodes


def check_magnitudes(series: Mapping[str, Floats]) -> None:
    """Refuse values so large that the sums of their squares would overflow."""
    for name, values in series.items():
        if (np.abs(values) > 1e50).any():
            raise InputError(
                f"'{name}' reaches {np.nanmax(np.abs(values)):g}, which is no measurement; correct it"
            )


def common_unit(names: Sequence[str], units: Mapping[str, str]) -> str | None:
    """The unit that all the series share: empty for a lone series without one, None if they share none."""
    found = {units.get(name, "") for name in names}
    return found.pop() if len(found) == 1 and (len(names) == 1 or "" not in found) else None


def comparable(traces: Floats, unit: str | None) -> Floats:
    """Factors that let series be added: 1 if they share a unit, else each one's inverse spread."""
    if unit is not None:
        return np.ones(traces.shape[-1])
    spread = np.nanstd(traces, axis=(0, 1))
    return 1 / np.where(spread > 0, spread, 1.0)
