"""Windows, macOS and odd disks, as far as they can be had by taking away what they lack."""

import ctypes
import errno
import io
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from hydrosched.cli import streams
from hydrosched.cli.exits import signal_code
from hydrosched.engine.signals import caught_signals
from hydrosched.program import compiling

COMMANDS = """
import json, sys
from hydrosched.cli import main
for line in json.loads(sys.argv[1]):
    try:
        main(line.split())
    except SystemExit as leaving:
        assert leaving.code == 0, line
"""

LIKE_WINDOWS = """
import ctypes, os, signal, sys
for name in "fcntl", "pwd", "grp", "resource", "termios":
    sys.modules[name] = None
for name in "chown", "geteuid", "sched_getaffinity", "O_TMPFILE", "symlink", "link":
    delattr(os, name)
del signal.SIGHUP, signal.SIGPIPE, signal.SIGKILL
load, open_file = ctypes.CDLL.__init__, os.open

def load_by_name(self, name, *more, **how):
    load(self, name + "", *more, **how)

def open_no_folder(path, flags, *more, **how):
    if os.path.isdir(path):
        raise PermissionError(13, "Permission denied", path)
    return open_file(path, flags, *more, **how)

ctypes.CDLL.__init__, os.open = load_by_name, open_no_folder
import shutil, tempfile
shutil._use_fd_functions = tempfile._O_TMPFILE_WORKS = False
"""


def run_all(prelude, lines, **environment):
    command = [sys.executable, "-c", prelude + COMMANDS, json.dumps(lines)]
    ran = subprocess.run(command, capture_output=True, env=os.environ | environment)
    assert ran.returncode == 0, ran.stderr.decode(errors="replace")
    return ran


def test_the_commands_work_without_what_windows_lacks(edit_case):
    edit_case("paper", "Łódź")
    lines = [
        "init lesson",
        "solve case.yaml -o out",
        "solve case.yaml -o out --override reservoirs.lake.initial=15 --checkpoint-every 1e-9 --log log",
        "show out schedule",
        "export case.yaml -o case.mps",
        "import river=lesson/gauge.csv -o history.h5 --fill interpolate --quiet",
        "tree build history.h5 -o tree.h5 --start 2027-03-01 --periods 2 --method historical --quiet",
        "tree show tree.h5",
    ]
    ran = run_all(LIKE_WINDOWS, lines, PYTHONIOENCODING="cp1252")
    assert r"\u0141ód\u017a: optimal".encode("cp1252") in ran.stdout
    assert b"warning" not in ran.stderr.lower()
    assert json.loads(Path("out/summary.json").read_bytes())["objective"] == pytest.approx(52.5)
    assert not [*Path().rglob(".*"), *Path().glob("*.checkpoint")]


def test_a_disk_without_locks_is_read_and_written(run):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    Path("no_locks.c").write_text(
        "#include <errno.h>\nint flock(int f, int o) { errno = ENOLCK; return -1; }"
    )
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "no_locks.so", "no_locks.c"], check=True)
    run("solve", "case.yaml", "-o", "out")
    lines = ["report out", "show out schedule"]
    assert b"turbine" in run_all("", lines, LD_PRELOAD=os.path.abspath("no_locks.so")).stdout


def test_solves_on_two_threads_take_turns_without_openmp(run):
    script = """
import sys, hydrosched
from concurrent.futures import ThreadPoolExecutor
def solve(_):
    return hydrosched.solve(hydrosched.load_case(sys.argv[1]), "interior").status
assert list(ThreadPoolExecutor(2).map(solve, range(4))) == ["optimal"] * 4
"""
    case = Path(__file__).parents[2] / "configs" / "cascade_run.yaml"
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    subprocess.run([sys.executable, "-c", script, case], env=environment, check=True)


@pytest.mark.parametrize("fails", [".nb", ".nbc"], ids=["no room", "room for the index alone"])
def test_compiled_code_that_cannot_be_kept_is_still_run(tmp_path, fails):
    script = f"""
import builtins, errno, numpy
from hydrosched.solvers.cutting.cuts import weighted_plane
usual = builtins.open
def full(path, mode="r", *more, **how):
    if "w" in mode and {fails!r} in str(path):
        raise OSError(errno.ENOSPC, "No space left on device")
    return usual(path, mode, *more, **how)
builtins.open = full
import logging; logging.getLogger("hydrosched").setLevel("INFO"); logging.basicConfig()
weighted_plane(numpy.zeros((3, 0)), *numpy.zeros((3, 0)))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    ran = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "cannot be kept" in ran.stderr and "No space left on device" in ran.stderr
    assert not list(tmp_path.rglob("*.nb*"))


@pytest.mark.parametrize(
    ("system", "kind", "place"),
    [
        ("darwin", "macos.MacOS", "Library/Caches/hydrosched"),
        ("win32", "windows.Windows", "hydrosched/Cache"),
    ],
)
def test_compiled_code_goes_where_the_system_keeps_caches(monkeypatch, tmp_path, system, kind, place):
    import pkgutil

    import platformdirs

    monkeypatch.setattr(platformdirs, "PlatformDirs", pkgutil.resolve_name(f"platformdirs.{kind}"))
    monkeypatch.setattr("platformdirs.windows.get_win_folder", lambda _: str(tmp_path))
    monkeypatch.setattr(compiling, "sys", SimpleNamespace(platform=system, version=sys.version))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    with monkeypatch.context() as patch:
        patch.delattr(os, "getuid")
        folder = compiling._cache_folder.__wrapped__()
    assert (folder.parent, os.listdir(folder)) == (tmp_path / place, [])


def test_ctrl_break_stops_a_run_as_ctrl_c_does(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGWINCH, raising=False)  # harmless if it is not caught
    with caught_signals() as caught:
        signal.raise_signal(signal.SIGBREAK)
    assert (caught, signal_code(signal.SIGBREAK)) == (["SIGINT"], 130)


@pytest.mark.parametrize("encoding", ["cp437", "cp850", "cp1252", "cp932", "ascii"])
def test_any_text_can_be_printed_in_any_code_page(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    streams.print_text("Łaba, periods 3–5, … 9")
    assert sys.stdout.buffer.getvalue().decode(encoding).replace("–", "-").replace("…", "...") == (
        r"\u0141aba, periods 3-5, ... 9"
    )


def test_a_pipe_closed_on_windows_is_no_error(monkeypatch, tmp_path):
    class Closed(io.TextIOWrapper):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    with Closed(open(tmp_path / "pipe", "wb")) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        streams.print_text("unread")
        assert os.path.samestat(os.fstat(pipe.fileno()), os.stat(os.devnull))


@pytest.mark.parametrize("obeys", [True, False])
def test_a_windows_console_gets_colour_only_if_it_agrees(monkeypatch, obeys):
    asked = []
    calls = {"GetConsoleMode": lambda *_: 1, "SetConsoleMode": lambda _, mode: asked.append(mode) or obeys}
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=SimpleNamespace(**calls)), raising=False)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=int))
    monkeypatch.setattr(streams, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delenv("TERM", raising=False)
    assert streams.is_terminal(SimpleNamespace(isatty=lambda: True, fileno=lambda: 1)) is obeys
    assert asked == [4]


def test_a_command_is_quoted_for_the_prompt_of_windows(monkeypatch):
    monkeypatch.setattr(streams, "sys", SimpleNamespace(platform="win32"))
    assert streams.shell_quoted(r"lesson\case.yaml", "my plans") == r'lesson\case.yaml "my plans"'
