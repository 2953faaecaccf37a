"""Backtest the Sierra case over two decades of measured flows, on a tree and by a policy. Prints Markdown.

Training is limited by iterations, so the costs do not depend on the machine's speed.
"""

import json
import statistics
import tempfile
from contextlib import chdir
from pathlib import Path

from benchmarks.harness import run_command, run_parts
from benchmarks.reference import FOLDER
from benchmarks.tables import heading, row

DECADES = (2013, 2003)  # each from 1 October
SEEDS = (0, 1, 2)
TREE = "--periods 12 --method par --branches 2:3,4:3 --accept-risk 1"
POLICY = "--periods 36 --method autoregression --order 1 --outcomes 5 --retrain 60 --set paths=4"


def backtest(flags: str, year: int, seed: int) -> dict[str, dict[str, float]]:
    """The figures of each way of planning."""
    if not Path("h.h5").exists():
        rivers = (
            f"{name}={FOLDER.parent}/data/sierra/{file}.csv"
            for name, file in (("yuba", "YRS"), ("kings", "KGF"))
        )
        run_command("import", *rivers, *["--column", "FNF", "--unit", "kaf", "--step", "month", "-o", "h.h5"])
    span = f"--history h.h5 --from {year}-10-01 --to {year + 10}-09-30"
    run_command(
        "roll",
        FOLDER / "sierra.yaml",
        *f"{span} {flags} --seed {seed} --workers 1 --no-report -o out".split(),
    )
    return json.loads(Path("out/summary.json").read_text(encoding="utf-8"))["plans"]


def compare(flags: str) -> None:
    heading(
        "from",
        "seed",
        "stochastic",
        "mean",
        "foresight",
        "gap closed",
        "spill, km3",
        "hard misses",
        "without orders",
    )
    for year in DECADES:
        shares = []
        for seed in SEEDS:
            plans = backtest(flags, year, seed)
            own, mean, best = (plans[name]["cost"] / 1e6 for name in ("stochastic", "mean", "foresight"))
            shares.append((mean - own) / (mean - best))
            figures = plans["stochastic"]
            row(
                [
                    *(year, seed, *(f"{each:,.0f}" for each in (own, mean, best)), f"{shares[-1]:.0%}"),
                    *(
                        f"{figures['spill'] / 1e3:.1f}",
                        figures["hard_violations"],
                        figures["steps_without_orders"],
                    ),
                ]
            )
        spread = f"{statistics.mean(shares):.0%} ± {statistics.stdev(shares):.0%}"
        row([year, "all", "", "", "", spread, "", "", ""])


def policy() -> None:
    compare(f"{POLICY} --max-iterations 50")


def tree() -> None:
    compare(TREE)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        run_parts(__doc__, [policy, tree])
