"""The default model's fit of series on the host. They go through `driver.py` in blocks of a few fixed shapes."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from jaxpred.auto import coarse, fitting, pipeline, pooling
from jaxpred.auto.coarse import Coarser
from jaxpred.auto.fitting import Kept, State
from jaxpred.auto.linear import calendar, components
from jaxpred.auto.parameters import Findings
from jaxpred.auto.pooling import OwnEffects
from jaxpred.auto.series import Known, Setting
from jaxpred.basics.arrays import Flags, Floats, Ints
from jaxpred.batch import driver, hardware, progress
from jaxpred.batch.driver import Chunk
from jaxpred.batch.history import History
from jaxpred.batch.padding import bucket, padded
from jaxpred.batch.panel import Panel
from jaxpred.recursions import loops


@dataclasses.dataclass(frozen=True)
class Setup:
    """All that a fit of the default model depends on, besides its series."""

    seasons: tuple[float, ...]
    setting: Setting
    dtype: str = "float64"
    ceiling: float = np.inf
    coded: bool = False  # whether the last regressor is each day's holiday code


class Lent(NamedTuple):
    """What one coarser fit lends to the series that are long enough for it."""

    fit: Coarser
    rows: Ints  # (series,), each one's place in the levels. The others have the last, which is all zeros
    levels: Floats  # (long series + 1, 2, lags), as `coarse.levels` gives them
    shown: Flags  # (series, its seasons), whether each matters


@dataclasses.dataclass(frozen=True)
class Blocks:
    """Fitted series. Each chunk's `extra` is its `State`, which has further, empty rows."""

    setup: Setup
    history: History
    coarse: tuple[Lent, ...] = ()
    chunks: tuple[Chunk, ...] = ()

    @classmethod
    def fitted(cls, setup: Setup, history: History, held: Kept | None = None) -> Self:
        """`held` has a row for each series, with the estimates to keep or else zeros."""
        lent = tuple(_coarser_fit(setup, history, fit) for fit in coarse.coarser(setup.seasons))
        return cls(setup, history, lent)._with_states(held or Kept.nothing(len(history)), progress.listener().fitted)

    def findings(self) -> Findings:
        regressors = self.history.regressors - self.setup.coded

        def of_chunk(chunk: Chunk) -> Findings:
            with np.errstate(all="ignore"):
                return Findings.of(self.setup.setting, chunk.extra, regressors)

        return driver.collect(of_chunk, self.chunks, self.history)

    def past(self, chunk: Chunk) -> tuple[Floats, Known]:
        """A chunk's values (rows, width), and what is known of their steps."""
        values, exog = self.history.batch(chunk.series, chunk.rows, chunk.width)
        steps = np.broadcast_to(np.arange(-chunk.width, 0), (len(chunk.series), chunk.width))
        return values.astype(self.setup.dtype, copy=False), self.known(chunk, exog, steps)

    def known(self, chunk: Chunk, exog: Floats, steps: Ints) -> Known:
        """`exog` is (rows, k, steps). The `steps` (series, steps) count from 0 after each series' last value."""
        setup, history, series = self.setup, self.history, chunk.series
        (rows, count, size), spans = exog.shape, history.spans
        places = (spans.first + spans.length)[series, None] + steps
        codes = np.zeros((rows, len(calendar.ROWS) if history.dates else 0, size), np.int32)
        holidays = np.nan_to_num(exog[:, -1]).astype(np.int32) if setup.coded else None
        if history.dates:
            codes[: len(series), 1:] = calendar.date_codes(history.dates.week, history.dates.first[series], places)
            codes[:, 0] = calendar.holiday_groups()[holidays] if setup.coded else 0
        own = np.zeros((rows, _padded_regressors(setup, history), size), setup.dtype)
        own[:, : count - setup.coded] = exog[:, : count - setup.coded]
        known = Known(own, codes)
        if self.coarse and chunk.width == components.window(setup.seasons):
            each = [coarse.at_steps(lent.levels[lent.rows[series]], lent.fit, steps + 1) for lent in self.coarse]
            each = [np.zeros_like(each[0])] * (coarse.MOST - len(each)) + each
            known = known._replace(coarse=padded(np.stack(each, 2).astype(setup.dtype), rows))
        if history.pooled is None:
            return known
        holidays = None if holidays is None else holidays[: len(series)]
        shapes, slopes = history.pooled.at(series, history.series.lengths[series], places, holidays)
        slopes = np.pad(slopes, [(0, 0), (0, own.shape[1])])[:, : own.shape[1]]  # a saved pool may be padded otherwise
        return known._replace(
            shapes=padded(shapes.astype(setup.dtype), rows), slopes=padded(slopes.astype(setup.dtype), rows)
        )

    def _with_states(self, held: Kept, done: Callable[[int], None] = lambda count: None) -> Self:
        setup, history = self.setup, self.history
        regressors = history.exog_values[:, : history.regressors - setup.coded]
        bends = not regressors.size or not ((regressors == 0) | (regressors == 1) | np.isnan(regressors)).all()
        setting = dataclasses.replace(setup.setting, bends=bends)

        def fit(chunk: Chunk) -> Chunk:
            own = Kept(*(padded(part[chunk.series].astype(setup.dtype), chunk.rows) for part in held))
            tables = components.tables(setup.seasons, chunk.width, setup.dtype, True)
            state: State = driver.call(fitting.fit, setting, (*self.past(chunk), own), (tables,))
            done(len(chunk.series))
            # A block with no zero has no use for their fit, so any arrays of the right shapes will do.
            has_zeros = (state.series.seen & ~state.series.sold).any()
            return chunk._replace(extra=state if has_zeros else state._replace(zeros=state.amounts))

        return dataclasses.replace(self, chunks=tuple(driver.each(fit, list(_split(setup, history)))))


def for_rows(function: Callable[..., Any], rows: tuple, shared: tuple = (), **static: Any) -> Any:
    """`function(*one row of each, *shared, **static)` for every row."""
    return driver.call(_mapped(function, len(rows)), None, rows, shared, **static)


def rows_of(values: int, series: int = 2**30) -> int:
    """How many series make a block if each has so many values."""
    device, count = hardware.described(), len(hardware.devices())
    most = pipeline.rows(device, values)
    return count * (most if device.is_cpu else min(most, int(bucket(series // count, 64, 8))))


def pool_evidence(setup: Setup, history: History, first: Ints) -> OwnEffects:
    """What each series says of its pool's effects. `first` are their first steps in the calendar."""

    def of_chunk(chunk: Chunk) -> OwnEffects:
        series, rows, width, _ = chunk
        steps = (first + history.spans.first + history.spans.length)[series, None] + np.arange(-width, 0)
        phases, signs = np.zeros((2, rows, len(setup.seasons), width), np.int32)
        for index, period in enumerate(setup.seasons):
            phases[: len(series), index] = pooling.place_of(steps, period)
            signs[: len(series), index] = 1 - 2 * (steps // period % 2)
        own, tables = (
            (*Blocks(setup, history).past(chunk), phases, signs),
            components.tables(setup.seasons, width, setup.dtype),
        )
        return for_rows(pooling.evidence, own, (tables,), seasons=setup.seasons)

    return driver.collect(of_chunk, list(_split(setup, history)), history)


def _coarser_fit(setup: Setup, history: History, fit: Coarser) -> Lent:
    spans, own = history.spans, history.regressors - setup.coded
    long = np.flatnonzero(fit.takes(spans.length, setup.seasons))
    rows, shown = np.full(len(history), -1), np.zeros((len(history), len(fit.seasons)), bool)
    lags = 2 * components.window(fit.seasons)
    rows[long], levels = np.arange(len(long)), np.zeros((len(long) + 1, 2, lags if len(long) else 2), setup.dtype)
    if not len(long):
        return Lent(fit, rows, levels, shown)

    values, exog, columns = [], [], Panel(history.exog_values[:, :own], history.series.offsets)
    for row in long:
        span = slice(spans.first[row], spans.first[row] + spans.length[row])
        values.append(coarse.means(history.usable[row][span], fit.factor, True))
        exog.append(coarse.means(columns[row][span].T, fit.factor, False).T)
    means = History.of(Panel.from_lengths(np.concatenate(values), list(map(len, values))), np.concatenate(exog))
    blocks = Blocks(Setup(fit.seasons, setup.setting, setup.dtype), means)._with_states(Kept.nothing(len(long)))

    def of_chunk(chunk: Chunk) -> Floats:
        acvfs = components.tables(fit.seasons, 2 * chunk.width, setup.dtype).acvfs
        found = for_rows(coarse.levels, (chunk.extra,), (acvfs, fit.lent, np.array(fit.seasons[-1], setup.dtype)))
        return np.pad(found, [(0, 0), (0, 0), (lags // 2 - chunk.width,) * 2], "edge")

    levels[:-1] = driver.collect(of_chunk, blocks.chunks, means)
    shown[long] = components.seasons_shown(fit.seasons, blocks.findings().kept.variances)
    return Lent(fit, rows, levels, shown)


def _split(setup: Setup, history: History) -> Iterator[Chunk]:
    """Series with zeros or with gaps take more work, which a block with none skips. So like series sit side by side."""
    spans = history.spans
    widths = components.width(spans.length, setup.seasons)
    order = np.lexsort((spans.gaps > 0, history.extremes[0] <= 0))
    for width in np.unique(widths).tolist() or [128]:
        group = order[widths[order] == width]
        rows = rows_of(width * max(_padded_regressors(setup, history) // 2, 1), len(group))
        yield from (Chunk(group[first : first + rows], rows, width) for first in range(0, max(len(group), 1), rows))


def _padded_regressors(setup: Setup, history: History) -> int:
    own = history.regressors - setup.coded
    return own and int(bucket(own, 1, 2))


@functools.cache
def _mapped(function: Callable[..., Any], count: int) -> Callable[..., Any]:
    """A function of one series as a function of many, in its first `count` arguments."""

    @functools.wraps(function)
    def over_rows(_: None, *given: Any, **static: Any) -> Any:
        one = loops.inlined(functools.partial(function, **static))
        return jax.vmap(one, (0,) * count + (None,) * (len(given) - count))(*given)

    return over_rows
