"""The job that scores a model on the past of each batch of a table."""

import dataclasses
from collections import Counter

import numpy as np
import polars as pl

from jaxpred import checks
from jaxpred.arrays import Ints
from jaxpred.results import backtest
from jaxpred.tables.calendars.calendar import as_numbers
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.jobs import reports
from jaxpred.tables.jobs.job import Job, Outcome


@dataclasses.dataclass(frozen=True, kw_only=True)
class Backtesting(Job):
    n_windows: int = 3
    step_size: int | None = None
    refit: bool = True
    season_length: float | None = None  # of the naive forecast; by default the model's, or else the calendar's

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("n_windows", self.n_windows, most=100_000)
        checks.whole_number("step_size", self.horizon if self.step_size is None else self.step_size, most=10**9)

    def cutoffs(self) -> Ints:
        """Those of a series that ends with the table."""
        end = as_numbers(self.arrangement.until, absolute=False)
        after = self.arrangement.calendar.steps_between(0 * end, end)[0].sum() + 1
        return after - self.horizon - (self.step_size or self.horizon) * np.arange(self.n_windows)[::-1]

    def run(self, catalogue: Catalogue, batch: pl.DataFrame) -> Outcome:
        horizon, history = self.horizon, catalogue.history
        checks.horizon(horizon, self.n_windows * len(history.series.values) // horizon)
        seasons = self.season_length or getattr(self.model, "season_length", None) or catalogue.calendar.seasons or 1
        origins = backtest.Origins(horizon, self.n_windows, self.step_size or horizon, self.refit)
        windows = backtest.run(
            self.model, history, self.options, origins, self.levels, round(float(np.min(seasons))), self.cumulative
        )
        series = np.repeat(windows.series, horizon)
        cutoff = np.repeat(windows.seen, horizon) - history.series.lengths[series]
        columns = [
            catalogue.ids.gather(series),
            catalogue.stamps(series, cutoff + np.tile(np.arange(1, horizon + 1), len(windows.series))),
            catalogue.stamps(series, cutoff).alias("cutoff"),
            pl.Series("y", windows.actual.ravel(), nan_to_null=True),
            *reports.forecast_columns(windows.forecast, self.levels, self.mean, self.options.dtype),
        ]
        unborn = Counter(before_the_series_starts=self.n_windows * len(catalogue.ids) - len(windows.series))
        tally = backtest.tally(windows, self.levels, catalogue.ids.cast(pl.String).to_list())
        return Outcome(pl.DataFrame(columns), Counter(windows.status) + unborn, {}, tally=tally)
