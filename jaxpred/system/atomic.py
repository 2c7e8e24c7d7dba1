"""Write files whole or not at all, and leave no scratch behind.

A process holds a lock on each of its scratch files and folders. One with no lock is a killed run's, and the next run
that needs one of the same kind removes it.
"""

import contextlib
import errno
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

_STREAM = re.compile(r"/dev/std(out|err)|/(?:dev|proc/self)/fd/(\d+)")
_TOKEN = "[0-9a-f]{8}"
_LOCK = "jaxpred.lock"

_in_use: set[Path] = set()


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place only if the block ends without an error."""
    with replacing_all([path]) as (draft,):
        yield draft


@contextlib.contextmanager
def replacing_all(paths: Iterable[str | os.PathLike[str]]) -> Iterator[list[Path]]:
    """The same for several files. If one cannot be replaced, as when a spreadsheet holds it open, none is."""
    with contextlib.ExitStack() as scratch:
        with contextlib.ExitStack() as writing:
            drafts, moves = [], {}
            for path in map(Path, paths):
                if stream := _STREAM.fullmatch(os.path.abspath(path)):  # it may lead to a file that holds more
                    drafts.append(scratch.enter_context(_copied_to(int(stream[2] or {"out": 1, "err": 2}[stream[1]]))))
                elif path.is_dir():
                    raise IsADirectoryError(f"{path} is a folder, not a file.")
                elif path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
                    drafts.append(path)
                else:
                    with _naming(path):
                        _check_writable(path)
                        clear_parts(path.resolve().parent, re.escape(path.resolve().stem[:100]))
                        drafts.append(scratch.enter_context(_part_beside(path)))
                        writing.callback(os.close, _locked(drafts[-1]))  # Windows cannot rename an open file
                    moves[path] = drafts[-1]
            yield drafts
        _move_all(moves, scratch)


def _move_all(moves: dict[Path, Path], scratch: contextlib.ExitStack) -> None:
    """Each draft goes to its path. Until the last has, the old files keep a second name, by which they come back."""
    with contextlib.ExitStack() as undo:
        for number, (path, draft) in enumerate(moves.items(), 1):
            target, old = path.resolve(), None
            with _naming(path):
                if target.exists():
                    _check_writable(target)
                    shutil.copymode(target, draft)
                if target.exists() and number < len(moves):
                    old = scratch.enter_context(_part_beside(path))
                    try:
                        os.link(target, old)
                    except OSError:  # not every file system has links
                        shutil.copy2(target, old)
                os.replace(draft, target)
            if number < len(moves):
                undo.callback(*((os.replace, old, target) if old else (target.unlink,)))
        undo.pop_all()


def _check_writable(path: Path) -> None:
    """Renaming would replace a read-only file, so it is asked first."""
    if path.exists():
        if not path.stat().st_mode & 0o222:
            raise PermissionError(errno.EACCES, "It is read-only")
        os.close(os.open(path, os.O_WRONLY))


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_held = isinstance(error, PermissionError) and path.exists() and bool(path.stat().st_mode & 0o222)
        advice = " If another program has it open, close it." * is_held
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.{advice}") from None


def _part_beside(path: Path) -> contextlib.AbstractContextManager[Path]:
    target = path.resolve()
    return _removed_afterwards(target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}.part"))


@contextlib.contextmanager
def _copied_to(descriptor: int) -> Iterator[Path]:
    with scratch_folder() as folder:
        yield folder / "part"
        with (folder / "part").open("rb") as done, open(descriptor, "wb", closefd=False) as out:
            shutil.copyfileobj(done, out)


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
