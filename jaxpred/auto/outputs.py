"""What a user can ask of one fitted series: quantiles, paths, totals and the fitted history."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.auto import distribution, fitting
from jaxpred.auto.distribution import Dependence, Ladder
from jaxpred.auto.fitting import Linear, State
from jaxpred.auto.linear import components, predictor
from jaxpred.auto.linear.components import Tables
from jaxpred.auto.series import Known, Screened, ages, differences, mean
from jaxpred.auto.settings import DESCRIPTION, OUTLIERS
from jaxpred.contract.answers import PATHS_FOR_TOTALS, Distribution, totals_of
from jaxpred.inference.ties import Ties, own_key, tied
from jaxpred.recursions import durbin_levinson


def each_step(ladder: Ladder, levels: Array) -> Distribution:
    """The mean, the standard deviation and the quantiles at the probabilities `levels`."""
    return Distribution(*distribution.moments(ladder), distribution.quantiles(ladder, levels))


def simulate(ladder: Ladder, steps: Array, dependence: Dependence, ties: Ties, seed: Array, *, count: int) -> Array:
    """(count, steps). The paths follow from the seed, which is two 32-bit words, and from the series' ties."""
    return distribution.paths(
        ladder, steps, dependence, own_key(ties, seed), count, lambda noise: tied(noise, ties, seed)
    )


def totals(ladder: Ladder, steps: Array, dependence: Dependence, levels: Array) -> Distribution:
    """The same as `each_step` for the sum from the first step to each. All but the mean comes from paths."""
    paths = distribution.paths(
        ladder, steps, dependence, jax.random.key(0, impl="threefry2x32"), PATHS_FOR_TOTALS, lambda noise: noise
    )
    unit = jnp.abs(ladder.knots).max().clip(jnp.finfo(paths.dtype).tiny)  # squares may underflow
    each = each_step(ladder, levels)
    found = totals_of(paths, each, levels)
    return found._replace(std=(unit * (paths / unit).cumsum(1).std(0)).at[0].set(each.std[0]))


def clustering(series: Screened) -> Array:
    """The correlation of two steps' scores for a zero, from how zeros go with those of the steps before them."""
    zeros = series.zeros.astype(series.values.dtype)
    centred = jnp.where(series.seen, zeros - mean(zeros, series.seen), 0)
    terms, lag = jnp.fft.rfft(centred, 2 * len(zeros)), ages(zeros)[::-1].astype(zeros.dtype)
    sums = jnp.fft.irfft(terms.real**2 + terms.imag**2)[: len(zeros)]
    weights = jnp.exp(-lag / DESCRIPTION.lately) * (lag > 0)
    correlation = weights @ sums / weights.sum() / sums[0].clip(1)
    count = series.seen.sum().clip(2)
    by_chance = weights @ weights / weights.sum() ** 2 / count  # that estimate's variance, by which it is shrunk
    correlation = correlation.clip(0) * (1 - by_chance / jnp.maximum(correlation**2, by_chance))
    return jnp.sin(jnp.pi / 2 * (correlation + 1 / count).clip(max=1))


def past(state: State, known: Known, tables: Tables) -> tuple[Array, Array]:
    """(width,): the linear one-step forecasts, which are the amount's times the chance of one; and the outliers."""
    series, transform = state.series, state.amounts.transform

    def one_step(linear: Linear) -> Array:
        (variances, period), cleaned = linear.solved.spectrum, linear.solved.cleaned
        acvf = components.covariance(variances, tables.acvfs, components.of_cycle(period, len(cleaned.rest)))
        changes = jnp.roll(differences(cleaned.rest), series.span - 1)
        errors = jnp.roll(durbin_levinson.one_step_errors(acvf, changes), 1 - series.span)
        columns = linear.basis.columns(jnp.where(series.seen, known.exog, linear.basis.centres[:, None]))
        return cleaned.rest - errors + predictor.of_known(linear.solved, columns, known.codes)[0].sum(0)

    scaled, zeros = jax.vmap(one_step)(jax.tree.map(lambda *parts: jnp.stack(parts), state.amounts, state.zeros))
    scaled += fitting.coarse_seasons(series, transform, known).sum(0)
    factor = series.size * state.pooled(known._replace(exog=jnp.where(series.seen, known.exog, 0)))
    amounts = transform.from_power(transform.released(scaled)) * factor
    fitted = jnp.where(series.floored, amounts.clip(0), amounts) * (1 - series.zeros.any() * zeros.clip(0, 1))
    fitted = jnp.where((ages(fitted) < series.span - 1) & ~series.naive, fitted, jnp.nan)
    return fitted, (state.amounts.solved.cleaned.distrust > OUTLIERS.flagged) | series.set_aside
