"""A fit saved with its table's ids and calendar, and brought up to date from new rows."""

import dataclasses
import io
import json
import os
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from jaxpred.batch.history import History
from jaxpred.batch.panel import Panel
from jaxpred.models.holidays import Holidays
from jaxpred.models.terms import Fourier, Trend
from jaxpred.results.default import Default
from jaxpred.results.fitted import Fitted
from jaxpred.saving import storage
from jaxpred.tables import labels
from jaxpred.tables.calendars import catalogue as catalogues, closures, hierarchy
from jaxpred.tables.calendars.aggregation import Aggregation
from jaxpred.tables.calendars.arrangement import Arrangement
from jaxpred.tables.calendars.calendar import Calendar
from jaxpred.tables.calendars.catalogue import Catalogue
from jaxpred.tables.calendars.exogenous import Exogenous
from jaxpred.tables.calendars.holidays import HolidayColumns
from jaxpred.tables.calendars.oddities import Remarks, far_stamps, stray_rows
from jaxpred.tables.cells import periods
from jaxpred.tables.cells.choices import COUNTED, LOCAL, NO_TIME, ZONED, Choices
from jaxpred.tables.cells.grid import quoted

_TERMS = {"Trend": Trend, "Fourier": Fourier}
_CHOICES = (
    *("id", "time", "value", "exog", "missing", "decimal", "date_order", "words", "freq", "aggregate", "pool"),
    *("numbering", "periods_a_day", "usual_sheet", "usual_delimiter", "usual_encoding"),
    *("hierarchy", "past_exog", "keep_ids"),
)


class Saved(NamedTuple):
    catalogue: Catalogue
    fitted: Fitted
    choices: Choices  # how the table was read, and so how its sequels are
    arrangement: Arrangement
    planned: pl.DataFrame | None = None  # as `Arrangement.planned` gives them
    frame: dict[str, Any] | None = None  # as `NativeTypes.described` gives it, for a fit of a data frame

    @property
    def sequel(self) -> Choices:
        """How to read a later table, so that its stamps are of the same kind."""
        kind = self.catalogue.time_type
        stamps = COUNTED if kind.is_integer() else ZONED if getattr(kind, "time_zone", None) else LOCAL
        return dataclasses.replace(self.choices, stamps=stamps)


def save(path: str | os.PathLike[str], saved: Saved) -> None:
    catalogue = saved.catalogue
    everyone, exog = np.arange(len(catalogue.ids)), catalogue.exog
    groups = [pl.Series("pool", catalogue.groups)] if catalogue.groups else []
    described = [] if catalogue.labels is None else catalogue.labels.get_columns()
    series = pl.DataFrame([catalogue.ids, catalogue.stamps(everyone, 0 * everyone), *groups, *described])
    header = {
        "calendar": dataclasses.asdict(catalogue.calendar),
        "terms": [{"kind": type(term).__name__, **dataclasses.asdict(term)} for term in exog.terms],
        "categories": exog.categories,
        "holidays": exog.holidays and exog.holidays.described(),
        "zone": exog.zone,
        "absent": saved.arrangement.absent,
        "frame": saved.frame,
        "reading": {name: getattr(saved.choices, name) for name in _CHOICES},
    }
    attachments = {"table.json": json.dumps(header, indent=1).encode(), "series.parquet": _as_parquet(series)}
    attachments |= {} if saved.planned is None else {"planned.parquet": _as_parquet(saved.planned)}
    storage.save(path, saved.fitted, False, attachments)


def load(path: str | os.PathLike[str]) -> Saved:
    fitted, _, attachments, version = storage.load(path)
    if "table.json" not in attachments:
        raise ValueError(
            f"{path} was saved from Python's jp.fit, and has no ids or dates. "
            "Open it with jp.load, or save with jp.Forecaster or `jaxpred forecast --save`."
        )
    try:
        header, series = json.loads(attachments["table.json"]), pl.read_parquet(attachments["series.parquet"])
        calendar, choices, days = Calendar(**header["calendar"]), Choices(**header["reading"]), header.get("holidays")
        if "numbering" not in header["reading"]:
            choices = _as_it_was_read(choices, calendar)
        terms = tuple(_TERMS[term.pop("kind")](**term) for term in header["terms"])
        if len(series) != len(fitted.history):
            raise ValueError("the ids do not match the series")
        absent = header.get("absent", "missing")
        if version == 3 and isinstance(fitted, Default) and absent == "missing":
            fitted, absent = _with_closures(fitted, calendar), "closed"
        exog = Exogenous(
            choices.exog,
            header.get("categories", {}),
            terms,
            None,
            fitted.options.clock,
            header.get("zone"),
            choices.past_exog,
        )
        described = labels.of(series) + [labels.DEPTH] * (labels.DEPTH in series.columns)
        catalogue = Catalogue(
            series["unique_id"],
            calendar.numbers(series["ds"]),
            calendar,
            series["ds"].dtype,
            fitted.history,
            exog,
            series["pool"].to_list() if "pool" in series.columns else None,
            series.select(described) if described else None,
        )
        holidays, remarks = _holidays(days, catalogue) if days else (None, {})
        exog = dataclasses.replace(exog, holidays=holidays)
        aggregation = Aggregation(choices.aggregate, choices.freq) if choices.aggregate else None
        return Saved(
            dataclasses.replace(catalogue, exog=exog),
            fitted,
            choices,
            Arrangement(choices.freq, absent, aggregation, exog, calendar=calendar, remarks=remarks),
            pl.read_parquet(attachments["planned.parquet"]) if "planned.parquet" in attachments else None,
            header.get("frame"),
        )
    except (LookupError, TypeError, ValueError, pl.exceptions.PolarsError) as error:
        raise ValueError(f"{path} is damaged ({error}).") from None


def updated(saved: Saved, new: pl.DataFrame, revise: bool = False) -> tuple[Saved, Remarks]:
    """Rows that repeat the history are passed over, so the whole growing file can be given each time.

    Rows that differ from it are refused, unless they may `revise` it.
    """
    old = _as_rows(saved.catalogue)
    new = catalogues.in_order(_cast_like(new, old))
    how = saved.arrangement.ending(new["ds"], catalogues.last_valued(new))
    unknown, planned = how.exog.unknown_words(new), how.planned(new)
    if planned is not None and saved.planned is not None:
        earlier = saved.planned.cast({name: planned[name].dtype for name in planned.columns})
        earlier = earlier.join(new if how.aggregation is None else planned, on=["unique_id", "ds"], how="anti")
        planned = pl.concat([earlier.unique(["unique_id", "ds"]), planned])
    new, remarks = how.rows(new)
    if "first" in how.partial:  # its sum is unknown, which is not the same as none
        new = pl.concat(
            [
                saved.catalogue.ids.to_frame().with_columns(
                    ds=pl.Series([how.partial["first"]], dtype=new["ds"].dtype).first()
                ),
                new,
            ],
            how="diagonal_relaxed",
        )
    ends = old.filter(pl.col("y").is_not_null()).group_by("unique_id").agg(end=pl.col("ds").max())
    new = new.join(ends, on="unique_id", how="left", maintain_order="left")
    if saved.choices.time == (NO_TIME,):  # rows without times can only follow on
        new = new.with_columns(pl.col("ds") + pl.col("end").fill_null(0))
    is_past = (pl.col("ds") <= pl.col("end")).fill_null(False)
    repeated = is_past & pl.col("y").is_not_null()
    if not revise:
        _refuse_revisions(new.filter(repeated), old)
    new = new.filter(~is_past | (repeated & revise)).drop("end")

    long = pl.concat(
        [
            old.join(new, on=["unique_id", "ds"], how="anti", maintain_order="left"),
            new.select(old.columns).cast({name: old[name].dtype for name in labels.of(old)}),
        ]
    )
    ids = pl.concat([saved.catalogue.ids, long["unique_id"]]).unique(maintain_order=True)
    long = long.sort(pl.col("unique_id").replace_strict(ids, pl.int_range(len(ids), eager=True)), "ds")
    remarks |= how.remarks | unknown | ({} if how.absent == "zero" else stray_rows(long)) | far_stamps(long["ds"])
    catalogue = catalogues.build(long, how.calendar, catalogues.last_valued(long), how.exog, how.absent)
    if catalogue.has_hierarchy:  # a fit's series keep their places, and the new ones follow
        catalogue = hierarchy.with_totals(catalogue)
        places = catalogue.ids.replace_strict(
            saved.catalogue.ids, range(len(saved.catalogue.ids)), default=len(catalogue.ids)
        )
        catalogue = catalogue.take(np.argsort(places.to_numpy(), kind="stable"))
    catalogue = catalogue.pooled(saved.fitted.history.pooled and saved.fitted.history.pooled.pools)
    return saved._replace(
        catalogue=catalogue, fitted=saved.fitted.carried_on(catalogue.history), planned=planned
    ), remarks


def _as_rows(catalogue: Catalogue) -> pl.DataFrame:
    """The long table of the series that are no totals, with their pools and labels."""
    series = catalogue.take(hierarchy.series_rows(catalogue))
    described = [pl.Series("pool", series.groups)] * bool(series.groups)
    described += [] if series.labels is None else series.labels.select(labels.of(series.labels)).get_columns()
    owners = np.arange(len(series.ids)).repeat(series.history.series.lengths)
    return series.as_long().with_columns(column.gather(owners) for column in described)


def _as_parquet(table: pl.DataFrame) -> bytes:
    table.write_parquet(file := io.BytesIO())
    return file.getvalue()


def _with_closures(fitted: Default, calendar: Calendar) -> Default:
    """Version 3 kept no difference between an absent row and a blank one, and forecast closures from both."""
    history = fitted.history
    closed = closures.closed(history.series, np.isnan(history.series.values), calendar.seasons)
    if not closed.any():
        return fitted
    values, exog = np.where(closed, 0, history.series.values), history.exog_values
    known = np.maximum.accumulate(np.where(np.isnan(exog), 0, np.arange(len(exog))[:, None]))
    exog = np.where(closed[:, None], np.take_along_axis(exog, known, 0), exog)
    whole = History.of(Panel(values, history.series.offsets), exog, history.dates)
    return Default.of(fitted.model, dataclasses.replace(whole, pooled=history.pooled), fitted.options)


def _as_it_was_read(choices: Choices, calendar: Calendar) -> Choices:
    """Before version 3, weeks such as 202401 were counts, and sums under YS-APR started in January."""
    freq = choices.freq.partition("-")[0] if choices.freq and calendar.unit == "month" else choices.freq
    return dataclasses.replace(choices, freq=freq, numbering=periods.COUNTS if calendar.unit == "count" else None)


def _holidays(given: dict[str, Any], catalogue: Catalogue) -> tuple[Any, Remarks]:
    """The saved history's own columns show on which days each holiday fell."""
    places = tuple(Holidays(**place) for place in given["places"])
    plain = HolidayColumns(places, tuple(given["names"]), given.get("form", "plain"), given.get("last_weekday"))
    columns: Any = plain
    if given.get("packed"):
        from jaxpred.saving.frozen.holidays import PackedHolidays

        columns = PackedHolidays(plain, tuple(given["around"]), given.get("parts", 0))
    exog, calendar = catalogue.exog, catalogue.calendar
    numbers, rows = np.unique(exog.wall_clock(catalogue.as_long()["ds"]), return_index=True)
    end = catalogue.history.regressors - exog.clock
    fitted = catalogue.history.exog_values[rows, end - columns.at(numbers[:1], calendar).shape[-1] : end]
    plain, remarks = plain.recognised(numbers, calendar, columns.flags(np.nan_to_num(fitted)))
    return dataclasses.replace(columns, plain=plain) if given.get("packed") else plain, remarks


def _cast_like(new: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    kinds = {
        (frame["ds"].dtype.is_integer(), bool(getattr(frame["ds"].dtype, "time_zone", None))) for frame in (new, old)
    }
    ids, stamps = old["unique_id"].dtype, old["ds"].dtype
    if len(kinds) > 1 or new["unique_id"].cast(ids, strict=False).null_count():
        raise ValueError(f"The new rows' ids or time stamps are of another kind than the saved ones ({ids}, {stamps}).")
    return new.cast({"unique_id": ids, "ds": stamps})


def _refuse_revisions(past: pl.DataFrame, old: pl.DataFrame) -> None:
    both = past.join(old, on=["unique_id", "ds"], how="left", suffix="_saved", maintain_order="left")
    for row in (
        both.filter(~pl.col("y").is_close(pl.col("y_saved"), rel_tol=1e-12).fill_null(False))
        .head(1)
        .iter_rows(named=True)
    ):
        was = "no value" if row["y_saved"] is None else row["y_saved"]
        raise ValueError(
            f"Series {quoted(row['unique_id'])} has {row['y']} at {row['ds']}, where the saved history has {was}. "
            "An update only adds later rows: to change the past, pass --revise (revise=True, in Python)."
        )
