"""Fit the model of cost by which `auto` chooses, and try it on other cases. Prints Markdown tables."""

import logging
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import click
import numpy as np
import yaml

from benchmarks.harness import run_parts
from benchmarks.tables import table
from hydrosched import load_case, solve
from hydrosched.engine.algorithms import ALGORITHMS, SHARED_CUTS, choose
from hydrosched.engine.cost_model import LEAST_NODES, CaseShape
from hydrosched.model.case import Case

_FITTED, _TRIED = range(80), range(1000, 1050)
_MOST_NODES, _MOST_VARIABLES = 100_000, 2_500_000
# `benders` is stopped when it has taken this many times as long as `interior`.
_PATIENCE = 2.0


class Timing(NamedTuple):
    shape: CaseShape
    interior: float  # CPU seconds on one thread
    benders: float
    is_cut_short: bool  # `benders`, which would have taken longer
    chosen: str


def stagewise_case(seed: int) -> Case:
    """Invented: rivers of lakes and thermal plants on up to three buses, on a stagewise tree of any shape."""
    random = np.random.default_rng(seed)
    while True:
        sizes = np.exp(random.uniform(np.log([1, 2, 2, LEAST_NODES]), np.log([10, 120, 150, _MOST_NODES])))
        lakes, thermals, outcomes, wanted = sizes.astype(int).tolist()
        blocks, tail = int(random.choice([1, 1, 2, 3])), random.choice([0, 0, 0, 1, 3])
        widths = [1, *[outcomes] * round(np.log(wanted) / np.log(outcomes)), *[1] * tail]
        nodes = np.cumprod(widths, dtype=float).sum()
        if LEAST_NODES <= nodes <= _MOST_NODES and nodes * blocks * (3 * lakes + thermals) <= _MOST_VARIABLES:
            break
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"stagewise_{seed}.yaml")
        path.write_text(yaml.safe_dump(_text(random, lakes, thermals, blocks, widths)), encoding="utf-8")
        return load_case(path)


def _text(
    random: np.random.Generator, lakes: int, thermals: int, blocks: int, widths: list[int]
) -> dict[str, Any]:
    buses, names = min(int(random.integers(1, 4)), lakes), ["peak", "day", "night"][:blocks]
    stages = [
        [
            {"data": {f"rain_{each}": float(wet * random.lognormal(0, 0.25)) for each in range(3)}}
            for wet in random.lognormal(0, 0.4, width)
        ]
        for width in widths
    ]
    reservoirs, plants, channels, power = {}, {}, {}, 0.0
    # Basins differ in how their lakes are joined, how much they hold, and what is asked of them at the end.
    in_series, depth, ending = (
        random.choice([0, 0.4, 0.8]),
        float(random.lognormal(1, 0.8)),
        random.integers(3),
    )
    through = random.uniform(2, 20, lakes).tolist()
    for lake, own in enumerate(through.copy()):
        ends, flow = {"from": f"lake_{lake}"}, through[lake]
        if lake + 1 < lakes and random.random() < in_series:
            ends["to"] = f"lake_{lake + 1}"
            through[lake + 1] += flow
        size, efficiency = flow * depth * random.uniform(0.5, 1.5), random.uniform(0.3, 1.5)
        reservoirs[f"lake_{lake}"] = {
            "max": size,
            "initial": size * random.uniform(0.1, 0.7),
            "inflow": {"data": f"rain_{lake % 3}", "scale": own},
        }
        least = {"min": size * random.uniform(0, 0.5), "penalty": 400 * efficiency}
        reservoirs[f"lake_{lake}"] |= [{}, {"final": {"value": 40 * efficiency}}, {"final": least}][ending]
        limits = {"max_flow": flow * random.uniform(1.2, 2.5), "efficiency": efficiency}
        plants[f"plant_{lake}"] = ends | limits | {"bus": f"bus_{lake % buses}"}
        channels[f"spillway_{lake}"] = dict(ends)
        power += flow * efficiency
    load = power * random.uniform(1.2, 2) / buses
    units = {
        f"unit_{each}": {
            "bus": f"bus_{each % buses}",
            "max": 1.2 * power / thermals,
            "cost": float(cost),
        }
        for each, cost in enumerate(random.lognormal(4, 0.8, thermals))
    }
    by_block = {name: load * (1.2 - 0.2 * index) for index, name in enumerate(names)}
    return {
        "units": "abstract",
        "horizon": {"periods": len(widths), "hours": 1},
        "blocks": dict.fromkeys(names, 1 / len(names)),
        "tree": {"stagewise": stages},
        "reservoirs": reservoirs,
        "plants": plants,
        "channels": channels,
        "buses": {f"bus_{each}": {"load": {"blocks": dict(by_block)}} for each in range(buses)},
        "lines": {
            f"line_{each}": {"from": "bus_0", "to": f"bus_{each}", "max": 0.3 * load}
            for each in range(1, buses)
        },
        "thermals": units
        | {f"shedding_{each}": {"bus": f"bus_{each}", "cost": 2000} for each in range(buses)},
    }


def timed(case: Case) -> Timing:
    """Each as `auto` would run it, with its ties broken."""

    def seconds(algorithm: str, most: float) -> tuple[float, bool]:
        started = time.process_time()

        def stop_if_late(_row: object) -> None:
            if time.process_time() - started > most:
                raise TimeoutError

        try:
            result = solve(case, algorithm, workers=1, on_progress=stop_if_late)
        except TimeoutError:
            return most, True
        return (time.process_time() - started, False) if result.status == "optimal" else (most, True)

    interior = seconds("interior", np.inf)[0]
    with patch.dict(ALGORITHMS, benders=SHARED_CUTS):
        benders, is_cut_short = seconds("benders", _PATIENCE * interior)
    return Timing(CaseShape.of(case), interior, benders, is_cut_short, choose(case, "auto").name)


def timings(seeds: range) -> list[Timing]:
    timed(stagewise_case(seeds[0]))  # whatever is compiled on first use
    return [timed(stagewise_case(seed)) for seed in seeds]


def exponents(found: list[Timing], algorithm: str) -> np.ndarray:
    """By least squares on the logarithms. A run that was cut short counts only against a lower estimate."""
    terms = np.array([each.shape.terms for each in found])
    measured = np.log([getattr(each, algorithm) for each in found])
    is_least = np.array([each.is_cut_short and algorithm == "benders" for each in found])
    wanted = measured
    for _ in range(500):
        fitted = np.linalg.lstsq(terms, wanted, rcond=None)[0]
        wanted = np.where(is_least, np.maximum(measured, terms @ fitted), measured)
    return fitted


def fit() -> None:
    """For `EXPONENTS` in engine/cost_model.py."""
    found = timings(_FITTED)
    rows = ([name, *(f"{each:.2f}" for each in exponents(found, name))] for name in ("interior", "benders"))
    table(["algorithm", "constant", *CaseShape._fields], *rows)


def trial() -> None:
    """Each way of choosing, over the faster of the two, on cases that the model was not fitted to."""
    found, rows = timings(_TRIED), []
    for rule in ("auto", "interior", "benders"):
        taken = np.array([getattr(each, each.chosen if rule == "auto" else rule) for each in found])
        ratio = taken / [min(each.interior, each.benders) for each in found]
        mean = np.exp(np.log(ratio).mean())
        rows.append(
            [f"`{rule}`", f"{(ratio == 1).sum()} of {len(found)}", f"{mean:.2f}", f"{ratio.max():.1f}"]
        )
    table(["choice", "the faster in", "geometric mean of its time over the faster's", "the worst"], *rows)
    for name in ("interior", "benders"):
        ended = [each for each in found if name == "interior" or not each.is_cut_short]
        errors = np.log([each.shape.seconds(name) / getattr(each, name) for each in ended])
        click.echo(f"\nThe median error for {name} is a factor of {np.exp(np.median(np.abs(errors))):.2f}.")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    run_parts(__doc__, [fit, trial])
