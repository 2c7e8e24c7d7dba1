"""What can be asked of series that the default model has fitted.

The large kernels take a tile of steps at a time, and the quantiles come a few at a time. So the horizon, the levels and
the kind of answer decide only how often they run, and which small kernels run beside them.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxpred.auto import explanation, forecasting, outputs
from jaxpred.auto.distribution import Dependence, Ladder
from jaxpred.auto.learnt import backtests, network
from jaxpred.auto.learnt.summary import Summary, summary
from jaxpred.auto.linear import components, predictor
from jaxpred.auto.linear.predictor import Errors
from jaxpred.auto.outlook import Outlook, outlook
from jaxpred.auto.series import Known
from jaxpred.basics.arrays import Floats, Ints
from jaxpred.batch import driver
from jaxpred.batch.default import Blocks, for_rows, rows_of
from jaxpred.batch.driver import Chunk
from jaxpred.batch.padding import bucket, padded, padded_levels
from jaxpred.contract.answers import PATHS_FOR_TOTALS, Distribution
from jaxpred.inference.ties import Ties

_SHORT, _SHORT_TILE, _TILE = 128, 24, 32  # series up to that width are mostly months, and two years are one tile
_QUANTILES = 5  # at a time: the median, and two levels
_PATHS = 4  # steps of sample paths that hold as many numbers as a value of history
_SHARING = 64


class Coming(NamedTuple):
    """The steps to forecast."""

    exog: Floats  # (series, k, horizon)
    steps: Ints | None = None  # (series, horizon), from 0 after a series' last entry; by default consecutive

    @property
    def horizon(self) -> int:
        return int(self.exog.shape[2])


def each_step(blocks: Blocks, coming: Coming, probabilities: Floats) -> Distribution:
    """The moments, and the quantiles at these probabilities."""
    some = np.resize(probabilities, (-(-len(probabilities) // _QUANTILES), _QUANTILES))

    def of_tile(ladder: Ladder) -> Distribution:
        found = [for_rows(outputs.each_step, (ladder,), (levels,)) for levels in some]
        return found[0]._replace(quantiles=np.concatenate([one.quantiles for one in found], 1)[:, : len(probabilities)])

    def of_chunk(chunk: Chunk) -> Distribution:
        ahead, _, described = look_ahead(blocks, chunk, coming)
        return _cut(_joined(map(of_tile, _ladders(blocks, described, ahead, coming.horizon))), coming.horizon)

    return driver.collect(of_chunk, blocks.chunks, blocks.history)


def totals(blocks: Blocks, coming: Coming, probabilities: Floats) -> Distribution:
    """The same for the sum from the first step to each."""
    levels = padded_levels(probabilities, _QUANTILES)
    found = _from_paths(blocks, coming, PATHS_FOR_TOTALS, lambda rows, _: for_rows(outputs.totals, rows, (levels,)))
    return Distribution(found.mean, found.std, found.quantiles[:, : len(probabilities)])


def paths(blocks: Blocks, coming: Coming, count: int, seed: int, ties: Ties) -> Floats:
    """(series, count, horizon)."""
    words = np.random.SeedSequence(seed).generate_state(2)

    def drawn(rows: tuple, numbers: Ints) -> Floats:
        return for_rows(outputs.simulate, (*rows, Ties(*(part[numbers] for part in ties))), (words,), count=count)

    # Each call draws the common noise anew, so tied series go many at a time.
    return _from_paths(blocks, coming, -(-count // _SHARING) if ties.errors.size else count, drawn)


def effects(blocks: Blocks, values: Floats) -> tuple[Floats, Floats]:
    """As in `explanation.curves`, for these values (series, k, points) of the first regressors."""

    def of_chunk(chunk: Chunk) -> Any:
        own = np.zeros((chunk.rows, chunk.extra.pool.slopes.shape[1], values.shape[2]), blocks.setup.dtype)
        own[: len(chunk.series), : values.shape[1]] = values[chunk.series]
        period = np.array((*blocks.setup.seasons, 1)[0], blocks.setup.dtype)
        return tuple(part[:, : values.shape[1]] for part in for_rows(explanation.curves, (chunk.extra, own), (period,)))

    return driver.collect(of_chunk, blocks.chunks, blocks.history)


def parts(blocks: Blocks, coming: Coming) -> Floats:
    """(series, parts, horizon), as in `explanation.py`."""

    def of_chunk(chunk: Chunk) -> Floats:
        known, steps = _asked(blocks, chunk, coming)
        options = {"reach": steps.shape[1], "has_year": _has_year(blocks)}
        found = for_rows(
            explanation.of_future, (chunk.extra, known, steps), (_tables(blocks, chunk, steps),), **options
        )
        return _cut(found, coming.horizon)

    return driver.collect(of_chunk, blocks.chunks, blocks.history)


def past_parts(blocks: Blocks) -> Floats:
    """(values, parts): the same, lined up with the history's values."""
    return _in_time(blocks, explanation.of_past, _least_reach, has_year=_has_year(blocks))


def past(blocks: Blocks) -> tuple[Floats, Floats]:
    """The one-step forecasts and the outliers, lined up with the history's values."""
    return _in_time(blocks, outputs.past, lambda width: 0)


def look_ahead(blocks: Blocks, chunk: Chunk, coming: Coming) -> tuple[Outlook, Errors, Summary]:
    """A chunk's linear forecast, with steps of padding last, and the summary of its history."""
    known, steps = _asked(blocks, chunk, coming)
    tables = _tables(blocks, chunk, steps)
    ahead, errors = for_rows(outlook, (chunk.extra, known, steps), (tables.acvfs,), reach=steps.shape[1])
    return ahead, errors, for_rows(summary, forecasting.for_summary(chunk.extra, errors), (tables.periods,))


def tile(width: int) -> int:
    """How many steps go through the network at a time."""
    return _SHORT_TILE if width <= _SHORT else _TILE


def _least_reach(width: int) -> int:
    return max(2 * tile(width), backtests.leads(width))


def _asked(blocks: Blocks, chunk: Chunk, coming: Coming) -> tuple[Known, Ints]:
    """What is known of a chunk's coming steps, and those (rows, reach), from 0 after the last value."""
    series, spans, horizon = chunk.series, blocks.history.spans, coming.horizon
    delays = (spans.trailing * (spans.length > 0))[series, None]
    own = (np.arange(horizon) if coming.steps is None else coming.steps[series]) + delays
    reach = int(bucket(max(own.max(initial=0) + 1, horizon), _least_reach(chunk.width), 2))
    steps, exog = np.zeros((chunk.rows, reach), np.int32), np.zeros((chunk.rows, coming.exog.shape[1], reach))
    steps[: len(series), :horizon], exog[: len(series), :, :horizon] = own, coming.exog[series]
    return blocks.known(chunk, exog, steps[: len(series)]), steps


def _tables(blocks: Blocks, chunk: Chunk, steps: Ints) -> components.Tables:
    return components.tables(blocks.setup.seasons, predictor.lags(chunk.width, steps.shape[1]), blocks.setup.dtype)


def _ladders(blocks: Blocks, described: Summary, ahead: Outlook, horizon: int) -> Iterator[Ladder]:
    size, shared = (
        tile(described.values.shape[1]),
        (network.trained(), np.array(blocks.setup.ceiling, blocks.setup.dtype)),
    )
    for first in range(0, horizon, size):
        yield for_rows(
            forecasting.ladder, (described, Outlook(*(part[..., first : first + size] for part in ahead))), shared
        )


def _from_paths(blocks: Blocks, coming: Coming, count: int, answer: Callable[[tuple, Ints], Any]) -> Any:
    """`answer((ladder, steps, dependence), numbers of the series)`, for as many series at a time as suit the paths."""

    def of_chunk(chunk: Chunk) -> Any:
        ahead, errors, described = look_ahead(blocks, chunk, coming)
        tiles = list(_ladders(blocks, described, ahead, coming.horizon))
        knots, chance = _joined((one.knots, one.chance) for one in tiles)
        size = int(bucket(ahead.steps.max() + 1, tile(chunk.width), 2))
        knots, chance = (_cut(np.pad(part, [(0, 0)] * (part.ndim - 1) + [(0, size)]), size) for part in (knots, chance))
        dependence = Dependence(errors.response[:, :size], for_rows(outputs.clustering, (chunk.extra.series,)))
        given = tiles[0]._replace(knots=knots, chance=chance), ahead.steps[:, :size], dependence
        rows, numbers = min(chunk.rows, rows_of(size * count // _PATHS + 1)), padded(chunk.series, chunk.rows)
        found = [
            _cut(answer(jax.tree.map(lambda part, some=some: part[some], given), numbers[some]), coming.horizon)
            for some in (slice(first, first + rows) for first in range(0, max(len(chunk.series), 1), rows))
        ]
        return jax.tree.map(lambda *parts: np.concatenate(parts), *found)

    return driver.collect(of_chunk, blocks.chunks, blocks.history)


def _in_time(blocks: Blocks, function: Callable[..., Any], beyond: Callable[[int], int], **static: Any) -> Any:
    """The function's tables go `beyond` the width by so many lags."""

    def of_chunk(chunk: Chunk) -> Any:
        tables = components.tables(blocks.setup.seasons, chunk.width + beyond(chunk.width), blocks.setup.dtype)
        return for_rows(function, (chunk.extra, blocks.past(chunk)[1]), (tables,), **static)

    return driver.collect(of_chunk, blocks.chunks, blocks.history, in_time=True)


def _has_year(blocks: Blocks) -> bool:
    return any(lent.fit.is_year for lent in blocks.coarse)


def _joined(tiles: Any) -> Any:
    return jax.tree.map(lambda *parts: np.concatenate(parts, -1), *tiles)


def _cut(found: Any, steps: int) -> Any:
    return jax.tree.map(lambda part: part[..., :steps], found)
