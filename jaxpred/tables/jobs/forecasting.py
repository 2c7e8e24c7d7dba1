"""The job that forecasts each batch of a table."""

import dataclasses
from collections import Counter

import numpy as np
import polars as pl

from jaxpred import checks
from jaxpred.arrays import Floats
from jaxpred.contract.answers import Distribution
from jaxpred.engine.diagnostics import Past
from jaxpred.models.automatic import Auto
from jaxpred.results.fitted import Fitted
from jaxpred.results.fitting import fit_history
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.calendars.oddities import Remarks
from jaxpred.tables.jobs import explanations, reports
from jaxpred.tables.jobs.job import Job, Outcome


@dataclasses.dataclass(frozen=True, kw_only=True)
class Forecasting(Job):
    future: pl.DataFrame | None = None
    with_report: bool = False
    with_fitted: bool = False
    fans: int = 0
    keep: bool = False
    components: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.one_of("components", self.components, [True, False])
        if self.components and not isinstance(self.model, Auto):
            raise ValueError(explanations.NO_SPLIT.format(self.model))

    def run(self, catalogue: Catalogue, batch: pl.DataFrame) -> Outcome:
        coming = self.coming(catalogue, batch)  # before the fit, so that a lack of them shows at once
        return self.finish(catalogue, fit_history(self.model, catalogue.history, self.options), *coming)

    def blank(self, empty: pl.DataFrame) -> Outcome:
        """The forecasts and the fitted values of a batch with no rows, with all their columns. No kernel runs."""
        catalogue, dtype, nothing = self.arrangement.catalogue(empty)[0], self.options.dtype, np.zeros(0)
        found = Distribution(nothing, nothing, np.zeros((0, 1 + 2 * len(self.levels), 0)))
        parts = []
        if self.components and isinstance(self.model, Auto):
            each = np.zeros((0, len(explanations.part_names(self.model._seasons, catalogue.exog))))
            parts = explanations.columns(explanations.named(self.model._seasons, catalogue.exog, each, nothing), dtype)
        columns = reports.forecast_columns(found, self.levels, self.mean, dtype) + parts
        past = reports.fitted_values(catalogue, Past(nothing, nothing, nothing > 0), dtype).with_columns(parts)
        report = catalogue.ids.to_frame().with_columns(status=pl.Series([], dtype=pl.String))
        rows = catalogue.ahead(self.horizon).with_columns(columns)
        return Outcome(rows, Counter(), {}, report, past if self.with_fitted else None)

    def coming(self, catalogue: Catalogue, batch: pl.DataFrame | None) -> tuple[Floats, Remarks]:
        """Without a table of their own, the regressors' coming values can be in final rows that have no value."""
        given = self.future
        if given is None and catalogue.exog.own and batch is not None:
            aggregation = self.arrangement.aggregation
            given = (aggregation.whole(batch) if aggregation else batch).filter(pl.col("y").is_null())
        return catalogue.future(given, self.horizon), catalogue.exog.unknown_words(given)

    def finish(self, catalogue: Catalogue, fitted: Fitted, future: Floats, remarks: Remarks) -> Outcome:
        found = fitted.forecast(future, self.levels, self.cumulative)
        columns = reports.forecast_columns(found, self.levels, self.mean, fitted.options.dtype)
        past = reports.fitted_values(catalogue, fitted.past, fitted.options.dtype) if self.with_fitted else None
        if self.components:
            whole = explanations.explainable(fitted)
            each = whole.explained(future)
            parts = explanations.named(
                whole.model._seasons, catalogue.exog, each.cumsum(1) if self.cumulative else each, found.quantiles[:, 0]
            )
            columns += explanations.columns(parts, fitted.options.dtype)
            if past is not None:
                parts = explanations.named(
                    whole.model._seasons, catalogue.exog, whole.explained_past(), whole.past.fitted
                )
                past = past.with_columns(explanations.columns(parts, fitted.options.dtype))
        return Outcome(
            rows=catalogue.ahead(self.horizon).with_columns(columns),
            statuses=Counter(fitted.status),
            remarks=remarks,
            report=reports.report(catalogue, fitted) if self.with_report else None,
            fitted=past,
            fans=reports.fans(catalogue, fitted, future[: self.fans], self.levels, self.components)
            if self.fans
            else (),
            kept=(catalogue, fitted) if self.keep else None,
        )
