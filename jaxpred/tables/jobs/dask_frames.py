"""`jp.forecast` on a Dask data frame."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import polars as pl

from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.frames import conversion
from jaxpred.tables.frames.conversion import NativeTypes
from jaxpred.tables.jobs import cluster, partitions
from jaxpred.tables.jobs.forecasting import Forecasting
from jaxpred.tables.layout.plan import Plan

Result = TypeVar("Result")


class FrameBatches:
    """The partitions of a Dask frame, on whatever scheduler is current."""

    def __init__(self, frame: Any, choices: Choices) -> None:
        import dask

        parts = frame.to_delayed()
        first = next((rows for part in parts if len(rows := part.compute())), frame._meta)
        long, self.plan, self.native_types = conversion.to_long(first, choices, complete=len(parts) == 1)
        if len(parts) > 1 and not self.plan.layout.timing:
            raise ValueError("A Dask frame needs a time column, such as ds.")
        self._empty = long[:0]
        convert = dask.delayed(functools.partial(_to_long, self.plan, self._empty))
        pieces = [convert(part) for part in parts]
        self.ownership = partitions.find_owners(dask.compute(*map(dask.delayed(partitions.survey), pieces)))
        self._batches = cluster.lazy_batches(pieces, self.ownership)

    def map(self, function: Callable[[pl.DataFrame], Result]) -> Iterator[Result]:
        import dask

        results = dask.compute(*(dask.delayed(cluster.unless_empty)(function, batch) for batch in self._batches))
        return (result for result in results if result is not None)

    def forecasts(self, job: Forecasting) -> Any:
        """A lazy Dask frame. With no one to warn of a series' troubles, it has their status as a column."""
        import dask
        import dask.dataframe

        run = dask.delayed(functools.partial(_forecast, job, self.native_types))
        return dask.dataframe.from_delayed(
            [run(batch) for batch in self._batches], meta=_forecast(job, self.native_types, self._empty)
        )


def _to_long(plan: Plan, empty: pl.DataFrame, part: Any) -> pl.DataFrame:
    return conversion.to_long(part, plan.choices, plan=plan, complete=False)[0] if len(part) else empty


def _forecast(job: Forecasting, native_types: NativeTypes, batch: pl.DataFrame) -> Any:
    outcome = job(batch)
    assert outcome.report is not None
    rows = outcome.rows.join(outcome.report.select("unique_id", "status"), on="unique_id", maintain_order="left")
    # pandas would give text of our own making another type in an empty partition.
    return native_types.restore(rows).astype(
        dict.fromkeys(["status"] + ["unique_id"] * (native_types.id_type is None), "string")
    )
