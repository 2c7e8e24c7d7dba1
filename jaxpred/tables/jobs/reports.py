"""Forecasts, reports and scores as tables."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.contract.answers import Distribution, normal_scores
from jaxpred.engine.diagnostics import Past
from jaxpred.plots.fans import Fan
from jaxpred.results import backtest
from jaxpred.results.default import Default
from jaxpred.results.fitted import Fitted
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.cells.grid import listed, quoted
from jaxpred.tables.jobs import explanations

_POINTS = 21  # of a regressor's curve


def forecast_columns(found: Distribution, levels: tuple[float, ...], mean: bool, dtype: str) -> list[pl.Series]:
    """In statsforecast's order: the point, then the bounds from the lowest to the highest. The mean comes last."""
    median, *bounds = found.quantiles.swapaxes(0, 1)
    lower, upper = (
        [(f"forecast-{side}-{level}", part) for level, part in zip(levels, bounds[first::2], strict=True)]
        for first, side in enumerate(["lo", "hi"])
    )
    columns = [("forecast", median), *lower[::-1], *upper, *[("forecast-mean", found.mean)] * mean]
    return [pl.Series(name, values.astype(dtype).ravel()) for name, values in columns]


def quantile_columns(shares: Sequence[float]) -> tuple[list[float] | None, list[str]]:
    """The `level` to ask for, and the column of the forecasts that then holds each of these quantiles."""
    levels = [round(abs(200 * share - 100), 8) for share in shares]
    names = [
        f"forecast-{'lo' if share < 0.5 else 'hi'}-{level:g}" if level else "forecast"
        for share, level in zip(shares, levels, strict=True)
    ]
    return sorted(set(levels) - {0}) or None, names


def report(catalogue: Catalogue, fitted: Fitted, by_name: bool = False) -> pl.DataFrame:
    """Messages name the regressors. So do the columns, where dummies would make x1, x2 and so on hard to tell.

    `by_name` gives every slope its regressor's name alone, and leaves out the columns that are empty.
    """
    exog = catalogue.exog
    names = {f"x{index}": name for index, name in enumerate(exog.names, 1)}
    if exog.holidays:
        first = fitted.history.regressors - exog.clock - len(exog.holidays.labels) + 1
        names |= {f"x{index}": name for index, name in enumerate(exog.holidays.labels, first)}
    worded = {
        text: re.sub(r"\bx\d+", lambda name: f"{name[0]} ({names[name[0]]})" if name[0] in names else name[0], text)
        for text in set(fitted.message)
    }
    texts = {
        "status": fitted.status.tolist(),
        "message": [worded[text] for text in fitted.message],
        "model": fitted.labels().tolist(),
    }
    numbers = {
        f"{name} ({names[name]})" if name in names and (exog.categories or exog.holidays) else name: values
        for name, values in fitted.params.items()
        if not name.startswith("fourier")
    }
    numbers |= fitted.criteria()
    if by_name:
        taken = {"unique_id", "models", *texts, *numbers} - set(names)
        own = {key: name + " (slope)" * (name in taken) for key, name in names.items()}
        numbers = {
            own.get(key.partition(" (")[0], key): part for key, part in numbers.items() if not np.isnan(part).all()
        }
        texts = {name: cells for name, cells in texts.items() if any(cells)}
    columns = [catalogue.ids, *(pl.Series(name, values, pl.String) for name, values in texts.items())]
    columns += [pl.Series(name, values, nan_to_null=True) for name, values in numbers.items()]
    if fitted.is_automatic and not (by_name and isinstance(fitted, Default)):  # whose one model is its `model`
        mixes = ["; ".join(f"{weight:.3f} {name}" for name, weight in models.items()) for models in fitted.weights()]
        columns.append(pl.Series("models", mixes, pl.String))
    return pl.DataFrame(columns)


def fitted_values(catalogue: Catalogue, past: Past, dtype: str) -> pl.DataFrame:
    expected = pl.Series("forecast", past.fitted.astype(dtype), nan_to_null=True)
    return catalogue.as_long().select("unique_id", "ds", "y", expected, pl.Series("outlier", past.outliers))


def history(catalogue: Catalogue, fitted: Fitted, explain: bool) -> pl.DataFrame:
    past = fitted_values(catalogue, fitted.past, fitted.options.dtype)
    return past.with_columns(
        explanations.columns(_past_parts(catalogue, fitted), fitted.options.dtype) if explain else []
    )


def effects(catalogue: Catalogue, fitted: Fitted) -> pl.DataFrame:
    """Each of the table's regressors, over the range that it has had in each series."""
    names, starts = catalogue.exog.names, fitted.history.series.offsets[:-1]
    own = np.where(np.isnan(fitted.history.usable.values)[:, None], np.nan, fitted.history.exog_values[:, : len(names)])
    low, high = (pick.reduceat(own, starts) for pick in (np.fmin, np.fmax))
    values = np.linspace(low, high, _POINTS, axis=-1)
    effect, std = fitted.effects(np.nan_to_num(values)) if names else (values, values)
    owner = np.arange(len(starts)).repeat(fitted.history.series.lengths)
    has_more = np.logical_or.reduceat((own > low[owner]) & (own < high[owner]), starts)  # than its two ends
    point, margin = np.arange(_POINTS), normal_scores((95,))[-1] * std
    kept = ((point == 0) | ((point == _POINTS - 1) & (high > low)[..., None]) | has_more[..., None]) & np.isfinite(
        values + effect
    )
    series, regressor, _ = np.nonzero(kept)
    numbers = {"value": values, "effect": effect, "effect-lo-95": effect - margin, "effect-hi-95": effect + margin}
    columns = [catalogue.ids.gather(series), pl.Series("regressor", names, pl.String).gather(regressor)]
    return pl.DataFrame(columns + [pl.Series(name, part[kept]) for name, part in numbers.items()])


def known_ids(ids: pl.Series, wanted: Sequence[object]) -> tuple[str, ...]:
    """As text, which is how series are chosen."""
    texts = ids.cast(pl.String)
    for name in (name for name in map(str, wanted) if name not in texts):
        raise ValueError(f"There is no series {quoted(name)}. The table has {listed(texts.head(99).to_list())}.")
    if not wanted:
        raise ValueError("Name at least one series to draw.")
    return tuple(dict.fromkeys(map(str, wanted)))


def rows_of(catalogue: Catalogue, names: tuple[str, ...]) -> Ints:
    """Of those of these series that the catalogue has."""
    rows = (catalogue.ids.cast(pl.String).index_of(name) for name in names)
    return np.array([row for row in rows if row is not None], int)


def fans(
    catalogue: Catalogue, some: Fitted, future: Floats, quantiles: Floats, levels: tuple[float, ...], explain: bool
) -> list[Fan]:
    offsets, past, coming, drawn = some.history.series.offsets, {}, {}, []
    if explain:
        whole, past = explanations.explainable(some), _past_parts(catalogue, some)
        coming = explanations.named(whole.model._seasons, catalogue.exog, whole.explained(future), quantiles[:, 0])
    for row, (median, *bounds) in enumerate(quantiles):
        parts = {name: (past[name][offsets[row] : offsets[row + 1]], coming[name][row]) for name in coming}
        values = catalogue.history.series[row]
        steps = np.arange(1 - len(values), len(median) + 1)
        stamps = catalogue.stamps(np.full(len(steps), row), steps)
        times = np.split(
            (stamps.dt.replace_time_zone(None) if stamps.dtype == pl.Datetime else stamps).to_numpy(), [len(values)]
        )
        bands = dict(zip(levels, zip(bounds[::2], bounds[1::2], strict=True), strict=True))
        drawn.append(Fan(str(catalogue.ids[row]), times[0], values, times[1], median, bands, some.outliers(row), parts))
    return drawn


def score_table(model: str, tally: backtest.Tally) -> pl.DataFrame:
    """The means over all windows."""
    return _scores({"model": [model, "seasonal naive"], **backtest.means(tally.overall)})


def series_scores(model: str, ids: pl.Series, sums: dict[str, Floats]) -> pl.DataFrame:
    """The same for each series. Each measure's `sums` are (2, 2, series)."""
    numbers = {name: pl.Series(part.T.ravel(), nan_to_null=True) for name, part in backtest.means(sums).items()}
    rows = {"unique_id": ids.gather(np.arange(len(ids)).repeat(2)), "model": [model, "seasonal naive"] * len(ids)}
    return _scores(rows | numbers)


def statuses(fitted: Fitted) -> Counter[str]:
    return Counter(fitted.status)


def _scores(columns: dict) -> pl.DataFrame:
    last = "RMSSE", "pinball", "WAPE", "bias"
    return pl.DataFrame(columns).select(pl.exclude(last), *last)


def _past_parts(catalogue: Catalogue, fitted: Fitted) -> dict[str, Floats]:
    whole = explanations.explainable(fitted)
    return explanations.named(whole.model._seasons, catalogue.exog, whole.explained_past(), whole.past.fitted)


def troubles(statuses: Counter[str], unit: str = "series") -> str:
    """A count for each status other than "ok"; empty if there is none."""
    counts = [f"{count:,} {status}" for status, count in statuses.most_common() if status != "ok"]
    return f"Of {statuses.total():,} {unit}: {', '.join(counts)}." if counts else ""
