"""Prediction that takes in one observation at a time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxpred.basics import checks
from jaxpred.basics.settings import numpy_rules
from jaxpred.inference.inputs import as_series, enough_lags
from jaxpred.inference.prediction import Prediction
from jaxpred.recursions.durbin_levinson import is_autocovariance
from jaxpred.recursions.multistep import a1
from jaxpred.recursions.multistep.predictors import Predictors, prepend
from jaxpred.recursions.rounding import nan_unless


class OnlinePredictor(NamedTuple):
    """The predictors of every horizon, raised by one order for each observation (Ranocha 2004, prop. 3.3).

    An update costs O(capacity·horizon). After `capacity` observations, the forecast is the best one
    from the latest `capacity`.

    >>> online = OnlinePredictor.start([4.0, 2.0, 1.0, 0.5], capacity=2, horizon=2)
    >>> online.update(1.0).update(2.0).predict().mean.tolist()
    [1.0, 0.5]
    """

    acvf: Array  # (capacity + horizon,)
    progress: a1.Progress
    recent: Array  # (capacity,), latest first
    seen: Array  # (), the number of observations in use
    valid: Array  # ()

    @classmethod
    @numpy_rules()
    def start(cls, acvf: ArrayLike, capacity: int, horizon: int) -> "OnlinePredictor":
        capacity, horizon = checks.whole_number("capacity", capacity), checks.whole_number("horizon", horizon)
        lags = enough_lags(as_series(acvf, "acvf"), capacity + horizon, "capacity + horizon")
        recent, seen = jnp.zeros(capacity, lags.dtype), jnp.zeros((), int)
        return cls(lags, a1.start(lags, capacity, horizon), recent, seen, is_autocovariance(lags))

    @numpy_rules()
    def update(self, value: ArrayLike) -> "OnlinePredictor":
        grows = self.seen < len(self.recent)
        raised = a1.raise_order(self.progress, self.acvf)
        progress = jax.tree.map(lambda new, old: jnp.where(grows, new, old), raised, self.progress)
        recent = prepend(jnp.asarray(value, self.recent.dtype), self.recent[:-1])
        return self._replace(progress=progress, recent=recent, seen=self.seen + grows)

    @numpy_rules()
    def predictors(self) -> Predictors:
        """The present coefficients, zero beyond the number of observations seen."""
        _, coefs, mse = self.progress
        return Predictors(nan_unless(self.valid, coefs), nan_unless(self.valid, jnp.maximum(mse, 0)), self.valid)

    @numpy_rules()
    def predict(self) -> Prediction:
        coefs, mse, valid = self.predictors()
        return Prediction(coefs @ self.recent, mse, valid)
