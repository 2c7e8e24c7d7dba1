"""Which of a series' values count.

A series that is not negative is split into whether anything was sold and the amounts. The linear model describes the
amounts, to which a zero is a gap. The network then gives the chance of a zero.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.arrays import AnyArray
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions import loops


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Choices:
    """What the user chose, and what else decides the shape of the program."""

    power: float | None = None  # of the Box-Cox transform, which is otherwise fitted
    nonnegative: bool | None = None
    delays: bool = False  # whether the regressors have delayed effects
    bends: bool = True  # whether any can have a bent effect, which a regressor of zeros and ones cannot

    def given(self, seasons: tuple[float, ...], regressors: int) -> "Choices":
        """Steps are below a day if a second season is seven times the first."""
        return dataclasses.replace(self, delays=regressors > 0 and len(seasons) == 2 and seasons[1] == 7 * seasons[0])


class Known(NamedTuple):
    """What is known in advance about some steps."""

    exog: AnyArray  # (k, steps), the regressors
    codes: AnyArray  # (rows, steps), each step's group in each row of the calendar
    shapes: AnyArray = None  # (3, steps), a pool's effects of the two seasons and of holidays, on logarithms
    slopes: AnyArray = None  # (k,), a pool's effects of the regressors


class Series(NamedTuple):
    """One series, which ends at the last place of its arrays. Every number is finite."""

    values: Array  # (width,)
    seen: Array  # (width,), from the first amount on
    sold: Array  # (width,), where there is an amount
    span: Array  # steps from the first amount to the end
    size: Array  # the mean amount, which is the unit of the scale
    offset: Array  # added before the transform
    floored: Array  # whether no forecast may be negative
    counts: Array  # whether the values are small whole numbers
    waited: Array  # the number of zeros before the first amount
    naive: Array  # whether the model is ruled out, so that a random walk stands in

    @property
    def inside(self) -> Array:
        """(width,): the steps from the first amount on."""
        return ages(self.values) < self.span

    @property
    def zeros(self) -> Array:
        return self.seen & ~self.sold


def ages(values: AnyArray) -> Array:
    """Steps before the last."""
    return jnp.arange(values.shape[-1] - 1, -1, -1, dtype=jnp.int32)


def mean(values: Array, where: Array) -> Array:
    """The mean over the last axis, or zero if nothing counts."""
    return jnp.where(where, values, 0).sum(-1) / where.sum(-1, dtype=values.dtype).clip(1)


def screen(choices: Choices, y: Array) -> Series:
    """Sort one series' values, in which anything that is not finite is a gap."""
    seen = jnp.isfinite(y)
    y = jnp.where(seen, y, 0)
    negative, observed, highest = y < 0, seen.sum(), jnp.where(seen, y, -jnp.inf).max()
    lasting = (negative & jnp.append(negative[1:], True)).any()
    signed = lasting | (negative.sum() > SETTINGS.negligible * observed * (choices.nonnegative is not False))
    constant = ((y == highest) | ~seen).all()
    naive = (
        (observed < SETTINGS.least_values)
        | constant
        | (signed & (choices.power is not None))
        | ((highest <= 0) & ~signed)
    )

    sold = seen & (signed | naive | (y > 0))
    sold |= (ages(y) == 0) & ~sold.any()  # a series with no value must still give finite numbers
    span = jnp.where(sold, ages(y) + 1, 0).max()
    waited = (seen & (ages(y) >= span)).sum(dtype=y.dtype)
    seen &= (ages(y) < span) & (sold | ~negative)
    size = mean(jnp.abs(y), sold)
    size = jnp.where(size > 0, size, 1)
    offset = jnp.where(signed | naive, 1 - y.min() / size, SETTINGS.negligible * (choices.power is None))
    floored = ~signed if choices.nonnegative is None else jnp.array(choices.nonnegative)
    counts = (y == jnp.round(y)).all() & (size < SETTINGS.small_count) & ~signed & ~naive
    return Series(y, seen, sold, span, size, offset.astype(y.dtype), floored, counts, waited, naive)


def bridged(rows: Array, series: Series, likeness: Array) -> Array:
    """A first guess at the gaps of (rows, width): a mean of like phases, and then of the neighbours that it leaves."""
    width, weights = rows.shape[-1], series.sold.astype(rows.dtype)
    spacing = series.span / weights.sum().clip(1)
    kernels = jnp.stack([likeness[:width], 1 / (np.arange(width, dtype=rows.dtype) ** 2 + spacing**2).clip(1)])

    def add_mean(guess: Array, kernel: Array) -> tuple[Array, None]:
        gains = 2 * jnp.fft.rfft(kernel, 2 * width).real - kernel[0]
        sums = jnp.fft.rfft(jnp.concatenate([weights[None], weights * (rows - guess)]), 2 * width)
        sums = jnp.fft.irfft(sums * gains)[:, :width]
        return guess + sums[1:] / sums[0].clip(jnp.finfo(rows.dtype).eps ** 0.5), None

    first = jnp.broadcast_to(mean(rows, series.sold)[:, None], rows.shape)
    low, high = (pick(jnp.where(series.sold, rows, first), 1, keepdims=True) for pick in (jnp.min, jnp.max))
    return jnp.where(series.sold, rows, loops.scan(add_mean, first, kernels)[0].clip(low, high))
