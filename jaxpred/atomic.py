"""Write a file whole or not at all, and leave no scratch behind.

A process holds a lock on each of its scratch files and folders. One with no lock is a killed run's, and the next run
that needs one of the same kind removes it.
"""

import contextlib
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

_STREAM = re.compile(r"/dev/std(out|err)|/(?:dev|proc/self)/fd/(\d+)")
_TOKEN = "[0-9a-f]{8}"
_LOCK = "jaxpred.lock"

_in_use: set[Path] = set()


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place only if the block ends without an error."""
    target = Path(path)
    if stream := _STREAM.fullmatch(os.path.abspath(target)):  # it may lead to a file that holds more than our output
        with scratch_folder() as folder:
            yield folder / "part"
            descriptor = int(stream[2] or {"out": 1, "err": 2}[stream[1]])
            with (folder / "part").open("rb") as done, open(descriptor, "wb", closefd=False) as out:
                shutil.copyfileobj(done, out)
        return
    if target.exists() and not target.is_file():
        if target.is_dir():
            raise IsADirectoryError(f"{path} is a folder, not a file.")
        yield target  # a device or a pipe cannot be replaced
        return
    target = target.resolve()
    clear_parts(target.parent, re.escape(target.stem[:100]))
    scratch = target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}.part")
    with _removed_afterwards(scratch):
        try:
            lock = _locked(scratch)
        except OSError as error:
            raise type(error)(f"Cannot write {path}: {error.strerror}.") from None
        try:
            yield scratch
        finally:
            os.close(lock)  # Windows cannot rename an open file
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private folder among the system's temporary files."""
    with contextlib.suppress(OSError):
        for lock_file in list(Path(tempfile.gettempdir()).glob(f"jaxpred*/{_LOCK}")):
            if _is_abandoned(lock_file):
                _remove(lock_file.parent)
    with _removed_afterwards(Path(tempfile.mkdtemp(prefix="jaxpred"))) as folder:
        lock = _locked(folder / _LOCK)
        try:
            yield folder
        finally:
            os.close(lock)


def clear_parts(folder: Path, stems: str) -> None:
    """Remove the scratch files that killed runs left for the files whose stems match this pattern."""
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            if re.fullmatch(rf"\.{stems}\.{_TOKEN}\.part", name) and _is_abandoned(folder / name):
                _remove(folder / name)


def abandon() -> None:
    """Remove all of this process's scratch, for when it is about to end without unwinding."""
    for path in list(_in_use):
        _remove(path)


@contextlib.contextmanager
def _removed_afterwards(path: Path) -> Iterator[Path]:
    _in_use.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _in_use.discard(path)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink()


def _locked(path: Path) -> int:
    """The descriptor of a new file. On Windows it is enough that the file is open."""
    descriptor = os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666)
    if sys.platform != "win32":
        import fcntl

        with contextlib.suppress(OSError):  # where there are no locks, nothing will count as abandoned
            fcntl.flock(descriptor, fcntl.LOCK_EX)
    return descriptor


def _is_abandoned(path: Path) -> bool:
    try:
        if sys.platform == "win32":
            path.unlink()  # which fails while any process has it open
            return True
        import fcntl

        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return os.fstat(file.fileno()).st_uid == os.getuid() and path not in _in_use
    except OSError:
        return False
