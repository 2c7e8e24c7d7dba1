"""The exact linear forecast, its errors, and each component's share of it.

For the differences z with covariance matrix T, component j expects the difference h steps on to be

    Σₜ θⱼγⱼ(h + t)·(T⁻¹z)ₜ,

where t counts back from the end. The errors' covariance is that of `inference.prediction.ErrorFactors`.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto import calendar, fitting
from jaxpred.auto.components import MEMBERS
from jaxpred.auto.fitting import State
from jaxpred.auto.series import Known, ages, mean
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions.rounding import root


class Linear(NamedTuple):
    """The forecast of some steps on the series' scale."""

    parts: Array  # (groups, steps), each group of components' change from the last value
    effects: Array  # (2, steps), of the calendar and of the regressors
    effect_variances: Array  # (2, steps)
    mean: Array  # (steps,)
    stds: Array  # (reach,), for known effects
    response: Array  # (reach,), of the coming values to the next innovation
    innovations: Array  # (width // 2,), the latest one-step errors


def predict(state: State, acvfs: Array, known: Known, steps: Array, reach: int) -> Linear:
    """`steps` count from 0 after the last value, and stay below `reach`. `acvfs` has `components.lags`."""
    cleaned, inverse, variances = state.cleaned, state.inverse, state.estimates.variances
    width, lags = len(cleaned.rest), acvfs.shape[1]
    groups = (variances * MEMBERS.astype(acvfs.dtype)) @ acvfs
    kernels = jnp.fft.rfft(jnp.concatenate([groups, fitting.covariance(variances, acvfs)[None]]))

    # The solution meets each group's covariances. The filter's forward and backward errors meet the whole one.
    weights = jnp.fft.rfft(jnp.concatenate([cleaned.solution[None], inverse.factors[:, ::-1]]), lags)
    sums = jnp.fft.irfft(jnp.concatenate([kernels[:-1] * weights[0], kernels[-1] * weights[1:]]), lags)
    coming, before = sums[:-2, width : width + reach], sums[-2:, width - 1 : width - 1 + reach]
    totals = jnp.concatenate([coming, before * (np.arange(reach) >= np.arange(2)[:, None])]).cumsum(1)
    parts, (gain, change) = totals[:-2, steps], totals[-2:]
    variance = jnp.maximum((gain**2 - change**2).cumsum() / inverse.mse, inverse.mse / 2)

    # The innovations are DLᵀT⁻¹z, for T = LDLᵀ. Far from the start, the columns of LD are the covariances just found.
    half = width // 2
    terms = jnp.fft.rfft(jnp.stack([cleaned.solution[-half:], sums[-2, width - 1 : width - 1 + half]]), width)
    innovations = jnp.fft.irfft(terms[0] * terms[1].conj())[:half]

    effects, effect_variances = of_known(state, known, state.last_columns)
    # A special day does not take a series lower than it has ever been, allowing for a fall in its level.
    rest, sold = cleaned.rest, state.series.sold
    fall = (mean(rest, sold & (ages(rest) < SETTINGS.trend_span)) - mean(rest, sold)).clip(max=0)
    lowest = jnp.where(sold, state.scaled, jnp.inf).min() + fall
    usual = rest[-1] + parts.sum(0) + effects[1]
    effects = effects.at[0].max((lowest - usual).clip(max=0))
    stds = root(state.scale * variance)
    return Linear(parts, effects, effect_variances, usual + effects[0], stds, gain / gain[0], innovations)


def of_known(state: State, known: Known, before: Array | None) -> tuple[Array, Array]:
    """(2, steps): the effects of the calendar and of the regressors, and their variances."""
    cleaned, columns = state.cleaned, state.basis.columns(known.exog, before)
    by_regressors = jnp.stack([cleaned.effects.coefs @ columns, (columns * (cleaned.covariance @ columns)).sum(0)])
    by_calendar = jnp.zeros_like(by_regressors)
    if len(known.codes):
        group = calendar.strongest(known.codes, cleaned.strengths)
        by_calendar = jnp.stack([cleaned.effects.days, cleaned.day_variances * state.scale])[:, group]
    effects, variances = jnp.stack([by_calendar, by_regressors], 1)
    return effects, variances
