"""What only a process of its own can show."""

import os
import pty
import resource
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

COMMAND = [sys.executable, "-m", "hydrosched"]


def test_help_imports_nothing_heavy():
    ran = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True)
    imported = {line.split(b"|")[-1].strip() for line in ran.stderr.splitlines()}
    assert b"click" in imported
    assert not imported & {b"numpy", b"rich", b"h5py", b"pydantic", b"yaml"}


def test_a_solve_loads_its_compiled_code_without_scipys_linear_algebra(run):
    assert run("solve", "case.yaml", "-o", "first").exit_code == 0
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "solve", "case.yaml", "-o", "second"]
    ran = subprocess.run(command, capture_output=True, check=True)
    imported = {line.split(b"|")[-1].strip() for line in ran.stderr.splitlines()}
    assert b"numba" in imported
    assert not imported & {b"scipy.linalg", b"numba.np.arraymath"}


def test_a_closed_pipe_is_silent_and_keeps_the_exit_code(run):
    reader, writer = os.pipe()
    os.close(reader)
    ran = subprocess.run([*COMMAND, "validate", "case.yaml"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ran.returncode, ran.stderr) == (0, b"")


def test_files_are_utf8_in_an_ascii_locale(edit_case):
    edit_case("lake", "Léman")
    edit_case("paper", "Rhône")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    ran = subprocess.run([*COMMAND, "solve", "case.yaml"], env=ascii_only, capture_output=True)
    assert (ran.returncode, ran.stdout.splitlines()[0]) == (0, rb"Rh\xf4ne: optimal")
    assert "Léman".encode() in Path("results/Rh_ne/schedule.csv").read_bytes()


def test_a_disk_without_room_keeps_the_earlier_result(run):
    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    run("solve", "case.yaml")
    before = {path: path.read_bytes() for path in Path("results").glob("*/*")}
    ran = subprocess.run([*COMMAND, "solve", "case.yaml"], preexec_fn=small_files_only, capture_output=True)
    assert ran.returncode == 1
    assert b"results/paper: the result could not be written" in ran.stderr
    assert {path: path.read_bytes() for path in Path("results").glob("*/*")} == before


def test_progress_goes_to_a_terminal_and_not_into_the_json(run):
    screen, terminal = pty.openpty()
    command, shown = [*COMMAND, "solve", "case.yaml", "--json"], b""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        with suppress(OSError):  # how Linux says that the other end has closed
            while more := os.read(screen, 4096):
                shown += more
        printed = process.stdout.read()
    os.close(screen)
    assert b"iteration" in shown
    assert printed == Path("results/paper/summary.json").read_bytes()
