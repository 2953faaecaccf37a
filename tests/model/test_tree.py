"""Sums and chances on a tree whose children may come before their parents, worked out on paper."""

import numpy as np
import pytest

from hydrosched.model.tree import Tree

# The root is node 2. It leads to nodes 0 and 4; node 0 leads to 1 and 3, and node 4 to 5.
TREE = Tree(
    parent=np.array([2, 0, -1, 0, 2, 4]),
    probability=np.array([0.4, 0.25, 1, 0.75, 0.6, 1]),
    depth=np.array([1, 2, 0, 2, 1, 2]),
)


def test_sums_down_the_paths_and_over_the_subtrees():
    values = np.array([1.0, 2, 4, 8, 16, 32])
    assert TREE.path_sums(values).tolist() == [5, 7, 4, 13, 20, 52]
    assert TREE.subtree_sums(values).tolist() == [11, 2, 63, 8, 48, 32]


@pytest.mark.parametrize(("nodes", "chance"), [([], 0), ([0, 1], 0.4), ([1, 5], 0.7), ([2], 1)])
def test_a_scenario_counts_once_however_many_of_the_nodes_it_passes(nodes, chance):
    assert TREE.chance_of(np.isin(np.arange(6), nodes)) == pytest.approx(chance)
