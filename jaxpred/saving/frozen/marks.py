"""What sets one step apart from another, besides its time: regressors, holidays and its date."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.basics.arrays import Ints
from jaxpred.engine.series.adjustment import times
from jaxpred.saving.frozen.records import FrozenSpecification

# The codes of days. 0 to 29 count from a month's start, 30 and 31 are its last two days, and the year's days follow.
IN_A_MONTH = 32
DAYS = IN_A_MONTH + 12 * 31
_CYCLE = "1970-01-01", "1998-01-01"  # dates and weekdays repeat after these 28 years, from 1901 to 2099


class Marks(NamedTuple):
    regressors: Array  # (k, time)
    holidays: Array  # (holidays · days, time), with a 1 for each holiday on each day around it
    days: Array | None  # (2, time), the codes of the day of the month and of the year


def of(spec: FrozenSpecification, exog: Array, place: Array | None) -> Marks:
    """`place` is where the first of these steps comes in the calendar's cycle, if their dates are known."""
    names, around = spec.holidays if spec.holidays[0] else (0, 0)
    own, packed = exog[: len(exog) - around], lax.stop_gradient(exog[len(exog) - around :])
    bits = jnp.floor(packed[:, None] * 0.5 ** np.arange(names, dtype=exog.dtype)[:, None]) % 2
    days = None
    if place is not None:
        days = jnp.take(_days(spec.week), place + times(exog), axis=1, mode="wrap")
    return Marks(own, bits.reshape(names * around, exog.shape[1]), days)


@functools.cache
def _days(week: str) -> Ints:
    """A month's first and last days are those with data, so that a pay day can move off a weekend."""
    days = np.arange(*_CYCLE, dtype="datetime64[D]")
    days = days[np.is_busday(days, week)]
    months = days.astype("datetime64[M]")
    date, month = (days - months).astype(int), months.astype(int)
    ends = [month != np.roll(month, shift) for shift in (1, -1, -2)]
    of_month = np.select(ends, [0, IN_A_MONTH - 1, IN_A_MONTH - 2], date)
    return np.stack([of_month, IN_A_MONTH + 31 * (month % 12) + date]).astype(np.int32)
