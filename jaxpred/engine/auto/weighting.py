"""From the finalists' scores to their weights."""

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.engine.estimates import Members
from jaxpred.engine.search import Trials
from jaxpred.engine.specification import Specification

MEMBERS = 16  # the heaviest are kept
_LEAST_WEIGHT = 2e-3  # of the heaviest's; smaller ones are dropped, for speed alone


def merits(spec: Specification, trials: Trials | Members, aicc: Array, count: Array) -> Array:
    """The logarithm of each trial's weight over the best one's."""
    constants, own = spec.constants, spec.adjustment(trials.adjustment)
    assert constants is not None
    lost, on_logs, size = own.d + own.seasonal_d, own.transformed & (spec.power == 0), spec.family.size
    drifts, length = own.constant & (lost > 0), jnp.log(count / 50)
    handicaps = [
        (constants.stationary, lost == 0),
        (constants.drift if spec.cycles else constants.short_drift, drifts),
        (constants.slope, own.d > 1),
        (constants.long_slope, (own.d > 1) * length),
        (constants.long_seasonal, own.seasonal_d * length),
        (constants.logs, on_logs),
        (constants.growth, on_logs & (drifts | (lost > 1))),
        (constants.term, trials.free[..., :size].sum(2)),
        (constants.ar, trials.free[..., 0]),
    ]
    finite = jnp.isfinite(aicc)
    behind = jnp.where(finite, aicc - lax.stop_gradient(jnp.where(finite, aicc, 1e30).min(1, keepdims=True)), 0)
    merit = -behind / (2 * (constants.temperature + constants.cooling * count)) - constants.decisive * (behind / (count + 20)) ** 2
    merit = jnp.where(finite, merit - sum(cost * has.astype(merit.dtype) for cost, has in handicaps), -1e30)
    return jnp.where(finite, merit - lax.stop_gradient(merit.max(1, keepdims=True)), -jnp.inf)


def hopeful(merit: Array) -> Array:
    """Whether a finalist could still earn a weight."""
    return jnp.exp(merit) > _LEAST_WEIGHT / 2


def weights(spec: Specification, merit: Array) -> tuple[Array, Array]:
    """The heaviest trials, and their weights. These add up to one for each series that has a finite score."""
    merit, order = lax.top_k(merit, 1 if spec.choice == "best" else min(MEMBERS, merit.shape[1]))
    weight = jnp.where(jnp.exp(merit) >= _LEAST_WEIGHT, jnp.exp(merit), 0)
    return order, weight / weight.sum(1, keepdims=True).clip(1)
