"""What is done to each batch of a table. A job is plain data, so that it can be sent to a worker."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from jaxpred import checks
from jaxpred.arrays import Floats
from jaxpred.models.fitting import Model, fit_history, with_seasons
from jaxpred.models.options import Options
from jaxpred.models.terms import Term
from jaxpred.plots.fans import Fan
from jaxpred.results import backtest
from jaxpred.results.state import Fitted
from jaxpred.tables.calendars import catalogue as catalogues, frequency
from jaxpred.tables.calendars.calendar import Calendar
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.cells.grid import quoted
from jaxpred.tables.jobs import reports
from jaxpred.tables.jobs.partitions import Batches


class Outcome(NamedTuple):
    rows: pl.DataFrame
    statuses: Counter[str]
    warnings: list[str]
    report: pl.DataFrame | None = None
    fans: Sequence[Fan] = ()
    scores: dict[str, Floats] | None = None
    kept: tuple[Catalogue, Fitted] | None = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Job:
    model: Model
    options: Options
    horizon: int
    levels: tuple[float, ...]
    exog: tuple[str, ...] = ()  # the names of the table's own regressors
    terms: tuple[Term, ...] = ()
    calendar: Calendar = dataclasses.field(default_factory=lambda: Calendar("count", 1))
    until: Any = None

    def __post_init__(self) -> None:
        checks.horizon(self.horizon, 1)

    def on(self, batches: Batches, freq: str | int | None) -> Self:
        """The job with what only the whole table can tell: its calendar, its seasons and its end."""
        calendar = frequency.infer(pl.concat(batches.map(frequency.evidence), how="vertical_relaxed"), freq)
        return self.with_calendar(calendar, batches.ownership.until)

    def with_calendar(self, calendar: Calendar, until: pl.Series) -> Self:
        return dataclasses.replace(
            self, model=with_seasons(self.model, calendar.seasons), calendar=calendar, until=until
        )

    def _catalogue(self, batch: pl.DataFrame) -> Catalogue:
        catalogue = catalogues.build(batch, self.calendar, self.until, self.terms)
        checks.horizon(self.horizon, len(catalogue.ids))
        return catalogue


@dataclasses.dataclass(frozen=True, kw_only=True)
class Forecasting(Job):
    future: pl.DataFrame | None = None
    with_report: bool = False
    fans: int = 0
    keep: bool = False

    def __call__(self, batch: pl.DataFrame) -> Outcome:
        catalogue = self._catalogue(batch)
        future = self.coming(catalogue, batch)  # before the fit, so that a lack of them shows at once
        return self.finish(catalogue, fit_history(self.model, catalogue.history, self.options), future)

    def coming(self, catalogue: Catalogue, batch: pl.DataFrame | None) -> Floats:
        """Without a table of their own, the regressors' coming values can be in final rows that have no value."""
        given = (
            batch.filter(pl.col("y").is_null())
            if self.future is None and self.exog and batch is not None
            else self.future
        )
        return catalogue.future(given, self.horizon, self.exog)

    def finish(self, catalogue: Catalogue, fitted: Fitted, future: Floats) -> Outcome:
        quantiles = fitted.forecast(future, self.levels).quantiles
        return Outcome(
            rows=catalogue.ahead(self.horizon).with_columns(
                reports.forecast_columns(quantiles, self.levels, fitted.options.dtype)
            ),
            statuses=Counter(fitted.status),
            warnings=_sparse_series(catalogue),
            report=reports.report(catalogue.ids, fitted) if self.with_report else None,
            fans=reports.fans(catalogue, quantiles, self.levels, self.fans),
            kept=(catalogue, fitted) if self.keep else None,
        )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Backtesting(Job):
    n_windows: int = 3
    step_size: int | None = None
    refit: bool = True
    season_length: int | None = None  # of the naive forecast; by default the model's, or else the calendar's

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.whole_number("n_windows", self.n_windows, most=100_000)
        checks.whole_number("step_size", self.horizon if self.step_size is None else self.step_size, most=10**9)

    def __call__(self, batch: pl.DataFrame) -> Outcome:
        catalogue, horizon = self._catalogue(batch), self.horizon
        checks.horizon(horizon, self.n_windows * len(catalogue.history.series.values) // horizon)
        season = int(
            np.min(self.season_length or getattr(self.model, "season_length", None) or self.calendar.seasons or 1)
        )
        step = self.step_size or horizon
        windows = backtest.run(
            self.model, catalogue.history, self.options, horizon, self.levels, self.n_windows, step, self.refit, season
        )

        series = np.repeat(windows.series, horizon)
        cutoff = np.repeat(windows.seen, horizon) - catalogue.history.series.lengths[series]
        columns = [
            catalogue.ids.gather(series),
            catalogue.stamps(series, cutoff + np.tile(np.arange(1, horizon + 1), len(windows.series))),
            catalogue.stamps(series, cutoff).alias("cutoff"),
            pl.Series("y", windows.actual.ravel(), nan_to_null=True),
            *reports.forecast_columns(windows.quantiles, self.levels, self.options.dtype),
        ]
        statuses = Counter(windows.status) + Counter(
            before_the_series_starts=self.n_windows * len(catalogue.ids) - len(windows.series)
        )
        return Outcome(
            pl.DataFrame(columns), statuses, _sparse_series(catalogue), scores=backtest.scores(windows, self.levels)
        )


def _sparse_series(catalogue: Catalogue) -> list[str]:
    spans = catalogue.history.spans
    sparse = np.flatnonzero((spans.gaps >= spans.observed - 1) & (spans.observed > 5))
    if not len(sparse):
        return []
    name = quoted(catalogue.ids[int(sparse[0])])
    lack = f"{len(sparse):,} series, such as {name}, lack half their steps or more ({catalogue.calendar})."
    return [f"{lack} Do they have another frequency?"]
