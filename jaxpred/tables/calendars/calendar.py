"""A regular calendar: how to count the steps between time stamps, and how to go on from one."""

import dataclasses
import re

import numpy as np
import polars as pl

from jaxpred.basics.arrays import Ints
from jaxpred.tables.cells.typed import WEEKDAY_NAMES

DAY = 86_400 * 10**6  # time is in microseconds
HOUR = DAY // 24
_DURATIONS = {
    "week": 7 * DAY,
    "day": DAY,
    "hour": HOUR,
    "minute": 60 * 10**6,
    "second": 10**6,
    "millisecond": 1000,
    "microsecond": 1,
}
_ALIASES = {
    "week": "W w weekly",
    "day": "D d daily",
    "hour": "H h hourly",
    "minute": "T min m",
    "second": "S s",
    "millisecond": "ms L",
    "microsecond": "us U",
}
_MONTHLY = {"M": 1, "mo": 1, "monthly": 1, "Q": 3, "q": 3, "quarterly": 3, "Y": 12, "A": 12, "y": 12, "yearly": 12}
WEEKDAYS = "1111100"
HALF_MONTH = "half month"
_PAYDAY_SLACK = 3  # days by which a stamp may miss its half month, as when that falls on a weekend
_MONTH_NAMES = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
UNIX_TICKS = {"s": 10**9, "ms": 10**6, "us": 1000, "ns": 1}  # in nanoseconds
_YEAR = 365.25
_A_DAY, _A_MONTH = np.timedelta64(1, "D"), np.timedelta64(1, "M")


@dataclasses.dataclass(frozen=True)
class Calendar:
    """Stamps are whole numbers: as given, or microseconds on the wall clock, or with `absolute` in UTC."""

    unit: str  # "count", "time", "workday", "half month" or "month"
    step: int  # in that unit
    # Workdays: Monday to Sunday as 0 and 1. Months: "end", "first workday", "last workday" or a day. Counts that are
    # Unix times: their unit. Half months: their two days, such as "1,15", with 31 for a month's end.
    anchor: str = ""
    absolute: bool = False
    lenient: bool = False  # the user named the frequency, so a stamp goes to its nearest step

    def __str__(self) -> str:
        if self.unit == "count":
            return f"steps of {self.step}" + f" {self.anchor} in Unix time" * bool(self.anchor)
        if self.unit == "workday":
            return "business days" if self.anchor == WEEKDAYS else f"{self.anchor.count('1')} days a week"
        if self.unit == HALF_MONTH:
            return "twice a month"
        sizes = {"year": 12, "quarter": 3, "month": 1} if self.unit == "month" else _DURATIONS
        name, size = next(item for item in sizes.items() if self.step % item[1] == 0)
        return f"every {name}" if self.step == size else f"every {self.step // size} {name}s"

    @property
    def seasons(self) -> tuple[float, ...]:
        """The one or two shortest cycles of the clock and the calendar."""
        if self.unit == "workday":
            return (self.anchor.count("1"), round(self.anchor.count("1") * _YEAR / 7, 2))
        if self.unit == HALF_MONTH:
            return (24,)
        if self.unit == "month":
            return (12 // self.step,) if self.step in (1, 2, 3, 4, 6) else ()
        step = self.step if self.unit == "time" else self.step * UNIX_TICKS.get(self.anchor, 0) // 1000
        if step >= DAY:
            return (7, _YEAR) if step == DAY else (round(_YEAR * DAY / step, 2),) * (step <= 28 * DAY)
        cycles = (DAY, 7 * DAY) if step >= _DURATIONS["minute"] else (_DURATIONS["minute"], _DURATIONS["hour"])
        return tuple(cycle // step for cycle in cycles if step and cycle % step == 0 and cycle // step <= 20_000)

    @property
    def week(self) -> str:
        """If the steps are days: Monday to Sunday, with a 1 for each that is a step."""
        return self.anchor if self.unit == "workday" else "1111111" * ((self.unit, self.step) == ("time", DAY))

    def numbers(self, stamps: pl.Series) -> Ints:
        if stamps.dtype.is_integer() != (self.unit == "count"):
            given, needed = ["dates", "whole numbers"][:: 1 if self.unit == "count" else -1]
            raise ValueError(f"The time stamps are {given}, but the calendar ({self}) needs {needed}.")
        return as_numbers(stamps, self.absolute)

    def stamps(self, numbers: Ints, dtype: pl.DataType) -> pl.Series:
        """A wall-clock time that daylight saving skips moves on an hour; one that it repeats is the first."""
        if self.unit == "count":
            return pl.Series("ds", numbers, pl.Int64)
        if len(numbers) and numbers.max() >= np.datetime64("10000-01-01", "us").astype(np.int64):
            raise ValueError("The forecast would run past the year 9999. Shorten the horizon.")
        stamps, zone = pl.Series("ds", numbers, pl.Int64).cast(pl.Datetime("us")), getattr(dtype, "time_zone", None)
        if zone and self.absolute:
            stamps = stamps.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        elif zone:
            early, late = (
                part.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
                for part in (stamps, stamps.dt.offset_by("1h"))
            )
            stamps = early.fill_null(late)
        if dtype == pl.Date and (numbers % DAY).any():
            return stamps
        return stamps.cast(dtype)

    def steps_between(self, first: Ints, later: Ints) -> tuple[Ints, np.ndarray]:
        """The number of steps, and whether each later stamp is off the calendar."""
        if self.unit == "workday":
            days = [_floor(part, "D") for part in (first, later)]
            return np.busday_count(days[0], days[1], self.anchor), ~np.is_busday(days[1], self.anchor)
        if self.unit == HALF_MONTH:
            start, end = self.halves(first), self.halves(later)
            return end - start, (np.abs(self.days_of_halves(end) - later // DAY) > _PAYDAY_SLACK) & (not self.lenient)
        distance = later - first if self.unit != "month" else (_floor(later, "M") - _floor(first, "M")).astype(np.int64)
        if self.step == 1:
            return distance, np.zeros(len(distance), bool)
        steps = (distance + self.step // 2) // self.step
        return steps, (steps * self.step != distance) & (not self.lenient)

    def shift(self, numbers: Ints, steps: Ints) -> Ints:
        if self.unit in ("count", "time"):
            return numbers + steps * self.step
        if self.unit == HALF_MONTH:
            return numbers % DAY + self.days_of_halves(self.halves(numbers) + steps) * DAY
        days = _floor(numbers, "D")
        if self.unit == "workday":
            moved = np.busday_offset(days, steps, "backward", self.anchor)
        else:
            moved = day_in_month(_floor(numbers, "M") + steps * self.step * _A_MONTH, self.anchor, days)
        return numbers + (moved - days).astype(np.int64) * DAY

    def halves(self, numbers: Ints) -> Ints:
        """The nearest half month to each stamp, counted from 1970."""
        around = 2 * _floor(numbers, "M").astype(np.int64) + np.arange(-1, 3)[:, None]
        return around[0] + np.abs(self.days_of_halves(around) - numbers // DAY).argmin(0)

    def days_of_halves(self, halves: Ints) -> Ints:
        months = (halves // 2).astype("datetime64[M]")
        first, second = (day_in_month(months, day, months).astype(np.int64) for day in self.anchor.split(","))
        return np.where(halves % 2, second, first)


def named(freq: str | int) -> Calendar:
    """From a frequency as pandas or polars spell it. Where in the month a stamp falls is left to the data."""
    text = str(getattr(freq, "freqstr", freq)).strip()
    match = re.fullmatch(r"([1-9]\d{0,8})?([A-Za-z]*)(-[A-Za-z]{3})?", text)
    if match and match[3] and match[3][1:].upper() not in (WEEKDAY_NAMES if match[2] in "Ww" else _MONTH_NAMES):
        match = None
    count, unit = (int(match[1] or 1), match[2]) if match and text else (0, "?")
    if unit in ("", "i"):
        return Calendar("count", count)
    if unit == "B" and count == 1:
        return Calendar("workday", 1, WEEKDAYS, lenient=True)
    if unit in ("SMS", "SME", "SM") and count == 1:
        return Calendar(HALF_MONTH, 1, "1,15" if unit == "SMS" else "15,31", lenient=True)
    monthly = _MONTHLY.get(re.sub(r"^B?([MQYA])[SE]?$", r"\1", unit))
    if monthly:
        return Calendar("month", count * monthly, lenient=True)
    for name, aliases in _ALIASES.items():
        if unit in aliases.split() and count * _DURATIONS[name] < 2**56:
            return Calendar("time", count * _DURATIONS[name], absolute=_DURATIONS[name] < DAY, lenient=True)
    raise ValueError(f"Unknown frequency {text!r}. Use a whole number, or a unit such as 15min, h, D, B, W, M, Q or Y.")


def last_weekday(freq: str | None) -> int | None:
    """From 0 for Monday, if a frequency such as W-SAT names the day on which its weeks end."""
    name = (freq or "").upper().partition("-")[2]
    return WEEKDAY_NAMES.index(name) if name in WEEKDAY_NAMES else None


def first_month(freq: str) -> int:
    """From 0 for January. YS-APR names the month in which its years start, and YE-MAR or Y-MAR that of their end."""
    unit, _, name = freq.upper().partition("-")
    return (_MONTH_NAMES.index(name) + (not unit.endswith("S"))) % 12 if name in _MONTH_NAMES else 0


def as_numbers(stamps: pl.Series, absolute: bool) -> Ints:
    if not stamps.dtype.is_integer():
        if getattr(stamps.dtype, "time_zone", None) and not absolute:
            stamps = stamps.dt.replace_time_zone(None)
        stamps = stamps.dt.epoch("us")
    return stamps.cast(pl.Int64).to_numpy()


def day_in_month(months: np.ndarray, anchor: str, like: np.ndarray) -> np.ndarray:
    """Without an anchor, the same day of the month as in `like`."""
    first, last = months.astype("datetime64[D]"), (months + _A_MONTH).astype("datetime64[D]") - _A_DAY
    if anchor.endswith("workday"):
        return (
            np.busday_offset(first, 0, "forward")
            if anchor == "first workday"
            else np.busday_offset(last, 0, "backward")
        )
    offset = (30 if anchor == "end" else int(anchor) - 1) * _A_DAY if anchor else like - like.astype("datetime64[M]")
    return np.minimum(first + offset, last)


def _floor(numbers: Ints, unit: str) -> np.ndarray:
    days = numbers // DAY
    if unit == "M" and len(days) > 1000 and np.ptp(days) < len(days):  # look months up: working them out is slow
        return np.arange(days.min(), days.max() + 1).astype("datetime64[D]").astype("datetime64[M]")[days - days.min()]
    return days.astype("datetime64[D]").astype(f"datetime64[{unit}]")
