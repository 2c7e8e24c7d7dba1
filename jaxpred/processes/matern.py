"""The Matérn process, observed at whole time steps."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jaxpred.processes.constraints import interval, positive, variance_parameter
from jaxpred.processes.process import Process
from jaxpred.recursions.polynomials import monic
from jaxpred.recursions.rounding import nan_unless

_NODES = 96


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
