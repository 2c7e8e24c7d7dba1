"""The batch interface. It stands above every layer, because a pandas Series brings a calendar."""

from typing import Any

import numpy as np

from jaxpred.api.fit import Fit
from jaxpred.batch import progress
from jaxpred.batch.inputs import as_history
from jaxpred.models.automatic import Auto
from jaxpred.models.model import Model, checked_model, with_seasons
from jaxpred.models.options import Options
from jaxpred.results.fitting import fit_history


@progress.waiting("fitting")
def fit(
    model: Model,
    series: Any,
    *,
    method: str = "exact",
    exog: Any = None,
    transform: str | float | None = None,
    dtype: Any = np.float64,
) -> Fit:
    """Fit a model to each of many series, all in one batch.

    `model` is `Auto()`, an `ARIMA`, an `AutoARIMA` or any process, to which a mean is added. `series` is a
    2-D array (series × time), a list of 1-D arrays of any lengths, or one series; NaN is a missing
    value. A pandas Series with dates also gives the season, and its absent dates are missing values.

    `method="whittle"` stops at the Whittle estimates. `exog` holds one (time, k) array of regressors
    a series. `transform` is "log" or a Box-Cox power, and is undone in the forecasts.

    A mistake in the call raises `ValueError`. A series that cannot be fitted gets a status instead.

    >>> import jaxpred as jp
    >>> fitted = jp.fit(jp.ARIMA((0, 1, 0), constant=True), [[1.0, 3.0, 4.0, 7.0], [5.0, 5.0]])
    >>> fitted.status.tolist(), fitted.forecast(2).mean.round(3).tolist()
    (['ok', 'constant'], [[9.0, 11.0], [5.0, 5.0]])
    """
    model, options = checked_model(model), Options.checked(method, transform, dtype)
    history, single = as_history(series, exog)
    if single and hasattr(getattr(series, "index", None), "dtype"):
        from jaxpred.tables.api import on_calendar

        history, seasons = on_calendar(series.index, history, isinstance(model, Auto))
        model = with_seasons(model, seasons)
    return Fit(fit_history(model, history, options), single)
