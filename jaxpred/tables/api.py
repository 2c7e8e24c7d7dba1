"""The table interface: data frames in, the same kind out."""

import dataclasses
import logging
import os
from collections import Counter
from collections.abc import Sequence
from typing import Any

import narwhals as nw
import numpy as np
import polars as pl

from jaxpred.basics import checks
from jaxpred.batch import progress
from jaxpred.batch.history import History
from jaxpred.models.model import Model
from jaxpred.results.backtest import Tally
from jaxpred.system import atomic
from jaxpred.tables import calls
from jaxpred.tables.calendars import catalogue, oddities
from jaxpred.tables.calendars.arrangement import Arrangement
from jaxpred.tables.calendars.exogenous import Exogenous
from jaxpred.tables.calls import Call, Names
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.frames import conversion
from jaxpred.tables.frames.pandas_columns import from_pandas
from jaxpred.tables.jobs import reports
from jaxpred.tables.jobs.backtesting import Backtesting
from jaxpred.tables.jobs.dask_frames import FrameBatches
from jaxpred.tables.jobs.forecasting import Forecasting
from jaxpred.tables.jobs.partitions import LocalBatches
from jaxpred.tables.layout import reader


@progress.waiting("forecasting")
def forecast(
    frame: Any,
    horizon: int,
    *,
    model: Model | None = None,
    level: Sequence[float] | float | None = (80, 95),
    freq: str | int | None = None,
    exog: Any = (),
    past_exog: Names = None,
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
    hierarchy: Names = None,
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
    named columns' coming values. `past_exog` names columns whose coming values nobody knows.
    With `return_report`, a second frame gives each series' status,
    model and parameters; without it, a warning counts the series whose status is not "ok". With
    `return_fitted`, a further frame has the history with its one-step forecasts and outliers.

    With `pool=True` the series learn their seasons and the effects of holidays and regressors from each other. With a
    column's name, only those that have the same value there do. `components` adds the trend, each season, the calendar
    and each regressor as columns that add up to `forecast`. Both need the default model.

    `hierarchy` names columns from the top, such as state and store. Their totals and the whole table's are forecast
    too, and the means add up. Rows then have those columns, blank where summed over, and their `depth`.

    >>> import polars as pl, jaxpred as jp
    >>> frame = pl.DataFrame({"unique_id": "a", "ds": [2021, 2022, 2023], "y": [3.0, 5.0, 4.0]})
    >>> jp.forecast(frame, 2, model=jp.ARIMA((0, 1, 0)), level=None).rows()
    [('a', 2024, 4.0), ('a', 2025, 4.0)]
    """
    call = Call.checked(
        model, freq, exog, past_exog, method, transform, dtype, id, time, value, absent, aggregate, pool, hierarchy
    )
    settings = call.for_a_job(horizon, level, mean, cumulative)
    is_dask = nw.dependencies.is_dask_dataframe(frame)
    lazy = FrameBatches(frame, call.choices, call.arrangement.aggregation) if is_dask else None
    if lazy and return_report:
        raise ValueError("return_report is not available for a Dask frame, whose result has a status column instead.")
    long, plan, native_types = (None, lazy.plan, lazy.native_types) if lazy else conversion.to_long(frame, call.choices)
    future = calls.coming_values(future, plan.settled())
    batches = lazy or LocalBatches([long.clone])  # type: ignore[union-attr]
    job = Forecasting(
        **settings, with_report=return_report or bool(lazy), with_fitted=return_fitted, components=components
    )
    job = job.on(batches, plan.style.zone).with_future(future, batches.ownership.ids)
    native_types = native_types.with_other_ids() if hierarchy or job.newcomers is not None else native_types
    if lazy:
        calls.warn(plan.doubts | job.arrangement.remarks | job.arrangement.exog.unknown_words(future))
        frames = lazy.forecasts(job, native_types)
    else:
        (outcome,) = batches.map(job)
        troubles = reports.troubles(Counter() if return_report else outcome.statuses)
        calls.warn(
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
    cutoffs: Any = None,
    refit: bool = True,
    exog: Any = (),
    past_exog: Names = None,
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
    hierarchy: Names = None,
    return_scores: bool | str = False,
) -> Any:
    """Forecast from `n_windows` past origins, `step_size` apart (by default the horizon), all in one batch.

    The last window ends at each series' end, unless `cutoffs` lists the last stamp of each window's history. The result
    is as for `forecast`, with `cutoff` and the actual `y`. Without `refit`, a series' first window gives the parameters
    for all. Regressors take their actual values, but those of `past_exog` and a pool see only the past of each window.

    With `return_scores`, a second frame has MASE, sMAPE, RMSE, coverage, the scaled interval score, RMSSE, the scaled
    pinball loss, WAPE and bias, for the model and for the seasonal naive forecast. With "series", it has both for each.
    """
    call = Call.checked(
        model, freq, exog, past_exog, method, transform, dtype, id, time, value, absent, aggregate, pool, hierarchy
    )
    settings = call.for_a_job(horizon, level, mean, cumulative)
    checks.one_of(
        "return_scores",
        return_scores if isinstance(return_scores, str) else bool(return_scores),
        [True, False, "series"],
    )
    chosen = () if cutoffs is None else tuple(map(str, [cutoffs] if np.ndim(cutoffs) == 0 else cutoffs))
    if cutoffs is not None and not chosen:
        raise ValueError("cutoffs lists no time stamp. Leave it out to take the last n_windows.")
    windows: dict[str, Any] = {"n_windows": n_windows, "step_size": step_size, "cutoffs": chosen, "refit": refit}
    job = Backtesting(**settings, **windows, by_series=return_scores == "series")
    long, plan, native_types = conversion.to_long(frame, call.choices)
    batches, native_types = LocalBatches([long.clone]), native_types.with_other_ids() if hierarchy else native_types
    job = job.on(batches, plan.style.zone)
    (outcome,) = batches.map(job)
    if outcome.rows.is_empty():
        raise ValueError(job.nothing_to_test)
    calls.warn(plan.doubts | job.arrangement.remarks | outcome.remarks, reports.troubles(outcome.statuses, "windows"))
    assert isinstance(outcome.tally, Tally)
    scores = reports.score_table(str(job.model), outcome.tally) if outcome.scores is None else outcome.scores
    rows = native_types.restore(outcome.rows)
    return (rows, native_types.restore(scores)) if return_scores else rows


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
    logging.getLogger("jaxpred").info(" ".join([table.understood, *table.left_out.values()]))
    calls.warn(table.plan.doubts | remarks | how.remarks | repeats)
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
    calls.warn(how.remarks | {kind: remarks[kind] for kind in ("copies", "clock") if kind in remarks})
    return series.history, how.calendar.seasons
