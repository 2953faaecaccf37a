"""report.html of a backtest."""

from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from hydrosched.model.arrays import Floats
from hydrosched.model.backtest import FORESIGHT, MEAN, STOCHASTIC, Backtest, Track
from hydrosched.model.case import Case
from hydrosched.model.result import Status
from hydrosched.outputs.report.axes import ordinals
from hydrosched.outputs.report.chart import BLACK, BLUE, GREY, ORANGE, Curve, Stroke, chart
from hydrosched.outputs.report.markup import Html
from hydrosched.outputs.report.page import Tone, notice, page, paragraph, row, section, table
from hydrosched.outputs.studies.backtest import clean_spill, discounted, findings, plan_titles, totals_table
from hydrosched.outputs.text import counted, readable

MOST_CHARTS = 24  # of reservoirs, and of inflows

_LOOKS: dict[str, tuple[str, Stroke]] = {
    FORESIGHT: (BLACK, "dotted"),
    MEAN: (ORANGE, "dashed"),
    STOCHASTIC: (BLUE, "solid"),
}


def backtest_html(backtest: Backtest, summary: dict[str, Any]) -> bytes:
    first, *rest = findings(summary) or ["No step was completed."]
    is_clean = not backtest.tracks or not summary["plans"][STOCHASTIC]["hard_violations"]
    is_good = is_clean and (summary["saving"] or 0.0) >= 0
    tone: Tone = "bad" if backtest.status != Status.SIMULATED else "good" if is_good else "doubtful"
    (headings, totals), titles = totals_table(summary), plan_titles(backtest.trainings)
    settings = [(name, str(each)) for name, each in backtest.options.items() if each not in (None, {}, ())]
    return page(
        f"{backtest.case.name}: backtest",
        notice(tone, first, " ".join([*rest, backtest.message])),
        section("Totals", table(["plan"], headings, [[titles[name], *cells] for name, *cells in totals])),
        *(_history(backtest) if backtest.tracks else ()),
        section("Settings", table(["setting", "value"], [], settings)),
        section("Inputs", table(["file", "SHA-256"], [], backtest.case.inputs.items())),
        subtitle=f"{counted(summary['steps'], 'step')} on measured flows, from {summary['first_day']}"
        + (f" to {summary['last_day']}" if backtest.tracks else ""),
    )


def _history(backtest: Backtest) -> list[Html]:
    case, tracks, volume = backtest.case, backtest.tracks, backtest.case.units.volume
    ends, titles = ordinals(case.horizon.edges[1:]), plan_titles(backtest.trainings)

    def plot(title: str, unit: str, figure: Callable[[Track], Floats], *limits: Curve) -> Html:
        lines = [
            Curve(titles[name], ends, figure(tracks[name]), *look)
            for name, look in _LOOKS.items()
            if name in tracks
        ]
        return chart(title, [*limits, *lines], "Date", unit, x_scale="date")

    def storage(name: str) -> Html:
        reservoir = case.basin.reservoirs[name]
        limits = (
            np.broadcast_to(each.at(case.nodes()), len(ends)) for each in (reservoir.min, reservoir.max)
        )
        lines = (Curve("limits", ends, each, GREY) for each in limits)
        return plot(name, f"Storage, {volume}", lambda track: track.schedule.storage[name], *lines)

    def extra_cost(track: Track) -> Floats:
        return np.cumsum(discounted(backtest, track.operating_cost - tracks[base].operating_cost))

    base = FORESIGHT if FORESIGHT in tracks else STOCHASTIC
    cost = plot(f"Operating cost so far, above {titles[base]}", "Cost", extra_cost)
    spill = plot("Spill so far", f"Volume, {volume}", lambda track: np.cumsum(clean_spill(backtest, track)))
    stored = tracks[STOCHASTIC].schedule.storage
    largest = sorted(stored, key=lambda name: -stored[name].max())[:MOST_CHARTS]
    rest = f"These are the {MOST_CHARTS} largest; operation.csv has all." * (len(largest) < len(stored))
    inflows = [
        chart(name, [Curve("", ends, values, BLUE)], "Date", f"Flow, {case.units.flow}", x_scale="date")
        for name, values in list(_rivers(case).items())[:MOST_CHARTS]
    ]
    return [
        section("Cost and spill", row(cost, spill)),
        section("Limits missed", _misses(backtest) or paragraph("No limit was missed.")),
        section(
            "Storage", rest and paragraph(rest), row(*(storage(name) for name in stored if name in largest))
        ),
        section("The flows that came", row(*inflows)),
    ]


def _rivers(case: Case) -> dict[str, Floats]:
    """The series that inflows are made of; a history may hold prices too."""
    inflows = [each.inflow for each in case.basin.places.values()]
    names = {name for inflow in inflows for product in inflow.blocks for name in islice(product.names(), 1)}
    return {name: values for name, values in case.nodes().data.items() if name in names}


def _misses(backtest: Backtest) -> Html:
    titles = plan_titles(backtest.trainings)
    rows = [
        [titles[name], each.element, each.constraint, each.kind]
        + [f"{len(np.unique(each.node)):,}", f"{readable(each.amount.max(), 4)} {each.unit}"]
        for name, track in backtest.tracks.items()
        for each in sorted(track.audit.violations, key=lambda each: each.kind)
    ]
    return table(["plan", "element", "limit", "kind"], ["steps", "by at most"], rows)
