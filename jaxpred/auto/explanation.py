"""The linear forecast of one series in parts: its trend, each season, the calendar and each regressor.

On the series' scale the parts add up. In the data's units, each is what it adds to those before it.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto import fitting, pooling, predictor
from jaxpred.auto.components import MEMBERS, Components
from jaxpred.auto.fitting import State
from jaxpred.auto.outputs import Model, Question
from jaxpred.auto.series import Known, ages


def of_future(state: State, asked: Question, model: Model, *, reach: int) -> Array:
    """(4 + k, steps): the trend, the two seasons, the calendar and the regressors."""
    return _parts(state, model.components, asked.known, asked.steps, reach, state.last_columns)


def of_past(state: State, known: Known, components: Components) -> Array:
    """(width, 4 + k): the same for the history."""
    known = known._replace(exog=jnp.where(state.series.seen, known.exog, state.basis.centres[:, None]))
    return _parts(state, components, known, -1 - ages(state.series.values), 0, None).T


def _parts(state: State, components: Components, known: Known, steps: Array, reach: int, before: Array | None) -> Array:
    series, transform, variances, rest = state.series, state.transform, state.estimates.variances, state.cleaned.rest
    width, first, (short, long) = len(rest), len(rest) - series.span, components.lengths

    def in_units(scaled: Array) -> Array:
        highest = transform.released(rest.max()) + 2 * transform.room
        return transform.from_power(transform.released(scaled).clip(max=highest))

    def centred(season: Array, period: Array) -> Array:
        return season - pooling.moving_mean(season, first, period)

    # What each season expects of every difference, past or coming, and what all the components do.
    acvfs = components.acvfs[:, : width + reach]
    kernels = jnp.concatenate([(variances * MEMBERS[-2:]) @ acvfs, fitting.covariance(variances, acvfs)[None]])
    gains = 2 * jnp.fft.rfft(kernels, 2 * acvfs.shape[1]).real - kernels[:, :1]
    sums = jnp.fft.irfft(gains * jnp.fft.rfft(state.cleaned.solution, 2 * acvfs.shape[1]))[:, : width + reach].cumsum(1)
    second = centred(sums[1], long)
    shortest = centred(sums[0] + second, short)  # the long season's patterns may hold some of the short one's
    first_season = jnp.where(short > 1, shortest, 0) - centred(second, short) * (short > 1)
    trend = rest[-1] + sums[2] - sums[2, width - 1] - first_season - second
    trend = trend if reach else pooling.moving_mean(trend, first, short.clip(3))

    # A regressor counts from its usual value, whose effect belongs to the trend.
    basis, coefs, count = state.basis, state.cleaned.effects.coefs, len(known.exog)
    usual = coefs * basis.columns(basis.usual[:, None])[:, 0]
    each = coefs[:, None] * basis.columns(known.exog, before) - usual[:, None]
    each = each.reshape(-1, count, len(steps)).sum(0) if count else each
    levels = jnp.stack([trend + usual.sum(), first_season, second]).cumsum(0)
    plain, with_short, with_both = in_units(levels)
    seasons = jnp.stack([centred(with_short - plain, short), centred(with_both - with_short, long)])
    added = jnp.concatenate([predictor.of_known(state, known, before)[0][:1], each]).cumsum(0)
    totals = jnp.concatenate([(with_both - seasons.sum(0))[None], seasons]).cumsum(0)[:, width + steps]
    totals = jnp.concatenate([totals, in_units(levels[2, width + steps] + added)])

    if known.shapes is not None:
        shared = pooling.logs(known, basis.usual)
        lift = known.slopes @ (basis.usual - basis.centres) + np.zeros((1, len(steps)), totals.dtype)
        totals *= jnp.exp(state.adherence * jnp.concatenate([lift, shared]).cumsum(0))
    return jnp.diff(totals, axis=0, prepend=0)
