"""The calendar as groups of days, and which groups stand out.

Each row of the calendar gives every day a code. Codes are data, so no country or week compiles anything.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto.series import shifted
from jaxpred.auto.settings import SPECIAL_DAYS
from jaxpred.basics.arrays import AnyArray, Ints
from jaxpred.recursions import loops, native

HOLIDAYS = 50  # the most names
NEAR = (0, -1, 1, -2, 2, 3, -3, 4)  # days after a holiday, nearest first. The fourth after Thanksgiving is Cyber Monday
FAR = (-4, 5, -5, 6, -6, 7, -7)  # so that the week before and the week after are covered
AROUND = sorted(NEAR + FAR)
NEAR_CODES = 1 + HOLIDAYS * len(NEAR)  # with 0, for a day near no holiday
ROWS = {  # and the number of codes of each
    "holiday": 1 + HOLIDAYS * len(AROUND),
    "day of the month": 32,
    "weekday of the month": 5 * 7 + 1,
    "date": 12 * 31,
    "weekday of a named month": 12 * 5 * 7,
}
FIRST_CODES = dict(zip(ROWS, np.cumsum([0, *ROWS.values()]).tolist(), strict=False))
GROUPS = sum(ROWS.values())
YEARLY = "date", "weekday of a named month"
_IS_FAR = np.pad(np.tile(np.isin(AROUND, FAR), HOLIDAYS), (1, GROUPS - ROWS["holiday"]))
# (kinds, groups). The groups of a kind share their evidence. Each row is one, and so are the holidays' far days.
_KIND_OF = np.vstack([np.eye(len(ROWS)).repeat(list(ROWS.values()), 1) * ~_IS_FAR, _IS_FAR]).astype(np.float32)
_CYCLE = "1970-01-01", "1998-01-01"  # dates and weekdays repeat after these 28 years, from 1901 to 2099


class Standing(NamedTuple):
    """(groups,): what the errors show of each."""

    shares: Array  # of its mean error that is a true effect
    strengths: Array  # by which a day's group is chosen: its χ² and those of its neighbours, times their shares
    means: Array


def holiday_codes() -> Ints:
    """(days around, names): the code of a day at each of `NEAR` and `FAR` from each holiday."""
    near, far = (np.arange(HOLIDAYS * len(days)).reshape(HOLIDAYS, -1).T for days in (NEAR, FAR))
    return np.concatenate([1 + near, NEAR_CODES + far])


@functools.cache
def holiday_groups() -> Ints:
    """The group of each of those codes. Fits save the codes, but the groups of each holiday's days lie in order."""
    found = np.zeros(ROWS["holiday"], np.int32)
    found[holiday_codes()[np.argsort(NEAR + FAR)].T.ravel()] = np.arange(1, ROWS["holiday"])
    return found


def date_codes(week: str, days: Ints, steps: Ints) -> Ints:
    """(series, rows after the first, steps): the codes so many steps after these days, which count from 1970.

    `week` is Monday to Sunday, with a 1 for each day that is a step.
    """
    places = np.busday_count(_CYCLE[0], days.astype("datetime64[D]"), week)
    return _cycle(week).take(places[:, None] + steps, axis=1, mode="wrap").swapaxes(0, 1)


def sums(codes: Array, values: Array) -> Array:
    """(groups,): over each group's days."""
    return jnp.zeros(GROUPS, values.dtype).at[codes].add(values, mode="promise_in_bounds") * (np.arange(GROUPS) > 0)


def sums_of_two(codes: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """`sums` of each. As one complex series they take half the time."""
    both = sums(codes, lax.complex(first, second))
    return both.real, both.imag


def moments(codes: Array, errors: Array, counted: Array) -> Array:
    """(3, groups): the number, the sum and the sum of squares of the errors that are `counted`. The others are zero."""
    counted = counted.astype(errors.dtype)
    if not loops.is_on_cpu():
        return jax.vmap(sums, (None, 0))(codes, jnp.stack([counted, errors, errors**2]))

    # One vector addition does all three, in a quarter of the time that XLA's scatters take.
    lanes, some = np.arange(4), functools.partial(lax.dynamic_slice_in_dim, allow_negative_indices=False)
    places = len(lanes) * codes.ravel()

    def add_a_day(day: Array, totals: Array) -> Array:
        error = some(errors, day, 1)
        terms = jnp.where(lanes == 0, some(counted, day, 1), jnp.where(lanes == 1, error, error**2))
        for row in range(len(codes)):
            place = some(places, row * len(errors) + day, 1)[0]
            added = some(totals, place, len(lanes)) + terms
            totals = lax.dynamic_update_slice(totals, added, [place], allow_negative_indices=False)
        return totals

    def all_days() -> Array:
        return loops.fori_loop(0, len(errors), add_a_day, jnp.zeros(len(lanes) * GROUPS, errors.dtype), like=errors)

    found = native.as_one_function(all_days, bounded_by_data=True)
    return native.once(found.reshape(GROUPS, -1).T[:3] * (np.arange(GROUPS) > 0))


def standing(codes: Array, errors: Array, counted: Array) -> Standing:
    """`errors` are standardised, and zero where they are not `counted`.

    A group has an effect on its own evidence, on that of its whole kind, or on that of the day before or after it.
    Its scatter counts, so that one spike makes no special day.
    """
    count, total, squares = moments(codes, errors.astype(jnp.float32), counted)
    means, is_named = native.once(total / count.clip(1)), _KIND_OF[0] > 0
    shown = count >= np.where(is_named, SPECIAL_DAYS.holiday_sightings, SPECIAL_DAYS.sightings)
    needed = np.where(is_named, SPECIAL_DAYS.holiday_chi_square, SPECIAL_DAYS.chi_square).astype(np.float32)
    explained = count * means**2
    scatter = (squares - explained).clip(0) + SPECIAL_DAYS.scatter_prior
    chi_squares = jnp.where(shown, explained * (count + 1) / scatter, 0)
    chi_squares, own = native.once((chi_squares, 1 - (needed / chi_squares.clip(needed)) ** 2))

    groups, days, found = native.inner(
        jnp.stack([shown, count, jnp.minimum(chi_squares, needed)]), jnp.asarray(_KIND_OF)
    )
    excess = (found - groups - jnp.sqrt(SPECIAL_DAYS.chi_square * groups.clip(1))).clip(0)
    support = jnp.minimum(chi_squares, SPECIAL_DAYS.sighting * count)
    effects_beside, support_beside = _beside(own * means), _beside(own * support)
    agreeing = [(effect * jnp.sign(means)).clip(0) for effect in effects_beside]
    beside = SPECIAL_DAYS.neighbour * jnp.maximum(*agreeing)
    signal = count * ((excess / days.clip(1)) @ _KIND_OF + shown * beside**2)
    shares = jnp.maximum(own, signal / (1 + signal))
    strengths = shares * (
        support + own * (support_beside[0] * (agreeing[0] > 0) + support_beside[1] * (agreeing[1] > 0))
    )
    return native.once(Standing(shares, strengths, means))


def strongest(codes: Array, strengths: Array) -> Array:
    """(steps,): the strongest of each step's groups, or 0 if none has any strength."""
    own = strengths[codes]
    return jnp.where((own == own.max(0)) & (own > 0), codes, 0).max(0)


def _beside(values: AnyArray) -> list[Array]:
    """Those of the groups of the day before and of the day after, for holidays and dates; and zero where none is."""
    place, date = np.arange(GROUPS), np.arange(GROUPS) - FIRST_CODES["date"]
    follows = ((place < ROWS["holiday"]) & ((place - 1) % len(AROUND) > 0) & (place > 0)) | (
        (date > 0) & (date < ROWS["date"])
    )
    return [jnp.where(follows, shifted(values, 1), 0), shifted(jnp.where(follows, values, 0), -1)]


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
    codes = {
        "day of the month": of_month,
        "weekday of the month": np.where(last_working_day, 35, nth),
        "date": 31 * month + date,
        "weekday of a named month": 35 * month + 7 * (date // 7) + weekday,
    }
    return np.array([FIRST_CODES[row] + own for row, own in codes.items()], np.int32)
