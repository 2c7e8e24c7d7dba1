"""A local level through one series, which whitens it and fills its gaps in."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.recursions import loops

_GAINS = np.array([0.01, 0.03, 0.08, 0.17, 0.3, 0.5, 0.75, 1.0])


def predictions(values: Array, seen: Array, gain: Array) -> tuple[Array, Array]:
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
    """The gain of a fixed grid that gives the series the highest likelihood."""
    values, gains = lax.stop_gradient(values)[:, None], jnp.asarray(_GAINS, values.dtype)
    levels, precisions = predictions(values, seen, gains)
    squares = (precisions * (values - levels) ** 2).sum(0) + jnp.finfo(values.dtype).tiny
    logdet = -jnp.log(jnp.where(precisions > 0, precisions, 1)).sum(0)
    return gains[jnp.argmin((seen.sum() - 1) * jnp.log(squares) + logdet)]


def filled(values: Array, seen: Array, gain: Array) -> Array:
    """A gap gets its prediction. A value from both sides would let a model peek at what follows."""
    return jnp.where(seen, values, predictions(values, seen, gain)[0])
