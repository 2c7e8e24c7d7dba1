"""What every job on a table shares. A job is plain data, so that it can be sent to a worker."""

import contextlib
import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np
import polars as pl

from jaxpred.basics import checks, limits
from jaxpred.basics.arrays import Ints
from jaxpred.batch import driver, hardware
from jaxpred.batch.pools import Pools, Sums
from jaxpred.models.automatic import Auto
from jaxpred.models.model import Model, with_seasons
from jaxpred.models.options import Options
from jaxpred.plots.fans import Fan
from jaxpred.results.backtest import Tally
from jaxpred.results.default import pool_sums
from jaxpred.results.fitted import Fitted
from jaxpred.tables.calendars import hierarchy
from jaxpred.tables.calendars.arrangement import Arrangement
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.calendars.oddities import Remarks
from jaxpred.tables.jobs.partitions import Batches

TABLES = "rows", "report", "fitted", "paths", "effects", "scores"


class JobResult(NamedTuple):
    rows: pl.DataFrame
    statuses: Counter[str]
    remarks: Remarks
    report: pl.DataFrame | None = None
    fitted: pl.DataFrame | None = None
    paths: pl.DataFrame | None = None
    effects: pl.DataFrame | None = None
    scores: pl.DataFrame | None = None
    fans: Sequence[Fan] = ()
    tally: Tally | None = None
    kept: tuple[Catalogue, Fitted, pl.DataFrame | None] | None = None  # with the rows that hold plans

    def labelled(self, catalogue: Catalogue, keep_ids: bool) -> "JobResult":
        tables = {name: table for name in TABLES if (table := getattr(self, name)) is not None}
        return self._replace(**{name: catalogue.labelled(table, keep_ids) for name, table in tables.items()})  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Job:
    model: Model
    options: Options
    horizon: int
    levels: tuple[float, ...]
    arrangement: Arrangement
    mean: bool = False
    cumulative: bool = False
    keep_ids: bool = False
    device: str | None = None
    pool: bool = False
    pools: Pools | None = None  # once the job is on its table
    series: int = 0  # in the whole table, likewise

    def __post_init__(self) -> None:
        checks.horizon(self.horizon, 1)
        for name in ("mean", "cumulative", "pool"):
            checks.one_of(name, getattr(self, name), [True, False])
        if self.pool and not isinstance(self.model, Auto):
            raise ValueError(
                f"{self.model} fits each series alone. To pool, use the default model: jp.Auto(), or no --model."
            )
        if self.cumulative:
            checks.whole_number("The horizon of a total", self.horizon, most=limits.TOTAL_HORIZON)

    def on(self, batches: Batches, zone: str | None = None) -> Self:
        """The job with what only the whole table can tell: its calendar, seasons, categories, end and pools.

        `zone` is that of the local clock, if the stamps came with offsets.
        """
        how = dataclasses.replace(self.arrangement, exog=dataclasses.replace(self.arrangement.exog, zone=zone))
        settled = how.settled(batches.map(how.evidence), isinstance(self.model, Auto), self.horizon)
        holidays = settled.exog.holidays.layout if settled.exog.holidays else (0, 0)
        options = dataclasses.replace(self.options, holidays=holidays, clock=settled.exog.clock)
        model, series = with_seasons(self.model, settled.calendar.seasons), batches.ownership.series
        job = dataclasses.replace(self, model=model, arrangement=settled, options=options, series=series)
        if not self.pool:
            return job
        assert isinstance(job.model, Auto)
        return dataclasses.replace(
            job, pools=Pools.of(job.model._seasons, job.pool_cutoffs(), batches.map(job.pool_sums))
        )

    def pool_cutoffs(self) -> Ints:
        """The steps before which pools are made. With none, a pool sees the whole table."""
        return np.zeros(0, int)

    def pool_sums(self, batch: pl.DataFrame) -> Sums:
        catalogue = self.arrangement.catalogue(batch)[0]
        assert isinstance(self.model, Auto)
        with self._on_device():
            return pool_sums(
                self.model, self.options, catalogue.history, catalogue.group_names, catalogue.first, self.pool_cutoffs()
            )

    def catalogue(self, batch: pl.DataFrame) -> tuple[Catalogue, Remarks]:
        """The batch's series, with any totals of theirs, in any pools."""
        catalogue, remarks = self.arrangement.catalogue(batch)
        if catalogue.has_hierarchy and getattr(self.model, "ceiling", None) is not None:
            raise ValueError("A ceiling cannot go with a hierarchy, whose totals would pass it.")
        return (hierarchy.with_totals(catalogue) if catalogue.has_hierarchy else catalogue).pooled(self.pools), remarks

    def __call__(self, batch: pl.DataFrame) -> JobResult:
        catalogue, remarks = self.catalogue(batch)
        checks.horizon(self.horizon, len(catalogue.ids))
        with self._on_device():
            outcome = self.run(catalogue, batch)
        return outcome._replace(remarks=remarks | outcome.remarks)

    def run(self, catalogue: Catalogue, batch: pl.DataFrame) -> JobResult:
        raise NotImplementedError

    @contextlib.contextmanager
    def _on_device(self) -> Iterator[None]:
        chosen: Any = hardware.checked(self.device) or jax.config.jax_default_device  # type: ignore[attr-defined]
        with jax.default_device(chosen), driver.part_of_a_job(self.series):
            yield
