"""Between an autocovariance and a spectrum, for a process that defines only one of them."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxpred.recursions import fourier, loops

# The least number of lags or frequencies summed. It resolves a spectral peak about 0.002 wide.
RESOLUTION = 4096


def wold_resolution(n: int) -> int:
    """How many lags or frequencies stand for the whole process when n Wold weights are wanted."""
    return max(RESOLUTION, 8 * n)


def fractional_noise_acvf(d: Array, n: int) -> Array:
    """The autocovariance whose spectrum is |2·sin(ω/2)|^(−2d) / 2π."""
    lags = jnp.arange(1, max(n, 1), dtype=d.dtype)
    ratios = jnp.concatenate([jnp.ones(1, d.dtype), (lags - 1 + d) / (lags - d)])
    return jnp.exp(gammaln(1 - 2 * d) - 2 * gammaln(1 - d)) * jnp.cumprod(ratios)[:n]


def acvf_from_spectrum(spectrum: Callable[[Array], Array], n: int, dtype: np.dtype) -> Array:
    """Integrate the spectrum by the midpoint rule.

    That rule converges very slowly at a pole. So the power law that the spectrum follows towards
    zero frequency is taken out first, and its autocovariance is added back in closed form.
    """
    omega = jnp.asarray(fourier.frequencies(max(RESOLUTION, 2 * n)), dtype)
    density, distance = spectrum(omega), 2 * jnp.sin(omega / 2)
    positive = (density[:2] > 0).all()
    lowest = jnp.where(positive, density[:2], 1)
    d = jnp.clip(jnp.log(lowest[0] / lowest[1]) / (2 * jnp.log(distance[1] / distance[0])), -0.499, 0.499)
    size = jnp.where(positive, lowest[0] * distance[0] ** (2 * d), 0)
    smooth = fourier.spectrum_to_acvf(density - size * distance ** (-2 * d), n)
    return smooth + 2 * jnp.pi * size * fractional_noise_acvf(d, n)


def faded_acvf(acvf: Callable[[int], Array], least: int = 0) -> Array:
    """Many lags, the later half faded smoothly to zero so that their Fourier sum does not ring."""
    values = acvf(max(RESOLUTION, 2 * least))
    along = np.clip(2 * np.arange(len(values)) / len(values) - 1, 0, 1)
    return values * ((1 + np.cos(np.pi * along)) / 2).astype(values.dtype)


def spectrum_from_acvf(acvf: Callable[[int], Array], omega: Array) -> Array:
    """Sum the Fourier series at any frequencies, by Horner's rule."""
    values, point = faded_acvf(acvf), jnp.exp(1j * omega)
    total, _ = loops.scan(
        lambda total, value: (total * point + value, None), 0 * point * values[0], values, reverse=True
    )
    return (2 * total.real - values[0]) / (2 * jnp.pi)
