"""A forecaster for sktime, which fits a whole panel as one batch. It needs the `sktime` extra."""

from typing import Any, ClassVar, Self

import numpy as np

from jaxpred.models.arima import ARIMA
from jaxpred.models.model import Model
from jaxpred.tables.forecaster import Forecaster
from jaxpred.tables.jobs.reports import quantile_columns

try:
    import pandas as pd
    from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
except ImportError as error:
    raise ImportError("jaxpred.sktime needs sktime. Install it with: pip install 'jaxpred[sktime]'") from error

__all__ = ["JaxpredForecaster"]

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


class JaxpredForecaster(BaseForecaster):
    """Any jaxpred model behind sktime's interface. Each column of each instance of `y` is one series of the batch.

    Parameters
    ----------
    model : a jaxpred model, or None
        The default is `jp.Auto()`. Dates give it its seasons; with an index of integers, pass one: `jp.Auto(12)`.
    transform : "log", a Box-Cox power, or None
        It is undone in the forecasts.
    pool : bool
        Whether the series learn their seasons and effects from one another.

    Attributes
    ----------
    forecaster_ : jp.Forecaster
        The fit, whose `report()` has each series' status. Its ids count the columns of each instance in turn.

    Examples
    --------
    >>> import pandas as pd, jaxpred as jp
    >>> from jaxpred.sktime import JaxpredForecaster
    >>> y = pd.Series([3.0, 5.0, 4.0], pd.period_range("2021", periods=3, freq="Y"))
    >>> JaxpredForecaster(jp.ARIMA((0, 1, 0))).fit(y).predict([1, 2]).tolist()
    [4.0, 4.0]
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "jaxpred",
        "maintainers": "jaxpred",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "requires-fh-in-fit": False,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": False,
        "capability:non_contiguous_X": False,
        "capability:missing_values": True,
        "capability:update": True,
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
    }

    def __init__(self, model: Model | None = None, transform: str | float | None = None, pool: bool = False) -> None:
        self.model = model
        self.transform = transform
        self.pool = pool
        super().__init__()

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None = None, fh: Any = None) -> Self:
        self._values, self._regressors = y, X
        self._instances = y.index.droplevel(-1).unique() if y.index.nlevels > 1 else None
        self._names = [] if X is None else [f"x{column}" for column in range(X.shape[1])]
        self._end = self.cutoff[0]
        times = y.index.get_level_values(-1).union(self.cutoff).unique()
        forecaster = Forecaster(self.model, exog=self._names, transform=self.transform, pool=self.pool)
        self.forecaster_ = forecaster.fit(self._long(times, X, y))
        return self

    def _update(self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True) -> Self:
        """Without `update_params`, the estimates stay, unless the cutoff goes back before what they have seen."""
        values = y.combine_first(self._values)[self._values.columns]
        regressors = self._regressors if X is None or not self._names else X.combine_first(self._regressors)[X.columns]
        if update_params or self.cutoff[0] < self._end:
            return self._fit(values[values.index.get_level_values(-1) <= self.cutoff[0]], regressors)
        rows = self._long(y.index.get_level_values(-1).unique().sort_values(), regressors, values)
        self.forecaster_ = self.forecaster_.update(rows, revise=True)
        self._values, self._regressors, self._end = values, regressors, self.cutoff[0]
        return self

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None = None) -> pd.DataFrame:
        return self._quantiles(fh, X, [0.5]).set_axis(self._values.columns, axis=1)

    def _predict_quantiles(self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: list[float]) -> pd.DataFrame:
        return self._quantiles(fh, X, alpha).set_axis(self._get_columns("predict_quantiles", alpha=alpha), axis=1)

    def _quantiles(self, fh: ForecastingHorizon, X: pd.DataFrame | None, shares: list[float]) -> pd.DataFrame:
        """A row for each instance and time, and a column for each variable and share."""
        steps = np.asarray(fh.to_relative(self.cutoff).to_pandas())
        horizon = int(steps.max())
        times = ForecastingHorizon(np.arange(1, horizon + 1), freq=self.cutoff).to_absolute_index(self.cutoff)
        if self._names and X is None:
            raise ValueError("The forecaster was fitted with X, so it needs X for every step up to the last of fh.")
        levels, names = quantile_columns(shares)
        rows = self.forecaster_.forecast(horizon, future=self._long(times, X) if self._names else None, level=levels)
        found = rows.sort_values(["unique_id", "ds"])[names].to_numpy()
        found = found.reshape(-1, self._values.shape[1], horizon, len(shares))[:, :, steps - 1].swapaxes(1, 2)
        index = self._index(fh.to_absolute_index(self.cutoff))
        return pd.DataFrame(found.reshape(len(index), -1), index)

    def _index(self, times: pd.Index) -> pd.Index:
        """Every instance at each of these times."""
        if self._instances is None:
            return times.rename(self._values.index.name)
        outer = self._instances.repeat(len(times))
        inner = times.take(np.tile(np.arange(len(times)), len(self._instances)))
        return pd.MultiIndex.from_arrays(
            [*map(outer.get_level_values, range(outer.nlevels)), inner], names=self._values.index.names
        )

    def _long(self, times: pd.Index, X: pd.DataFrame | None, y: pd.DataFrame | None = None) -> pd.DataFrame:
        """jaxpred's table of every series at each of these times, so that all of them end at the cutoff."""
        index, variables = self._index(times), self._values.shape[1]
        dates = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
        instance, step = np.divmod(np.arange(len(index)).repeat(variables), len(times))
        rows = pd.DataFrame(
            {"unique_id": instance * variables + np.arange(len(step)) % variables, "ds": dates.take(step)}
        )
        if y is not None:
            rows["y"] = y.reindex(index).to_numpy(float, na_value=np.nan).ravel()
        if X is not None and self._names:
            rows[self._names] = X.reindex(index).to_numpy(float, na_value=np.nan).repeat(variables, axis=0)
        return rows

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings that sktime's `check_estimator` tries."""
        return [{"model": ARIMA((0, 1, 0))}, {}]
