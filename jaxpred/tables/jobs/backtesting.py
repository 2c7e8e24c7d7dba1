"""The job that scores a model on the past of each batch of a table."""

import dataclasses
from collections import Counter

import numpy as np
import polars as pl

from jaxpred.basics import checks
from jaxpred.basics.arrays import Ints
from jaxpred.results import backtest
from jaxpred.tables.calendars import hierarchy
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.cells import dates
from jaxpred.tables.cells.grid import quoted
from jaxpred.tables.jobs import reports
from jaxpred.tables.jobs.job import Job, JobResult


@dataclasses.dataclass(frozen=True, kw_only=True)
class Backtesting(Job):
    n_windows: int = 3
    step_size: int | None = None
    refit: bool = True
    season_length: float | None = None  # of the naive forecast; by default the model's, or else the calendar's
    cutoffs: tuple[str, ...] = ()  # the last stamp of each window's history, in place of the number and the step
    by_series: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("n_windows", self.n_windows, most=100_000)
        checks.whole_number("step_size", self.horizon if self.step_size is None else self.step_size, most=10**9)

    @property
    def windows(self) -> int:
        return len(self.cutoffs) or self.n_windows

    @property
    def nothing_to_test(self) -> str:
        if self.cutoffs:
            return (
                f"No series has a history at a cutoff and {self.horizon} steps after it, so there is nothing to test."
            )
        return f"No series is longer than the horizon of {self.horizon}, so there is nothing to test."

    def pool_cutoffs(self) -> Ints:
        """Those of a series that ends with the table."""
        ends = self.arrangement.exog.wall_clock(self._stamps() if self.cutoffs else self.arrangement.until)
        after = self.arrangement.calendar.steps_between(0 * ends, ends)[0] + 1
        return after if self.cutoffs else after.sum() - self._from_the_end()

    def run(self, catalogue: Catalogue, batch: pl.DataFrame) -> JobResult:
        horizon, history = self.horizon, catalogue.history
        checks.horizon(horizon, self.windows * len(history.series.values) // horizon)
        seasons = self.season_length or getattr(self.model, "season_length", None) or catalogue.calendar.seasons or 1
        origins = backtest.Origins(horizon, self._seen(catalogue), self.refit)
        setting = backtest.Task(
            self.levels,
            self.cumulative,
            round(float(np.min(seasons))),
            catalogue.exog.unknown,
            catalogue.calendar.seasons,
            hierarchy.tree(catalogue),
            len(catalogue.exog.names),
        )
        windows = backtest.run(self.model, history, self.options, origins, setting)
        series = np.repeat(windows.series, horizon)
        cutoff = np.repeat(windows.seen, horizon) - history.series.lengths[series]
        columns = [
            catalogue.ids.gather(series),
            catalogue.stamps(series, cutoff + np.tile(np.arange(1, horizon + 1), len(windows.series))),
            catalogue.stamps(series, cutoff).alias("cutoff"),
            pl.Series("y", windows.actual.ravel(), nan_to_null=True),
            *reports.forecast_columns(windows.forecast, self.levels, self.mean, self.options.dtype),
        ]
        unborn = int((origins.seen <= 0).sum())
        left_out = Counter(
            before_the_series_starts=unborn, past_its_end=origins.seen.size - len(windows.series) - unborn
        )
        tally, sums = backtest.tally(windows, self.levels, catalogue.ids.cast(pl.String).to_list())
        scores = reports.series_scores(str(self.model), catalogue.ids, sums) if self.by_series else None
        outcome = JobResult(pl.DataFrame(columns), Counter(windows.status) + left_out, {}, tally=tally, scores=scores)
        return outcome.labelled(catalogue, self.keep_ids)

    def _from_the_end(self) -> Ints:
        return self.horizon + (self.step_size or self.horizon) * np.arange(self.n_windows)[::-1]

    def _seen(self, catalogue: Catalogue) -> Ints:
        """(series, windows): the values up to each cutoff."""
        lengths, calendar = catalogue.history.series.lengths[:, None], catalogue.calendar
        if not self.cutoffs:
            return lengths - self._from_the_end()
        last, cutoffs = (
            part.ravel() for part in np.broadcast_arrays(catalogue.last[:, None], calendar.numbers(self._stamps()))
        )
        steps = calendar.steps_between(last, cutoffs)[0]
        return lengths + (steps - (calendar.shift(last, steps) > cutoffs)).reshape(len(lengths), -1)

    def _stamps(self) -> pl.Series:
        """The cutoffs in order, in the table's zone."""
        text, how = pl.Series(self.cutoffs), self.arrangement
        if how.calendar.unit == "count":
            stamps = text.cast(pl.Int64, strict=False)
        else:
            stamps = dates.to_stamps(text, dates.choose_style(text, None))
        for one in text.filter(stamps.is_null()).head(1):
            example = "a whole number" if how.calendar.unit == "count" else "a date such as 2024-05-01"
            raise ValueError(f"The cutoff {quoted(one)} is not a time stamp of this table. Write {example}.")
        zone = getattr(how.until.dtype, "time_zone", None)
        if zone and not getattr(stamps.dtype, "time_zone", None):
            stamps = stamps.cast(pl.Datetime("us")).dt.replace_time_zone(how.exog.zone or zone, ambiguous="earliest")
        return (stamps.dt.convert_time_zone(zone) if zone else stamps).unique().sort()
