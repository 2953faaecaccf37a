"""A case: everything that one run is about."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.basin import SECTIONS, Basin
from hydrosched.model.errors import InputError
from hydrosched.model.future import FutureCost
from hydrosched.model.horizon import Horizon
from hydrosched.model.markov import AnyTree, MarkovTree
from hydrosched.model.risk import Risk
from hydrosched.model.series import ONE, Series
from hydrosched.model.tree import Tree
from hydrosched.model.units import Units

MOST_NODES = 2_000_000
# Of all nodes together. A stagewise tree with more is sampled, since solving it whole takes some 10 GB.
MOST_DECISIONS = 80_000_000
# Of the program, at all nodes together: about 12 GB of working arrays.
MOST_VARIABLES = 120_000_000


class Feature(StrEnum):
    """What a case may ask of an algorithm."""

    LINEAR = "linear"
    QUADRATIC = "quadratic"
    NONLINEAR = "nonlinear"
    RISK = "risk"
    CYCLIC = "cyclic"
    UNEXPANDED = "unexpanded"
    ENDLESS = "endless"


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
    tree: AnyTree
    basin: Basin
    units: Units = Units()
    blocks: tuple[str, ...] = ("all",)
    shares: Series = ONE  # of the period's hours, by block
    risk: Risk | None = None
    future: FutureCost | None = None
    # Where a lagged series enters otherwise than linearly, for which the tree has been expanded.
    nonlinear_lag: str | None = None
    defaults: SolveDefaults = SolveDefaults()
    inputs: Mapping[str, str] = field(default_factory=dict)  # the SHA-256 of each file that was read

    @cached_property
    def kind(self) -> Feature:
        """Linear, quadratic or nonlinear."""
        elements = [each for _, each in self.basin.elements()]
        if any(each.has_formula for each in elements):
            return Feature.NONLINEAR
        outcomes = self.tree.outcomes()
        return Feature.QUADRATIC if any(each.has_squares(outcomes) for each in elements) else Feature.LINEAR

    @property
    def features(self) -> frozenset[Feature]:
        present = {
            self.kind: True,
            Feature.RISK: self.risk is not None,
            Feature.CYCLIC: self.horizon.cyclic,
            Feature.UNEXPANDED: not (self.is_expandable or self.horizon.repeat_from),
            Feature.ENDLESS: self.horizon.repeat_from is not None,
        }
        return frozenset(feature for feature, holds in present.items() if holds)

    @cached_property
    def is_expandable(self) -> bool:
        if self.horizon.repeat_from:
            return False
        # Each element counts with its first quantity, from which its others follow.
        firsts = [
            kind.quantities[0] for kind in SECTIONS if kind.quantities for _ in self.basin.of_kind(kind)
        ]
        widths = {"end": 1, "block": len(self.blocks), "item": 0}
        decisions = sum(widths[each.extent] for each in firsts if each.role == "decision")
        size = self.tree.size
        is_heavy = size * decisions > MOST_DECISIONS or size * self.least_variables > MOST_VARIABLES
        return size <= MOST_NODES and (isinstance(self.tree, Tree) or not is_heavy)

    @cached_property
    def least_variables(self) -> int:
        """Of one node, counted without building the program. Some keys add a few more."""
        basin, blocks = self.basin, len(self.blocks)
        stores = len(basin.reservoirs) + len(basin.batteries)
        by_block = len(basin.arcs) + len(basin.thermals) + len(basin.lines) + 2 * len(basin.batteries)
        by_block += sum(1 + len(each.planes) for each in basin.plants.values() if each.efficiency is None)
        by_block += stores * self.horizon.chronological
        once = stores * (not self.horizon.chronological) + (len(self.future.part) if self.future else 0)
        once += sum(each.delay for each in basin.channels.values() if each.to is not None)
        baseload = sum(each.baseload for each in basin.plants.values())
        return once + blocks * by_block - (blocks - 1) * baseload

    def nodes(self, keep_lags: bool = False) -> Tree:
        """The tree, node by node. With `keep_lags`, a program on it has lagged series in its state."""
        if self.horizon.repeat_from:
            raise InputError(
                f"{self.name} has no last period, so its tree cannot be expanded. Solve it with -a sddp, "
                "or remove `horizon.repeat_from`."
            )
        if not self.is_expandable:
            raise InputError(
                f"the tree of {self.name} is too large to expand: it has more than {MOST_NODES:,} nodes, "
                f"{MOST_DECISIONS:,} decisions or {MOST_VARIABLES:,} variables. Solve it with -a sddp, "
                "or use a smaller tree from `hydrosched tree reduce`."
            )
        return self.tree.expand(keep_lags) if isinstance(self.tree, MarkovTree) else self.tree.expand()

    def block_shares(self, tree: Tree) -> Floats:
        """Nodes × blocks. Shares that the tree's data sets may sum to nearly 1, and are rescaled."""
        shares = np.array(np.broadcast_to(self.shares.table(tree), (tree.size, len(self.blocks))), order="F")
        return shares / shares.sum(axis=1, keepdims=True)
