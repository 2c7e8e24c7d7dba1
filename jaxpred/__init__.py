"""Forecast thousands of time series at once, exactly, with JAX.

Each name is imported when it is first used, so that `import jaxpred` costs nothing and the command
can answer `--help` before JAX has loaded.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jaxpred.system import forks as forks  # it must see the forks that come before the first fit

if TYPE_CHECKING:
    from jaxpred import processes as processes
    from jaxpred.api.differentiable import fit_predict as fit_predict
    from jaxpred.api.fit import Fit as Fit, load as load
    from jaxpred.api.fitting import fit as fit
    from jaxpred.batch.cache import disable_cache as disable_cache, enable_cache as enable_cache
    from jaxpred.engine.one_series import estimate as estimate
    from jaxpred.inference.decompositions import (
        arma_innovations as arma_innovations,
        innovations as innovations,
        wold as wold,
    )
    from jaxpred.inference.likelihood import exact_loglik as exact_loglik, whittle_loglik as whittle_loglik
    from jaxpred.inference.online import OnlinePredictor as OnlinePredictor
    from jaxpred.inference.periodogram import periodogram as periodogram
    from jaxpred.inference.plug_in import plug_in_forecast as plug_in_forecast
    from jaxpred.inference.prediction import (
        error_covariance as error_covariance,
        predict as predict,
        rolling_forecasts as rolling_forecasts,
    )
    from jaxpred.inference.predictors import durbin_levinson as durbin_levinson, predictors as predictors
    from jaxpred.inference.sample import (
        sample_acvf as sample_acvf,
        sample_pacf as sample_pacf,
        yule_walker as yule_walker,
    )
    from jaxpred.inference.simulation import simulate as simulate
    from jaxpred.inference.terms import decompose as decompose
    from jaxpred.models.arima import ARIMA as ARIMA
    from jaxpred.models.automatic import Auto as Auto, AutoARIMA as AutoARIMA
    from jaxpred.models.holidays import Holidays as Holidays
    from jaxpred.models.terms import Fourier as Fourier, Trend as Trend
    from jaxpred.processes.constraints import interval as interval, positive as positive
    from jaxpred.processes.parameters import ravel as ravel
    from jaxpred.processes.process import Process as Process
    from jaxpred.results.forecast import Forecast as Forecast
    from jaxpred.selection import focus as focus
    from jaxpred.selection.fic import fic as fic
    from jaxpred.selection.ranking import Ranking as Ranking
    from jaxpred.tables.api import cross_validate as cross_validate, forecast as forecast, read as read
    from jaxpred.tables.forecaster import Forecaster as Forecaster

__version__ = "0.4.0"

_HOMES = {
    "api.fitting": ["fit"],
    "api.differentiable": ["fit_predict"],
    "batch.cache": ["disable_cache", "enable_cache"],
    "inference.decompositions": ["arma_innovations", "innovations", "wold"],
    "engine.one_series": ["estimate"],
    "inference.likelihood": ["exact_loglik", "whittle_loglik"],
    "inference.online": ["OnlinePredictor"],
    "inference.periodogram": ["periodogram"],
    "inference.plug_in": ["plug_in_forecast"],
    "inference.prediction": ["error_covariance", "predict", "rolling_forecasts"],
    "inference.predictors": ["durbin_levinson", "predictors"],
    "inference.sample": ["sample_acvf", "sample_pacf", "yule_walker"],
    "inference.simulation": ["simulate"],
    "inference.terms": ["decompose"],
    "models.arima": ["ARIMA"],
    "models.automatic": ["Auto", "AutoARIMA"],
    "models.holidays": ["Holidays"],
    "api.fit": ["Fit", "load"],
    "results.forecast": ["Forecast"],
    "models.terms": ["Fourier", "Trend"],
    "processes.constraints": ["interval", "positive"],
    "processes.parameters": ["ravel"],
    "processes.process": ["Process"],
    "selection.fic": ["fic"],
    "selection.ranking": ["Ranking"],
    "tables.api": ["cross_validate", "forecast", "read"],
    "tables.forecaster": ["Forecaster"],
}
_MODULES = {"focus": "selection.focus", "processes": "processes"}

__all__ = sorted([*_MODULES, *(name for names in _HOMES.values() for name in names)])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"jaxpred.{_MODULES[name]}")
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(f"jaxpred.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'jaxpred' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
