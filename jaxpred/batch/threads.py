"""Work on the host with every core. NumPy and XLA let go of the interpreter lock while they compute."""

import contextvars
import functools
import itertools
import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from jaxpred.basics.arrays import Ints
from jaxpred.batch import hardware

Item = TypeVar("Item")
Result = TypeVar("Result")


def each(work: Callable[[Item], Result], items: Sequence[Item], most: int | None = None) -> list[Result]:
    """The results in order, with at `most` so many in hand. After an error or an interrupt, the others are dropped.

    The caller works too, and never waits for a helper to become free, so calls may nest or overlap.
    """
    waiting, results = deque(enumerate(items)), {}

    def take_turns() -> None:
        try:
            while True:
                try:
                    index, item = waiting.popleft()
                except IndexError:
                    return
                results[index] = work(item)
        finally:
            waiting.clear()

    context, others = contextvars.copy_context, range(min(_threads(len(items)), most or len(items)) - 1)
    helpers = [_pool(os.getpid()).submit(context().run, take_turns) for _ in others]
    try:
        take_turns()
    finally:
        begun = [helper for helper in helpers if not helper.cancel()]
        wait(begun)
    for helper in begun:
        helper.result()
    return [results[index] for index in range(len(items))]


def slabs(offsets: Ints, size: int) -> list[slice]:
    """Runs of whole rows with about `size` entries each, where row i starts at offsets[i]. There is at least one."""
    cuts = np.flatnonzero(np.diff(offsets[:-1] // size)) + 1
    return [slice(*ends) for ends in itertools.pairwise([0, *cuts.tolist(), len(offsets) - 1])]


def _threads(items: int) -> int:
    """A spare one fills in while another waits for the interpreter lock, but leaves few items unevenly shared."""
    cores = hardware.cores()
    return cores + 1 if cores > 1 and items > 4 * cores else min(items, cores)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Kept, as starting a thread takes as long as a short job. A forked child has no threads, so it gets its own."""
    return ThreadPoolExecutor(hardware.cores(), "jaxpred")
