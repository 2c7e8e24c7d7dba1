"""The periodogram, I(ω) = |Σ y[t]·exp(−iωt)|² / 2πn."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxpred.basics import checks
from jaxpred.basics.arrays import AnyArray
from jaxpred.basics.settings import numpy_rules
from jaxpred.inference.inputs import as_series
from jaxpred.recursions import fourier


class Periodogram(NamedTuple):
    omega: Array  # (n // 2 + 1,), the Fourier frequencies 2πj/n from 0 to π
    power: Array  # on the scale of a spectrum


@numpy_rules()
def periodogram(y: ArrayLike, *, taper: str | ArrayLike | None = None) -> Periodogram:
    """The periodogram at the Fourier frequencies. No mean is removed. `taper` is "hann" or n weights.

    >>> (periodogram([1.0, -1.0, 1.0, -1.0]).power * jnp.pi).round(4).tolist()
    [0.0, 0.0, 2.0]
    """
    y = as_series(y)
    terms = jnp.fft.rfft(taper_weights(taper, y) * y)
    omega = jnp.asarray(2 * np.pi * np.fft.rfftfreq(len(y)), y.dtype)
    return Periodogram(omega, (terms.real**2 + terms.imag**2) / (2 * jnp.pi * len(y)))


def on_grid(y: AnyArray, size: int) -> AnyArray:
    """The periodogram on the midpoint grid, which is what integrals over frequency need."""
    return fourier.power(y, size) / (2 * np.pi * y.shape[-1])


def grid_size(n: int) -> int:
    """At least n points in (0, π) integrate the periodogram exactly; short series get more, for the spectrum."""
    return max(256, -(-n // 64) * 64)


def taper_weights(taper: str | ArrayLike | None, y: Array) -> Array:
    """Weights with a mean square of one."""
    if taper is None:
        return jnp.ones_like(y)
    if isinstance(taper, str):
        checks.one_of("taper", taper, ["hann"])
        taper = np.sin(np.pi * (np.arange(len(y)) + 0.5) / len(y)) ** 2
    weights = jnp.asarray(taper, y.dtype)
    if weights.shape != y.shape:
        raise ValueError(f"A taper needs one weight for each of the {len(y)} values, not shape {weights.shape}.")
    return weights / jnp.sqrt((weights**2).mean())
