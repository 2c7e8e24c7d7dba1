"""The Schur filter through missing values, for any stationary process.

A gap is an innovation that was never seen. The state's dependence on those unseen innovations is
kept as a square-root factor with one column a gap, and each later observation narrows it. A step
costs O(size·gaps), and no n × n matrix appears.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.recursions import schur
from jaxpred.recursions.schur import Filter, Innovation


class GappyFilter(NamedTuple):
    filter: Filter  # its state is the mean given the values seen
    spread: Array  # (size, gaps); spread·spreadᵀ is the state's covariance given those values


def start(current: Filter, gaps: int) -> GappyFilter:
    """Make room for at most `gaps` missing values."""
    size, *batch = current.state.shape
    return GappyFilter(current, jnp.zeros((size, gaps, *batch), current.state.dtype))


def observe(current: GappyFilter, ar: Array, value: Array) -> tuple[GappyFilter, Innovation]:
    """Take in one observation, which is NaN if it is missing."""
    inner, spread = current
    seen = ~jnp.isnan(value)
    error = jnp.where(seen, value - inner.state[0], 0)
    loading = jnp.where(seen, spread[0], 0)
    variance = inner.variance + (loading * loading).sum(0)
    precision = 1 / inner.variance

    spread = schur.transition(spread, ar[:, None]) - inner.gain[:, None] * (loading * precision)
    covariance = (spread * loading).sum(1)  # of the next state with this error, through the gaps
    narrowed = spread - covariance[:, None] * (loading / (variance + jnp.sqrt(variance * inner.variance)))
    widened = jnp.concatenate([(inner.gain * jnp.sqrt(precision))[:, None], spread[:, :-1]], axis=1)

    inner = schur.advance(inner, ar, error, precision)
    inner = inner._replace(state=inner.state + covariance * (error / variance))
    weight = lax.rsqrt(variance)
    return GappyFilter(inner, jnp.where(seen, narrowed, widened)), Innovation(error * weight, weight, seen)
