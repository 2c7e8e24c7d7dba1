"""What the zeros of one series mean: not launched yet, closed, withdrawn, or just no demand."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.contract.screening import Series
from jaxpred.engine.series.adjustment import times
from jaxpred.saving.frozen import closures
from jaxpred.saving.frozen.closures import Closures
from jaxpred.saving.frozen.marks import Marks
from jaxpred.saving.frozen.records import FrozenSpecification

_LEAST_AFTER_LAUNCH = 4
_RARE = 0.03  # the share of zeros below which whole numbers are not taken as counts, and a zero is an outlier
_MEMORY = 60  # steps


class ZeroSteps(NamedTuple):
    floored: Array  # whether forecasts stop at zero
    trading: Array  # (width,): seen, after the launch, and not a regular closure
    unsold: Array  # (width,): trading, and zero
    closed: Closures

    @property
    def share(self) -> Array:
        return self.unsold.sum() / jnp.maximum(self.trading.sum(), 1)

    @property
    def stray(self) -> Array:
        return self.unsold & (self.share < _RARE)


def find(spec: FrozenSpecification, series: Series, marks: Marks) -> ZeroSteps:
    """ZeroSteps are taken for a launch or a closure if chance, at the rate of the other zeros, would not give them."""
    never_negative, time = (series.values >= 0).all(), times(series.values)
    floored = never_negative if spec.nonnegative is None else jnp.array(spec.nonnegative)
    zero = (series.values == 0) & floored & never_negative
    after = series.seen & (time >= jnp.argmax(series.seen & ~zero))
    by_chance = (zero & ~after).sum() * jnp.log(((zero & after).sum() + 1) / (after.sum() + 2))
    live = jnp.where((after.sum() >= _LEAST_AFTER_LAUNCH) & (by_chance < np.log(0.01)), after, series.seen)
    closed, trading = closures.find(spec, marks, series.seen, live, zero)
    return ZeroSteps(floored, trading, trading & zero, closed)


def bulk(series: Series, zeros: ZeroSteps) -> Array:
    """The outliers among counts: ten times the mean of the other sales."""
    sales = jnp.where(zeros.trading, series.values, 0)
    others = (sales > 0).sum() - 1
    return (sales * others > 10 * (sales.sum() - sales)) & (others >= 4)


def chance(zeros: ZeroSteps, steps: Array, dtype: np.dtype) -> Array:
    """Of a zero at these steps, unless they are closed, where the amounts are modelled apart.

    It is the recent share of zeros, unless the series ends in a run of them that is longer than any before. The
    longer that is, the longer it is expected to go on.
    """
    time, (last, usual) = times(zeros.trading), runs(zeros, dtype)
    excess = jnp.maximum(last - usual, 0) ** 3
    withdrawn = excess / (excess + usual**2 * (steps + 1))

    weight = jnp.where(zeros.trading, 0.1 + jnp.exp((time - time[-1]).astype(dtype) / _MEMORY), 0)
    share = jnp.where(zeros.unsold, weight, 0).sum() / jnp.maximum(weight.sum(), 0.1)
    return withdrawn + (1 - withdrawn) * share


def runs(zeros: ZeroSteps, dtype: np.dtype) -> tuple[Array, Array]:
    """The length of the final run of zeros, and of the longest before it. A long series is allowed a short one."""
    sold, tally = zeros.trading & ~zeros.unsold, jnp.cumsum(zeros.unsold, dtype=dtype)
    lengths, time = tally - lax.cummax(jnp.where(sold, tally, 0)), times(sold)
    earlier = zeros.trading & (time <= jnp.where(sold, time, 0).max())
    return lengths[-1], jnp.maximum(jnp.where(earlier, lengths, 1).max(), zeros.trading.sum(dtype=dtype) / 150).clip(1)
