"""A cycle whose phase and size wander."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxpred.processes.constraints import interval, variance_parameter
from jaxpred.processes.process import Process
from jaxpred.recursions.rounding import nan_unless


class DampedCycle(Process):
    """γ(k) = variance·dampingᵏ·cos(frequency·k). The cycle's period is 2π / frequency.

    >>> round(float(DampedCycle(frequency=jnp.pi / 2, damping=0.5).acvf(3)[2]), 4)
    -0.25
    """

    frequency: Any = interval(0.0, jnp.pi, 0.6)
    damping: Any = interval(0.0, 1.0, 0.7)
    variance: Any = variance_parameter()

    def acvf(self, n: int) -> Array:
        lags = jnp.arange(n, dtype=self._dtype())
        shape = jnp.exp(lags * jnp.log(self.damping)) * jnp.cos(self.frequency * lags)
        return nan_unless(self._is_valid(), self.variance * shape)

    def spectrum(self, omega: ArrayLike) -> Array:
        def peak(distance: Array) -> Array:
            return (1 - self.damping**2) / ((1 - self.damping) ** 2 + 4 * self.damping * jnp.sin(distance / 2) ** 2)

        omega = jnp.asarray(omega)
        peaks = peak(omega - self.frequency) + peak(omega + self.frequency)
        return nan_unless(self._is_valid(), self.variance * peaks / (4 * jnp.pi))
