"""What the series of a pool share, and how far one series follows it.

A pool holds effects on logarithms: a shape for each season, the holidays' effects and the regressors' slopes. Each is
a weighted mean over series, so it can be summed a batch at a time. With p the sum of a pool's effects at a step, a
series' amounts are divided by exp(βp) before the fit, and its forecast is multiplied by the same. β has a prior at one,
so a new series follows its pool, and a long one overrules it. Whatever β leaves is fitted as in any other series.
So is a regressor that the series has shown well by itself, since its own fit also finds bends and delays.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto import series as screening
from jaxpred.auto.linear import calendar
from jaxpred.auto.linear.components import Tables
from jaxpred.auto.series import Known, Screened, Setting, ages, differences, typical_size
from jaxpred.auto.settings import POOLING, REGRESSION
from jaxpred.basics.arrays import AnyArray
from jaxpred.recursions import elimination

HOLIDAYS = calendar.NEAR_CODES  # the days further from a holiday are not pooled


class OwnEffects(NamedTuple):
    """One series' estimate of each of a pool's effects: the seasons' places, the holiday codes and the slopes.

    Last come the seasons' places again, with half of how they differ between odd and even cycles.
    """

    effects: AnyArray
    weights: AnyArray  # zero where it has none


class Membership(NamedTuple):
    """What one series takes of its pool."""

    adherence: Array  # β
    error: Array  # of β
    slopes: Array  # (k,), the pool's, less as far as the series can show them by itself


def places(period: float) -> int:
    """How many effects a pool holds for a season."""
    return round(period * (POOLING.finer if period % 1 else 1))


def place_of(steps: AnyArray, period: float) -> AnyArray:
    """The places of steps, which count from the calendar's own origin."""
    return np.round(steps % period * places(period) / period).astype(np.int32) % places(period)


def pooled_codes(codes: AnyArray) -> AnyArray:
    """The holiday codes, with 0 for those that a pool does not hold."""
    return codes * (codes < HOLIDAYS)


def moving_mean(values: Array, first: Array, period: Array) -> Array:
    """The centred mean over one period of the values from `first` on. Near an end it goes on in a straight line."""
    times, size = jnp.arange(len(values)), jnp.round(period).astype(jnp.int32).clip(1, len(values) - first)
    sums = jnp.pad(jnp.where(times >= first, values, 0).cumsum(), (1, 0))
    starts = (times - size // 2).clip(first, len(values) - size)
    means = (sums[starts + size] - sums[starts]) / size
    slope = (means[-1] - means[0]) / (len(values) - first - size).clip(size)
    return means + slope * (times - starts - (size - 1) / 2)


def evidence(
    y: Array, known: Known, phases: Array, signs: Array, table: Tables, *, seasons: tuple[float, ...]
) -> OwnEffects:
    """Take the regressors, the holidays and the seasons out of one series' logarithms in turn.

    `phases` is (seasons, width), with each step's place in each season. `signs` alternate from cycle to cycle.
    """
    series = screening.screen(Setting(), y)
    counted = series.sold & series.floored & ~series.naive
    rows = screening.bridged(
        jnp.concatenate([series.values[None], jnp.where(series.seen, known.exog, 0)]), series, table.likeness
    )
    logs, exog, first = jnp.log(rows[0] + series.offset), rows[1:], len(y) - series.span
    changes, moves = (jnp.where(ages(y) < series.span - 1, differences(part), 0) for part in (logs, exog))
    noise = typical_size(changes, series.sold) ** 2 / 2

    sizes = (moves**2).sum(1)
    scaled = moves / jnp.sqrt(jnp.where(sizes > 0, sizes, 1))[:, None]
    ridged = scaled @ scaled.T + POOLING.ridge * np.eye(len(exog), dtype=y.dtype)
    slopes = elimination.inverse(ridged) @ (scaled @ changes) if len(exog) else sizes
    slopes *= 1 - REGRESSION.chi_square / (slopes**2 / (2 * noise)).clip(REGRESSION.chi_square)
    slopes /= jnp.sqrt(jnp.where(sizes > 0, sizes, 1))
    logs -= slopes @ exog

    def by_group(groups: Array, size: int, values: Array, where: Array) -> OwnEffects:
        count, total = (jnp.zeros(size, y.dtype).at[groups].add(jnp.where(where, part, 0)) for part in (1, values))
        return OwnEffects(total / count.clip(1), count / (noise + count * POOLING.spread**2))

    found, contrasts, holidays = [], [], OwnEffects(*jnp.zeros((2, HOLIDAYS), y.dtype))
    for period, phase, sign in zip(seasons, phases, signs, strict=True):
        deviations = logs - moving_mean(logs, first, jnp.array(period))
        around = np.arange(POOLING.finer)[:, None] - POOLING.finer // 2 if period % 1 else np.zeros((1, 1), int)
        groups, usable = (phase + around) % places(period), counted & (series.span >= int(period))
        found.append(by_group(groups, places(period), deviations + 0 * groups, usable & (groups >= 0)))
        has_both = jnp.abs(by_group(groups, places(period), sign + 0 * groups, usable & (groups >= 0)).effects) < 1
        unrepeated = sign * (deviations - found[-1].effects[groups])
        contrasts.append(by_group(groups, places(period), unrepeated, usable & has_both[groups]))
        logs -= found[-1].effects[phase]
        if len(found) == 1 and len(known.codes):
            codes = jnp.asarray(pooled_codes(np.argsort(calendar.holiday_groups())))[known.codes[0]]
            holidays = by_group(codes, HOLIDAYS, deviations - found[0].effects[phase], usable & (codes > 0))
            logs -= holidays.effects[codes]
    found += [holidays, OwnEffects(slopes, (sizes > 0) * counted.any() / (noise + POOLING.spread**2))]
    return OwnEffects(*map(jnp.concatenate, zip(*found, *contrasts, strict=True)))


def logs(shapes: Array, slopes: Array, exog: Array, centres: Array) -> Array:
    """(3 + k, steps): the pool's effects of the two seasons, of the holidays and of each regressor."""
    return jnp.concatenate([shapes, of_regressors(slopes, exog, centres)])


def of_regressors(slopes: Array, exog: Array, centres: Array) -> Array:
    return (slopes[:, None] * (exog - centres[:, None])).clip(-POOLING.largest_effect, POOLING.largest_effect)


def membership(series: Screened, known: Known, centres: Array) -> Membership:
    """β is the slope of the amounts' logarithms on the pool's effects, both differenced, with a prior at one."""
    pairs = series.sold & jnp.roll(series.sold, 1) & (ages(series.sold) < series.span - 1)
    own = jnp.log(jnp.where(series.sold & (series.values > 0), series.values, 1))
    each = logs(known.shapes, known.slopes, known.exog, centres)
    changes, moves = (jnp.where(pairs, differences(part), 0) for part in (own, each))
    expected = moves.sum(0)
    size, product, least_noise = expected @ expected, expected @ changes, POOLING.spread**2
    noise = (changes @ changes - product**2 / (size + POOLING.least_size) + least_noise) / pairs.sum().clip(1)
    prior = noise / POOLING.adherence**2 * (1 + (POOLING.few_changes / pairs.sum(dtype=noise.dtype).clip(1)) ** 2)
    takes_factors = (series.values >= 0).all() | series.floored
    chi_squares = (moves[len(known.shapes) :] ** 2).sum(1) / noise
    return Membership(
        adherence=takes_factors * (product + prior) / (size + prior),
        error=takes_factors * jnp.sqrt(noise / (size + prior)),
        slopes=known.slopes / (1 + (chi_squares / POOLING.own_evidence) ** 2),
    )
