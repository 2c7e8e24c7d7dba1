"""From the finalists' scores to their weights."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.engine.autoarima.candidates import MA
from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.fitting.estimates import Members
from jaxpred.engine.fitting.search import Trials
from jaxpred.engine.series.adjustment import integration_weights
from jaxpred.engine.specification import Specification
from jaxpred.recursions.polynomials import autoregress, monic, pad

MEMBERS = 16  # the heaviest are kept
STEPS = 6  # ahead, at which a finalist's risk is judged
_LEAST_WEIGHT = 5e-3  # of the heaviest's; smaller ones are dropped, for speed alone


class TrialScores(NamedTuple):
    """(series, trials)."""

    aicc: Array  # infinite for a trial that is out
    risk: Array  # the logarithm of a variance, in the data's units
    falls: Array  # the series is positive, and the trial's constant is negative


def log_weights(spec: Specification, trials: Trials | Members, scores: TrialScores, count: Array) -> Array:
    """The logarithm of each trial's weight over the best one's."""
    constants, own, finite = spec.constants, spec.adjustment(trials.adjustment), jnp.isfinite(scores.aicc)
    assert constants is not None
    lost, on_logs, length = own.d + own.seasonal_d, own.transformed & (spec.power == 0), jnp.log(count / 50)
    drifts, least = own.constant & (lost > 0), jnp.where(finite, scores.aicc, 1e30).min(1, keepdims=True)
    handicaps = [
        (constants.evidence, jnp.where(finite, scores.aicc - lax.stop_gradient(least), 0) / jnp.sqrt(count)),
        (constants.risk, jnp.where(finite, scores.risk, 0)),
        (constants.smoothing, (own.d == 1) * trials.params[..., MA]),
        (constants.long_stationary, (lost == 0) * length),
        (constants.long_seasonal, own.seasonal_d * length),
        (constants.drift if spec.cycles else constants.short_drift, drifts),
        (constants.falling, drifts & scores.falls),
        (constants.logs, on_logs),
        (constants.growth, on_logs & (drifts | (lost > 1))),
        (constants.ar, trials.free[..., 0]),
    ]
    log_weight = jnp.where(finite, -sum(cost * has.astype(scores.aicc.dtype) for cost, has in handicaps), -1e30)
    return jnp.where(finite, log_weight - lax.stop_gradient(log_weight.max(1, keepdims=True)), -jnp.inf)


def steadied(log_weight: Array, aicc: Array, differenced: Array, steady: Array) -> Array:
    """In a `steady` series, differences pay dearly for whatever they fit worse than none do.

    The learnt handicaps expect a level to wander. A long history can show that this one does not.
    """
    plain = jnp.where(differenced, jnp.inf, aicc).min(1, keepdims=True)
    applies = steady[:, None] & differenced & (aicc > plain) & jnp.isfinite(aicc)
    log_weight = log_weight - (jnp.where(applies, aicc, 0) - jnp.where(applies, plain, 0)) / 5
    return jnp.where(
        jnp.isfinite(log_weight), log_weight - lax.stop_gradient(log_weight.max(1, keepdims=True)), -jnp.inf
    )


def spread(spec: Specification, adjustment: Array, params: Array) -> Array:
    """One model's variance `STEPS` ahead, over that of one step."""
    assert isinstance(spec.family, ArmaFamily)
    ar, ma = spec.family.coefficients(params[: spec.family.size])
    differences = integration_weights(spec, spec.adjustment(adjustment), params.dtype)
    return jnp.square(autoregress(differences[:STEPS], autoregress(ar[:STEPS], pad(monic(ma), STEPS)))).sum()


def latest_level(spec: Specification, values: Array, seen: Array) -> Array:
    """The logarithm of a positive series' recent size, which turns an error on logs into one in its units."""
    sold = seen & (values > 0)
    later = lax.cumsum(sold.astype(values.dtype), sold.ndim - 1, reverse=True)
    weight = jnp.where(sold, jnp.exp(-later / max(spec.season, 1 + 3 * bool(spec.cycles))), 0)
    return (weight * jnp.log(jnp.where(values > 0, values, 1))).sum(-1) / weight.sum(-1).clip(1e-6)


def can_count(log_weight: Array) -> Array:
    """Whether a finalist could still earn a weight."""
    return jnp.exp(log_weight) > _LEAST_WEIGHT / 2


def weights(spec: Specification, log_weight: Array) -> tuple[Array, Array]:
    """The heaviest trials, and their weights. These add up to one for each series that has a finite score."""
    log_weight, order = lax.top_k(log_weight, 1 if spec.choice == "best" else min(MEMBERS, log_weight.shape[1]))
    weight = jnp.where(jnp.exp(log_weight) >= _LEAST_WEIGHT, jnp.exp(log_weight), 0)
    return order, weight / weight.sum(1, keepdims=True).clip(1)
