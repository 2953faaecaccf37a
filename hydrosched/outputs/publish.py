"""Files and folders that appear whole or not at all, and never at the expense of somebody else's."""

import ctypes
import fcntl
import os
import secrets
import shutil
import tempfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from hydrosched.model.errors import InputError, Problem

# Given a folder, the names in it that may be replaced.
Replaceable = Callable[[Path], set[str]]


class Destination:
    """A file that replaces nothing but `what` an earlier run wrote, and none of the `inputs`.

    Raises InputError at once, before any work is done, and again if that has changed by the time of writing.
    """

    def __init__(
        self, path: Path, what: str, is_own: Callable[[Path], bool], inputs: Collection[str] = ()
    ) -> None:
        self.path, self._what, self._is_own, self._inputs = path, what, is_own, inputs
        self._check()

    def write(self, chunks: Iterable[bytes]) -> None:
        self._check()
        write_file(self.path, chunks)

    def _check(self) -> None:
        path = self.path
        check_parent(path)
        if not os.path.exists(path):
            return
        if any(os.path.exists(each) and os.path.samefile(each, path) for each in self._inputs):
            message = "is an input of this command, and would be replaced; use another name"
            raise InputError(Problem(message, str(path)))
        if not (path.is_file() and (path.stat().st_size == 0 or self._is_own(path))):
            message = f"is not {self._what} that hydrosched wrote, and would be replaced"
            raise InputError(Problem(f"{message}; move it, or use another name", str(path)))


def write_file(path: Path, chunks: Iterable[bytes]) -> None:
    target = _real(path)
    draft = target.with_name(f".hydrosched-{secrets.token_hex(4)}.partial")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        _write_to_disk(draft, chunks)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_folder(folder: Path, contents: Mapping[str, bytes], replaceable: Replaceable) -> None:
    """Build the folder beside its place, then swap it in. Where it cannot move, its files do, in order."""
    target = _real(folder)
    target.parent.mkdir(parents=True, exist_ok=True)
    with _draft_folder(target) as draft:
        for name, content in contents.items():
            _write_to_disk(draft / name, [content])
        if not target.exists():
            draft.rename(target)
            return
        earlier = _earlier_files(folder, contents, replaceable)
        if _swap(draft, target, earlier):
            _bring_back_latecomers(draft, target, earlier)
            return
        for name in earlier - contents.keys():
            (target / name).unlink()
        for name in contents:
            shutil.move(draft / name, target / name)


def check_folder(folder: Path, names: Collection[str], replaceable: Replaceable) -> None:
    """Raise InputError unless files of these names can be written to `folder`."""
    try:
        nearest = next(each for each in (_real(folder), *_real(folder).parents) if each.exists())
        if not nearest.is_dir():
            raise InputError(Problem("is a file, where a folder is needed; choose another", str(nearest)))
        tempfile.TemporaryFile(dir=nearest).close()
        if names and folder.exists() and _in_the_way(folder, names, replaceable):
            # Look again in turn: another run may have been half way through moving its files in.
            with _draft_folder(_real(folder)):
                _earlier_files(folder, names, replaceable)
    except OSError as error:
        raise InputError(Problem(f"cannot be written to ({error.strerror})", str(folder))) from None


def check_parent(path: Path) -> None:
    """Raise InputError unless the folder of this file can be written to."""
    check_folder(path.parent, (), lambda _: set())


def _in_the_way(folder: Path, names: Collection[str], replaceable: Replaceable) -> list[str]:
    ours = _plain_files(folder, replaceable)
    return [name for name in names if name not in ours and os.path.lexists(folder / name)]


def _plain_files(folder: Path, replaceable: Replaceable) -> set[str]:
    with os.scandir(folder) as entries:
        return {each.name for each in entries if each.is_file(follow_symlinks=False)} & replaceable(folder)


def _earlier_files(folder: Path, names: Collection[str], replaceable: Replaceable) -> set[str]:
    """The files that the new ones succeed. Raises InputError if any other is in their way."""
    if taken := _in_the_way(folder, names, replaceable):
        advice = "is not part of a hydrosched result, and would be replaced; move it, or use another folder"
        raise InputError(*(Problem(advice, str(folder / name)) for name in taken))
    return _plain_files(folder, replaceable)


@contextmanager
def _draft_folder(target: Path) -> Iterator[Path]:
    """An empty folder on the target's disk, for one run at a time. A killed run's is cleared by the next."""
    beside = os.access(target.parent, os.W_OK) and not os.path.ismount(target)
    stem = f".hydrosched-{zlib.crc32(os.fsencode(target.name)):08x}"
    draft = (target.parent if beside else target) / f"{stem}.partial"
    with _locked(draft.with_suffix(".lock")):
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        try:
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    while True:
        with open(path, "ab") as lock:
            with suppress(OSError):  # some network disks have no locks
                fcntl.flock(lock, fcntl.LOCK_EX)
            if os.fstat(lock.fileno()).st_nlink == 0:
                continue  # its last holder removed it while we waited
            try:
                yield
            finally:
                path.unlink(missing_ok=True)
            return


def _swap(draft: Path, target: Path, earlier: set[str]) -> bool:
    """Exchange the two in one step, the user's files being linked into both. False if that cannot be."""
    try:
        old, new = target.stat(), draft.stat()
        if draft.parent == target or target.samefile(".") or old.st_uid != new.st_uid:
            return False
        os.chown(draft, -1, old.st_gid)
        shutil.copystat(target, draft)
        os.utime(draft)
        for name in set(os.listdir(target)) - earlier:
            os.link(target / name, draft / name, follow_symlinks=False)  # refused for a folder
    except OSError:
        return False
    return _exchange(draft, target)


def _exchange(first: Path, second: Path) -> bool:
    """Linux can do this on local disks, but Python has no name for the call."""
    at_fdcwd, rename_exchange = -100, 2
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    if rename is None:
        return False
    return rename(at_fdcwd, os.fsencode(first), at_fdcwd, os.fsencode(second), rename_exchange) == 0


def _bring_back_latecomers(old: Path, target: Path, earlier: set[str]) -> None:
    """Files that a user added in the instant between the linking and the exchange."""
    for name in set(os.listdir(old)) - earlier - set(os.listdir(target)):
        (old / name).rename(target / name)


def _write_to_disk(path: Path, chunks: Iterable[bytes]) -> None:
    with open(path, "xb") as file:
        file.writelines(chunks)
        file.flush()
        os.fsync(file.fileno())


def _real(path: Path) -> Path:
    """A link to the destination is followed, and so survives."""
    return Path(os.path.realpath(path))
