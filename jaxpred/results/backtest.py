"""Forecasts from rolling origins, scored beside the seasonal naive forecast."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxpred.arrays import Floats, Ints, Texts
from jaxpred.batch.panel import Panel, ranges
from jaxpred.models.fitting import Model, fit_history
from jaxpred.models.history import History
from jaxpred.models.options import Options


class Windows(NamedTuple):
    """One row for each origin of each series, earliest first."""

    series: Ints
    seen: Ints  # values up to the cutoff
    actual: Floats  # (horizon,)
    status: Texts
    quantiles: Floats  # (1 + 2·levels, windows, horizon), as `Fitted.forecast` orders them
    naive: Floats  # the same, for the seasonal naive forecast
    scale: Floats  # the mean absolute seasonal difference before the cutoff


def run(
    model: Model,
    history: History,
    options: Options,
    horizon: int,
    levels: tuple[float, ...],
    n_windows: int,
    step: int,
    refit: bool,
    season: int,
) -> Windows:
    """The last window ends with each series. Every window is a series of its own in one batch, cut at its origin."""
    seen = history.series.lengths[:, None] - horizon - step * np.arange(n_windows)[::-1]
    series, seen = np.nonzero(seen > 0)[0], seen[seen > 0]
    past = history.slices(series, seen)
    if refit:
        fitted = fit_history(model, past, options)
    else:
        first = np.diff(series, prepend=-1) > 0
        fitted = (
            fit_history(model, history.slices(series[first], seen[first]), options)
            .take(np.cumsum(first) - 1)
            .with_history(past)
        )
    places = (history.series.offsets[series] + seen)[:, None] + np.arange(horizon)
    quantiles = fitted.forecast(history.exog_values[places].swapaxes(1, 2), levels).quantiles
    return Windows(
        series,
        seen,
        history.series.values[places],
        fitted.status,
        quantiles,
        *_seasonal_naive(past.series, horizon, levels, season),
    )


def scores(windows: Windows, levels: tuple[float, ...]) -> dict[str, Floats]:
    """Each measure as (2, 2): for the model and the naive forecast, its sum over windows and their number.

    Both are scored on the same values. Scaled measures leave out windows whose scale is zero or unknown.
    """
    both = np.stack([windows.quantiles, windows.naive], axis=1)
    actual = np.where(np.isnan(both[0]).any(0), np.nan, windows.actual)
    scale, error = np.where(windows.scale > 0, windows.scale, np.nan)[:, None], np.abs(actual - both[0])
    terms = {
        "MASE": error / scale,
        "sMAPE": 200 * error / np.maximum(np.abs(actual) + np.abs(both[0]), np.finfo(float).tiny),
        "MSE": error**2,
    }
    for level, lower, upper in zip(levels, both[1::2], both[2::2], strict=True):
        miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
        miss = np.where(np.isnan(miss).any(0), np.nan, miss)
        terms[f"coverage-{level}"] = np.where(np.isnan(miss), np.nan, miss == 0)
        terms[f"MSIS-{level}"] = (upper - lower + 200 / (100 - level) * miss) / scale
    totals = {}
    for name, values in terms.items():
        counts = (~np.isnan(values)).sum(2)
        totals[name] = np.stack([(np.nansum(values, 2) / np.maximum(counts, 1)).sum(1), (counts > 0).sum(1)], axis=1)
    return totals


def _seasonal_naive(past: Panel, horizon: int, levels: tuple[float, ...], season: int) -> tuple[Floats, Floats]:
    """The latest value of the same season, with a seasonal random walk's intervals; and the scale of MASE."""
    lengths = past.lengths
    period = np.where(lengths > season, season, 1)
    owner, time = np.repeat(np.arange(len(past)), lengths), ranges(np.zeros_like(lengths), lengths)
    later = np.flatnonzero(time >= period[owner])
    with np.errstate(invalid="ignore", divide="ignore"):
        change = past.values[later] - past.values[later - period[owner[later]]]
        known, change = owner[later][np.isfinite(change)], change[np.isfinite(change)]
        scale, square = (
            np.bincount(known, values, len(past)) / np.bincount(known, minlength=len(past))
            for values in (np.abs(change), change**2)
        )

    latest, seen = np.full((len(past), season), -1), ~np.isnan(past.values)
    np.maximum.at(latest, (owner[seen], time[seen] % period[owner[seen]]), time[seen])
    target = lengths[:, None] + np.arange(horizon)
    source = np.take_along_axis(latest, target % period[:, None], 1)
    point = np.where(source >= 0, past.values[past.offsets[:-1, None] + source], np.nan)
    std = np.sqrt(square[:, None] * (target - source) / period[:, None])
    sides = [side * NormalDist().inv_cdf(0.5 + level / 200) for level in levels for side in (-1, 1)]
    return np.stack([point, *(point + z * std for z in sides)]), scale
