"""Sums over the midpoint frequency grid. Here time or frequency is the last axis.

The grid has `size` frequencies π(j + ½)/size in (0, π). An average over it integrates an even
trigonometric polynomial of degree below 2·size exactly, and it never touches a pole at 0 or π.
"""

import functools

import numpy as np

from jaxpred.basics.arrays import AnyArray, Floats


def frequencies(size: int) -> Floats:
    return np.pi * (np.arange(size) + 0.5) / size


def cosine_sums(values: AnyArray, size: int) -> AnyArray:
    """Σ values[t]·cos(ωt) on the grid, for real values no longer than `size`."""
    return _in_order(_around(values, size).real)


def power(values: AnyArray, size: int) -> AnyArray:
    """|Σ values[t]·exp(−iωt)|² on the grid."""
    terms = _around(values, size)
    return _in_order(terms.real**2 + terms.imag**2)


def _around(values: AnyArray, size: int) -> AnyArray:
    """A quarter-bin turn makes an FFT of length `size` land on every other grid point, all round the circle."""
    turn = _quarter_turn(values.shape[-1], size).astype(np.result_type(values.dtype, np.complex64), copy=False)
    return values.__array_namespace__().fft.fft(values * turn, size)


def _in_order(even: AnyArray) -> AnyArray:
    """The points beyond π mirror onto the grid points between the others."""
    size = even.shape[-1]
    pairs = [even[..., : (size + 1) // 2], even[..., ::-1][..., : (size + 1) // 2]]
    return even.__array_namespace__().stack(pairs, axis=-1).reshape(*even.shape[:-1], -1)[..., :size]


@functools.lru_cache(4)
def _quarter_turn(n: int, size: int) -> AnyArray:
    return np.exp(-0.5j * np.pi * np.arange(n) / size)


def acvf_to_spectrum(acvf: AnyArray, size: int) -> AnyArray:
    """The spectrum on the grid of an autocovariance that is zero after the lags given."""
    xp = acvf.__array_namespace__()
    lags = acvf.shape[-1]
    if lags <= size:
        sums = cosine_sums(acvf, size)
    else:
        finer = -(-lags // size) | 1  # an odd multiple of the grid contains the grid
        sums = cosine_sums(acvf, size * finer)[..., finer // 2 :: finer]
    return (2 * sums - acvf[..., :1]) / (2 * xp.pi)


def spectrum_to_acvf(spectrum: AnyArray, n: int) -> AnyArray:
    """∫ cos(kω)·spectrum(ω) dω over (−π, π) for k < n, from values on a grid of at least n points."""
    xp, size = spectrum.__array_namespace__(), spectrum.shape[-1]
    sums = xp.fft.rfft(spectrum, 2 * size)[..., :n]
    return (sums * _quarter_turn(n, size).astype(sums.dtype)).real * (2 * xp.pi / size)
