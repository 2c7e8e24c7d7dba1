"""Tell whoever is waiting what the batch is doing."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar


class Listener:
    """Hears nothing; a progress bar overrides both methods. They are called from worker threads."""

    def fitted(self, series: int) -> None:
        """This many more series have been fitted."""

    def compiling(self, change: int) -> None:
        """A compilation began (+1) or ended (−1)."""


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
