"""The calendar as groups of days, and which groups stand out.

Each row of the calendar gives every day a code. Codes are data, so no country or week compiles anything.
"""

import functools

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.arrays import Ints
from jaxpred.auto.settings import SETTINGS

AROUND = 8  # codes for each holiday: its own day, and then the days around it
ROWS = {  # and the number of codes of each. Code 0 is a day near no holiday
    "holiday": 1 + 50 * AROUND,
    "day of the month": 32,
    "weekday of the month": 5 * 7 + 1,
    "date": 12 * 31,
    "weekday of a named month": 12 * 5 * 7,
}
GROUPS = sum(ROWS.values())
_ROW_OF = np.eye(len(ROWS), dtype=np.float32).repeat(list(ROWS.values()), 1)  # (rows, groups)
_CYCLE = "1970-01-01", "1998-01-01"  # dates and weekdays repeat after these 28 years, from 1901 to 2099


def date_codes(week: str, days: Ints, steps: Ints) -> Ints:
    """(series, rows after the first, steps): the codes so many steps after these days, which count from 1970.

    `week` is Monday to Sunday, with a 1 for each day that is a step.
    """
    places = np.busday_count(_CYCLE[0], days.astype("datetime64[D]"), week)
    return _cycle(week).take(places[:, None] + steps, axis=1, mode="wrap").swapaxes(0, 1)


def sums(codes: Array, first: Array, second: Array) -> Array:
    """(2, groups): the sums of two series over each group's days. As one complex series they take half the time."""
    both = lax.complex(first.astype(jnp.float32), second.astype(jnp.float32))
    totals = jnp.zeros(GROUPS, both.dtype).at[codes].add(both, mode="promise_in_bounds")
    return jnp.stack([totals.real, totals.imag]) * (np.arange(GROUPS) > 0)


def evidence(codes: Array, errors: Array, count: Array) -> tuple[Array, Array, Array]:
    """(groups,): the share of each group's mean error that is a true effect, the group's χ², and that mean.

    `errors` are standardised, and zero where there is none. `count` is their number in each group.
    A group has an effect on its own evidence or on its whole row's.
    Its scatter counts, so that one spike makes no special day.
    """
    total, squares = sums(codes, errors, errors**2)
    explained, is_holiday = total**2 / count.clip(1), _ROW_OF[0]
    shown = count >= 2 - is_holiday  # the user named the holidays, so one sighting counts, and half the evidence
    needed = SETTINGS.special_day / (1 + is_holiday)
    chi_square = jnp.where(shown, explained * (count + 1) / ((squares - explained).clip(0) + 2), 0)

    groups, days, found = jnp.stack([shown, count, jnp.minimum(chi_square, needed)]) @ _ROW_OF.T
    excess = (found - groups - jnp.sqrt(SETTINGS.special_day * groups.clip(1))).clip(0)
    signal = count * ((excess / days.clip(1)) @ _ROW_OF)
    shares = jnp.maximum(1 - (needed / chi_square.clip(needed)) ** 2, signal / (1 + signal))
    return shares, chi_square, total / count.clip(1)


def strongest(codes: Array, strengths: Array) -> Array:
    """(steps,): the strongest of each step's groups, or 0 if none has any strength."""
    own = strengths[codes]
    return jnp.where((own == own.max(0)) & (own > 0), codes, 0).max(0)


@functools.cache
def _cycle(week: str) -> Ints:
    """A month's first and last days are those that are steps, so that a pay day can move off a weekend."""
    days = np.arange(*_CYCLE, dtype="datetime64[D]")
    days = days[np.is_busday(days, week)]
    months = days.astype("datetime64[M]")
    date, month, weekday = (days - months).astype(int), months.astype(int) % 12, (days.astype(int) + 3) % 7
    of_month = np.select([months != np.roll(months, shift) for shift in (1, -1, -2)], [0, 31, 30], date)
    nth = 7 * np.where((days + 7).astype("datetime64[M]") == months, date // 7, 4) + weekday  # the fifth is the last
    last_working_day = days == np.busday_offset((months + 1).astype(days.dtype), -1, "forward")
    in_year = 35 * month + 7 * (date // 7) + weekday
    codes = np.stack([of_month, np.where(last_working_day, 35, nth), 31 * month + date, in_year])
    return (codes + np.cumsum(list(ROWS.values()))[:-1, None]).astype(np.int32)
