"""The policy graph: the one form in which the cutting-plane algorithms see uncertainty.

On entering a node, one of its outcomes is drawn and a decision is taken. An arc then leads to the next node.
What follows depends on the node and on the state alone, so a cost-to-go function belongs to a node.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydrosched.model.arrays import Floats, Integers

# The source of the arcs into the first stage.
ROOT = -1


@dataclass(frozen=True, eq=False)
class PolicyGraph:
    """Nodes are numbered by stage, outcomes by node, and arcs by source."""

    stage: Integers  # of each node, from 0
    node_of: Integers  # of each outcome
    probability: Floats  # of each outcome, given its node
    source: Integers  # of each arc
    target: Integers
    transition: Floats  # the probability of each arc, given its source
    names: tuple[str, ...] = ()  # of each node's Markov state, if there are any; blank for an only one

    @staticmethod
    def linear(probability: Sequence[Floats]) -> "PolicyGraph":
        """A stagewise independent process: one node for each stage, whose outcomes have those chances."""
        nodes = np.arange(len(probability))
        node_of = np.repeat(nodes, [len(each) for each in probability])
        return PolicyGraph(nodes, node_of, np.concatenate(probability), nodes - 1, nodes, np.ones(len(nodes)))

    @staticmethod
    def of_tree(parent: Integers, probability: Floats, stage: Integers) -> "PolicyGraph":
        """An explicit tree, numbered by stage and then by parent: each node has one outcome."""
        nodes = np.arange(len(parent))
        return PolicyGraph(stage, nodes, np.ones(len(nodes)), parent, nodes, probability)

    @property
    def stages(self) -> int:
        return int(self.stage[-1]) + 1

    @cached_property
    def looping_stage(self) -> int | None:
        """The stage that follows the last, if the graph has no end."""
        back = self.target[self.source >= self.target]
        return int(self.stage[back[0]]) if len(back) else None

    @cached_property
    def first_outcome(self) -> Integers:
        """Of each node, and then the number of outcomes."""
        return np.searchsorted(self.node_of, np.arange(len(self.stage) + 1))

    @cached_property
    def reach(self) -> Floats:
        """The probability of each node, when its stage first comes."""
        reach = np.append(np.zeros(len(self.stage)), 1.0)  # the last is that of `ROOT`
        onward = np.flatnonzero(self.source < self.target)
        for arcs in np.split(onward, np.flatnonzero(np.diff(self.stage[self.target[onward]])) + 1):
            np.add.at(reach, self.target[arcs], reach[self.source[arcs]] * self.transition[arcs])
        return reach[:-1]

    def children(self, node: int) -> tuple[Integers, Floats]:
        """The outcomes that may follow a node, or `ROOT`, and the probability of each."""
        first, outcomes, probability = self._children
        own = slice(first[node + 1], first[node + 2])
        return outcomes[own], probability[own]

    def expand(self, stages: int | None = None) -> tuple[Integers, Floats, Integers]:
        """The scenario tree: each tree node's parent, conditional probability and outcome.

        Its nodes are numbered by stage, then by parent, then by outcome.
        """
        first, outcomes, probability = self._children
        # Of each child in that list: where its own children begin, and how many they are.
        begin, count = first[1:-1][self.node_of[outcomes]], np.diff(first[1:])[self.node_of[outcomes]]
        parents, places, done = [np.full(first[1], ROOT)], [np.arange(first[1])], 0
        for _ in range((stages or self.stages) - 1):
            above, counts = places[-1], count[places[-1]]
            parents.append(np.repeat(np.arange(done, done + len(above)), counts))
            places.append(ranges(begin[above], counts))
            done += len(above)
        place = np.concatenate(places)
        return np.concatenate(parents), probability[place], outcomes[place]

    def sample(self, count: int, random: "np.random.Generator", stages: int | None = None) -> Integers:
        """Paths × stages: the outcome at each, or −1 past a path's end. Roots are drawn evenly.

        A graph without end is followed for as many `stages` as are asked for.
        """
        stages = stages or self.stages
        paths, chances = np.full((count, stages), -1), random.random((stages, count))
        paths[:, 0] = random.choice(self.children(ROOT)[0], count)
        for stage in range(1, stages):
            nodes = np.where(paths[:, stage - 1] < 0, -1, self.node_of[paths[:, stage - 1]])
            for node in set(nodes.tolist()) - {-1}:
                (outcomes, probability), here = self.children(node), nodes == node
                if len(outcomes):
                    below = np.cumsum(probability)
                    paths[here, stage] = outcomes[
                        np.searchsorted(below, chances[stage, here] * below[-1], "right")
                    ]
        return paths

    def contracted(self, first: Integers, last: Integers, stage: Integers) -> "PolicyGraph":
        """The graph in which each chain without branching, from `first[i]` to `last[i]`, is node i."""
        sources = np.append(ROOT, last)
        begin, end = np.searchsorted(self.source, sources), np.searchsorted(self.source, sources, "right")
        arcs, is_kept = ranges(begin, end - begin), np.isin(self.node_of, first)
        return PolicyGraph(
            stage,
            np.searchsorted(first, self.node_of[is_kept]),
            self.probability[is_kept],
            np.repeat(np.arange(ROOT, len(first)), end - begin),
            np.searchsorted(first, self.target[arcs]),
            self.transition[arcs],
        )

    @cached_property
    def _children(self) -> tuple[Integers, Integers, Floats]:
        """Where the children of `ROOT` and of each node begin, and all their outcomes and probabilities."""
        counts = np.diff(self.first_outcome)[self.target]
        outcomes = ranges(self.first_outcome[self.target], counts)
        first = np.searchsorted(np.repeat(self.source, counts), np.arange(ROOT, len(self.stage) + 1))
        return first, outcomes, np.repeat(self.transition, counts) * self.probability[outcomes]


def ranges(first: Integers, counts: Integers) -> Integers:
    """`counts[i]` numbers from `first[i]` upwards, for each i in turn."""
    return np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
