"""hydrosched value"""

import math
from typing import Any

import click

from hydrosched.cli import options
from hydrosched.cli.ending import finish, run_details
from hydrosched.outputs.text import readable

_MEANINGS = {
    "stochastic": "the cost of the best plan for the whole tree",
    "wait_and_see": "the cost if each future were known from the start",
    "mean_plan": "the cost if period 1 follows the plan for mean inflows",
    "evpi": "what a perfect forecast would save, if the tree held all that is uncertain",
    "vss": "what planning on the tree saves over planning on the mean",
}


@click.command("value")
@options.case_argument
@options.algorithm_options
@options.tolerance_option
@options.time_limit_option("For all the solves together.")
@options.workers_option
@options.seed_option
@options.printing_options("the figures")
def command(path: str, overrides: tuple[str, ...], as_json: bool, quiet: bool, **settings: Any) -> None:
    """Say what the tree and a perfect forecast are worth."""
    from hydrosched.cli.progress import progress
    from hydrosched.inputs.case import load_case
    from hydrosched.outputs.studies.folder import study_summary
    from hydrosched.studies.value import value

    case = load_case(path, overrides)
    with progress() as report_progress:
        worth = value(case, on_progress=report_progress, **settings)
    names = ("status", "message", "signal", *_MEANINGS, "foreseen_share", "last_branching")
    findings = {name: getattr(worth, name) for name in names}
    summary = study_summary("value", {"case": case.name, **findings, "inputs": case.inputs})
    finish(summary | run_details(overrides), lambda: _show(summary), as_json, quiet)


def _show(summary: dict[str, Any]) -> None:
    from hydrosched.cli.page import Page

    figures = {
        name: "infinite" if summary[name] == math.inf else readable(summary[name], 7) for name in _MEANINGS
    }
    page, width = Page(), max(map(len, figures.values()))
    colour = "red" if summary["vss"] is None else "yellow" if summary["foreseen_share"] else "green"
    page.heading(f"{summary['case']}: {summary['status']}", colour)
    page.facts(*((name, f"{figures[name]:>{width}}  {meaning}") for name, meaning in _MEANINGS.items()))
    page.line("")
    page.line(summary["message"])
    page.show()
