"""The cores and devices at hand, and how much work suits them."""

import dataclasses
import os
from typing import Any

import jax
import numpy as np

from jaxpred.arrays import Ints

SHORTEST_WIDTH = 128

# On a CPU, 64 series vectorise well, and a tile's working set should stay in a core's L2 cache.
_CPU_TILE = 64
_CPU_TILE_BYTES = 2**19
_CPU_CHUNK_BYTES = 2**22
_CPU_CHUNK_ROWS = 4096


@dataclasses.dataclass(frozen=True)
class Room:
    """The fixed shape in which a chunk of series meets the device. Kernels compile once for each."""

    width: int  # values a series, padded
    rows: int  # series, padded
    dtype: str

    def tile(self, numbers_a_lane: int, widen: int = 1) -> int:
        """How many series go through a recursion together. A kernel with little to do for each may `widen` it."""
        if on_cpu():
            return min(_CPU_TILE * widen, self.rows, _power_of_two_below(_CPU_TILE_BYTES // (8 * numbers_a_lane)))
        return min(self.rows, _power_of_two_below(_device_bytes() // (32 * numbers_a_lane)))


def devices() -> list[Any]:
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    if chosen is None or isinstance(chosen, str):
        return list(jax.local_devices(backend=chosen))
    return [chosen]


def on_cpu() -> bool:
    return bool(devices()[0].platform == "cpu")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def bucket(sizes: Ints, least: int, growth: int) -> Ints:
    """The first of least, least·growth, least·growth², ... that holds each size."""
    steps = least * growth ** np.arange(int(np.log(2.0**60 / least) / np.log(growth)), dtype=np.int64)
    return steps[np.searchsorted(steps, sizes)]


def room_for(width: int, columns: int, rows: int, dtype: str) -> Room:
    """On a CPU the room follows from the width alone, so that no result depends on its batch."""
    if on_cpu():
        pairs = (columns + 1) // 2  # so that models with and without a mean share their filter
        return Room(width, min(_CPU_CHUNK_ROWS, _power_of_two_below(_CPU_CHUNK_BYTES // (8 * width * pairs))), dtype)
    most = _power_of_two_below(_device_bytes() // (8 * width * columns))
    return Room(width, min(most, int(bucket(np.array(rows), 64, 8))), dtype)


def _device_bytes() -> int:
    """An accelerator's share for one array of a chunk: there are several, and a chunk for each core."""
    return int((devices()[0].memory_stats() or {}).get("bytes_limit", 2**32)) // 32


def _power_of_two_below(number: int) -> int:
    return 1 << max(number, 1).bit_length() - 1
