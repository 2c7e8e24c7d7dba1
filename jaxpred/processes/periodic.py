"""A pattern that repeats."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxpred.processes.constraints import positive, variance_parameter
from jaxpred.processes.process import Process
from jaxpred.recursions.rounding import nan_unless


class Periodic(Process):
    """γ(k) = variance·exp(−2·sin²(πk / period) / length²). The shorter the length, the more detail the pattern has.

    Alone it repeats exactly, and so has no likelihood. Multiply it by a slow process for a season that drifts, or add
    noise. A fit seldom finds a period from afar, so fix one that is known.

    >>> round(float(Periodic(period=4.0).acvf(5)[4]), 4)
    1.0
    """

    period: Any = positive(12.0)
    length: Any = positive(1.0)
    variance: Any = variance_parameter()

    def acvf(self, n: int) -> Array:
        distance = jnp.sin(jnp.pi * jnp.arange(n, dtype=self._dtype()) / self.period) / self.length
        return nan_unless(self._is_valid(), self.variance * jnp.exp(-2 * distance**2))
