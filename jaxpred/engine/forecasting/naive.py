"""The fallback for a series that has no model: its last value, with a random walk's errors."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.contract.answers import Future
from jaxpred.contract.device import map_tiles, take
from jaxpred.contract.screening import Series
from jaxpred.engine.forecasting.mixture import Mixture
from jaxpred.engine.series.adjustment import times
from jaxpred.engine.specification import Specification
from jaxpred.recursions.rounding import root


def forecast(spec: Specification, series: Series, wanted: Array, future: Future) -> Mixture:
    """The naive forecast of the series that are `wanted`, as a mixture of one member."""
    lanes = spec.device.lanes(len(wanted), 8 * series.values.shape[1])
    last, since, sigma = map_tiles(lambda rows: jax.vmap(_random_walk)(take(series, rows)), wanted, lanes)
    std = sigma[:, None] * jnp.sqrt((since[:, None] + future.steps + 1).astype(sigma.dtype))
    one = jnp.ones((len(wanted), 1, 1), std.dtype)
    return Mixture(one, one < 0, jnp.broadcast_to(last[:, None], std.shape)[:, None], std[:, None])


def _random_walk(series: Series) -> tuple[Array, Array, Array]:
    """Find one series' last value, the steps since, and the deviation of a step, which is zero with no step seen."""
    time = times(series.seen)
    latest = lax.cummax(jnp.where(series.seen, time, series.start))
    before = jnp.concatenate([latest[:1], latest[:-1]])
    changes = jnp.where(series.seen, series.values - series.values[before], 0)
    size = jnp.maximum(lax.stop_gradient(jnp.abs(changes).max()), jnp.finfo(changes.dtype).tiny)
    squares = jnp.square(changes / size) / jnp.maximum(time - before, 1)
    sigma = size * root(squares.sum() / jnp.maximum(series.observed - 1, 1))
    return series.values[latest[-1]], time[-1] - latest[-1], sigma
