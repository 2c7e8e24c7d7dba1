"""What the multistep algorithms of Ranocha (2004) have in common.

Each takes an autocovariance at lags 0 to n + horizon − 1 and returns `Predictors`.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.recursions.durbin_levinson import Predictor, is_autocovariance


class Predictors(NamedTuple):
    """The best linear predictors of the next `horizon` values from the last n."""

    coefs: Array  # (horizon, n), most recent observation first
    mse: Array  # (horizon,)
    valid: Array  # (), false, with NaN numbers, if the input is no autocovariance


def targets(acvf: Array, n: int, horizon: int) -> Array:
    """(horizon, n): row h − 1 is γ(h), ..., γ(n + h − 1), the right side of eq. 1.1."""
    return acvf[np.arange(1, horizon + 1)[:, None] + np.arange(n)]


def with_errors(coefs: Array, acvf: Array, known: Predictor | None = None) -> Predictors:
    """Complete the coefficients with their mean squared errors (eq. 3.7)."""
    horizon, n = coefs.shape[:2]
    return Predictors(coefs, acvf[0] - (coefs * targets(acvf, n, horizon)).sum(1), is_autocovariance(acvf, known))


def prepend(first: Array, rest: Array) -> Array:
    return jnp.concatenate([first[None], rest])
