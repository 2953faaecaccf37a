"""Uncertainty with memory: Markov states, autoregressive series, and periods that repeat for ever."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.graph import ROOT, PolicyGraph
from hydrosched.model.tree import LaggedSeries, StagewiseTree, Tree

# A lagged series that can reach this many times its usual size gets no limit: one would spoil its units.
_FARTHEST = 16.0
_MOST_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class MarkovPeriod:
    """A period's states and their outcomes. Period 1 has one of each, and the transition [[1]]."""

    transition: Floats  # the states of the period before × its own
    state: Integers  # of each outcome, in rising order
    probability: Floats  # of each outcome, given its state
    names: tuple[str, ...]  # of its states

    @staticmethod
    def of_one_state(probability: Floats) -> "MarkovPeriod":
        return MarkovPeriod(np.ones((1, 1)), np.zeros(len(probability), dtype=np.int64), probability, ("",))


@dataclass(frozen=True, eq=False)
class Lags:
    """A series is its outcome's own value + Σ over k of `lags[k]` × the series k + 1 periods earlier."""

    lags: tuple[Floats, ...]  # per period: outcomes × order
    past: Floats  # its values before period 1, latest first


@dataclass(frozen=True, eq=False)
class MarkovTree:
    """A policy graph with a node for each period and state, and its data. It may be too large to expand.

    Stagewise outcomes with an autoregression, or without a last period, have one state in each period.
    """

    periods: tuple[MarkovPeriod, ...]
    data: Mapping[str, tuple[Floats, ...]] = field(default_factory=dict)  # per period, each outcome's own
    autoregression: Mapping[str, Lags] = field(default_factory=dict)
    repeat_from: int | None = None  # the period, from 1, that follows the last
    repeat_transition: Floats | None = None  # the last period's states × that period's

    @staticmethod
    def of(tree: StagewiseTree, autoregression: Mapping[str, Lags] | None = None) -> "MarkovTree":
        periods = tuple(map(MarkovPeriod.of_one_state, tree.probability))
        return MarkovTree(periods, tree.data, autoregression or {})

    @property
    def has_states(self) -> bool:
        return any(len(period.names) > 1 for period in self.periods)

    @property
    def size(self) -> int:
        """The nodes of its expansion, up to the last period."""
        return sum(self._widths)

    @property
    def scenarios(self) -> int:
        return self._widths[-1]

    @cached_property
    def graph(self) -> PolicyGraph:
        """Where period 1 repeats, a copy of it follows the last period, since the first has no past."""
        periods, looping = list(self.periods), (self.repeat_from or 0) - 1
        transitions = [period.transition for period in periods]
        if self.repeat_transition is not None and self.repeat_from:
            transitions.append(self.repeat_transition)
            if self.repeat_from == 1:
                periods, looping = [*periods, periods[0]], 1
                transitions.append(transitions[1])
        counts = [len(period.names) for period in periods]
        first = np.cumsum([0, *counts])
        arcs = [np.nonzero(each) for each in transitions]
        return PolicyGraph(
            stage=np.repeat(np.arange(len(periods)), counts),
            node_of=np.concatenate([at + period.state for at, period in zip(first, periods, strict=False)]),
            probability=np.concatenate([period.probability for period in periods]),
            source=np.concatenate([at + rows for at, (rows, _) in zip([ROOT, *first], arcs, strict=False)]),
            target=np.concatenate(
                [at + columns for at, (_, columns) in zip([*first[:-1], first[looping]], arcs, strict=False)]
            ),
            transition=np.concatenate([each[at] for each, at in zip(transitions, arcs, strict=True)]),
            names=tuple(name if len(each.names) > 1 else "" for each in periods for name in each.names),
        )

    def expand(self, keep_lags: bool = False) -> Tree:
        """Nodes numbered by period, parent, state and outcome. A lagged series holds its whole sum.

        Nodes with different pasts share a future only if the lags are kept, to be part of the state.
        """
        tree = self._tree(*self.graph.expand(len(self.periods))).summed()
        return tree if keep_lags or not tree.lagged else replace(tree, outcome=None, graph=None, lagged={})

    def outcomes(self) -> Tree:
        """Each outcome once, under the first outcome of the period before, with its chance in its period.

        A lagged series holds its expected value, given the outcome.
        """
        graph = self.graph
        stage = graph.stage[graph.node_of]
        parent = np.append(-1, np.searchsorted(stage, np.arange(stage[-1] + 1)))[stage]
        chances = [
            chance[period.state] * period.probability
            for period, chance in zip(self.periods, self.state_probabilities, strict=True)
        ]
        tree = self._tree(parent, self._flat(chances), np.arange(len(parent)))
        expected = {name: self._flat(self._expected(name)) for name in self.autoregression}
        return replace(tree, data={**tree.data, **expected})

    def sample(self, count: int, random: "np.random.Generator") -> tuple[Integers, dict[str, Floats]]:
        """Paths × periods: the graph's outcome at each, and the whole value of each series."""
        paths = self.graph.sample(count, random, len(self.periods))
        forest = self._tree(
            np.maximum(np.arange(paths.size) - count, -1), np.ones(paths.size), paths.T.ravel()
        )
        return paths, {name: values.reshape(-1, count).T for name, values in forest.summed().data.items()}

    def nearest_state(
        self, period: int, before: int | None, values: Mapping[str, float], past: Mapping[str, Floats]
    ) -> int:
        """The state that measured `values` put a period in, counting both from 0.

        Of those that can follow the state `before`, if known, it is the one with the nearest outcome, in
        standard deviations; among equals, the likeliest. `past` has each lagged series' earlier values,
        latest first.
        """
        states = self.periods[period]
        distance = np.zeros(len(states.state))
        for name, value in values.items():
            whole = self.data[name][period]
            if name in self.autoregression:
                whole = whole + self.autoregression[name].lags[period] @ past[name]
            if (spread := whole.std()) > 1e-12 * np.abs(whole).max():
                distance += ((whole - value) / spread) ** 2
        chances = self.state_probabilities[period] if before is None else states.transition[before]
        chance = chances[states.state] * states.probability
        return int(states.state[np.lexsort((-chance, distance, chance == 0))[0]])

    @cached_property
    def state_probabilities(self) -> list[Floats]:
        """Of each period's states, as seen from period 1."""
        chances = [np.ones(1)]
        for period in self.periods:
            chances.append(chances[-1] @ period.transition)
        return chances[1:]

    def pruned(self) -> "MarkovTree":
        """Without the states that no transition leads to."""
        reached = self._reached()
        if all(each.all() for each in reached):
            return self
        kept = [states[period.state] for period, states in zip(self.periods, reached, strict=True)]

        def chosen(values: tuple[Floats, ...]) -> tuple[Floats, ...]:
            return tuple(each[outcomes] for each, outcomes in zip(values, kept, strict=True))

        periods = tuple(
            MarkovPeriod(
                period.transition[np.ix_(before, states)],
                (np.cumsum(states) - 1)[period.state[outcomes]],
                period.probability[outcomes],
                tuple(name for name, is_kept in zip(period.names, states, strict=True) if is_kept),
            )
            for period, before, states, outcomes in zip(
                self.periods, [np.ones(1, dtype=bool), *reached], reached, kept, strict=False
            )
        )
        again = self.repeat_transition
        if again is not None:
            again = again[reached[-1]][:, reached[self.repeat_from - 1] if self.repeat_from else slice(None)]
        return MarkovTree(
            periods,
            {name: chosen(values) for name, values in self.data.items()},
            {name: Lags(chosen(each.lags), each.past) for name, each in self.autoregression.items()},
            self.repeat_from,
            again,
        )

    def _reached(self) -> list[Flags]:
        reached = [np.zeros(len(period.names), dtype=bool) for period in self.periods]
        reached[0][self.periods[0].state] = True
        while True:
            for index, period in enumerate(self.periods[1:], 1):
                reached[index] |= period.transition[reached[index - 1]].any(axis=0)
            if self.repeat_transition is None or not self.repeat_from:
                return reached
            again = self.repeat_transition[reached[-1]].any(axis=0)
            if not (again & ~reached[self.repeat_from - 1]).any():
                return reached
            reached[self.repeat_from - 1] |= again

    @cached_property
    def _widths(self) -> list[int]:
        """The tree's nodes in each period. They are Python's integers, which do not overflow."""
        nodes, widths = np.ones(1, dtype=object), []
        for period in self.periods:
            outcomes = np.bincount(period.state, minlength=len(period.names)).astype(object)
            nodes = nodes @ (period.transition > 0).astype(int).astype(object) * outcomes
            widths.append(int(nodes.sum()))
        return widths

    def _expected(self, name: str) -> list[Floats]:
        """Per period, the mean of a lagged series given each outcome."""
        model, means = self.autoregression[name], []
        before, recent = np.ones(1), model.past[None]  # the chance of each state, and the mean past in it
        for period, own, lags in zip(self.periods, self.data[name], model.lags, strict=True):
            # A state that is reached only on a later round takes the mean of all.
            joint = before[:, None] * period.transition
            joint = np.where(joint.any(axis=0), joint, before[:, None])
            past = (joint.T @ recent / joint.sum(axis=0)[:, None])[period.state]
            means.append(own + (lags * past).sum(axis=1))
            recent = np.zeros((len(period.names), len(model.past)))
            np.add.at(
                recent, period.state, period.probability[:, None] * np.column_stack([means[-1], past[:, :-1]])
            )
            before = before @ period.transition
        return means

    @cached_property
    def _limits(self) -> dict[str, float]:
        """Generous and round, so that another `past` seldom changes them, and stored cuts still hold."""
        limits = {}
        for name, model in self.autoregression.items():
            usual = max(np.abs(each).max() for each in (model.past, *self._expected(name))) or 1.0
            reach = max(self._reach(name, _FARTHEST * usual), usual)
            limits[name] = float(4.0 ** np.ceil(np.log2(1.5 * reach) / 2))
        return limits

    def _reach(self, name: str, most: float) -> float:
        """No path takes the series to a greater size than this, by interval arithmetic; ∞ beyond `most`."""
        model, looping = self.autoregression[name], (self.repeat_from or len(self.periods) + 1) - 1
        steps = list(zip(self.data[name], model.lags, strict=True))

        def through(some: list[tuple[Floats, Floats]], box: Floats) -> tuple[Floats, float]:
            """From the least and the most of each past value, to those after the periods."""
            size = 0.0
            for own, lags in some:
                terms = lags * box[:, None]
                ends = (
                    (own + terms.min(axis=0).sum(axis=1)).min(),
                    (own + terms.max(axis=0).sum(axis=1)).max(),
                )
                box, size = np.column_stack([ends, box[:, :-1]]), max(size, -ends[0], ends[1])
                if not size <= most:
                    return box, np.inf
            return box, size

        box, before = through(steps[:looping], np.array([model.past, model.past]))
        # A box that one round of the repeating periods leads back into holds for ever.
        for _ in range(_MOST_ROUNDS):
            after, size = through(steps[looping:], box)
            if size == np.inf or ((after[0] >= box[0]) & (after[1] <= box[1])).all():
                return max(before, size)
            box = np.array([np.minimum(box[0], after[0]), np.maximum(box[1], after[1])])
            box += 0.01 * np.abs(box).max() * np.array([[-1], [1]])
        return np.inf

    def _flat(self, values: tuple[Floats, ...] | list[Floats]) -> Floats:
        """By outcome of the graph."""
        return np.concatenate([*values, values[0]] if self.repeat_from == 1 else values)

    def _tree(self, parent: Integers, probability: Floats, outcome: Integers) -> Tree:
        """With each outcome's own data."""
        data = {name: self._flat(values)[outcome] for name, values in self.data.items()}
        depth = self.graph.stage[self.graph.node_of][outcome] % len(self.periods)
        lagged = {
            name: LaggedSeries(data[name], self._flat(each.lags)[outcome], each.past, self._limits[name])
            for name, each in self.autoregression.items()
        }
        return Tree(parent, probability, depth, data, outcome, self.graph, lagged)


# Every form in which a case may hold its uncertainty.
AnyTree = Tree | StagewiseTree | MarkovTree
