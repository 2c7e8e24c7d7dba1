"""Which holidays fall in each step of a calendar, and in the steps around it."""

import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxpred.auto.linear.calendar import FAR, HOLIDAYS, NEAR, holiday_codes
from jaxpred.basics.arrays import Flags, Floats, Ints
from jaxpred.models.holidays import Holidays
from jaxpred.tables.calendars.calendar import DAY, HALF_MONTH, Calendar
from jaxpred.tables.cells.grid import listed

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
    last_weekday: int | None = None  # of a week, from 0 for Monday, if the frequency names it
    # These are not saved. They are looked up once, so that a worker's version of the package does not matter.
    renamed: tuple[tuple[str, str], ...] = ()  # the package's names that are not ours, each with ours
    years: range = range(0)
    dates: tuple[tuple[int, str], ...] = ()  # in those years, under our names

    @classmethod
    def of(
        cls, places: Sequence[Holidays], calendar: Calendar, is_default_model: bool, last_weekday: int | None = None
    ) -> "HolidayColumns":
        if calendar.unit == "count":
            raise ValueError("Holidays need dates, and the time stamps are plain numbers.")
        seen = Counter(name for _, name in _dates(tuple(places), _YEARS))
        names = tuple(sorted(name for name, times in seen.most_common(HOLIDAYS) if times > 1))
        form = "coded" if calendar.week else "parts" if calendar.unit == "time" and calendar.step < DAY else "plain"
        return cls(tuple(places), names, form if is_default_model and names else "plain", last_weekday)

    def covering(self, numbers: Ints, calendar: Calendar, horizon: int) -> "HolidayColumns":
        """With the dates for these stamps, and for so many steps after them."""
        ends = np.array([numbers.min(), calendar.shift(numbers.max(keepdims=True), np.array([horizon]))[0]])
        years = _years_around(np.sort(ends) // DAY)
        return dataclasses.replace(self, years=years, dates=self._looked_up(years))

    @property
    def remarks(self) -> dict[str, str]:
        """On the years that it covers, for which the package knows no holidays."""
        return {
            f"holidays of {place.country}": f"The holidays of {place.country} are known only from {place._years[0]} "
            f"to {place._years[-1]}. The other years, of the table or its forecast, are taken to have none."
            for place in self.places
            if any(year not in place._years for year in self.years[1:-1])
        }

    def recognised(self, numbers: Ints, calendar: Calendar, fitted: Flags) -> tuple["HolidayColumns", dict[str, str]]:
        """Know each holiday by its dates, since the package renames some. `fitted` is (stamps, names), as it was.

        Also gives a remark on any that it no longer has.
        """
        today = sorted({name for _, name in _dates(self.places, _years_around(numbers // DAY))})
        flags, which = HolidayColumns(self.places, tuple(today), "plain", self.last_weekday).falling(
            numbers, calendar, (0,)
        )
        flags = flags[which, 0].astype(float)
        shared, then = flags.T @ fitted, fitted.sum(0)  # (today's, ours)
        stays = [
            name in today and 2 * shared[today.index(name), own] >= then[own] for own, name in enumerate(self.names)
        ]
        free = [index for index, name in enumerate(today) if name not in itertools.compress(self.names, stays)]
        renamed, lost = {today[index]: "" for index in free}, []
        for own in np.flatnonzero(~np.array(stays, bool) & (then > 0)):
            left = fitted[:, own].astype(float)
            for index in sorted(free, key=lambda index: -shared[index, own]):  # it may have been split by its years
                if 2 * (flags[:, index] @ left) > flags[:, index].sum():
                    renamed[today[index]], left = self.names[own], left * (1 - flags[:, index])
                    free.remove(index)
            lost += [self.names[own]] * bool(left.sum() == then[own])
        remark = (
            f"The holidays package no longer has {listed(lost)} on the dates that were fitted. Fit the table again."
        )
        kept = tuple((new, old) for new, old in renamed.items() if old or new in self.names)
        return dataclasses.replace(self, renamed=kept), {"holidays": remark} if lost else {}

    def flags(self, columns: Floats) -> Flags:
        """(stamps, names): the holidays that these columns, from `at`, say each stamp has. "parts" names none."""
        if self.form == "coded":
            return np.asarray(columns == holiday_codes()[0, : len(self.names)])
        return columns == 1 if self.form == "plain" else np.zeros((len(columns), len(self.names)), bool)

    def described(self) -> dict[str, Any]:
        """As it is saved."""
        places = [dataclasses.asdict(place) for place in self.places]
        return {"places": places, "names": self.names, "form": self.form, "last_weekday": self.last_weekday}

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
            flags, which = self.falling(numbers, calendar, NEAR + FAR)
            # A bridge day counts as one of the days around its holiday, and under its own name only if there is none.
            order = np.argsort(np.tile(np.isin(self.names, _bridges(self.places)), len(NEAR + FAR)), kind="stable")
            codes = holiday_codes()[:, : len(self.names)].ravel()[order].astype(float)
            flags = flags.reshape(len(flags), len(codes))[:, order]
            return np.where(flags.any(1), codes[flags.argmax(1)], 0)[which, None]
        flags, which = self.falling(numbers, calendar, (0,))
        if self.form == "plain":
            return flags[:, 0].astype(float)[which]
        is_off = (flags.sum((1, 2)) > 0)[which] & ((numbers // DAY + 3) % 7 < 5)
        return (is_off[..., None] & (numbers[..., None] % DAY * _PARTS // DAY == np.arange(_PARTS))).astype(float)

    def falling(self, numbers: Ints, calendar: Calendar, around: Sequence[int]) -> tuple[Flags, Ints]:
        """(days, around, names): whether a day's step is so many after a holiday's. Also gives each stamp's day."""
        days, which = np.unique(numbers // DAY, return_inverse=True)
        (first, size), years = _periods(days, calendar, self.last_weekday), _years_around(days)
        dates = self.dates if all(year in self.years for year in years[1:-1]) else self._looked_up(years)
        starts = first[:, None] - size[:, None] * np.array(around)
        flags = np.zeros((*starts.shape, len(self.names)), bool)
        for index, name in enumerate(self.names):
            own = np.sort([day for day, other in dates if other == name])
            flags[..., index] = np.searchsorted(own, starts + size[:, None]) > np.searchsorted(own, starts)
        return flags, which.reshape(numbers.shape)

    def _looked_up(self, years: range) -> tuple[tuple[int, str], ...]:
        ours = dict(self.renamed)
        if self.form == "parts":  # any holiday counts alike, under whatever name
            seen = Counter(name for _, name in _dates(self.places, _YEARS))
            ours = {name: self.names[0] for name, times in seen.items() if times > 1}
        return tuple((day, ours.get(name, name)) for day, name in _dates(self.places, years))


def _years_around(days: Ints) -> range:
    """Those of these days, and one more on either side."""
    years = (days if len(days) else np.zeros(1, int)).astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
    return range(max(years.min() - 1, 1), min(years.max() + 2, 9999))


def _periods(days: Ints, calendar: Calendar, last_weekday: int | None) -> tuple[Ints, Ints]:
    """The first day and the length of each stamp's step.

    A stamp closes its step if it is at a month's end or on a week's `last_weekday`, which is otherwise the weekend.
    """
    if calendar.unit == "month":
        months = days.astype("datetime64[D]").astype("datetime64[M]")
        month = np.timedelta64(1, "M")
        months -= (calendar.step - 1) * (calendar.anchor in ("end", "last workday")) * month
        first, after = (
            part.astype("datetime64[D]").astype(np.int64) for part in (months, months + calendar.step * month)
        )
        return first, after - first
    if calendar.unit == HALF_MONTH:
        closes = calendar.anchor.endswith("31")
        halves = calendar.halves(days * DAY) - closes
        first, after = (calendar.days_of_halves(part) + closes for part in (halves, halves + 1))
        return first, after - first
    size = max(calendar.step // DAY, 1)
    weekdays = (days + 3) % 7
    back = (size - 1) * (weekdays > 4)
    if last_weekday is not None:
        back = np.where(weekdays == last_weekday, size - 1, (weekdays - last_weekday - 1) % 7)
    return days - back * (size % 7 == 0), np.full(len(days), size)


@functools.lru_cache(8)
def _bridges(places: tuple[Holidays, ...]) -> list[str]:
    """The names with no place in the year, such as a day off in lieu. They come in more spells than there are years."""
    dates = set(_dates(places, _YEARS))
    starts = [(day, name) for day, name in dates if not any((day - back, name) in dates for back in range(1, 8))]
    spells, years = (
        Counter(name for _, name in starts),
        Counter(name for _, name in {(day // 365, name) for day, name in starts}),
    )
    return [name for name in spells if spells[name] > 1.5 * years[name]]


@functools.lru_cache(8)
def _dates(places: tuple[Holidays, ...], years: range) -> list[tuple[int, str]]:
    return [(date.toordinal() - 719_163, name) for place in places for date, name in place._in(years)]
