"""Markov states: each period's years in clusters, and how the years moved from one to the next."""

import warnings

import numpy as np

from hydrosched.model.arrays import Floats, Integers
from hydrosched.scenarios.levels import comparable
from hydrosched.scenarios.selection import select

_ROUNDS = 30


def cluster(years: Floats, latest: Floats, count: int, unit: str | None) -> tuple[Integers, Integers]:
    """The state of each of the years × periods, from the lowest up; and of each of the `latest` periods.

    Those are the first periods of `years`. The state is −1 where a series was not measured.
    """
    # Or else a few floods, or spikes of price, would take all the states but one.
    is_rooted = np.nanmin(years, axis=(0, 1)) >= 0
    years, latest = (np.where(is_rooted, np.sqrt(np.maximum(each, 0)), each) for each in (years, latest))
    states, present = np.full(years.shape[:2], -1), np.full(len(latest), -1)
    for period in range(years.shape[1]):
        is_whole = np.isfinite(years[:, period]).all(axis=1)
        scale = comparable(years[is_whole, period][None], unit)
        states[is_whole, period], centres = _k_means(years[is_whole, period] * scale, count)
        if period < len(latest) and np.isfinite(latest[period]).all():
            present[period] = np.linalg.norm(centres - latest[period] * scale, axis=1).argmin()
    return states, present


def _k_means(points: Floats, count: int) -> tuple[Integers, Floats]:
    """Each point's cluster, and their centres. It starts from forward selection, so nothing is random."""
    from scipy.cluster.vq import kmeans2  # slow to import

    kept, _ = select(points, np.full(len(points), 1 / len(points)), count)
    with warnings.catch_warnings(action="ignore"):  # of an empty cluster, which is dropped
        centres, labels = kmeans2(points, points[kept], _ROUNDS, minit="matrix")
    used = np.unique(labels)
    order = used[np.argsort(centres[used].sum(axis=1), kind="stable")]
    return (labels[:, None] == order).argmax(axis=1), centres[order]


def shares_of(states: Integers) -> Floats:
    """The share of one period's years that is in each state."""
    counts = np.bincount(states[states >= 0])
    return np.asarray(counts / counts.sum())


def transition(before: Integers, after: Integers) -> Floats:
    """The share of each state's years that went to each state of the next period."""
    counts = np.zeros((before.max() + 1, after.max() + 1))
    both = (before >= 0) & (after >= 0)
    np.add.at(counts, (before[both], after[both]), 1.0)
    counts[~counts.any(axis=1)] = shares_of(after)  # the record ends, or has a gap, after all its years
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def chances_now(states: Integers, present: Integers) -> Floats:
    """The probability of each state in the last of the `present` periods, given the last known state."""
    chances = shares_of(states[:, 0])
    for now, state in enumerate(present):
        if now:
            chances = chances @ transition(states[:, now - 1], states[:, now])
        if state >= 0:
            chances = np.eye(len(chances))[state]
    return chances


def state_names(count: int) -> tuple[str, ...]:
    """The names of so many states, from the lowest up."""
    words = {1: ("",), 2: ("low", "high"), 3: ("low", "middle", "high")}
    return words.get(count) or tuple(f"level {number + 1}" for number in range(count))
