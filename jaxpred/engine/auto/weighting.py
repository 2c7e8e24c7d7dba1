"""From the candidates' scores to their weights. The tuned constants of the search are all here.

They were chosen on the M3 series, where accuracy changes little over a wide range of each.
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.engine.specification import Adjustment, Specification

# Weights are exp(−ΔAICc / (2·TEMPERATURE)). At 1, Akaike's own, they trust one-step fit in the sample
# too much: models that it barely tells apart can differ greatly many steps ahead.
TEMPERATURE = 4.0

# Added to the AICc of an adjustment whose forecasts can run away. At the temperature above, it divides a
# weight by e.
RUNAWAY_HANDICAP = 8.0

# Finalists from each adjustment. More would fill the average with near copies, and what pays is variety
# in differencing, drift and scale.
FINALISTS = 2

# Smaller shares are dropped, for speed alone.
_LEAST_WEIGHT = 1e-3


def handicap(spec: Specification, adjustment: Adjustment) -> float:
    """Once for following the latest slope, and once for exponential growth."""
    grows = adjustment.d + adjustment.seasonal_d + adjustment.constant > 1
    return RUNAWAY_HANDICAP * ((adjustment.d > 1) + (grows and adjustment.transformed and spec.power == 0))


def finalists(spec: Specification, score: Array) -> tuple[Array, Array]:
    """The best few of each adjustment, and whether each trails by less than twice what could earn any weight."""
    grouped = score.reshape(len(score), len(spec.adjustments), -1)
    places = jnp.argsort(grouped, axis=2)[..., :FINALISTS] + grouped.shape[2] * jnp.arange(grouped.shape[1])[:, None]
    places = places.reshape(len(score), -1)
    return places, jnp.take_along_axis(_behind(score), places, 1) < -4 * TEMPERATURE * math.log(_LEAST_WEIGHT)


def weights(spec: Specification, score: Array) -> Array:
    """They add up to one for each series that has a finite score."""
    weight = jnp.exp(-_behind(score) / (2 * TEMPERATURE))
    is_best = jnp.arange(score.shape[1]) == score.argmin(1, keepdims=True)
    weight = jnp.where(weight >= _LEAST_WEIGHT if spec.choice == "average" else is_best, weight, 0)
    total = weight.sum(1, keepdims=True)
    return weight / jnp.where(total > 0, total, 1)


def _behind(score: Array) -> Array:
    return score - lax.stop_gradient(score.min(1, keepdims=True, initial=jnp.finfo(score.dtype).max))
