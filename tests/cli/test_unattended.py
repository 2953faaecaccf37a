"""What cron, a full disk and an impatient operator do to the real command."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from hydrosched import read_result
from hydrosched.inputs.runs.checkpoint import read_checkpoint
from hydrosched.program.compiling import _cache_folder

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "hydrosched"]
CHECKPOINT = Path("out.checkpoint/hydrosched-checkpoint.h5")
PATIENCE = 300  # seconds, only so that a hang is a failure


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def endless(algorithm):
    """A command that cannot reach its tolerance."""
    case = ROOT / "configs" / "cascade_run.yaml"
    flags = f"-a {algorithm} -o out --tolerance 1e-15 --workers 1 --checkpoint-every 0.001 --quiet"
    return ["solve", str(case), *flags.split()]


@contextmanager
def running(words, until):
    with subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, text=True) as process:
        try:
            deadline = time.monotonic() + PATIENCE
            while not until():
                assert process.poll() is None, process.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.005)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run_with_the_best_so_far(run, number):
    with running(endless("splitting"), until=CHECKPOINT.exists) as process:
        process.send_signal(number)
        assert process.wait(PATIENCE) == 128 + number
        assert f"interrupted: Stopped by {number.name}" in process.stderr.read()
    result = read_result("out")
    assert (result.status, result.schedule is not None) == ("interrupted", True)
    assert CHECKPOINT.exists()


def test_after_kill_9_the_same_command_goes_on(run):
    def well_under_way():
        try:
            return read_checkpoint(CHECKPOINT).iterations >= 200
        except ValueError:  # there is none yet
            return False

    run("solve", "case.yaml", "-o", "out")
    before, command = files("out"), [*endless("splitting"), "--resume"]
    with running(command, until=well_under_way) as process:
        process.kill()
        assert process.wait(PATIENCE) == -signal.SIGKILL
    assert files("out") == before
    last = read_checkpoint(CHECKPOINT)

    refused = run(*command, "--override", "reservoirs.low_lake.initial=56")
    assert (refused.exit_code, files("out")) == (2, before)
    assert "the inputs have changed since the checkpoint: --override" in refused.stderr

    resumed = subprocess.run([*COMMAND, *command, "--max-iterations", str(last.iterations + 1)])
    assert resumed.returncode == 4
    trace, known = read_result("out").trace, len(last.trace)
    assert [row["seconds"] for row in trace[:known]] == [row["seconds"] for row in last.trace]
    assert trace[known]["iteration"] > last.iterations
    # Had the multipliers been lost, it would be as far from feasible as it was at the start.
    assert trace[known]["violation"] < trace[0]["violation"] / 5


def test_two_runs_at_once_leave_one_whole_result(run):
    def started(storage):
        change = f"reservoirs.lake.initial={storage}"
        return subprocess.Popen(
            [*COMMAND, "solve", "case.yaml", "-o", "out", "--quiet", "--override", change]
        )

    run("solve", "case.yaml", "-o", "out")
    Path("out/notes.txt").write_text("mine")
    assert [each.wait(PATIENCE) for each in [started(13), started(15)]] == [0, 0]
    summary = json.loads(Path("out/summary.json").read_text())
    storage = int(summary["overrides"][0][-2:])
    assert summary["objective"] == pytest.approx(62.5 + 10 * (14 - storage), abs=1e-3)
    assert read_result("out").schedule.flow["turbine"][0, 0] == pytest.approx(storage - 10, abs=1e-3)
    assert Path("out/schedule.csv").read_text() == run("show", "out", "schedule", "--format", "csv").stdout
    assert set(files("out")) == {*summary["files"], "notes.txt"}
    assert sorted(os.listdir()) == ["case.yaml", "out"]


def test_an_empty_environment_without_a_terminal(edit_case, tmp_path):
    edit_case("lake", "Léman")
    ran = subprocess.run(
        [*COMMAND, "solve", "-", "-o", tmp_path / "out", "--quiet", "--log", tmp_path / "log"],
        input=Path("case.yaml").read_bytes(),
        env={},
        cwd=ROOT,
        start_new_session=True,
        capture_output=True,
    )
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, b"", b"")
    assert "Léman".encode() in Path("out/report.html").read_bytes()
    assert Path("log").read_text().endswith("exit 0\n")


@pytest.fixture
def with_own_mounts():
    """Runs a script that may mount things for itself alone. Unlike permissions, that binds root too."""
    shell = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    if not shutil.which("unshare") or subprocess.run([*shell, "mount -t tmpfs none /tmp"]).returncode:
        pytest.skip("this machine gives no private mounts")
    return lambda script, **how: subprocess.run([*shell, script, sys.executable], capture_output=True, **how)


def test_a_read_only_home_and_install_in_the_c_locale(run, with_own_mounts, tmp_path):
    run("solve", "case.yaml", "-o", "usual")
    # A copy of the compiled code where the last resort is, which saves a minute.
    Path("tmp/hydrosched-0").mkdir(mode=0o700, parents=True)
    shutil.copytree(_cache_folder(), f"tmp/hydrosched-0/{_cache_folder().name}")
    Path("home").mkdir()
    script = """
        for each in "$HOME" "$PYTHONPATH/hydrosched"; do mount --bind -o ro "$each" "$each"; done
        "$0" -m hydrosched solve case.yaml -o out --quiet
        "$0" -m hydrosched solve case.yaml -o "$HOME/out" --quiet 2> refusal || echo $?
    """
    names = {"HOME": tmp_path / "home", "TMPDIR": tmp_path / "tmp", "PYTHONPATH": ROOT, "LC_ALL": "C"}
    ran = with_own_mounts(script, env={"PATH": os.environ["PATH"], **names})
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, b"2\n", b"")
    assert "cannot be written to (Read-only file system)" in Path("refusal").read_text()
    assert files("out")["schedule.csv"] == files("usual")["schedule.csv"]


def test_a_full_disk_harms_nothing(run, with_own_mounts):
    run("solve", "case.yaml", "-o", "earlier")
    Path("disk").mkdir()
    script = """
        mount -t tmpfs -o size=1m none disk
        cp -r earlier disk/out
        cat /dev/zero > disk/filler 2> /dev/null || true
        "$0" -m hydrosched solve case.yaml -o disk/out --checkpoint-every 1e-9 --log disk/log || echo $?
        cp -r disk after
    """
    ran = with_own_mounts(script, text=True)
    assert ran.stdout == "1\n"
    assert "the log stops here" in ran.stderr
    assert "no checkpoint could be written (No space left on device); the run goes on" in ran.stderr
    assert "error: disk/out: the result could not be written (No space left on device)" in ran.stderr
    assert files("after/out") == files("earlier")
    assert sorted(os.listdir("after")) == ["filler", "log", "out"]


def test_the_fortnightly_recipe(run, tmp_path):
    def plan(day):
        path = f"{tmp_path}/bin:/usr/bin:/bin"
        return subprocess.run(["hydro/plan.sh", day], env={"PATH": path}, capture_output=True, text=True)

    manual = (ROOT / "docs" / "unattended.md").read_text(encoding="utf-8")
    run("init", "hydro")
    scripts = {
        "hydro/plan.sh": re.search(r"```sh\n(.*?)```", manual, re.DOTALL)[1],
        "bin/hydrosched": f'#!/bin/sh\nPYTHONPATH="{ROOT}" exec "{sys.executable}" -m hydrosched "$@"\n',
    }
    for name, text in scripts.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755)

    Path("hydro/storage.txt").write_text("58.5\n")
    ran = plan("2027-03-01")
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "")
    result = read_result("hydro/latest/result")
    stored = result.schedule.storage["lake"][0]
    net = result.tree.data["river"][0] - sum(flow[0, 0] for flow in result.schedule.flow.values())
    assert stored == pytest.approx(58.5 + net * 14 * 86_400 / 1e6)
    assert "1,2027-03-01,2027-03-14,turbine" in Path("hydro/latest/orders.csv").read_text()
    assert Path("hydro/latest/result/report.html").exists()

    assert (plan("2027-03-08").returncode, os.listdir("hydro/runs")) == (0, ["2027-03-01"])
    Path("hydro/storage.txt").write_text("")
    ran = plan("2027-03-15")
    assert (ran.returncode, os.readlink("hydro/latest")) == (2, "runs/2027-03-01")
    assert "reservoirs.lake.initial: has no value" in ran.stderr
