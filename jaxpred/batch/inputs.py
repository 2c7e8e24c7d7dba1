"""Users' arrays and lists, checked once and stored end to end."""

import contextlib
from typing import Any

import numpy as np

from jaxpred.basics import limits
from jaxpred.basics.arrays import Floats
from jaxpred.batch.history import History
from jaxpred.batch.panel import Panel


def as_history(series: Any, exog: Any = None, single: bool | None = None) -> tuple[History, bool]:
    """Also says whether `series` was one series, whose results then have no series axis."""
    if hasattr(series, "columns"):
        raise ValueError(
            "A data frame would be read the wrong way round here, with each row as a series. "
            "Use jp.forecast for a long table, or pass frame.to_numpy().T for a column a series."
        )
    if single is None:
        single = _is_one_series(series)
    elif single and np.ndim(series) == 0:
        series = [series]
    panel = _as_panel([series] if single else series)
    if panel.lengths.max(initial=0) > limits.SERIES_LENGTH:
        raise ValueError(f"A series has {panel.lengths.max():,} values, beyond the limit of {limits.SERIES_LENGTH:,}.")
    return History(panel, None if exog is None else _regressors([exog] if single else exog, panel)), single


def as_future(exog: Any, history: History, horizon: int, single: bool) -> Floats:
    """(series, k, horizon): the regressors' coming values."""
    if not history.regressors:
        if exog is not None:
            raise ValueError("exog was given for the forecast, but the model was fitted without regressors.")
        return np.zeros((len(history), 0, horizon))
    if exog is None:
        raise ValueError(
            f"The model has {history.regressors} regressor(s), so a forecast needs their next {horizon} values: "
            "pass exog, one (horizon, k) array a series."
        )
    shape = Panel.from_lengths(np.empty(0), np.full(len(history), horizon))
    values = _regressors([exog] if single else exog, shape, "step of the horizon")
    if values is None or values.values.shape[1] != history.regressors:
        raise ValueError(f"exog must have {history.regressors} column(s), as it had for the fit.")
    future = values.values.reshape(len(history), horizon, -1).swapaxes(1, 2)
    bad = np.flatnonzero(~np.isfinite(future).all((1, 2)))
    if len(bad):
        raise ValueError(f"The future regressors of series {bad[0]} have a missing or infinite value.")
    return future


def _is_one_series(series: Any) -> bool:
    if (
        isinstance(series, str | bytes | dict)
        or not hasattr(series, "__len__")
        or getattr(series, "ndim", 1) not in (1, 2)
    ):
        shape = f" of shape {series.shape}" if hasattr(series, "shape") else ""
        raise ValueError(
            f"series must be a 1-D or 2-D array or a list of 1-D arrays, not a {type(series).__name__}{shape}."
        )
    if len(series) == 0:
        return getattr(series, "ndim", 2) == 1
    return np.ndim(next(iter(series))) == 0


def _as_panel(series: Any) -> Panel:
    if getattr(series, "ndim", 1) == 2:
        return Panel.from_table(_floats(series, "series"))  # the fit must not change if the caller's array does
    rows = list(series)
    if set(map(type, rows)) == {np.ndarray}:  # checking these one by one would take a twentieth of a short fit's time
        with contextlib.suppress(TypeError, ValueError):  # the fault is then found and named below
            return _end_to_end(rows)
    rows = [_floats(one, f"Series {index}") for index, one in enumerate(rows)]
    for index, row in enumerate(rows):
        if row.ndim != 1:
            raise ValueError(f"Series {index} must be one-dimensional, not of shape {row.shape}.")
    return _end_to_end(rows)


def _end_to_end(rows: list[Floats]) -> Panel:
    return Panel.from_lengths(np.concatenate([np.empty(0), *rows], dtype=float), list(map(len, rows)))


def _regressors(exog: Any, like: Panel, row_is: str = "value") -> Panel | None:
    if hasattr(exog, "columns") or not hasattr(exog, "__len__") or len(exog) != len(like):
        raise ValueError(f"exog must hold one (time, k) array for each of the {len(like):,} series.")
    tables = [_floats(one, "exog") for one in exog]
    tables = [table[:, None] if table.ndim == 1 else table for table in tables]
    for index, (table, length) in enumerate(zip(tables, like.lengths, strict=True)):
        if table.ndim != 2 or table.shape != (length, tables[0].shape[-1]):
            columns = tables[0].shape[-1] if tables[0].ndim else "k"
            needs = f"({length}, {columns}), a row for each {row_is}"
            raise ValueError(f"exog for series {index} has shape {table.shape}; it needs {needs}.")
    if not tables or not tables[0].shape[1]:
        return None
    if tables[0].shape[1] > limits.REGRESSORS:
        raise ValueError(f"exog has {tables[0].shape[1]:,} columns, beyond the limit of {limits.REGRESSORS}.")
    return Panel(np.concatenate(tables), like.offsets)


def _floats(values: Any, name: str) -> Floats:
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name} must hold real numbers, with NaN for a missing value.")
