"""Write a file whole or not at all."""

import contextlib
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

_STREAM = re.compile(r"/dev/std(out|err)|/(?:dev|proc/self)/fd/(\d+)")


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place only if the block ends without an error."""
    target = Path(path)
    if stream := _STREAM.fullmatch(os.path.abspath(target)):  # it may lead to a file that holds more than our output
        with tempfile.TemporaryDirectory(prefix="jaxpred") as folder:
            yield Path(folder, "part")
            descriptor = int(stream[2] or {"out": 1, "err": 2}[stream[1]])
            with Path(folder, "part").open("rb") as done, open(descriptor, "wb", closefd=False) as out:
                shutil.copyfileobj(done, out)
        return
    if target.exists() and not target.is_file():
        if target.is_dir():
            raise IsADirectoryError(f"{path} is a folder, not a file.")
        yield target  # a device or a pipe cannot be replaced
        return
    target = target.resolve()
    scratch = target.with_name(f".{target.stem[:100]}.{secrets.token_hex(4)}.part")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror}.") from None
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
