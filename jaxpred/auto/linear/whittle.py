"""The components' variances, by the debiased Whittle likelihood (Sykulski et al. 2019).

The expected periodogram f = Σ θⱼfⱼ is linear in the variances θ, so a step of the fit is two matrix products.
All of this is about the series' first differences, at the frequencies of an FFT as long as the arrays.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto.series import ages
from jaxpred.auto.settings import FITTING
from jaxpred.basics.arrays import AnyArray, Floats
from jaxpred.recursions import loops, native
from jaxpred.recursions.toeplitz import Inverse

_TINY = float(np.finfo(np.float32).eps) ** 2
_SHORTEST = 4  # differences, in the first length class


def expected_periodograms(acvfs: AnyArray, count: AnyArray) -> AnyArray:
    """(components, frequencies): each fⱼ for `count` differences under a triangular taper."""
    xp = acvfs.__array_namespace__()
    lag = (np.arange(acvfs.shape[1], dtype=acvfs.dtype) / count.clip(1)).clip(max=1)
    overlap = 2 * (1 - lag) ** 3 - (1 - 2 * lag).clip(0) ** 3  # of the taper with itself: Parzen's window
    return (2 * xp.fft.rfft(acvfs * overlap).real - acvfs[:, :1]).clip(np.finfo(acvfs.dtype).eps).astype(np.float32)


def tabled_periodograms(acvfs: Floats) -> Floats:
    """(length classes, components, frequencies): the same for counts that grow by a fixed factor."""
    classes = np.arange(round(FITTING.length_classes * np.log2(acvfs.shape[1] / _SHORTEST)) + 1)
    return np.stack([expected_periodograms(acvfs, n) for n in _SHORTEST * 2 ** (classes / FITTING.length_classes)])


def looked_up(table: Array, count: Array) -> Array:
    """The expected periodograms of the length class that is nearest to `count`."""
    nearest = jnp.round(FITTING.length_classes * jnp.log2(count.clip(_SHORTEST) / _SHORTEST)).astype(jnp.int32)
    return lax.dynamic_index_in_dim(table, nearest, keepdims=False, allow_negative_indices=False)


def tapered_periodogram(changes: Array, count: Array) -> Array:
    """The periodogram of the last `count` differences under that taper, with a mean of one."""
    taper = (1 - jnp.abs((2 * ages(changes).astype(changes.dtype) + 1) / count.clip(1) - 1)).clip(0)
    return _normalised(_power(changes * taper))


def whitened_periodogram(solution: Array, inverse: Inverse, fitted: Array) -> Array:
    """The `fitted` periodogram, times the power of T⁻¹z over the power that the fit expects of that; with mean one.

    A taper wastes the ends of a series. This uses them, and still no strong season leaks into other frequencies.
    """
    precisions = inverse.spectrum(len(solution)).clip(jnp.finfo(solution.dtype).eps)
    return _normalised(fitted * _power(solution) / precisions)


def with_lost_noise(periodogram: Array, fitted: Array, gaps: Array) -> Array:
    """Gaps that are filled in lack the noise that they had. This puts it back, for so many gaps to each amount."""
    precisions = np.sin(np.linspace(0, np.pi / 2, len(fitted)), dtype=np.float32) ** 2 / (
        fitted + _TINY
    )  # of the levels
    return periodogram * (1 + gaps.astype(np.float32) * precisions / precisions.mean())


def variances(
    observed: Array, expected: Array, starts: Array, independent: Array, steps: int, most: float | None = None
) -> Array:
    """(components,): variances that lower the deviance of the `observed` periodogram I.

    The step θⱼ ← θⱼ · Σ fⱼI/f² / Σ fⱼ/f keeps every variance positive and needs no step size. Both sums get one
    value's worth of inertia, which keeps a short series near its starts. A step keeps some of the last one's momentum.
    `independent` is the share of an independent value that each frequency is worth. No I/f counts as more than `most`.

    Forecasts many steps ahead hang on the low frequencies. So the high ones count less, the more of them there are.
    """
    inertia = 1 / independent.astype(jnp.float32)
    lead = (1 + FITTING.momentum) / (1 - FITTING.momentum)  # (1 + lead·x) / (lead + x) is near x to that power
    frequencies = np.linspace(0, 1, len(observed), dtype=np.float32)
    weights = lax.rsqrt(1 + independent.astype(jnp.float32) * len(observed) * frequencies**2)

    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        theta, last_factor = carry
        precision = 1 / (theta @ expected + _TINY)
        ratios = (observed * precision).clip(max=most)
        terms = weights * precision * jnp.where(np.array([[True], [False]]), ratios, 1)
        found, due = theta * native.inner(terms, expected)
        scale = native.once(found.sum() / due.sum())
        factor = (found / scale + inertia) / (due + inertia) * (1 + lead * last_factor) / (lead + last_factor)
        return (theta * scale * factor, factor), None

    first = (starts / starts.sum()).astype(jnp.float32)
    return loops.scan(step, (first, jnp.ones_like(first)), length=steps, like=observed)[0][0]


def _power(values: Array) -> Array:
    terms = jnp.fft.rfft(values)
    return terms.real**2 + terms.imag**2


def _normalised(power: Array) -> Array:
    return (power / (power.mean() + _TINY**2) + _TINY).astype(jnp.float32)
