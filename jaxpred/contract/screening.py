"""The first stage: find the series that no model can take, and make the rest safe to compute with."""

import enum
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.basics.arrays import AnyArray
from jaxpred.contract.device import where_rows


class Outcome(enum.IntEnum):
    """What became of a series. The first that applies stands."""

    OK = 0
    # With no forecast:
    NO_DATA = enum.auto()
    INFINITE = enum.auto()
    OVERFLOW = enum.auto()
    BAD_REGRESSOR = enum.auto()
    # With the naive forecast:
    ONE_VALUE = enum.auto()
    CONSTANT = enum.auto()
    TOO_SHORT = enum.auto()
    NOT_POSITIVE = enum.auto()
    TOO_MANY_GAPS = enum.auto()
    THIN_SEASON = enum.auto()
    FAILED = enum.auto()
    # With the model's forecast:
    BLURRED = enum.auto()
    UNCONVERGED = enum.auto()
    COLLINEAR = enum.auto()
    DETERMINISTIC = enum.auto()


class Batch(NamedTuple):
    """Series as they enter the engine. They end together, and the shorter ones start with NaN."""

    values: AnyArray  # (width,)
    exog: AnyArray  # (k, width)


class Series(NamedTuple):
    """A batch in which every number is finite. One with an infinite value has become one with none."""

    values: Array  # (width,), 1 where it is missing
    exog: Array  # (k, width), 0 where the value is missing
    seen: Array  # (width,)
    start: Array  # the time of the first value
    observed: Array
    positive: Array  # whether every value is above zero
    outcome: Array
    rest: Array | None = None  # (scales, width), after a profile: what it leaves, with the gaps filled in

    @property
    def known(self) -> Array:
        """Where there is a value to filter."""
        return self.seen if self.rest is None else jnp.arange(self.seen.shape[-1]) >= self.start[..., None]

    def only(self, seen: Array) -> "Series":
        """The same series with only these values."""
        times, values = jnp.arange(seen.shape[-1], dtype=jnp.int32), jnp.where(seen, self.values, 1)
        start, observed = jnp.where(seen, times, times[-1]).min(-1), seen.sum(-1, dtype=jnp.int32)
        return self._replace(values=values, seen=seen, start=start, observed=observed, positive=(values > 0).all(-1))


def screen(batch: Batch) -> Series:
    """Judge each series, and replace whatever is not finite."""
    values, exog = lax.stop_gradient(batch)
    seen = ~jnp.isnan(values)
    low, high, observed, start = _summaries(values, seen)
    outcome = judge(observed, low, high, (seen[:, None] & ~jnp.isfinite(exog)).any((1, 2)))
    usable = can_be_forecast(outcome)
    seen, start = where_rows(usable, seen, False), jnp.where(usable, start, values.shape[1] - 1)
    values, exog = jnp.where(seen, batch.values, 1), jnp.where(seen[:, None], batch.exog, 0)
    return Series(values, exog, seen, start, observed * usable, low > 0, outcome)


def judge(observed: AnyArray, low: AnyArray, high: AnyArray, bad_regressor: AnyArray) -> AnyArray:
    """The faults that no model can get round."""
    xp = low.__array_namespace__()
    size = xp.maximum(-low, high)
    faults = {
        Outcome.NO_DATA: observed == 0,
        Outcome.INFINITE: xp.isinf(size),
        Outcome.OVERFLOW: size > (1e150 if low.dtype == np.float64 else 1e15),
        Outcome.BAD_REGRESSOR: bad_regressor,
        Outcome.ONE_VALUE: observed == 1,
        Outcome.CONSTANT: low == high,
    }
    return with_faults(xp.zeros_like(observed), faults)


def gaps(series: Series) -> Array:
    """The number of missing values after the first."""
    return series.seen.shape[-1] - series.start - series.observed


def with_faults(outcome: AnyArray, faults: dict[Outcome, AnyArray]) -> AnyArray:
    """Give each series that has no fault yet the first of these that holds for it."""
    xp = outcome.__array_namespace__()
    for code, holds in faults.items():
        outcome = xp.where((outcome == 0) & holds, int(code), outcome)
    return outcome


def can_be_forecast(outcome: AnyArray) -> AnyArray:
    return (outcome == 0) | (outcome >= int(Outcome.ONE_VALUE))


def _summaries(values: Array, seen: Array) -> tuple[Array, ...]:
    """The least and the greatest value, their number, and the first one's time. One pass stores no array between."""

    def join(one: Any, other: Any) -> tuple[Array, ...]:
        low, high = lax.select(other[0] < one[0], other[0], one[0]), lax.select(other[1] > one[1], other[1], one[1])
        return low, high, one[2] + other[2], lax.min(one[3], other[3])

    last, most = np.int32(values.shape[1] - 1), np.array(np.inf, values.dtype)
    times = jnp.where(seen, jnp.arange(values.shape[1], dtype=jnp.int32), last)
    parts = jnp.where(seen, values, most), jnp.where(seen, values, -most), seen.astype(jnp.int32), times
    return lax.reduce(parts, (most, -most, np.int32(0), last), join, (1,))
