"""A number that may vary by period, block and node."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal

import numpy as np

from hydrosched.model.arrays import ByNode, Floats
from hydrosched.model.tree import Tree

Combining = Literal["least", "greatest", "sum"]
Points = tuple[tuple[float, ...], ...]

_COMBINE: dict[str, np.ufunc] = {"least": np.minimum, "greatest": np.maximum, "sum": np.add}


@dataclass(frozen=True, eq=False)
class Product:
    """A constant or one factor per period, times some of the tree's series, or functions of them."""

    factor: float | Floats
    data: tuple["str | SeriesFunction", ...] = ()

    def at(self, tree: Tree) -> ByNode:
        values = self.factor[tree.depth] if isinstance(self.factor, np.ndarray) else self.factor
        for each in self.data:
            values = values * (tree.data[each] if isinstance(each, str) else each.at(tree))
        return values

    def names(self) -> Iterator[str]:
        """The tree's series that it reads."""
        for each in self.data:
            yield from (
                [each] if isinstance(each, str) else (n for part in each.operands for n in part.names())
            )

    def linear_terms(self, variables: Collection[str]) -> list[tuple[str | None, "Product"]] | None:
        """As a sum of terms, each one of those series or none, times a product that reads none of them.

        None if it is not linear in them.
        """
        reads = [any(name in variables for name in Product(1.0, (each,)).names()) for each in self.data]
        if sum(reads) != 1:
            return None if any(reads) else [(None, self)]
        at = reads.index(True)
        part, rest = self.data[at], self.data[:at] + self.data[at + 1 :]
        if isinstance(part, str):
            return [(part, Product(self.factor, rest))]
        sums = [each.linear_terms(variables) for each in part.operands]
        if part.name != "sum" or None in sums:
            return None
        return [
            (name, Product(self.factor * each.factor, rest + each.data))
            for terms in sums
            for name, each in terms or ()
        ]


@dataclass(frozen=True, eq=False)
class SeriesFunction:
    """The least, the greatest or the sum of some products; or the value of a curve at one."""

    name: Combining | Literal["curve"]
    operands: tuple[Product, ...]
    points: Points = ()  # of the curve, which is linear between them

    def of(self, values: Sequence[ByNode]) -> ByNode:
        if self.name == "curve":
            along, curve = np.array(self.points).T
            return np.interp(values[0], along, curve)
        return reduce(_COMBINE[self.name], values)

    def at(self, tree: Tree) -> ByNode:
        return self.of([each.at(tree) for each in self.operands])

    def as_product(self) -> Product:
        """Worked out at once, if it reads nothing of the tree."""
        if any(each.data for each in self.operands):
            return Product(1.0, (self,))
        values = self.of([each.factor for each in self.operands])
        return Product(values if np.ndim(values) else float(values))


@dataclass(frozen=True, eq=False)
class Series:
    """Every form of series in a case file comes down to a product for each block, or one for all."""

    blocks: tuple[Product, ...]

    @staticmethod
    def of(factor: float | Sequence[float] | Floats, *data: str) -> "Series":
        values = np.asarray(factor, dtype=float)
        return Series((Product(values if values.ndim else float(values), data),))

    @staticmethod
    def function(
        name: Combining | Literal["curve"], parts: Sequence["Series"], points: Points = ()
    ) -> "Series":
        """Node by node and block by block."""
        blocks = range(max(len(each.blocks) for each in parts))
        functions = (
            SeriesFunction(name, tuple(each.product(block) for each in parts), points) for block in blocks
        )
        return Series(tuple(each.as_product() for each in functions))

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
        if len(self.blocks) == 1:
            return np.asarray(self.blocks[0].at(tree)).reshape(-1, 1)
        columns = [product.at(tree) for product in self.blocks]
        return np.array(np.broadcast_arrays(*columns)).reshape(len(columns), -1).T

    def is_always(self, value: float) -> bool:
        for each in self.blocks:
            same = each.factor == value
            if each.data or not (same.all() if isinstance(same, np.ndarray) else same):
                return False
        return True


ZERO = Series.of(0.0)
ONE = Series.of(1.0)
NO_MAXIMUM = Series.of(np.inf)
NO_MINIMUM = Series.of(-np.inf)
