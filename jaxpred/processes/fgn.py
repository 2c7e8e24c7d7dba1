"""Fractional Gaussian noise."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from jaxpred.processes.constraints import interval, variance_parameter
from jaxpred.processes.process import Process
from jaxpred.recursions.rounding import nan_unless


class FGN(Process):
    """The increments of fractional Brownian motion: long memory if hurst > ½, white noise at ½.

    >>> round(float(FGN(hurst=0.75).acvf(2)[1]), 4)  # √2 − 1
    0.4142
    """

    hurst: Any = interval(0.0, 1.0, 0.7)
    variance: Any = variance_parameter()

    def acvf(self, n: int) -> Array:
        # ((k + 1)^2H − 2k^2H + (k − 1)^2H) / 2, arranged so that far lags do not cancel to nothing.
        power = 2 * jnp.asarray(self.hurst, self._dtype())
        lags = jnp.arange(2, max(n, 2), dtype=power.dtype)
        even, odd = power * jnp.log1p(-1 / lags**2) / 2, power * jnp.arctanh(1 / lags)
        far = lags**power * (jnp.expm1(even) + 2 * jnp.exp(even) * jnp.sinh(odd / 2) ** 2)
        near = jnp.stack([jnp.ones_like(power), 2 ** (power - 1) - 1])
        return nan_unless(self._is_valid(), self.variance * jnp.concatenate([near, far])[:n])

    def spectrum(self, omega: ArrayLike) -> Array:
        power = 2 * jnp.asarray(self.hurst, self._dtype()) + 1
        turns = jnp.abs(jnp.asarray(omega)) / (2 * jnp.pi)
        turns = jnp.abs(turns - jnp.round(turns))
        others = _hurwitz_zeta(power, jnp.stack([1 + turns, 1 - turns])).sum(0)
        aliased = jnp.sinc(turns) ** 2 * (turns ** (2 - power) + turns**2 * others)
        size = 2 * jnp.pi * jnp.sin(jnp.pi * self.hurst) * jnp.exp(gammaln(power)) * (2 * jnp.pi) ** -power
        return nan_unless(self._is_valid(), self.variance * size * aliased)


def _hurwitz_zeta(power: Array, offset: Array) -> Array:
    """Σ_j (offset + j)^(−power), by Euler-Maclaurin. JAX's own has no derivative in the power."""
    terms, bernoulli = 4, (1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160)
    end = offset + terms
    # The terms are arrays, not written out, or second derivatives would take seconds to compile.
    rising = jnp.cumprod(power + jnp.arange(2 * len(bernoulli) - 1))[::2]
    odd_powers = jnp.stack([coef / end ** (2 * order + 1) for order, coef in enumerate(bernoulli)])
    tail = end / (power - 1) + 0.5 + jnp.tensordot(rising, odd_powers, 1)
    powers = jnp.exp(-power * jnp.log(jnp.stack([offset + j for j in range(terms + 1)])))
    return powers[:-1].sum(0) + tail * powers[-1]
