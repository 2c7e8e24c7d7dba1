"""A series' forecast distribution: a weighted mixture of Gaussians, each on its own scale."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.contract.answers import Distribution
from jaxpred.engine.series.adjustment import transform, undo_transform
from jaxpred.recursions import loops
from jaxpred.recursions.rounding import root

_NEWTON_STEPS = 12  # after which only bisection is used, as it is sure to end


class Mixture(NamedTuple):
    """The members of one series' forecast. A member without weight must have finite numbers."""

    weight: Array  # (members, 1)
    transformed: Array  # (members, 1)
    mean: Array  # (members, horizon), on the member's scale
    std: Array  # (members, horizon)


def summarise(mixture: Mixture, power: float | None, scores: Array) -> Distribution:
    """The mixture's moments, and its quantiles at the standard normal's `scores` (probabilities, 1 or horizon)."""
    return Distribution(*pooled(mixture.weight, *member_moments(mixture, power)), quantiles(mixture, power, scores))


def pooled(weight: Array, mean: Array, std: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of a mixture, from those of its members."""
    if len(mean) == 1:
        return mean[0], std[0]
    centre, counts = (weight * mean).sum(0), weight > 0
    size = lax.stop_gradient(jnp.where(counts, jnp.maximum(std, jnp.abs(mean - centre)), 0).max(0))
    size = jnp.where(size > 0, size, 1)
    return centre, size * root(
        (weight * jnp.where(counts, (std / size) ** 2 + ((mean - centre) / size) ** 2, 0)).sum(0)
    )


def quantiles(mixture: Mixture, power: float | None, scores: Array) -> Array:
    """(probabilities, horizon): the mixture's quantiles, with the derivative that their definition gives them."""
    own = undo_transform(mixture.mean + scores[:, None] * mixture.std, power, mixture.transformed)
    if len(mixture.mean) == 1:
        return own[:, 0]
    probabilities = lax.erfc(scores * -(0.5**0.5)) / 2
    found = _search(power, *lax.stop_gradient((mixture, own, probabilities)))
    found = loops.differentiated_as(functools.partial(_along_quantile, power), lambda found, _: found, found, mixture)
    return jnp.where((mixture.weight > 0).sum() > 1, found, (mixture.weight * own).sum(1))


def member_moments(mixture: Mixture, power: float | None) -> tuple[Array, Array]:
    """Each member's mean and standard deviation, on the data's scale."""
    _, transformed, mean, std = mixture
    if power is None:
        return mean, std
    centre, spread = jnp.where(transformed, mean, 0), jnp.where(transformed, std, 0)
    if power == 0:
        centre = jnp.exp(centre + spread**2 / 2)
        spread = centre * root(jnp.expm1(spread**2))
    else:
        nodes, weights = (part.astype(mean.dtype) for part in np.polynomial.hermite_e.hermegauss(40))
        values = undo_transform(centre[..., None] + spread[..., None] * nodes, power, True)
        centre = values @ weights / weights.sum()
        spread = root((values - centre[..., None]) ** 2 @ weights / weights.sum())
    return jnp.where(transformed, centre, mean), jnp.where(transformed, spread, std)


def _search(power: float | None, mixture: Mixture, own: Array, probabilities: Array) -> Array:
    """Find the mixture's quantiles, each of which lies among the members' `own`.

    Newton's steps are taken on the log-odds, which are nearly straight, and bisection takes over where they stray.
    """
    counts, limits = mixture.weight > 0, jnp.finfo(own.dtype)
    own = own.clip(max=limits.max / 4)
    low, high = jnp.where(counts, own, jnp.inf).min(1), jnp.where(counts, own, -jnp.inf).max(1)
    # Far finer than the narrowest member, yet not finer than the numbers themselves.
    ends = (undo_transform(mixture.mean - side * mixture.std, power, mixture.transformed) for side in (0, 1))
    enough = limits.eps**0.45 * jnp.where(counts, jnp.abs(jnp.subtract(*ends)), jnp.inf).min(0)
    Carry = tuple[Array, Array, Array, Array, Array]

    def step(carry: Carry) -> Carry:
        point, low, high, active, turn = carry
        share, density = _distribution(power, mixture, point)
        move = jnp.log(probabilities * (1 - share) / (share * (1 - probabilities))) * share * (1 - share) / density
        low, high = jnp.where(share < probabilities, point, low), jnp.where(share < probabilities, high, point)
        trial, middle = point + move, (low + high) / 2
        active &= ~(jnp.abs(move) < enough) & (high - low > enough) & (low < middle) & (middle < high)
        sound = (low < trial) & (trial < high) & (turn < _NEWTON_STEPS)
        return jnp.where(active, jnp.where(sound, trial, middle), point), low, high, active, turn + 1

    first = ((mixture.weight * own).sum(1).clip(low, high), low, high, low < high, jnp.int32(0))
    return loops.while_loop(lambda carry: carry[3].any(), step, first)[0]


def _along_quantile(power: float | None, point: Array, mixture: Mixture) -> Array:
    """The point, moving with the mixture so that the share below it stays the same."""
    share, density = _distribution(power, mixture, point)
    return point - (share - lax.stop_gradient(share)) / lax.stop_gradient(jnp.where(density > 0, density, 1))


def _distribution(power: float | None, mixture: Mixture, values: Array) -> tuple[Array, Array]:
    """The distribution function and the density at values (probabilities, horizon)."""
    values, (weight, transformed, mean, std) = values[:, None], mixture
    precision = 1 / jnp.where(std > 0, std, jnp.finfo(std.dtype).tiny ** 0.25)
    deviation = ((transform(values, power, transformed) - mean) * precision).clip(-40, 40)
    if power is not None:
        deviation = jnp.where(transformed & (values <= 0), -40, deviation)
        precision = precision * jnp.where(transformed, jnp.where(values > 0, values, 1) ** (power - 1), 1)
    share = (weight * lax.erfc(deviation * -(0.5**0.5))).sum(1) / 2
    return share, (weight * precision * jnp.exp(deviation**2 / -2)).sum(1) * float((2 * np.pi) ** -0.5)
