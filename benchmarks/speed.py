"""Time hydrosched beside general solvers, in one run. Prints Markdown tables."""

import math
import statistics
import tracemalloc
from dataclasses import replace

import click
import numpy as np

from benchmarks import peers, reference
from benchmarks.harness import REPEATS, fastest, run_parts
from benchmarks.tables import heading, row, shown
from benchmarks.verify import fault
from hydrosched import Result, solve
from hydrosched.model.case import Case
from hydrosched.model.risk import Risk

CASES = ("sierra", "sierra_market", "new_zealand", "brazil_3", "quebec")
PEERS = (peers.PIQP, peers.CLARABEL, peers.HIGHS_SIMPLEX, peers.HIGHS_IPM)
PEER_SECONDS = 60.0
_RISK_WEIGHTS, _TAIL = (0.2, 0.5, 0.9, 1.0), 0.2


def right(name: str, algorithm: str, **arguments: object) -> Result:
    result = fastest(reference.load(name), algorithm, **arguments)
    if found := fault(name, result):
        raise click.ClickException(f"{algorithm} on {name}: {found}")
    return result


def interior() -> None:
    heading("case", "iterations", "interior", "on one thread", *(peer.name for peer in PEERS), "speed-up")
    ratios = []
    for name in CASES:
        ours, alone = right(name, "interior"), right(name, "interior", workers=1)
        contest = peers.Contest.on(name, 1e-6, PEER_SECONDS)
        times = contest.times(PEERS, REPEATS)
        fastest_peer = min(each for each in times if each is not None)
        ratios.append((PEER_SECONDS if math.isinf(fastest_peer) else fastest_peer) / ours.seconds)
        row([name, ours.iterations, *map(shown, [ours.seconds, alone.seconds, *times]), f"{ratios[-1]:.1f}×"])
    click.echo(f"\nGeometric mean {statistics.geometric_mean(ratios):.1f}×; least {min(ratios):.1f}×.")


def risk_and_cyclic() -> None:
    """Each is timed beside the same case without it. A cycle has one path, so it takes the first scenario."""

    def ratio(case: Case, plain: Result) -> str:
        result = fastest(case, "interior")
        return f"{result.seconds / plain.seconds:.1f}×" if result.status == "optimal" else result.status

    heading("case", *(f"risk of weight {each:g}" for each in _RISK_WEIGHTS), "cyclic")
    for name in CASES:
        case, plain = reference.load(name), right(name, "interior")
        cells = [ratio(replace(case, risk=Risk(each, _TAIL)), plain) for each in _RISK_WEIGHTS]
        path = reference.thinned(case, case.nodes().scenarios)
        cycle = replace(path, horizon=replace(path.horizon, cyclic=True))
        row([name, *cells, ratio(cycle, fastest(path, "interior"))])


def splitting() -> None:
    ours = right("sierra", "splitting")
    times = peers.Contest.on("sierra", 1e-4, PEER_SECONDS).times((peers.CLARABEL, peers.OSQP), REPEATS)
    heading("to 1e-4", "iterations", "splitting", "Clarabel", "OSQP", "speed-up over Clarabel")
    row(
        [
            "sierra",
            ours.iterations,
            *map(shown, [ours.seconds, *times]),
            f"{(times[0] or 0) / ours.seconds:.1f}×",
        ]
    )

    heading(
        "case", "nodes", "iterations", "ms per iteration", "µs per iteration and node", "MB", "kB per node"
    )
    for name in ("sierra", "sierra_large"):
        result, size = right(name, "splitting"), peak_memory(name, "splitting")
        each = result.seconds / result.iterations
        figures = (1e3 * each, 1e6 * each / result.nodes, size / 1e6, size / 1e3 / result.nodes)
        row([name, result.nodes, result.iterations, *(f"{figure:.3g}" for figure in figures)])

    heading("iterations, warm / cold", "inflows +5%", "inflows −5%", "each ±5% at random")
    for name in ("sierra", "sierra_market", "new_zealand"):
        case = reference.load(name)
        earlier, cells = solve(case, "splitting"), []
        for changes in ([1.05], [0.95], [0.95, 1.05]):
            changed = with_inflows_changed(case, changes)
            warm, cold = solve(changed, "splitting", warm_start=earlier), solve(changed, "splitting")
            cells.append(
                f"{warm.iterations} / {cold.iterations}"
                if warm.status == cold.status == "optimal"
                else "failed"
            )
        row([name, *cells])


def peak_memory(name: str, algorithm: str) -> int:
    """The most bytes that one solve has allocated at a time."""
    case = reference.load(name)
    tracemalloc.start()
    solve(case, algorithm)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def with_inflows_changed(case: Case, factors: list[float]) -> Case:
    """Each inflow of each node, times one of `factors`."""
    tree, random = case.nodes(), np.random.default_rng(0)
    places = [*case.basin.reservoirs.values(), *case.basin.junctions.values()]
    inflows = {name for place in places for product in place.inflow.blocks for name in product.data}
    changed = {name: tree.data[name] * random.choice(factors, tree.size) for name in sorted(inflows)}
    return replace(case, tree=replace(tree, data={**tree.data, **changed}))


def infeasible() -> None:
    heading("algorithm", "sierra", "sierra_infeasible", "ratio")
    for algorithm in ("auto", "splitting"):
        usual, result = right("sierra", algorithm), fastest(reference.load("sierra_infeasible"), algorithm)
        if result.status != "infeasible":
            raise click.ClickException(f"{algorithm} on sierra_infeasible: {result.message}")
        row(
            [algorithm, shown(usual.seconds), shown(result.seconds), f"{result.seconds / usual.seconds:.1f}×"]
        )


if __name__ == "__main__":
    run_parts(
        __doc__, [interior, risk_and_cyclic, splitting, infeasible], ["piqp", "clarabel", "highspy", "osqp"]
    )
