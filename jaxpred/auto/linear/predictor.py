"""The exact linear forecast, its errors, and each component's share of it.

For the differences z with covariance matrix T, component j expects the difference h steps on to be

    Σₜ θⱼγⱼ(h + t)·(T⁻¹z)ₜ,

where t counts back from the end. The errors' covariance is that of `inference.prediction.ErrorFactors`.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto.linear import calendar, components
from jaxpred.auto.linear.alternation import Solved
from jaxpred.basics.arrays import AnyArray
from jaxpred.recursions.conjugate_gradients import convenient_lags
from jaxpred.recursions.rounding import root

PARTS = {  # of a forecast, and the groups of components in each
    "passing": ("noise", "wobble", "wave", "level"),
    "trend": ("slope", "drift"),
    "season1": ("season1",),
    "season2": ("season2",),
    "cycle": ("cycle",),
}
_PARTS = np.stack([components.members(*groups) for groups in PARTS.values()])


class Errors(NamedTuple):
    """Those of the linear forecast, for known effects."""

    stds: Array  # (reach,)
    response: Array  # (reach,), of the coming values to the next innovation
    innovations: Array  # (width // 2,), the latest one-step errors


def lags(width: int, reach: int) -> int:
    """How many a forecast needs: beyond the width, enough for its reach and for the innovations."""
    return convenient_lags(width + max(reach, width // 2)) - 1


def predict(solved: Solved, acvfs: Array, reach: int) -> tuple[Array, Errors]:
    """(parts, reach): each part's change from the last value, and the errors. `acvfs` has `lags`."""
    (variances, period), scale, inverse, cleaned = solved
    width, points = len(cleaned.rest), acvfs.shape[1]
    nugget = jnp.finfo(acvfs.dtype).eps ** 0.5 * components.members("level")
    kernels = jnp.fft.rfft(
        components.weighted((variances + nugget) * _PARTS, acvfs, components.of_cycle(period, points))
    )

    # The solution meets each part's covariances. The filter's forward and backward errors meet the whole one.
    weights = jnp.fft.rfft(jnp.concatenate([cleaned.solution[None], inverse.factors[:, ::-1]]), points)
    sums = jnp.fft.irfft(jnp.concatenate([kernels * weights[0], kernels.sum(0) * weights[1:]]), points)
    coming, before = sums[:-2, width : width + reach], sums[-2:, width - 1 : width - 1 + reach]
    totals = jnp.concatenate([coming, before * (np.arange(reach) >= np.arange(2)[:, None])]).cumsum(1)
    parts, (gain, change) = totals[:-2], totals[-2:]
    variance = jnp.maximum((gain**2 - change**2).cumsum() / inverse.mse, inverse.mse / 2)

    # The innovations are DLᵀT⁻¹z, for T = LDLᵀ. Far from the start, the columns of LD are the covariances just found.
    half = width // 2
    terms = jnp.fft.rfft(jnp.stack([cleaned.solution[-half:], sums[-2, width - 1 : width - 1 + half]]), width)
    innovations = jnp.fft.irfft(terms[0] * terms[1].conj())[:half]
    return parts, Errors(root(scale * variance), gain / gain[0], innovations)


def changes(solved: Solved, acvfs: Array, reach: int) -> Array:
    """(reach,): the sum of those parts alone, which takes far less work."""
    (variances, period), solution, points = solved.spectrum, solved.cleaned.solution, acvfs.shape[1]
    kernel = components.weighted(variances, acvfs, components.of_cycle(period, points))
    sums = jnp.fft.irfft(jnp.fft.rfft(kernel) * jnp.fft.rfft(solution, points), points)
    return sums[len(solution) : len(solution) + reach].cumsum()


def smoothed(solved: Solved, acvfs: Array, chosen: AnyArray) -> Array:
    """(rows, lags): what the `chosen` (rows, components) expect of every value, past or coming, up to a constant."""
    (variances, period), points = solved.spectrum, 2 * acvfs.shape[1]
    kernels = components.weighted(variances * chosen, acvfs, components.of_cycle(period, acvfs.shape[1]))
    gains = 2 * jnp.fft.rfft(kernels, points).real - kernels[:, :1]
    return jnp.fft.irfft(gains * jnp.fft.rfft(solved.cleaned.solution, points))[:, : acvfs.shape[1]].cumsum(1)


def of_known(solved: Solved, columns: Array, codes: Array) -> tuple[Array, Array]:
    """(2, steps): the effects of the calendar and of the regressors' columns, and their variances."""
    cleaned = solved.cleaned
    by_regressors = jnp.stack([cleaned.effects.coefs @ columns, (columns * (cleaned.covariance @ columns)).sum(0)])
    by_calendar = jnp.zeros_like(by_regressors)
    if len(codes):
        group = calendar.strongest(codes, cleaned.days.strengths)
        by_calendar = jnp.stack([cleaned.effects.days[group], cleaned.days.variances[group] * solved.scale])
    effects, variances = jnp.stack([by_calendar, by_regressors], 1)
    return effects, variances
