"""The CSV files of a result. Those that take a `path` give only its nodes, one for each period."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import product, repeat

import numpy as np

from hydrosched.model.accounts import AccountEntry
from hydrosched.model.arrays import Floats, Integers
from hydrosched.model.result import TRACE_COLUMNS, Result, TraceRow
from hydrosched.model.schedule import Schedule
from hydrosched.model.units import Units
from hydrosched.outputs.cells import (
    NUMBER,
    PERIOD_COLUMNS,
    csv_cell,
    csv_cells,
    csv_text,
    exact_cells,
    numbers,
    period_cells,
)
from hydrosched.outputs.noise import clean_decisions, clean_slopes, cleaned
from hydrosched.outputs.statistics import STATISTICS, period_statistics

VIOLATION_COLUMNS = (
    *("kind", "element", "constraint", "period", "node", "block"),
    *("probability", "amount", "unit"),
)
SHADOW_PRICE_COLUMNS = (
    *("element", "constraint", "period", "probability", "value", "unit"),
    *("first_day", "last_day", "kind", "limit", "value_with_ties", "accuracy"),
)
ACCOUNT_LABELS = ("element", "kind", "quantity", "account", "unit")


# The cells that name a series, and its value at each node.
Labelled = tuple[Sequence[str], Floats]


def schedule_csv(result: Result, path: Integers | None = None) -> str:
    columns = ("element", "block", "quantity", "unit")
    return _series_csv(result, path, columns, list(_schedule_series(result)))


def water_values_csv(result: Result, path: Integers | None = None) -> str:
    values = clean_slopes(result.schedule.water_value) if result.schedule else {}
    series = [((name, f"per {result.units.volume}"), each) for name, each in values.items()]
    per_mwh = list(result.accounts.per_mwh(values).values()) if result.accounts else []
    return _series_csv(result, path, ("reservoir", "unit"), series, per_mwh)


def accounts_csv(result: Result, path: Integers | None = None) -> str:
    return _series_csv(result, path, ACCOUNT_LABELS, account_series(result))


def shadow_prices_csv(result: Result) -> str:
    rows, prices = [], result.shadow_prices or ()
    periods = range(1, result.horizon.periods + 1) if prices else ()
    days = {period: period_cells(result.horizon, period).partition(",")[2] for period in periods}
    for each in prices:
        name, unit = csv_cells((each.element, each.constraint)), csv_cell(f"per {each.unit}")
        accuracy = "estimate" if each.is_estimate else "optimal"
        figures = (numbers(getattr(each, name)) for name in each.FIGURES)
        rows += [
            f"{name},{period},{chance},{value},{unit},{days[period]},{each.kind},{limit},{tied},{accuracy}"
            for period, chance, value, tied, limit in zip(each.period.tolist(), *figures, strict=True)
        ]
    return csv_text(SHADOW_PRICE_COLUMNS, rows)


def violations_csv(result: Result, path: Integers | None = None) -> str:
    tree, blocks = result.tree, [csv_cell(name) for name in result.blocks]
    places = [f"{period},{node}" for node, period in enumerate(tree.period.tolist())]
    reach = numbers(tree.reach)
    shown = range(tree.size) if path is None else set(path.tolist())
    rows: list[str] = []
    for each in result.violations:
        limit, unit = csv_cells((each.kind, each.element, each.constraint)), csv_cell(each.unit)
        named = repeat("") if each.block is None else (blocks[index] for index in each.block.tolist())
        rows += [
            f"{limit},{places[node]},{block},{reach[node]},{amount},{unit}"
            for node, block, amount in zip(each.node.tolist(), named, numbers(each.amount), strict=False)
            if node in shown
        ]
    return csv_text(VIOLATION_COLUMNS, rows)


def trace_csv(result: Result) -> str:
    columns = trace_columns(result.trace)
    return csv_text(columns, (exact_cells(map(row.get, columns)) for row in result.trace))


def trace_columns(trace: Iterable[TraceRow]) -> list[str]:
    return list(dict.fromkeys([*TRACE_COLUMNS, *(name for row in trace for name in row)]))


def _schedule_series(result: Result) -> Iterator[Labelled]:
    if result.schedule is not None:
        # Water values have a table of their own.
        yield from labelled(
            Schedule(**vars(result.schedule) | {"water_value": {}}), result.blocks, result.units
        )


def account_series(result: Result) -> list[Labelled]:
    """Each entry of the accounts, without its noise, under ACCOUNT_LABELS."""
    by_unit: dict[str, dict[AccountEntry, Floats]] = defaultdict(dict)
    if (accounts := result.accounts) is None:
        return []
    for entry, values in zip(accounts.entries, accounts.values, strict=True):
        by_unit[entry.item.unit(result.units)][entry] = values
    clean = {entry: values for alike in by_unit.values() for entry, values in clean_decisions(alike).items()}
    return [
        ((each.element, each.kind, each.item, each.account or "", each.item.unit(result.units)), clean[each])
        for each in accounts.entries
    ]


def labelled(schedule: Schedule, blocks: Sequence[str], units: Units) -> Iterator[Labelled]:
    """Each column of a schedule, without its noise, under its element, block, quantity and unit."""
    for quantity, named in schedule.items():
        unit = quantity.unit(units)
        for name, values in cleaned(quantity, named).items():
            for index, column in enumerate(values.reshape(len(values), -1).T):
                title = f"{quantity}_{index + 1}" if quantity.extent == "item" else quantity.value
                yield (name, blocks[index] if quantity.by_block else "", title, unit), column


def _series_csv(
    result: Result,
    path: Integers | None,
    columns: Sequence[str],
    series: Sequence[Labelled],
    per_mwh: Sequence[Floats] = (),
) -> str:
    """`per_mwh` has the same series again, for further columns."""
    names = STATISTICS if path is None else ("value",)
    header = (*PERIOD_COLUMNS, *columns, *names, *(f"{each}_per_mwh" for each in names if per_mwh))
    if not series:
        return csv_text(header, [])
    horizon = result.horizon
    periods = [period_cells(horizon, depth + 1) for depth in range(horizon.periods)]
    labels = [csv_cells(label) for label, _ in series]
    cells_of = partial(_statistics_cells, result) if path is None else partial(_path_cells, path)
    figures = cells_of([values for _, values in series])
    if per_mwh:
        figures = list(map(",".join, zip(figures, cells_of(per_mwh), strict=True)))
    rows = zip(product(periods, labels), figures, strict=True)
    return csv_text(header, (f"{period},{label},{cells}" for (period, label), cells in rows))


def _path_cells(path: Integers, series: Sequence[Floats]) -> list[str]:
    values = np.array([each[path] for each in series]).T
    return [text.replace("nan", "") for text in numbers(values.ravel())]


def _statistics_cells(result: Result, series: Sequence[Floats]) -> list[str]:
    """Each row as text. Along a single path all six statistics are one number, which is formatted once."""
    count = len(STATISTICS)
    table = period_statistics(result.tree, np.array(series)).reshape(-1, count)
    cells = np.empty(len(table), dtype=object)
    varies = table[:, STATISTICS.index("min")] != table[:, STATISTICS.index("max")]
    cells[~varies] = [",".join([text] * count) for text in numbers(table[~varies, -1])]
    pattern = ",".join([NUMBER] * count)
    cells[varies] = [(pattern % tuple(row)).replace("nan", "") for row in table[varies].tolist()]
    return cells.tolist()
