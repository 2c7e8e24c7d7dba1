"""`jp.Forecaster`: a table that is fitted once, and then asked many things."""

import copy
import dataclasses
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import narwhals as nw
import numpy as np
import polars as pl

from jaxpred.basics import checks
from jaxpred.batch import progress
from jaxpred.models.model import Model
from jaxpred.models.options import checked_levels
from jaxpred.plots import components as component_plots, effects as effect_plots, fans
from jaxpred.results.fitting import fit_history
from jaxpred.tables import calls
from jaxpred.tables.calls import Call, Names
from jaxpred.tables.frames import conversion
from jaxpred.tables.frames.native_types import NativeTypes
from jaxpred.tables.jobs import reports, saved
from jaxpred.tables.jobs.forecasting import Forecasting
from jaxpred.tables.jobs.job import JobResult
from jaxpred.tables.jobs.partitions import LocalBatches
from jaxpred.tables.jobs.saved import Saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Forecaster:
    """A pandas or polars table that is fitted once, with any model. The arguments are those of `jp.forecast`.

    After `fit`, it forecasts scenarios, draws sample paths and shows what it found, and nothing is fitted again.
    Results are frames of the kind that was fitted. Where the ids are several columns, those stand beside `unique_id`.

    >>> import polars as pl, jaxpred as jp
    >>> frame = pl.DataFrame({"unique_id": "a", "ds": [2021, 2022, 2023], "y": [3.0, 5.0, 4.0]})
    >>> jp.Forecaster(jp.ARIMA((0, 1, 0))).fit(frame).forecast(2, level=None).rows()
    [('a', 2024, 4.0), ('a', 2025, 4.0)]
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        freq: str | int | None = None,
        exog: Any = (),
        past_exog: Names = None,
        method: str = "exact",
        transform: str | float | None = None,
        dtype: Any = np.float64,
        id: Names = None,
        time: Names = None,
        value: Names = None,
        absent: str | None = None,
        aggregate: str | None = None,
        pool: bool | str = False,
        hierarchy: Names = None,
    ) -> None:
        self._call: Call | None = Call.checked(
            model, freq, exog, past_exog, method, transform, dtype, id, time, value, absent, aggregate, pool, hierarchy
        )
        self._state: Saved | None = None
        self._types = NativeTypes(False, None, None, 0)

    def __repr__(self) -> str:
        if self._state is None:
            return f"<Forecaster of {self._call and self._call.model}, not fitted>"
        catalogue, fitted = self._state.catalogue, self._state.fitted
        return f"<Forecaster of {fitted.name}: {len(catalogue.ids):,} series, {catalogue.calendar}>"

    @progress.waiting("fitting")
    def fit(self, frame: Any) -> Self:
        """Fit every series of the frame, in place of any earlier ones. Returns the forecaster itself."""
        if self._call is None:
            raise ValueError("A forecaster that was loaded can only be updated. To fit afresh, make a new one.")
        if nw.dependencies.is_dask_dataframe(frame):
            raise ValueError("A Forecaster keeps its fit in memory. Compute the Dask frame, or use jp.forecast on it.")
        long, plan, types = conversion.to_long(frame, dataclasses.replace(self._call.choices, keep_ids=True))
        batches = LocalBatches([long.clone])
        job = Forecasting(**self._call.for_a_job()).on(batches, plan.style.zone)
        ((catalogue, remarks),) = batches.map(job.catalogue)
        fitted = fit_history(job.model, catalogue.history, job.options)
        self._state = Saved(catalogue, fitted, plan.settled(), job.arrangement, job.arrangement.planned(long))
        self._types = types.with_other_ids() if self._call.choices.hierarchy else types
        calls.warn(plan.doubts | job.arrangement.remarks | remarks, self._troubles())
        return self

    @progress.waiting("updating")
    def update(self, new_rows: Any, *, revise: bool = False) -> Self:
        """A new forecaster with the same estimates, whose series go on with these rows. They may repeat past ones.

        A row that changes the past is refused, unless `revise` lets it replace the one before.
        """
        checks.one_of("revise", revise, [True, False])
        long, plan, types = conversion.to_long(new_rows, self._fitted.sequel)
        updated = copy.copy(self)
        updated._state, remarks = saved.updated(self._fitted, long, revise)
        types = self._types.joined(types) if self._call else types.with_other_ids()
        updated._types = types.with_other_ids() if self._fitted.choices.hierarchy else types
        calls.warn(plan.doubts | remarks, updated._troubles())
        return updated

    @progress.waiting("forecasting")
    def forecast(
        self,
        horizon: int,
        *,
        future: Any = None,
        level: Sequence[float] | float | None = (80, 95),
        mean: bool = False,
        cumulative: bool = False,
        components: bool = False,
    ) -> Any:
        """What `jp.forecast` gives. `future` has the regressors' coming values, and may differ from call to call."""
        options = {"mean": mean, "cumulative": cumulative, "components": components}
        outcome, types = self._ask(horizon, future, levels=checked_levels(level), **options)
        return types.restore(outcome.rows)

    @progress.waiting("drawing paths")
    def simulate(self, horizon: int, paths: int = 1000, *, future: Any = None, seed: int = 0) -> Any:
        """Possible futures, as `unique_id, ds, path, y`. One path is one future of all the series together.

        The series go together as their past errors did, so sums over them have honest intervals.
        """
        outcome, types = self._ask(horizon, future, levels=(), paths=checks.whole_number("paths", paths), seed=seed)
        assert outcome.paths is not None
        return types.restore(outcome.paths)

    def report(self) -> Any:
        """Each series' status, message, model and parameters. A regressor's slope has the regressor's name."""
        state = self._fitted
        return self._framed(reports.report(state.catalogue, state.fitted, by_name=True))

    @progress.waiting("computing")
    def history(self, *, components: bool = False) -> Any:
        """The history as `unique_id, ds, y`, with its one-step `forecast`, its `outlier` flag and any components."""
        return self._framed(reports.history(self._fitted.catalogue, self._fitted.fitted, components))

    @progress.waiting("computing")
    def effects(self) -> Any:
        """Each regressor's curve over the range that it has shown: `regressor, value, effect` and a 95% interval.

        An effect is what the forecast gains if the regressor stays at that value, with its bends, its delays and its
        pool's share. It counts from zero for a regressor of zeros and ones, and for any other from its mean.
        """
        return self._framed(reports.effects(self._fitted.catalogue, self._fitted.fitted))

    @progress.waiting("drawing")
    def plot(
        self,
        horizon: int,
        series: Any = None,
        *,
        future: Any = None,
        level: Sequence[float] | float | None = (80, 95),
        components: bool = False,
    ) -> "Figure":
        """A matplotlib figure of the forecasts of the series with these ids, or else of the first few."""
        plots = component_plots if components else fans
        chosen = self._chosen(series, plots.MOST)
        options = {"fans": len(chosen), "plotted": chosen, "components": components}
        return plots.draw(list(self._ask(horizon, future, levels=checked_levels(level), **options)[0].fans))

    def plot_effects(self, series: Any = None) -> "Figure":
        """A matplotlib figure of `effects` for the series with these ids, or else for the first few."""
        catalogue, fitted = self._fitted.catalogue, self._fitted.fitted
        rows = reports.rows_of(catalogue, self._chosen(series, effect_plots.MOST))
        each = reports.effects(catalogue.take(rows), fitted.take(rows)).partition_by(
            "unique_id", "regressor", as_dict=True
        )
        if not each:
            raise ValueError("These series have no effect to draw. Name a regressor with exog or past_exog.")
        return effect_plots.draw(
            {
                (str(name), regressor): effect_plots.Curve(*curve[:, 2:].to_numpy().T)
                for (name, regressor), curve in each.items()
            }
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file of the command's `--save`, which holds only data."""
        saved.save(path, self._fitted._replace(frame=self._types.described()))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open what `save` or the command wrote. Results are pandas frames if it was fitted to one, and else polars."""
        loaded = cls()
        loaded._call, loaded._state = None, saved.load(path)
        loaded._types = NativeTypes.rebuilt(loaded._state.frame)
        calls.warn(loaded._state.arrangement.remarks)
        return loaded

    @property
    def _fitted(self) -> Saved:
        if self._state is None:
            raise ValueError("The forecaster has no table yet. Call fit first.")
        return self._state

    def _ask(self, horizon: int, future: Any, **options: Any) -> tuple[JobResult, NativeTypes]:
        state = self._fitted
        job = Forecasting.of_saved(state, horizon=horizon, keep_ids=self._keeps_ids, **options)
        job = job.with_future(calls.coming_values(future, state.sequel), state.catalogue.ids)
        outcome = job.from_saved(state)
        calls.warn(outcome.remarks)
        return outcome, self._types if job.newcomers is None else self._types.with_other_ids()

    @property
    def _keeps_ids(self) -> bool:
        return len(self._fitted.choices.id) > 1

    def _framed(self, table: pl.DataFrame) -> Any:
        return self._types.restore(self._fitted.catalogue.labelled(table, self._keeps_ids))

    def _chosen(self, series: Any, most: int) -> tuple[str, ...]:
        ids = self._fitted.catalogue.ids
        if series is None:
            return tuple(ids.head(most).cast(pl.String))
        return reports.known_ids(ids, [series] if np.ndim(series) == 0 else list(series))

    def _troubles(self) -> str:
        found = reports.troubles(reports.statuses(self._fitted.fitted))
        return found and f"{found} report() says which, and why."
