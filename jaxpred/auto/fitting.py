"""The fit of one series: Whittle's variances and the effects, each found in turn given the other."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.arrays import AnyArray
from jaxpred.auto import calendar, effects, regressors, series as screening, whittle
from jaxpred.auto.components import RANDOM_WALK, TRENDS, Components
from jaxpred.auto.effects import Cleaned
from jaxpred.auto.regressors import Basis
from jaxpred.auto.series import Choices, Known, Series, mean
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions import loops, toeplitz
from jaxpred.recursions.toeplitz import Inverse

_LOGARITHM = 1e-4  # the power that stands for it, so that the transform has no special case


class Estimates(NamedTuple):
    """What a saved or an updated fit keeps. The effects and the scale are judged again on the whole history."""

    power: AnyArray  # of the Box-Cox transform
    variances: AnyArray  # (components,), which add up to one, or are all zero before a fit


class State(NamedTuple):
    """All that a forecast needs of the history."""

    series: Series
    estimates: Estimates
    scale: Array  # the variance of the differences, by which the components' are multiplied
    loglik: Array  # of the amounts, as they are after the effects are taken out
    inverse: Inverse
    cleaned: Cleaned
    basis: Basis
    closed: Array  # (groups,), by how much zeros are commoner in each of the calendar's groups


def covariance(variances: Array, acvfs: Array) -> Array:
    """γ = Σ θⱼγⱼ. A random walk of √ε keeps the matrix of an exact pattern invertible."""
    nugget = jnp.finfo(acvfs.dtype).eps ** 0.5 * RANDOM_WALK.astype(acvfs.dtype)
    return (variances + nugget) @ acvfs


def fit(choices: Choices, components: Components, y: Array, known: Known, held: Estimates) -> State:
    """Fit a series that ends at y's last place. Estimates that are `held` replace the fitted ones."""
    series, width, dtype = screening.screen(choices, y), len(y), y.dtype
    exog = jnp.where(series.seen, known.exog, 0)
    basis = regressors.basis(series, exog * ~series.naive)
    rows = screening.bridged(jnp.concatenate([series.values[None], exog]), series, components.likeness)
    amounts, columns = rows[0], basis.columns(rows[1:])

    count, sales = (series.span - 1).astype(dtype), series.sold.sum(dtype=dtype).clip(1)
    expected = whittle.expected_periodograms(components.acvfs, count)
    starts = components.starts * (series.span >= components.needs)
    starts *= jnp.where(TRENDS, SETTINGS.trend_span / count.clip(SETTINGS.trend_span / 2), 1)
    by_whittle = functools.partial(whittle.variances, expected=expected, starts=starts, independent=sales / width)

    first = _first_estimates(choices, series, amounts, expected, by_whittle)
    naive, is_held = Estimates(jnp.ones((), dtype), RANDOM_WALK.astype(dtype)), held.variances.any()
    first, held = (jax.tree.map(functools.partial(jnp.where, series.naive), naive, one) for one in (first, held))
    power = jnp.where(is_held, held.power, first.power)
    scaled = screening.to_scale(series, power, amounts)

    def one_round(carry: tuple[Array, Cleaned, Inverse], rounds_left: Array) -> tuple[tuple, None]:
        variances, cleaned, _ = carry
        inverse = toeplitz.invert(covariance(variances, components.acvfs), count)
        precisions = inverse.spectrum(width).clip(jnp.finfo(dtype).eps)
        cleaned = effects.clean(series, scaled, columns, known.codes, inverse, precisions, cleaned)

        def refitted() -> Array:
            fitted, gaps = variances.astype(expected.dtype) @ expected, (series.span / sales - 1).clip(0)
            found = by_whittle(whittle.whitened_periodogram(cleaned.solution, precisions, fitted, gaps))
            return jnp.where(series.naive | (is_held & (rounds_left == 1)), held.variances, found)

        return (loops.cond(rounds_left > 0, refitted, lambda: variances), cleaned, inverse), None

    unused = Inverse(scaled, count, count, count.astype(jnp.int32))
    carry = first.variances, Cleaned.untouched(scaled, columns, known.codes), unused
    variances, cleaned, inverse = loops.scan(one_round, carry, np.arange(SETTINGS.rounds)[::-1])[0]

    squares = cleaned.solution @ effects.differences(cleaned.rest)
    scale = squares.clip(0) / (sales - 1).clip(1) + jnp.finfo(dtype).eps ** 1.5
    deviance = inverse.logdet / count.clip(1) + jnp.log(2 * np.pi * scale) + 1
    loglik = (sales - 1) * (mean(screening.log_slope(series, power, amounts), series.sold) - deviance / 2)
    closed = _closed(series, known.codes) if len(known.codes) else cleaned.strengths
    return State(series, Estimates(power, variances), scale, loglik, inverse, cleaned, basis, closed)


def _first_estimates(
    choices: Choices, series: Series, amounts: Array, expected: Array, by_whittle: Callable[[Array], Array]
) -> Estimates:
    """Fit the tapered periodograms of the amounts and of their logarithms, and lean towards the likelier of the two."""
    powers = jnp.array([1, 0] if choices.power is None else [choices.power], amounts.dtype).clip(_LOGARITHM)[:, None]
    taper = whittle.taper(amounts, (series.span - 1).astype(amounts.dtype))
    periodograms = whittle.periodogram(taper * effects.differences(screening.to_scale(series, powers, amounts)))
    variances = by_whittle(periodograms)
    slopes = screening.log_slope(series, powers, amounts) @ taper**2 / (taper @ taper).clip(_LOGARITHM)
    deviances = whittle.deviance(periodograms, variances @ expected) - 2 * slopes
    weights = jax.nn.softmax(-SETTINGS.log_evidence * deviances)
    return Estimates(weights @ powers[:, 0], weights @ variances)


def _closed(series: Series, codes: Array) -> Array:
    days, zeros = calendar.sums(codes, jnp.stack([series.seen, series.zeros]))
    return (zeros - days * mean(series.zeros.astype(days.dtype), series.seen)) / (days + 0.5)
