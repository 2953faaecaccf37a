"""report.html: a result on one page. The system comes first, and then each element, folded."""

import numpy as np

from hydrosched.model.result import Result
from hydrosched.outputs.misses import Miss, misses
from hydrosched.outputs.report.accounts import accounts_section
from hydrosched.outputs.report.contents import contents_section, link, navigated
from hydrosched.outputs.report.elements import element_drawings
from hydrosched.outputs.report.kinds import kind_sections
from hydrosched.outputs.report.limits import limits_section
from hydrosched.outputs.report.markup import Html, joined, tag
from hydrosched.outputs.report.orders import has_orders, orders_section
from hydrosched.outputs.report.page import page, paragraph, section, table
from hydrosched.outputs.report.plan import Plan
from hydrosched.outputs.report.power import power_sections
from hydrosched.outputs.report.progress import progress_section
from hydrosched.outputs.report.risks import risks_section
from hydrosched.outputs.report.rivers import bare_rivers_section, rivers_section
from hydrosched.outputs.report.system import water_section
from hydrosched.outputs.report.verdict import verdict
from hydrosched.outputs.report.words import days
from hydrosched.outputs.text import counted, percent


def report_html(result: Result) -> bytes:
    missed = misses(result.tree, result.violations)
    # A limit may be infinite in some periods, and a failed run may hold anything. Charts skip such points.
    with np.errstate(all="ignore"):
        plan = Plan(result, result.schedule) if result.schedule else None
        bar, sections = navigated(
            {
                "Orders": orders_section(result, plan),
                **(_schedule_sections(plan, missed) if plan else {"Rivers": bare_rivers_section(result)}),
                "The run": joined(
                    _fits_section(result, plan), progress_section(result), _inputs_section(result)
                ),
            }
        )
    return page(result.case, bar, verdict(result, missed), sections, subtitle=_scope(result))


def _schedule_sections(plan: Plan, missed: list[Miss]) -> dict[str, Html]:
    """By their labels in the bar."""
    generation, buses = power_sections(plan)
    system = {
        "Storage": water_section(plan),
        "Generation and prices": generation,
        "Accounts": accounts_section(plan),
        "Dearest limits": limits_section(plan),
    }
    risks, drawings = {"Risks": risks_section(plan, missed)}, element_drawings(plan)
    return {
        **(risks | system if any(each.kind == "hard" for each in missed) else system | risks),
        "Contents": contents_section(plan.outline.elements),
        "Elements": joined(
            rivers_section(plan, drawings, has_orders=has_orders(plan.result)),
            buses,
            *kind_sections(plan, drawings),
        ),
    }


def _fits_section(result: Result, plan: Plan | None) -> Html:
    fits = sorted((result.details.get("fits") or {}).items(), key=lambda each: -(each[1].get("error") or 0.0))
    rows = [
        (
            link(plan.of_kind("plant", name) if plan else None, name),
            f"{len(fit.get('planes') or ()):,}",
            "unknown" if fit.get("error") is None else percent(fit["error"]),
        )
        for name, fit in fits
    ]
    text = (
        "These plants' power comes from planes fitted to their heads, and the cost refers to those planes. "
        "The error is the expected mean distance from the true power, as a share of the plant's greatest "
        "scheduled power."
    )
    return (
        section("Fitted heads", paragraph(text), table(["Plant"], ["Planes", "Error"], rows))
        if rows
        else Html()
    )


def _scope(result: Result) -> str:
    horizon, noun = result.horizon, "simulated path" if "paths" in result.details else "scenario"
    scenarios = counted(result.tree.scenarios, noun) if result.schedule else ""
    return " · ".join(
        filter(None, (days(horizon, 1, horizon.periods), counted(horizon.periods, "period"), scenarios))
    )


def _inputs_section(result: Result) -> Html:
    hashes = [(name, tag("code", str(digest))) for name, digest in result.inputs.items()]
    options = ", ".join(
        f"{name} = {value}" for name, value in result.options.items() if value is not None and value != np.inf
    )
    run = f"hydrosched {result.version}, {result.algorithm} on {counted(result.nodes, 'node')}"
    overrides = ", ".join(result.details.get("overrides") or ())
    return section(
        "Inputs",
        table(("File", "SHA-256"), (), hashes),
        paragraph(f"Overridden on the command line: {overrides}") if overrides else "",
        paragraph(f"{run}: {options}." if options else f"{run}."),
    )
