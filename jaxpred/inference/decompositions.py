"""A process written in terms of its innovations: from a finite past, or from the whole of it."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxpred.basics import checks
from jaxpred.basics.settings import numpy_rules
from jaxpred.inference.inputs import as_floats, as_series, enough_lags
from jaxpred.processes import ARMA, Process
from jaxpred.processes.conversion import wold_resolution
from jaxpred.recursions import fourier, wold as decomposition
from jaxpred.recursions.multistep import innovations as algorithm
from jaxpred.recursions.multistep.innovations import ArmaInnovations, Innovations
from jaxpred.recursions.rounding import nan_unless
from jaxpred.recursions.wold import Wold


@numpy_rules()
def innovations(kappa: Callable[[Array, Array], Array] | ArrayLike, n: int) -> Innovations:
    """The innovations algorithm for X(1), ..., X(n), stationary or not.

    `kappa` is their covariance: a matrix, or a function κ(s, t) of arrays of times counted from 1.

    >>> innovations(jnp.minimum, 3).A.tolist()  # Brownian motion: the errors are the increments
    [[1.0, 0.0, 0.0], [-1.0, 1.0, 0.0], [0.0, -1.0, 1.0]]
    """
    n = checks.whole_number("n", n)
    times = jnp.arange(1, n + 1)
    covariance = as_floats(kappa(times[:, None], times[None]) if callable(kappa) else kappa)
    if covariance.ndim != 2 or min(covariance.shape) < n:
        raise ValueError(f"The covariance must be a matrix of at least {n} by {n}, not shape {covariance.shape}.")
    covariance = covariance[:n, :n]
    weights, mse, valid = algorithm.factor(covariance)
    valid &= jnp.abs(covariance - covariance.T).max() <= jnp.finfo(mse.dtype).eps ** 0.5 * covariance.max()
    return Innovations(nan_unless(valid, weights), nan_unless(valid, mse), valid)


@numpy_rules()
def arma_innovations(process: ARMA, n: int) -> ArmaInnovations:
    """θ(m, j) and r(m) for m below n, in O(n), as in Brockwell and Davis's example 5.3.4.

    >>> arma_innovations(ARMA(ma=[1.0]), 3).r.round(3).tolist()  # doctest: +NUMBER
    [2.0, 1.5, 1.333]
    """
    theta, r = algorithm.for_arma(*process._coefficients(), checks.whole_number("n", n))
    return ArmaInnovations(nan_unless(process._is_valid(), theta), nan_unless(process._is_valid(), r))


@numpy_rules()
def wold(source: Process | Callable[[Array], Array] | ArrayLike, n: int) -> Wold:
    """The first n Wold weights, the innovation variance, and whether the process is regular.

    `source` is a process, a spectral density as a function of frequency, or an autocovariance
    array. An array should run far beyond lag n: the lags to spare stand for the infinite past.

    >>> result = wold(ARMA(ma=[2.0]), 2)  # not invertible, so its innovations are not its noise
    >>> result.psi.round(4).tolist(), round(float(result.sigma2), 4)
    ([1.0, 0.5], 4.0)
    """
    n = checks.whole_number("n", n)
    if isinstance(source, Process):
        return source._wold(n)
    if callable(source):
        omega = jnp.asarray(fourier.frequencies(wold_resolution(n)))
        return decomposition.from_spectrum(as_floats(source(omega)), n)
    acvf = as_series(source, "An autocovariance")
    enough_lags(acvf, n + 1, "n + 1")
    return decomposition.from_acvf(acvf, n)
