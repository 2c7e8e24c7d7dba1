"""A local level through one series, which whitens it, shows its outliers and fills its gaps in."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.engine.series.adjustment import times
from jaxpred.recursions import loops

_GAINS = np.array([0.01, 0.03, 0.08, 0.17, 0.3, 0.5, 0.75, 1.0])
_REACH = 4  # of the running median: a dip can last this long, and a step shows from its third value
_FAR = 5.5  # standard deviations


def local_level(values: Array, seen: Array, gain: Array) -> tuple[Array, Array]:
    """Kalman's one-step predictions of (width, ...), and one over their variances; zero where there is no error.

    `gain` is the one that the filter settles at, where that variance is one.
    """

    def step(carry: tuple[Array, Array], now: tuple[Array, Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        (level, variance), (value, seen) = carry, now
        begun = variance > 0
        precision = jnp.where(seen & begun, 1 / jnp.where(begun, variance + 1 - gain, 1), 0)
        share = jnp.where(begun, variance * precision, seen)
        variance = jnp.where(seen, share * (1 - gain), variance) + jnp.where(seen | begun, gain**2, 0)
        return (level + share * (value - level), variance), (level, precision)

    return loops.scan(step, (0 * gain * values[0], 0 * gain), (values, seen), unroll=2)[1]


def likeliest_gain(values: Array, seen: Array) -> Array:
    values, gains = lax.stop_gradient(values)[:, None], jnp.asarray(_GAINS, values.dtype)
    levels, precisions = local_level(values, seen, gains)
    squares = (precisions * (values - levels) ** 2).sum(0) + jnp.finfo(values.dtype).tiny
    logdet = -jnp.log(jnp.where(precisions > 0, precisions, 1)).sum(0)
    return gains[jnp.argmin((seen.sum() - 1) * jnp.log(squares) + logdet)]


def outliers(
    rest: Array, seen: Array, usable: Array, known: Array, lags: list[int], least_share: Array | float = 0
) -> Array:
    """The values that are far from the median of their neighbours on every `usable` scale of (scales, width).

    What also shows a season's `lags` away is no outlier. The `known` ones do not count towards the spread.
    An outlier has at least this share of the largest deviation.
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
    largest = jnp.where(seen, deviation, 0).max(1, keepdims=True)
    rounding = jnp.finfo(rest.dtype).eps ** 0.4 * jnp.where(seen, jnp.abs(rest), 0).max(1, keepdims=True)
    far = deviation > jnp.maximum(jnp.maximum(_FAR * usual + rounding, 2 * echo), least_share * largest)
    return seen & (far | ~usable[:, None]).all(0) & (count > 2 * _REACH + 1)


def filled(values: Array, seen: Array, gain: Array) -> Array:
    """A gap gets its prediction. A value from both sides would let a model peek at what follows."""
    return jnp.where(seen, values, local_level(values, seen, gain)[0])
