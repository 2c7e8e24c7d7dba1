"""Which of a series' values count, and in what unit.

A series that is not negative is split into whether anything was sold and the amounts, to which a zero is a gap.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto.settings import OUTLIERS, SCALING, SCREENING
from jaxpred.basics.arrays import AnyArray
from jaxpred.recursions import loops


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Setting:
    """What the user chose, and what else decides the shape of the program."""

    power: float | None = None  # of the Box-Cox transform, which is otherwise fitted
    nonnegative: bool | None = None
    bends: bool = True  # whether any regressor can have a bent effect, which one of zeros and ones cannot


class Known(NamedTuple):
    """What is known in advance about some steps."""

    exog: AnyArray  # (k, steps), the regressors
    codes: AnyArray  # (rows, steps), each step's group in each row of the calendar
    coarse: AnyArray = (
        None  # (2, coarser fits, steps), their levels without and with their seasons, in the data's units
    )
    shapes: AnyArray = None  # (3, steps), a pool's effects of the two seasons and of holidays, on logarithms
    slopes: AnyArray = None  # (k,), a pool's effects of the regressors


class Screened(NamedTuple):
    """One series, which ends at the last place of its arrays. Every number is finite."""

    values: Array  # (width,), in units of the size
    seen: Array  # (width,), from the first amount on
    sold: Array  # (width,), where there is an amount
    set_aside: Array  # (width,), returns and error codes
    span: Array  # steps from the first amount to the end
    size: Array  # the mean amount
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

    @property
    def may_be_zero(self) -> Array:
        """A series that has never had a zero gets no chance of one."""
        return self.zeros.any() | (self.waited > 0)

    def of_zeros(self) -> "Screened":
        """Whether each value is a zero, as a series of its own. It is 2 for a zero, and 1 for an amount."""
        values = (self.seen | self.sold).astype(self.values.dtype) + self.zeros
        return self._replace(values=values, sold=self.seen | self.sold, offset=jnp.zeros_like(self.offset))


def ages(values: AnyArray) -> Array:
    """Steps before the last."""
    return jnp.arange(values.shape[-1] - 1, -1, -1, dtype=jnp.int32)


def mean(values: Array, where: AnyArray) -> Array:
    """The mean over the last axis, or zero if nothing counts."""
    return jnp.where(where, values, 0).sum(-1) / where.sum(-1, dtype=values.dtype).clip(1)


def shifted(values: Array, steps: int) -> Array:
    """Later by so many steps, with zeros coming in."""
    return lax.pad(values, jnp.zeros((), values.dtype), [(0, 0, 0)] * (values.ndim - 1) + [(steps, -steps, 0)])


def delayed(values: Array, lag: Array) -> Array:
    """`shifted`, by a number of steps that is data. It may be negative."""
    width = values.shape[-1]
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(width, width)])
    return lax.dynamic_slice_in_dim(padded, (width - lag).clip(0), width, -1, allow_negative_indices=False)


def differences(values: Array) -> Array:
    """Each difference stays at its later step."""
    return values - shifted(values, 1)


def single(ratios: Array) -> Array:
    """Values over a standard deviation, in single precision. Beside an exact pattern, their squares could overflow."""
    most = float(np.finfo(np.float32).max) ** 0.25
    return ratios.clip(-most, most).astype(jnp.float32)


def typical_size(errors: Array, where: Array) -> Array:
    """A standard deviation that outliers hardly move."""
    least = jnp.finfo(errors.dtype).eps ** 0.75
    first = OUTLIERS.root_mean * mean(jnp.sqrt(jnp.abs(errors) + least), where) ** 2
    return mean(jnp.minimum(jnp.abs(errors) * float(np.sqrt(np.pi / 2)), OUTLIERS.cap * first), where) + least


def screen(setting: Setting, y: Array) -> Screened:
    """Sort one series' values, in which anything that is not finite is a gap."""
    present = jnp.isfinite(y)
    wild = _is_wild(jnp.where(present, lax.stop_gradient(y), 0))
    seen = present & ~wild
    y = jnp.where(seen, y, 0)
    negative, observed, highest = y < 0, seen.sum(), jnp.where(seen, y, -jnp.inf).max()
    lasting = (negative & jnp.append(negative[1:], True)).any()
    signed = lasting | (negative.sum() > SCREENING.returns * observed * (setting.nonnegative is not False))
    constant = ((y == highest) | ~seen).all() & ~wild.any()
    unsuited = (signed & (setting.power is not None)) | ((highest <= 0) & ~signed)
    naive = (observed < SCREENING.least_values) | constant | unsuited

    sold = seen & (signed | naive | (y > 0))
    sold |= (ages(y) == 0) & ~sold.any()  # a series with no value must still give finite numbers
    span = jnp.where(sold, ages(y) + 1, 0).max()
    waited = (seen & (ages(y) >= span)).sum(dtype=y.dtype)
    set_aside = wild | (negative & ~sold)
    seen &= (ages(y) < span) & ~set_aside
    size = mean(jnp.abs(y), sold)
    size = jnp.where(size > 0, size, 1)
    offset = jnp.where(signed | naive, 1 - y.min() / size, SCALING.offset * (setting.power is None))
    floored = ~signed if setting.nonnegative is None else jnp.array(setting.nonnegative)
    counts = (y == jnp.round(y)).all() & (size < SCREENING.small_count) & ~signed & ~naive
    values = jnp.where(set_aside, 0, y / size)
    return Screened(values, seen, sold, set_aside, span, size, offset.astype(y.dtype), floored, counts, waited, naive)


def bridged(rows: Array, series: Screened, likeness: Array, closely: Array | bool = True) -> Array:
    """A first guess at the gaps of (rows, width): a mean of like phases, and then of the neighbours that it leaves.

    Unless it is made `closely`, it is the plain mean. Single precision is enough for how far a guess is from that.
    """
    width, weights = rows.shape[-1], series.sold.astype(jnp.float32)
    first = mean(rows, series.sold)[:, None]
    centred = jnp.where(series.sold, rows - first, 0)
    unit = lax.stop_gradient(jnp.abs(centred).max(1, keepdims=True).clip(jnp.finfo(rows.dtype).eps ** 2))

    def guessed() -> Array:
        given = (centred / unit).astype(jnp.float32)

        def add_mean(guess: Array, kernel: Array) -> tuple[Array, None]:
            terms = jnp.concatenate([kernel[None], weights[None], weights * (given - guess)])
            terms = jnp.fft.rfft(terms, 2 * width)
            sums = jnp.fft.irfft(terms[1:] * (2 * terms[0].real - kernel[0]))[:, :width]
            return guess + sums[1:] / sums[0].clip(jnp.finfo(jnp.float32).eps ** 0.5), None

        spacing = series.span.astype(jnp.float32) / weights.sum().clip(1)
        neighbours = 1 / (np.arange(width, dtype=np.float32) ** 2 + spacing**2).clip(1)
        guess = loops.scan(add_mean, 0 * given, jnp.stack([likeness[:width].astype(jnp.float32), neighbours]))[0]
        return unit * guess.clip(given.min(1, keepdims=True), given.max(1, keepdims=True))

    gaps = series.inside & ~series.sold
    guess = loops.cond(loops.in_any_row(gaps.any()) & closely, guessed, lambda: 0 * centred, like=rows)
    return jnp.where(series.sold, rows, first + gaps * guess)


def _is_wild(y: Array) -> Array:
    """(width,): the values beyond a wide gap above the typical magnitude, unless the series has moved there to stay."""
    sizes = jnp.abs(y)
    top = jnp.exp(mean(jnp.log(jnp.where(sizes > 0, sizes, 1)), sizes > 0))
    for _ in range(2):  # the second turn steps over an ordinary outlier
        top = jnp.where(sizes / SCREENING.wild <= top, sizes, 0).max()
    wild = sizes / SCREENING.wild > top
    return wild & ~wild[-2:].all()
