"""Join the rows of one step, as for a table with a row for each order."""

import dataclasses
import re
from typing import Any

import numpy as np
import polars as pl

from jaxpred.basics import checks
from jaxpred.tables import labels
from jaxpred.tables.calendars import calendar as calendars
from jaxpred.tables.calendars.calendar import DAY, Calendar

_GOOD_PART = 0.1  # of a period's days


@dataclasses.dataclass(frozen=True)
class Aggregation:
    how: str
    freq: str | None = None  # without one, only rows with the same stamp are joined

    def __post_init__(self) -> None:
        checks.one_of("aggregate", self.how, ["sum", "mean", "last", "count", "max", "min"])

    @property
    def adds_up(self) -> bool:
        return self.how in ("sum", "count")

    @property
    def joins_whole_days(self) -> bool:
        calendar = calendars.named(self.freq or 1)
        return calendar.unit != "count" and (calendar.unit != "time" or calendar.step % DAY == 0)

    def thinned(self, piece: pl.DataFrame) -> pl.DataFrame:
        """A piece of a table with at most a row a day for each series, so that little of it waits in memory."""
        is_long = self.freq and piece["ds"].dtype.is_temporal() and _lasts_days(calendars.named(self.freq))
        return self._joined(piece, piece["ds"].dt.truncate("1d") if is_long else self.periods(piece["ds"])).drop(
            "period"
        )

    def whole(self, batch: pl.DataFrame) -> pl.DataFrame:
        """One row for each step of each series that has any, stamped with the step's start."""
        joined, count = self._joined(batch, self.periods(batch["ds"])), pl.col("count")
        value = {"mean": pl.col("y") / count, "count": count.cast(pl.Float64)}.get(self.how, pl.col("y"))
        return joined.with_columns(ds="period", y=value).drop("period", "count", "rows")

    def periods(self, stamps: pl.Series) -> pl.Series:
        if self.freq is None:
            return stamps
        calendar = calendars.named(self.freq)
        numbers = calendar.numbers(stamps)
        if calendar.unit == "count":
            return stamps - stamps % calendar.step
        if calendar.unit == "workday":  # a weekend's rows join the Friday
            return calendar.stamps(calendar.shift(numbers - numbers % DAY, 0 * numbers), stamps.dtype)
        if calendar.unit == calendars.HALF_MONTH:
            nearest = calendar.halves(numbers)
            days = calendar.days_of_halves(nearest - (calendar.days_of_halves(nearest) > numbers // DAY))
            return calendar.stamps(days * DAY, stamps.dtype)
        if calendar.unit == "time" and calendar.step % DAY:
            return stamps.cast(pl.Datetime("us", getattr(stamps.dtype, "time_zone", None))).dt.truncate(
                f"{calendar.step}us"
            )
        if calendar.unit == "month":
            first = calendars.first_month(self.freq)
            months = stamps.dt.truncate("1mo").dt.offset_by(f"{-first}mo")
            return months.dt.truncate(f"{calendar.step}mo").dt.offset_by(f"{first}mo")
        last = calendars.last_weekday(self.freq)  # weeks start on Monday, or on the day after the one named
        origin = (4 + (0 if last is None else last + 1)) * DAY
        return calendar.stamps(numbers - (numbers - origin) % calendar.step, stamps.dtype)

    def partial_ends(self, stamps: pl.Series) -> dict[str, Any]:
        """The "first" and the "last" period, if a sum would miss a good part of their days. `stamps` are a table's."""
        if not self.adds_up or not self.freq or not _lasts_days(calendar := calendars.named(self.freq)):
            return {}
        days = np.unique(calendars.as_numbers(stamps, absolute=False) // DAY)
        apart = np.diff(days).min(initial=366)
        # Weekly or monthly rows stand for the days around them, and a weekday that never has a row is not missed.
        first, last, used = (
            days[0] - apart + 1,
            days[-1] + apart - 1,
            np.unique(days % 7) if apart == 1 else np.arange(7),
        )
        if 28 <= apart <= 31:
            months = days[[0, -1]].astype("datetime64[D]").astype("datetime64[M]") + np.arange(2).astype(
                "timedelta64[M]"
            )
            first, last = months.astype("datetime64[D]").astype(np.int64) - np.arange(2)
        ends, partial = self.periods(stamps.sort().gather([0, -1])), {}
        for side, period, start in zip(("first", "last"), ends, calendar.numbers(ends), strict=True):
            own = np.arange(start // DAY, calendar.shift(np.array([start]), np.array([1]))[0] // DAY)
            own = own[np.isin(own % 7, used)]
            if ((own < first) | (own > last)).sum() > _GOOD_PART * len(own):
                partial[side] = period
        return partial

    def _joined(self, long: pl.DataFrame, period: pl.Series) -> pl.DataFrame:
        """Its result can be joined again. A regressor takes its mean over the rows, or its last word."""
        y, rows = pl.col("y"), pl.col("rows")
        if "rows" not in long.columns:
            long = long.with_columns(count=y.is_not_null().cast(pl.Int64), rows=pl.lit(1, pl.Int64))

        def latest(cells: pl.Expr) -> pl.Expr:
            return cells.sort_by("ds", maintain_order=True).drop_nulls().last()

        def regressor(name: str) -> pl.Expr:
            cells = pl.col(name)
            if long[name].dtype == pl.String:
                return latest(cells)
            return ((cells * rows).sum() / (cells.is_not_null() * rows).sum()).fill_nan(None)

        return long.group_by(
            "unique_id", *{"pool"} & {*long.columns}, *labels.of(long), period.alias("period"), maintain_order=True
        ).agg(
            pl.coalesce(pl.col("ds").filter(y.is_not_null()).max(), pl.col("ds").max()),
            {"last": latest(y), "max": y.max(), "min": y.min()}.get(self.how, pl.when(y.count() > 0).then(y.sum())),
            *(regressor(name) for name in long.columns if re.fullmatch(r"x\d+", name)),
            pl.col("count", "rows").sum(),
        )


def _lasts_days(calendar: Calendar) -> bool:
    is_in_days = calendar.unit == "time" and calendar.step > DAY and calendar.step % DAY == 0
    return is_in_days or calendar.unit in ("month", calendars.HALF_MONTH)
