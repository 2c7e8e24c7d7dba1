"""Quantiles, moments and sample paths of the forecast distribution.

A step is zero with some chance. Otherwise it is an amount, whose quantile is a broken line in the normal score.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxpred.auto.learnt.network import KNOTS
from jaxpred.basics.arrays import Floats
from jaxpred.recursions import native
from jaxpred.recursions.rounding import root

SCORES = np.linspace(-4, 4, 41)  # at which moments are summed
MASSES = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()


class Ladder(NamedTuple):
    """The distribution of each coming step of one series."""

    knots: Array  # (knots, steps), the amount's quantiles at `KNOTS`
    chance: Array  # (steps,), of a zero
    least: Array  # amount
    most: Array  # amount
    whole: Array  # whether amounts are whole numbers


class Dependence(NamedTuple):
    """How the coming steps of one series go together."""

    response: Array  # (reach,), of the coming amounts to the next innovation
    clustering: Array  # the correlation of any two steps' scores for a zero


def between_knots(knots: Array, scores: Array) -> Array:
    """The broken line through (knots, steps) at these normal scores (..., 1 or steps). Its ends go straight on."""
    places = np.array(KNOTS, knots.dtype)
    slopes = jnp.diff(knots, axis=0) / np.diff(places)[:, None]
    starts, ends = (
        np.append(-np.inf, places[1:-1]).astype(knots.dtype),
        np.append(places[1:-1], np.inf).astype(knots.dtype),
    )
    return knots[0] + (slopes * (scores[..., None, :].clip(starts[:, None], ends[:, None]) - places[:-1, None])).sum(-2)


def lines(scores: Floats) -> Floats:
    """(scores, knots): the same broken line at fixed scores, as a matrix."""
    lower = np.searchsorted(KNOTS[1:-1], scores)
    below, above = np.eye(len(KNOTS))[[lower, lower + 1]]
    return below + ((scores - KNOTS[lower]) / np.diff(KNOTS)[lower])[:, None] * (above - below)


def amounts(ladder: Ladder, unlimited: Array) -> Array:
    """Values of the broken line as amounts: within the limits, and rounded. The gradient leaves the rounding out."""
    found = jnp.maximum(unlimited, ladder.least)
    found = jnp.where(ladder.whole, lax.stop_gradient(jnp.round(found)) + (found - lax.stop_gradient(found)), found)
    return jnp.minimum(found, ladder.most)


def quantiles(ladder: Ladder, probabilities: Array) -> Array:
    """(probabilities, steps). The zeros come between the amounts below zero, if any may be, and the others."""
    eps, probabilities = jnp.finfo(ladder.chance.dtype).eps, probabilities[:, None]
    among_amounts = jnp.stack([probabilities + 0 * ladder.chance, probabilities - ladder.chance]) / (
        1 - ladder.chance
    ).clip(eps)
    low, high = amounts(ladder, between_knots(ladder.knots, native.once(ndtri(among_amounts.clip(eps, 1 - eps)))))
    is_low = (low < 0) & (among_amounts[0] < 1)
    return jnp.where(is_low, low, jnp.where(among_amounts[1] > 0, high.clip(0), 0))


def moments(ladder: Ladder) -> tuple[Array, Array]:
    """(steps,): the mean and the standard deviation.

    The network learns counts as spread evenly over their unit, so their mean is that of the line before rounding.
    """
    masses, chance = MASSES.astype(ladder.knots.dtype), ladder.chance
    line = lines(SCORES).astype(masses.dtype) @ ladder.knots
    values = amounts(ladder, line)
    unrounded = jnp.where(ladder.whole, line.clip(ladder.least - 0.5, ladder.most + 0.5), values)
    mean = jnp.minimum(jnp.maximum((masses[:, None] * unrounded).sum(0), ladder.least), ladder.most)
    unit = lax.stop_gradient(jnp.abs(ladder.knots).max(0).clip(jnp.finfo(mean.dtype).tiny))  # squares may underflow
    variance = (masses[:, None] * ((values - mean) / unit) ** 2).sum(0) + chance * (mean / unit) ** 2
    return (1 - chance) * mean, unit * root((1 - chance) * variance)


def paths(
    ladder: Ladder, steps: Array, dependence: Dependence, key: Array, count: int, tie: Callable[[Array], Array]
) -> Array:
    """(count, steps): the steps' distributions, joined by a Gaussian copula with the linear predictor's correlations.

    Zeros are drawn apart, from scores of their own. `tie` gives both kinds of noise their common part.
    """
    (response, clustering), reach, dtype = dependence, len(dependence.response), ladder.chance.dtype
    own = jax.random.normal(key, (2, count, reach + 1), dtype)
    noise, luck = tie(own[..., 1:])
    errors = jnp.fft.irfft(jnp.fft.rfft(noise, 2 * reach) * jnp.fft.rfft(response, 2 * reach))
    scores = (errors[:, :reach] * lax.rsqrt(jnp.cumsum(response**2)))[:, steps]
    luck = root(clustering) * own[1, :, :1] + root(1 - clustering) * luck[:, steps]
    return jnp.where(luck < ndtri(ladder.chance), 0, amounts(ladder, between_knots(ladder.knots, scores)))
