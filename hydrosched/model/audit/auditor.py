"""The running totals of an audit: the balances, the cost and the limits missed."""

import math
from typing import Literal, NamedTuple

import numpy as np

from hydrosched.model.accounts import Account, Item
from hydrosched.model.arrays import Floats
from hydrosched.model.case import Case
from hydrosched.model.elements.element import Element
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.labels import Label
from hydrosched.model.result import Violation
from hydrosched.model.schedule import Schedule
from hydrosched.model.series import Series
from hydrosched.model.tree import Tree

# A limit is missed when it is passed by more than this share of the element's size.
FEASIBLE = 1e-6


def _greatest(values: Floats) -> float:
    """As `max`, whose overhead would be most of a small audit. It is not a number if any of them is not."""
    flat = values.ravel("K")
    return float(flat[flat.argmax()])


def size_of(values: Floats) -> float:
    size = _greatest(np.abs(values))
    return size if size < np.inf else 0.0


class Subject(NamedTuple):
    """A quantity under audit: whose it is, and how its misses are measured."""

    element: str
    unit: str
    size: float
    by_block: bool = True

    def for_whole_period(self) -> "Subject":
        return self._replace(by_block=False)


class Balance:
    """What enters and leaves one place or bus, at each node and in each block."""

    def __init__(self, start: Floats, shape: tuple[int, int]) -> None:
        self.net = np.zeros(shape, order="F")
        self.largest = 0.0
        self.add(start)

    def add(self, amount: Floats) -> None:
        self.net += amount
        self.largest = max(self.largest, size_of(amount))

    def take(self, amount: Floats) -> None:
        self.net -= amount
        self.largest = max(self.largest, size_of(amount))


class Auditor:
    """Every array here broadcasts to nodes × blocks."""

    element: tuple[str, Element]  # the one under audit, with its name

    def __init__(self, case: Case, tree: Tree, schedule: Schedule) -> None:
        self.case, self.tree, self.schedule = case, tree, schedule
        self.shares = case.block_shares(tree)
        self.hours = case.horizon.hours[tree.depth, None] * self.shares
        self.volume_per_flow = self.hours * case.units.volume_per_flow_hour
        self.cost = np.zeros(tree.size)
        self.worst = 0.0
        self.violations: list[Violation] = []
        self.state: dict[Label, Floats] = {}  # what each node hands on, for the cost of the future

        basin, shape = case.basin, (tree.size, len(case.blocks))
        self.water = {
            name: Balance(self.values(place.inflow) * self.volume_per_flow, shape)
            for name, place in basin.places.items()
        }
        self.power = {name: Balance(-self.values(bus.load), shape) for name, bus in basin.buses.items()}

    def decided(self, element: str, quantity: Quantity) -> tuple[Floats, Subject]:
        """The schedule's values of a quantity."""
        values = self.schedule[quantity][element].reshape(self.tree.size, -1)
        return values, Subject(element, quantity.unit(self.case.units), size_of(values), quantity.by_block)

    def values(self, series: Series) -> Floats:
        return series.table(self.tree)

    def penalty(self, penalty: Series | None, quantity: Quantity) -> Floats | None:
        """Per unit of the quantity missed. It is stated per volume or MWh."""
        amount = {"flow": self.volume_per_flow, "power": self.hours}.get(quantity.measure, 1.0)
        return None if penalty is None else self.values(penalty) * amount

    def held(self, element: str, quantity: Quantity, start: Floats, gains: Balance) -> tuple[Floats, Subject]:
        """Check a store's balance. Returns what it holds when its limits apply: after a block or period."""
        end, subject = self.decided(element, quantity)
        self.state[Label(element, quantity.value)] = end[:, 0]
        whole = subject._replace(size=max(subject.size, size_of(start), gains.largest))
        self.check(whole, "balance", np.abs(start + gains.net.sum(axis=1, keepdims=True) - end))
        if not self.case.horizon.chronological or len(self.case.blocks) == 1:
            return end, subject
        held = np.hstack([start + np.cumsum(gains.net[:, :-1], axis=1), end])
        return held, subject._replace(size=size_of(held), by_block=True)

    def previous(self, values: Floats, at_start: float) -> Floats:
        """Each node's parent's value. In a cyclic case the last period comes before the first."""
        first = values[self.tree.is_leaf][0] if self.case.horizon.cyclic else at_start
        return np.where(self.tree.parent < 0, first, values[self.tree.parent])

    def check(self, subject: Subject, limit: str, excess: Floats, penalty: Floats | None = None) -> None:
        """Record where `excess` is positive. What is not a number misses without bound."""
        worst = _greatest(excess)
        if worst <= 0:
            return
        if math.isnan(worst):
            excess, worst = np.where(np.isnan(excess), np.inf, excess), np.inf
        size = max(subject.size, 1.0)
        kind: Literal["hard", "soft"] = "hard" if penalty is None else "soft"
        if penalty is None:
            self.worst = max(self.worst, worst / size)
        else:
            self.charge(Account.PENALTIES, penalty * np.maximum(excess, 0.0))
        if worst > FEASIBLE * size:
            node, block = np.nonzero(excess > FEASIBLE * size)
            blocks = block if subject.by_block else None
            self.violations.append(
                Violation(kind, subject.element, limit, subject.unit, node, blocks, excess[node, block])
            )

    def check_max(self, subject: Subject, limit: str, values: Floats, most: Series) -> None:
        """`check` for a hard upper limit, which most elements do not have. Infinity misses even that."""
        if not (subject.size and most.is_always(np.inf)):
            self.check(subject, limit, values - self.values(most))

    def charge(self, account: Account, cost: Floats) -> None:
        self.cost += cost[:, 0] if cost.shape[1] == 1 else cost.sum(axis=1)
        self.record(Item.COST, cost, account)

    def supply(self, bus: str, power: Floats) -> None:
        """The element under audit brings this to the bus."""
        self.power[bus].add(power)

    def record(self, item: Item, amount: Floats, account: Account | None = None) -> None:
        """For the accounts of the element under audit, which only a `Bookkeeper` keeps."""
