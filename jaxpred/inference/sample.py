"""Estimates that need no model: sample autocovariances, and what Durbin-Levinson makes of them."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxpred.basics import checks
from jaxpred.basics.settings import numpy_rules
from jaxpred.inference.inputs import as_series
from jaxpred.inference.predictors import durbin_levinson
from jaxpred.processes import ARMA
from jaxpred.recursions.polynomials import pad


@numpy_rules()
def sample_acvf(y: ArrayLike, n: int, *, demean: bool = False) -> Array:
    """Σ y[t]·y[t + k] / len(y) at lags 0 to n − 1. With that divisor it is always an autocovariance.

    >>> sample_acvf([1.0, 2.0, 3.0, 4.0], 2).round(4).tolist()
    [7.5, 5.0]
    """
    y, n = as_series(y), checks.whole_number("n", n)
    terms = jnp.fft.rfft(y - y.mean() if demean else y, 2 * len(y))
    return pad(jnp.fft.irfft(terms.real**2 + terms.imag**2, 2 * len(y))[: len(y)], n) / len(y)


@numpy_rules()
def sample_pacf(y: ArrayLike, order: int, *, demean: bool = False) -> Array:
    """The sample partial autocorrelations at lags 1 to `order`. None lies beyond ±1."""
    order = checks.whole_number("order", order)
    return durbin_levinson(sample_acvf(y, order + 1, demean=demean), order).pacf


@numpy_rules()
def yule_walker(y: ArrayLike, order: int, *, demean: bool = False) -> ARMA:
    """The autoregression whose autocovariance equals the sample's at lags 0 to `order`.

    >>> yule_walker([1.0, 2.0, 3.0, 4.0], 1)
    ARMA(ar=[0.666667], ma=[], sigma2=4.16667)
    """
    order = checks.whole_number("order", order, least=0)
    solution = durbin_levinson(sample_acvf(y, order + 1, demean=demean), order)
    return ARMA(ar=solution.coefs, ma=solution.coefs[:0], sigma2=solution.mse[-1])
