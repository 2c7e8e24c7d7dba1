"""Fractionally integrated ARMA processes."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxpred.processes.arma import unit_spectrum
from jaxpred.processes.constraints import Invertible, Stationary, interval, parameter, variance_parameter
from jaxpred.processes.conversion import fractional_noise_acvf
from jaxpred.processes.process import Process
from jaxpred.recursions.arma_acvf import solve_difference_equation, wold_weights
from jaxpred.recursions.polynomials import autocorrelate, autoregress, monic
from jaxpred.recursions.rounding import nan_unless


class ARFIMA(Process):
    """An ARMA process driven by fractional noise (1 − B)^(−d)·e. It has long memory if d > 0.

    >>> round(float(ARFIMA(d=0.25).acvf(2)[1] / ARFIMA(d=0.25).acvf(1)[0]), 4)  # d / (1 − d)
    0.3333
    """

    d: Any = interval(-0.5, 0.5, 0.2)
    ar: Any = parameter(Stationary(), ())
    ma: Any = parameter(Invertible(), ())
    sigma2: Any = variance_parameter()

    def acvf(self, n: int) -> Array:
        d, ar, ma = self._arrays()
        p, q = len(ar), len(ma)
        lags = max(n + q, p + 1)
        noise = fractional_noise_acvf(d, lags + p)
        acvf = noise[:lags]
        if p:
            # The covariances of the noise with the AR-filtered series obey the AR recursion in
            # reverse time, and then force the usual difference equation.
            cross = autoregress(ar, acvf[::-1], _far_cross_covariances(d, ar, noise[lags:], lags))[::-1]
            acvf = solve_difference_equation(ar, cross)
        weights = autocorrelate(monic(ma))
        smoothed = sum(weights[abs(j)] * acvf[np.abs(np.arange(n) + j)] for j in range(-q, q + 1))
        return nan_unless(self._is_valid(), self.sigma2 * smoothed)

    def spectrum(self, omega: ArrayLike) -> Array:
        d, ar, ma = self._arrays()
        omega = jnp.asarray(omega)
        memory = jnp.abs(2 * jnp.sin(omega / 2)) ** (-2 * d)
        return nan_unless(self._is_valid(), self.sigma2 * memory * unit_spectrum(ar, ma, omega))

    def psi(self, n: int) -> Array:
        d, ar, ma = self._arrays()
        lags = jnp.arange(1, n, dtype=d.dtype)
        fractional = monic(jnp.cumprod((lags - 1 + d) / lags))
        smoothed = jnp.convolve(fractional, monic(ma))[1:n]
        return nan_unless(self._is_valid(), wold_weights(ar, smoothed, n))

    def _arrays(self) -> list[Array]:
        return [jnp.asarray(value, self._dtype()) for value in (self.d, self.ar, self.ma)]


def _far_cross_covariances(d: Array, ar: Array, noise: Array, first: int) -> Array:
    """Σ_j ψ(j)·g(k + j) from lag k = `first` on, for the weights ψ of 1/φ and the noise's acvf g.

    g(k) is a Beta integral, (sin πd / π)·∫ x^(k+d−1)·(1 − x)^(−2d) dx, so the infinite sum is the
    same integral with 1/φ(x) inside. That needs no roots and no truncation. With x = exp(−eᵘ) the
    trapezoid rule in u is accurate to rounding, once the value at x = 1 is taken out.
    """
    step = 0.25
    s = jnp.asarray(np.exp(np.arange(-36, 4, step)), d.dtype)
    fall = jnp.expm1(-s[:, None] * jnp.arange(1, len(ar) + 1)) @ ar  # φ(1) − φ(x)
    at_one = 1 - ar.sum()
    integrand = step * s * (-jnp.expm1(-s)) ** (-2 * d) * fall / (at_one * (at_one - fall))
    decay = jnp.exp(-(first + jnp.arange(len(ar))[:, None] + d) * s)
    return noise / at_one + jnp.sin(jnp.pi * d) / jnp.pi * (decay @ integrand)
