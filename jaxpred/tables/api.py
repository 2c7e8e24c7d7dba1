"""The table interface: data frames in, the same kind out."""

import os
import tempfile
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import narwhals as nw
import numpy as np
import polars as pl

from jaxpred.batch.history import History
from jaxpred.models.auto_arima import AutoARIMA
from jaxpred.models.fitting import Model, checked_model
from jaxpred.models.options import Options
from jaxpred.results.forecast import checked_levels
from jaxpred.tables.calendars import catalogue, frequency
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.frames import conversion
from jaxpred.tables.jobs import reports
from jaxpred.tables.jobs.dask_frames import FrameBatches
from jaxpred.tables.jobs.forecasting import Backtesting, Forecasting, Outcome
from jaxpred.tables.jobs.partitions import LocalBatches
from jaxpred.tables.layout import reader, regressors

Names = str | Sequence[str] | None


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
    return_report: bool = False,
) -> Any:
    """Forecast every series of a pandas, polars or Dask frame, and return the same kind of frame.

    The frame is statsforecast's `unique_id, ds, y`, or any layout that `jp.read` understands; `id`,
    `time` and `value` name columns that would be guessed wrongly. The result has `unique_id, ds`,
    the median as `forecast`, and the bounds of each level. The default model is `AutoARIMA()`.

    `exog` lists regressors: column names, `Trend()` and `Fourier(...)`. `future` is a frame of the
    named columns' coming values. With `return_report`, a second frame gives each series' status,
    model and parameters; without it, a warning counts the series whose status is not "ok".

    >>> import polars as pl, jaxpred as jp
    >>> frame = pl.DataFrame({"unique_id": "a", "ds": [2021, 2022, 2023], "y": [3.0, 5.0, 4.0]})
    >>> jp.forecast(frame, 2, model=jp.ARIMA((0, 1, 0)), level=None).rows()
    [('a', 2024, 4.0), ('a', 2025, 4.0)]
    """
    names, terms = regressors.separate(exog)
    choices = Choices(id=id, time=time, value=value, exog=names)  # type: ignore[arg-type]
    settings = _settings(model, horizon, level, method, transform, dtype)
    lazy = FrameBatches(frame, choices) if nw.dependencies.is_dask_dataframe(frame) else None
    long, plan, native_types = (None, lazy.plan, lazy.native_types) if lazy else conversion.to_long(frame, choices)
    if future is not None:
        future = future.compute() if nw.dependencies.is_dask_dataframe(future) else future
        future = regressors.as_future(
            *conversion.to_long(future, regressors.future_choices(plan.settled()), "future")[:2]
        )
    job = Forecasting(**settings, exog=names, terms=terms, future=future, with_report=return_report or bool(lazy))
    if lazy:
        if return_report:
            raise ValueError(
                "return_report is not available for a Dask frame, whose result has a status column instead."
            )
        return lazy.forecasts(job.on(lazy, freq))

    assert long is not None
    batches = LocalBatches([long.clone])
    (outcome,) = batches.map(job.on(batches, freq))
    _warn(outcome, "" if return_report else "series", " Pass return_report=True to see which, and why.")
    rows = native_types.restore(outcome.rows)
    return rows if outcome.report is None else (rows, native_types.restore(outcome.report))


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
    return_scores: bool = False,
) -> Any:
    """Forecast from `n_windows` past origins, `step_size` apart (by default the horizon), all in one batch.

    The last window ends at each series' end. The result is as for `forecast`, with `cutoff` and the
    actual `y`. Without `refit`, a series' first window gives the parameters for all. Regressors take
    their actual values. With `return_scores`, a second frame has MASE, sMAPE, RMSE, coverage and the
    scaled interval score, for the model and for the seasonal naive forecast.
    """
    names, terms = regressors.separate(exog)
    settings = _settings(model, horizon, level, method, transform, dtype)
    job = Backtesting(**settings, exog=names, terms=terms, n_windows=n_windows, step_size=step_size, refit=refit)
    long, _, native_types = conversion.to_long(frame, Choices(id=id, time=time, value=value, exog=names))  # type: ignore[arg-type]
    batches = LocalBatches([long.clone])
    job = job.on(batches, freq)
    (outcome,) = batches.map(job)
    if outcome.rows.is_empty():
        raise ValueError(f"No series is longer than the horizon of {horizon}, so there is nothing to test.")
    _warn(outcome, "windows")
    rows = native_types.restore(outcome.rows)
    return (
        (rows, native_types.restore(reports.score_table(str(job.model), [outcome.scores or {}])))
        if return_scores
        else rows
    )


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
) -> pl.DataFrame:
    """Read a file as the command does, into a polars frame of `unique_id, ds, y` and any regressors.

    The arguments are the command's options. What cannot be read for certain raises `ValueError`.
    """
    choices = Choices(id, time, value, exog, missing, decimal, date_order, delimiter, encoding, sheet)  # type: ignore[arg-type]
    with tempfile.TemporaryDirectory(prefix="jaxpred") as scratch:
        table = reader.open_table(path, choices, Path(scratch))
        long = catalogue.in_order(table.whole())
    return long.rename({f"x{index}": name for index, name in enumerate(table.plan.layout.exog, 1)})


def on_calendar(index: Any, history: History) -> tuple[History, tuple[int, ...]]:
    """One series laid on the calendar of its pandas index, and that calendar's seasons."""
    if not (index.dtype.kind == "M" or hasattr(index, "to_timestamp")) or len(index) < 2:
        return history, ()
    stamps = conversion.from_pandas(index.to_series())
    if stamps.null_count():
        raise ValueError("The series' index has a missing date.")
    exog = {f"x{number}": column for number, column in enumerate(history.exog_values.T, 1)}
    long = pl.DataFrame({"unique_id": "series", "ds": stamps, "y": history.series.values, **exog})
    long = catalogue.in_order(long)
    calendar = frequency.infer(frequency.evidence(long), None)
    return catalogue.build(long, calendar, stamps[:0]).history, calendar.seasons


def _settings(model: Any, horizon: int, level: Any, method: str, transform: Any, dtype: Any) -> dict[str, Any]:
    chosen = AutoARIMA() if model is None else checked_model(model)
    return {
        "model": chosen,
        "options": Options.checked(method, transform, dtype),
        "horizon": horizon,
        "levels": checked_levels(level),
    }


def _warn(outcome: Outcome, unit: str, advice: str = "") -> None:
    troubles = reports.troubles(outcome.statuses if unit else Counter(), unit)
    for message in outcome.warnings + [troubles + advice] * bool(troubles):
        warnings.warn(message, stacklevel=3)
