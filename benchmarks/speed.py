"""Time hydrosched beside general solvers, in one run. Prints Markdown tables."""

import math
import statistics
from collections.abc import Iterable
from importlib.metadata import version

import click

from benchmarks import peers, reference
from benchmarks.verify import fault
from hydrosched import Result, solve
from hydrosched.model.case import Case

CASES = ("sierra", "sierra_market", "new_zealand", "brazil_3", "quebec")
PEERS = (peers.PIQP, peers.CLARABEL, peers.HIGHS_SIMPLEX, peers.HIGHS_IPM)
REPEATS = 3
PEER_SECONDS = 60.0


def fastest(case: Case, algorithm: str, **arguments: object) -> Result:
    return min((solve(case, algorithm, **arguments) for _ in range(REPEATS)), key=lambda result: result.seconds)


def right(name: str, algorithm: str, **arguments: object) -> Result:
    result = fastest(reference.load(name), algorithm, **arguments)
    if found := fault(name, result):
        raise click.ClickException(f"{algorithm} on {name}: {found}")
    return result


def row(cells: Iterable[object]) -> None:
    click.echo("| " + " | ".join(map(str, cells)) + " |")


def heading(*cells: str) -> None:
    click.echo()
    row(cells)
    row("---" for _ in cells)


def shown(seconds: float | None) -> str:
    return "–" if seconds is None else "none right" if math.isinf(seconds) else f"{seconds:.3g}"


def interior() -> None:
    heading("case", "iterations", "interior", "on one thread", *(peer.name for peer in PEERS), "speed-up")
    ratios = []
    for name in CASES:
        ours, alone = right(name, "interior"), right(name, "interior", workers=1)
        contest = peers.Contest(name, 1e-6, PEER_SECONDS)
        times = [contest.best_time(peer, REPEATS) for peer in PEERS]
        ratios.append(min(each for each in times if each is not None) / ours.seconds)
        row([name, ours.iterations, *map(shown, [ours.seconds, alone.seconds, *times]), f"{ratios[-1]:.1f}×"])
    click.echo(f"\nGeometric mean {statistics.geometric_mean(ratios):.1f}×; least {min(ratios):.1f}×.")


PARTS = {"interior": interior}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    libraries = ("hydrosched", "numba", "piqp", "clarabel", "highspy", "osqp")
    click.echo("Seconds; " + ", ".join(f"{name} {version(name)}" for name in libraries))
    for part in parts or PARTS:
        PARTS[part]()


if __name__ == "__main__":
    main()
