"""The cost-to-go function of a graph node, as its cuts approximate it from below."""

from collections.abc import Callable

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.risk import Risk
from hydrosched.solvers.cutting.certificates import Derivation
from hydrosched.solvers.cutting.cuts import FEASIBILITY, CutPool
from hydrosched.solvers.cutting.solutions import INFEASIBLE, NO_CERTIFICATE, SOLVED, Solutions


class CostToGo:
    """A node's future cost function, or recourse function, as the maximum of its Benders cuts.

    A child is an outcome that may follow the node. The single-cut (aggregate cut) form has one part, the
    children's expectation or risk measure. The multicut form has a part for each child, and with risk one
    for CVaR.
    """

    def __init__(
        self, probability: Floats, risk: Risk | None, discount: float, multi: bool, states: int
    ) -> None:
        self.probability, self.is_multi = probability, multi and len(probability) > 1
        self._risk = risk if risk and risk.weight > 0 and len(probability) > 1 else None
        shares = np.ones(min(len(probability), 1))
        if self.is_multi:
            shares = probability
            if self._risk:
                shares = np.append((1 - self._risk.weight) * probability, self._risk.weight)
        self.shares = discount * shares
        self.cuts = CutPool.on(states)
        self.version = 0  # goes up with each new cut
        self.blocked_by: int | None = None  # the child that sent the last feasibility cut
        self.on_cuts: Callable[[Derivation], None] | None = None  # told of those that certificates back

    def add_cuts(self, states: Floats, children: Solutions, slack: float) -> int:
        """Add the feasibility cuts, and the optimality cuts that raise it by more than `slack`.

        `children` has every child's solution at each trial state in turn. Returns the number of new cuts.
        """
        count, size = len(states), len(self.probability)
        status, intercept = children.status.reshape(count, size), children.intercept.reshape(count, size)
        slope, before = children.slope.reshape(count, size, states.shape[1]), self.cuts.count
        known = self.cuts.highest(states, len(self.shares))[0]
        if (status == INFEASIBLE).any():
            self._add_feasibility_cuts(states, children, known[:, FEASIBILITY])

        intercept, slope, chance = self._optimality_cuts(
            np.where(status == SOLVED, intercept, -np.inf), slope, states
        )
        height = intercept + (slope @ states[:, :, None])[:, :, 0]
        is_useful = (height > known[:, :-1] + slack + 1e-12 * np.abs(np.nan_to_num(height))) & (
            self.shares > 0
        )
        at, part = np.nonzero(is_useful)
        if len(at):
            serial = self.cuts.add(part, intercept[at, part], slope[at, part], states[at])
            self._tell_of_optimality_cuts(children, serial, at, part, chance)
        self.version += self.cuts.count > before
        return self.cuts.count - before

    def add_cuts_unfiltered(self, state: Floats, children: Solutions) -> None:
        """Add every cut at one state, useful or not, so that nodes with like children number theirs alike."""
        infeasible = np.flatnonzero(children.status == INFEASIBLE)
        solved = np.where(children.status == SOLVED, children.intercept, -np.inf)
        (intercept,), (slope,), chance = self._optimality_cuts(
            solved[None], children.slope[None], state[None]
        )
        part = np.append(np.full(len(infeasible), FEASIBILITY), np.arange(len(self.shares)))
        feasibility_intercept, feasibility_slope, scale = _normalised(
            children.intercept[infeasible], children.slope[infeasible]
        )
        intercept = np.append(feasibility_intercept, np.where(self.shares > 0, intercept, -np.inf))
        slope, count = np.vstack([feasibility_slope, slope]), len(infeasible)
        serial = self.cuts.add(part, intercept, slope, np.tile(state, (len(part), 1)))
        if self.on_cuts and count:
            self.on_cuts(Derivation(children, serial[:count], infeasible, scale))
        useful = count + np.flatnonzero(intercept[count:] > -np.inf)
        self._tell_of_optimality_cuts(children, serial[useful], 0 * useful, part[useful], chance)
        self.version += 1

    def risk_adjusted(self, values: Floats) -> Floats:
        """States × children: the probabilities under which the mean of `values` is their risk measure."""
        return self._probabilities(self._risk, values)

    def _probabilities(self, measure: Risk | None, values: Floats) -> Floats:
        chance = np.broadcast_to(self.probability, values.shape)
        if measure is None:
            return chance
        siblings = np.repeat(np.arange(len(values)), len(self.probability))
        return measure.probabilities(siblings, chance.ravel(), values.ravel()).reshape(values.shape)

    def _optimality_cuts(
        self, intercept: Floats, slope: Floats, states: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The cuts by trial state and part, from the planes by trial state and child.

        Also the children's weights, by trial state, in the part that is a mean of them.
        """
        chance = np.broadcast_to(self.probability, intercept.shape)
        if self.is_multi and not self._risk:
            return intercept, slope, chance
        if self._risk:
            measure = Risk(1.0, self._risk.tail) if self.is_multi else self._risk
            chance = self._probabilities(measure, intercept + (slope @ states[:, :, None])[:, :, 0])
        mean = (
            (chance * np.where(chance > 0, intercept, 0.0)).sum(axis=1, keepdims=True),
            chance[:, None] @ slope,
        )
        if self.is_multi:
            return np.hstack([intercept, mean[0]]), np.hstack([slope, mean[1]]), chance
        return *mean, chance

    def _tell_of_optimality_cuts(
        self, children: Solutions, serial: Integers, at: Integers, part: Integers, chance: Floats
    ) -> None:
        """`at` and `part` are each new cut's trial state and part."""
        if not (self.on_cuts and len(serial) and children.certificate.max() > NO_CERTIFICATE):
            return
        size = len(self.probability)
        if self.is_multi and not self._risk:
            self.on_cuts(Derivation(children, serial, at * size + part, np.ones(len(at))))
            return
        is_own = (part < size) & self.is_multi
        factors = np.where(is_own[:, None], part[:, None] == np.arange(size), chance[at])
        cut, child = np.nonzero(factors)
        self.on_cuts(Derivation(children, serial[cut], at[cut] * size + child, factors[cut, child]))

    def _add_feasibility_cuts(self, states: Floats, children: Solutions, known: Floats) -> None:
        rows = np.flatnonzero(children.status == INFEASIBLE)
        at, child = np.divmod(rows, len(self.probability))
        intercept, slope, scale = _normalised(children.intercept[rows], children.slope[rows])
        depth = intercept + (slope * states[at]).sum(axis=1)
        # Of parallel cuts only the innermost counts.
        order = np.argsort(-intercept, kind="stable")
        first = order[np.unique(slope[order].round(9), axis=0, return_index=True)[1]]
        first = first[depth[first] > (1 + 1e-6) * np.maximum(known[at[first]], 0.0) + 1e-9]
        if len(first):
            part = np.full(len(first), FEASIBILITY)
            serial = self.cuts.add(part, intercept[first], slope[first], states[at[first]])
            if self.on_cuts:
                self.on_cuts(Derivation(children, serial, rows[first], scale[first]))
            self.blocked_by = int(child[first[np.argmax(depth[first])]])


def _normalised(intercept: Floats, slope: Floats) -> tuple[Floats, Floats, Floats]:
    """A feasibility cut with gentle slopes is scaled up, or the solver's tolerance would swallow it."""
    size = np.abs(slope).max(axis=1, initial=0.0)
    scale = 1 / np.clip(np.where(size > 0, size, np.abs(intercept)), 1e-6, 1.0)
    return intercept * scale, slope * scale[:, None], scale
