"""What a user can ask of one fitted series: quantiles, paths, totals and the fitted history."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.arrays import AnyArray
from jaxpred.auto import distribution, effects, features, fitting, forecasting, predictor
from jaxpred.auto.components import Components
from jaxpred.auto.fitting import State
from jaxpred.auto.network import Network
from jaxpred.auto.series import Known, Series, ages, mean
from jaxpred.auto.settings import SETTINGS
from jaxpred.engine.forecasting.mixture import Distribution
from jaxpred.engine.paths import PATHS_FOR_TOTALS, totals_of
from jaxpred.recursions import durbin_levinson


class Question(NamedTuple):
    """The steps of one series to forecast."""

    known: Known
    steps: AnyArray  # from 0 after the last value


class Model(NamedTuple):
    """What all series of a batch share."""

    components: Components
    network: Network
    ceiling: AnyArray  # infinite for none


def summary(state: State, asked: Question, model: Model, levels: Array, *, reach: int) -> Distribution:
    """The mean, the standard deviation and the quantiles at the probabilities `levels`."""
    ladder = forecasting.forecast(*model, state, *asked, reach)
    return Distribution(*distribution.moments(ladder), distribution.quantiles(ladder, levels))


def simulate(
    state: State, asked: Question, number: Array, model: Model, seed: Array, *, reach: int, count: int
) -> Array:
    """(count, steps). The paths follow from the seed, which is two 32-bit words, and from the series' number."""
    key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), number)
    ladder = forecasting.forecast(*model, state, *asked, reach)
    return distribution.paths(ladder, asked.steps, _clustering(state.series), key, count)


def totals(state: State, asked: Question, model: Model, levels: Array, *, reach: int) -> Distribution:
    """The same as `summary` for the sum from the first step to each. All but the mean comes from paths."""
    ladder, key = forecasting.forecast(*model, state, *asked, reach), jax.random.key(0, impl="threefry2x32")
    each = Distribution(*distribution.moments(ladder), distribution.quantiles(ladder, levels))
    return totals_of(
        distribution.paths(ladder, asked.steps, _clustering(state.series), key, PATHS_FOR_TOTALS), each, levels
    )


def past(state: State, known: Known, components: Components) -> tuple[Array, Array]:
    """(width,): the one-step forecasts and the outliers.

    A forecast is the linear one, times the share of amounts at the same phase of the cycles before.
    """
    series, cleaned, width = state.series, state.cleaned, len(state.series.values)
    changes = jnp.roll(effects.differences(cleaned.rest), series.span - 1)
    acvf = fitting.covariance(state.estimates.variances, components.acvfs)
    errors = jnp.roll(durbin_levinson.one_step_errors(acvf, changes), 1 - series.span)
    known = known._replace(exog=jnp.where(series.seen, known.exog, 0))
    expected = cleaned.rest - errors + predictor.of_known(state, known, None)[0].sum(0)
    amounts = state.transform.from_power(state.transform.released(expected)) * state.pooled(known)

    lags = jnp.round(components.periods[0] * jnp.arange(1, SETTINGS.cycles + 1)).astype(int)
    earlier = jnp.arange(width) - lags[:, None]
    zeros = mean(series.zeros[earlier].T.astype(amounts.dtype), (series.seen[earlier] & (earlier >= 0)).T)
    fitted = jnp.where(series.floored, amounts.clip(0), amounts) * (1 - zeros)
    fitted = jnp.where((ages(fitted) < series.span - 1) & ~series.naive, fitted, jnp.nan)
    is_return = (series.values < 0) & ~series.seen
    return fitted, (cleaned.distrust > 0.5) | is_return


def _clustering(series: Series) -> Array:
    """The correlation of two steps' scores for a zero, from how zeros go with those of the steps before them."""
    zeros = series.zeros.astype(series.values.dtype)
    centred = jnp.where(series.seen, zeros - mean(zeros, series.seen), 0)
    terms = jnp.fft.rfft(centred, 2 * len(zeros))
    sums = jnp.fft.irfft(terms.real**2 + terms.imag**2)[: len(zeros)]
    weights = features.memories(len(zeros))[2, ::-1].at[0].set(0)
    correlation = weights @ sums / weights.sum() / sums[0].clip(1)
    return jnp.sin(jnp.pi / 2 * (correlation.clip(0) + 1 / series.seen.sum().clip(2)).clip(max=1))
