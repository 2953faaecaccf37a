"""Where the money goes."""

import numpy as np

from hydrosched.model.accounts import Account, Accounts, Item
from hydrosched.outputs.report.contents import link
from hydrosched.outputs.report.fans import Fan, drawn, fan_row
from hydrosched.outputs.report.markup import Html, tag
from hydrosched.outputs.report.page import fold, paragraph, section, table, table_of
from hydrosched.outputs.report.plan import Plan
from hydrosched.outputs.report.words import figures
from hydrosched.outputs.text import counted

_TITLES = {
    Account.THERMAL: "Thermals, and load shed",
    Account.MARKET: "Power bought, less power sold",
    Account.LINES: "Use of lines",
    Account.CHANNELS: "Use of channels",
    Account.TARGETS: "Distance from targets",
    Account.PENALTIES: "Penalties for limits missed",
    Account.END_VALUE: "After the horizon, less the worth of what is left",
}
# Beside the largest, a smaller amount is a solver's noise.
_NOISE = 1e-7


def accounts_section(plan: Plan) -> Html:
    if (accounts := plan.result.accounts) is None:
        text = "This result was stored without accounts, inflow, spill, stored energy or shadow prices."
        return section("Accounts", paragraph(f"{text} Solve the case again to have them."))
    noise = _NOISE * max(1.0, *map(abs, accounts.totals.values()))
    totals = {_TITLES[Account(name)]: each for name, each in accounts.totals.items() if abs(each) > noise}
    if not totals:
        return section("Accounts", paragraph("Nothing costs or earns anything."))
    amounts = figures([*totals.values(), sum(accounts.totals.values())])
    rows = [*zip(totals, amounts, strict=False), (tag("strong", "Total"), tag("strong", amounts[-1]))]
    text = "Costs are expected and discounted; what is below 0 is a gain."
    text += (
        " The charts are not discounted, and running cost leaves out penalties and what follows the horizon."
    )
    if plan.result.details.get("expected_cost") is not None:
        text += " The total leaves out the weight that risk gives to bad outcomes."
    return section(
        "Accounts",
        paragraph(text),
        table(["Account"], ["Cost"], rows),
        _by_element(plan, accounts, noise),
        _charts(plan, accounts, noise),
    )


def _by_element(plan: Plan, accounts: Accounts, noise: float) -> Html:
    weights = plan.chances * plan.result.horizon.weights[plan.tree.depth]
    costs = [(entry, float(values @ weights)) for entry, values in accounts.of(Item.COST)]
    costs = sorted((each for each in costs if abs(each[1]) > noise), key=lambda each: -abs(each[1]))
    words = {
        "Element": [link(plan.of_kind(entry.kind, entry.element), entry.element) for entry, _ in costs],
        "Kind": [entry.kind for entry, _ in costs],
        "Account": [_TITLES[entry.account] if entry.account else "" for entry, _ in costs],
    }
    listed = table_of(words, {"Cost": figures(cost for _, cost in costs)})
    return fold("By element", listed, remark=f"{counted(len(costs), 'entry', 'entries')}, the largest first")


def _charts(plan: Plan, accounts: Accounts, noise: float) -> Html:
    """By the hour where periods differ much in length, since a long one would look dear."""
    hours, unit, scale = plan.result.horizon.hours, "per period", np.ones(1)
    if hours.max() > 1.5 * hours.min():
        unit, scale = "per hour", hours[plan.tree.depth]
    # What falls due at the end would dwarf the last period's own cost.
    running = (
        values
        for entry, values in accounts.of(Item.COST)
        if entry.account not in (Account.END_VALUE, Account.PENALTIES)
    )
    amounts = {
        "Running cost": sum(running, np.zeros(plan.tree.size)),
        "Revenue at market prices": accounts.total(Item.REVENUE),
    }
    amounts["Penalties"] = sum(
        (values for entry, values in accounts.of(Item.COST) if entry.account == Account.PENALTIES),
        np.zeros(plan.tree.size),
    )
    fans = [
        Fan(title, unit, (np.where(abs(each) > noise, each, 0.0) / scale)[None])
        for title, each in amounts.items()
        if (abs(each) > noise).any()
    ]
    columns = max(len(fans), 2)
    return fan_row(plan, drawn(plan, fans, columns), columns)
