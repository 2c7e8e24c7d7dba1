"""Which holidays fall in each step of a calendar, and in the steps around it."""

import dataclasses
import functools
from collections import Counter
from collections.abc import Sequence

import numpy as np

from jaxpred.arrays import Floats, Ints
from jaxpred.models.holidays import Holidays
from jaxpred.tables.calendars.calendar import DAY, Calendar

_MOST = 50  # they are the bits of a float
_PARTS = 12  # of a day, each with an effect that all holidays share
_YEARS = range(2005, 2036)  # whose holidays get a name, so that the names depend on no table


@dataclasses.dataclass(frozen=True)
class HolidayColumns:
    """With `packed`, a column for each step around a holiday, whose bits are the names. Otherwise one for each name."""

    places: tuple[Holidays, ...]
    names: tuple[str, ...]
    around: tuple[int, ...]  # days, or steps if those are longer
    packed: bool
    parts: int = 0  # of a day. With any, a last column has as its bit the part of a holiday, whichever that is

    @classmethod
    def of(cls, places: Sequence[Holidays], calendar: Calendar, packed: bool) -> "HolidayColumns":
        if calendar.unit == "count":
            raise ValueError("Holidays need dates, and the time stamps are plain numbers.")
        seen = Counter(name for _, name in _dates(tuple(places), _YEARS))
        names = tuple(sorted(name for name, times in seen.most_common(_MOST) if times > 1))
        around = (
            (0,) if calendar.unit == "month" or not packed else (0, -1, 1) if calendar.step > DAY else (0, -1, 1, -2, 2)
        )
        parts = min(len(names), _PARTS, DAY // calendar.step) if packed and calendar.unit == "time" else 0
        return cls(tuple(places), names, around, packed, parts * (parts > 1))

    @property
    def layout(self) -> tuple[int, int]:
        """As `Options.holidays`."""
        return (len(self.names), len(self.around) + bool(self.parts)) if self.packed else (0, len(self.names))

    def at(self, numbers: Ints, calendar: Calendar) -> Floats:
        """(..., columns) for stamps on the wall clock."""
        days, which = np.unique(numbers // DAY, return_inverse=True)
        first, size = _periods(days, calendar)
        years = (days[[0, -1]] if len(days) else np.zeros(2, int)).astype("datetime64[D]").astype(
            "datetime64[Y]"
        ).astype(int) + 1970
        dates = _dates(self.places, range(max(years[0] - 1, 1), min(years[1] + 2, 9999)))
        starts, codes = first[:, None] + size[:, None] * -np.array(self.around), np.zeros((len(days), len(self.around)))
        for bit, name in enumerate(self.names):
            own = np.sort([day for day, other in dates if other == name])
            codes += 2.0**bit * (np.searchsorted(own, starts + size[:, None]) > np.searchsorted(own, starts))
        columns = codes if self.packed else codes // 2.0 ** np.arange(len(self.names)) % 2
        columns, part = columns[which.reshape(numbers.shape)], numbers[..., None] % DAY * self.parts // DAY
        return np.concatenate([columns, (columns[..., :1] > 0) * 2.0**part], axis=-1) if self.parts else columns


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
