"""A number that may vary by period, block and node."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import ByNode, Floats
from hydrosched.model.tree import Tree


@dataclass(frozen=True, eq=False)
class Product:
    """A constant or one factor per period, times some of the tree's series."""

    factor: float | Floats
    data: tuple[str, ...] = ()

    def at(self, tree: Tree) -> ByNode:
        values = self.factor[tree.depth] if isinstance(self.factor, np.ndarray) else self.factor
        for name in self.data:
            values = values * tree.data[name]
        return values


@dataclass(frozen=True, eq=False)
class Series:
    """Every form of series in a case file comes down to a product for each block, or one for all."""

    blocks: tuple[Product, ...]

    @staticmethod
    def of(factor: float | Sequence[float] | Floats, *data: str) -> "Series":
        values = np.asarray(factor, dtype=float)
        return Series((Product(values if values.ndim else float(values), data),))

    def __mul__(self, other: "Series") -> "Series":
        count = max(len(self.blocks), len(other.blocks))
        pairs = [(self.product(block), other.product(block)) for block in range(count)]
        return Series(tuple(Product(a.factor * b.factor, a.data + b.data) for a, b in pairs))

    def product(self, block: int) -> Product:
        return self.blocks[block if len(self.blocks) > 1 else 0]

    def at(self, tree: Tree, block: int = 0) -> ByNode:
        """The value at each node, in one block or for the whole period."""
        return self.product(block).at(tree)

    def table(self, tree: Tree) -> Floats:
        """The values in an array that broadcasts to nodes × blocks."""
        columns = [product.at(tree) for product in self.blocks]
        if len(columns) == 1:
            return np.reshape(columns[0], (-1, 1))
        return np.array(np.broadcast_arrays(*columns)).reshape(len(columns), -1).T

    def is_always(self, value: float) -> bool:
        return all(not each.data and np.all(each.factor == value) for each in self.blocks)


ZERO = Series.of(0.0)
ONE = Series.of(1.0)
NO_MAXIMUM = Series.of(np.inf)
NO_MINIMUM = Series.of(-np.inf)
