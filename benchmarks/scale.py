"""How time and memory grow with the case, and what threads and start-up cost. Prints Markdown tables."""

import compileall
import json
import math
import tempfile
from pathlib import Path

import click

import hydrosched
from benchmarks import generated, peers, reference
from benchmarks.harness import REPEATS, Command, fastest, run_command, run_parts
from benchmarks.speed import PEERS
from benchmarks.tables import heading, row, shown
from benchmarks.verify import fault
from hydrosched import Result, load_case, solve
from hydrosched.engine.algorithms import ALGORITHMS, refusals

# Beside `auto`, an algorithm is stopped when it has taken this many times as long.
_PATIENCE = 1.5


def command(case: Path, *options: str) -> tuple[Command, dict]:
    """`hydrosched solve`, and the summary that it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        ran = run_command("solve", case, "-o", Path(folder, "out"), "--quiet", *options)
        return ran, json.loads(Path(folder, "out", "summary.json").read_text(encoding="utf-8"))


def in_turns(*runs: tuple[str, int | None]) -> list[Result]:
    """The best of each case and number of workers. Turns spread what else the machine does over them all."""
    cases = {name: reference.load(name) for name, _ in runs}
    results = [solve(cases[name], workers=workers) for name, workers in runs * REPEATS]
    for (name, _), result in zip(runs * REPEATS, results, strict=True):
        if found := fault(name, result):
            raise click.ClickException(f"{name}: {found}")
    return [min(results[first :: len(runs)], key=lambda each: each.seconds) for first in range(len(runs))]


def twins() -> None:
    heading(
        "case", "iterations", "seconds", "its small twin", "ratio", "on one thread", "gain from two", "MB"
    )
    for name in ("sierra", "sierra_market"):
        large_name = f"{name}_large"
        small, large, alone = in_turns((name, 2), (large_name, 2), (large_name, 1))
        row(
            [
                *(large_name, large.iterations, shown(large.seconds), shown(small.seconds)),
                *(f"{large.seconds / small.seconds:.1f}×", shown(alone.seconds)),
                f"{alone.seconds / large.seconds:.2f}×",
                f"{command(reference.FOLDER / f'{large_name}.yaml')[0].megabytes:.0f}",
            ]
        )


def deep() -> None:
    heading("case", "nodes", "status", "iterations", "gap", "seconds", "whole command", "MB")
    with tempfile.TemporaryDirectory() as folder:
        ran, summary = command(generated.deep_tree(Path(folder)))
    figures = f"{summary['gap']:.0e}", shown(summary["seconds"]), shown(ran.seconds), f"{ran.megabytes:.0f}"
    row(["the sierra basin", summary["nodes"], summary["status"], summary["iterations"], *figures])


def wide() -> None:
    """No optimum is on record here, so a peer is right if it is as near ours as the tolerance."""
    with tempfile.TemporaryDirectory() as folder:
        case = load_case(generated.wide_basin(Path(folder)))
    ours = fastest(case, "auto", repeats=2)
    times = peers.Contest(case, ours.objective or math.nan, 1e-6, 4 * ours.seconds).times(PEERS[:2], 1)
    heading("case", "nodes", "status", "iterations", "auto", *(peer.name for peer in PEERS[:2]))
    row(["160 reservoirs", ours.nodes, ours.status, ours.iterations, *map(shown, [ours.seconds, *times])])


def start_up() -> None:
    """With the package's bytecode in place, as pip leaves it. A checkout may have none."""
    compileall.compile_dir(Path(hydrosched.__file__).parent, quiet=1)
    heading("command", "whole", "beyond its `seconds`")
    for name, options in (("sierra", ()), ("sierra", ("--no-report",)), ("first_steps", ("--no-report",))):
        runs = [command(reference.FOLDER / f"{name}.yaml", *options) for _ in range(REPEATS)]
        ran, summary = min(runs, key=lambda each: each[0].seconds)
        line = " ".join(["solve", name, *options])
        row([f"`{line}`", shown(ran.seconds), shown(ran.seconds - summary["seconds"])])
    row(["`--help`", shown(min(run_command("--help").seconds for _ in range(REPEATS))), "–"])


def choice() -> None:
    """`auto` beside every other algorithm, all to the tolerance at which the decompositions stop."""
    heading("case", "auto", "to 1e-6", "to 1e-4", "the fastest other, to 1e-4", "seconds", "auto over it")
    for name in reference.convex():
        case = reference.load(name)
        usual, ours = (fastest(case, "auto", tolerance=each) for each in (None, 1e-4))
        allowed, finished = max(_PATIENCE * ours.seconds, 0.5), {}
        for other in (each for each in ALGORITHMS if each != ours.algorithm and not refusals(case)[each]):
            first = solve(case, other, tolerance=1e-4, time_limit=allowed)
            if first.status == "optimal":
                finished[other] = min(first.seconds, fastest(case, other, 2, tolerance=1e-4).seconds)
        best = min(finished, key=finished.__getitem__, default=None)
        cells = ["none", f"over {shown(allowed)}", f"under {ours.seconds / allowed:.2f}"]
        if best:
            cells = [f"`{best}`", shown(finished[best]), f"{ours.seconds / finished[best]:.2f}"]
        row([name, f"`{ours.algorithm}`", shown(usual.seconds), shown(ours.seconds), *cells])


if __name__ == "__main__":
    run_parts(__doc__, [twins, deep, wide, start_up, choice], ["piqp", "clarabel"])
