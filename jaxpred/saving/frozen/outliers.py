"""The outliers of a fit saved by 0.2.0."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.engine.series.adjustment import times

_REACH = 4  # of the running median: a dip can last this long, and a step shows from its third value
_FAR = 5.5  # standard deviations


def find(rest: Array, seen: Array, usable: Array, known: Array, lags: list[int]) -> Array:
    """The values that are far from the median of their neighbours on every `usable` scale of (scales, width).

    What also shows a season's `lags` away is no outlier. The `known` ones do not count towards the spread.
    """
    rest, time, count = lax.stop_gradient(rest), times(rest), seen.sum()
    places = jnp.cumsum(seen) - 1
    packed = jnp.zeros_like(rest).at[:, jnp.where(seen, places, len(time))].set(rest, mode="drop")
    near = places + np.arange(-_REACH, _REACH + 1)[:, None]
    window = packed[:, jnp.abs(count - 1 - jnp.abs(count - 1 - jnp.abs(near)))]  # mirrored at the ends
    below = sum((window[:, [index]] <= window).astype(jnp.int32) for index in range(2 * _REACH + 1))
    signed = jnp.where(seen, rest - jnp.where(below > _REACH, window, jnp.inf).min(1), 0)
    deviation, echo = jnp.abs(signed), jnp.zeros_like(signed)
    for lag in (lag for lag in lags if lag < len(time)):
        padded = jnp.pad(signed, ((0, 0), (lag, lag)))
        echo = jnp.maximum(
            echo, jnp.maximum(jnp.sign(signed) * padded[:, 2 * lag :], jnp.sign(signed) * padded[:, : -2 * lag])
        )

    def spread(sizes: Array) -> Array:
        return 1.25 * jnp.where(seen & ~known, sizes, 0).sum(1, keepdims=True) / (seen & ~known).sum().clip(1)

    # At an end the median lags behind a wandering series, by about two steps.
    step = spread(jnp.abs(rest - window[:, _REACH - 1]))
    usual = jnp.maximum(spread(deviation), step * jnp.where(places >= count - 2, 1, 0.7).astype(rest.dtype))
    rounding = jnp.finfo(rest.dtype).eps ** 0.4 * jnp.where(seen, jnp.abs(rest), 0).max(1, keepdims=True)
    far = deviation > jnp.maximum(_FAR * usual + rounding, 2 * echo)
    return seen & (far | ~usable[:, None]).all(0) & (count > 2 * _REACH + 1)
