"""The top of the report: how the run ended, what to do now, and what is at risk."""

from collections.abc import Iterator, Mapping, Sequence

from hydrosched.model.arrays import Floats
from hydrosched.model.audit import FEASIBLE
from hydrosched.model.outline import ARCS, Kind
from hydrosched.model.result import Result, Status
from hydrosched.outputs.report.markup import Html, joined, tag
from hydrosched.outputs.report.page import Tone, facts, notice, paragraph, section, table
from hydrosched.outputs.report.plan import Plan
from hydrosched.outputs.report.words import days, percent, ranges, unit_name
from hydrosched.outputs.statistics import Miss
from hydrosched.outputs.text import counted, readable

_MOST_BLOCK_COLUMNS = 6
_HEADLINES: dict[Status, tuple[Tone, str]] = {
    Status.OPTIMAL: ("good", "Optimal: no schedule is better by more than the tolerance"),
    Status.LOCAL: ("good", "Locally optimal: no schedule near this one is better"),
    Status.CONVERGED: ("good", "Converged: the cost is an estimate from simulated paths"),
    Status.SIMULATED: ("good", "Simulated: this is how a stored policy performs"),
    Status.LIMIT: ("doubtful", "Stopped at a limit: this is the best found so far"),
    Status.INTERRUPTED: ("doubtful", "Interrupted: this is the best found so far"),
    Status.INFEASIBLE: ("bad", "Infeasible: the hard limits are not all met"),
    Status.UNBOUNDED: ("bad", "Unbounded: the cost can fall without end"),
    Status.FAILED: ("bad", "Failed: the run proved no answer"),
}


def can_be_followed(result: Result) -> bool:
    is_feasible = result.schedule is not None and (result.max_violation or 0.0) <= FEASIBLE
    return is_feasible and _HEADLINES[result.status][0] != "bad"


def verdict(result: Result, missed: Sequence[Miss]) -> Html:
    tone, headline = _HEADLINES[result.status]
    if tone != "bad" and not can_be_followed(result):
        tone, headline = "bad", f"{headline.partition(':')[0]}: there is no feasible schedule yet"
    return joined(notice(tone, headline, result.message), facts(*_facts(result, missed)))


def first_period_section(result: Result, plan: Plan | None) -> Html:
    heading = ", ".join(filter(None, ("What to do in period 1", days(result.horizon, 1, 1))))
    if plan is None:
        return section(heading, paragraph("This run gives no schedule to follow."))
    if not can_be_followed(result):
        text = (
            "Do not operate on this result. Its schedule is drawn below only to show where the trouble lies."
        )
        return section(heading, paragraph(text))
    kinds = {each.name: str(each.kind) for each in plan.outline.all(*ARCS)}
    flows = _by_block(plan, "Flows", plan.flow_unit, plan.first_flows, kinds)
    kinds = {each.name: str(each.kind) for each in plan.outline.all(Kind.PLANT, Kind.THERMAL, Kind.LINE)}
    return section(
        heading, _reservoirs(plan), flows, _by_block(plan, "Power", "MW", plan.first_powers, kinds)
    )


def misses_section(result: Result, missed: Sequence[Miss]) -> Html:
    if result.schedule is None:
        return Html()
    if not missed:
        paths = "on any simulated path" if "paths" in result.details else "in any scenario"
        return section("Limits missed", paragraph(f"No limit is missed {paths}."))
    rows = [
        (each.element, each.constraint, each.kind, ranges(each.periods))
        + (days(result.horizon, each.periods[0], each.periods[-1]),) * (result.horizon.dates is not None)
        + (percent(each.probability), f"{readable(each.worst, 4)} {unit_name(each.unit)}")
        for each in missed
    ]
    names = ("Element", "Limit", "Kind", "Periods", *["Between"] * (result.horizon.dates is not None))
    text = (
        "The probability is that of at least one miss. A soft limit has a penalty, which is in the cost; "
        "a hard one makes the schedule infeasible."
    )
    return section("Limits missed", paragraph(text), table(names, ("Probability", "By at most"), rows))


def _facts(result: Result, missed: Sequence[Miss]) -> Iterator[tuple[str, str, str]]:
    details = result.details
    interval = details.get("objective_interval") or details.get("expected_cost_interval")
    within = "95% interval: " + " to ".join(readable(each, 5) for each in interval) if interval else ""
    if result.objective is not None:
        yield "Cost", readable(result.objective, 7), within or "below 0: a net gain" * (result.objective < 0)
    if details.get("expected_cost") is not None:
        yield "Expected cost, without risk", readable(details["expected_cost"], 7), within
    if result.gap is not None:
        gap = f"{readable(100 * result.gap, 2)}%" if abs(result.gap) >= 1e-7 else "<0.00001%"
        yield "Gap", gap, f"to a proven bound of {readable(result.bound, 7)}"
    elif result.bound is not None:
        yield "Proven bound", readable(result.bound, 7), "no schedule costs less"
    if result.schedule is not None:
        hard = sum(each.kind == "hard" for each in missed)
        kinds = f"{hard:,} hard, {len(missed) - hard:,} soft" if missed else ""
        yield "Limits missed", f"{len(missed):,}" if missed else "None", kinds
    work = f"{counted(result.iterations, 'iteration')} of {result.algorithm}"
    yield "Solved in" if can_be_followed(result) else "Ran for", f"{readable(result.seconds, 2)} s", work


def _reservoirs(plan: Plan) -> Html:
    def outflow(name: str, *kinds: Kind) -> str:
        arcs = (each for each in plan.outlets[name] if each.kind in kinds)
        return readable(sum(plan.first_mean(plan.first_flows[each.name]) for each in arcs), 4)

    volume, flow, root, names = plan.volume_unit, plan.flow_unit, plan.root, list(plan.storage)
    columns: dict[str, list[str]] = {}
    if plan.reservoirs:
        columns[f"Release\n{flow}"] = [outflow(name, *ARCS) for name in names]
        if plan.outline.all(Kind.PLANT):
            columns[f"Through turbines\n{flow}"] = [outflow(name, Kind.PLANT) for name in names]
        columns[f"Storage at the start\n{volume}"] = [readable(plan.initial(name), 4) for name in names]
    columns[f"Storage at the end\n{volume}"] = [readable(plan.storage[name][root], 4) for name in names]
    if plan.water_value:
        values = [readable(plan.water_value[name][root], 4) for name in names]
        columns[f"Water value\ncost {plan.value_unit}"] = values
    return table(("Reservoir",), list(columns), zip(names, *columns.values(), strict=True))


def _by_block(
    plan: Plan, title: str, unit: str, values: Mapping[str, Floats], kinds: Mapping[str, str]
) -> Html:
    """The elements that run. Without an outline their kinds, and the mean over several blocks, are unknown."""
    blocks = plan.result.blocks
    has_mean = bool(kinds) or len(blocks) == 1
    shown = blocks if 1 < len(blocks) <= _MOST_BLOCK_COLUMNS or not has_mean else ()
    rows = [
        [name, *[kinds.get(name, "")] * bool(kinds)]
        + [readable(number, 4) for number in [plan.first_mean(each)] * has_mean + list(each[: len(shown)])]
        for name, each in values.items()
        if each.any()
    ]
    if not rows:
        return Html()
    idle = len(values) - len(rows)
    numbers = [f"{each}\n{unit}" for each in ("Mean",) * has_mean + shown]
    summary = f"{title}: {len(rows):,} running" + f", {idle:,} idle" * bool(idle)
    return tag(
        "details", tag("summary", summary), table(("Element", "Kind")[: 1 + bool(kinds)], numbers, rows)
    )
