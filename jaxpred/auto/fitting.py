"""The fit of one series: Whittle's variances and the effects, each found in turn given the other."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.arrays import AnyArray
from jaxpred.auto import calendar, effects, pooling, regressors, series as screening, transform as transforms, whittle
from jaxpred.auto.components import RANDOM_WALK, TRENDS, Components
from jaxpred.auto.effects import Cleaned, Design
from jaxpred.auto.regressors import Basis
from jaxpred.auto.series import Choices, Known, Series, mean
from jaxpred.auto.settings import SETTINGS
from jaxpred.auto.transform import Transform
from jaxpred.recursions import loops, toeplitz
from jaxpred.recursions.toeplitz import Inverse


class Estimates(NamedTuple):
    """What a saved or an updated fit keeps. The effects and the scale are judged again on the whole history."""

    power: AnyArray  # of the Box-Cox transform
    variances: AnyArray  # (components,), which add up to one, or are all zero before a fit


class State(NamedTuple):
    """All that a forecast needs of the history."""

    series: Series
    estimates: Estimates
    transform: Transform
    scaled: Array  # (width,), the amounts on their scale, with their gaps bridged
    scale: Array  # the variance of the differences, by which the components' are multiplied
    loglik: Array  # of the amounts, as they are after the effects are taken out
    inverse: Inverse
    cleaned: Cleaned
    basis: Basis
    last_columns: Array  # (columns,), the regressors' at the last value
    closed: Array  # (groups,), by how much zeros are commoner in each of the calendar's groups
    adherence: Array  # to the series' pool

    def pooled(self, known: Known) -> Array | float:
        """(steps,): the factor by which the pool raises each step."""
        return 1.0 if known.shapes is None else jnp.exp(self.adherence * pooling.logs(known, self.basis.centres).sum(0))


def covariance(variances: Array, acvfs: Array) -> Array:
    """γ = Σ θⱼγⱼ. A random walk of √ε keeps the matrix of an exact pattern invertible."""
    nugget = jnp.finfo(acvfs.dtype).eps ** 0.5 * RANDOM_WALK.astype(acvfs.dtype)
    return (variances + nugget) @ acvfs


def fit(choices: Choices, components: Components, y: Array, known: Known, held: Estimates) -> State:
    """Fit a series that ends at y's last place. Estimates that are `held` replace the fitted ones."""
    series, width, dtype = screening.screen(choices, y), len(y), y.dtype
    exog = jnp.where(series.seen, known.exog, 0)
    basis = regressors.basis(series, exog, components.periods[0] / 4 if choices.delays else None, choices.bends)
    adherence = jnp.zeros((), dtype)
    if known.shapes is not None:
        shared = pooling.logs(known._replace(exog=exog), basis.centres).sum(0)
        adherence = pooling.adherence(series, shared)
        series = series._replace(values=series.values * jnp.exp(-adherence * shared))
    rows = screening.bridged(jnp.concatenate([series.values[None], exog]), series, components.likeness)
    amounts, columns = rows[0], basis.columns(rows[1:])

    days, zeros = (
        calendar.sums(known.codes, series.seen, series.zeros) if len(known.codes) else jnp.zeros((2, 0), dtype)
    )
    design = Design(columns * ~series.naive, len(exog), known.codes, days - zeros)

    count, sales = (series.span - 1).astype(dtype), series.sold.sum(dtype=dtype).clip(1)
    expected = whittle.expected_periodograms(components.acvfs, count)
    starts = components.starts * (series.span >= components.needs)
    starts *= jnp.where(TRENDS, SETTINGS.trend_span / count.clip(SETTINGS.trend_span / 2), 1)

    is_held = held.variances.any() | series.naive
    naive = Estimates(jnp.ones((), dtype), RANDOM_WALK.astype(dtype))
    held = jax.tree.map(functools.partial(jnp.where, series.naive), naive, held)
    power = jnp.where(is_held, held.power, transforms.best_power(choices, series, amounts, components.periods[0]))
    transform = Transform(series.size, series.offset, power, *jnp.zeros(2, dtype))
    powered = transform.to_power(amounts)
    if choices.power is None:
        transform = transforms.with_squeeze(transform, series, powered, components.periods[0])
    scaled = transform.squeezed(powered)

    def one_round(carry: tuple[Array, Array, Cleaned, Inverse], is_last: Array) -> tuple[tuple, None]:
        periodogram, _, cleaned, _ = carry
        variances = whittle.variances(periodogram, expected, starts, sales / width).astype(dtype)
        variances = jnp.where(is_held & (is_last | series.naive), held.variances, variances)
        inverse = toeplitz.invert(covariance(variances, components.acvfs), count)
        cleaned = effects.clean(series, scaled, design, inverse, cleaned)
        fitted, gaps = variances.astype(expected.dtype) @ expected, series.span / sales - 1
        return (
            whittle.whitened_periodogram(cleaned.solution, inverse, fitted, gaps),
            variances,
            cleaned,
            inverse,
        ), None

    periodogram = whittle.tapered_periodogram(effects.differences(scaled), count)
    unused = Inverse(scaled, count, count, count.astype(jnp.int32))
    first = periodogram, starts, Cleaned.untouched(scaled, design), unused
    _, variances, cleaned, inverse = loops.scan(one_round, first, np.arange(SETTINGS.rounds)[::-1] == 0)[0]

    squares = cleaned.solution @ effects.differences(cleaned.rest)
    scale = squares.clip(0) / (sales - 1).clip(1) + jnp.finfo(dtype).eps ** 1.5
    deviance = inverse.logdet / count.clip(1) + jnp.log(2 * np.pi * scale) + 1
    log_slope = mean(transform.log_slope(amounts) - jnp.log(transform.stretch(powered)), series.sold)
    loglik = (sales - 1) * (log_slope - deviance / 2)
    closed = (zeros - days * mean(series.zeros.astype(days.dtype), series.seen)) / (days + 0.5)
    estimates = Estimates(power, variances)
    return State(
        series, estimates, transform, scaled, scale, loglik, inverse, cleaned, basis, columns[:, -1], closed, adherence
    )
