"""The Matérn process, observed at whole time steps."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from jaxpred.processes.constraints import interval, positive, variance_parameter
from jaxpred.processes.process import Process
from jaxpred.recursions.polynomials import monic
from jaxpred.recursions.rounding import nan_unless

_NODES = 96
_ALIASES = 8  # on either side, summed one by one


class Matern(Process):
    """γ(k) = variance·2^(1−ν)/Γ(ν)·x^ν·K_ν(x), with x = √(2ν)·k / length and ν the smoothness.

    The smoothness is fitted like any parameter unless it is fixed. At ½ the process is an AR(1).

    >>> round(float(Matern(length=2.0, smoothness=0.5).acvf(3)[2]), 4)  # exp(−1)
    0.3679
    """

    length: Any = positive(1.0)
    smoothness: Any = interval(0.0, 20.0, 1.5)
    variance: Any = variance_parameter()

    def acvf(self, n: int) -> Array:
        nu = jnp.asarray(self.smoothness, self._dtype())
        x = (jnp.sqrt(2 * nu) / self.length * jnp.arange(1, max(n, 1), dtype=nu.dtype))[:, None]
        # K_ν(x) = ∫ exp(−x·cosh t)·cosh(νt) dt, whose trapezoid sum is differentiable in ν. The range
        # ends where the integrand has fallen by e⁻⁴⁰.
        step = jnp.arccosh(1 + (40 + 4 * nu) / x) / _NODES
        t = step * (jnp.arange(_NODES, dtype=nu.dtype) + 0.5)
        logs = nu * jnp.log(x / 2) - gammaln(nu) - x * jnp.cosh(t)
        correlation = (step * (jnp.exp(logs + nu * t) + jnp.exp(logs - nu * t))).sum(1)
        return nan_unless(self._is_valid(), self.variance * monic(correlation)[:n])

    def spectrum(self, omega: ArrayLike) -> Array:
        """The continuous process's density, summed over every frequency that whole time steps confuse with ω.

        A Fourier sum of the autocovariance would take a thousand times as long, and would lose the
        high frequencies of a smooth process to rounding.
        """
        nu, omega = jnp.asarray(self.smoothness, self._dtype()), jnp.asarray(omega, self._dtype())
        rate, omega = jnp.sqrt(2 * nu) / self.length, omega - 2 * np.pi * jnp.round(omega / (2 * np.pi))
        aliases = omega[..., None] + 2 * np.pi * jnp.arange(-_ALIASES, _ALIASES + 1, dtype=nu.dtype)
        total = _continuous(aliases, rate, nu).sum(-1) + _far_aliases(omega, rate, nu)
        size = jnp.exp(gammaln(nu + 0.5) - gammaln(nu)) / np.pi**0.5
        return nan_unless(self._is_valid(), self.variance * size * total)

    def _recursion(self) -> Array | None:
        """At ν = p − ½, γ(k) is a polynomial times ρᵏ, which (1 − ρB)ᵖ removes. ν must be known while compiling."""
        nu = self.smoothness
        if type(self) is not Matern or isinstance(nu, jax.core.Tracer) or np.ndim(nu) or nu not in (0.5, 1.5, 2.5):
            return None
        order, rate = round(float(nu) + 0.5), math.sqrt(2 * float(nu)) / jnp.asarray(self.length, float)
        return jnp.stack([math.comb(order, k) * (-1) ** k * jnp.exp(-k * rate) for k in range(order + 1)])


def _continuous(omega: Array | float, rate: Array, nu: Array) -> Array:
    return jnp.exp(-(nu + 0.5) * jnp.log1p((omega / rate) ** 2)) / rate


def _far_aliases(omega: Array, rate: Array, nu: Array) -> Array:
    """The rest of the sum, by Euler and Maclaurin: an integral from the edge on, and two derivatives there."""
    edge, power = (2 * _ALIASES + 1) * np.pi, nu + 0.5
    # With frequency = rate·sinh t the integrand is cosh(t)^(−2ν). Nodes that spread exponentially suit every ν.
    step = 0.125
    u = np.arange(-3.25, 24, step)
    beyond = np.exp(u - np.exp(-u))
    t = jnp.arcsinh(edge / rate) + beyond.astype(nu.dtype)
    weights = (step * beyond * (1 + np.exp(-u))).astype(nu.dtype)
    integral = (weights * jnp.exp(-2 * nu * (jnp.logaddexp(t, -t) - math.log(2)))).sum()

    square = rate**2 + edge**2
    first = -2 * power * edge / square * _continuous(edge, rate, nu)
    third = first * 2 * (power + 1) / square * (2 * (power + 2) * edge**2 / square - 3)
    first_share = np.pi**2 / 6 - omega**2 / 2
    third_share = np.pi**2 * omega**2 / 12 - omega**4 / 24 - 7 * np.pi**4 / 360
    return (integral + first * first_share + third * third_share) / np.pi
