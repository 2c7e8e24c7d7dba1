"""The host's loop for every model and device: work on padded chunks of series, and collect the results.

`stages.py` cuts a batch into chunks for the named models, and `default.py` for the default one. On a CPU a chunk's
shape follows from its series alone, so no result depends on the other series' values.
"""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxpred.basics.arrays import Ints
from jaxpred.basics.settings import on_our_own
from jaxpred.batch import hardware, kernels, progress, threads
from jaxpred.batch.history import History
from jaxpred.batch.panel import ranges
from jaxpred.system import forks

Result = TypeVar("Result")

SMALL_JOB = 2**13  # series times a chunk's width, up to which the machine code is not optimised
_job_series = ContextVar("job_series", default=0)


class Chunk(NamedTuple):
    """Series that go through a kernel together."""

    series: Ints
    rows: int  # with the padding
    width: int
    extra: Any = None  # whatever else its model needs


@contextlib.contextmanager
def part_of_a_job(series: int) -> Iterator[None]:
    """For work on a piece of a table with so many series, so that all its pieces get the same machine code."""
    token = _job_series.set(series)
    try:
        yield
    finally:
        _job_series.reset(token)


def each(work: Callable[[Chunk], Result], chunks: Sequence[Chunk]) -> list[Result]:
    """The results in order. Every thread works on the caller's device, and under jaxpred's own settings."""
    forks.refuse_if_forked()
    _keep_freed_memory()
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    series = max(sum(len(chunk.series) for chunk in chunks), _job_series.get())

    def in_thread(chunk: Chunk) -> Result:
        token = kernels.is_small_job.set(series * chunk.width <= SMALL_JOB)
        try:
            with on_our_own(), jax.default_device(device):
                return work(chunk)
        finally:
            kernels.is_small_job.reset(token)

    with progress.waiting("computing"):
        return threads.each(in_thread, chunks, None if hardware.described().is_cpu else hardware.CHUNKS_AT_ONCE)


def collect(work: Callable[[Chunk], Any], chunks: Sequence[Chunk], history: History, in_time: bool = False) -> Any:
    """The chunks' results as one, with a row for each series; or if `in_time`, lined up with the history's values."""
    results: list[Any] = []
    lock, total = threading.Lock(), len(history.series.values) if in_time else len(history)

    def put(chunk: Chunk) -> None:
        found = work(chunk)
        with lock:
            if not results:
                results.append(jax.tree.map(lambda part: _blank(part, total, in_time), found))
        targets, sources = _places(history, chunk) if in_time else (chunk.series, slice(len(chunk.series)))
        for whole, part in zip(jax.tree.leaves(results), jax.tree.leaves(found), strict=True):
            whole[targets] = part[sources]

    each(put, chunks)
    return results[0]


def call(function: Callable[..., Any], spec: Any, rows: tuple, shared: tuple = (), **static: Any) -> Any:
    """`kernels.call`, which takes the rows in halves if the device's memory runs out."""
    try:
        return kernels.call(function, spec, rows, shared, **static)
    except jax.errors.JaxRuntimeError as error:
        count = len(jax.tree.leaves(rows)[0])
        if "RESOURCE_EXHAUSTED" not in str(error):
            raise
        if count % (2 * len(hardware.devices())):
            raise MemoryError("The device's memory is too small for one series of this length.") from None
    halves = (jax.tree.map(lambda part, at=at: part[at : at + count // 2], rows) for at in (0, count // 2))
    found = [call(function, spec, half, shared, **static) for half in halves]
    return jax.tree.map(lambda *parts: np.concatenate(parts), *found)


def _blank(part: Any, total: int, in_time: bool) -> Any:
    if in_time:
        return np.full((total, *part.shape[2:]), np.nan if part.dtype.kind == "f" else 0, part.dtype)
    return np.empty((total, *part.shape[1:]), part.dtype)


def _places(history: History, chunk: Chunk) -> tuple[Ints, Any]:
    """Where the spans of a chunk's series are among all the values, and in the chunk."""
    series, lengths = chunk.series, history.spans.length[chunk.series].clip(max=chunk.width)
    ends = history.series.offsets[series] + (history.spans.first + history.spans.length)[series]
    in_chunk = np.repeat(np.arange(len(series)), lengths), ranges(chunk.width - lengths, lengths)
    return ranges(ends - lengths, lengths), in_chunk


@functools.cache
def _keep_freed_memory() -> None:
    """Free one large untouched block, which teaches glibc to reuse blocks up to that size.

    Otherwise each chunk's arrays are fresh pages, whose faults take a fifth of a short fit's time.
    """
    np.empty(31 * 2**20, np.uint8)
