"""The linear fit of one series: Whittle's variances and the effects, each found in turn given the other."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto.linear import components, cycles, effects, regressors, start, whittle
from jaxpred.auto.linear.components import TABLED, Tables
from jaxpred.auto.linear.effects import Cleaned, EffectColumns
from jaxpred.auto.series import Screened, ages, differences
from jaxpred.auto.settings import COVARIANCE, CYCLES, FITTING, REGRESSION
from jaxpred.basics.arrays import AnyArray
from jaxpred.recursions import loops, toeplitz
from jaxpred.recursions.toeplitz import Inverse


class Spectrum(NamedTuple):
    """The covariance of a series' differences, up to its scale."""

    variances: AnyArray  # (components,), which add up to one, or are all zero before a fit
    period: AnyArray  # of the cycle that was found, or 0


class Solved(NamedTuple):
    """A series under its fitted covariance."""

    spectrum: Spectrum
    scale: Array  # the variance of the differences, by which the components' are multiplied
    inverse: Inverse
    cleaned: Cleaned


def fit(tables: Tables, series: Screened, y: Array, design: EffectColumns, held: Spectrum) -> Solved:
    """`y` is on its scale, with its gaps bridged. A spectrum that is `held` replaces the fitted one."""
    dtype, width, is_held = y.dtype, len(y), held.variances.any()
    count, amounts = (series.span - 1).astype(dtype), series.sold.sum(dtype=dtype).clip(1)
    independent, starts = amounts / width, _starts(tables, count)
    expected = whittle.looked_up(tables.periodograms, count)
    seasons = jnp.where(series.span >= COVARIANCE.least_cycles * tables.lengths, tables.lengths, 1)

    # The regressors and the calendar come first, so that a promotion in every fifth week is no spike and no cycle.
    changes = regressors.unseasonal_changes(jnp.concatenate([y[None], design.columns]), series, seasons[0])
    ridge = REGRESSION.seasonal_ridge * (differences(design.columns) ** 2 * (ages(y) < count)).sum(1)
    coefs = regressors.least_squares(changes[1:], changes[0], amounts, ridge)
    plain = y - coefs @ design.columns
    standing_out = functools.partial(start.from_the_median, plain, series, seasons, design.codes)
    days, spikes, hints = loops.cond(design.of_zeros, lambda: start.Rough(*[0 * y] * 3), standing_out, like=y)
    if len(coefs):  # the changes may have hidden an effect that lasts, and the median then took it for spikes
        more = regressors.least_squares(design.columns * series.inside, spikes, amounts)
        explained = (more @ design.columns).clip(spikes.clip(max=0), spikes.clip(0))
        coefs, plain, spikes = coefs + more, plain - more @ design.columns, spikes - explained
    plain -= days

    rough_changes = differences(plain - spikes + hints) * (ages(y) < count)
    rough = whittle.tapered_periodogram(rough_changes, count)
    without_waves = starts * (1 - components.members("wave")[:TABLED])
    background = whittle.variances(
        rough, expected, without_waves, independent, FITTING.background_steps, CYCLES.background
    )
    background, gaps = background @ expected, series.span / amounts - 1
    found = cycles.search(rough, background, count, seasons)
    moves = jnp.abs(rough_changes).max() > jnp.finfo(dtype).eps ** 0.75  # rounding errors have cycles too
    period = jnp.where(is_held, held.period, found.period.astype(dtype) * moves)
    cycle = components.of_cycle(period, width)
    none = functools.partial(jnp.zeros, (len(cycle), expected.shape[1]), expected.dtype)
    of_cycle = loops.cond(
        loops.in_any_row(period > 0), lambda: whittle.expected_periodograms(cycle, count), none, like=y
    )
    expected = jnp.concatenate([expected, jnp.where(period > 0, of_cycle, 0)])
    starts = jnp.concatenate([starts, (period > 0) * found.certainty.astype(dtype) * np.array(CYCLES.starts, dtype)])

    # Spikes that return with the cycle or with an undated long season are a part of that.
    spikes -= start.recurring(spikes, jnp.stack([period, seasons[1] * (len(design.codes) == 0)]))
    Carry = tuple[Array, Array, Cleaned, Inverse]

    def one_round(carry: Carry, is_last: Array | bool) -> Carry:
        periodogram, _, cleaned, _ = carry
        variances = whittle.variances(periodogram, expected, starts, independent, FITTING.steps).astype(dtype)
        variances = jnp.where(is_held & (is_last | series.naive), held.variances, variances / variances.sum())
        inverse = toeplitz.invert(components.covariance(variances, tables.acvfs, cycle), count)
        cleaned = effects.clean(series, y, design, inverse, cleaned, is_last & ~design.of_zeros)
        if is_last is not True:
            fitted = variances.astype(expected.dtype) @ expected
            periodogram = whittle.with_lost_noise(
                whittle.whitened_periodogram(cleaned.solution, inverse, fitted), fitted, gaps
            )
        return periodogram, variances, cleaned, inverse

    periodogram = whittle.tapered_periodogram(differences(plain - spikes), count)
    unused = Inverse(y, count, count, count.astype(jnp.int32))
    roughly = Cleaned.roughly(y, design, spikes, days, coefs)
    first = whittle.with_lost_noise(periodogram, background, gaps), starts, roughly, unused
    if width <= FITTING.short:
        last = loops.scan(lambda carry, is_last: (one_round(carry, is_last), None), first, np.array([False, True]))[0]
    else:
        last = one_round(first, True)
    _, variances, cleaned, inverse = last

    presumed = FITTING.first_change**2 * jnp.exp((1 - amounts) * float(np.log(FITTING.prior_fading))) * ~series.naive
    squares = (cleaned.solution @ differences(cleaned.rest)).clip(0) + presumed
    scale = squares / (amounts - 1).clip(1) + jnp.finfo(dtype).eps ** 1.5
    return Solved(Spectrum(variances, period), scale, inverse, cleaned)


def _starts(tables: Tables, count: Array) -> Array:
    """(tabled components,): for a series of so many differences."""
    is_trend = components.members("level", "slope", "drift")[:TABLED] > 0
    boost = (COVARIANCE.trend_span / count.clip(1)).clip(max=COVARIANCE.trend_boost)
    return tables.starts * (count + 1 >= tables.needs) * jnp.where(is_trend, boost, 1)
