"""`jp.forecast` on a Dask data frame."""

import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import polars as pl

from jaxpred.tables.calendars.aggregation import Aggregation
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.frames import conversion
from jaxpred.tables.frames.native_types import NativeTypes, distinct_ids
from jaxpred.tables.jobs import cluster, partitions
from jaxpred.tables.jobs.forecasting import Forecasting
from jaxpred.tables.layout import judge, reader
from jaxpred.tables.layout.plan import Plan

Result = TypeVar("Result")


class FrameBatches:
    """The partitions of a Dask frame, on whatever scheduler is current."""

    def __init__(self, frame: Any, choices: Choices, aggregation: Aggregation | None) -> None:
        import dask
        import pandas as pd

        parts, choices = frame.to_delayed(), conversion.with_categories(frame._meta, choices)
        grids = (dataclasses.replace(conversion.to_grid(part.compute()), is_last=part is parts[-1]) for part in parts)
        self.plan = judge.plan_for(reader.sample_of(grids), "the frame", choices)
        if len(parts) > 1 and not self.plan.layout.timing:
            raise ValueError("A Dask frame needs a time column, such as ds.")
        first = next((rows for part in parts if len(rows := part.compute())), frame._meta)
        long, _, self.native_types = conversion.to_long(first, choices, plan=self.plan, complete=len(parts) == 1)
        if self.native_types.originals is not None:
            ids = dask.compute(*(dask.delayed(_ids)(part, self.plan.layout.ids[0]) for part in parts))
            self.native_types = self.native_types.with_ids(pd.concat(ids))
        self._empty = long[:0]
        convert = dask.delayed(functools.partial(_to_long, self.plan, self._empty, aggregation))
        pieces = [convert(part) for part in parts]
        self.ownership = partitions.find_owners(
            dask.compute(*map(dask.delayed(partitions.survey), pieces)), bool(choices.hierarchy)
        )
        self._batches = cluster.lazy_batches(pieces, self.ownership)

    def map(self, function: Callable[[pl.DataFrame], Result]) -> Iterator[Result]:
        import dask

        results = dask.compute(*(dask.delayed(cluster.unless_empty)(function, batch) for batch in self._batches))
        return (result for result in results if result is not None)

    def forecasts(self, job: Forecasting, native_types: NativeTypes) -> list[Any]:
        """Lazy Dask frames: the forecasts, and any fitted values.

        With no one to warn of a series' troubles, the forecasts have their status as a column.
        """
        import dask
        import dask.dataframe

        run = dask.delayed(functools.partial(_forecast, job, native_types))
        results, metas = [run(batch) for batch in self._batches], _forecast(job, native_types, self._empty)
        return [
            dask.dataframe.from_delayed([one[index] for one in results], meta=meta) for index, meta in enumerate(metas)
        ]


def _ids(part: Any, name: str) -> Any:
    return distinct_ids(conversion.native_columns(part)[name])


def _to_long(plan: Plan, empty: pl.DataFrame, aggregation: Aggregation | None, part: Any) -> pl.DataFrame:
    long = plan.to_long(dataclasses.replace(conversion.to_grid(part), is_last=False)) if len(part) else empty
    return aggregation.thinned(long) if aggregation else long


def _forecast(job: Forecasting, native_types: NativeTypes, batch: pl.DataFrame) -> list[Any]:
    outcome = job(batch) if len(batch) else job.blank(batch)
    assert outcome.report is not None
    rows = outcome.rows.join(outcome.report.select("unique_id", "status"), on="unique_id", maintain_order="left")
    # pandas would give text of our own making another type in an empty partition.
    tables = [table for table in (rows, outcome.fitted) if table is not None]
    return [native_types.restore(table).astype(_own_types(table, native_types)) for table in tables]


def _own_types(table: pl.DataFrame, native_types: NativeTypes) -> dict[str, str]:
    kept = {"ds", *["unique_id"] * (native_types.id_type is not None)}
    kinds = {name: kind for name, kind in table.schema.items() if name not in kept}
    words = {name: "string" for name, kind in kinds.items() if kind == pl.String}
    return words | {name: "Int64" for name, kind in kinds.items() if kind.is_integer()}
