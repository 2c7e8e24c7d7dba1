"""Forecasts from rolling origins, scored beside the seasonal naive forecast."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxpred.arrays import Floats, Ints, Texts
from jaxpred.batch.history import History
from jaxpred.batch.panel import Panel, ranges
from jaxpred.contract.answers import Distribution
from jaxpred.models.model import Model
from jaxpred.models.options import Options, probabilities
from jaxpred.results.fitting import fit_history

_WORST = 5


class Origins(NamedTuple):
    horizon: int
    windows: int
    step: int
    refit: bool


class Windows(NamedTuple):
    """One row for each origin of each series, earliest first."""

    series: Ints
    seen: Ints  # values up to the cutoff
    actual: Floats  # (horizon,)
    status: Texts
    forecast: Distribution
    naive: Distribution  # the seasonal naive forecast
    scale: Floats  # the mean absolute seasonal difference before the cutoff
    square: Floats  # the mean squared one


class Tally(NamedTuple):
    """Sums that add up over batches. Each measure has a sum and a count, for the model and for the naive forecast."""

    overall: dict[str, Floats]  # (2, 2)
    by_step: dict[str, Floats]  # (2, 2, horizon)
    worst: list[tuple[float, float, str]]  # a series' MASE, its naive forecast's, and its name

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        overall, by_step = (
            {name: np.sum([sums[name] for sums in each], axis=0) for name in each[0]}
            for each in ([part.overall for part in parts], [part.by_step for part in parts])
        )
        return cls(overall, by_step, sorted((one for part in parts for one in part.worst), reverse=True)[:_WORST])


def means(sums: dict[str, Floats]) -> dict[str, Floats]:
    found = {name: total / np.where(count, count, np.nan) for name, (total, count) in sums.items()}
    return {name: np.sqrt(mean) if name == "RMSE" else mean for name, mean in found.items()}


def run(
    model: Model,
    history: History,
    options: Options,
    origins: Origins,
    levels: tuple[float, ...],
    season: int,
    totals: bool,
) -> Windows:
    """The last window ends with each series. Every window is a series of its own in one batch, cut at its origin."""
    seen = history.series.lengths[:, None] - origins.horizon - origins.step * np.arange(origins.windows)[::-1]
    series, seen = np.nonzero(seen > 0)[0], seen[seen > 0]
    past, first = history.slices(series, seen), np.diff(series, prepend=-1) > 0
    fitted = fit_history(model, past if origins.refit else history.slices(series[first], seen[first]), options)
    if not origins.refit:
        fitted = fitted.take(np.cumsum(first) - 1).carried_on(past)
    places = (history.series.offsets[series] + seen)[:, None] + np.arange(origins.horizon)
    exog = history.exog_values[places].swapaxes(1, 2)
    known = np.asarray(np.isfinite(exog).all(1))  # a step whose regressor is missing has no forecast
    known = np.minimum.accumulate(known, axis=1) if totals else known
    mean, std, quantiles = fitted.forecast(np.where(np.isfinite(exog), exog, 0), levels, totals)
    found = Distribution(np.where(known, mean, np.nan), std, np.where(known[:, None], quantiles, np.nan))
    actual = history.series.values[places]
    naive = _seasonal_naive(past.series, origins.horizon, levels, season, totals)
    return Windows(series, seen, actual.cumsum(1) if totals else actual, fitted.status, found, *naive)


def tally(windows: Windows, levels: tuple[float, ...], names: list[str]) -> Tally:
    """Both forecasts are scored on the same values. Scaled measures leave out windows that have no scale."""
    both = np.stack([windows.forecast.quantiles, windows.naive.quantiles]).transpose(2, 0, 1, 3)
    actual = np.where(np.isnan(both[0]).any(0), np.nan, windows.actual)
    scale, square = (np.where(part > 0, part, np.nan)[:, None] for part in (windows.scale, windows.square))
    error, chances = np.abs(actual - both[0]), np.array(probabilities(levels))[:, None, None, None]
    pinball = 2 * np.maximum(chances * (actual - both), (chances - 1) * (actual - both)).mean(0)
    terms = {
        "MASE": error / scale,
        "sMAPE": 200 * error / np.maximum(np.abs(actual) + np.abs(both[0]), np.finfo(float).tiny),
        "RMSE": error**2,
        "RMSSE": (actual - np.stack([windows.forecast.mean, windows.naive.mean])) ** 2 / square,
        "pinball": np.where(np.isnan(pinball).any(0), np.nan, pinball) / scale,
    }
    for level, lower, upper in zip(levels, both[1::2], both[2::2], strict=True):
        miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
        miss = np.where(np.isnan(miss).any(0), np.nan, miss)
        terms[f"coverage-{level}"] = np.where(np.isnan(miss), np.nan, miss == 0)
        terms[f"MSIS-{level}"] = (upper - lower + 200 / (100 - level) * miss) / scale

    def sums(values: Floats, axis: int) -> Floats:
        return np.stack([np.nansum(values, axis), (~np.isnan(values)).sum(axis)])

    each = means({name if name != "RMSE" else "MSE": sums(values, 2) for name, values in terms.items()})
    each = dict(zip(terms, each.values(), strict=True)) | {"RMSSE": np.sqrt(each["RMSSE"])}
    scored = ~np.isnan(each["MASE"][0])
    count, *totals = (np.bincount(windows.series[scored], part[scored], len(names)) for part in (scored, *each["MASE"]))
    own, naive = totals / np.maximum(count, 1)
    worst = [(own[row], naive[row], names[row]) for row in np.argsort(-own)[:_WORST] if count[row]]
    return Tally(
        {name: sums(part, 1) for name, part in each.items()},
        {name: sums(part, 1) for name, part in terms.items()},
        worst,
    )


def _seasonal_naive(
    past: Panel, horizon: int, levels: tuple[float, ...], season: int, totals: bool
) -> tuple[Distribution, Floats, Floats]:
    """The latest value of the same season, with a seasonal random walk's intervals; and two errors' scales."""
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
    if totals:  # each innovation comes back once a season
        point, std = (
            point.cumsum(1),
            np.sqrt(square[:, None] * ((1 + np.arange(horizon) // period[:, None]) ** 2).cumsum(1)),
        )
    bounds = [point + NormalDist().inv_cdf(chance) * std for chance in probabilities(levels)[1:]]
    return Distribution(point, std, np.stack([point, *bounds], axis=1)), scale, square
