"""Split a batch into chunks of like series, and work on them with every core."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import TypeVar

import jax
import numpy as np

from jaxpred.arrays import Ints
from jaxpred.batch import hardware, threads
from jaxpred.batch.hardware import Room

Result = TypeVar("Result")

_WORTH_A_THREAD = 128  # rows


@dataclasses.dataclass(frozen=True)
class Shape:
    """How a model's series are laid out."""

    dtype: str
    columns: int = 1  # the series and its regressors
    copies: int = 1  # rows that one series takes
    growth: int = 4  # from one width to the next: coarse where the cost follows the true length


def each_chunk(work: Callable[[Ints, Room], Result], lengths: Ints, kinds: Ints, shape: Shape) -> list[Result]:
    """Call `work(indices, room)` on chunks whose series share a width and a kind, shortest first in each."""
    _keep_freed_memory()
    chunks = list(_split(lengths, kinds, shape))
    device = jax.config.jax_default_device  # type: ignore[attr-defined]

    def run(indices: Ints, room: Room) -> list[Result]:
        try:
            with jax.default_device(device):
                return [work(indices, room)]
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error) or room.rows < 2 * shape.copies:
                raise
        smaller = dataclasses.replace(room, rows=room.rows // 2)
        return [result for part in _deal(indices, smaller.rows // shape.copies) for result in run(part, smaller)]

    return [result for results in threads.each(lambda chunk: run(*chunk), chunks) for result in results]


@functools.cache
def _keep_freed_memory() -> None:
    """Free one large untouched block, which teaches glibc to reuse blocks up to that size.

    Otherwise each chunk's arrays are fresh pages, whose faults take a fifth of a short fit's time.
    """
    np.empty(31 * 2**20, np.uint8)


def _split(lengths: Ints, kinds: Ints, shape: Shape) -> Iterator[tuple[Ints, Room]]:
    widths = hardware.bucket(lengths, hardware.SHORTEST_WIDTH, shape.growth)
    order = np.lexsort((lengths, widths, kinds))
    changes = np.flatnonzero(np.diff(widths[order]) | np.diff(kinds[order])) + 1
    for group in np.split(order, changes) if len(order) else []:
        rows = len(group) * shape.copies
        room = hardware.room_for(int(widths[group[0]]), shape.columns, rows, shape.dtype)
        room = dataclasses.replace(room, rows=max(room.rows, shape.copies))
        workers = min(hardware.cores(), max(rows // _WORTH_A_THREAD, 1)) if hardware.on_cpu() else 1
        yield from ((part, room) for part in _deal(group, room.rows // shape.copies, workers))


def _deal(indices: Ints, most: int, workers: int = 1) -> list[Ints]:
    """Hands of at most `most`, the same number for each worker. Dealing in turn evens out their work."""
    hands = min(-(-len(indices) // (most * workers)) * workers, len(indices))
    return [indices[hand::hands] for hand in range(hands)]
