"""The stretches of a history that are most like its end."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto.series import Screened, mean, shifted
from jaxpred.auto.settings import DESCRIPTION
from jaxpred.recursions.conjugate_gradients import convenient_lags
from jaxpred.recursions.rounding import root

_FORGOTTEN = 4  # memories, after which a weight is too small to matter if the FFT wraps it around


class Analogues(NamedTuple):
    """The first axis of each array is `DESCRIPTION.stretches`."""

    distances: Array  # (width,), at each lag: the logarithm of the squared distance over the mean one
    lags: Array  # (analogues,), of the nearest
    nearest: Array  # their least distance


def find(series: Screened, values: Array) -> Analogues:
    """The distance at lag L is Σ wⱼ(y₍ₜ₋ⱼ₎ − y₍ₜ₋ⱼ₋ₗ₎)² for the last step t. FFTs give it for every lag at once."""
    width, memories = len(values), np.array(DESCRIPTION.stretches, np.float32)[:, None]
    lag = np.arange(width, dtype=np.float32)
    weights = np.exp(-(lag / memories).clip(max=20))
    weights /= weights.sum(1, keepdims=True)
    centred = (values - mean(values, series.sold)) * series.inside
    back = (centred / (root(mean(centred**2, series.sold)) + 1))[::-1]

    points = convenient_lags(width + int(_FORGOTTEN * memories.max())) - 1
    plain, squared, *weighted = jnp.fft.rfft(jnp.concatenate([back[None], back[None] ** 2, weights * back]), points)
    fading = np.fft.rfft(weights, points).conj().astype(np.complex64)
    varying = jnp.fft.irfft(fading * squared - 2 * jnp.stack(weighted).conj() * plain, points)[:, :width]
    squares = (varying + (weights * back**2).sum(1, keepdims=True)).clip(0) + DESCRIPTION.least_distance
    within = (lag > 0) & (lag < series.span - 1)
    distances = jnp.where(within, jnp.log(squares / mean(squares, within).clip(DESCRIPTION.least_distance)[:, None]), 0)

    # Of neighbouring lags only the best counts, or one good match would come several times.
    is_best = within & (lag > 1) & (distances <= shifted(distances, 1)) & (distances <= shifted(distances, -1))
    lags = lax.top_k(lax.stop_gradient(jnp.where(is_best, -distances, -np.inf)), DESCRIPTION.analogues)[1]
    return Analogues(distances, lags.clip(1, (series.span - 1).clip(1)), jnp.where(is_best, distances, 0).min(1))
