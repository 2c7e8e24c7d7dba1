"""What the engine needs to know about a family of stationary processes."""

import functools
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.basics.arrays import AnyArray, Floats
from jaxpred.inference.marquardt import Evaluation
from jaxpred.recursions.sweep import Recursion


class Origin(NamedTuple):
    """A filter's end state, from which forecasts run on. It is for unit scale, with lanes last."""

    ar: Array  # (p,), which carries each sequence beyond its entries
    states: Array  # (size, 1 + c): the state's mean, then the factor of its uncertainty from gaps
    past: Array | None  # (past, 1 + c), the same for the latest values, latest first, if the filter holds them
    gain: Array  # (size,), as in `ErrorFactors` from the second step on
    change: Array  # (size,)
    first: Array  # (), the gain at the first step
    variance: Array  # (), one over the precision


class Family(Protocol):
    """A pytree. Parameters are a vector of `size` entries, with any batch axes after it."""

    @property
    def size(self) -> int: ...

    @property
    def scale_free(self) -> bool:
        """Whether the variance is solved for in closed form, and so is not in the vector."""

    @property
    def memory(self) -> int | None:
        """The longest lag of its filter; None if the filter needs every lag, and so costs O(n²)."""

    @property
    def bins(self) -> int:
        """The fewest frequencies that show the shape of its spectra."""

    def limit(self, dtype: str) -> Floats:
        """(size,): each entry stays within plus or minus this."""

    def starts(self) -> AnyArray:
        """(starts, size): where to begin searching."""

    def state_numbers(self, lags: int, gaps: int, past: int) -> int:
        """The size of one filter's state."""

    def whittle(self, params: Array, periodogram: Array, count: Array) -> Evaluation:
        """Whittle's deviance for 2π times a periodogram, (frequencies, lanes), on the midpoint grid."""

    def recursion(self, params: Array, lags: int, gaps: int, integration: Array) -> Recursion:
        """A filter that will see or forecast `lags` values. With gaps it undoes the differences itself."""

    def spectrum(self, params: Array, size: int) -> Array:
        """On the midpoint grid, for one vector and unit scale."""

    def acvf(self, params: Array, n: int) -> Array:
        """For one vector and unit scale."""

    def settled_variance(self, state: Any) -> Array | float:
        """The one-step variance that the filter tends to, for unit scale."""

    def origin(self, params: Array, state: Any) -> Origin: ...

    def named(self, params: AnyArray, sigma: AnyArray, free: AnyArray) -> dict[str, AnyArray]:
        """The parameters as users know them; NaN where a masked model lacks one."""


def for_each(function: Any, params: Array) -> Array:
    """Map a function of one vector over the batch axes, and keep them last."""
    for _ in range(params.ndim - 1):
        function = jax.vmap(function, in_axes=-1, out_axes=-1)
    return function(params)


def once_begun(observe: Any, state: Any, system: Any, value: Array, begun: Array) -> tuple[Any, Any]:
    """A filter's step, which leaves the state alone until its series has begun."""
    following, innovation = observe(state, system, value)
    return jax.tree.map(functools.partial(jnp.where, begun), following, state), innovation
