"""hydrosched audit"""

import sys
from dataclasses import asdict, replace

import click

from hydrosched.cli import options
from hydrosched.cli.exits import NOT_FEASIBLE, SUCCESS
from hydrosched.cli.streams import print_json
from hydrosched.outputs.text import readable

MOST_MISSES = 50


@click.command("audit")
@options.case_argument
@click.argument("solution", metavar="SOLUTION.h5")
@options.json_option("the findings")
def command(path: str, overrides: tuple[str, ...], solution: str, as_json: bool) -> None:
    """Cost anyone's schedule, and list the limits missed.

    Exits 0 if the schedule is feasible for the case, and 3 if it is not.
    """
    from hydrosched.cli.page import Page
    from hydrosched.cli.verdict import add_misses
    from hydrosched.inputs.case import load_case
    from hydrosched.inputs.runs.solution import read_paths, read_planes, read_schedule
    from hydrosched.model.audit import FEASIBLE, audit
    from hydrosched.model.fits import fit_errors, with_planes, worst_first
    from hydrosched.outputs.misses import misses

    case = load_case(path, overrides)
    if tree := read_paths(solution, case):
        case = replace(case, risk=None)  # paths can tell only the mean cost
    else:
        tree = case.nodes()
    schedule, case = read_schedule(solution, case, tree), with_planes(case, read_planes(solution, case))
    found, errors = audit(case, tree, schedule), fit_errors(case, tree, schedule)
    missed = misses(tree, found.violations)
    if as_json:
        findings = {
            "case": case.name,
            "feasible": found.feasible,
            "objective": found.objective,
            "max_violation": found.max_violation,
            "violations": [asdict(miss) for miss in missed],
            **({"fit_errors": errors} if errors else {}),
        }
        print_json(findings)
    else:
        verdict, colour = ("feasible", "green") if found.feasible else ("not feasible", "red")
        page = Page()
        page.heading(f"{case.name}: the schedule is {verdict}", colour)
        page.facts(
            ("cost", readable(found.objective, 7)),
            ("worst hard miss", f"{found.max_violation:.1e} of its size; {FEASIBLE:.0e} is allowed"),
            *([("fit error", worst_first(errors))] if errors else []),
        )
        add_misses(page, missed, MOST_MISSES, "--json")
        page.show()
    sys.exit(SUCCESS if found.feasible else NOT_FEASIBLE)
