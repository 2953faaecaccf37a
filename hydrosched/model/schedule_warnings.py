"""What a planner should be warned of in a schedule that keeps every limit."""

import logging
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.case import Case
from hydrosched.model.fits import LARGE_ERROR, fit_errors, worst_first
from hydrosched.model.schedule import Schedule
from hydrosched.model.tree import Tree
from hydrosched.model.units import ABSTRACT

_log = logging.getLogger(__name__)

# What is smaller than this share of an element's size is taken for a solver's noise.
_NOTICEABLE = 1e-3
# Any full lake that follows the load passes its limit a little within the day. This share of it is much.
_OVERFILLED = 0.1
_MOST_NAMED = 3


def warn_of_schedule(case: Case, tree: Tree, schedule: Schedule) -> None:
    """Log a warning for each way in which the real system could not follow the schedule."""
    for warn in (_warn_of_needless_losses, _warn_of_poor_fits, _warn_of_overfilling):
        warn(case, tree, schedule)


def _warn_of_poor_fits(case: Case, tree: Tree, schedule: Schedule) -> None:
    if large := {name: each for name, each in fit_errors(case, tree, schedule).items() if each > LARGE_ERROR}:
        _log.warning(
            "The scheduled power is more than %.0f%% from the true, on average: %s. Planes cannot follow "
            "such a `head`, or water passes the turbines without making power. "
            "`exact: true` in a `head` uses its surface as it is.",
            *(100 * LARGE_ERROR, worst_first(large)),
        )


def _warn_of_needless_losses(case: Case, tree: Tree, schedule: Schedule) -> None:
    for name, lost in schedule.loss.items():
        share, carried = case.basin.lines[name].loss, np.abs(schedule.power[name])
        assert share is not None
        counts = tree.reach[:, None] * case.block_shares(tree) > 0
        excess = np.where(counts, lost - share.table(tree) * carried, 0.0)
        if np.any(is_over := excess > _NOTICEABLE * max(carried.max(), 1.0)):
            _log.warning(
                "The line %s loses up to %.4g MW more than its `loss` makes it, first in period %d, "
                "where power is worth nothing or less. "
                "A real line cannot: give that power another way out, or check the prices.",
                *(name, excess.max(), tree.period[is_over.any(axis=1)].min()),
            )


def _warn_of_overfilling(case: Case, tree: Tree, schedule: Schedule) -> None:
    if case.horizon.chronological or len(case.blocks) == 1:
        return
    if found := [text for _, text in sorted(_overfilled(case, tree, schedule), reverse=True)]:
        more = f"; and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
        _log.warning(
            "Storage limits hold only at the end of a period. If each day runs through the blocks in the "
            "order written, %s. Use periods of a day or less with `horizon.chronological`, "
            "or state a small pond as a junction with `carryover`.",
            "; ".join(found[:_MOST_NAMED]) + more,
        )


def _overfilled(case: Case, tree: Tree, schedule: Schedule) -> Iterator[tuple[float, str]]:
    """The stores that pass a limit by much within a day: by what share of their size, and in words."""
    shares, period_hours = case.block_shares(tree), case.horizon.hours[tree.depth, None]
    days, elapsed = np.maximum(period_hours / 24, 1.0), np.cumsum(shares, axis=1)[:, :-1]
    for name, unit, initial, end, least, most, rate in _stores(case, tree, schedule):
        first = end[tree.is_leaf][0] if case.horizon.cyclic else initial
        start, end = np.where(tree.parent < 0, first, end[tree.parent])[:, None], end[:, None]
        gained = np.cumsum(rate * shares, axis=1) * period_hours / days
        # Evaporation and delayed water come evenly, so they are in the trend and not in the swing.
        swing, trend = gained[:, :-1] - elapsed * gained[:, -1:], (end - start) / days
        least, most = np.minimum(least, start), np.maximum(most, start)
        held = np.array([start + elapsed * trend + swing, end - (1 - elapsed) * trend + swing])
        excess = np.maximum(held - most, least - held) * (tree.reach[:, None] > 0)
        day, node, block = np.unravel_index(excess.argmax(), excess.shape)
        if (share := excess[day, node, block] / (most.max() or np.inf)) > _OVERFILLED:
            amount = held[day, node, block]
            side, limit = ("at most", most) if amount > most[node, 0] else ("at least", least)
            yield (
                share,
                f"{name} holds {amount:.3g}{unit} after {case.blocks[block]} in period {tree.period[node]}, "
                f"where it may hold {side} {limit[node, 0]:.4g}",
            )


def _stores(
    case: Case, tree: Tree, schedule: Schedule
) -> Iterator[tuple[str, str, float, Floats, Floats, Floats, Floats]]:
    """Each one's name, unit, initial and end contents, limits, and gain per hour in each block."""
    units, arcs = case.units, defaultdict(list)
    for name, arc in case.basin.arcs.items():
        arcs[arc.source].append((-1.0, name))
        if arc.to is not None and not getattr(arc, "delay", 0):
            arcs[arc.to].append((1.0, name))
    unit = "" if units == ABSTRACT else f" {units.volume}"
    for name, lake in case.basin.reservoirs.items():
        flow = sum((sign * schedule.flow[arc] for sign, arc in arcs[name]), lake.inflow.table(tree))
        limits = lake.min.table(tree), lake.max.table(tree)
        yield name, unit, lake.initial, schedule.storage[name], *limits, flow * units.volume_per_flow_hour
    for name, battery in case.basin.batteries.items():
        power = battery.efficiency.table(tree) * schedule.charge[name] - schedule.discharge[name]
        limits = np.zeros((1, 1)), battery.capacity.table(tree)
        yield name, " MWh", battery.initial, schedule.energy[name], *limits, power
