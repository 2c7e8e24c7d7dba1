"""Forecasts, reports and scores as tables."""

import re
from collections import Counter

import numpy as np
import polars as pl

from jaxpred.arrays import Floats
from jaxpred.contract.answers import Distribution
from jaxpred.engine.diagnostics import Past
from jaxpred.plots.fans import Fan
from jaxpred.results import backtest
from jaxpred.results.fitted import Fitted
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.jobs import explanations


def forecast_columns(found: Distribution, levels: tuple[float, ...], mean: bool, dtype: str) -> list[pl.Series]:
    """In statsforecast's order: the point, then the bounds from the lowest to the highest. The mean comes last."""
    median, *bounds = found.quantiles.swapaxes(0, 1)
    lower, upper = (
        [(f"forecast-{side}-{level}", part) for level, part in zip(levels, bounds[first::2], strict=True)]
        for first, side in enumerate(["lo", "hi"])
    )
    columns = [("forecast", median), *lower[::-1], *upper, *[("forecast-mean", found.mean)] * mean]
    return [pl.Series(name, values.astype(dtype).ravel()) for name, values in columns]


def report(catalogue: Catalogue, fitted: Fitted) -> pl.DataFrame:
    """Messages name the regressors. So do the columns, where dummies would make x1, x2 and so on hard to tell."""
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
    columns = [catalogue.ids, *(pl.Series(name, values, pl.String) for name, values in texts.items())]
    columns += [pl.Series(name, values, nan_to_null=True) for name, values in numbers.items()]
    if fitted.is_automatic:
        mixes = ["; ".join(f"{weight:.3f} {name}" for name, weight in models.items()) for models in fitted.weights()]
        columns.append(pl.Series("models", mixes, pl.String))
    return pl.DataFrame(columns)


def fitted_values(catalogue: Catalogue, past: Past, dtype: str) -> pl.DataFrame:
    expected = pl.Series("forecast", past.fitted.astype(dtype), nan_to_null=True)
    return catalogue.as_long().select("unique_id", "ds", "y", expected, pl.Series("outlier", past.outliers))


def fans(catalogue: Catalogue, fitted: Fitted, future: Floats, levels: tuple[float, ...], explain: bool) -> list[Fan]:
    """For the first series, as many as `future` has."""
    some, drawn = fitted.take(np.arange(len(future))), []
    quantiles, offsets, past, coming = some.forecast(future, levels).quantiles, some.history.series.offsets, {}, {}
    if explain:
        whole = explanations.explainable(some)
        past = explanations.named(whole.model._seasons, catalogue.exog, whole.explained_past(), whole.past.fitted)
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
    means = backtest.means(tally.overall)
    return pl.DataFrame({"model": [model, "seasonal naive"], **means}).select(
        pl.exclude("RMSSE", "pinball"), "RMSSE", "pinball"
    )


def troubles(statuses: Counter[str], unit: str = "series") -> str:
    """A count for each status other than "ok"; empty if there is none."""
    counts = [f"{count:,} {status}" for status, count in statuses.most_common() if status != "ok"]
    return f"Of {statuses.total():,} {unit}: {', '.join(counts)}." if counts else ""
