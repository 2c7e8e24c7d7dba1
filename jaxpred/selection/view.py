"""What a focus may ask about a process, whether a model or the periodogram describes it."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpred.recursions import fourier


class View(NamedTuple):
    """In the data's own units."""

    acvf: Callable[[int], Array]
    density: Array  # on the midpoint grid; it may be a raw periodogram, so use it only linearly
    smooth: Array  # a consistent estimate of the density, for any other use
    recent: Array  # the latest values less their trend, latest first
    trend: Array  # at the coming steps


def nonparametric(periodogram: Array, count: Array, recent: Array, trend: Array) -> View:
    size = len(periodogram)
    acvf = fourier.spectrum_to_acvf(periodogram, size)
    # Parzen's window, which keeps the estimate positive. With n^0.4 lags, the biases from smoothing
    # and from noise both vanish faster than the standard error of an integral.
    along = jnp.minimum(jnp.arange(size) / (2.5 * count**0.4), 1)
    window = jnp.where(along < 0.5, 1 - 6 * along**2 * (1 - along), 2 * (1 - along) ** 3)
    return View(lambda n: acvf[:n], periodogram, fourier.acvf_to_spectrum(acvf * window, size), recent, trend)
