"""The Ljung-Box test of whether the residuals look like white noise."""

from typing import NamedTuple

import numpy as np

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.batch import padding, stages
from jaxpred.batch.history import History
from jaxpred.batch.panel import Panel
from jaxpred.engine import diagnostics
from jaxpred.engine.specification import specify
from jaxpred.models.arima import ARIMA
from jaxpred.models.options import Options
from jaxpred.results.fitted import Fitted

_ANY_MODEL = specify(ARIMA((0, 0, 0)), Options())  # the residuals are cut into chunks as its series would be


class LjungBox(NamedTuple):
    statistic: Floats
    p_value: Floats  # small if the residuals are still correlated
    lags: Ints


def autocorrelations(fitted: Fitted, lags: int) -> tuple[Floats, Floats]:
    """(series, lags): those of the residuals from lag 1, and the number of pairs behind each."""
    errors, padded = _residuals(fitted), int(padding.bucket(lags, 32, 4))
    found = stages.run(diagnostics.autocorrelations, _ANY_MODEL, errors, numbers=padded, lags=padded)
    return found[0][:, 1 : lags + 1], found[1][:, 1 : lags + 1]


def ljung_box(fitted: Fitted, lags: int | None) -> LjungBox:
    """By default over two seasons or ten lags, but at most a fifth of the residuals."""
    from scipy.special import chdtrc

    spans, spent = _residuals(fitted).spans, fitted.spent()
    count = spans.observed
    usual = np.maximum(np.minimum(max(2 * fitted.season, 10), count // 5), spent + 3)
    chosen = usual if lags is None else np.full(len(count), lags)
    correlation, pairs = autocorrelations(fitted, int(np.minimum(chosen, spans.length).max(initial=0)))
    used = (np.arange(correlation.shape[1]) < chosen[:, None]) & (pairs > 0)
    statistic = count * (count + 2.0) * np.where(used, correlation**2 / np.maximum(pairs, 1), 0).sum(1)
    statistic = np.where(count > chosen, statistic, np.nan)
    return LjungBox(statistic, chdtrc(np.where(chosen > spent, chosen - spent, np.nan), statistic), chosen)


def _residuals(fitted: Fitted) -> History:
    return History(Panel(fitted.past.residuals, fitted.history.series.offsets))
