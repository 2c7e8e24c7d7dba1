"""The default model for series on the host: they are fitted in blocks of a few fixed shapes, on every core.

A block's shape follows from its series alone, so no result depends on the rest of the batch.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxpred import forks
from jaxpred.arrays import Floats, Ints
from jaxpred.auto import calendar, components, fitting, network, pooling, pure
from jaxpred.auto.fitting import Estimates, State
from jaxpred.auto.outputs import Model, Question
from jaxpred.auto.pooling import Evidence
from jaxpred.auto.series import Choices, Known
from jaxpred.batch import chunks, hardware, kernels, progress, threads
from jaxpred.batch.history import History
from jaxpred.recursions import loops
from jaxpred.settings import on_our_own

_STEP = 4  # values of history that hold as many numbers as a step of a forecast
_PATH = 4  # sample paths that do


@dataclasses.dataclass(frozen=True)
class Setup:
    """All that a fit of the default model depends on, besides its series."""

    seasons: tuple[float, ...]
    choices: Choices
    dtype: str = "float64"
    ceiling: float = np.inf
    coded: bool = False  # whether the last regressor is each day's holiday code


class Block(NamedTuple):
    """Fitted series of one width. The state has further, empty rows."""

    series: Ints
    state: State

    @property
    def width(self) -> int:
        return int(self.state.series.values.shape[1])


def fit(setup: Setup, history: History, held: Estimates) -> list[Block]:
    """Fit every series. `held` has a row for each, with the estimates to keep or else zeros."""
    forks.refuse_if_forked()
    chunks.keep_freed_memory()

    regressors = history.exog_values[:, : history.regressors - setup.coded]
    bends = not regressors.size or not ((regressors == 0) | (regressors == 1) | np.isnan(regressors)).all()
    choices = dataclasses.replace(setup.choices.given(setup.seasons, history.regressors), bends=bends)

    def one(task: tuple[Ints, int, int]) -> Block:
        series, rows, width = task
        values, known = _history(setup, history, series, rows, width)
        own = values, known, Estimates(*(chunks.padded(part[series].astype(setup.dtype), rows) for part in held))
        state = _call(_fit, choices, own, (pure.table(setup.seasons, width, 0, setup.dtype),))
        progress.listener().fitted(len(series))
        return Block(series, state)

    return threads.each(one, list(_split(setup, history)))


def unfitted(count: int) -> Estimates:
    return Estimates(np.zeros(count), np.zeros((count, components.MEMBERS.shape[1])))


def ahead(
    function: Callable[..., Any],
    setup: Setup,
    history: History,
    blocks: list[Block],
    exog: Floats,
    rows: tuple = (),
    shared: tuple = (),
    *,
    steps: Ints | None = None,
    numbers: int = 0,
    **static: Any,
) -> Any:
    """`function(state, question, *rows, model, *shared)` for every series, with the padding's steps last.

    `exog` is (series, k, horizon). `steps` count from 0 after a series' last entry, and are consecutive unless given.
    `numbers` is what the function holds for each step, if that is much.
    """
    horizon, spans = exog.shape[2], history.spans
    size, delays = int(chunks.bucket(horizon, 32, 2)), spans.trailing * (spans.length > 0)

    def one(task: tuple[Block, int]) -> Any:
        block, count = task
        series, spare = block.series, [(0, count - len(block.series)), (0, 0), (0, size - horizon)]
        places = history.series.lengths[series, None] + np.arange(size)
        known = _known(setup, history, series, np.pad(exog[series], spare), places)
        own = np.zeros((count, size), np.int32)
        own[: len(series), :horizon] = (np.arange(horizon) if steps is None else steps[series]) + delays[series, None]
        reach = int(chunks.bucket(own.max() + 1, size, 4))
        model = Model(
            pure.table(setup.seasons, block.width, reach, setup.dtype),
            network.trained(),
            np.array(setup.ceiling, setup.dtype),
        )
        given = block.state, Question(known, own), *(chunks.padded(part[series], count) for part in rows)
        return _call(_each(function, len(given)), Choices(), given, (model, *shared), reach=reach, **static)

    most = _rows(size * (_STEP + numbers // _PATH))
    tasks = [task for block in blocks for task in _pieces(block, most)]
    return gathered([task[0].series for task in tasks], threads.each(one, tasks))


def in_time(function: Callable[..., Any], setup: Setup, history: History, blocks: list[Block]) -> Any:
    """`function(state, known, components)`, lined up with the history's values."""

    def one(block: Block) -> Any:
        known = _history(setup, history, block.series, len(block.state.scale), block.width)[1]
        return _call(
            _each(function, 2),
            Choices(),
            (block.state, known),
            (pure.table(setup.seasons, block.width, 0, setup.dtype),),
        )

    found = threads.each(one, blocks)
    whole = jax.tree.map(lambda part: chunks.blank(part, len(history.series.values), in_time=True), found[0])
    for block, own in zip(blocks, found, strict=True):
        targets, sources = chunks.places(history, block.series, block.width)
        for result, part in zip(*map(jax.tree.leaves, (whole, own)), strict=True):
            result[targets] = part[sources]
    return whole


def pool_evidence(setup: Setup, history: History, first: Ints) -> Evidence:
    """What each series says of its pool's effects. `first` are their first steps in the calendar."""

    def one(task: tuple[Ints, int, int]) -> Evidence:
        series, rows, width = task
        steps = (first + history.spans.first + history.spans.length)[series, None] + np.arange(-width, 0)
        phases = np.zeros((rows, len(setup.seasons), width), np.int32)
        for index, period in enumerate(setup.seasons):
            phases[: len(series), index] = pooling.place_of(steps, period)
        own, table = (
            (*_history(setup, history, series, rows, width), phases),
            pure.table(setup.seasons, width, 0, setup.dtype),
        )
        return _call(_each(pooling.evidence, 3), Choices(), own, (table,), seasons=setup.seasons)

    forks.refuse_if_forked()
    tasks = list(_split(setup, history))
    return gathered([task[0] for task in tasks], threads.each(one, tasks))


def gathered(blocks: list[Ints], results: list[Any]) -> Any:
    """The results of the blocks that hold these series as one, with a row for each series."""
    order = np.argsort(np.concatenate(blocks))

    def joined(*parts: Any) -> Any:
        return np.concatenate([part[: len(block)] for block, part in zip(blocks, parts, strict=True)])[order]

    return jax.tree.map(joined, *results)


def _split(setup: Setup, history: History) -> Iterator[tuple[Ints, int, int]]:
    """The series of each block, its rows and its width. Those of like length sit side by side."""
    lengths = history.spans.length
    widths, order = components.width(lengths, setup.seasons), np.argsort(lengths, kind="stable")
    for width in np.unique(widths).tolist() or [128]:
        group = order[widths[order] == width]
        rows = _rows(width * max(_padded_regressors(setup, history) // 4, 1), len(group))
        yield from ((group[first : first + rows], rows, width) for first in range(0, max(len(group), 1), rows))


def _rows(values: int, series: int = 2**30) -> int:
    """How many series make a block if each has so many values."""
    device, count = hardware.described(), len(hardware.devices())
    most = pure.rows(device, values)
    return count * (most if device.is_cpu else min(most, int(chunks.bucket(series // count, 64, 8))))


def _pieces(block: Block, most: int) -> Iterator[tuple[Block, int]]:
    """The block in parts of at most so many rows, with those."""
    rows = min(most, len(block.state.scale))
    for first in range(0, max(len(block.series), 1), rows):
        some = slice(first, first + rows)
        yield Block(block.series[some], jax.tree.map(lambda part, some=some: part[some], block.state)), rows


def _history(setup: Setup, history: History, series: Ints, rows: int, width: int) -> tuple[Floats, Known]:
    values, exog = history.batch(series, rows, width)
    ends = (history.spans.first + history.spans.length)[series, None]
    return values.astype(setup.dtype), _known(setup, history, series, exog, ends + np.arange(-width, 0))


def _known(setup: Setup, history: History, series: Ints, exog: Floats, places: Ints) -> Known:
    """`exog` is (rows, k, steps), and `places` are those steps in each series."""
    rows, count, steps = exog.shape
    codes = np.zeros((rows, len(calendar.ROWS) if history.dates else 0, steps), np.int32)
    if history.dates:
        codes[: len(series), 1:] = calendar.date_codes(history.dates.week, history.dates.first[series], places)
        codes[:, 0] = np.nan_to_num(exog[:, -1]) if setup.coded else 0
    own = np.zeros((rows, _padded_regressors(setup, history), steps), setup.dtype)
    own[:, : count - setup.coded] = exog[:, : count - setup.coded]
    if history.pooled is None:
        return Known(own, codes)
    holidays = codes[: len(series), 0] if setup.coded else None
    found = history.pooled.at(series, history.series.lengths[series], places, holidays)
    return Known(own, codes, *(chunks.padded(part.astype(setup.dtype), rows) for part in found))


def _padded_regressors(setup: Setup, history: History) -> int:
    own = history.regressors - setup.coded
    return own and int(chunks.bucket(own, 1, 2))


def _call(function: Callable[..., Any], choices: Choices, rows: tuple, shared: tuple, **static: Any) -> Any:
    with on_our_own():
        return kernels.call(function, choices, rows, shared, **static)


def _fit(choices: Choices, y: Any, known: Known, held: Estimates, table: components.Components) -> State:
    return jax.vmap(loops.inlined(fitting.fit), (None, None, 0, 0, 0))(choices, table, y, known, held)


@functools.cache
def _each(function: Callable[..., Any], mapped: int) -> Callable[..., Any]:
    """A function of one series as a function of many, in its first `mapped` arguments."""

    @functools.wraps(function)
    def over_rows(_: Choices, *given: Any, **static: Any) -> Any:
        one = loops.inlined(functools.partial(function, **static))
        return jax.vmap(one, (0,) * mapped + (None,) * (len(given) - mapped))(*given)

    return over_rows
