"""One path through a result's tree, chosen by its leaf or by its inflow."""

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.errors import InputError
from hydrosched.model.result import Result
from hydrosched.outputs.text import percent, ranges, readable

_BY_INFLOW = ("driest", "median", "wettest")


def scenario_path(result: Result, scenario: str | int) -> Integers:
    """Its node in each period. `scenario` is a leaf's number, or `driest`, `median` or `wettest`."""
    tree, word = result.tree, str(scenario).strip().lower()
    leaves = np.flatnonzero(tree.is_leaf)
    if word in _BY_INFLOW:
        path = [_by_inflow(result, leaves, word)]
    elif word in map(str, leaves.tolist()):
        path = [int(word)]
    else:
        raise InputError(
            f"the result has no scenario '{scenario}'. Give driest, median, wettest, "
            f"or the node number of a leaf: {ranges(leaves.tolist(), dash=' to ', gap='...')}."
        )
    while (parent := int(tree.parent[path[-1]])) >= 0:
        path.append(parent)
    return np.array(path[::-1])


def described(result: Result, path: Integers) -> str:
    leaf = path[-1]
    text = f"The scenario ends at node {leaf}, and has probability {percent(result.tree.reach[leaf])}."
    if (inflow := _inflow_so_far(result)) is None:
        return text
    return f"{text} Its total inflow is {readable(inflow[leaf])} {result.units.volume}."


def _by_inflow(result: Result, leaves: Integers, word: str) -> int:
    """The median is by probability, as a table's `p50` is."""
    if (inflow := _inflow_so_far(result)) is None:
        raise InputError(
            f"the result does not hold its case's inflows. In place of {word}, give a leaf's number."
        )
    ranked = leaves[np.argsort(inflow[leaves], kind="stable")]
    below = np.cumsum(result.tree.reach[ranked])
    middle = int(np.searchsorted(below, (0.5 - 1e-9) * below[-1]))
    return int(ranked[{"driest": 0, "median": middle, "wettest": -1}[word]])


def _inflow_so_far(result: Result) -> Floats | None:
    """The volume that has reached all reservoirs and junctions by the end of each node."""
    if (outline := result.outline) is None:
        return None
    tree = result.tree
    inflows = (each.series["inflow"].table(tree) for each in outline.elements if "inflow" in each.series)
    flow = sum(inflows, np.zeros((tree.size, len(result.blocks))))
    flow_hours = outline.block_mean(tree, flow) * result.horizon.hours[tree.depth]
    return tree.path_sums(flow_hours) * result.units.volume_per_flow_hour
