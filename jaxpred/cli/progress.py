"""A progress bar on a terminal, and a word about any wait for the compiler."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from jaxpred.batch import progress
from jaxpred.cli import terminal


class Bar(progress.Listener):
    def __init__(self, display: Any, total: int) -> None:
        self._display, self._lock, self._compiling, self._explained = display, threading.Lock(), 0, False
        self._task = display.add_task("Fitting", total=total) if display else None

    def fitted(self, series: int) -> None:
        if self._display:
            self._display.advance(self._task, series)

    def compiling(self, change: int) -> None:
        with self._lock:
            self._compiling += change
            if not self._explained:
                terminal.say("Compiling kernels for this model. It takes some seconds, and later runs reuse them.")
                self._explained = True
            if self._display:
                self._display.update(self._task, description="Compiling" if self._compiling else "Fitting")


@contextlib.contextmanager
def bar(total: int) -> Iterator[Bar]:
    display = None
    if sys.stderr.isatty():
        from rich import progress as rich
        from rich.console import Console

        columns = (
            rich.SpinnerColumn(),
            "{task.description}",
            rich.BarColumn(),
            rich.MofNCompleteColumn(),
            rich.TimeElapsedColumn(),
        )
        display = rich.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    listener = Bar(display, total)
    with display or contextlib.nullcontext(), progress.reporting_to(listener):
        yield listener
