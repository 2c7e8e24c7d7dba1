"""What the batch kernels need to know about a family of stationary processes."""

from typing import Any, NamedTuple, Protocol

import jax
from jax import Array

from jaxpred.arrays import Flags, Floats
from jaxpred.inference.deviance import Recursion
from jaxpred.inference.marquardt import Evaluation


class Route(NamedTuple):
    """The sizes that pick a filter."""

    lags: int  # the most values that it will see or forecast
    gaps: int = 0  # room for missing values
    past: int = 0  # values that differencing looks back, when gaps keep it from being done first


class Origin(NamedTuple):
    """A filter's end state on the host, for unit scale. Series are the last axis."""

    ar: Floats  # (p,), which carries each sequence beyond its entries
    states: Floats  # (size, 1 + c): the state's mean, then the factor of its uncertainty from gaps
    past: Floats | None  # (past, 1 + c), the same for the latest values if the filter holds them
    gain: Floats  # (size,), as in `ErrorFactors` from the second step on
    change: Floats  # (size,)
    first: Floats  # (), the gain at the first step
    variance: Floats  # (), one over the precision


class Family(Protocol):
    """Parameters are a vector of `size` entries, with any batch axes after it. A family is hashable."""

    @property
    def size(self) -> int: ...

    @property
    def scale_free(self) -> bool:
        """Whether the variance is solved for in closed form, and so is not in the vector."""

    @property
    def storable(self) -> bool:
        """Whether its repr says all about it."""

    @property
    def growth(self) -> int:
        """The ratio between one padded width and the next."""

    @property
    def bins(self) -> int:
        """The fewest frequencies that show the shape of its spectra."""

    def limit(self, dtype: str) -> Floats:
        """(size,): each entry stays within plus or minus this."""

    def starts(self) -> Floats:
        """(starts, size): where to begin searching."""

    def route(self, lags: int, gaps: int, past: int) -> Route:
        """The filter for series with up to this many gaps. Few counts should give different routes."""

    def numbers_a_lane(self, route: Route) -> int:
        """The size of one filter's state."""

    def whittle(self, params: Array, periodogram: Array, count: Array) -> Evaluation:
        """Whittle's deviance for 2π times a periodogram, (frequencies, tile), on the midpoint grid."""

    def recursion(self, params: Array, route: Route, integration: Array) -> Recursion: ...

    def spectrum(self, params: Array, size: int) -> Array:
        """On the midpoint grid, for one vector and unit scale."""

    def acvf(self, params: Array, n: int) -> Array:
        """For one vector and unit scale."""

    def settled_variance(self, state: Any) -> Floats | float:
        """The one-step variance that the filter tends to, for unit scale."""

    def origin(self, params: Floats, route: Route, state: Any) -> Origin: ...

    def named(self, params: Floats, sigma: Floats, free: Flags) -> dict[str, Floats]:
        """The parameters as users know them; NaN where a masked model lacks one."""


def for_each(function: Any, params: Array) -> Array:
    """Map a function of one vector over the batch axes, and keep them last."""
    for _ in range(params.ndim - 1):
        function = jax.vmap(function, in_axes=-1, out_axes=-1)
    return function(params)
