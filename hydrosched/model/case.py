"""A case: everything that one run is about."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import pairwise

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.basin import Basin
from hydrosched.model.errors import InputError
from hydrosched.model.horizon import Horizon
from hydrosched.model.risk import Risk
from hydrosched.model.series import ONE, Series
from hydrosched.model.tree import StagewiseTree, Tree
from hydrosched.model.units import Units

MOST_NODES = 2_000_000
# Of all nodes together. A stagewise tree with more is sampled, since solving it whole takes some 10 GB.
MOST_DECISIONS = 80_000_000


class Feature(StrEnum):
    """What a case may ask of an algorithm."""

    LINEAR = "linear"
    QUADRATIC = "quadratic"
    NONLINEAR = "nonlinear"
    RISK = "risk"
    CYCLIC = "cyclic"
    UNEXPANDED = "unexpanded"


@dataclass(frozen=True)
class SolveDefaults:
    """The case file's `solve` section."""

    algorithm: str | None = None
    tolerance: float | None = None
    time_limit: float | None = None
    options: Mapping[str, Mapping[str, object]] = field(default_factory=dict)  # by algorithm


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    name: str
    horizon: Horizon
    tree: Tree | StagewiseTree
    basin: Basin
    units: Units = Units()
    blocks: tuple[str, ...] = ("all",)
    shares: Series = ONE  # of the period's hours, by block
    risk: Risk | None = None
    defaults: SolveDefaults = SolveDefaults()
    inputs: Mapping[str, str] = field(default_factory=dict)  # the SHA-256 of each file that was read

    @property
    def kind(self) -> Feature:
        """Linear, quadratic or nonlinear."""
        basin = self.basin
        if any(plant.power is not None for plant in basin.plants.values()) or any(
            channel.flow is not None for channel in basin.channels.values()
        ):
            return Feature.NONLINEAR
        targets = [each.target for each in basin.reservoirs.values()]
        targets += [each.target for each in basin.channels.values()]
        if any(targets) or any(self._slopes(bus.marginal_cost) for bus in basin.buses.values()):
            return Feature.QUADRATIC
        return Feature.LINEAR

    @property
    def features(self) -> frozenset[Feature]:
        present = {
            self.kind: True,
            Feature.RISK: self.risk is not None,
            Feature.CYCLIC: self.horizon.cyclic,
            Feature.UNEXPANDED: not self.is_expandable,
        }
        return frozenset(feature for feature, holds in present.items() if holds)

    @property
    def is_expandable(self) -> bool:
        basin = self.basin
        decisions = len(basin.reservoirs) + len(self.blocks) * sum(
            map(len, (basin.arcs, basin.thermals, basin.lines))
        )
        is_heavy = isinstance(self.tree, StagewiseTree) and self.tree.size * decisions > MOST_DECISIONS
        return self.tree.size <= MOST_NODES and not is_heavy

    def nodes(self) -> Tree:
        """The tree, node by node."""
        if not self.is_expandable:
            raise InputError(
                f"the tree of {self.name} is too large to expand: it has more than {MOST_NODES:,} nodes, or "
                f"{MOST_DECISIONS:,} decisions. Solve it with -a sddp, or use a smaller tree from "
                "`hydrosched tree reduce`."
            )
        return self.tree.expand()

    def block_shares(self, tree: Tree) -> Floats:
        """Nodes × blocks. Shares that the tree's data sets may sum to nearly 1, and are rescaled."""
        shares = np.array(np.broadcast_to(self.shares.table(tree), (tree.size, len(self.blocks))), order="F")
        return shares / shares.sum(axis=1, keepdims=True)

    def _slopes(self, curve: tuple[tuple[Series, Series], ...]) -> bool:
        outcomes = self.tree.outcomes()
        points = [(power.table(outcomes), price.table(outcomes)) for power, price in curve]
        return any(np.any((right[0] > left[0]) & (right[1] > left[1])) for left, right in pairwise(points))
