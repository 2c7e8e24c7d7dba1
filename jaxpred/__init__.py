"""Forecast thousands of time series at once, exactly, with JAX.

Each name is imported when it is first used, so that `import jaxpred` costs nothing and the command
can answer `--help` before JAX has loaded.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    pass

__version__ = "0.1.0"

_HOMES = {
    "api": ["fit"],
    "batch.cache": ["enable_cache"],
    "inference.decompositions": ["arma_innovations", "innovations", "wold"],
    "inference.estimation": ["estimate"],
    "inference.likelihood": ["exact_loglik", "whittle_loglik"],
    "inference.online": ["OnlinePredictor"],
    "inference.periodogram": ["periodogram"],
    "inference.plug_in": ["plug_in_forecast"],
    "inference.prediction": ["error_covariance", "predict", "rolling_forecasts"],
    "inference.predictors": ["durbin_levinson", "predictors"],
    "inference.sample": ["sample_acvf", "sample_pacf", "yule_walker"],
    "inference.simulation": ["simulate"],
    "models.arima": ["ARIMA"],
    "models.auto.model": ["AutoARIMA"],
    "models.fit": ["Fit", "load"],
    "models.forecast": ["Forecast"],
    "models.regressors": ["Fourier", "Trend"],
    "processes.constraints": ["interval", "positive"],
    "processes.process": ["Process"],
    "selection.fic": ["fic"],
    "selection.ranking": ["Ranking"],
    "tables.frames": ["cross_validate", "forecast", "read"],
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
