"""Sums over the midpoint frequency grid. Here time or frequency is the last axis.

The grid has `size` frequencies π(j + ½)/size in (0, π). An average over it integrates an even
trigonometric polynomial of degree below 2·size exactly, and it never touches a pole at 0 or π.
"""

import numpy as np

from jaxpred.arrays import AnyArray, Floats


def frequencies(size: int) -> Floats:
    return np.pi * (np.arange(size) + 0.5) / size


def transform(values: AnyArray, size: int) -> AnyArray:
    """Σ values[t]·exp(−iωt) on the grid, for real values no longer than `size`.

    A quarter-bin turn makes an FFT of length `size` land on every other grid point all round the
    circle, and the half beyond π mirrors onto the points between.
    """
    xp = values.__array_namespace__()
    turn = np.exp(-0.5j * np.pi * np.arange(values.shape[-1]) / size)
    around = xp.fft.fft(values * turn.astype(np.result_type(values.dtype, np.complex64)), size)
    point = np.arange(size)
    mirrored = point % 2 == 1
    picked = xp.take(around, np.where(mirrored, size - 1 - point // 2, point // 2), axis=-1)
    return xp.where(mirrored, picked.conj(), picked)


def power(values: AnyArray, size: int) -> AnyArray:
    """|Σ values[t]·exp(−iωt)|² on the grid."""
    terms = transform(values, size)
    return terms.real**2 + terms.imag**2


def acvf_to_spectrum(acvf: AnyArray, size: int) -> AnyArray:
    """The spectrum on the grid of an autocovariance that is zero after the lags given."""
    xp = acvf.__array_namespace__()
    lags = acvf.shape[-1]
    if lags <= size:
        sums = transform(acvf, size).real
    else:
        finer = -(-lags // size) | 1  # an odd multiple of the grid contains the grid
        sums = transform(acvf, size * finer).real[..., finer // 2 :: finer]
    return (2 * sums - acvf[..., :1]) / (2 * xp.pi)


def spectrum_to_acvf(spectrum: AnyArray, n: int) -> AnyArray:
    """∫ cos(kω)·spectrum(ω) dω over (−π, π) for k < n, from values on a grid of at least n points."""
    xp, size = spectrum.__array_namespace__(), spectrum.shape[-1]
    sums = xp.fft.rfft(spectrum, 2 * size)[..., :n]
    turn = np.exp(-0.5j * np.pi * np.arange(n) / size)
    return (sums * turn.astype(sums.dtype)).real * (2 * xp.pi / size)
