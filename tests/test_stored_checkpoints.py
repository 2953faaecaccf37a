"""The checkpoints of release 0.2.0 open whole, and resume. See fixtures/README.md."""

import json
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest
from click.testing import CliRunner
from pytest import approx

from hydrosched import load_case, read_result, solve
from hydrosched.cli import main
from hydrosched.engine.checkpoints import Checkpoints
from hydrosched.inputs.runs.checkpoint import read_checkpoint

FIXTURES = Path(__file__).parent / "fixtures"
PAPER = {"variant": "paper"}

# By the name of the checkpoint: its case, its algorithm and its --set keys.
RUNS = {
    **{
        name: ("release_0_1/valley", name, {})
        for name in ("interior", "splitting", "ph", "dqa", "dantzig-wolfe", "elf")
    },
    **{f"{name}_paper": ("release_0_1/branches", name, PAPER) for name in ("splitting", "dqa")},
    "ph_paper": ("release_0_1/branches", "ph", PAPER | {"epsilon": 1e-9}),  # or it stops before a proven gap
    "ph_best": ("release_0_1/valley", "ph", PAPER),  # which needs its best bound so far
    "benders": ("release_0_1/branches_risk", "benders", {"advanced_start": "none"}),
    "benders_stagewise": ("release_0_1/valley", "benders", {"advanced_start": "none"}),
    "sddp": ("release_0_1/valley_risk", "sddp", {"paths": 1}),
    "sddp_lags": ("memory/lags", "sddp", {"paths": 1}),
    "sddp_endless": ("memory/endless", "sddp", {}),
}
WITH_CERTIFICATES = ["benders", "benders_stagewise", "sddp", "sddp_lags"]


def case_of(name):
    return load_case(FIXTURES / f"{RUNS[name][0]}.yaml")


def folder_of(name):
    return FIXTURES / "release_0_2" / "checkpoints" / f"{name}.checkpoint"


def stored(name):
    return read_checkpoint(folder_of(name) / "hydrosched-checkpoint.h5")


@cache
def optimum(case):
    """From the deterministic equivalent. A horizon without end has none, so its stored result serves."""
    if case == "memory/endless":
        return read_result(FIXTURES / case).bound
    return solve(load_case(FIXTURES / f"{case}.yaml"), "extensive").objective


def one_iteration(name, checkpoint):
    _, algorithm, options = RUNS[name]
    checkpoints = Checkpoints(lambda _: None, 0.0, checkpoint)
    return solve(
        case_of(name), algorithm, options=options, workers=1, checkpoints=checkpoints, max_iterations=1
    )


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_resumes_and_reaches_the_optimum(name, tmp_path):
    (case, algorithm, options), checkpoint = RUNS[name], stored(name)
    shutil.copytree(folder_of(name), tmp_path / "out.checkpoint")
    keys = [f"--set={key}={value}" for key, value in options.items()]
    words = ["solve", str(FIXTURES / f"{case}.yaml"), "-a", algorithm, *keys, "-o", str(tmp_path / "out")]
    ran = CliRunner().invoke(main, [*words, "--resume", "--workers=1", "--no-report", "--json"])
    assert ran.exit_code == 0 and "another program" not in ran.stderr, ran.output

    summary, best = json.loads(ran.stdout), optimum(case)
    assert (checkpoint.version, summary["resumed_from"]) == ("0.2.0", checkpoint.iterations)
    assert summary["bound"] == approx(best, rel=1e-3)
    if name != "sddp_endless":
        assert (summary["status"], summary["objective"]) == ("optimal", approx(best, rel=2e-4))
    if algorithm in ("benders", "sddp"):
        assert summary["details"]["cuts_reused"] == checkpoint.arrays["own.cuts"].shape[1] > 0


@pytest.mark.parametrize("name", RUNS)
def test_the_cuts_or_the_iterate_alone_give_a_better_bound_than_a_fresh_start(name):
    checkpoint, best = stored(name), optimum(RUNS[name][0])
    own = {key: values for key, values in checkpoint.arrays.items() if key.startswith("own.")}
    bare = replace(checkpoint, iterations=0, bound=None, trace=(), arrays=own)
    warm, fresh = (one_iteration(name, each).bound for each in (bare, None))
    assert best - warm < (best - fresh) / 2
    if name in WITH_CERTIFICATES:  # from which the driver proves the bound again
        assert any(key.endswith("solves.y") for key in own)
        assert checkpoint.bound * (1 - 1e-6) <= warm <= best * (1 + 1e-7)
