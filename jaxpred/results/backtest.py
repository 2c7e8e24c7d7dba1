"""Forecasts from rolling origins, scored beside the seasonal naive forecast."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxpred.basics.arrays import Flags, Floats, Ints, Texts
from jaxpred.batch.history import History
from jaxpred.batch.panel import Panel, ranges
from jaxpred.contract.answers import Distribution
from jaxpred.models.model import Model
from jaxpred.models.options import Options, probabilities
from jaxpred.results import reconciliation
from jaxpred.results.fitting import fit_history
from jaxpred.results.foresight import Foresight
from jaxpred.results.reconciliation import Tree

_WORST = 5
_ROUNDING = 16  # times the precision of a series' numbers: a mean change below that is no scale


class Origins(NamedTuple):
    horizon: int
    seen: Ints  # (series, windows), the values up to each cutoff, earliest first
    refit: bool


class Task(NamedTuple):
    """What is forecast from each origin."""

    levels: tuple[float, ...]
    totals: bool
    season: int  # of the naive forecast
    unknown: tuple[int, ...] = ()  # the regressors whose coming values a forecast must not see
    their_seasons: tuple[float, ...] = ()
    tree: Tree | None = None
    own: int = 0  # how many of the first regressors are the table's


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


def run(model: Model, history: History, options: Options, origins: Origins, setting: Task) -> Windows:
    """Every window that lies within its series is a series of its own in one batch, cut at its origin."""
    tested = (origins.seen > 0) & (origins.seen + origins.horizon <= history.series.lengths[:, None])
    series, seen, levels, totals = np.nonzero(tested)[0], origins.seen[tested], setting.levels, setting.totals
    past, first = history.slices(series, seen), np.diff(series, prepend=-1) > 0
    fitted = fit_history(model, past if origins.refit else history.slices(series[first], seen[first]), options)
    if not origins.refit:
        fitted = fitted.take(np.cumsum(first) - 1).carried_on(past)
    places = (history.series.offsets[series] + seen)[:, None] + np.arange(origins.horizon)
    exog = history.exog_values[places].swapaxes(1, 2)
    exog[:, list(setting.unknown)] = 0
    known = np.asarray(np.isfinite(exog).all(1))  # a step whose regressor is missing has no forecast
    known = np.minimum.accumulate(known, axis=1) if totals else known
    fit = Foresight(fitted, setting.unknown, setting.their_seasons)
    mean, std, quantiles = base = fit.forecast(np.where(np.isfinite(exog), exog, 0), levels, totals)
    if setting.tree is not None:
        means = _by_origin(reconciliation.step_means(base, totals), tested)
        unplanned = reconciliation.without_plans(fit, np.nan_to_num(exog), setting.own)
        means = reconciliation.informed(
            setting.tree, means, None if unplanned is None else _by_origin(unplanned, tested)
        )
        mean, std, quantiles = reconciliation.moved(base, setting.tree.reconciled(means)[tested], totals)
    found = Distribution(np.where(known, mean, np.nan), std, np.where(known[:, None], quantiles, np.nan))
    actual = history.series.values[places]
    naive = _seasonal_naive(past.series, origins.horizon, levels, setting.season, totals)
    return Windows(series, seen, actual.cumsum(1) if totals else actual, fitted.status, found, *naive)


def tally(windows: Windows, levels: tuple[float, ...], names: list[str]) -> tuple[Tally, dict[str, Floats]]:
    """The tally, and each series' own sums (2, 2, series).

    Both forecasts are scored on the same values. Scaled measures leave out windows that have no scale.
    """
    both = np.stack([windows.forecast.quantiles, windows.naive.quantiles]).transpose(2, 0, 1, 3)
    actual = np.where(np.isnan(both[0]).any(0), np.nan, windows.actual)
    scale, square = (np.where(part > 0, part, np.nan)[:, None] for part in (windows.scale, windows.square))
    error, chances = np.abs(actual - both[0]), np.array(probabilities(levels))[:, None, None, None]
    pinball = 2 * np.maximum(chances * (actual - both), (chances - 1) * (actual - both)).mean(0)
    mean_errors = np.stack([windows.forecast.mean, windows.naive.mean]) - actual
    terms = {
        "MASE": error / scale,
        "sMAPE": 200 * error / np.maximum(np.abs(actual) + np.abs(both[0]), np.finfo(float).tiny),
        "RMSE": error**2,
        "RMSSE": mean_errors**2 / square,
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
    by_window = {name: sums(part[..., None], 2) for name, part in each.items()}
    # These are sums of errors over the sum of the values, so those stand in the place of the count.
    size = np.nansum(np.abs(actual) + 0 * error, 2)
    by_window |= {name: np.stack([np.nansum(part, 2), size]) for name, part in [("WAPE", error), ("bias", mean_errors)]}
    by_series: dict[str, Any] = {
        name: np.reshape([np.bincount(windows.series, row, len(names)) for row in part.reshape(4, -1)], (2, 2, -1))
        for name, part in by_window.items()
    }
    own, naive = means(by_series)["MASE"]
    worst = [(own[row], naive[row], names[row]) for row in np.argsort(-own)[:_WORST] if not np.isnan(own[row])]
    overall = {name: part.sum(2) for name, part in by_series.items()}
    return Tally(overall, {name: sums(part, 1) for name, part in terms.items()}, worst), by_series


def _by_origin(rows: Floats, tested: Flags) -> Floats:
    """(series, windows, horizon), with NaN for a window that is not `tested`."""
    found = np.full((*tested.shape, rows.shape[1]), np.nan)
    found[tested] = rows
    return found


def _seasonal_naive(
    past: Panel, horizon: int, levels: tuple[float, ...], season: int, totals: bool
) -> tuple[Distribution, Floats, Floats]:
    """The latest value of the same season, with a seasonal random walk's intervals; and two errors' scales."""
    lengths = past.lengths
    period = np.where(lengths > season, season, 1)
    owner, time = np.repeat(np.arange(len(past)), lengths), ranges(np.zeros_like(lengths), lengths)
    later = np.flatnonzero(time >= period[owner])
    with np.errstate(all="ignore"):
        change = past.values[later] - past.values[later - period[owner[later]]]
        known, change = owner[later][np.isfinite(change)], change[np.isfinite(change)]
        scale, square = (
            np.bincount(known, values, len(past)) / np.bincount(known, minlength=len(past))
            for values in (np.abs(change), change**2)
        )
        finite = np.where(np.isfinite(past.values), past.values, 0)
        is_single = np.bincount(owner, finite != finite.astype(np.float32), len(past)) == 0
        is_whole = np.bincount(owner, finite % 1 != 0, len(past)) == 0
        precision = np.where(is_single & ~is_whole, np.finfo(np.float32).eps, np.finfo(float).eps)
        is_flat = scale <= _ROUNDING * precision * np.bincount(owner, np.abs(finite), len(past)) / lengths
        scale, square = scale * ~is_flat, square * ~is_flat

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
