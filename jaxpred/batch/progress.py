"""Tell whoever is waiting what the batch is doing."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from contextvars import ContextVar

_PATIENCE = 2.0  # seconds before a wait is shown
_REFRESH = 0.5


class Listener:
    """Hears nothing; a display overrides both methods. They are called from worker threads."""

    def fitted(self, series: int) -> None:
        """This many more series have been fitted."""

    def compiling(self, change: int) -> None:
        """A compilation began (+1) or ended (−1)."""


class Notice(Listener):
    """One line on standard error, which appears if a wait goes on and vanishes after it."""

    def __init__(self, activity: str) -> None:
        self._activity, self._fitted, self._compiling = activity, 0, 0
        self._lock, self.done = threading.Lock(), threading.Event()

    def fitted(self, series: int) -> None:
        with self._lock:
            self._fitted += series

    def compiling(self, change: int) -> None:
        with self._lock:
            self._compiling += change

    def show(self) -> None:
        """Runs in a thread of its own until `done` is set."""
        start, width, pause = time.monotonic(), 0, _PATIENCE
        with contextlib.suppress(OSError, ValueError):  # the stream may have been closed
            while not self.done.wait(pause):
                so_far = f", {self._fitted:,} series fitted" * bool(self._fitted)
                doing = "compiling for a new kind of call" if self._compiling else self._activity + so_far
                line = f"jaxpred: {doing} ({time.monotonic() - start:.0f} s)"
                width, pause = max(width, len(line)), _REFRESH
                print(f"\r{line:{width}}", end="", file=sys.stderr, flush=True)
            if width:
                print(f"\r{'':{width}}\r", end="", file=sys.stderr, flush=True)


_SILENT = Listener()
_listener: ContextVar[Listener] = ContextVar("listener", default=_SILENT)


def listener() -> Listener:
    return _listener.get()


@contextlib.contextmanager
def reporting_to(chosen: Listener) -> Iterator[None]:
    token = _listener.set(chosen)
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def waiting(activity: str) -> Iterator[None]:
    """Show a `Notice` in a terminal or a notebook, unless something is listening already. Also a decorator."""
    if listener() is not _SILENT or not _is_watched():
        yield
        return
    notice = Notice(activity)
    thread = threading.Thread(target=notice.show, daemon=True)
    thread.start()
    try:
        with reporting_to(notice):
            yield
    finally:
        notice.done.set()
        thread.join()


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.partition(".")[0] in ("ipykernel", "marimo")
    with contextlib.suppress(AttributeError, ValueError):
        return in_notebook or sys.stderr.isatty()
    return False
