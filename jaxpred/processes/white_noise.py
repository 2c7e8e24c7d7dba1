"""Uncorrelated noise."""

from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxpred.processes.constraints import variance_parameter
from jaxpred.processes.process import Process
from jaxpred.recursions.rounding import nan_unless


class WhiteNoise(Process):
    """No memory at all. Add it to another process to model measurement error.

    >>> WhiteNoise(variance=2.0).acvf(3).tolist()
    [2.0, 0.0, 0.0]
    """

    variance: Any = variance_parameter()

    def acvf(self, n: int) -> Array:
        return nan_unless(self._is_valid(), self.variance * (jnp.arange(n) == 0).astype(self._dtype()))

    def spectrum(self, omega: ArrayLike) -> Array:
        flat = jnp.ones_like(omega, jnp.result_type(omega, self._dtype()))
        return nan_unless(self._is_valid(), self.variance * flat / (2 * jnp.pi))

    def psi(self, n: int) -> Array:
        return (jnp.arange(n) == 0).astype(self._dtype())

    def _recursion(self) -> Array | None:
        return jnp.ones(1, self._dtype()) if type(self) is WhiteNoise else None
