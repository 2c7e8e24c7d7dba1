"""The exact Gaussian log-likelihood and Whittle's approximations to it."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxpred.basics.settings import numpy_rules
from jaxpred.inference import filtering
from jaxpred.inference.inputs import as_series, count_gaps
from jaxpred.inference.periodogram import grid_size, on_grid, taper_weights
from jaxpred.processes import Process
from jaxpred.processes.parameters import with_dtype
from jaxpred.recursions import fourier
from jaxpred.recursions.rounding import nan_unless
from jaxpred.recursions.schur import Filter, Innovation


@numpy_rules()
def exact_loglik(process: Process | ArrayLike, y: ArrayLike, *, gaps: int | None = None) -> Array:
    """log N(y; 0, Γ), in O(n) time for an ARMA process and O(n²) for any other, with no n × n matrix.

    In float64, a Matérn whose smoothness is the plain number 0.5, 1.5 or 2.5 is such an ARMA, with white noise too.

    An autocovariance array may stand for the process. NaN in y is a missing value; under `jit` or
    `vmap`, `gaps` must give the most there can be. An invalid or singular process gives NaN.

    >>> from jaxpred.processes import WhiteNoise
    >>> round(float(exact_loglik(WhiteNoise(), [0.0])), 4)  # −log(2π) / 2
    -0.9189
    """
    series = as_series(y)
    recursion = filtering.recursion_of(process, series.dtype)  # before `jit` hides the parameters' values
    return _exact_loglik(filtering.as_process(process, series.dtype), series, count_gaps(y, gaps), recursion)


@functools.partial(jax.jit, static_argnums=2)
def _exact_loglik(process: Process | Array, y: Array, gaps: int, recursion: Array | None) -> Array:
    def log_density(_: Filter, innovation: Innovation) -> Array:
        term = jnp.log(innovation.weight) - (innovation.scaled**2 + jnp.log(2 * jnp.pi)) / 2
        return jnp.where(innovation.counted, term, 0)

    first = filtering.begin(process, len(y), gaps, recursion)
    final, terms = filtering.take_in(first, y, log_density)
    # Without gaps, `final.valid` also judges a lag beyond those given. A bad one among them shows as an infinite term.
    valid = final.valid if gaps else first.valid & jnp.isfinite(terms.sum())
    return nan_unless(valid, terms.sum())


@numpy_rules()
def whittle_loglik(
    process: Process, y: ArrayLike, *, debiased: bool = False, taper: str | ArrayLike | None = None
) -> Array:
    """−(n/2)·{log 2π + mean(log 2πf + I/f)} over the frequencies, in O(n log n).

    This is eq. 5 of Hermansen, Hjort and Jullum. The grid of frequencies avoids 0, where a spectrum
    with long memory is infinite. With `debiased`, the expected periodogram of n values stands for
    f, which removes the bias that leakage causes. `taper` is "hann" or n weights.

    >>> from jaxpred.processes import WhiteNoise
    >>> round(float(whittle_loglik(WhiteNoise(), [1.0, -1.0])), 4)  # exact for white noise
    -2.8379
    """
    y = as_series(y)
    return _whittle_loglik(with_dtype(process, y.dtype), y, taper_weights(taper, y), debiased)


@functools.partial(jax.jit, static_argnums=3)
def _whittle_loglik(process: Process, y: Array, weights: Array, debiased: bool) -> Array:
    n, size = len(y), grid_size(len(y))
    if debiased:
        overlap = fourier.spectrum_to_acvf(on_grid(weights, size), n)
        spectrum = fourier.acvf_to_spectrum(process.acvf(n) * overlap, size)
    else:
        spectrum = process._spectrum_on_grid(size)
    misfit = jnp.log(2 * jnp.pi * spectrum) + on_grid(weights * y, size) / spectrum
    return nan_unless(process._is_valid(), -n / 2 * (jnp.log(2 * jnp.pi) + misfit.mean()))
