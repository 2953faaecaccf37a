"""Checks of the cuts on a graph that cannot be expanded, where no multipliers of the whole tree exist.

It works from the program and the certificates, in plain NumPy, and shares no arithmetic with the solves.
"""

import weakref
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hydrosched.model.arrays import Floats, Integers
from hydrosched.program.program import Terms, Values
from hydrosched.solvers.cutting.certificates import Certificates, Derivation
from hydrosched.solvers.cutting.cuts import FEASIBILITY, INTERCEPT, PART, SERIAL, SLOPES
from hydrosched.solvers.cutting.model import CuttingPlaneModel
from hydrosched.solvers.cutting.solutions import INFEASIBLE, SOLVED, Solutions

# Two ways of summing the same terms may differ by this share of their sizes.
_ROUNDING = 1e-9
# One batch of cuts in so many is sampled, and one of its cuts in so many is checked. Small batches are
# sampled only once in so many solves, and the first of a run more often.
_BATCHES, _CUTS, _SOLVES = 32, 16, 10_000
# This share of the duals in a pool has a certificate, and this share of the batches from pools is sampled.
_SHARE_OF_POOLED = 1 / 8
_MOST_BYTES = 32e6  # of certificates; the oldest are dropped


class FalseCut(Exception):
    """A cut or a bound does not follow from its certificate. The message says which."""


class _Batch(NamedTuple):
    """Certificates of one node, each with the plane that its weights make of the node's cuts."""

    node: int
    has_costs: np.ndarray
    y: Floats
    later: Floats  # solve × (intercept, slopes); NaN if a cut had been dropped by then
    is_grounded: np.ndarray  # whether all the feasibility cuts that it uses are proven


class CutCheck:
    """A `Witness` that proves again every bound and feasibility cut, and a sample of the other cuts.

    `bound` is the best that the first stage's certificates prove if the cuts hold, in the case's money.
    `is_infeasible` rests on no cut that was not checked.
    """

    def __init__(self, model: CuttingPlaneModel) -> None:
        # A cycle would keep the model's solvers in memory after the run.
        self._model: CuttingPlaneModel = weakref.proxy(model)
        self._program = model.program
        # Optimality cuts that were summed again, planes of theirs that were proven again, and the rest.
        self.counts = Counter(cuts=0, planes=0, feasibility_cuts=0)
        self.bound, self.is_infeasible = -np.inf, False
        self._is_pooling = False  # whether the latest solves were for a pool of duals
        self._random = np.random.default_rng([model.settings.seed, 1])
        self._batches: dict[int, _Batch] = {}  # by number, the oldest first
        self._count = self._bytes = self._solves = self._next_sample = 0
        self._proven: list[set[int]] = [set() for _ in model.nodes]  # the serials of feasibility cuts
        self._first_cuts = np.zeros((SLOPES + model.states, 0))  # all that the first stage has had
        program = model.program
        self._of_own = _summing(program.own, program.columns)
        self._of_link = _summing(program.link, program.columns)[:, program.state]

    def summary(self) -> dict[str, object]:
        made = sum(each.cuts.made for each in self._model.cost_to_go) - self._model.cuts_reused
        counts = {"cuts_made": made, **self.counts, "cuts_inherited": self._model.cuts_reused}
        return {"method": "sample", **counts}

    def wants(self, solves: int, pooled: bool = False) -> bool:
        self._is_pooling = pooled
        if pooled:
            return bool(self._random.random() < _SHARE_OF_POOLED)
        self._solves += solves
        if self._solves < self._next_sample:
            return False
        interval = min(max(_BATCHES * solves, _SOLVES), self._solves / 3)
        self._next_sample = self._solves + int(interval * self._random.uniform(0.5, 1.5))
        return True

    def note_solves(self, node: int, status: Integers, certificates: Certificates) -> Integers:
        y, solve, serial, weight = certificates
        table, has_costs, shares = self._cuts_of(node), status == SOLVED, self._shares(node)
        place = np.searchsorted(table[SERIAL], serial)
        is_known = place < table.shape[1]
        is_known[is_known] = table[SERIAL, place[is_known]] == serial[is_known]
        lost, solve, weight = solve[~is_known], solve[is_known], weight[is_known]
        used, place = np.unique(place[is_known], return_inverse=True)
        cuts = table[: SLOPES + self._model.states, used]
        part = cuts[PART, place].astype(int)
        # The weights of each part must come to its share. Those on feasibility cuts are free.
        totals = np.zeros((len(y), len(shares) + 1))
        np.add.at(totals, (solve, part), weight)
        is_fair = np.abs(totals[:, :-1] - has_costs[:, None] * shares) <= _ROUNDING * shares
        is_fair = is_fair.all(axis=1) & (np.bincount(solve, weight < 0, len(y)) == 0)
        planes = np.delete(cuts, (PART, SERIAL), axis=0).T
        later = sparse.csr_array((weight, (solve, place)), shape=(len(y), len(used))) @ planes
        later[~is_fair, 0] = -np.inf
        later[lost] = np.nan
        is_grounded = ~has_costs
        if is_grounded.any():
            is_grounded[certificates.solve[~np.isin(serial, list(self._proven[node]))]] = False
        return self._kept(_Batch(node, has_costs, y, later, is_grounded))

    def note_cuts(self, node: int, derivation: Derivation) -> None:
        pool, serials = self._model.cost_to_go[node].cuts, np.unique(derivation.serial)
        places = np.searchsorted(pool.entries[SERIAL], serials)
        if pool.entries[PART, places[0]] != FEASIBILITY:
            if self._is_pooling and self._random.random() > _SHARE_OF_POOLED:
                return
            places = self._random.permutation(places)[: 1 + len(places) // _CUTS]
        for cut in pool.entries[:, places].T:
            terms = slice(*np.searchsorted(derivation.serial, [cut[SERIAL], cut[SERIAL] + 1]))
            rows = derivation.row[terms]
            self._check_cut(node, cut, derivation.planes.pick(rows), rows, derivation.factor[terms])

    def note_first_stage(self, solutions: Solutions) -> None:
        if (
            solutions.intercept[0] == -np.inf
            or (found := self._certificate(solutions.certificate[0])) is None
        ):
            return
        intercept, _, size = self._planes(np.zeros(1, int), [found])
        if not solutions.intercept[0] <= intercept[0] + _ROUNDING * size[0]:
            raise FalseCut("The first period's bound")
        batch, row = found
        if batch.has_costs[row]:
            self.bound = max(self.bound, min(intercept[0], solutions.intercept[0]) * self._model.unit)
        elif solutions.status[0] == INFEASIBLE:
            self.is_infeasible = bool(batch.is_grounded[row] and intercept[0] > 1e-14 * size[0])

    def hold(self, numbers: Integers) -> None:
        """A plane whose certificate has been dropped is only left out of the sample."""

    def tidy(self) -> None:
        while self._bytes > _MOST_BYTES:
            self._bytes -= _bytes_of(self._batches.pop(next(iter(self._batches))))

    def _kept(self, batch: _Batch) -> Integers:
        """A certificate's number has its batch's in the upper half."""
        number, self._count = self._count, self._count + 1
        self._batches[number], self._bytes = batch, self._bytes + _bytes_of(batch)
        return (number << 32) + np.arange(len(batch.y))

    def _certificate(self, number: int) -> tuple[_Batch, int] | None:
        of_batch, row = divmod(int(number), 1 << 32)
        batch = self._batches.get(of_batch)
        return None if batch is None or np.isnan(batch.later[row, 0]) else (batch, row)

    def _cuts_of(self, node: int) -> Floats:
        """A solver may still use a cut that selection has dropped, and the bound must not be lost by that."""
        table, kept = self._model.cost_to_go[node].cuts.entries, self._first_cuts
        if node:
            return table
        new = table[: len(kept), table[SERIAL] > kept[SERIAL].max(initial=-1)]
        self._first_cuts = np.hstack([kept, new])
        return self._first_cuts

    def _parts(self, node: int) -> tuple[Floats, float, float, bool]:
        """The children's probabilities, the risk's weight and tail, and whether each child has a part."""
        own = self._model.nodes[node]
        is_several = len(own.probability) > 1
        weight, tail = (own.risk.weight, own.risk.tail) if own.risk and is_several else (0.0, 1.0)
        return own.probability, float(weight), float(tail), is_several and self._model.cut_kind == "multi"

    def _shares(self, node: int) -> Floats:
        probability, weight, _, is_multi = self._parts(node)
        shares = np.ones(min(len(probability), 1))
        if is_multi:
            shares = np.append((1 - weight) * probability, [weight] * (weight > 0))
        return self._model.nodes[node].discounts[-1] * shares

    def _are_allowed(self, node: int, part: int, child: Integers, factor: Floats) -> bool:
        """Whether a part is at least that sum of the children's values, whatever those are."""
        probability, weight, tail, is_multi = self._parts(node)
        if part == FEASIBILITY:
            return bool((factor > 0).all())
        if is_multi and part < len(probability):
            return child.tolist() == [part] and factor.tolist() == [1.0]
        chance, weight = np.bincount(child, factor, len(probability)), 1.0 if is_multi else weight
        least = (1 - weight) * probability
        is_within = (chance >= least - _ROUNDING) & (
            chance <= least + weight * probability / tail + _ROUNDING
        )
        # Probabilities need sum to 1 only as nearly as a case can state them.
        slack = _ROUNDING + abs(probability.sum() - 1) / tail
        return bool((factor >= 0).all() and is_within.all() and abs(chance.sum() - 1) <= slack)

    def _check_cut(self, node: int, cut: Floats, planes: Solutions, rows: Integers, factor: Floats) -> None:
        own, part = self._model.nodes[node], int(cut[PART])
        child, claimed = rows % len(own.children), np.column_stack([planes.intercept, planes.slope])
        summed = np.append(cut[INTERCEPT], cut[SLOPES : SLOPES + self._model.states])
        holds = self._are_allowed(node, part, child, factor)
        holds &= _follows(summed, factor @ claimed, factor @ np.abs(claimed))
        found = [self._certificate(each) for each in planes.certificate]
        known = [index for index, each in enumerate(found) if each]
        certificates = [each for each in found if each]
        if certificates:
            outcomes = own.children[child[known]]
            intercept, slope, size = self._planes(outcomes, certificates)
            sizes = np.column_stack([size, np.abs(slope)])
            holds &= _follows(claimed[known], np.column_stack([intercept, slope]), sizes)
            holds &= all(
                batch.node == owner and batch.has_costs[row] == (part != FEASIBILITY)
                for (batch, row), owner in zip(certificates, self._model.graph.node_of[outcomes], strict=True)
            )
        if not holds:
            raise FalseCut(f"A cut of period {own.last_period}")
        if part != FEASIBILITY:
            self.counts.update(cuts=1, planes=len(known))
        elif len(known) == len(found):
            self.counts.update(feasibility_cuts=1)
            if all(batch.is_grounded[row] for batch, row in certificates):
                self._proven[node].add(int(cut[SERIAL]))

    def _planes(
        self, outcomes: Integers, certificates: list[tuple[_Batch, int]]
    ) -> tuple[Floats, Floats, Floats]:
        """The Lagrangian bound of each outcome: its intercept, its slopes, and the size of its terms."""
        program, nodes = self._program, self._model.tree.tree_node_of[outcomes]
        y, later = (np.array([getattr(b, name)[row] for b, row in certificates]) for name in ("y", "later"))
        money = np.array([[batch.has_costs[row]] for batch, row in certificates]) / self._model.unit
        profiles = program.profiles[:, nodes].T

        def at(values: Values) -> Floats:
            return values.factor * profiles[:, values.profile]

        cost, curvature, centre = money * at(program.cost), money * at(program.curvature), at(program.centre)
        least, most = (
            np.maximum(at(program.lower), program.floor),
            np.minimum(at(program.upper), program.ceiling),
        )
        priced = at(program.own.value) * y[:, program.own.row]
        reduced, terms = cost - priced @ self._of_own, np.abs(cost) + np.abs(priced) @ self._of_own
        reduced[:, program.state] += later[:, 1:]
        terms[:, program.state] += np.abs(later[:, 1:])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            x = np.where(curvature > 0, centre - reduced / curvature, np.where(reduced > 0, least, most))
        x = np.minimum(np.maximum(x, least), most)
        # Where a column has no limit, a reduced cost that is only rounding counts as 0.
        noise = 2e-11 * terms + 2e-13 * np.abs(y).max(axis=1, initial=1.0, keepdims=True)
        x = np.where(np.isinf(x) & (np.abs(reduced) <= noise), np.clip(0.0, least, most), x)
        is_finite = np.isfinite(x)
        x = np.where(is_finite, x, 0.0)
        fixed = np.column_stack([later[:, 0], money[:, 0] * program.constant[nodes], y * at(program.rhs)])
        squares = 0.5 * curvature * (x - centre) ** 2
        intercept = fixed.sum(axis=1) + (reduced * x + squares).sum(axis=1)
        # A far limit magnifies only the rounding of its reduced cost.
        size = np.abs(fixed).sum(axis=1) + ((np.abs(reduced) + 1e-5 * terms) * np.abs(x) + squares).sum(
            axis=1
        )
        slope = -(at(program.link.value) * y[:, program.link.row]) @ self._of_link
        is_bounded = is_finite.all(axis=1) & (later[:, 0] > -np.inf)
        return np.where(is_bounded, intercept, -np.inf), slope, np.where(is_bounded, size, 0.0)


def _follows(claimed: Floats, proven: Floats, sizes: Floats) -> bool:
    """Whether planes, as intercept and slopes, are parallel to the proven ones and no higher."""
    excess, allowed = claimed - proven, _ROUNDING * (1 + sizes)
    steepest = allowed[..., 1:].max(axis=-1, initial=0.0, keepdims=True)
    return bool((excess[..., 0] <= allowed[..., 0]).all() and (np.abs(excess[..., 1:]) <= steepest).all())


def _summing(terms: Terms, columns: int) -> sparse.csc_array:
    """Terms × columns: it adds up the terms of each column."""
    count = len(terms.column)
    return sparse.csc_array((np.ones(count), (np.arange(count), terms.column)), shape=(count, columns))


def _bytes_of(batch: _Batch) -> int:
    return 1000 + batch.y.nbytes + batch.later.nbytes
