"""The components' variances, by the debiased Whittle likelihood (Sykulski et al. 2019).

The expected periodogram f = Σ θⱼfⱼ is linear in the variances θ, so a step of the fit is two matrix products.
All of this is about the series' first differences, at the frequencies of an FFT as long as the arrays.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto.series import ages
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions import loops, native
from jaxpred.recursions.toeplitz import Inverse

_TINY = float(np.finfo(np.float32).eps) ** 2


def expected_periodograms(acvfs: Array, count: Array) -> Array:
    """(components, frequencies): each fⱼ for `count` differences under a triangular taper."""
    lag = jnp.minimum(np.arange(acvfs.shape[1], dtype=acvfs.dtype) / count.clip(1), 1)
    overlap = 2 * (1 - lag) ** 3 - (1 - 2 * lag).clip(0) ** 3  # of the taper with itself: Parzen's window
    return (2 * jnp.fft.rfft(acvfs * overlap).real - 1).clip(jnp.finfo(acvfs.dtype).eps).astype(jnp.float32)


def tapered_periodogram(changes: Array, count: Array) -> Array:
    """The periodogram of the last `count` differences under that taper, up to a factor."""
    return _power(changes * (1 - jnp.abs((2 * ages(changes).astype(changes.dtype) + 1) / count.clip(1) - 1)).clip(0))


def whitened_periodogram(solution: Array, inverse: Inverse, fitted: Array, gaps: Array) -> Array:
    """The `fitted` periodogram, times the power of T⁻¹z over the power that the fit expects of that.

    A taper wastes the ends of a series. This uses them, and still no strong season leaks into other frequencies.
    `gaps` is their number for each amount. Filled in, they lack the noise that they had, which is put back.
    """
    precisions = inverse.spectrum(len(solution)).clip(jnp.finfo(solution.dtype).eps)
    of_levels = precisions * np.sin(np.pi * np.fft.rfftfreq(len(solution)), dtype=solution.dtype) ** 2
    return fitted * _power(solution) / precisions * (1 + gaps * of_levels / of_levels.mean())


def variances(observed: Array, expected: Array, starts: Array, independent: Array) -> Array:
    """(components,): variances that add up to one and lower the deviance of the `observed` periodogram I.

    The step θⱼ ← θⱼ · Σ fⱼI/f² / Σ fⱼ/f keeps every variance positive and needs no step size. Both sums get one
    value's worth of inertia, which keeps a short series near its starts. A step keeps some of the last one's momentum.
    `independent` is the share of an independent value that each frequency is worth.

    Forecasts many steps ahead hang on the low frequencies. So the high ones count less, the more of them there are.
    """
    observed = (observed / (observed.mean() + _TINY**2) + _TINY).astype(jnp.float32)
    inertia, transposed = 1 / independent.astype(jnp.float32), native.transposed(expected)
    frequencies = np.linspace(0, 1, len(observed), dtype=np.float32)
    weights = lax.rsqrt(1 + independent.astype(jnp.float32) * len(observed) * frequencies**2)

    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        theta, last = carry
        precision = 1 / (theta @ expected + _TINY)
        found, due = theta * (
            (weights * precision * jnp.stack([observed * precision, jnp.ones_like(precision)])) @ transposed
        )
        scale = found.sum() / due.sum()
        factor = (found / scale + inertia) / (due + inertia) * last**SETTINGS.momentum
        return (theta * scale * factor, factor), None

    first = starts.astype(jnp.float32)
    theta = loops.scan(step, (first, jnp.ones_like(first)), length=SETTINGS.whittle_steps, like=observed)[0][0]
    return theta / theta.sum()


def _power(values: Array) -> Array:
    terms = jnp.fft.rfft(values)
    return terms.real**2 + terms.imag**2
