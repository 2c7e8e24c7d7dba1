"""Autoregressive moving-average processes."""

from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxpred.processes.constraints import Invertible, Stationary, parameter, variance_parameter
from jaxpred.processes.process import Process
from jaxpred.recursions import arma_acvf
from jaxpred.recursions.polynomials import monic
from jaxpred.recursions.rounding import nan_unless


class ARMA(Process):
    """X[t] = Σ ar[i]·X[t − i] + e[t] + Σ ma[j]·e[t − j], where e has variance sigma2.

    If the AR part is not stationary, everything computed from the process is NaN.

    >>> ARMA(ar=[0.5], sigma2=3.0).acvf(3).tolist()
    [4.0, 2.0, 1.0]
    """

    ar: Any = parameter(Stationary(), ())
    ma: Any = parameter(Invertible(), ())
    sigma2: Any = variance_parameter()

    def acvf(self, n: int, method: Literal["linear", "psi", "roots"] = "linear") -> Array:
        """Lags 0 to n − 1, by one of the methods of Wignes (2023). "roots" does not run under jit."""
        ar, ma = self._coefficients()
        valid = self._is_valid()
        if method == "linear":
            unit = arma_acvf.by_linear_system(ar, ma, n)
        elif method == "psi":
            unit = arma_acvf.by_wold_weights(ar, ma, n)
        elif method == "roots":
            on_host = arma_acvf.by_roots(np.asarray(ar, float), np.asarray(ma, float), n) if valid else np.zeros(n)
            unit = jnp.asarray(on_host, ar.dtype)
        else:
            raise ValueError(f'Unknown method "{method}". Use "linear", "psi" or "roots".')
        return nan_unless(valid, self.sigma2 * unit)

    def spectrum(self, omega: ArrayLike) -> Array:
        ar, ma = self._coefficients()
        return nan_unless(self._is_valid(), self.sigma2 * unit_spectrum(ar, ma, jnp.asarray(omega)))

    def psi(self, n: int) -> Array:
        """The first n weights in X[t] = Σ psi[j]·e[t − j]: the Wold weights if the MA part is invertible."""
        return nan_unless(self._is_valid(), arma_acvf.wold_weights(*self._coefficients(), n))

    def _coefficients(self) -> tuple[Array, Array]:
        return jnp.asarray(self.ar, self._dtype()), jnp.asarray(self.ma, self._dtype())


def unit_spectrum(ar: Array, ma: Array, omega: Array) -> Array:
    """|θ(exp(iω))|² / (2π·|φ(exp(iω))|²)."""

    def gain(coefs: Array) -> Array:
        angles = omega[..., None] * jnp.arange(len(coefs) + 1, dtype=coefs.dtype)
        return (jnp.cos(angles) @ monic(coefs)) ** 2 + (jnp.sin(angles) @ monic(coefs)) ** 2

    return gain(ma) / (2 * jnp.pi * gain(-ar))
