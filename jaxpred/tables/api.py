"""The table interface: data frames in, the same kind out."""

import dataclasses
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np
import polars as pl

from jaxpred import atomic
from jaxpred.batch import progress
from jaxpred.batch.history import History
from jaxpred.models.automatic import Auto
from jaxpred.models.model import Model, checked_model
from jaxpred.models.options import Options, checked_levels
from jaxpred.results.backtest import Tally
from jaxpred.tables.calendars import catalogue, oddities
from jaxpred.tables.calendars.arrangement import Arrangement
from jaxpred.tables.calendars.exogenous import Exogenous
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.frames import conversion
from jaxpred.tables.frames.pandas_columns import from_pandas
from jaxpred.tables.jobs import reports
from jaxpred.tables.jobs.backtesting import Backtesting
from jaxpred.tables.jobs.dask_frames import FrameBatches
from jaxpred.tables.jobs.forecasting import Forecasting
from jaxpred.tables.jobs.partitions import LocalBatches
from jaxpred.tables.layout import future as coming, reader

Names = str | Sequence[str] | None


@progress.waiting("forecasting")
def forecast(
    frame: Any,
    horizon: int,
    *,
    model: Model | None = None,
    level: Sequence[float] | float | None = (80, 95),
    freq: str | int | None = None,
    exog: Any = (),
    future: Any = None,
    method: str = "exact",
    transform: str | float | None = None,
    dtype: Any = np.float64,
    id: Names = None,
    time: Names = None,
    value: Names = None,
    mean: bool = False,
    cumulative: bool = False,
    absent: str | None = None,
    aggregate: str | None = None,
    pool: bool | str = False,
    components: bool = False,
    return_report: bool = False,
    return_fitted: bool = False,
) -> Any:
    """Forecast every series of a pandas, polars or Dask frame, and return the same kind of frame.

    The frame is statsforecast's `unique_id, ds, y`, or any layout that `jp.read` understands; `id`,
    `time` and `value` name columns that would be guessed wrongly. The result has `unique_id, ds`,
    the median as `forecast`, and the bounds of each level. The default model is `Auto()`.

    `mean` adds `forecast-mean`. With `cumulative`, each row is the total from the first step to that one.
    `absent` says whether a step without a row is "missing" or "zero". By default it is missing, but the default model
    takes a part of the day or week that never has a row for 0. `aggregate` joins the rows of each step of `freq` by
    their "sum", "mean", "last" or "count".

    `exog` lists regressors: column names, `Holidays(...)`, `Trend()` and `Fourier(...)`. `future` is a frame of the
    named columns' coming values. With `return_report`, a second frame gives each series' status,
    model and parameters; without it, a warning counts the series whose status is not "ok". With
    `return_fitted`, a further frame has the history with its one-step forecasts and outliers.

    With `pool=True` the series learn their seasons and the effects of holidays and regressors from each other. With a
    column's name, only those that have the same value there do. `components` adds the trend, each season, the calendar
    and each regressor as columns that add up to `forecast`. Both need the default model.

    >>> import polars as pl, jaxpred as jp
    >>> frame = pl.DataFrame({"unique_id": "a", "ds": [2021, 2022, 2023], "y": [3.0, 5.0, 4.0]})
    >>> jp.forecast(frame, 2, model=jp.ARIMA((0, 1, 0)), level=None).rows()
    [('a', 2024, 4.0), ('a', 2025, 4.0)]
    """
    how = Arrangement.checked(freq, absent, aggregate, exog)
    choices = Choices(id, time, value, how.exog.own, freq=how.freq, aggregate=aggregate, pool=_column(pool))
    settings = _settings(model, horizon, level, method, transform, dtype, mean, cumulative, pool)
    lazy = FrameBatches(frame, choices, how.aggregation) if nw.dependencies.is_dask_dataframe(frame) else None
    if lazy and return_report:
        raise ValueError("return_report is not available for a Dask frame, whose result has a status column instead.")
    long, plan, native_types = (None, lazy.plan, lazy.native_types) if lazy else conversion.to_long(frame, choices)
    if future is not None:
        future = future.compute() if nw.dependencies.is_dask_dataframe(future) else future
        future = coming.as_future(*conversion.to_long(future, coming.future_choices(plan.settled()), "future")[:2])
    batches = lazy or LocalBatches([long.clone])  # type: ignore[union-attr]
    job = Forecasting(
        **settings,
        arrangement=how,
        future=future,
        with_report=return_report or bool(lazy),
        with_fitted=return_fitted,
        components=components,
    ).on(batches, plan.style.zone)
    if lazy:
        _warn(plan.doubts | job.arrangement.remarks | job.arrangement.exog.unknown_words(future))
        frames = lazy.forecasts(job)
    else:
        (outcome,) = batches.map(job)
        troubles = reports.troubles(Counter() if return_report else outcome.statuses)
        _warn(
            plan.doubts | job.arrangement.remarks | outcome.remarks,
            troubles and f"{troubles} Pass return_report=True to see which, and why.",
        )
        frames = [
            native_types.restore(table) for table in (outcome.rows, outcome.report, outcome.fitted) if table is not None
        ]
    return tuple(frames) if len(frames) > 1 else frames[0]


@progress.waiting("backtesting")
def cross_validate(
    frame: Any,
    horizon: int,
    *,
    model: Model | None = None,
    n_windows: int = 3,
    step_size: int | None = None,
    refit: bool = True,
    exog: Any = (),
    level: Sequence[float] | float | None = (80, 95),
    freq: str | int | None = None,
    method: str = "exact",
    transform: str | float | None = None,
    dtype: Any = np.float64,
    id: Names = None,
    time: Names = None,
    value: Names = None,
    mean: bool = False,
    cumulative: bool = False,
    absent: str | None = None,
    aggregate: str | None = None,
    pool: bool | str = False,
    return_scores: bool = False,
) -> Any:
    """Forecast from `n_windows` past origins, `step_size` apart (by default the horizon), all in one batch.

    The last window ends at each series' end. The result is as for `forecast`, with `cutoff` and the
    actual `y`. Without `refit`, a series' first window gives the parameters for all. Regressors take
    their actual values, and a pool sees only the past of each window.
    With `return_scores`, a second frame has MASE, sMAPE, RMSE, coverage, the
    scaled interval score, RMSSE and the scaled pinball loss, for the model and for the seasonal naive forecast.
    """
    how, settings = (
        Arrangement.checked(freq, absent, aggregate, exog),
        _settings(model, horizon, level, method, transform, dtype, mean, cumulative, pool),
    )
    job = Backtesting(**settings, arrangement=how, n_windows=n_windows, step_size=step_size, refit=refit)
    long, plan, native_types = conversion.to_long(
        frame, Choices(id, time, value, how.exog.own, freq=how.freq, aggregate=aggregate, pool=_column(pool))
    )
    batches = LocalBatches([long.clone])
    job = job.on(batches, plan.style.zone)
    (outcome,) = batches.map(job)
    if outcome.rows.is_empty():
        raise ValueError(f"No series is longer than the horizon of {horizon}, so there is nothing to test.")
    _warn(plan.doubts | job.arrangement.remarks | outcome.remarks, reports.troubles(outcome.statuses, "windows"))
    rows = native_types.restore(outcome.rows)
    assert isinstance(outcome.tally, Tally)
    return (rows, native_types.restore(reports.score_table(str(job.model), outcome.tally))) if return_scores else rows


@progress.waiting("reading the table")
def read(
    path: str | os.PathLike[str],
    *,
    id: Names = None,
    time: Names = None,
    value: Names = None,
    exog: Names = None,
    missing: Names = None,
    decimal: str | None = None,
    date_order: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    freq: str | int | None = None,
    aggregate: str | None = None,
) -> pl.DataFrame:
    """Read a file as the command does, into a polars frame of `unique_id, ds, y` and any regressors.

    The arguments are the command's options. What cannot be read for certain raises `ValueError`.
    """
    how = Arrangement.checked(freq, None, aggregate)
    choices = Choices(
        id, time, value, exog, missing, decimal, date_order, delimiter, encoding, sheet, how.freq, aggregate
    )
    with atomic.scratch_folder() as scratch:
        table = reader.open_table(path, choices, scratch)
        long, names = catalogue.in_order(table.whole()), table.plan.layout.exog
        with table.locating():
            remarks = oddities.stray_rows(long) | oddities.far_stamps(long["ds"]) | oddities.missing_marks(long)
    if how.aggregation:
        how = dataclasses.replace(how, exog=Exogenous(tuple(names))).settled([how.evidence(long)])
        series, repeats = how.catalogue(long)
        long, names = series.as_long(), how.exog.names
    else:
        long, repeats = oddities.without_repeats(long)
    _warn(table.plan.doubts | remarks | how.remarks | repeats)
    return long.rename({f"x{index}": name for index, name in enumerate(names, 1)})


def on_calendar(index: Any, history: History, is_default_model: bool) -> tuple[History, tuple[float, ...]]:
    """One series laid on the calendar of its pandas index, and that calendar's seasons."""
    if not (index.dtype.kind == "M" or hasattr(index, "to_timestamp")) or len(index) < 2:
        return history, ()
    stamps = from_pandas(index.to_series())
    if stamps.null_count():
        raise ValueError("The series' index has a missing date.")
    exog = {f"x{number}": column for number, column in enumerate(history.exog_values.T, 1)}
    long = catalogue.in_order(pl.DataFrame({"unique_id": "series", "ds": stamps, "y": history.series.values, **exog}))
    how = Arrangement.checked().settled([Arrangement().evidence(long)], is_default_model)
    series, remarks = how.catalogue(long)
    _warn(how.remarks | {kind: remarks[kind] for kind in ("copies", "clock") if kind in remarks})
    return series.history, how.calendar.seasons


def _settings(
    model: Any,
    horizon: int,
    level: Any,
    method: str,
    transform: Any,
    dtype: Any,
    mean: bool,
    cumulative: bool,
    pool: Any,
) -> dict[str, Any]:
    return {
        "model": Auto() if model is None else checked_model(model),
        "options": Options.checked(method, transform, dtype),
        "horizon": horizon,
        "levels": checked_levels(level),
        "mean": mean,
        "cumulative": cumulative,
        "pool": pool is not None and (isinstance(pool, str) or pool),
    }


def _column(pool: Any) -> str | None:
    return pool if isinstance(pool, str) else None


def _warn(remarks: oddities.Remarks, troubles: str = "") -> None:
    for message in filter(None, [*remarks.values(), troubles]):
        warnings.warn(message, stacklevel=4)
