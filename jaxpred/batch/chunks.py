"""The host's loop: sort series into padded chunks of a few fixed shapes, and run a kernel on each with every core.

On a CPU a chunk's shape follows from its series alone, so no result depends on the rest of the batch, and a new
batch size compiles nothing.
"""

import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxpred import forks
from jaxpred.arrays import Floats, Ints
from jaxpred.batch import hardware, kernels, progress, threads
from jaxpred.batch.history import History
from jaxpred.batch.panel import ranges
from jaxpred.engine.autoarima.selection import SHORT
from jaxpred.engine.specification import Specification
from jaxpred.settings import on_our_own

_WORTH_A_THREAD = 8  # the share of a full chunk, as one in this many


class Chunk(NamedTuple):
    spec: Specification
    series: Ints
    rows: int  # with the padding
    width: int
    reach: int


def run(
    function: Callable[..., Any],
    spec: Specification,
    history: History,
    rows: tuple = (),
    shared: tuple = (),
    *,
    reaches: Ints | None = None,
    numbers: int = 1,
    in_time: bool = False,
    counted: bool = False,
    trim: Callable[[Any], Any] = lambda found: found,
    **static: Any,
) -> Any:
    """`function(spec, batch, *rows, *shared, **static)` for every series. `rows` and the result have a row for each.

    `reaches` become the argument `reach`, and `numbers` is the size of one series' result if that is large. Results
    `in_time` come back lined up with the history's values. With `counted`, the progress is reported. `trim` cuts
    the padding off a chunk's results.
    """
    forks.refuse_if_forked()
    keep_freed_memory()
    results: list[Any] = []
    lock, device = threading.Lock(), jax.config.jax_default_device  # type: ignore[attr-defined]
    total = len(history.series.values) if in_time else len(history)

    def work(chunk: Chunk) -> None:
        series, options = chunk.series, static if reaches is None else static | {"reach": chunk.reach}
        own = jax.tree.map(lambda part: padded(part[series], chunk.rows), rows)
        try:
            with on_our_own(), jax.default_device(device):
                batch = history.batch(series, chunk.rows, chunk.width)
                found = trim(kernels.call(function, chunk.spec, (batch, *own), shared, **options))
        except jax.errors.JaxRuntimeError as error:
            if "RESOURCE_EXHAUSTED" not in str(error) or chunk.rows <= len(hardware.devices()):
                raise
            for half in series[::2], series[1::2]:
                work(chunk._replace(series=half, rows=chunk.rows // 2))
            return
        with lock:
            if not results:
                results.append(jax.tree.map(lambda part: blank(part, total, in_time), found))
        targets, sources = places(history, series, chunk.width) if in_time else (series, slice(len(series)))
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(found), strict=True):
            whole[targets] = part[sources]
        progress.listener().fitted(len(series) * counted)

    threads.each(work, list(_split(spec.replace(device=hardware.described()), history, reaches, numbers)))
    return results[0]


def bucket(sizes: Any, least: int, growth: int) -> Any:
    """The first of least, least·growth, least·growth², ... that holds each size."""
    steps = least * growth ** np.arange(int(np.log(2.0**60 / least) / np.log(growth)), dtype=np.int64)
    return steps[np.searchsorted(steps, sizes)]


def _split(spec: Specification, history: History, reaches: Ints | None, numbers: int) -> Iterator[Chunk]:
    """Series share a chunk if they share a width, a filter and a reach. Those of like length sit side by side."""
    spans = history.spans
    length, gaps = (spans.length, spans.gaps) if len(history) else np.zeros((2, 1), int)
    # Widths are coarse where the cost follows the true length, and where a kernel is slow to compile.
    widths = bucket(length, 128, 4 if spec.family.memory else 2)
    if spec.profiled:
        room = widths = np.where(widths > SHORT, bucket(length, SHORT, 2), widths)
    else:  # Kalman's filter takes any number of gaps, and the others cost more for each
        room = bucket(gaps, 8, 3) if spec.family.memory else bucket(gaps, 4, 4)
        room = np.where(
            spec.family.memory is not None and room > spec.few_gaps, np.maximum(widths, spec.few_gaps + 1), room
        ) * (gaps > 0)
    kinds = np.stack([widths, room, 0 * widths if reaches is None or not len(history) else reaches])
    order = np.lexsort((length, *kinds))
    for group in np.split(order, np.flatnonzero(np.diff(kinds[:, order]).any(0)) + 1):
        (width, gap_room, reach), devices = kinds[:, group[0]].tolist(), len(hardware.devices())
        own = spec.replace(gaps=gap_room, any_short=width <= SHORT)
        most = spec.device.rows(max(own.numbers(width, history.regressors), numbers, 8 * reach))
        workers = min(hardware.cores(), max(_WORTH_A_THREAD * len(group) // most, 1))
        if not spec.device.is_cpu:
            most, workers = min(most, int(bucket(len(group) // devices, 64, 8))), 1
        # Dealing in turn gives each worker the same number of hands, and evens out their work.
        hands = min(-(-len(group) // (most * devices * workers)) * workers, len(group))
        for hand in range(hands):
            yield Chunk(own, group[hand::hands][: len(history)], most * devices, width, reach or 32)


def padded_levels(values: Floats, least: int) -> Floats:
    """The median's and the bounds' numbers, repeated up to a size that few sets of levels exceed."""
    return np.resize(values, 1 + 2 * bucket(len(values) // 2, least, 3))


def padded(values: Any, rows: int) -> Any:
    return np.concatenate([values, np.zeros((rows - len(values), *values.shape[1:]), values.dtype)])


def blank(part: Any, total: int, in_time: bool) -> Any:
    if in_time:
        return np.full((total, *part.shape[2:]), np.nan if part.dtype.kind == "f" else 0, part.dtype)
    return np.empty((total, *part.shape[1:]), part.dtype)


def places(history: History, series: Ints, width: int) -> tuple[Ints, Any]:
    """Where the spans of these series are among all the values, and in their chunk."""
    lengths = history.spans.length[series].clip(max=width)
    ends = history.series.offsets[series] + (history.spans.first + history.spans.length)[series]
    in_chunk = np.repeat(np.arange(len(series)), lengths), ranges(width - lengths, lengths)
    return ranges(ends - lengths, lengths), in_chunk


@functools.cache
def keep_freed_memory() -> None:
    """Free one large untouched block, which teaches glibc to reuse blocks up to that size.

    Otherwise each chunk's arrays are fresh pages, whose faults take a fifth of a short fit's time.
    """
    np.empty(31 * 2**20, np.uint8)
