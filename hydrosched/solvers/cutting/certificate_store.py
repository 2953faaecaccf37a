"""The certificates of all cuts on an expanded tree, and the multipliers of the whole tree that they give.

The root's solve puts weights on its cuts. Each of those is a sum of solves of the children, which put weights
on their own cuts, and so on to the leaves. Give each tree node the same weighted sum of those solves'
multipliers. The Lagrangian bound is concave, so that of the whole tree is then at least the root's.
"""

import weakref
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.graph import ranges
from hydrosched.program.program import Point
from hydrosched.solvers.cutting.certificates import Certificates, Derivation
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.solutions import NO_CERTIFICATE, SOLVED, Solutions
from hydrosched.solvers.interface import Memory

# Unused certificates are dropped once there are this many numbers, and then whenever they have doubled.
_LEAST_SIZE = 1_000_000
# A stage is unrolled in pieces of about so many terms.
_MOST_TERMS = 1_000_000
_PREFIX = "certificates."


class _Kept(NamedTuple):
    """Certificates, end to end. The first four arrays have an entry for each."""

    number: Integers  # ascending
    has_costs: Flags  # or else it is of a phase-one problem
    rows: Integers
    cuts: Integers
    y: Floats
    serial: Integers
    weight: Floats

    def only(self, kept: Flags) -> "_Kept":
        of_y, of_cuts = np.repeat(kept, self.rows), np.repeat(kept, self.cuts)
        masks = kept, kept, kept, kept, of_y, of_cuts, of_cuts
        return _Kept._make(each[mask] for each, mask in zip(self, masks, strict=True))


class _Derived(NamedTuple):
    """The cut `serial` of `node` has `factor` × the plane that a certificate proves for its `child`."""

    node: Integers
    serial: Integers
    child: Integers
    certificate: Integers
    factor: Floats


class CertificateStore:
    """A `Witness` that keeps every certificate that a cut rests on."""

    def __init__(self, model: CuttingPlaneModel) -> None:
        # A cycle would keep the model's solvers in memory after the run.
        self._model: CuttingPlaneModel = weakref.proxy(model)
        whole, real = np.zeros(0, np.int64), np.zeros(0)
        self._solves = [_Kept(whole, np.zeros(0, bool), whole, whole, real, whole, real)]
        self._terms = [_Derived(whole, whole, whole, whole, real)]
        self._count, self._size, self._tidy_at = 0, 0, _LEAST_SIZE
        # Of the first stage's solves that gave the best bound.
        self._roots, self._bound = np.full(len(model.tree.stages[0]), NO_CERTIFICATE), -np.inf
        self._held = [self._roots]
        if model.settings.memory and _PREFIX + "roots" in model.settings.memory:
            self._recall(model.settings.memory)

    def wants(self, solves: int, pooled: bool = False) -> bool:
        return True

    def note_solves(self, node: int, status: Integers, certificates: Certificates) -> Integers:
        y, solve, serial, weight = certificates
        numbers, cuts = np.arange(self._count, self._count + len(y)), np.bincount(solve, minlength=len(y))
        rows = np.full(len(y), y.shape[1])
        self._solves.append(_Kept(numbers, status == SOLVED, rows, cuts, y.ravel(), serial, weight))
        self._count, self._size = self._count + len(y), self._size + y.size + 2 * len(serial)
        return numbers

    def note_cuts(self, node: int, derivation: Derivation) -> None:
        planes, serial, row, factor = derivation
        child = row % len(self._model.nodes[node].children)
        self._terms.append(_Derived(np.full(len(row), node), serial, child, planes.certificate[row], factor))

    def note_first_stage(self, solutions: Solutions) -> None:
        if (solutions.status == SOLVED).all() and (bound := solutions.intercept.sum()) >= self._bound:
            self._roots[:], self._bound = solutions.certificate, bound

    def hold(self, numbers: Integers) -> None:
        self._held.append(numbers)

    def tidy(self) -> None:
        if self._size > self._tidy_at:
            self._tidy_at = max(2 * len(self._joined()[0].y), _LEAST_SIZE)

    def multipliers(self) -> Point | None:
        """Of the whole tree, for the best bound so far. None if that rests on a cut without a certificate."""
        model, tree, (solves, terms) = self._model, self._model.tree, self._joined()
        if (self._roots == NO_CERTIFICATE).any():
            return None
        first_cut = np.cumsum([0, *(each.cuts.made for each in model.cost_to_go)])
        term_cut = first_cut[terms.node] + terms.serial
        order = np.argsort(term_cut, kind="stable")
        first_term = np.searchsorted(term_cut[order], np.arange(first_cut[-1] + 1))
        on_cuts = sparse.csr_array(
            (solves.weight, solves.serial, np.append(0, np.cumsum(solves.cuts))),
            shape=(len(solves.number), max(np.diff(first_cut).max(), 1)),
        )
        term_solve, first_y = np.searchsorted(solves.number, terms.certificate), np.cumsum(solves.rows)
        first_y -= solves.rows
        y, weight = np.zeros((model.program.rows, model.program.nodes)), np.zeros(model.program.nodes)

        def mixture(nodes: Integers, chosen: Integers, weights: Floats) -> sparse.csr_array:
            """Tree nodes × solves, from the first of those nodes on."""
            nodes = nodes - nodes.min()
            return sparse.csr_array((weights, (nodes, chosen)), shape=(nodes.max() + 1, len(solves.number)))

        roots = tree.stages[0]
        waiting = [(0, mixture(roots, np.searchsorted(solves.number, self._roots), np.ones(len(roots))))]
        while waiting:
            first, mixed = waiting.pop()
            nodes = first + np.arange(mixed.shape[0])
            graph_node, cut_weights = model.graph.node_of[tree.outcome[nodes]], (mixed @ on_cuts).tocoo()
            cut = first_cut[graph_node[cut_weights.row]] + cut_weights.col
            count = first_term[cut + 1] - first_term[cut]
            if count.sum() > _MOST_TERMS and (half := len(nodes) // 2):
                waiting += [(first, mixed[:half]), (first + half, mixed[half:])]
                continue
            self._write(nodes, mixed, solves, first_y, y, weight)
            used = order[ranges(first_term[cut], count)]
            if not count.all() or (terms.certificate[used] == NO_CERTIFICATE).any():
                return None
            if len(used):
                below = np.repeat(tree.first_child[nodes[cut_weights.row]], count) + terms.child[used]
                weights = np.repeat(cut_weights.data, count) * terms.factor[used]
                waiting.append((below.min(), mixture(below, term_solve[used], weights)))
        return Point(None, y, weight if model.program.risk else None)

    def memory(self) -> Memory:
        solves, terms = self._joined()
        pools = [each.cuts for each in self._model.cost_to_go]
        arrays = {
            **{f"solves.{name}": each for name, each in solves._asdict().items()},
            **{f"terms.{name}": each for name, each in terms._asdict().items()},
            "roots": self._roots,
            "bound": np.array([self._bound]),
        }
        own = {_PREFIX + name: each.astype(float) for name, each in arrays.items()}
        serials, made = np.concatenate([each.serial for each in pools]), [each.made for each in pools]
        return {**own, "serials": serials.astype(float), "made": np.array(made, dtype=float)}

    def _recall(self, memory: Memory) -> None:
        def stored(kind: str, empty: _Kept | _Derived) -> list[np.ndarray]:
            pairs = zip(empty._fields, empty, strict=True)
            return [memory[f"{_PREFIX}{kind}.{name}"].astype(each.dtype) for name, each in pairs]

        self._solves = [_Kept(*stored("solves", self._solves[0]))]
        self._terms = [_Derived(*stored("terms", self._terms[0]))]
        self._roots[:], self._bound = memory[_PREFIX + "roots"], float(memory[_PREFIX + "bound"][0])
        self._count = int(self._solves[0].number.max(initial=-1)) + 1

    def _joined(self) -> tuple[_Kept, _Derived]:
        """All in one piece, without the certificates that nothing names."""
        self._terms = [terms := _Derived._make(map(np.concatenate, zip(*self._terms, strict=True)))]
        self._solves = [_Kept._make(map(np.concatenate, zip(*self._solves, strict=True)))]
        is_named = np.isin(self._solves[0].number, np.concatenate([terms.certificate, *self._held]))
        self._solves = [solves := self._solves[0].only(is_named)]
        self._size = len(solves.y)
        return solves, terms

    def _write(
        self,
        nodes: Integers,
        mixed: sparse.csr_array,
        solves: _Kept,
        first_y: Integers,
        y: Floats,
        weight: Floats,
    ) -> None:
        """Fill in `y` and `weight` for the periods of those nodes, from each one's mixture of solves."""
        model, tree, rows = self._model, self._model.tree, len(y)
        for periods in np.unique(tree.length[nodes]):
            alike = np.flatnonzero(tree.length[nodes] == periods)
            own = mixed[alike] if len(alike) < len(nodes) else mixed
            used, place = np.unique(own.indices, return_inverse=True)
            own = sparse.csr_array((own.data, place, own.indptr), shape=(len(alike), len(used)))
            summed = own @ solves.y[first_y[used, None] + np.arange(periods * rows)]
            places = tree.periods_of(nodes[alike])
            y[:, places.ravel()] = model.unit * summed.reshape(places.size, rows).T
            discount = np.cumprod(model.program.discounts[places[:, :-1]], axis=1)
            weight[places] = (own @ solves.has_costs[used])[:, None] * np.insert(discount, 0, 1.0, axis=1)
