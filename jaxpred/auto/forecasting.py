"""From a fitted series to the distribution of each coming step."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto import backtests, features, network, predictor
from jaxpred.auto.components import Components
from jaxpred.auto.distribution import Ladder
from jaxpred.auto.fitting import State
from jaxpred.auto.network import Network
from jaxpred.auto.series import Known, mean
from jaxpred.auto.settings import KNOTS
from jaxpred.recursions import native
from jaxpred.recursions.rounding import root

_ROUNDING = 12**-0.5  # the standard deviation of its error


class Baseline(NamedTuple):
    """The linear forecast in the data's units, and what the network sees beside it."""

    centre: Array  # (steps,)
    spread: Array  # (steps,)
    features: Array  # (steps, features)
    response: Array  # (reach,), as in `Linear`


def baseline(components: Components, state: State, known: Known, steps: Array, reach: int) -> Baseline:
    """`steps` count from 0 after the last value, and stay below `reach`."""
    series, transform, periods = state.series, state.transform, components.periods.astype(jnp.float32)
    linear, (errors, calm) = predictor.predict(state, components.acvfs, known, steps, reach), features.calm(state)
    linear, errors, calm = native.once((linear, errors, calm))
    record = native.once(backtests.record(state, linear, periods, steps))
    # The spread lies between what the latest leave-one-out errors suggest and what the backtests do.
    tested = (record.evidence * record.size / features.USUAL + calm) / (record.evidence + 1)
    factor = jnp.where(series.naive, 1, jnp.sqrt(calm * tested))
    std = native.once(linear.stds[steps] * factor)

    # On logarithms, a steep trend or a wide spread would give absurd amounts.
    powered = transform.released(linear.mean + std * np.array([[-1], [0], [1]], std.dtype))
    middle = jnp.minimum(powered[1], transform.to_power(series.values.max().clip(series.size)) + transform.room)
    powered, middle = native.once((powered, middle))
    limited = middle + (powered - powered[1]).clip(-transform.room, transform.room)
    below, centre, above = native.once(transform.from_power(limited))
    # Counts have at least the error of rounding, unless they never miss a sale and follow an exact pattern.
    half = (above - below) / 2
    grain = series.counts * jnp.where(series.zeros.any(), _ROUNDING, jnp.minimum(_ROUNDING, 4 * half))
    spread = root(half**2 + grain**2 + (jnp.finfo(half.dtype).eps * series.size) ** 2)

    ahead, unit = (steps + 1).astype(spread.dtype), std * spread / half.clip(spread * 1e-3)  # the spread on the scale
    spread, unit = native.once((spread, unit))
    whole = [
        (middle - powered[1]) / std,
        (above + below - 2 * centre) / spread,
        transform.power,
        transform.squeeze * std,
        transform.squeeze * (linear.mean - transform.middle),
        jnp.log(tested / calm),
        jnp.log(calm),
        series.floored * spread / (centre.clip(0) + spread),
        grain / spread,
        series.counts / series.size**2,
        ahead / 4,
        1 / ahead,
        4 * ahead / series.span.clip(1),
        periods[0] > 1,
        periods[1] > periods[0],
        periods[0] / 8,
        series.zeros.any(),
    ]
    rows = [
        jnp.stack([jnp.broadcast_to(row, ahead.shape).astype(jnp.float32) for row in whole]),
        record.biases * (linear.stds[steps] / unit).astype(jnp.float32),
        record.others,
        features.of_amounts(state, linear, unit, errors, periods, steps),
        features.of_changes(state, unit, periods, steps),
        features.of_analogues(state, linear, unit, steps, components.acvfs.shape[1]),
        features.of_errors(state, linear, errors, steps),
        features.of_days(state, known, unit),
        features.of_zeros(state, known, periods, steps),
    ]
    return Baseline(centre, spread, features.squashed(jnp.concatenate(rows)).T, linear.response)


def forecast(
    components: Components, weights: Network, ceiling: Array, state: State, known: Known, steps: Array, reach: int
) -> Ladder:
    """The distribution of each of these steps. A series that has never had a zero gets no chance of one."""
    series, (centre, spread, inputs, response) = state.series, baseline(components, state, known, steps, reach)
    outputs = native.once(jnp.where(series.naive, 0, weights(inputs)))
    knots = network.ladder(outputs).T * spread
    doubt = state.basis.doubt(known.exog) * jnp.abs(centre) * ~series.naive
    knots = native.once(knots + centre + np.array(KNOTS, centre.dtype)[:, None] * (root(spread**2 + doubt**2) - spread))
    chance = jnp.where(series.zeros.any(), jax.nn.sigmoid(network.log_odds(outputs)), 0).astype(centre.dtype)
    is_closed = features.never_seen(series, components.periods, steps) | features.always_zero(state, known)
    chance = jnp.where(is_closed & series.floored, 1, chance)
    least = jnp.where(series.counts & series.zeros.any(), 1, jnp.where(series.floored, 0, -jnp.inf))
    # The mean of a slow item hangs on the far tail of its amounts, which its few sales cannot show. So the tail stops
    # at the largest amount over the share of zeros, and a series with few zeros hardly feels that.
    share = mean(series.zeros.astype(centre.dtype), series.seen)
    largest = jnp.maximum(series.values.max() / jnp.where(share > 0, share, 1), knots[-4]) * state.pooled(known)
    ceiling = jnp.minimum(ceiling, jnp.where(share > 0, jnp.where(series.counts, jnp.round(largest), largest), jnp.inf))
    ladder = Ladder(knots * state.pooled(known), chance, least.astype(centre.dtype), ceiling, series.counts, response)
    return native.once(ladder)
