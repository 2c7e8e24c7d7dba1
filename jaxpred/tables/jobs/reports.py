"""Forecasts, reports and scores as tables."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import polars as pl

from jaxpred.arrays import Floats
from jaxpred.plots.fans import Fan
from jaxpred.results.state import Fitted
from jaxpred.tables.calendars.catalogue import Catalogue


def forecast_columns(quantiles: Floats, levels: tuple[float, ...], dtype: str) -> list[pl.Series]:
    """In statsforecast's order: the point, then the bounds from the lowest to the highest."""
    lower = [(f"forecast-lo-{level}", 1 + 2 * index) for index, level in enumerate(levels)]
    upper = [(f"forecast-hi-{level}", 2 + 2 * index) for index, level in enumerate(levels)]
    return [
        pl.Series(name, quantiles[row].ravel().astype(dtype)) for name, row in [("forecast", 0), *lower[::-1], *upper]
    ]


def report(ids: pl.Series, fitted: Fitted) -> pl.DataFrame:
    texts = {"status": fitted.status, "message": fitted.message, "model": fitted.labels()}
    numbers = {name: values for name, values in fitted.params.items() if not name.startswith("fourier")}
    numbers |= {name: fitted.gather(name) for name in ("loglik", "aicc")}
    columns = [ids, *(pl.Series(name, values.tolist(), pl.String) for name, values in texts.items())]
    columns += [pl.Series(name, values, nan_to_null=True) for name, values in numbers.items()]
    if fitted.name.startswith("AutoARIMA"):
        mixes = ["; ".join(f"{weight:.3f} {name}" for name, weight in models.items()) for models in fitted.weights()]
        columns.append(pl.Series("models", mixes, pl.String))
    return pl.DataFrame(columns)


def fans(catalogue: Catalogue, quantiles: Floats, levels: tuple[float, ...], count: int) -> list[Fan]:
    drawn = []
    for row in range(min(count, len(catalogue.ids))):
        values = catalogue.history.series[row]
        steps = np.arange(1 - len(values), quantiles.shape[2] + 1)
        stamps = catalogue.stamps(np.full(len(steps), row), steps)
        times = (stamps.dt.replace_time_zone(None) if stamps.dtype == pl.Datetime else stamps).to_numpy()
        bands = {
            level: (quantiles[1 + 2 * index, row], quantiles[2 + 2 * index, row]) for index, level in enumerate(levels)
        }
        drawn.append(
            Fan(str(catalogue.ids[row]), times[: len(values)], values, times[len(values) :], quantiles[0, row], bands)
        )
    return drawn


def score_table(model: str, parts: Iterable[dict[str, Floats]]) -> pl.DataFrame:
    """The means over all windows, from each batch's sums."""
    parts, means = list(parts), {}
    for name in parts[0]:
        total, count = np.sum([part[name] for part in parts], axis=0).T
        mean = total / np.where(count, count, np.nan)
        means["RMSE" if name == "MSE" else name] = np.sqrt(mean) if name == "MSE" else mean
    return pl.DataFrame({"model": [model, "seasonal naive"], **means})


def troubles(statuses: Counter[str], unit: str = "series") -> str:
    """A count for each status other than "ok"; empty if there is none."""
    counts = [f"{count:,} {status}" for status, count in statuses.most_common() if status != "ok"]
    return f"Of {statuses.total():,} {unit}: {', '.join(counts)}." if counts else ""
