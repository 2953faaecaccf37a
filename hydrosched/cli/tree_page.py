"""What the `tree` commands print."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from hydrosched.cli.page import Page
from hydrosched.model.dated_tree import DatedTree, Loss
from hydrosched.model.markov import AnyTree, MarkovTree
from hydrosched.model.periods import runs_in_words
from hydrosched.model.tree import StagewiseTree, Tree
from hydrosched.outputs.statistics import STATISTICS
from hydrosched.outputs.text import counted, json_count, readable
from hydrosched.outputs.trees.statistics import period_dates, series_statistics, widths

if TYPE_CHECKING:
    from hydrosched.scenarios.resemblance import Resemblance

_KINDS = {Tree: "tree", StagewiseTree: "stagewise", MarkovTree: "markov"}
_MOST_PERIODS = 60
_MOST_SERIES = 40
_MOST_TABLES = 6
_MOST_FORKS = 8


def description(dated: DatedTree, path: str, compared: "Resemblance | None" = None) -> dict[str, Any]:
    """A tree's shape and statistics, for `--json`."""
    tree, orders = dated.tree, _orders(dated.tree)
    return {
        "file": path,
        "kind": _KINDS[type(tree)],
        "start": dated.start,
        "step": dated.step,
        "steps": [{"step": step, "periods": count} for step, count in dated.runs] or None,
        "periods": dated.periods,
        "nodes": json_count(tree.size),
        "scenarios": json_count(tree.scenarios),
        "widths": widths(dated),
        "states": [list(each.names) for each in tree.periods]
        if isinstance(tree, MarkovTree) and tree.has_states
        else None,
        "reduction": asdict(dated.loss) if dated.loss else None,
        "series": {
            name: {"unit": dated.units.get(name), **each, "order": orders.get(name)}
            for name, each in series_statistics(dated).items()
        },
        "comparison": asdict(compared) if compared else None,
    }


def show_tree(dated: DatedTree, title: str, by_period: bool, compared: "Resemblance | None" = None) -> None:
    """Print a tree's shape and statistics for a person."""
    tree, page, statistics = dated.tree, Page(), series_statistics(dated)
    dates, counts = period_dates(dated), widths(dated)
    page.heading(title)
    page.facts(
        (
            "horizon",
            f"{runs_in_words(dated.runs)} from {dates[0]}" if dates else counted(dated.periods, "period"),
        ),
        ("tree", f"{counted(tree.size, 'node')}, {counted(tree.scenarios, 'scenario')}"),
        ("shape", _shape(counts, tree)),
        *([("memory", _memory(orders))] if (orders := _orders(tree)) else []),
        *([("distance", _distance(dated.loss))] if dated.loss else []),
    )
    if statistics:
        rows = [
            [name, dated.units.get(name, ""), *map(readable, _overall(each, dated.lengths))]
            for name, each in statistics.items()
        ]
        page.heading("Series")
        page.table(["name", "unit"], ["mean", "min", "max"], rows, most=_MOST_SERIES, rest="--json")
    for name, each in list(statistics.items())[: _MOST_TABLES if by_period else 0]:
        rows = [
            [str(depth + 1), dates[depth] if dates else "", f"{count:,}"]
            + [readable(each[key][depth], 4) for key in STATISTICS]
            for depth, count in enumerate(counts)
        ]
        page.heading(name)
        numbers = ["nodes" if isinstance(tree, Tree) else "outcomes", *STATISTICS]
        page.table(["period", "from" if dates else ""], numbers, rows, most=_MOST_PERIODS, rest="--json")
    if by_period and len(statistics) > _MOST_TABLES:
        page.line(f"\n--json has the periods of the other {len(statistics) - _MOST_TABLES} series.")
    if compared:
        _compare(page, compared)
    page.show()


def _compare(page: Page, compared: "Resemblance") -> None:
    rows = [
        [name if side == "tree" else "", side, *(readable(each[side], 3) for each in figures.values())]
        for name, figures in compared.series.items()
        for side in ("tree", "record")
    ]
    page.heading(f"{counted(compared.paths, 'path')} beside {counted(compared.years, 'year')} of the record")
    titles = [key.replace("_", " ") for key in next(iter(compared.series.values()))]
    page.table(["name", ""], titles, rows, most=2 * _MOST_SERIES, rest="--json")
    page.line(
        "\nA drought is a run of periods below the record's mean. Its depth is in periods of mean flow."
    )


def _orders(tree: AnyTree) -> dict[str, list[int]]:
    """Of each series with lags, how far back they reach in each period."""
    return {
        name: [len(np.trim_zeros(np.abs(lags).sum(axis=0), "b")) for lags in each.lags]
        for name, each in (tree.autoregression.items() if isinstance(tree, MarkovTree) else ())
    }


def _memory(orders: dict[str, list[int]]) -> str:
    most = [max(each) for each in orders.values()]
    return f"{len(most):,} series with up to {counted(max(most), 'lag')}, {sum(most):,} in all"


def _overall(statistics: dict[str, np.ndarray], lengths: np.ndarray) -> list[float]:
    known = np.isfinite(statistics["mean"])  # a history may have gaps
    if not known.any():
        return [np.nan] * 3
    mean = np.average(statistics["mean"][known], weights=lengths[known])
    return [mean, statistics["min"][known].min(), statistics["max"][known].max()]


def _shape(counts: list[int], tree: AnyTree) -> str:
    outcomes = f"{counted(max(counts), 'outcome')} in a period"
    if isinstance(tree, MarkovTree) and tree.has_states:
        return f"Markov, with up to {max(len(each.names) for each in tree.periods)} states and {outcomes}"
    if not isinstance(tree, Tree):
        return f"stagewise, with up to {outcomes}"
    forks = [
        f"{count:,} in period {depth + 1}"
        for depth, count in enumerate(counts)
        if depth and count > counts[depth - 1]
    ]
    if len(forks) > _MOST_FORKS:
        forks = [*forks[: _MOST_FORKS - 2], "...", forks[-1]]
    return f"widens to {', '.join(forks)}" if forks else "a single path"


def _distance(loss: Loss) -> str:
    size = " ".join(filter(None, (readable(loss.distance, 4), "spreads" if loss.unit is None else loss.unit)))
    return (
        f"{size} from the {loss.original:,} original scenarios; {loss.share:.0%} of what keeping one gives up"
    )
