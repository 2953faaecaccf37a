"""How like its record a tree is: the same statistics of the tree's paths and of the measured years."""

from dataclasses import dataclass

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.dated_tree import DatedTree
from hydrosched.model.errors import InputError
from hydrosched.model.periods import runs_in_words
from hydrosched.model.record import Record
from hydrosched.model.tree import Tree
from hydrosched.scenarios.levels import ancestry, check_magnitudes
from hydrosched.scenarios.reduction import draw_paths
from hydrosched.scenarios.years import measured_years

_LEAST_YEARS = 3


@dataclass(frozen=True)
class Resemblance:
    """By series and then by statistic, the figures of the `tree` and of the `record`."""

    paths: int
    years: int
    series: dict[str, dict[str, dict[str, float]]]


def resemblance(dated: DatedTree, record: Record) -> Resemblance:
    """Compare the tree with the record's series, in the same units. Period 1 is known, and left out."""
    if not dated.start or not dated.runs or dated.periods < 2:
        raise InputError(
            "only a tree with dates and two periods or more can be compared with a history; give one from "
            "`tree build`, or a case whose `horizon` has `start` and `step`"
        )
    check_magnitudes(record.series)
    years = measured_years(record, dated.start, dated.runs)[1][:, 1:]
    years = years[np.isfinite(years).all(axis=(1, 2))]
    if len(years) < _LEAST_YEARS:
        raise InputError(
            f"only {len(years)} years of the history cover {runs_in_words(dated.runs)} without a gap, and a "
            f"comparison needs {_LEAST_YEARS}; use a shorter tree, or import with --fill"
        )
    paths, weight = _paths(dated)
    paths = paths[:, 1:, [list(dated.tree.data).index(name) for name in record.names]]
    usual, lengths = years.mean(axis=0), dated.lengths[1:]
    ours = _statistics(paths, weight, usual, lengths)
    theirs = _statistics(years, np.full(len(years), 1 / len(years)), usual, lengths)
    series = {
        name: {key: {"tree": float(ours[key][site]), "record": float(theirs[key][site])} for key in ours}
        for site, name in enumerate(record.names)
    }
    return Resemblance(len(paths), len(years), series)


def _paths(dated: DatedTree) -> tuple[Floats, Floats]:
    """Paths × periods × series, and their probabilities: all the scenarios if they are few, or else draws."""
    tree, count, random = dated.tree, dated.draws, np.random.default_rng(0)
    if tree.scenarios > count and not isinstance(tree, Tree):
        return draw_paths(tree, count, random), np.full(count, 1 / count)
    nodes = tree.expand()
    leaves = np.flatnonzero(nodes.is_leaf)
    weight = nodes.reach[leaves] / nodes.reach[leaves].sum()
    if len(leaves) > count:
        leaves, weight = random.choice(leaves, count, p=weight), np.full(count, 1 / count)
    return np.column_stack(list(nodes.data.values()))[ancestry(nodes.parent, leaves, dated.periods)], weight


def _statistics(paths: Floats, weight: Floats, usual: Floats, lengths: Floats) -> dict[str, Floats]:
    """Of paths × periods × series, for each series. A drought is a run of periods below the `usual` flow."""
    mean = np.tensordot(weight, paths, 1)
    deviations = (paths - mean) * np.sqrt(weight)[:, None, None]
    spread = np.sqrt((deviations**2).sum(axis=0))
    spread[spread <= 1e-9 * np.abs(mean)] = 0.0
    standard = deviations / np.where(spread > 0, spread, np.inf)
    varies = spread > 0
    with_others = (standard * (standard.sum(axis=2, keepdims=True) - standard)).sum(axis=(0, 1))
    pairs = (varies * (varies.sum(axis=1, keepdims=True) - 1)).sum(axis=0)
    return {
        "mean": lengths @ mean / lengths.sum(),
        "spread": lengths @ spread / lengths.sum(),
        "persistence": _ratio(
            (standard[:, 1:] * standard[:, :-1]).sum(axis=(0, 1)), (varies[1:] & varies[:-1]).sum(axis=0)
        ),
        "between_sites": _ratio(with_others, pairs),
        **_droughts(paths, weight, usual, lengths),
    }


def _droughts(paths: Floats, weight: Floats, usual: Floats, lengths: Floats) -> dict[str, Floats]:
    """Lengths are in periods, and depths in periods of the usual flow."""
    length, depth, longest, deepest, count = np.zeros((5, len(paths), paths.shape[2]))
    shortfall = np.maximum(usual - paths, 0) * lengths[:, None]
    is_dry = shortfall > 1e-9 * np.abs(usual)
    for period, span in enumerate(lengths):
        count += is_dry[:, period] & (length == 0)
        length = (length + span) * is_dry[:, period]
        depth = (depth + shortfall[:, period]) * is_dry[:, period]
        longest, deepest = np.maximum(longest, length), np.maximum(deepest, depth)
    size = lengths @ np.abs(usual) / lengths.sum()
    return {
        "drought_length": _ratio(weight @ (lengths @ is_dry), weight @ count),
        "drought_depth": _ratio(weight @ shortfall.sum(axis=1), weight @ count * size),
        "longest_drought": weight @ longest,
        "deepest_drought": _ratio(weight @ deepest, size),
    }


def _ratio(total: Floats, count: Floats) -> Floats:
    return np.asarray(total / np.where(count > 0, count, np.nan))
