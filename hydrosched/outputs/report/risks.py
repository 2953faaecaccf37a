"""What may go wrong: the limits missed, spill, and the spread of the cost."""

from collections.abc import Iterator, Sequence

import numpy as np

from hydrosched.model.accounts import Item
from hydrosched.model.elements.levels import level_at
from hydrosched.model.elements.quantities import Quantity
from hydrosched.model.result import nodes_with_miss
from hydrosched.outputs.misses import Miss
from hydrosched.outputs.report.contents import link
from hydrosched.outputs.report.markup import Html
from hydrosched.outputs.report.page import facts, paragraph, section, table_of
from hydrosched.outputs.report.plan import Plan
from hydrosched.outputs.report.words import days, unit_name
from hydrosched.outputs.statistics import period_statistics
from hydrosched.outputs.text import percent, ranges, readable


def risks_section(plan: Plan, missed: Sequence[Miss]) -> Html:
    result = plan.result
    chances = facts(*_facts(plan)) if plan.tree.scenarios > 1 else ""
    if not missed:
        paths = "on any simulated path" if "paths" in result.details else "in any scenario"
        return section("Risks", chances, paragraph(f"No limit is missed {paths}."))
    words = {
        "Element": [
            link(plan.owner(each.element, each.constraint, each.unit), each.element) for each in missed
        ],
        "Limit missed": [each.constraint for each in missed],
        "Kind": [str(each.kind) for each in missed],
        "Periods": [ranges(each.periods) for each in missed],
        "Dates": [days(result.horizon, each.periods[0], each.periods[-1]) for each in missed],
    }
    numbers = {
        "Probability": [percent(each.probability) for each in missed],
        "By at most": [f"{readable(each.worst, 4)} {unit_name(each.unit)}" for each in missed],
        "Worst level": [_worst_level(plan, each) for each in missed],
    }
    text = (
        "The probability is that of at least one miss. A soft limit has a penalty, which is in the cost; "
        "a hard one makes the schedule infeasible."
    )
    return section("Risks", chances, paragraph(text), table_of(words, numbers))


def _facts(plan: Plan) -> Iterator[tuple[str, str, str]]:
    result, tree = plan.result, plan.tree
    for kind in ("hard", "soft"):
        is_missed = nodes_with_miss(tree, result.violations, kind)
        if kind == "hard" or is_missed.any():
            yield f"Chance of missing a {kind} limit", percent(tree.chance_of(is_missed)), ""
    if plan.spill:
        yield "Chance of spill", percent(tree.chance_of(np.max(list(plan.spill.values()), axis=0) > 0)), ""
    if result.accounts:
        costs = tree.path_sums(result.accounts.total(Item.COST) * result.horizon.weights[tree.depth])
        _, _, p10, _, p90, most = (readable(each, 3) for each in period_statistics(tree, costs[None])[-1, 0])
        yield "Cost of a scenario, 10% to 90%", f"{p10} to {p90}", f"{most} at worst"


def _worst_level(plan: Plan, miss: Miss) -> str:
    """Of a reservoir with a curve: where it stands at the end of the period of its worst miss."""
    element = plan.owner(miss.element, miss.constraint, miss.unit)
    if not (element and element.curve and miss.unit == plan.result.units.volume):
        return ""
    found = next(
        each
        for each in plan.violations[element]
        if (each.constraint, each.kind) == (miss.constraint, miss.kind)
    )
    storage = plan.storage[element.name][found.node[found.amount.argmax()]]
    return f"{level_at(element.curve, storage):,.2f} {plan.unit(Quantity.LEVEL)}"
