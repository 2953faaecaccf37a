"""The checkpoints and policies of release 0.1.0 open whole. See fixtures/README.md."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from pytest import approx

from hydrosched import load_case, read_result, solve
from hydrosched.cli import main
from hydrosched.engine.checkpoints import Checkpoints
from hydrosched.inputs.runs.checkpoint import read_checkpoint
from hydrosched.outputs.runs.checkpoint import checkpoint_h5

STORED = Path(__file__).parent / "fixtures" / "release_0_1"

# By the name of the checkpoint: its case, its algorithm and its --set keys.
RUNS = {
    **{name: ("valley", name, {}) for name in ("interior", "splitting", "ph", "dqa", "dantzig-wolfe", "elf")},
    "sddp": ("valley", "sddp", {"paths": 1}),
    "sddp_unexpanded": ("long", "sddp", {"paths": 2}),
    "benders": ("branches_risk", "benders", {"advanced_start": "none"}),
    "benders_stagewise": ("valley_risk", "benders", {}),
}
WITH_CUTS = [name for name in RUNS if name.startswith(("sddp", "benders"))]
ON_STAGEWISE_TREES = ["sddp_valley", "sddp_valley_risk", "benders_valley", "benders_valley_risk"]


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


def summary_of(line):
    ran = CliRunner().invoke(main, f"{line} --workers 1 --no-report --json".split(), catch_exceptions=False)
    # Some of valley's optima do draw its small lake below empty within a period, which is warned of.
    warnings = [each for each in ran.stderr.splitlines() if "warning" in each and "apart holds" not in each]
    assert (ran.exit_code, warnings) == (0, []), ran.output
    return json.loads(ran.stdout)


def optimum(case):
    """From the deterministic equivalent, or for long.yaml by dynamic programming over whole storages."""
    if case != "long":
        return solve(load_case(f"{case}.yaml"), "extensive").objective
    thermal_cost = [170, 120, 70, 20, 10, 0]  # by the water that is turbined

    def least(water, later):
        return min(cost + later[min(water - used, 8)] for used, cost in enumerate(thermal_cost[: water + 1]))

    later = [0] * 9
    for _ in range(21):
        later = [(least(storage + 1, later) + least(storage + 6, later)) / 2 for storage in range(9)]
    return least(4 + 1, later)


def stored(name):
    return read_checkpoint(f"checkpoints/{name}.checkpoint/hydrosched-checkpoint.h5")


def resumed(name, checkpoint, save=lambda _: None, **limits):
    case, algorithm, options = RUNS[name]
    checkpoints = Checkpoints(save, 0.0, checkpoint)
    return solve(
        load_case(f"{case}.yaml"), algorithm, options=options, workers=1, checkpoints=checkpoints, **limits
    )


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_resumes_and_reaches_the_optimum(name):
    (case, algorithm, options), checkpoint = RUNS[name], stored(name)
    keys = " ".join(f"--set {key}={value}" for key, value in options.items())
    summary = summary_of(f"solve {case}.yaml -a {algorithm} {keys} -o checkpoints/{name} --resume")
    assert (checkpoint.version, summary["resumed_from"]) == ("0.1.0", checkpoint.iterations)
    best = optimum(case)
    assert best * (1 - 2e-4) <= summary["bound"] <= best * (1 + 1e-7)
    if case != "long":
        assert summary["objective"] == approx(best, rel=2e-4)
    if name in WITH_CUTS:
        assert summary["details"]["cuts_reused"] == checkpoint.arrays["own.cuts"].shape[1] > 0


@pytest.mark.parametrize("name", RUNS)
def test_the_cuts_or_the_iterate_alone_give_a_better_bound_than_a_fresh_start(name):
    checkpoint = stored(name)
    own = {key: values for key, values in checkpoint.arrays.items() if key.startswith("own.")}
    bare = replace(checkpoint, iterations=0, bound=None, trace=(), arrays=own)
    best = optimum(RUNS[name][0])
    warm, fresh = (best - resumed(name, each, max_iterations=1).bound for each in (bare, None))
    assert -1e-7 * best <= warm < fresh / 2


def first_checkpoint(name):
    saved = []
    resumed(name, None, saved.append, max_iterations=1)
    Path("new.h5").write_bytes(checkpoint_h5(saved[0]))
    return read_checkpoint("new.h5")


def test_a_new_checkpoint_says_what_its_numbers_mean():
    checkpoint = first_checkpoint("benders")
    legend, x = checkpoint.legend, checkpoint.arrays["best.x"]
    first = {name: unit * values[0] for (name, unit), values in zip(legend["columns"], x, strict=True)}
    assert legend["states"] == ["upper: storage", "lower: storage"]
    assert first["upper: storage"] + first["top: flow, block 0"] + first["overflow: flow, block 0"] == approx(
        16
    )
    assert len(legend["rows"]) == len(checkpoint.arrays["best.multipliers"])
    cost = checkpoint.arrays["own.objective"] * checkpoint.arrays["own.cost_unit"]
    assert cost == approx(checkpoint.trace[-1]["objective"])


@pytest.mark.parametrize("differs", ["shape", "numbers"])
def test_nothing_that_was_proven_of_another_program_counts(differs, caplog):
    checkpoint = first_checkpoint("benders")
    sums = checkpoint.legend["checksums"]
    other = {
        "shape": {"program": "0"},
        "numbers": {"legend": {"checksums": sums | {"rhs": sums["rhs"] + 1e-6}}},
    }
    trace = ({**checkpoint.trace[0], "bound": 1e9},)
    result = resumed("benders", replace(checkpoint, bound=1e9, trace=trace, **other[differs]))
    best = optimum("branches_risk")
    assert (result.objective, result.trace[-1]["bound"]) == (approx(best, rel=1e-4), approx(best, rel=1e-4))
    assert (result.details["details"].get("cuts_reused", 0), "another program" in caplog.text) == (0, True)


@pytest.mark.parametrize("name", [*ON_STAGEWISE_TREES, "benders_branches_risk"])
def test_a_policy_gives_all_its_cuts_to_a_new_run(name):
    algorithm, case = name.split("_", 1)
    cuts = sum(len(each.intercept) for each in read_result(f"policies/{name}").policy.futures)
    summary = summary_of(f"solve {case}.yaml -a {algorithm} --warm-start policies/{name}")
    assert summary["details"]["cuts_reused"] == cuts > 0
    assert summary["objective"] == approx(optimum(case), rel=1e-4)
    # With risk, decisions outside the tail tie, and another of them may lead to where no cut was made.
    assert summary["iterations"] <= (2 if "branches_risk" in name else 1)


@pytest.mark.parametrize("name", ON_STAGEWISE_TREES)
def test_a_policy_decides_as_it_did(name):
    """Each simulated path is a scenario of the stored result, and so must have that scenario's storages."""
    summary_of(f"simulate {name.split('_', 1)[1]}.yaml --policy policies/{name} --paths 20 -o paths")
    then, now = (read_result(folder).schedule.storage["upper"] for folder in (f"policies/{name}", "paths"))
    assert now[0] == approx(then[0])
    assert np.abs(now[:, None] - then).min(axis=1).max() < 1e-6
