"""What a planner wants first from a result: how it ended, what to do now, and what is at risk."""

import math
from collections.abc import Sequence

from hydrosched.cli.page import Page
from hydrosched.model.arrays import Floats
from hydrosched.model.audit import is_feasible
from hydrosched.model.basin import SECTIONS
from hydrosched.model.case import Case
from hydrosched.model.elements.element import Element
from hydrosched.model.elements.quantities import DECISIONS, Quantity
from hydrosched.model.elements.water import Reservoir
from hydrosched.model.fits import errors_of, worst_first
from hydrosched.model.periods import date_text
from hydrosched.model.result import Result, Status, relative_gap
from hydrosched.model.schedule import Schedule
from hydrosched.model.units import ABSTRACT
from hydrosched.outputs.misses import Miss, misses
from hydrosched.outputs.noise import clean_decisions, clean_slopes
from hydrosched.outputs.text import counted, percent, ranges, readable

MOST_RESERVOIRS = 20
MOST_ARCS = 12
MOST_MISSES = 8
WIDTH = 80

_NO_PLAN = (Status.FAILED, Status.INFEASIBLE, Status.UNBOUNDED)
_DOUBTFUL = (Status.RELAXED, Status.LIMIT, Status.INTERRUPTED)


def show_result(case: Case, result: Result, folder: str) -> None:
    """Print how the run ended, the first period's decisions and the limits missed."""
    page = Page()
    colour = "red" if result.status in _NO_PLAN else "yellow" if result.status in _DOUBTFUL else "green"
    page.heading(f"{result.case}: {result.status}", colour)
    page.facts(*_facts(result), ("result", folder))
    if result.schedule is not None:
        if result.status not in (Status.FAILED, Status.UNBOUNDED):
            _add_first_period(page, case, result, result.schedule)
        add_misses(page, misses(result.tree, result.violations), MOST_MISSES, "violations.csv")
    page.show()


def add_misses(page: Page, missed: Sequence[Miss], most: int, rest: str) -> None:
    """Add a table of the limits missed to the page."""
    page.heading("Limits missed" if missed else "No limit is missed.")
    rows = [
        (each.element, each.constraint, each.kind, ranges(each.periods, 3, "-", "..."))
        + (percent(each.probability), f"{readable(each.worst, 4)} {each.unit}")
        for each in missed
    ]
    if rows:
        names, numbers = ("element", "limit", "kind", "periods"), ("probability", "by at most")
        page.table(names, numbers, rows, most=most, rest=rest)


def _facts(result: Result) -> list[tuple[str, str]]:
    facts = []
    if result.objective is not None:
        facts.append(("cost", readable(result.objective, 7)))
    if (expected := result.details.get("expected_cost")) is not None:
        facts.append(("expected cost", readable(expected, 7)))
    if interval := result.details.get("objective_interval") or result.details.get("expected_cost_interval"):
        facts.append(("95% interval", " to ".join(readable(each, 7) for each in interval)))
    if (beyond := result.details.get("beyond_horizon")) is not None:
        facts.append(("after the last period", f"{readable(beyond, 7)} of that cost"))
    if result.gap is not None:
        facts.append(("gap", f"{result.gap:.1e} (no schedule costs less than {readable(result.bound, 7)})"))
    elif result.bound is not None:
        facts.append(("bound", readable(result.bound, 7)))
    if (upper := result.details.get("upper_bound")) is not None:
        gap = relative_gap(upper, result.bound)
        facts.append(
            ("upper bound", readable(upper, 7) + ("" if gap is None else f" (a proven gap of {gap:.1e})"))
        )
    if errors := errors_of(result.details):
        facts.append(("fit error", worst_first(errors)))
    if result.message:
        facts.append(("message", result.message))
    if advice := result.details.get("advice"):
        facts.append(("advice", advice))
    work = f"{counted(result.iterations, 'iteration')} on {counted(result.nodes, 'node')}"
    return [*facts, ("algorithm", f"{result.algorithm}, {work} in {readable(result.seconds, 2)} s")]


def _add_first_period(page: Page, case: Case, result: Result, schedule: Schedule) -> None:
    root = result.tree.levels[0][0]
    flows = {name: values[root] for name, values in clean_decisions(schedule.flow).items()}
    shares = case.block_shares(result.tree)[root]
    means = {name: float(shares @ values) for name, values in flows.items()}

    days = " to ".join(dict.fromkeys(map(date_text, result.horizon.days(1, 1) or ())))
    page.heading(f"Period 1, {days}" if days else "Period 1")
    if result.status == Status.INFEASIBLE and "miss_probability" in result.details:
        page.line(
            "  This is the cheapest schedule that misses least. It is not feasible: see the limits missed."
        )
    elif result.status == Status.INFEASIBLE or not (is_feasible(result) or result.status == Status.RELAXED):
        page.line("  This schedule is not feasible: do not follow it.")

    _add_reservoirs(page, case, result, schedule, means)
    _add_flows(page, result, flows, means)
    for kind in SECTIONS:
        if kind is not Reservoir and any(each.extent == "end" for each in kind.quantities):
            _add_stores(page, kind, case, result, schedule)


def _add_reservoirs(
    page: Page, case: Case, result: Result, schedule: Schedule, mean_flows: dict[str, float]
) -> None:
    """Period 1 of each reservoir. A column that no reservoir has a value for is left out."""
    root, units, arcs = result.tree.levels[0][0], result.units, case.basin.arcs
    storage, water_values = clean_decisions(schedule.storage), clean_slopes(schedule.water_value)
    per_mwh = result.accounts.per_mwh(water_values) if result.accounts else {}

    def title(words: str, unit: str) -> str:
        return words if units == ABSTRACT else f"{words}\n{unit}"

    columns = {
        title("release", units.flow): {
            name: readable(sum(mean for arc, mean in mean_flows.items() if arcs[arc].source == name))
            for name in storage
        },
        f"end level\n{units.length}": {
            name: readable(each[root], 6) for name, each in schedule.level.items()
        },
        title("end storage", units.volume): {name: readable(each[root]) for name, each in storage.items()},
        title("water value", f"per {units.volume}"): {
            name: readable(water_values[name][root] if name in water_values else None) for name in storage
        },
        "water value\nper MWh": {
            name: readable(each[root]) for name, each in per_mwh.items() if not math.isnan(each[root])
        },
    }
    columns = {heading: cells for heading, cells in columns.items() if cells}
    if rows := [(name, *(cells.get(name, "") for cells in columns.values())) for name in storage]:
        rest = "schedule.csv and water_values.csv"
        page.table(("reservoir",), list(columns), rows, most=MOST_RESERVOIRS, rest=rest)


def _add_flows(page: Page, result: Result, flows: dict[str, Floats], means: dict[str, float]) -> None:
    """Period 1 of each flow that is not 0: its mean, and each block's if they fit on a line."""
    running = [name for name, values in flows.items() if values.any()]
    widest = max(running, key=len, default="")
    fits = sum(max(len(title), 7) + 2 for title in (widest, "mean", *result.blocks)) <= WIDTH
    blocks = result.blocks if fits and len(result.blocks) > 1 else ()
    rows = [(name, *map(readable, [means[name], *flows[name][: len(blocks)]])) for name in running]
    if rows:
        page.line("")
        title = "flow" if result.units == ABSTRACT else f"flow, {result.units.flow}"
        page.table((title,), ("mean", *blocks), rows, most=MOST_ARCS, rest="schedule.csv")


def _add_stores(page: Page, kind: type[Element], case: Case, result: Result, schedule: Schedule) -> None:
    """Period 1 of a kind of element that holds something: the mean of each rate, and what is left."""
    root = result.tree.levels[0][0]
    shares, quantities = (
        case.block_shares(result.tree)[root],
        [each for each in kind.quantities if each in DECISIONS],
    )
    values = {quantity: clean_decisions(schedule[quantity]) for quantity in quantities}

    def cell(name: str, quantity: Quantity) -> str:
        at_root = values[quantity][name][root]
        return readable(float(shares @ at_root if quantity.by_block else at_root))

    if rows := [(name, *(cell(name, each) for each in quantities)) for name in case.basin.of_kind(kind)]:
        titles = [
            f"{'mean' if each.by_block else 'end'} {each}\n{each.unit(result.units)}" for each in quantities
        ]
        page.line("")
        page.table((kind.noun,), titles, rows, most=MOST_RESERVOIRS, rest="schedule.csv")
