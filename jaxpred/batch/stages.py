"""The engine's stages for series on the host: NumPy arrays in and out."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.batch import driver, hardware, progress
from jaxpred.batch.driver import Chunk
from jaxpred.batch.history import History
from jaxpred.batch.padding import bucket, padded
from jaxpred.contract.answers import Future
from jaxpred.engine import diagnostics, paths, pipeline, uncertainty
from jaxpred.engine.autoarima.selection import SHORT
from jaxpred.engine.fitting.estimates import Estimates
from jaxpred.engine.specification import Specification

_WORTH_A_THREAD = 8  # the share of a full chunk, as one in this many


class Stages(NamedTuple):
    """The engine's functions of a fitted batch."""

    forecast: Callable[..., Any] = pipeline.forecast
    totals: Callable[..., Any] = paths.totals
    simulate: Callable[..., Any] = paths.simulate
    past: Callable[..., Any] = diagnostics.past
    remainder: Callable[..., Any] = diagnostics.remainder
    standard_errors: Callable[..., Any] = uncertainty.standard_errors


def fit(spec: Specification, history: History) -> tuple[Estimates, Ints]:
    return run(pipeline.fit, spec, history, counted=True)


def ahead(
    function: Any,
    spec: Specification,
    history: History,
    estimates: Estimates,
    exog: Floats,
    rows: tuple,
    shared: tuple,
    each_step: int,
    wanted: int,
    **static: Any,
) -> Any:
    """Run a stage about the coming steps, whose regressors are `exog` (series, k, horizon).

    The horizon is padded, so that few compile a new kernel. The kernel gives `each_step` quantiles or paths, of which
    the first `wanted` are kept.
    """

    def cut(part: Floats) -> Floats:
        return part[:, :horizon] if part.ndim == 2 else part[:, :wanted, :horizon]

    horizon, delay = exog.shape[2], history.spans.trailing * (history.spans.length > 0)
    steps = int(bucket(horizon, 24, 2))
    future = Future(np.pad(exog, ((0, 0), (0, 0), (0, steps - horizon))), delay.astype(np.int32))
    static |= {"reaches": bucket(horizon + delay, steps + 8, 4), "numbers": each_step * steps}
    static |= {"trim": functools.partial(jax.tree.map, cut)}
    return run(function, spec, history, (estimates, future, *rows), shared, **static)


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

    def work(chunk: Chunk) -> Any:
        own_spec, reach = chunk.extra
        own = jax.tree.map(lambda part: padded(part[chunk.series], chunk.rows), rows)
        batch = history.batch(chunk.series, chunk.rows, chunk.width)
        options = static if reaches is None else static | {"reach": reach}
        found = trim(driver.call(function, own_spec, (batch, *own), shared, **options))
        progress.listener().fitted(len(chunk.series) * counted)
        return found

    chunks = _split(spec.replace(device=hardware.described()), history, reaches, numbers)
    return driver.collect(work, list(chunks), history, in_time)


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
            yield Chunk(group[hand::hands][: len(history)], most * devices, width, (own, reach or 32))
