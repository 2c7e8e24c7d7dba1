"""What makes `AutoARIMA`'s intervals hold. A fitted Gaussian model alone is too sure of itself.

These functions take one series.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.engine.autoarima.constants import Constants
from jaxpred.engine.forecasting.mixture import Mixture
from jaxpred.engine.series.adjustment import transform, undo_transform
from jaxpred.recursions.rounding import root

_HEADROOM = float(np.log(4))
_LONG = 200  # values, at which a series' own tails count as much as those of series in general
_LEAST_BULK = 0.88
_MOST_DISAGREEMENT = 0.5  # on logs
_MOST_WILD = 0.7  # of added variance on logs, where the mean grows with it exponentially


def widened(
    constants: Constants, std: Array, recent: Array, bulk: Array, count: Array, spent: Array, steps: Array
) -> Array:
    """Each member's spread in calm times: width · √(changed · (σₕ²·(1 + (a + b·h) / n) + c·σ₁²·s / (1 − s))).

    - `changed` follows a variance that has lately been `recent` (members,) times the fitted one.
    - (a + b·h) / n is the error in the parameters, which grows as it does for a random walk with an estimated drift.
    - s is the share of the values that the profile has `spent` (members,) on its coefficients. They hid errors in the
      past, and add to those to come.
    - `width` is a constant for a short series. A long one shows its own, by the `bulk` (members,) of its errors.
    """
    changed, share = 1 + constants.recency * (recent[:, None] - 1), (spent[:, None] / count).clip(max=0.7)
    variance = std**2 * (1 + (constants.unknown + constants.drifting * (steps + 1)) / count)
    own = constants.gaussian * bulk[:, None].clip(_LEAST_BULK, 1) ** 3
    width = constants.width + (own - constants.width) * count**2 / (count**2 + _LONG**2)
    return width * root(changed * (variance + constants.overfit * std[:, :1] ** 2 * share / (1 - share)))


def restrained(mixture: Mixture, logs: Array, seen: Array, drift: Array, steps: Array) -> Mixture:
    """On logs, nearly all of a member stays below four times the highest value, grown as the series has surely grown.

    That is by its `drift`, less two standard errors.
    """
    pairs = seen[1:] & seen[:-1]
    error = root(jnp.square(jnp.where(pairs, jnp.diff(logs) - drift, 0)).sum()) / pairs.sum(dtype=logs.dtype).clip(1)
    ceiling = jnp.where(seen, logs, logs[-1]).max() + (drift - 2 * error).clip(0) * (steps + 1) + _HEADROOM
    mean = jnp.minimum(mixture.mean, ceiling - _HEADROOM / 2)
    std = jnp.minimum(mixture.std, ((ceiling - mean) / 2.5).clip(max=1.5))
    return mixture._replace(
        mean=jnp.where(mixture.transformed, mean, mixture.mean), std=jnp.where(mixture.transformed, std, mixture.std)
    )


def tempered(coming: Array, past: Array, seen: Array) -> Array:
    """A profile's effects on logs. Beyond twice the past's greatest, they grow linearly in the data's units."""
    ceiling = jnp.where(seen, past, past[jnp.argmax(seen)]).max() + _HEADROOM / 2
    return jnp.minimum(coming, ceiling) + jnp.log1p((coming - ceiling).clip(0))


def drawn_together(constants: Constants, mixture: Mixture, power: float | None) -> Mixture:
    """The members move to the mean of their medians, which is a steadier forecast than the median of their mixture.

    What they disagreed by goes into their spreads.
    """
    weight, transformed, mean, std = mixture
    own = undo_transform(mean, power, transformed)
    centre = (weight * own).sum(0)
    size = lax.stop_gradient(jnp.where(weight > 0, jnp.abs(own - centre), 0).max(0)).clip(
        jnp.finfo(own.dtype).tiny ** 0.5
    )
    apart = size * root(constants.disagreement * (weight * jnp.where(weight > 0, (own - centre) / size, 0) ** 2).sum(0))
    stays = (transformed & (centre <= 0)) | (weight == 0) | (weight == 1)
    moved, above = (transform(centre + side * apart, power, transformed) for side in (0, 1))
    added = jnp.where(transformed & (power == 0), (above - moved).clip(max=_MOST_DISAGREEMENT), above - moved)
    return Mixture(weight, transformed, jnp.where(stays, mean, moved), jnp.where(stays, std, root(std**2 + added**2)))


def with_tails(constants: Constants, mixture: Mixture, power: float | None) -> Mixture:
    """Split each member in two: one for calm times, and one with a larger spread for wild ones."""
    wider = mixture.std * constants.wild_width
    wider = jnp.where(mixture.transformed & (power == 0), jnp.minimum(wider, root(mixture.std**2 + _MOST_WILD)), wider)
    wild = mixture._replace(weight=mixture.weight * constants.wild_share, std=wider)
    calm = mixture._replace(weight=mixture.weight * (1 - constants.wild_share))
    return Mixture(*(jnp.concatenate(pair) for pair in zip(calm, wild, strict=True)))
