"""The message of an infeasible case: a sentence for each of its worst causes."""

import numpy as np

from hydrosched.diagnosis import phrases
from hydrosched.diagnosis.causes import Cause, Involvement
from hydrosched.diagnosis.limits import LimitName
from hydrosched.model.arrays import Flags, Floats, Integers
from hydrosched.model.case import Case
from hydrosched.model.elements.arcs import Arc, Channel, Plant
from hydrosched.model.elements.levels import level_at
from hydrosched.model.elements.limits import FLOOR, Priority
from hydrosched.model.elements.water import Reservoir
from hydrosched.model.tree import Tree

# The reasons given for the worst cause, and for each of the next. The rest are only named.
_REASONS = (3, 1, 1)

_WITHOUT_CONFLICT = {"load": "too little power can reach it", "min_flow": "no water reaches it"}


def explanation(case: Case, tree: Tree, causes: list[Cause]) -> str:
    writer = _Writer(case, tree)
    sentences = [writer.sentence(cause, most) for cause, most in zip(causes, _REASONS, strict=False)]
    if rest := [f"{cause.name.element} ({cause.name.key})" for cause in causes[len(_REASONS) :]]:
        sentences.append(f"Also missed: {phrases.listed(rest, 3)}.")
    return " ".join(sentences)


class _Writer:
    def __init__(self, case: Case, tree: Tree) -> None:
        self.case, self.tree = case, tree

    def sentence(self, cause: Cause, most_reasons: int) -> str:
        name, misses = cause.name, cause.misses
        what = f"{name.element} {name.declared.missed.format(self.stated(misses))}"
        word = "short" if name.declared.side == FLOOR else "over"
        table, nodes = cause.amounts(len(self.case.blocks)), _nodes(misses)
        amounts = table[table > 0]
        worst = phrases.quantity(amounts.max(keepdims=True), name.unit, 4)
        varies = phrases.quantity(amounts, name.unit, 4) != worst
        text = _joined(
            what,
            self.spillway(name),
            phrases.when(self.case.horizon, self.tree.depth[nodes]),
            self.blocks(misses),
        )
        text += ": " + _joined(
            word, "by up to" if varies else "by", worst, phrases.scenarios(self.tree, nodes)
        )
        return f"{text}, because {reasons}." if (reasons := self.reasons(cause, most_reasons)) else f"{text}."

    def stated(self, involved: list[Involvement]) -> str:
        """The values of a limit; for a reservoir with a curve, also as levels."""
        (owner, _, _, unit), values = involved[0].limit.name, _values(involved)
        text = phrases.quantity(values, unit)
        if isinstance(owner, Reservoir) and owner.curve and unit == self.case.units.volume:
            text += f" (level {phrases.quantity(level_at(owner.curve, values), self.case.units.length, 6)})"
        return text

    def spillway(self, name: LimitName) -> str:
        channels = self.spillways(name.element)
        if not _overflows(name) or any(each.max_flow.is_always(np.inf) for each in channels):
            return ""
        return "for want of a larger spillway" if channels else "for want of a spillway"

    def blocks(self, involved: list[Involvement]) -> str:
        blocks = sorted({limit.block for limit, _ in involved if limit.block is not None})
        if len(blocks) in (0, len(self.case.blocks)):
            return ""
        return f"({phrases.listed([self.case.blocks[each] for each in blocks], 3)})"

    def reasons(self, cause: Cause, most: int) -> str:
        """What follows "because". Limits come before supplies, since a planner can change them.

        But the mistake may be in an inflow, so the worst cause always names the supply that counts most.
        """
        conflicts = [each for each in cause.conflicts if not _only_passes_power_on(each, cause.name)]
        limits = [each for each in conflicts if not _is_supply(each[0].limit.name)]
        supplies = [each for each in conflicts if _is_supply(each[0].limit.name)]
        shown = [*limits[:most], *supplies[: max(most - len(limits), int(most > 1))]]
        reasons = self.ramp_start(cause) + self.structure(cause.name, [each[0].limit.name for each in limits])
        only_itself = True
        for involved in shown:
            name = involved[0].limit.name
            only_itself &= name.owner is cause.name.owner
            reasons.append(self.reason("its" if only_itself else f"{name.element}'s", involved))
        if others := len(limits[most:]):
            reasons.append("1 more limit binds" if others == 1 else f"{others} more limits bind")
        return phrases.listed(reasons) or _WITHOUT_CONFLICT.get(cause.name.key, "")

    def ramp_start(self, cause: Cause) -> list[str]:
        """Where a ramp is missed in its very first step, the mistake may be in its `initial`."""
        owner, _, key, unit = cause.name
        if not key.startswith("ramp.") or (initial := owner.value("ramp.initial")) is None:
            return []
        is_first = any(
            not limit.block and amount[self.tree.parent < 0].any() for limit, amount in cause.misses
        )
        return [f"it starts from {phrases.quantity(np.array([initial]), unit)}"] * is_first

    def structure(self, missed: LimitName, conflicts: list[LimitName]) -> list[str]:
        """The reasons that are no numbers."""
        is_baseload = isinstance(missed.owner, Plant) and missed.owner.baseload
        if missed.key == "min_flow" and is_baseload and len(self.case.blocks) > 1:
            return ["it is baseload"]
        if not _overflows(missed):
            return []
        full = [name.owner.source for name in conflicts if isinstance(name.owner, Arc)]
        closed = [each for each in dict.fromkeys(full) if each != missed.element and not self.spillways(each)]
        return [f"{place} has no spillway" for place in closed[:1]]

    def spillways(self, place: str) -> list[Channel]:
        return [each for each in self.case.basin.channels.values() if each.source == place]

    def reason(self, whose: str, involved: list[Involvement]) -> str:
        name = involved[0].limit.name
        text = f"{whose} {name.declared.binds.format(self.stated(involved))}"
        if self.is_lowered_by_outage(involved):
            text += " owing to an outage"
        if not name.declared.is_dated:
            return text
        depths = np.unique(self.tree.depth[_nodes(involved)])
        span = np.unique(np.concatenate([self.while_unchanged(each) for each in involved]))
        if len(span) == self.case.horizon.periods and np.ptp(_values(involved)) == 0:
            return _joined(text, self.blocks(involved))
        shown = depths if _is_supply(name) else span
        return _joined(text, phrases.when(self.case.horizon, shown), self.blocks(involved))

    def is_lowered_by_outage(self, involved: list[Involvement]) -> bool:
        """Whether an outage has lowered the limit at some node where it binds."""
        owner, _, key, _ = involved[0].limit.name
        availability = getattr(owner, "outages", None)
        return (
            availability is not None
            and key.startswith(("min", "max"))
            and any(
                np.any((amount > 0) & (availability.at(self.tree, limit.block or 0) < 1))
                for limit, amount in involved
            )
        )

    def while_unchanged(self, binding: Involvement) -> Integers:
        """The periods in which a limit binds, and those next to them in which it has the same value.

        To ease it in the first alone would only move the conflict to the others.
        """
        tree, value, inside = self.tree, binding.limit.value, binding.amount > 0
        unchanged = value == value[tree.parent]
        for level in reversed(tree.levels[1:]):
            inside[tree.parent[level[inside[level] & unchanged[level]]]] = True
        for level in tree.levels[1:]:
            inside[level] |= inside[tree.parent[level]] & unchanged[level]
        return tree.depth[inside]


def _overflows(name: LimitName) -> bool:
    return name.key == "outlets" or (isinstance(name.owner, Reservoir) and name.key == "max")


def _only_passes_power_on(involved: list[Involvement], missed: LimitName) -> bool:
    """A load of 0 explains no shortage, though it may well explain a surplus."""
    key = involved[0].limit.name.key
    return (key == "load" or (key, missed.key) == ("surplus", "load")) and not _values(involved).any()


def _is_supply(name: LimitName) -> bool:
    return name.declared.priority == Priority.SUPPLY


def _values(involved: list[Involvement]) -> Floats:
    return np.concatenate([limit.value[amount > 0] for limit, amount in involved])


def _nodes(involved: list[Involvement]) -> Flags:
    return np.sum([amount for _, amount in involved], axis=0) > 0


def _joined(*words: str) -> str:
    return " ".join(filter(None, words))
