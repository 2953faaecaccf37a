"""The page on which variants are compared."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hydrosched.model.accounts import Item
from hydrosched.model.arrays import Floats
from hydrosched.model.result import SOLVED, Result
from hydrosched.model.variants import WhatIf
from hydrosched.outputs.report.axes import ordinals
from hydrosched.outputs.report.chart import Curve, chart
from hydrosched.outputs.report.page import notice, page, paragraph, row, section, table
from hydrosched.outputs.report.words import days
from hydrosched.outputs.studies.whatif import SideBySide, cautions, has_plan, outcomes_table

_MOST_LAKES = 8
_OUTCOMES = (
    "The change is from the cost of the base. A miss is the chance that some hard limit, or some soft one, "
    "is missed at least once."
)
_NOTES = {
    "orders.csv": "Flows and powers are means over the period, and storages are at its end. Only those that "
    "differ are shown; orders.csv has all.",
    "accounts.csv": "Expected over the whole horizon. Costs are discounted, and income is a negative cost.",
    "risks.csv": "The chance that each limit is missed at least once, and the most by which it is.",
}


def whatif_html(study: WhatIf, summary: dict[str, Any], tables: dict[str, SideBySide]) -> bytes:
    names = [variant.name for variant, _ in study.results]
    is_solved = study.status in SOLVED and all(result.status in SOLVED for _, result in study.results)
    horizon, compared = study.results[0][1].horizon, []
    for file, whole in tables.items():
        shown = whole.shown
        note = _NOTES[file] if shown.rows else shown.if_empty
        compared.append(section(shown.title, paragraph(note), table(shown.labels, names, shown.cells())))
    overrides = [(variant.name, each) for variant, _ in study.results for each in variant.overrides]
    overrides += [("all", each) for each in summary.get("overrides", ())]
    return page(
        f"{summary['case']}: what if",
        notice("good" if is_solved else "doubtful", study.message),
        section(
            "Outcomes",
            paragraph(_OUTCOMES),
            table(*outcomes_table(summary)),
            *map(paragraph, cautions(study)),
        ),
        section("What was changed", table(["variant", "override"], [], overrides)),
        *compared,
        section("Over time", row(*_charts(study))),
        section("Inputs", table(["file", "SHA-256"], [], summary["inputs"].items())),
        subtitle=days(horizon, 1, horizon.periods),
    )


def _charts(study: WhatIf) -> Iterator[str]:
    """Expected values at each period's end: of all the stored energy, and of the largest lakes."""
    plans = {variant.name: result for variant, result in study.results if has_plan(result)}
    if not plans:
        return
    first, has_dates = next(iter(plans.values())), all(each.horizon.dates for each in plans.values())

    def ends(result: Result) -> Floats:
        if has_dates:
            return ordinals(result.horizon.edges[1:])
        return np.arange(1.0, result.horizon.periods + 1)

    def drawn(title: str, unit: str, read: Callable[[Result], Floats | None]) -> str:
        curves = [
            Curve(name, ends(result), result.tree.expected(values))
            for name, result in plans.items()
            if (values := read(result)) is not None
        ]
        return chart(
            title, curves, "Date" if has_dates else "Period", unit, x_scale="date" if has_dates else "count"
        )

    def lake(name: str) -> str:
        quantity = "level" if first.schedule and name in first.schedule.level else "storage"
        unit = first.units.length if quantity == "level" else first.units.volume
        return drawn(
            f"Expected {quantity} of {name}", unit, lambda each: getattr(each.schedule, quantity).get(name)
        )

    assert first.schedule
    storages = first.schedule.storage
    if len(storages) > 1:
        yield drawn(
            "Expected stored energy",
            "MWh",
            lambda each: each.accounts.total(Item.STORED_ENERGY) if each.accounts else None,
        )
    yield from map(lake, sorted(storages, key=lambda name: -storages[name].max())[:_MOST_LAKES])
