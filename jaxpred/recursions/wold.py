"""The Wold decomposition: a process as a moving average of its own innovations.

These take one process, with no batch axes.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpred.recursions import fourier, loops, rounding, schur
from jaxpred.recursions.polynomials import monic


class Wold(NamedTuple):
    """X[t] = Σ psi[j]·e[t − j], plus a part that the past predicts perfectly."""

    psi: Array  # (n,); 1, 0, 0, ... for a singular process, which has no innovations to weight
    sigma2: Array  # (), the innovation variance: the one-step error given the whole past
    regular: Array  # (), whether sigma2 is above zero
    valid: Array  # (), false, with NaN numbers, if the input belongs to no process


def from_spectrum(spectrum: Array, n: int) -> Wold:
    """From a density on the midpoint grid, by Kolmogorov's formula σ² = 2π·exp(mean log f).

    The Fourier coefficients c(k) of log f give the weights, as Σ ψ(k)zᵏ = exp Σ c(k)zᵏ.
    """
    valid = ((spectrum >= 0) & jnp.isfinite(spectrum)).all()
    regular = (spectrum > 0).all()
    cepstrum = fourier.spectrum_to_acvf(jnp.log(jnp.where(regular, spectrum, 1)), n) / (2 * jnp.pi)
    weighted = jnp.arange(n, dtype=spectrum.dtype) * cepstrum

    def next_weight(recent: Array, lag: Array) -> tuple[Array, None]:
        return jnp.concatenate([(weighted[1:] @ recent[:-1] / lag)[None], recent[:-1]]), None

    first = (jnp.arange(n) == 0).astype(spectrum.dtype)
    latest_first, _ = loops.scan(next_weight, first, jnp.arange(1, n, dtype=spectrum.dtype))
    return _checked(latest_first[::-1], 2 * jnp.pi * jnp.exp(cepstrum[0]), regular, valid)


def from_acvf(acvf: Array, n: int) -> Wold:
    """From the predictor that uses the longest past the lags allow: len(acvf) − n observations."""
    variance, no_ar = acvf[0], acvf[:0]

    def step(carry: tuple[schur.Filter, Array], _: None) -> tuple[tuple[schur.Filter, Array], None]:
        current, valid = carry
        following, admissible = schur.advance_safely(current, no_ar, jnp.zeros_like(variance), variance)
        return (following, valid & admissible), None

    middle, _ = loops.scan(step, (schur.from_acvf(acvf), variance >= 0), length=len(acvf) - n)
    (_, valid), _ = loops.scan(step, middle, length=n - 1)
    settled = middle[0]
    psi = monic(settled.gain[: n - 1] * rounding.precision(settled.variance, variance))
    # Rounding leaves a singular process a larger error than it leaves a single step.
    regular = settled.variance > jnp.finfo(acvf.dtype).eps ** 0.75 * variance
    return _checked(psi, settled.variance, regular, valid)


def _checked(psi: Array, sigma2: Array, regular: Array, valid: Array) -> Wold:
    psi, sigma2 = jnp.where(regular, psi, jnp.arange(len(psi)) == 0), jnp.where(regular, sigma2, 0)
    return Wold(rounding.nan_unless(valid, psi), rounding.nan_unless(valid, sigma2), regular & valid, valid)
