"""The job that forecasts each batch of a table."""

import dataclasses
from collections import Counter
from typing import Any, Self

import numpy as np
import polars as pl

from jaxpred.basics import checks
from jaxpred.basics.arrays import Floats
from jaxpred.contract import screening
from jaxpred.contract.answers import Distribution
from jaxpred.engine.diagnostics import Past
from jaxpred.models.automatic import Auto
from jaxpred.results.fitted import Fitted
from jaxpred.results.fitting import fit_history
from jaxpred.results.foresight import Foresight
from jaxpred.results.status import WORDS
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.calendars.oddities import Remarks
from jaxpred.tables.cells.grid import quoted
from jaxpred.tables.jobs import explanations, outlooks, reports
from jaxpred.tables.jobs.job import Job, JobResult
from jaxpred.tables.jobs.saved import Saved


@dataclasses.dataclass(frozen=True, kw_only=True)
class Forecasting(Job):
    future: pl.DataFrame | None = None
    newcomers: pl.Series | None = None  # the ids that only `future` has
    last_id: Any = None  # of the table; the newcomers go with its batch
    with_report: bool = False
    with_fitted: bool = False
    with_effects: bool = False
    paths: int = 0
    seed: int = 0
    fans: int = 0
    plotted: tuple[str, ...] = ()  # the ids of the fans, if those are not the first series
    keep: bool = False
    components: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("components", self.components, [True, False])
        checks.whole_number("seed", self.seed, least=0)
        if self.components and not isinstance(self.model, Auto):
            raise ValueError(explanations.NO_SPLIT.format(self.model))

    @classmethod
    def of_saved(cls, state: Saved, **wanted: Any) -> Self:
        """For `from_saved`. Nothing is fitted, so any model will do."""
        job = cls(model=Auto(), options=state.fitted.options, arrangement=state.arrangement, **wanted)
        checks.horizon(job.horizon, len(state.catalogue.ids))
        return job

    def with_future(self, future: pl.DataFrame | None, ids: pl.Series) -> Self:
        """For a table with these ids. A series that has only coming values gets rows of NaN, and a status."""
        if future is None or "unique_id" not in future.columns:
            return dataclasses.replace(self, future=future)
        others = future["unique_id"].unique(maintain_order=True).cast(pl.String)
        others = others.filter(~others.is_in(ids.cast(pl.String).implode())).cast(ids.dtype, strict=False).drop_nulls()
        return dataclasses.replace(self, future=future, newcomers=others if len(others) else None, last_id=ids[-1])

    def run(self, catalogue: Catalogue, batch: pl.DataFrame) -> JobResult:
        planned = self.arrangement.planned(batch) if self.future is None or self.keep else None
        coming = self._coming(catalogue, planned)  # before the fit, so that a lack of them shows at once
        return self._finish(catalogue, fit_history(self.model, catalogue.history, self.options), planned, *coming)

    def from_saved(self, state: Saved) -> JobResult:
        catalogue, fitted = state.catalogue, state.fitted
        outcome = self._finish(catalogue, fitted, state.planned, *self._coming(catalogue, state.planned))
        if holidays := getattr(catalogue.exog.holidays, "plain", catalogue.exog.holidays):
            outcome.remarks.update(holidays.covering(catalogue.last, catalogue.calendar, self.horizon).remarks)
        return outcome

    def blank(self, empty: pl.DataFrame) -> JobResult:
        """The forecasts and the fitted values of a batch with no rows, with all their columns. No kernel runs."""
        catalogue, dtype, nothing = self.catalogue(empty)[0], self.options.dtype, np.zeros(0)
        found = Distribution(nothing, nothing, np.zeros((0, 1 + 2 * len(self.levels), 0)))
        parts = []
        if self.components and isinstance(self.model, Auto):
            each = np.zeros((0, len(explanations.part_names(self.model._seasons, catalogue.exog))))
            parts = explanations.columns(explanations.named(self.model._seasons, catalogue.exog, each, nothing), dtype)
        columns = reports.forecast_columns(found, self.levels, self.mean, dtype) + parts
        past = reports.fitted_values(catalogue, Past(nothing, nothing, nothing > 0), dtype).with_columns(parts)
        report = catalogue.ids.to_frame().with_columns(status=pl.Series([], dtype=pl.String))
        rows = catalogue.ahead(self.horizon).with_columns(columns)
        return JobResult(rows, Counter(), {}, report, past if self.with_fitted else None).labelled(
            catalogue, self.keep_ids
        )

    def _coming(self, catalogue: Catalogue, planned: pl.DataFrame | None) -> tuple[Floats, Remarks]:
        given = planned if self.future is None else self.future
        return outlooks.future(catalogue, given, self.horizon), catalogue.exog.unknown_words(given)

    def _finish(
        self, catalogue: Catalogue, fitted: Fitted, planned: pl.DataFrame | None, coming: Floats, remarks: Remarks
    ) -> JobResult:
        checks.horizon(self.horizon, len(catalogue.ids) * self.paths)
        fit = Foresight(fitted, catalogue.exog.unknown, catalogue.calendar.seasons)
        found = outlooks.distribution(catalogue, fit, coming, self.levels, self.cumulative)
        columns = reports.forecast_columns(found, self.levels, self.mean, fitted.options.dtype)
        if self.components:
            whole = explanations.explainable(fitted)
            each = whole.explained(fit.expected(coming))
            each = each.cumsum(1) if self.cumulative else each
            parts = explanations.named(whole.model._seasons, catalogue.exog, each, found.quantiles[:, 0])
            columns += explanations.columns(parts, fitted.options.dtype)
        fans, paths = [], None
        if len(
            drawn := reports.rows_of(catalogue, self.plotted) if self.plotted else np.arange(len(coming))[: self.fans]
        ):
            steps = outlooks.distribution(catalogue, fit, coming, self.levels, False) if self.cumulative else found
            chosen = catalogue.take(drawn), fitted.take(drawn), fit.expected(coming)[drawn], steps.quantiles[drawn]
            fans = reports.fans(*chosen, self.levels, self.components)
        if self.paths:
            paths = outlooks.paths(catalogue, fit, coming, self.paths, self.seed, self.arrangement.until)
        outcome = JobResult(
            rows=catalogue.ahead(self.horizon).with_columns(columns),
            statuses=reports.statuses(fitted),
            remarks=remarks,
            report=reports.report(catalogue, fitted) if self.with_report else None,
            fitted=reports.history(catalogue, fitted, self.components) if self.with_fitted else None,
            paths=paths,
            effects=reports.effects(catalogue, fitted) if self.with_effects else None,
            fans=fans,
            kept=(catalogue, fitted, planned) if self.keep else None,
        )
        return self._with_newcomers(outcome, catalogue).labelled(catalogue, self.keep_ids)

    def _with_newcomers(self, outcome: JobResult, catalogue: Catalogue) -> JobResult:
        if (
            self.newcomers is None
            or not pl.Series([self.last_id]).cast(catalogue.ids.dtype).is_in(catalogue.ids.implode())[0]
        ):
            return outcome
        ids, (status, message) = self.newcomers.cast(catalogue.ids.dtype), WORDS[screening.Outcome.NO_DATA]
        rows = dataclasses.replace(catalogue, ids=ids, last=catalogue.last.max().repeat(len(ids))).ahead(self.horizon)
        blanks = (
            pl.lit(np.nan, kind).alias(name)
            for name, kind in outcome.rows.schema.items()
            if name.startswith("forecast")
        )
        rows, report = pl.concat([outcome.rows, rows.with_columns(blanks)], how="diagonal"), outcome.report
        if report is not None:
            words = {"status": pl.lit(status), "message": pl.lit(message), "model": pl.lit("none")}
            report = pl.concat([report, ids.to_frame().with_columns(**words)], how="diagonal")
        remark = (
            f"{len(ids):,} series, such as {quoted(ids[0])}, have coming values but no history, and so no forecast."
        )
        statuses, remarks = outcome.statuses + Counter({status: len(ids)}), outcome.remarks | {"newcomers": remark}
        return outcome._replace(rows=rows, report=report, statuses=statuses, remarks=remarks)
