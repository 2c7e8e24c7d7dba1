"""The distribution of a series' own amounts, and where a forecast lies in it.

A machine is on or off, and traffic flows or stands. The linear forecast of such a series lies between its states, where
no value ever does. So the network can also name its quantiles as ranks among the history's amounts.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.arrays import AnyArray
from jaxpred.auto.fitting import State
from jaxpred.auto.settings import SETTINGS

LEVELS = np.linspace(0, 1, 2 * SETTINGS.cycles + 1, dtype=np.float32)
_AGES = np.linspace(0, 1, 2 * SETTINGS.cycles**2, endpoint=False, dtype=np.float32) ** 2  # shares of the history


def quantiles(state: State) -> Array:
    """(levels,), on the series' scale. They are of a sample of its amounts, in which the latest count most.

    The effects of the calendar and of regressors are taken out, so that a rare day is not drawn back among the others.
    """
    cleaned, sold = state.cleaned, state.series.sold
    places = len(state.scaled) - 1 - (_AGES * state.series.span.astype(_AGES.dtype)).astype(jnp.int32)
    values, weights = (
        (cleaned.rest + sold * cleaned.effects.steps)[places],
        jnp.where(sold[places], 1, np.float32(1e-4)),
    )
    ranks = ((values <= values[:, None]) * weights).sum(1) / weights.sum()  # counting is far faster than sorting
    return jnp.where(ranks >= LEVELS.clip(1e-3, 1 - 1e-3)[:, None], values, jnp.inf).min(1)


def rank_of(quantiles: Array, values: AnyArray) -> Array:
    """The share of the amounts below each value, on straight lines between the quantiles, which are the last axis."""
    middles, gaps = (quantiles[..., 1:] + quantiles[..., :-1]) / 2, jnp.diff(quantiles) + 1e-3
    return ((values[..., None] - middles) / gaps + 0.5).clip(0, 1).mean(-1)


def at_rank(quantiles: Array, ranks: Array) -> Array:
    """(..., knots) from (..., levels) and (..., knots): the inverse of `rank_of`."""
    shares = ((ranks[..., None] - LEVELS[:-1]) / LEVELS[1]).clip(0, 1)
    return quantiles[..., :1] + (shares * jnp.diff(quantiles)[..., None, :]).sum(-1)


def features(quantiles: Array, guesses: Array) -> Array:
    """Each of the (guesses, steps) as a rank and as a place in the usual range; then the distribution's shape."""
    middle, size = (quantiles[-2] + quantiles[1]) / 2, (quantiles[-2] - quantiles[1]) / 2
    size += (quantiles[-1] - quantiles[0]) / 100 + jnp.finfo(size.dtype).eps ** 0.5
    own, places = (((part - middle) / size).astype(jnp.float32) for part in (quantiles, guesses))
    shape = jnp.concatenate([own[::2], 4 * rank_of(own, np.array([-0.5, 0, 0.5], np.float32)) - 2])
    return jnp.concatenate([places, 4 * rank_of(own, places) - 2, shape[:, None] + 0 * places[0]])
