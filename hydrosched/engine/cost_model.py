"""The CPU time that `interior` and `benders` take on a linear case with a stagewise tree, as power laws.

`python -m benchmarks.choice` fits the exponents, and tries them on other cases.
"""

from typing import NamedTuple

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.case import Case
from hydrosched.model.tree import StagewiseTree

# The laws were fitted from here upwards. Below it either algorithm takes a moment.
LEAST_NODES = 1000

# The logarithm of the seconds is these times `CaseShape.terms`.
EXPONENTS = {
    "interior": (-15.60, 1.18, 0.79, 0.41, -0.04, 0.04),
    "benders": (-15.76, 1.09, 0.59, 0.64, 0.88, 0.19),
}


class CaseShape(NamedTuple):
    nodes: int
    variables: int  # of a node
    states: int
    periods: int
    leaves_per_parent: float  # the leaves over all the other nodes, each of which may make a cut in a pass

    @staticmethod
    def of(case: Case) -> "CaseShape":
        tree = case.tree
        assert isinstance(tree, StagewiseTree)
        states = sum(
            len(state.labels(name, len(case.blocks)))
            for name, each in case.basin.elements()
            for state in each.states
        )
        bushiness = tree.scenarios / max(tree.size - tree.scenarios, 1)
        return CaseShape(
            tree.size, max(case.least_variables, 1), max(states, 1), case.horizon.periods, bushiness
        )

    @property
    def terms(self) -> Floats:
        return np.append(1.0, np.log(self))

    def seconds(self, algorithm: str) -> float:
        return float(np.exp(self.terms @ EXPONENTS[algorithm]))
