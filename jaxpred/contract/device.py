"""How work is cut to suit a device, and the loop over the pieces."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.recursions import loops
from jaxpred.recursions.native import transposed

_CACHE_BYTES = 2**19  # a tile's working set should stay in a core's L2 cache
_CHUNK_BYTES = 2**22
_CHUNK_ROWS = 1024
_WORTH_BLOCKS = 2048  # numbers
_FEW_LANES = 1024  # on an accelerator, fewer take no less time
_NARROWING = 2, 8, 128  # the first tile's share of the tasks, and the later ones' of the first


@dataclasses.dataclass(frozen=True)
class Device:
    """The kind of device that a kernel is for, which decides how much work goes through it together."""

    is_cpu: bool
    memory: int = 2**32  # bytes that an accelerator can spare for the work in hand

    def rows(self, numbers: int) -> int:
        """How many series make a chunk, if each holds this many numbers. A chunk goes through every stage together."""
        if self.is_cpu:
            return min(_CHUNK_ROWS, _power_of_two_below(_CHUNK_BYTES // (8 * numbers)))
        return _power_of_two_below(self.memory // (64 * numbers))

    def lanes(self, tasks: int, numbers: int, on_cpu: int = 64) -> int:
        """How many tasks make a tile, which goes through a recursion together.

        On a CPU, `on_cpu` of them fill the vector registers. An accelerator takes all that it can hold.
        """
        if self.is_cpu:
            return max(min(tasks, on_cpu, _power_of_two_below(_CACHE_BYTES // (8 * numbers))), 1)
        return max(min(tasks, _power_of_two_below(self.memory // (32 * numbers))), 1)

    def narrowing(self, lanes: int, tasks: int) -> list[int]:
        """The sizes of a search's tile, from the first to the last.

        A tile that held every task would carry them all along until the slowest had ended. So on an accelerator it
        holds a part of them, whose lanes take the others in turn, and the last few go on in ever smaller ones.
        """
        if self.is_cpu:
            return [lanes]
        sizes = [min(lanes, max(tasks // _NARROWING[0], _FEW_LANES))]
        return sizes + [sizes[0] // part for part in _NARROWING[1:] if sizes[0] // part >= _FEW_LANES // 64]


def map_tiles(function: Callable[[Array], Any], wanted: Array, lanes: int) -> Any:
    """`function(indices)` for the tasks that are `wanted`, a tile at a time. The others get zeros and cost nothing.

    Results have the tasks first. A gradient computes each tile again, so that it need not store them all.
    """
    total, count = len(wanted), wanted.sum()
    places = jnp.arange(-(-total // lanes) * lanes).reshape(-1, lanes)
    tiles = queue(wanted)[places.clip(max=jnp.maximum(count - 1, 0))]  # spare lanes repeat the last task
    function = jax.jit(function)
    shapes = function.eval_shape(tiles[0])

    def blank() -> Any:
        return jax.tree.map(lambda part: jnp.zeros(part.shape, part.dtype), shapes)

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def step(_: None, tile: tuple[Array, Array]) -> tuple[None, Any]:
        return None, loops.cond(tile[1] < count, lambda: function(tile[0]), blank)

    def in_order(part: Array) -> Array:
        return where_rows(wanted, part.reshape(places.size, *part.shape[2:])[places_in_queue], 0)

    places_in_queue = jnp.maximum(jnp.cumsum(wanted) - 1, 0)
    return jax.tree.map(in_order, loops.scan(step, None, (tiles, places[:, 0]))[1])


def each_row(function: Callable[[Any], Any], rows: Any, wanted: Array, device: Device, numbers: int) -> Any:
    """`map_tiles` for a function of one row, which holds about this many numbers."""
    return map_tiles(lambda some: jax.vmap(function)(take(rows, some)), wanted, device.lanes(len(wanted), numbers))


def queue(wanted: Array) -> Array:
    """The indices of the wanted tasks in order, and then the others."""
    places = jnp.arange(len(wanted), dtype=jnp.int32)  # one key sorts several times faster than a key and an index
    return lax.rem(jnp.sort(jnp.where(wanted, places, places + len(wanted)), stable=False), jnp.int32(len(wanted)))


def take(record: Any, rows: Array) -> Any:
    """These rows of every array of a record. They must be in range."""
    return jax.tree.map(lambda part: part.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False), record)


def as_lanes(record: Any) -> Any:
    """From rows first to lanes last."""

    def moved(part: Array) -> Array:
        if part.size < _WORTH_BLOCKS:
            return jnp.moveaxis(part, 0, -1)
        return transposed(part.reshape(len(part), -1)).reshape(*part.shape[1:], len(part))

    return jax.tree.map(moved, record)


def as_rows(record: Any) -> Any:
    """From lanes last to rows first."""
    return jax.tree.map(lambda part: jnp.moveaxis(part, -1, 0), record)


def flat(record: Any) -> Any:
    """From (series, each, ...) to one row a task."""
    return jax.tree.map(lambda part: part.reshape(part.shape[0] * part.shape[1], *part.shape[2:]), record)


def by_series(record: Any, rows: int) -> Any:
    """The inverse of `flat`."""
    return jax.tree.map(lambda part: part.reshape(rows, len(part) // rows, *part.shape[1:]), record)


def where_rows(test: Array, values: Array, otherwise: Any) -> Array:
    """`where`, for a test of the leading axes."""
    test = test.reshape(test.shape + (1,) * (values.ndim - test.ndim))
    return jnp.where(test, values, jnp.asarray(otherwise, values.dtype))


def _power_of_two_below(number: int) -> int:
    return 1 << max(number, 1).bit_length() - 1
