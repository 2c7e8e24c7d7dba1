"""Find a table's calendar from the steps between neighbouring stamps, in spite of gaps."""

import dataclasses

import numpy as np
import polars as pl

from jaxpred.basics.arrays import Ints
from jaxpred.tables.calendars import calendar as calendars
from jaxpred.tables.calendars.calendar import DAY, Calendar


def evidence(ordered: pl.DataFrame) -> pl.DataFrame:
    """Each distinct pair of neighbouring stamps in a series, and how often it comes.

    It is small, and that of several pieces of a table can be put end to end. A series' first stamp
    is paired with null.
    """
    before = pl.when(pl.col("unique_id") == pl.col("unique_id").shift()).then(pl.col("ds").shift())
    return ordered.group_by("ds", before=before).len()


def infer(pairs: pl.DataFrame, freq: str | int | None) -> Calendar:
    stamps = calendars.as_numbers(pairs["ds"], absolute=False)
    unix = _unix_unit(stamps) if pairs["ds"].dtype.is_integer() else ""
    if freq is not None:
        calendar = calendars.named(freq)
        if unix and calendar.unit in ("time", "count"):
            ticks = calendar.step * 1000 // calendars.UNIX_TICKS[unix] if calendar.unit == "time" else calendar.step
            return Calendar("count", max(ticks, 1), unix, lenient=calendar.lenient)
        return dataclasses.replace(calendar, anchor=_anchor(stamps)) if calendar.unit == "month" else calendar
    pairs = pairs.filter(pl.col("ds") != pl.col("before"))
    counts = pairs["len"].to_numpy()
    earlier, later = (calendars.as_numbers(pairs[side], absolute=False) for side in ("before", "ds"))
    if pairs["ds"].dtype.is_integer():
        return Calendar("count", _step(later - earlier, counts) if len(pairs) else 1, unix)
    if pairs.is_empty():
        raise ValueError("No series has two time stamps, so the frequency cannot be found. Name it with --freq.")

    wall = later - earlier
    typical = _weighted_median(wall, counts)
    if typical >= 27 * DAY:
        months = np.subtract(
            *(part.astype("datetime64[us]").astype("datetime64[M]") for part in (later, earlier))
        ).astype(np.int64)
        in_weeks = (wall % (7 * DAY) == 0).all() and not _anchor(stamps)
        if not in_weeks and (_anchor(stamps) or len(np.unique(wall)) > 1) and months.max() > 0:
            return Calendar("month", _step(months[months > 0], counts[months > 0]), _anchor(stamps))
    if 13 * DAY <= typical <= 18 * DAY and np.gcd.reduce(wall) < 7 * DAY and (halves := _half_months(stamps)):
        return halves
    if typical < DAY:
        elapsed = np.subtract(*(calendars.as_numbers(pairs[side], absolute=True) for side in ("ds", "before")))
        if wall.min() <= 0 or np.gcd.reduce(elapsed) >= np.gcd.reduce(wall):
            return Calendar("time", _step(elapsed, counts), absolute=True)
    step = _step(wall, counts)
    if step == DAY:
        used = np.bincount((stamps // DAY + 3) % 7, minlength=7) > 0  # 1970-01-01 was a Thursday
        weekend_only = not used[5:].any()
        # One skipped weekend is a sign; any other weekly pattern must show itself three times.
        if 1 < used.sum() < 7 and (wall > DAY).any() and (weekend_only or np.ptp(stamps) >= 21 * DAY):
            short = weekend_only and np.ptp(stamps) < 21 * DAY
            return Calendar("workday", 1, calendars.WEEKDAYS if short else "".join(map(str, used.astype(int))))
    return Calendar("time", step)


def _half_months(stamps: Ints) -> Calendar | None:
    """If most stamps fall on two days of the month, and the rest beside them."""
    days = np.unique(stamps // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    numbers = np.where(calendars.day_in_month(months, "end", days) == days, 31, (days - months).astype(int) + 1)
    counts = np.bincount(numbers)
    first, second = sorted(np.argsort(-counts, kind="stable")[:2])
    if not 13 <= second - first <= 17 or 2 * (counts[first] + counts[second]) <= len(days):
        return None
    return Calendar(calendars.HALF_MONTH, 1, f"{first},{second}")


def _unix_unit(stamps: Ints) -> str:
    """The unit in which all these counts are times from 1980 to 2100, if there is one."""
    seconds = {unit: stamps * (size / 1e9) for unit, size in calendars.UNIX_TICKS.items()}
    return next(
        (unit for unit, times in seconds.items() if len(times) and 3e8 < times.min() <= times.max() < 4.1e9), ""
    )


def _step(distances: Ints, counts: Ints) -> int:
    """The largest step that divides every distance, unless a few stray stamps would make it far too fine.

    Then it is the commonest distance, and the strays are refused by name later.
    """
    divisor = int(np.gcd.reduce(distances))
    if counts[distances == divisor].sum() >= 0.1 * counts.sum():
        return divisor
    values, which = np.unique(distances, return_inverse=True)
    return int(values[np.bincount(which, counts).argmax()])


def _weighted_median(values: Ints, counts: Ints) -> int:
    order = np.argsort(values)
    return int(values[order][np.searchsorted(counts[order].cumsum(), counts.sum() / 2)])


def _anchor(stamps: Ints) -> str:
    """Where in its month every stamp falls, if they agree."""
    days = np.unique(stamps // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    for anchor in ("end", str((days - months).astype(int).max() + 1), "last workday", "first workday"):
        if (calendars.day_in_month(months, anchor, days) == days).all():
            return anchor
    return ""
