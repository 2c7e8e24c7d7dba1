"""Which holidays fall in each step of a calendar, and in the steps around it."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.auto.calendar import AROUND
from jaxpred.models.holidays import Holidays
from jaxpred.tables.calendars.calendar import DAY, Calendar

_MOST = 50  # names; with the days around each, they fit in a row of the default model's calendar
_DAYS_AROUND = (0, -1, 1, -2, 2, 3, -3, 4)  # nearest first. The fourth after Thanksgiving is Cyber Monday
_PARTS = 8  # of a day
_YEARS = range(2005, 2036)  # whose holidays get a name, so that the names depend on no table


@dataclasses.dataclass(frozen=True)
class HolidayColumns:
    """Holidays as regressors, in one of three forms.

    - "plain" has a column for each name.
    - "coded" is one column for daily steps, with a code for the nearest holiday and the distance from it.
    - "parts" is for steps below a day, whose history seldom shows a holiday twice. All holidays on a working day
      share a column for each part of the day.
    """

    places: tuple[Holidays, ...]
    names: tuple[str, ...]
    form: str

    @classmethod
    def of(cls, places: Sequence[Holidays], calendar: Calendar, is_default_model: bool) -> "HolidayColumns":
        if calendar.unit == "count":
            raise ValueError("Holidays need dates, and the time stamps are plain numbers.")
        seen = Counter(name for _, name in _dates(tuple(places), _YEARS))
        names = tuple(sorted(name for name, times in seen.most_common(_MOST) if times > 1))
        form = "coded" if calendar.week else "parts" if calendar.unit == "time" and calendar.step < DAY else "plain"
        return cls(tuple(places), names, form if is_default_model and names else "plain")

    def described(self) -> dict[str, Any]:
        """As it is saved."""
        return dataclasses.asdict(self)

    @property
    def labels(self) -> tuple[str, ...]:
        """Of the columns that are regressors."""
        parts = tuple(f"holidays from {24 * part // _PARTS:02}:00" for part in range(_PARTS))
        return {"plain": self.names, "coded": (), "parts": parts}[self.form]

    @property
    def layout(self) -> tuple[int, int]:
        """As `Options.holidays`."""
        return (len(self.names), 1) if self.form == "coded" else (0, len(self.labels))

    def at(self, numbers: Ints, calendar: Calendar) -> Floats:
        """(..., columns) for stamps on the wall clock."""
        if self.form == "coded":
            flags, which = self.falling(numbers, calendar, _DAYS_AROUND)
            flags = flags.reshape(len(flags), len(_DAYS_AROUND) * len(self.names))
            around, name = np.divmod(flags.argmax(1), len(self.names))
            return np.where(flags.any(1), 1.0 + AROUND * name + around, 0)[which, None]
        flags, which = self.falling(numbers, calendar, (0,))
        if self.form == "plain":
            return flags[:, 0].astype(float)[which]
        is_off = (flags.sum((1, 2)) > 0)[which] & ((numbers // DAY + 3) % 7 < 5)
        return (is_off[..., None] & (numbers[..., None] % DAY * _PARTS // DAY == np.arange(_PARTS))).astype(float)

    def falling(self, numbers: Ints, calendar: Calendar, around: Sequence[int]) -> tuple[Flags, Ints]:
        """(days, around, names): whether a day's step is so many after a holiday's. Also gives each stamp's day."""
        days, which = np.unique(numbers // DAY, return_inverse=True)
        first, size = _periods(days, calendar)
        ends = (days[[0, -1]] if len(days) else np.zeros(2, int)).astype("datetime64[D]")
        earliest, latest = ends.astype("datetime64[Y]").astype(int) + 1970
        dates = _dates(self.places, range(max(earliest - 1, 1), min(latest + 2, 9999)))
        starts = first[:, None] - size[:, None] * np.array(around)
        flags = np.zeros((*starts.shape, len(self.names)), bool)
        for index, name in enumerate(self.names):
            own = np.sort([day for day, other in dates if other == name])
            flags[..., index] = np.searchsorted(own, starts + size[:, None]) > np.searchsorted(own, starts)
        return flags, which.reshape(numbers.shape)


def _periods(days: Ints, calendar: Calendar) -> tuple[Ints, Ints]:
    """The first day and the length of each stamp's step. A stamp at a weekend, or at a month's end, closes its step."""
    if calendar.unit == "month":
        months = days.astype("datetime64[D]").astype("datetime64[M]")
        month = np.timedelta64(1, "M")
        months -= (calendar.step - 1) * (calendar.anchor in ("end", "last workday")) * month
        first, after = (
            part.astype("datetime64[D]").astype(np.int64) for part in (months, months + calendar.step * month)
        )
        return first, after - first
    size = max(calendar.step // DAY, 1)
    return days - (size - 1) * ((days + 3) % 7 > 4) * (size % 7 == 0), np.full(len(days), size)


@functools.lru_cache(8)
def _dates(places: tuple[Holidays, ...], years: range) -> list[tuple[int, str]]:
    return [(date.toordinal() - 719_163, name) for place in places for date, name in place._in(years)]
