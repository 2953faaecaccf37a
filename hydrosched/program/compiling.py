"""Compiling with numba, with a cache that is never stale and never a reason to fail."""

import hashlib
import logging
import os
import re
import sys
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any

# OpenMP threads that spin for long between steps starve each other on a busy machine.
os.environ.setdefault("GOMP_SPINCOUNT", "10000")

import llvmlite.binding  # noqa: E402
import numba  # noqa: E402
from numba.core import event  # noqa: E402
from numba.core.runtime import rtsys  # noqa: E402

# Most loops of a sparse matrix make one or two turns, so unrolling them only adds to run and compile time.
llvmlite.binding.set_option("", "-unroll-runtime=false")

_PACKAGE = Path(__file__).parents[1]
_log = logging.getLogger(__name__)
_turn_with_threads = threading.RLock()

INLINED = {"error_model": "numpy", "forceinline": True, "no_cpython_wrapper": True, "_nrt": False}


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile into each caller, which must be compiled code. The function cannot allocate."""
    return numba.njit(function, **INLINED)


def inlined_reassociating(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inlined`, and sums may be added up in any order, which lets them be vectorised."""
    return numba.njit(function, **INLINED, fastmath={"reassoc", "contract"})


def inlined_before_typing(function: Callable[..., Any]) -> Callable[..., Any]:
    """Inline in numba's own representation, so that returning a view of an array costs nothing."""
    return numba.njit(function, inline="always")


def compiled_holding_gil(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `compiled`, but it keeps the GIL: for calls too short to be worth releasing it."""
    return compiled(function, nogil=False)


def compiled_without_refcounts(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `compiled`, without the reference counts that threads contend for. The function cannot allocate."""
    return compiled(function, _nrt=False)


def use_threads(count: int) -> None:
    numba.set_num_threads(max(1, min(count, numba.config.NUMBA_NUM_THREADS)))


def threads_in_use() -> int:
    return int(numba.get_num_threads())


def can_nest_threads() -> bool:
    """Whether threaded code may be called from two threads at once. numba's own last resort would abort."""
    numba.get_num_threads()  # which makes it choose
    return bool(numba.threading_layer() != "workqueue")


def sole_use_of_threads() -> AbstractContextManager[object]:
    """Where threaded code cannot be nested, keeps out every other thread of the process that asks too."""
    return nullcontext() if can_nest_threads() else _turn_with_threads


def compiled(function: Callable[..., Any], **options: bool) -> Callable[..., Any]:
    """Compile on first call, release the GIL while running, and keep the machine code on disk."""
    dispatcher = numba.njit(function, error_model="numpy", **{"nogil": True, **options})
    if folder := _cache_folder():
        _keep_in(folder, dispatcher)
    return dispatcher


def _keep_in(folder: Path, dispatcher: Any) -> None:
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # numba can write nowhere
        return
    finally:
        numba.config.CACHE_DIR = usual
    store = dispatcher._cache
    if not store.cache_path.startswith(str(folder)):
        store.disable()  # numba has turned to a place of its own, where the code could go stale
    _load_without_compiler(store)
    _save_if_possible(store)
    _save_without_numba_modules(store)


def _load_without_compiler(store: Any) -> None:
    """numba imports its whole compiler before it reads its cache, which takes a third of a small run."""
    if not hasattr(store, "_load_overload"):
        return

    def load(signature: Any, context: Any) -> Any:
        try:
            rtsys.initialize(context)
            return store._load_overload(signature, context)
        except Exception:  # a damaged cache, or a numba that works otherwise: compile afresh
            with suppress(Exception):
                store.flush()
            return None

    store.load_overload = load


def _save_if_possible(store: Any) -> None:
    save_or_raise = store.save_overload

    def save(signature: Any, code: Any) -> None:
        try:
            save_or_raise(signature, code)
        except Exception as error:  # a full disk, a quota, a damaged index
            # The index is written first, and may now name a file that holds other code.
            with suppress(Exception):
                os.unlink(store._cache_file._index_path)
            _say_not_kept(getattr(error, "strerror", None) or type(error).__name__)

    store.save_overload = save


def _save_without_numba_modules(store: Any) -> None:
    """Cached code names each module of numba that it drew on, and loading it imports those, and scipy too.

    Only code that falls back on Python objects reads those modules, and ours never does.
    """
    if not hasattr(store, "_impl"):
        return
    reduce = store._impl.reduce

    def without_module(environment: Any) -> Any:
        if not environment.globals.get("__name__", "").startswith("numba."):
            return environment
        bare = type(environment)({"__name__": "numba"})
        bare.env_name, bare.consts[:] = environment.env_name, environment.consts
        return bare

    def reduced(code: Any) -> Any:
        *parts, environments = reduce(code)
        with suppress(AttributeError, TypeError):  # a numba that works otherwise
            environments = tuple(map(without_module, environments))
        return *parts, environments

    store._impl.reduce = reduced


@cache
def _say_not_kept(reason: str) -> None:
    cure = "Set NUMBA_CACHE_DIR to another folder."
    _log.info("The compiled code cannot be kept in %s (%s). %s", _cache_folder(), reason, cure)


@cache
def _cache_folder() -> Path | None:
    """The first place that can be written, named after the source.

    numba notices changes only in a function's own file, and not in the files of what it calls.
    """
    digest = hashlib.sha256(f"{sys.version} {numba.__version__}".encode())
    for path in sorted([*_PACKAGE.glob("program/**/*.py"), *_PACKAGE.glob("solvers/**/*.py")]):
        source = path.read_bytes()
        if re.search(rb"numba|@compiled|@inlined|@threaded", source):
            digest.update(source)
    for home in _cache_homes():
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is run, so nobody else may be able to put any there.
            status = home.lstat()
            if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
                continue
            folder = home / digest.hexdigest()[:16]
            folder.mkdir(exist_ok=True)
            # Not `tempfile`, which on Windows tries a forbidden folder over and over.
            probe = folder / f"probe-{os.urandom(4).hex()}"
            probe.touch()
            probe.unlink()
        except OSError:
            continue
        return folder
    return None


def _cache_homes() -> list[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    homes = [Path(chosen, "hydrosched")] if chosen else []
    if sys.platform in ("win32", "darwin"):
        import platformdirs  # only here, since it adds to the start of every run

        homes.append(platformdirs.user_cache_path("hydrosched", appauthor=False))
    else:
        homes.append(Path(os.path.expanduser("~/.cache"), "hydrosched"))
    if hasattr(os, "getuid"):  # a folder that all users share will do only if its owner can be checked
        homes.append(Path(os.environ.get("TMPDIR") or "/tmp", f"hydrosched-{os.getuid()}"))
    return [home for home in homes if home.is_absolute()]


class _Notice(event.Listener):
    """Says once that the wait is for the compiler."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("hydrosched."):
            self.given = True
            later = "Later runs start at once." if _cache_folder() else "Set NUMBA_CACHE_DIR to keep it."
            _log.info("Compiling the solver for this machine, which takes up to a minute. %s", later)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
