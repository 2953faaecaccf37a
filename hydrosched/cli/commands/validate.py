"""hydrosched validate"""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

from hydrosched.cli import options
from hydrosched.cli.streams import print_json
from hydrosched.outputs.text import counted, json_count

if TYPE_CHECKING:
    from hydrosched.model.case import Case


@click.command("validate")
@options.case_argument
@options.json_option("the findings")
def command(path: str, overrides: tuple[str, ...], as_json: bool) -> None:
    """Check a case, and say which algorithms can take it."""
    from hydrosched.engine.algorithms import refusals
    from hydrosched.inputs.case import load_case

    case = load_case(path, overrides)
    if as_json:
        print_json(_findings(case, refusals(case)))
    else:
        _show(case, refusals(case))


def _findings(case: "Case", refusals: dict[str, str | None]) -> dict[str, Any]:
    return {
        "case": case.name,
        "class": case.kind,
        "features": sorted(case.features),
        "periods": case.horizon.periods,
        "blocks": case.blocks,
        "nodes": json_count(case.tree.size),
        "scenarios": json_count(case.tree.scenarios),
        "elements": _element_counts(case),
        "algorithms": [name for name, reason in refusals.items() if reason is None],
        "refusals": {name: reason for name, reason in refusals.items() if reason is not None},
        "inputs": case.inputs,
    }


def _show(case: "Case", refusals: dict[str, str | None]) -> None:
    from hydrosched.cli.page import Page
    from hydrosched.model.basin import SECTIONS
    from hydrosched.model.periods import date_text

    horizon = case.horizon
    span = f"{counted(horizon.periods, 'period')} of {counted(len(case.blocks), 'block')}"
    if days := horizon.days(1, horizon.periods):
        span += f", {date_text(days[0])} to {date_text(days[1])}"
    counts = _element_counts(case)
    elements = [counted(counts[many], kind.noun, many) for kind, many in SECTIONS.items() if counts[many]]
    page = Page()
    page.heading(f"{case.name}: valid", "green")
    page.facts(
        ("class", ", ".join([case.kind, *sorted(case.features - {case.kind})])),
        ("horizon", span),
        ("tree", f"{counted(case.tree.size, 'node')}, {counted(case.tree.scenarios, 'scenario')}"),
        ("elements", ", ".join(elements) or "none"),
    )
    page.heading("Algorithms")
    page.facts(*((name, f"no: {reason}" if reason else "yes") for name, reason in refusals.items()))
    page.show()


def _element_counts(case: "Case") -> dict[str, int]:
    return {kinds.name: len(getattr(case.basin, kinds.name)) for kinds in fields(case.basin)}
