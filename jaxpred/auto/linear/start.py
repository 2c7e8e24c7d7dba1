"""Rough effects to start a fit from, which need no covariance.

A covariance that was fitted to a week of holiday or a burst would take the like for ordinary wobbles, and never find
them again. So the first one is fitted without whatever stands far out from a running median across cycles.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto.linear import calendar
from jaxpred.auto.series import Screened, ages, delayed, single, typical_size
from jaxpred.auto.settings import COVARIANCE, OUTLIERS
from jaxpred.recursions import native


class Rough(NamedTuple):
    """(width,): what stands out from the running median."""

    days: Array  # the effects of holidays and of the days of a month
    spikes: Array  # how far each outlier is beyond those
    hints: Array  # the part of a spike that an ordinary value could have


def distrust(errors: Array, size: Array) -> Array:
    """From 0 for an ordinary error to 1 for an outlier."""
    return ((jnp.abs(errors) / size - OUTLIERS.threshold) / (OUTLIERS.certain - OUTLIERS.threshold)).clip(0, 1)


def from_the_median(y: Array, series: Screened, seasons: Array, codes: Array) -> Rough:
    """`codes` are those of the calendar, as in `Known`.

    The median is across the longest whole season of which the history holds more than one. It keeps a step as it is,
    and so finds nothing in the first and the last cycle. There, a spike must stand out from the steps beside it.
    """
    first, second = seasons
    is_nested = (second > 1) & (second % first == 0) & (series.span >= COVARIANCE.least_cycles * second)
    lag = jnp.round(jnp.where(is_nested, second, first)).astype(jnp.int32)

    around, age = [y], ages(y)
    for way in 1, -1:
        nearest = y
        for cycles in range(1, OUTLIERS.median_reach + 1):
            there = age + way * cycles * lag
            nearest = jnp.where((there >= 0) & (there < series.span), delayed(y, way * cycles * lag), nearest)
            around.append(nearest)
    median, change = native.once((_median(around), y - around[1]))
    has_past = age + lag < series.span
    size = typical_size(change, series.sold & has_past) / float(np.sqrt(2))

    reach = OUTLIERS.median_reach
    other_cycle = jnp.where(has_past, delayed(median, lag), jnp.where(age >= lag, delayed(median, -lag), y))
    beside = native.once(jnp.pad(jnp.where(lag > 1, (y - other_cycle) * series.inside, y), reach, "reflect"))
    at_an_end = (age < lag.clip(reach)) | (age >= series.span - lag.clip(reach))
    from_beside = beside[reach:-reach] - _median([beside[at : at + len(y)] for at in range(2 * reach + 1)])
    errors = native.once(jnp.where(at_an_end, from_beside, y - median) * series.sold)

    days = jnp.zeros_like(y)
    if len(codes):  # a cycle of weeks nearly repeats each year, so the yearly groups must wait until it is found
        codes = codes[np.isin(list(calendar.ROWS), calendar.YEARLY, invert=True)]
        standing = calendar.standing(codes, single(errors / size), series.sold)
        group = jnp.where(series.sold, calendar.strongest(codes, standing.strengths), 0)
        totals, counts = calendar.sums_of_two(group, errors, 1 + 0 * y)
        days = (standing.shares * totals / counts.clip(1))[group]
    spikes = (errors - days) * distrust(errors - days, size) * ~series.naive
    return Rough(days, spikes, spikes.clip(-OUTLIERS.threshold * size, OUTLIERS.threshold * size))


def recurring(found: Array, lags: Array) -> Array:
    """The part of the spikes that also comes one of these (lags,) earlier or later. A lag of 0 stands for none."""
    steps = jnp.where(lags > 1, jnp.round(lags), len(found)).astype(jnp.int32)
    others = jnp.stack([delayed(found, way * lag) for lag in steps for way in (1, -1)])
    low, high = others.min(0).clip(max=0), others.max(0).clip(0)
    return found.clip(2 * low, 2 * high)


def _median(rows: list[Array]) -> Array:
    """Of an odd number of rows, by carrying the largest to the end until the middle is reached."""
    rows = list(rows)
    for last in range(len(rows) - 1, len(rows) // 2 - 1, -1):
        for index in range(last):
            rows[index : index + 2] = jnp.minimum(*rows[index : index + 2]), jnp.maximum(*rows[index : index + 2])
    return rows[len(rows) // 2]
