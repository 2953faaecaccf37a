"""The figures by which variants are compared, as a summary and as tables with a column for each."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hydrosched.model.accounts import Item
from hydrosched.model.arrays import Floats
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.result import NONE_FEASIBLE, Result, Status, nodes_with_miss
from hydrosched.model.variants import WhatIf
from hydrosched.outputs.cells import NUMBER, csv_cells, csv_text
from hydrosched.outputs.misses import misses
from hydrosched.outputs.noise import cleaned
from hydrosched.outputs.studies.folder import study_summary
from hydrosched.outputs.text import percent, readable

# Figures that differ by less than this share of their size are the same to a reader.
_NOISE = 1e-4
_ORDERED = (
    *(Quantity.FLOW, Quantity.POWER, Quantity.CHARGE, Quantity.DISCHARGE),
    *(Quantity.STORAGE, Quantity.LEVEL, Quantity.WATER_VALUE),
)

TABLES = ("orders.csv", "accounts.csv", "risks.csv")

Figures = dict[tuple[str, ...], float]


class SideBySide(NamedTuple):
    """A row for each figure, with its value in each variant; None where that has none."""

    title: str
    labels: tuple[str, ...]
    rows: dict[tuple[str, ...], list[float | None]]
    if_empty: str
    hides_same: bool = False

    @property
    def shown(self) -> "SideBySide":
        """What a person is shown of it."""

        def differs(values: list[float | None]) -> bool:
            known = [each for each in values if each is not None]
            return len(known) < len(values) or bool(np.ptp(known) > _NOISE * max(map(abs, known)))

        rows = {
            label: values for label, values in self.rows.items() if not self.hides_same or differs(values)
        }
        return self._replace(rows=rows)

    def cells(self) -> list[list[str]]:
        def cell(value: float | None, label: tuple[str, ...]) -> str:
            return "-" if value is None else percent(value) if label[-1] == "probability" else readable(value)

        return [[*label, *(cell(each, label) for each in values)] for label, values in self.rows.items()]

    def csv(self, variants: list[str]) -> str:
        lines = (
            ",".join([csv_cells(label), *("" if each is None else NUMBER % each for each in values)])
            for label, values in self.rows.items()
        )
        return csv_text([*self.labels, *variants], lines)


def side_by_side(study: WhatIf) -> dict[str, SideBySide]:
    """By the name of the file that each is written to."""

    def gathered(read: Callable[[Result], Figures], absent: float | None) -> dict[Any, list[float | None]]:
        found = [read(result) if has_plan(result) else None for _, result in study.results]
        labels = dict.fromkeys(label for each in found for label in each or ())
        rows = {
            label: [None if each is None else each.get(label, absent) for each in found] for label in labels
        }
        return {label: values for label, values in rows.items() if any(values) or absent is None}

    orders, accounts, risks = gathered(_orders, None), gathered(_accounts, 0.0), gathered(_risks, 0.0)
    tables = (
        SideBySide(
            "Orders for period 1", ("element", "quantity", "unit"), orders, "None of them differs.", True
        ),
        SideBySide("Accounts", ("account", "unit"), accounts, "There are none."),
        SideBySide("Risks", ("element", "limit", "kind", "figure"), risks, "No schedule misses a limit."),
    )
    return dict(zip(TABLES, tables, strict=True))


def whatif_summary(study: WhatIf, tables: dict[str, SideBySide]) -> dict[str, Any]:
    base = study.results[0][1]
    variants = [
        {
            "name": variant.name,
            "overrides": variant.overrides,
            **{key: getattr(result, key) for key in ("status", "message", "objective", "gap", "algorithm")},
            "change": _change(base, result),
            "hard_miss_probability": _chance(result, "hard"),
            "soft_miss_probability": _chance(result, "soft"),
            "accounts": result.accounts and dict(result.accounts.totals),
        }
        for variant, result in study.results
    ]
    names = [each["name"] for each in variants]
    figures = {
        file.removesuffix(".csv"): [
            {**dict(zip(table.labels, label, strict=True)), "values": dict(zip(names, values, strict=True))}
            for label, values in table.rows.items()
        ]
        for file, table in tables.items()
    }
    inputs = {name: each for _, result in reversed(study.results) for name, each in result.inputs.items()}
    inputs.pop("--override", None)  # each variant lists its own
    ending = {key: getattr(study, key) for key in ("status", "message", "signal")}
    return study_summary(
        "whatif", {"case": base.case, **ending, "variants": variants, **figures, "inputs": inputs}
    )


def outcomes_table(summary: dict[str, Any]) -> tuple[list[str], list[str], list[list[str]]]:
    """The headings of the words and of the figures, and a row for each variant."""

    def row(each: dict[str, Any]) -> list[str]:
        change, chances = each["change"], (each[f"{kind}_miss_probability"] for kind in ("hard", "soft"))
        return [
            *(
                each["name"],
                each["status"],
                "-" if each["objective"] is None else readable(each["objective"], 7),
            ),
            "-" if change is None else "+" * (change > 0) + readable(change),
            *("-" if chance is None else percent(chance) for chance in chances),
        ]

    figures = ["cost", "change", "hard miss", "soft miss"]
    return ["variant", "status"], figures, [row(each) for each in summary["variants"]]


def cautions(study: WhatIf) -> Iterator[str]:
    """What keeps the figures from being read at face value."""
    base = study.results[0][1]
    for variant, result in study.results:
        if result.status in NONE_FEASIBLE and has_plan(result):
            yield f"{variant.name} misses hard limits, and its cost has no charge for that. {result.message}"
        elif result.status in (Status.LIMIT, Status.INTERRUPTED) or not has_plan(result):
            yield f"{variant.name} was not solved. {result.message}"
        if result.horizon.dates != base.horizon.dates or result.horizon.periods != base.horizon.periods:
            yield f"{variant.name} has other periods than the base, so its figures are for another time."


def has_plan(result: Result) -> bool:
    return result.schedule is not None and result.status not in (Status.FAILED, Status.UNBOUNDED)


def _change(base: Result, result: Result) -> float | None:
    """0 for what the two solves' gaps cannot tell apart."""
    if base.objective is None or result.objective is None:
        return None
    gaps = sum(abs(each.gap or 0.0) * max(abs(each.objective or 0.0), 1.0) for each in (base, result))
    change = result.objective - base.objective
    return change if abs(change) > gaps else 0.0


def _chance(result: Result, kind: str) -> float | None:
    """That some limit of this kind is missed at least once."""
    if not has_plan(result):
        return None
    return result.tree.chance_of(nodes_with_miss(result.tree, result.violations, kind))


def _orders(result: Result) -> Figures:
    """Rates are means over the blocks, and what is held is as the period ends."""
    assert result.schedule and result.outline
    tree, outline, first = result.tree, result.outline, result.tree.levels[0]

    def in_first_period(values: Floats) -> float:
        means = outline.block_mean(tree, values) if values.ndim > 1 else values
        return float(tree.reach[first] @ means[first])

    return {
        (name, quantity.value, quantity.unit(result.units)): in_first_period(values)
        for quantity in _ORDERED
        for name, values in cleaned(quantity, result.schedule[quantity]).items()
    }


def _accounts(result: Result) -> Figures:
    """Expected over the horizon. Only costs are discounted."""
    if (accounts := result.accounts) is None:
        return {}
    tree, noise = result.tree, 1e-6 * max(1.0, *map(abs, accounts.totals.values()))
    figures: Figures = {
        (name, "cost"): total * (abs(total) > noise) for name, total in accounts.totals.items()
    }
    energies: Figures = {}
    for entry, values in accounts.of(Item.ENERGY):
        if entry.kind in ("plant", "thermal"):
            label = (f"{'hydro' if entry.kind == 'plant' else 'thermal'} generation", "MWh")
            energies[label] = energies.get(label, 0.0) + float(tree.reach @ values)
    stored = tree.expected(accounts.total(Item.STORED_ENERGY))[-1]
    energies["stored energy at the end", "MWh"] = stored
    volumes: Figures = {
        (item.value, result.units.volume): float(tree.reach @ accounts.total(item))
        for item in (Item.INFLOW, Item.SPILL, Item.EVAPORATION)
    }
    for alike in (energies, volumes):
        noise = 1e-6 * max(1.0, *map(abs, alike.values()))
        figures |= {label: float(value) if abs(value) > noise else 0.0 for label, value in alike.items()}
    return figures


def _risks(result: Result) -> Figures:
    figures: Figures = {}
    for miss in misses(result.tree, result.violations):
        limit = (miss.element, miss.constraint, miss.kind)
        figures |= {(*limit, "probability"): miss.probability, (*limit, f"worst, {miss.unit}"): miss.worst}
    return figures
