"""From cases to the examples that the network learns from, through the product's own pipeline."""

import warnings
from typing import Any, NamedTuple

import jax
import numpy as np

from experiments.training.cases import DAILY, REGRESSORS, Case, Rng, Source
from jaxpred.auto.learnt import features
from jaxpred.auto.learnt.features import Baseline
from jaxpred.auto.learnt.network import Inputs
from jaxpred.auto.outlook import Outlook
from jaxpred.auto.series import Setting
from jaxpred.batch import driver, questions
from jaxpred.batch.default import Blocks, Setup, for_rows
from jaxpred.batch.driver import Chunk
from jaxpred.batch.history import Dates, History
from jaxpred.batch.panel import Panel

STEPS = 8  # of one case, which make an example and share its features of the series
_AT_ONCE = 2**21  # values of history
_JITTER = 0.45  # a count is spread over this much of a unit on either side, so that its quantiles round to it
_HEAVIEST = 5  # the most that a weight may be, in medians
_LEVERAGE = 100  # the most that a weight times a past value's distance may be, so that no example swamps a gradient
_FARTHEST = 40  # spreads, beyond which an error does not count in its source's scale


class Examples(NamedTuple):
    """One row for each example. Values are (examples, steps), in spreads from the linear forecast."""

    inputs: Inputs
    target: np.ndarray
    floor: np.ndarray
    weight: np.ndarray  # of the pinball loss; zero where the value is a zero or is missing
    is_zero: np.ndarray
    zero_weight: np.ndarray  # of the log loss; zero where the value cannot be a zero or is missing


def inputs_of(blocks: Blocks, exog: np.ndarray, steps: np.ndarray) -> tuple[Baseline, Inputs, Any]:
    """What the network would see of these steps (series, steps), and some facts of each series."""

    def of_chunk(chunk: Chunk) -> tuple[Baseline, Inputs, Any]:
        ahead, _, described = questions.look_ahead(blocks, chunk, questions.Coming(exog))
        chosen = np.zeros((chunk.rows, questions.tile(chunk.width)), int)
        chosen[: len(chunk.series), : steps.shape[1]] = steps[chunk.series]
        some = Outlook(*(np.take_along_axis(part, chosen if part.ndim == 2 else chosen[:, None], -1) for part in ahead))
        baseline, inputs = for_rows(features.describe, (described, some))
        baseline, of_steps = jax.tree.map(lambda part: part[..., : steps.shape[1]], (baseline, inputs))
        series = described.series
        may_be_zero = (series.seen & ~series.sold).any(1) | (series.waited > 0)
        facts = series.size, series.naive, series.counts, may_be_zero, series.floored
        return baseline, of_steps._replace(of_series=inputs.of_series), facts

    return driver.collect(of_chunk, blocks.chunks, blocks.history)


def of_sources(sources: list[Source], rng: Rng) -> dict[str, Examples]:
    """Sources with the same seasons are fitted together, so that their blocks are full."""
    parts: dict[str, list[Examples]] = {source.name: [] for source in sources}
    groups: dict[tuple, list[tuple[Source, Case]]] = {}
    for source in sources:
        for case in source.cases:
            if _naive_error(case, source) > 0:
                groups.setdefault((source.seasons, bool(case.exog.size)), []).append((source, case))
    for (seasons, _), pairs in groups.items():
        ends = np.cumsum([min(case.origin, 4096) for _, case in pairs]) // _AT_ONCE
        for batch in np.split(np.arange(len(pairs)), np.flatnonzero(np.diff(ends)) + 1):
            found, owners = _of_cases([pairs[at] for at in batch], seasons, rng)
            for name in np.unique(owners):
                parts[name].append(jax.tree.map(lambda part, own=owners == name: part[own], found))
    return {name: _balanced(joined(own)) for name, own in parts.items() if own}


def joined(parts: list[Examples]) -> Examples:
    return jax.tree.map(lambda *own: np.concatenate(own), *parts)


def _balanced(found: Examples) -> Examples:
    """The weights are scaled so that the linear forecast has the same mean error in every source."""
    counted = found.weight > 0
    if not counted.any():
        return found
    weight = found.weight.clip(max=_HEAVIEST * np.median(found.weight[counted]))
    weight *= counted.sum() / (weight * np.abs(found.target).clip(0.1, _FARTHEST)).sum()
    farthest = np.abs(found.inputs.values.rows * found.inputs.usable).max(1).astype(np.float32)
    return found._replace(weight=np.minimum(weight, _LEVERAGE / farthest.clip(1)))


def _naive_error(case: Case, source: Source) -> float:
    """The mean error of the seasonal naive forecast, or of the naive one for weeks and for short histories."""
    period, y = (*source.seasons, 1)[0], case.y[: case.origin]
    lag = round(period) if len(y) > 2 * period and not 50 < period < 53 else 1
    errors = np.abs(y[lag:] - y[:-lag])
    error = float(np.nansum(errors) / max(np.isfinite(errors).sum(), 1))
    return error or 1e-3 * float(np.nansum(np.abs(y))) / len(y)


def _of_cases(pairs: list[tuple[Source, Case]], seasons: tuple[float, ...], rng: Rng) -> tuple[Examples, np.ndarray]:
    """The examples, and the name of each one's source. The near steps of a horizon are drawn more often."""
    cases, is_daily = [case for _, case in pairs], seasons == DAILY
    horizons, is_long = np.array([case.horizon for case in cases]), np.median([case.origin for case in cases]) > 128
    ahead, count = np.arange(max(horizons.max(), 3 * STEPS)), STEPS * (3 if is_long else 2)
    lots = rng.exponential(size=(len(cases), len(ahead))) * (ahead + horizons[:, None] / 3)
    steps = np.argsort(np.where(ahead < horizons[:, None], lots, np.inf), axis=1)[:, :count]

    def columns(case: Case) -> np.ndarray:
        exog = np.pad(case.exog, ((0, 0), (0, -case.exog.shape[1] % REGRESSORS))) if case.exog.size else case.exog
        return np.column_stack([exog, case.holidays]) if is_daily else exog

    exog = list(map(columns, cases))
    values = Panel.from_lengths(
        np.concatenate([case.y[: case.origin] for case in cases]), [case.origin for case in cases]
    )
    dates = Dates("1111111", np.array([case.first_day for case in cases])) if is_daily else None
    history = History.of(
        values, np.concatenate([own[: case.origin] for own, case in zip(exog, cases, strict=True)]), dates
    )
    coming, actual = np.zeros((len(cases), history.regressors, len(ahead))), np.full((len(cases), len(ahead)), np.nan)
    for row, (own, case) in enumerate(zip(exog, cases, strict=True)):
        coming[row, :, : case.horizon], actual[row, : case.horizon] = own[case.origin :].T, case.y[case.origin :]
    baseline, inputs, facts = inputs_of(
        Blocks.fitted(Setup(seasons, Setting(), coded=is_daily), history), coming, steps
    )

    is_sound = np.all(
        [np.isfinite(part).reshape(len(cases), -1).all(1) for part in jax.tree.leaves((baseline, inputs))], 0
    )
    for row in np.flatnonzero(~is_sound):
        warnings.warn(
            f"A case of {pairs[row][0].name} is left out, as its features are not finite: {cases[row].y.tolist()}",
            stacklevel=1,
        )

    size, naive, counts, may_be_zero, floored = (fact[:, None] for fact in facts)
    centre, spread, rounding = (size * part for part in baseline)
    actual = np.take_along_axis(actual, steps, 1)
    is_zero, counted = may_be_zero & (actual == 0), np.isfinite(actual) & ~naive & is_sound[:, None]
    cell = rounding / features.ROUNDING
    target = (actual + cell * rng.uniform(-_JITTER, _JITTER, actual.shape) - centre) / spread
    floor = np.where(floored, (counts * may_be_zero - cell / 2 - centre) / spread, -np.inf)
    # Real tables are scored against the naive forecast. A simulated series counts even if it is easy to forecast.
    unit = np.array([[_naive_error(case, source)] for source, case in pairs])
    is_simulated = np.array([[source.use == "simulated"] for source, _ in pairs])
    weight = spread / np.where(is_simulated, np.sqrt(unit * np.median(spread, 1, keepdims=True)), unit)
    own = (
        np.nan_to_num(target).clip(-1e4, 1e4),
        floor.clip(-1e4),
        np.where(counted & ~is_zero, weight, 0),
        is_zero,
        may_be_zero & counted,
    )

    def split(part: np.ndarray) -> np.ndarray:
        """(cases, ..., steps) as (examples, ..., `STEPS`), in half precision."""
        parts = np.moveaxis(part.reshape(*part.shape[:-1], -1, STEPS), -2, 1)
        return parts.reshape(-1, *parts.shape[2:]).astype(np.float16 if part.dtype.kind == "f" else part.dtype)

    of_series = jax.tree.map(lambda rows: rows.repeat(count // STEPS, 0).astype(np.float16), inputs.of_series)
    inputs = jax.tree.map(split, inputs._replace(of_series=None))._replace(of_series=of_series)
    found = Examples(inputs, *(part.reshape(-1, STEPS).astype(np.float32) for part in own))
    kept = counted.reshape(-1, STEPS).any(1)
    owners = np.repeat([source.name for source, _ in pairs], count // STEPS)
    return jax.tree.map(lambda part: part[kept], found), owners[kept]
