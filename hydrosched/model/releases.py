"""What leaves a reservoir, and how much of it is spill."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.basin import Basin
from hydrosched.model.case import Case
from hydrosched.model.elements.arcs import Channel
from hydrosched.model.schedule import Schedule
from hydrosched.model.tree import Tree


def outlets(basin: Basin, reservoir: str) -> list[str]:
    return [name for name, arc in basin.arcs.items() if arc.source == reservoir]


def releases(case: Case, tree: Tree, schedule: Schedule) -> dict[str, Floats]:
    """By reservoir, the mean flow of all that leaves it at each node."""
    shares, nothing = case.block_shares(tree), np.zeros(tree.size)
    return {
        name: sum(((shares * schedule.flow[arc]).sum(axis=1) for arc in outlets(case.basin, name)), nothing)
        for name in case.basin.reservoirs
    }


def spill(case: Case, tree: Tree, schedule: Schedule) -> Floats:
    """At each node, the volume spilt in the whole basin."""
    return sum(spills(case, tree, schedule).values(), np.zeros(tree.size))


def spills(case: Case, tree: Tree, schedule: Schedule) -> dict[str, Floats]:
    """By spillway, the volume that it carries above its least flow, less what a demand below it consumes."""
    basin = case.basin
    per_flow = (
        case.horizon.hours[tree.depth, None] * case.block_shares(tree) * case.units.volume_per_flow_hour
    )

    def volume(flow: Floats) -> Floats:
        return np.einsum("nb,nb->n", np.broadcast_to(flow, per_flow.shape), per_flow)

    spare = {}
    for name in spillways(basin, tree):
        least = np.maximum(_least_flow(basin.channels[name], tree), 0.0)
        spare[name] = volume(np.maximum(schedule.flow[name] - least, 0.0))
    demands = _Demands(basin, tree, schedule, volume, spare)
    return {name: each - demands.taken_from(name) for name, each in spare.items()}


def _least_flow(channel: Channel, tree: Tree) -> Floats:
    """Its least flow, whether that is hard or has a penalty."""
    least = channel.min_flow.table(tree)
    return np.maximum(least, channel.keep.min.table(tree)) if channel.keep else least


class _Demands:
    """What demands at junctions take of the water that is spare, once all their other water is used up.

    A demand is a negative inflow, or a channel out of the basin that has a least flow or earns money.
    """

    def __init__(
        self,
        basin: Basin,
        tree: Tree,
        schedule: Schedule,
        volume: Callable[[Floats], Floats],
        spare: Mapping[str, Floats],
    ) -> None:
        self._basin, self._tree, self._schedule, self._volume = basin, tree, schedule, volume
        self._spare, self._nothing = spare, np.zeros(tree.size)
        self._shares: dict[str, Floats] = {}
        self._into: dict[str | None, list[str]] = defaultdict(list)
        self._out_of: dict[str, list[str]] = defaultdict(list)
        for name, arc in basin.arcs.items():
            self._into[arc.to].append(name)
            self._out_of[arc.source].append(name)

    def taken_from(self, name: str) -> Floats:
        channel = self._basin.channels[name]
        if channel.to is None or channel.to not in self._basin.junctions or not self._may_serve(name):
            return self._nothing
        share = self._share_taken(channel.to)
        return share * self._offered(name) if share.any() else self._nothing

    def _may_serve(self, name: str) -> bool:
        channel = self._basin.channels.get(name)
        return channel is not None and not channel.spillway and not channel.delay

    def _carried(self, name: str) -> Floats:
        return self._volume(self._schedule.flow[name])

    def _offered(self, name: str) -> Floats:
        """The part of an arc's water that may have been let go for a demand's sake."""
        if not self._may_serve(name):
            return self._nothing
        if name in self._spare:
            return self._spare[name]
        is_reach = self._basin.channels[name].source in self._basin.junctions
        return np.maximum(self._carried(name), 0.0) if is_reach else self._nothing

    def _consumed(self, name: str) -> Floats:
        if (channel := self._basin.channels.get(name)) is None:
            return self._nothing
        if channel.to is not None or name in self._spare:
            return self.taken_from(name)
        flow, least = self._schedule.flow[name], _least_flow(channel, self._tree)
        return self._volume(np.where(channel.cost.table(self._tree) < 0, flow, np.minimum(flow, least)))

    def _share_taken(self, junction: str) -> Floats:
        if junction not in self._shares:
            self._shares[junction] = self._nothing  # which ends a loop of canals
            lack = -self._volume(self._basin.junctions[junction].inflow.table(self._tree))
            lack = sum(map(self._consumed, self._out_of[junction]), lack)
            if np.any(lack > 0):
                offered = sum(map(self._offered, self._into[junction]), self._nothing)
                lack -= sum(map(self._carried, self._into[junction])) - offered
                self._shares[junction] = np.clip(lack / np.where(offered > 0, offered, np.inf), 0.0, 1.0)
        return self._shares[junction]


def spillways(basin: Basin, tree: Tree) -> list[str]:
    return [name for name, channel in basin.channels.items() if _is_spillway(name, channel, basin, tree)]


def _is_spillway(name: str, channel: Channel, basin: Basin, tree: Tree) -> bool:
    """It bypasses a plant; or it leaves a reservoir or an intake, and nothing asks for its water."""
    if channel.spillway is not None:
        return channel.spillway
    if channel.to in basin.junctions and not any(arc.source == channel.to for arc in basin.arcs.values()):
        return False  # all that reaches a dead end is consumed there
    beside = [plant for plant in basin.plants.values() if plant.source == channel.source]
    if any(plant.to == channel.to for plant in beside):
        return not np.any(channel.cost.table(tree) < 0)
    is_wanted = (
        np.any(channel.cost.table(tree) < 0)
        or channel.target is not None
        or channel.flow is not None
        or (channel.keep is not None and not channel.keep.min.is_always(-np.inf))
        or any(name in each.flow and not each.min.is_always(-np.inf) for each in basin.constraints.values())
    )
    return not is_wanted and bool(beside or channel.source in basin.reservoirs)
