"""The columns, rows and terms that every node has, as they are written down one by one."""

from collections.abc import Iterable

import numpy as np

from hydrosched.model.arrays import ByNode, Floats
from hydrosched.model.case import Case
from hydrosched.model.labels import Label
from hydrosched.model.tree import Tree
from hydrosched.program.program import Program, Terms, Values

# A number times an optional array by node. Keeping the two apart lets many items share the array.
_Value = tuple[float, Floats | None]
_NOTHING: _Value = (0.0, None)


def _product(factors: tuple[ByNode, ...]) -> _Value:
    number, array = 1.0, None
    for factor in factors:
        if type(factor) is float:
            number *= factor
        elif isinstance(factor, np.ndarray) and factor.ndim:
            array = factor if array is None else array * factor
        else:
            number *= float(factor)
    return (number, array) if number else _NOTHING


def _sum(a: _Value, b: _Value) -> _Value:
    if a[0] == 0 or b[0] == 0:
        return b if a[0] == 0 else a
    if a[1] is b[1]:
        return a[0] + b[0], a[1]
    return 1.0, (a[0] if a[1] is None else a[0] * a[1]) + (b[0] if b[1] is None else b[0] * b[1])  # type: ignore[return-value]


class NodeTemplate:
    """Wherever a method takes `*factors`, it means their product."""

    def __init__(self, case: Case, tree: Tree) -> None:
        self.case, self.tree = case, tree
        self.constant = np.zeros(tree.size)
        self.root = (tree.parent < 0).astype(float)
        self._column_labels: list[Label] = []
        self._row_labels: list[Label] = []
        self._lower: list[_Value] = []
        self._upper: list[_Value] = []
        self._cost: list[_Value] = []
        self._curvature: list[_Value] = []
        self._centre: list[_Value] = []
        self._rhs: list[_Value] = []
        self._own: dict[tuple[int, int], _Value] = {}
        self._link: dict[tuple[int, int], _Value] = {}

    def column(self, label: Label, lower: ByNode = 0.0, upper: ByNode = np.inf) -> int:
        self._column_labels.append(label)
        self._lower.append(_product((lower,)))
        self._upper.append(_product((upper,)))
        for values in (self._cost, self._curvature, self._centre):
            values.append(_NOTHING)
        return len(self._column_labels) - 1

    def row(self, label: Label) -> int:
        self._row_labels.append(label)
        self._rhs.append(_NOTHING)
        return len(self._row_labels) - 1

    def columns_by_label(self) -> dict[Label, int]:
        return {label: column for column, label in enumerate(self._column_labels)}

    def add_term(self, row: int, column: int, *factors: ByNode) -> None:
        earlier, value = self._own.get((column, row)), _product(factors)
        self._own[column, row] = _sum(earlier, value) if earlier else value

    def add_link(self, row: int, column: int, initial: float, *factors: ByNode) -> None:
        """A term in the previous node's column, whose value before the first period is `initial`."""
        self._link[column, row] = _sum(self._link.get((column, row), _NOTHING), _product(factors))
        if not self.case.horizon.cyclic:
            self.add_rhs(row, -initial, self.root, *factors)

    def add_rhs(self, row: int, *factors: ByNode) -> None:
        self._rhs[row] = _sum(self._rhs[row], _product(factors))

    def add_cost(self, column: int, *factors: ByNode) -> None:
        self._cost[column] = _sum(self._cost[column], _product(factors))

    def set_square(self, column: int, centre: ByNode, *factors: ByNode) -> None:
        """Charge the factors × (x − centre)²."""
        self._centre[column] = _product((centre,))
        self._curvature[column] = _product((2.0, *factors))

    def program(self) -> Program:
        profiles = _Profiles(self.tree.size)

        def terms(entries: dict[tuple[int, int], _Value]) -> Terms:
            places = sorted(place for place, value in entries.items() if value[0])
            column, row = np.array(places, dtype=np.int64).reshape(-1, 2).T.copy()
            return Terms(row, column, profiles.values(entries[place] for place in places))

        columns, discount = len(self._column_labels), self.case.horizon.discount
        return Program(
            tree=self.tree,
            discount=discount[self.tree.depth] if isinstance(discount, np.ndarray) else discount,
            cyclic=self.case.horizon.cyclic,
            risk=self.case.risk and self.case.risk.at(self.tree.depth),
            constant=self.constant,
            cost=profiles.values(self._cost),
            curvature=profiles.values(self._curvature),
            centre=profiles.values(self._centre),
            lower=profiles.values(self._lower),
            upper=profiles.values(self._upper),
            own=terms(self._own),
            link=terms(self._link),
            rhs=profiles.values(self._rhs),
            profiles=np.array(profiles.arrays),
            column_labels=tuple(self._column_labels),
            row_labels=tuple(self._row_labels),
            column_unit=np.ones(columns),
            row_unit=np.ones(len(self._row_labels)),
            floor=np.full(columns, -np.inf),
            ceiling=np.full(columns, np.inf),
        )


class _Profiles:
    """Keeps each distinct array once."""

    def __init__(self, nodes: int) -> None:
        self.arrays: list[Floats] = [np.ones(nodes)]
        self._by_identity: dict[int, tuple[float, int]] = {id(None): (1.0, 0)}
        self._by_content: dict[bytes, int] = {}

    def values(self, items: Iterable[_Value]) -> Values:
        factors, profiles = [], []
        for number, array in items:
            if id(array) not in self._by_identity and array is not None:
                self._by_identity[id(array)] = self._keep(array)
            scale, profile = self._by_identity[id(array)]
            factors.append(number * scale)
            profiles.append(profile)
        return Values(np.array(factors, dtype=float), np.array(profiles, dtype=np.int64))

    def _keep(self, array: Floats) -> tuple[float, int]:
        content = array.tobytes()
        if array[0] == array[-1] and content not in self._by_content and (array == array[0]).all():
            return float(array[0]), 0
        profile = self._by_content.setdefault(content, len(self.arrays))
        if profile == len(self.arrays):
            self.arrays.append(array)
        return 1.0, profile
