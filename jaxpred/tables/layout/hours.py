"""Times of day that stand apart from the date: in a column of their own, as a period's number, or in column names."""

import re

import numpy as np
import polars as pl

from jaxpred.tables.cells import dates
from jaxpred.tables.layout import columns

FEWEST_COLUMNS = 4  # of times of day
_HOUR, _DAY = 3600 * 10**6, 86_400 * 10**6
# The periods of a day, by the most that are seen.
_PER_DAY = {23: 24, 24: 24, 25: 24, 46: 48, 48: 48, 50: 48, 92: 96, 96: 96, 100: 96, 144: 144, 288: 288}
_CLOCK_NAME = re.compile(r"(?i)^\W*(?:(?:local|start|end)[\W_]*)?(?:time|clock|hour|(?:uhr)?zeit|heure|hora|ora|tijd)")
_DURATION_NAME = re.compile(r"(?i)duration|dauer|dur[ée]e|duraci|elapsed|length|\b(?:avg|average|mean|total)\b")
_HALF_HOUR_NAME = r"(?:settlement|trading)[ _]?period|sp|tp|half[ _-]?hour|hh"
_PERIOD_NAME = (
    rf"{_HALF_HOUR_NAME}|(?:time[ _]?)?(?:period[eo]?|interval|slot|block)(?:[ _]?(?:id|no|number))?|ptu|isp|qh"
)
_NUMBERED = rf"(?i)(?:(?:{_PERIOD_NAME}|h|he|hr|hour(?: ending)?|stunde|heure|hora|p|t|kwh)[ _.-]*)?(\d{{1,3}})h?"


def is_clock(rows: pl.DataFrame, name: str, days: list[str], labels: list[str]) -> bool:
    """Whether cells such as 0:01:39 are times of day. Durations look alike, but no row needs one to tell it apart."""
    times = dates.within_day(rows[name]).drop_nulls()
    if times.n_unique() <= 1:
        return True
    steps, count = times.diff().drop_nulls(), len(rows)
    moves = np.ptp(times.to_numpy()) >= _HOUR or columns.mostly(steps >= 0, 0.8) or columns.mostly(steps <= 0, 0.8)
    repeats = rows.n_unique(days + [label for label in labels if 2 * rows[label].n_unique() <= count]) < count
    is_grid = bool(_CLOCK_NAME.match(name)) and times.n_unique() <= count / rows.n_unique(days) + 1
    return moves and (repeats or is_grid) and not _DURATION_NAME.search(name)


def periods_a_day(cells: pl.Series) -> int:
    """How many periods a day has, if this column numbers them from 1; otherwise 0."""
    numbers = columns.as_numbers(cells)
    if not re.fullmatch(_PERIOD_NAME, cells.name.strip(), re.I) or numbers.is_empty() or not (numbers >= 1).all():
        return 0
    most = int(numbers.to_numpy().max())
    by_name = 48 * (most <= 50 and bool(re.fullmatch(_HALF_HOUR_NAME, cells.name.strip(), re.I)))
    return by_name or _PER_DAY.get(most, 0) * (numbers.n_unique() == most)


def of_periods(days: pl.Series, numbers: pl.Series, most: pl.Series, per_day: int) -> pl.Series:
    """The start of each numbered period on the wall clock. `most` is the highest number on its day.

    The Sunday on which the clocks change has an hour's periods more or fewer. Half hours are taken to be British,
    where the clocks go forward at 01:00, and not at 02:00.
    """
    elapsed, extra = (numbers - 1) * (_DAY // per_day), (most - per_day) * (_DAY // per_day)
    may_change = (days.dt.weekday() == 7) & days.dt.month().is_in([3, 4, 9, 10, 11]) & (extra.abs() == _HOUR)
    is_after = elapsed >= 2 * _HOUR - _HOUR * ((extra < 0) & (per_day == 48)).cast(pl.Int64)
    clock = elapsed - extra * (may_change & is_after).cast(pl.Int64)
    clock = clock.set(((clock < 0) | (clock >= _DAY)).fill_null(False), None)
    return days.cast(pl.Datetime("us")) + clock.cast(pl.Duration("us"))


def across(names: list[str]) -> dict[str, int]:
    """The columns that are named by a time of day, or numbered through one, with their microseconds after midnight."""
    if not FEWEST_COLUMNS <= len(names) <= 1500:
        return {}
    starts = pl.Series(names).str.replace(r"\s*(?:-|–|to|bis)\s*\d.*$", "").str.replace(r"^\D*[ _](\d\d?:)", "$1")
    if len(names) >= 24 and {"0100", "0200", "2300"} <= set(names):
        starts = starts.str.replace(r"^([012]\d)([0-5]\d)$", "$1:$2")
    times = dates.within_day(starts.set(~starts.str.contains(dates.CLOCK_ONLY), None))
    if times.count() >= max(FEWEST_COLUMNS, len(names) / 2):
        found = times.drop_nulls().to_numpy()
        found = found + _DAY * (np.diff(found, prepend=found[0]) < -_HOUR).cumsum()  # a day may run past midnight
        named = dict(zip(pl.Series(names).filter(times.is_not_null()), found.tolist(), strict=True))
        return named if np.ptp(found) <= _DAY and found[0] != 12 * _HOUR else {}  # else the clock has twelve hours
    numbers = {name: int(match[1]) for name in names if (match := re.fullmatch(_NUMBERED, name.strip()))}
    first, per_day = min(numbers.values(), default=2), _PER_DAY.get(len(numbers), 0)
    if not 0 < per_day <= len(numbers) or first > 1 or [*numbers.values()] != [*range(first, first + len(numbers))]:
        return {}
    return {name: (number - first) * (_DAY // per_day) for name, number in numbers.items()}


def of_columns(days: pl.Series, times: tuple[int, ...], values: pl.Series) -> pl.Series:
    """The stamps of the cells under the columns that `across` found, end to end. A day's spare columns have none."""
    offsets, count = np.array(times), len(days)
    days, step = days.gather(np.tile(np.arange(count), len(offsets))), int(offsets[1] - offsets[0])
    if offsets[0] or offsets[-1] < _DAY or len(offsets) not in (25, 50, 100) or (np.diff(offsets) != step).any():
        return days.cast(pl.Datetime("us")) + pl.Series(offsets.repeat(count)).cast(pl.Duration("us"))
    numbers = np.arange(1, len(offsets) + 1).repeat(count)
    most = (numbers * values.is_not_null().to_numpy()).reshape(len(offsets), count).max(0, initial=0)
    return of_periods(days, pl.Series(numbers), pl.Series(np.tile(most, len(offsets))), _DAY // step)
