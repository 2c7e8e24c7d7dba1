"""A fit saved with its table's ids and calendar, and brought up to date from new rows."""

import dataclasses
import io
import json
import os
from typing import NamedTuple

import numpy as np
import polars as pl

from jaxpred.batch.panel import ranges
from jaxpred.models.terms import Fourier, Trend
from jaxpred.results import storage
from jaxpred.results.state import Fitted
from jaxpred.tables.calendars import catalogue as catalogues
from jaxpred.tables.calendars.calendar import Calendar
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.cells.choices import NO_TIME, Choices
from jaxpred.tables.cells.grid import quoted

_TERMS = {"Trend": Trend, "Fourier": Fourier}
_CHOICES = ("id", "time", "value", "exog", "missing", "decimal", "date_order")


class Saved(NamedTuple):
    catalogue: Catalogue
    fitted: Fitted
    choices: Choices  # how the table was read, and so how its sequels are


def save(path: str | os.PathLike[str], saved: Saved) -> None:
    catalogue, series = saved.catalogue, io.BytesIO()
    everyone = np.arange(len(catalogue.ids))
    pl.DataFrame([catalogue.ids, catalogue.stamps(everyone, 0 * everyone)]).write_parquet(series)
    header = {
        "calendar": dataclasses.asdict(catalogue.calendar),
        "terms": [{"kind": type(term).__name__, **dataclasses.asdict(term)} for term in catalogue.terms],
        "reading": {name: getattr(saved.choices, name) for name in _CHOICES},
    }
    storage.save(
        path,
        saved.fitted,
        False,
        {"table.json": json.dumps(header, indent=1).encode(), "series.parquet": series.getvalue()},
    )


def load(path: str | os.PathLike[str]) -> Saved:
    fitted, _, attachments = storage.load(path)
    if "table.json" not in attachments:
        raise ValueError(
            f"{path} was saved from Python, and has no ids or dates. "
            "Open it with jp.load, or save with `jaxpred forecast --save`."
        )
    try:
        header, series = json.loads(attachments["table.json"]), pl.read_parquet(attachments["series.parquet"])
        calendar, terms = (
            Calendar(**header["calendar"]),
            tuple(_TERMS[term.pop("kind")](**term) for term in header["terms"]),
        )
        if len(series) != len(fitted.history):
            raise ValueError("the ids do not match the series")
        catalogue = Catalogue(
            series["unique_id"], calendar.numbers(series["ds"]), calendar, series["ds"].dtype, fitted.history, terms
        )
        return Saved(catalogue, fitted, Choices(**header["reading"]))
    except (LookupError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"{path} is damaged ({error}).") from None


def updated(saved: Saved, new: pl.DataFrame) -> Saved:
    """Rows that repeat the history are passed over, so the whole growing file can be given each time."""
    old = _as_long(saved)
    new = catalogues.in_order(_cast_like(new, old))
    ends = old.filter(pl.col("y").is_not_null()).group_by("unique_id").agg(end=pl.col("ds").max())
    new = new.join(ends, on="unique_id", how="left", maintain_order="left")
    if saved.choices.time == (NO_TIME,):  # rows without times can only follow on
        new = new.with_columns(pl.col("ds") + pl.col("end").fill_null(0))
    is_past = (pl.col("ds") <= pl.col("end")).fill_null(False)
    _refuse_revisions(new.filter(is_past & pl.col("y").is_not_null()), old)
    new = new.filter(~is_past).drop("end")

    long = pl.concat([old.join(new, on=["unique_id", "ds"], how="anti", maintain_order="left"), new])
    ids = pl.concat([saved.catalogue.ids, long["unique_id"]]).unique(maintain_order=True)
    long = long.sort(pl.col("unique_id").replace_strict(ids, pl.int_range(len(ids), eager=True)), "ds")
    catalogue = catalogues.build(long, saved.catalogue.calendar, catalogues.last_valued(long), saved.catalogue.terms)
    return Saved(catalogue, saved.fitted.with_more_series(catalogue.history), saved.choices)


def _cast_like(new: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    kinds = {
        (frame["ds"].dtype.is_integer(), bool(getattr(frame["ds"].dtype, "time_zone", None))) for frame in (new, old)
    }
    ids, stamps = old["unique_id"].dtype, old["ds"].dtype
    if len(kinds) > 1 or new["unique_id"].cast(ids, strict=False).null_count():
        raise ValueError(f"The new rows' ids or time stamps are of another kind than the saved ones ({ids}, {stamps}).")
    return new.cast({"unique_id": ids, "ds": stamps})


def _as_long(saved: Saved) -> pl.DataFrame:
    catalogue, lengths = saved.catalogue, saved.catalogue.history.series.lengths
    series, own = (
        np.repeat(np.arange(len(lengths)), lengths),
        catalogue.history.exog_values.T[: len(saved.choices.exog)],
    )
    columns = [catalogue.ids.gather(series), catalogue.stamps(series, ranges(1 - lengths, lengths))]
    columns.append(pl.Series("y", catalogue.history.series.values, nan_to_null=True))
    return pl.DataFrame(columns + [pl.Series(f"x{index}", values) for index, values in enumerate(own, 1)])


def _refuse_revisions(past: pl.DataFrame, old: pl.DataFrame) -> None:
    both = past.join(old, on=["unique_id", "ds"], how="left", suffix="_saved", maintain_order="left")
    for row in both.filter(pl.col("y").ne_missing(pl.col("y_saved"))).head(1).iter_rows(named=True):
        was = "no value" if row["y_saved"] is None else row["y_saved"]
        raise ValueError(
            f"Series {quoted(row['unique_id'])} has {row['y']} at {row['ds']}, where the saved history has {was}. "
            "An update only adds later rows: to change the past, fit again."
        )
