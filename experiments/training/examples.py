"""From cases to the rows that the network learns from, through the product's own pipeline."""

from typing import Any, NamedTuple

import jax
import numpy as np

from experiments.training.cases import REGRESSORS, Case, Source
from jaxpred.auto import forecasting
from jaxpred.auto.series import Choices
from jaxpred.batch import blocks
from jaxpred.batch.history import Dates, History
from jaxpred.batch.panel import Panel

_STEPS = 16  # of each case's horizon; the near ones are drawn more often
_AT_ONCE = 1024  # cases


class Examples(NamedTuple):
    """One row for each step of each case. Values are in spreads from the linear forecast."""

    features: np.ndarray
    target: np.ndarray
    floor: np.ndarray
    weight: np.ndarray  # of the pinball loss: a spread over the case's naive error; zero where the value is a zero
    is_zero: np.ndarray
    may_be_zero: np.ndarray


def of_source(source: Source, rng: np.random.Generator) -> Examples:
    """The pinball losses are scaled so that the linear forecast has the same mean error in every source."""
    parts = []
    for has_regressors in (False, True):
        cases = [case for case in source.cases if bool(case.exog.size) == has_regressors and _scale(case, source) > 0]
        parts += [_of_cases(cases[first : first + _AT_ONCE], source, rng) for first in range(0, len(cases), _AT_ONCE)]
    found = Examples(*map(np.concatenate, zip(*parts, strict=True)))
    weight = found.weight.clip(max=6 * np.median(found.weight[found.weight > 0]))
    return found._replace(weight=weight / np.abs(weight * found.target).sum() * (weight > 0).sum())


def _scale(case: Case, source: Source) -> float:
    """The mean error of the seasonal naive forecast, or of the naive one for weeks and for short histories."""
    period, y = (*source.seasons, 1)[0], case.y[: case.origin]
    lag = round(period) if len(y) > 2 * period and not 50 < period < 53 else 1
    errors = np.abs(y[lag:] - y[:-lag])
    return float(np.nansum(errors) / max(np.isfinite(errors).sum(), 1))


def _of_cases(cases: list[Case], source: Source, rng: np.random.Generator) -> Examples:
    def columns(case: Case) -> np.ndarray:
        exog = np.pad(case.exog, ((0, 0), (0, -case.exog.shape[1] % REGRESSORS)))
        return np.column_stack([exog, case.holidays]) if source.is_daily else exog

    horizon, exog = cases[0].horizon, list(map(columns, cases))
    chances = 1 / (np.arange(horizon) + horizon / 5)
    steps = np.argsort(rng.exponential(size=(len(cases), horizon)) / chances, axis=1)[:, :_STEPS]
    values = Panel.from_lengths(
        np.concatenate([case.y[: case.origin] for case in cases]), [case.origin for case in cases]
    )
    dates = Dates("1111111", np.array([case.first_day for case in cases])) if source.is_daily else None
    history = History.of(values, np.concatenate([own[:-horizon] for own in exog]), dates)
    coming = np.stack([own[-horizon:].T for own in exog])
    setup = blocks.Setup(source.seasons, Choices(), coded=source.is_daily)
    found, flags = blocks.ahead(
        _seen_by_the_network,
        setup,
        history,
        blocks.fit(setup, history, blocks.unfitted(len(cases))),
        coming,
    )

    centre, spread, features = (part[np.arange(len(cases))[:, None], steps] for part in found)
    naive, counts, has_zeros, floored = flags.T[..., None]
    actual = np.stack([case.y[-horizon:][some] for case, some in zip(cases, steps, strict=True)])
    is_zero = has_zeros & (actual == 0)
    target = (actual + counts * rng.uniform(-0.5, 0.5, actual.shape) - centre) / spread
    weight = spread / np.array([[_scale(case, source)] for case in cases]) * ~is_zero
    floor = np.where(floored, (-0.5 * counts - centre) / spread, -np.inf).clip(-1e4)
    assert np.isfinite(features).all(), source.name
    rows = [target.clip(-40, 40), floor, weight, is_zero, has_zeros + 0 * target]
    kept = np.isfinite(target) & ~naive
    return Examples(features[kept].astype(np.float16), *(part[kept].astype(np.float32) for part in rows))


def _seen_by_the_network(state: Any, asked: Any, model: Any, *, reach: int) -> Any:
    series = state.series
    flags = jax.numpy.stack([series.naive, series.counts, series.zeros.any(), series.floored])
    return forecasting.baseline(model.components, state, *asked, reach)[:3], flags
