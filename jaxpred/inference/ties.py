"""Sample paths that go together across series, with no matrix of their correlations.

Let z be a series' one-step errors at the table's latest dates, as normal scores of length one. Its innovation is
Σ zₜwₜ, where the normal weights w follow from the seed, the path, the step and the date alone. Any two series then have
the correlation of their own errors, and yet each is drawn by itself.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from jaxpred.basics.arrays import AnyArray
from jaxpred.recursions import loops

DATES = 96  # fewer would make the correlations noisy, and more would be out of date


class Ties(NamedTuple):
    """What one series' paths follow from, besides the seed."""

    number: AnyArray  # of 32 bits, for the noise that is its own
    errors: AnyArray  # (dates,), NaN where it has none. With no dates at all, all its noise is its own
    lag: AnyArray  # steps from its last value to the table's end, whose noise is its own

    @classmethod
    def none(cls, series: int) -> "Ties":
        """For so many series that are independent."""
        return cls(np.arange(series, dtype=np.uint32), np.zeros((series, 0)), np.zeros(series, np.int32))


def own_key(ties: Ties, seed: Array) -> Array:
    """The seed is two 32-bit words."""
    return jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), ties.number)


def tied(noise: Array, ties: Ties, seed: Array) -> Array:
    """(..., paths, steps): standard normal noise, with the common part in place of as much of its own.

    Along any leading axes, the common parts come from neighbouring paths, so that those stay independent.
    """
    if not len(ties.errors):
        return noise
    (count, size), scores = noise.shape[-2:], _scores(ties.errors)
    key = jax.random.wrap_key_data(~seed, impl="threefry2x32")

    def of_step(_: None, step: Array) -> tuple[None, Array]:
        return None, jax.random.normal(jax.random.fold_in(key, step), (count, len(scores)), jnp.float32) @ scores

    steps = jnp.arange(size, dtype=jnp.int32)
    common = loops.scan(of_step, None, steps)[1][(steps - ties.lag).clip(0)].T
    common = jnp.stack([jnp.roll(common, turn, 0) for turn in range(noise.size // common.size)]).reshape(noise.shape)
    return jnp.where(steps < ties.lag, noise, common + jnp.sqrt(1 - scores @ scores) * noise)


def _scores(errors: Array) -> Array:
    """(dates,): zero where there is no error. One error's worth of their length is left, since a few tell little."""
    known = jnp.isfinite(errors)
    count = known.sum(dtype=jnp.float32)
    balance = jnp.where(known & known[:, None], jnp.sign(errors[:, None] - errors), 0).sum(1).astype(jnp.float32)
    scores = ndtri(0.5 + balance / (2 * count.clip(1)))
    return scores * jnp.sqrt(count / (count + 1) / (scores @ scores).clip(jnp.finfo(jnp.float32).eps))
