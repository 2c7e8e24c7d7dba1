"""Small counts: a smoothed level times the profile's factors gives the mean, and negative binomials the rest.

A grid of smoothers and dispersions is averaged by likelihood. These functions take one series.
"""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln, ndtr

from jaxpred.contract.answers import Distribution
from jaxpred.contract.screening import Series
from jaxpred.recursions import loops
from jaxpred.saving.frozen.zeros import ZeroSteps, bulk, runs

_GAINS, _DAMPINGS = np.array(list(itertools.product([0.025, 0.08, 0.22], [0.995, 0.96]))).T
_SHAPES = np.array([0.1, 0.2, 0.4, 0.8, 1.5, 3, 6, 15, 100])  # the variance is mean + mean² / shape
_ANCHOR_GAINS = (0.006, 0.05)  # of the slow level that a damped one returns to; it remembers half of a short series
_LASTING = 0.8  # the share of a departure from the slow level that goes on: shelves are filled again, and offers end
_WITHDRAWN = 16.0  # a final run of zeros this many times the longest before is as likely a withdrawal as not
_LEAST = 0.04  # of the mean, which any level keeps: demand can return
_DRIFT = 0.35  # the share of a smoother's own uncertainty that the average over smoothers does not already hold
_TEMPERATURE = 3.0
_PROFILE = 0.8  # the share of its effects that is kept
_FADING = 1.5  # an item that sold k times is expected to sell less by this over k + 2.5: slow ones tend to fade
_VALUES = 128  # in the table of probabilities; beyond them it takes coarser steps

Pair = tuple[Array, Array]


class Demand(NamedTuple):
    fitted: Array  # (width,)
    weight: Array  # (smoothers,)
    mean: Array  # (smoothers, horizon)
    dispersion: Array  # (smoothers, horizon), one over the shape
    common: Array  # (horizon,), the share of the variance that is error in the level, and so lasts


def smooth(series: Series, zeros: ZeroSteps, past: Array, coming: Array, steps: Array) -> Demand:
    """`past` and `coming` are the profile's effects, and `steps` count from 0 after the last value."""
    dtype = series.values.dtype
    gains, dampings, shapes = (jnp.asarray(part, dtype) for part in (_GAINS, _DAMPINGS, _SHAPES))
    sales, used = jnp.where(zeros.trading, series.values, 0).clip(0), zeros.trading & ~bulk(series, zeros)

    def mean_of(values: Array, weight: Array) -> Array:
        return (values * weight).sum() / weight.sum(dtype=dtype).clip(1)

    average = mean_of(sales, used).clip(1e-3)
    past, coming = ((1 + _PROFILE * (part - mean_of(past, used)) / average).clip(0.05) for part in (past, coming))

    slow = (2 / used.sum(dtype=dtype).clip(1)).clip(*_ANCHOR_GAINS)

    def step(carry: Pair, now: tuple[Array, Array, Array]) -> tuple[Pair, Array]:
        (level, anchor), (value, factor, used) = carry, now
        share = used / jnp.maximum(1, gains * factor)
        anchor = anchor + used * slow * (value - factor * anchor)
        moved = anchor + dampings * (level + share * gains * (value - factor * level) - anchor)
        return (moved, anchor), level

    (level, anchor), levels = loops.scan(step, (average + 0 * gains, average), (sales, past, used))
    means = (levels.clip(0) * (1 - _LEAST) + _LEAST * average) * past[:, None]
    counted = zeros.trading.astype(dtype)
    loglik = counted @ (gammaln(sales[:, None] + shapes) - gammaln(shapes) + shapes * jnp.log(shapes))
    loglik += ((counted * sales) @ jnp.log(means))[:, None]
    loglik -= (counted[:, None, None] * (sales[:, None, None] + shapes) * jnp.log(means[..., None] + shapes)).sum(0)
    joint = jax.nn.softmax(loglik.ravel() / _TEMPERATURE).reshape(loglik.shape) + jnp.finfo(dtype).eps
    weight, noise = joint.sum(1), (joint @ (1 / shapes) / joint.sum(1))[:, None]

    decay = dampings[:, None] ** steps
    ahead = (anchor + _LASTING * decay * (level - anchor)[:, None]).clip(0) * (1 - _LEAST) + _LEAST * average
    lasted = (1 - decay**2) / (1 - dampings[:, None] ** 2)
    drifted = (gains[:, None] ** 2 * lasted + 1 / used.sum(dtype=dtype).clip(1)) * (1 / ahead + noise)
    kept = 1 - _FADING / (2.5 + (sales > 0).sum(dtype=dtype))
    kept *= 0.1 + 0.9 / (1 + (jnp.divide(*runs(zeros, dtype)) / _WITHDRAWN) ** 4)
    mean, dispersion = kept * ahead * coming, noise + _DRIFT * drifted
    centre = weight @ mean
    lasting = weight @ ((mean - centre) ** 2 + _DRIFT * drifted * mean**2)
    common = lasting / (lasting + weight @ (mean + noise * mean**2))
    return Demand(means @ weight, weight / weight.sum(), mean, dispersion, common)


def summarise(demand: Demand, scores: Array) -> Distribution:
    mean, std = _moments(demand)
    return Distribution(mean, std, quantiles(demand, scores[:, None]))


def quantiles(demand: Demand, scores: Array) -> Array:
    """At normal scores (..., horizon). They are whole numbers, and so have no gradient."""
    demand = lax.stop_gradient(demand)
    mean, std = _moments(demand)
    unit = jnp.ceil((mean + 8 * std) / _VALUES)
    mean, shape = demand.mean / unit, 1 / demand.dispersion

    def step(carry: Pair, value: Array) -> tuple[Pair, Array]:
        chance, below = carry[0], carry[1] + demand.weight @ carry[0]
        return (chance * (value + shape) / (value + 1) * mean / (mean + shape), below), below

    first = jnp.exp(-shape * jnp.log1p(mean / shape)), 0 * unit
    table = loops.scan(step, first, jnp.arange(_VALUES, dtype=mean.dtype))[1]
    return unit * (table < ndtr(scores)[..., None, :]).sum(-2)


def _moments(demand: Demand) -> tuple[Array, Array]:
    mean = demand.weight @ demand.mean
    return mean, jnp.sqrt(
        demand.weight @ (demand.mean + demand.dispersion * demand.mean**2 + (demand.mean - mean) ** 2)
    )
