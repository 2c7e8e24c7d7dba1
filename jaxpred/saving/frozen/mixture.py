"""A mixture of Gaussians with spikes, zeros and a floor, as 0.2.0's `Auto` had it."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri

from jaxpred.contract.answers import Distribution
from jaxpred.engine.forecasting import mixture as mixtures
from jaxpred.engine.forecasting.mixture import Mixture
from jaxpred.engine.series.adjustment import undo_transform
from jaxpred.recursions.rounding import root


def with_spikes(mixture: Mixture, power: float | None, spikes: Array) -> Mixture:
    """One more member, for the next outlier."""
    share, mean, spread = spikes
    centre, above = (
        (mixture.weight * undo_transform(mixture.mean + side * mixture.std, power, mixture.transformed)).sum(0)
        for side in (0, 1)
    )
    spike = Mixture(share[None], jnp.zeros(1, bool), centre + mean, root(spread**2 + (above - centre) ** 2))
    usual = mixture._replace(weight=mixture.weight * (1 - share))
    return Mixture(*(jnp.concatenate([many, one[None]]) for many, one in zip(usual, spike, strict=True)))


def with_zeros(mixture: Mixture, power: float | None, scores: Array, floored: Array, chance: Array) -> Distribution:
    """The mixture's distribution with a further `chance` (horizon,) of zero, and no value below it if `floored`."""
    chance, probabilities = lax.stop_gradient(chance), ndtr(scores)[:, None]
    among_rest = ((probabilities - chance) / (1 - chance).clip(1e-6)).clip(1e-6)
    mean, std = mixtures.member_moments(mixture, power)
    mean, std = jnp.where(floored & ~mixture.transformed, _above_zero(mean, std), jnp.stack([mean, std]))
    mean, std = mixtures.pooled(mixture.weight, mean, std)
    quantiles = mixtures.quantiles(mixture, power, jnp.where(chance > 0, ndtri(among_rest), scores[:, None]))
    quantiles = jnp.where((probabilities <= chance) | (floored & (quantiles < 0)), 0, quantiles)
    return Distribution((1 - chance) * mean, root((1 - chance) * (std**2 + chance * mean**2)), quantiles)


def _above_zero(mean: Array, std: Array) -> Array:
    """The mean and the standard deviation of max(0, a Gaussian)."""
    near = jnp.abs(mean) < 6 * std
    z = jnp.where(near, mean, 0) / jnp.where(near, std, 1)
    share, density = ndtr(z), jnp.exp(-(z**2) / 2) * float((2 * np.pi) ** -0.5)
    first = z * share + density
    close = jnp.stack([first.clip(0), root((z**2 + 1) * share + z * density - first**2)]) * std
    return jnp.where(near, close, jnp.where(mean > 0, jnp.stack([mean, std]), 0))
