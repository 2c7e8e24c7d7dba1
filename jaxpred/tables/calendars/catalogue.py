"""A long table laid on its calendar: one regular series for each id, with absent rows as missing values."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from jaxpred import limits
from jaxpred.arrays import Floats, Ints
from jaxpred.batch.history import History
from jaxpred.batch.panel import Panel, ranges
from jaxpred.models.terms import Term, with_terms
from jaxpred.tables.calendars.calendar import Calendar
from jaxpred.tables.cells.grid import quoted


@dataclasses.dataclass(frozen=True)
class Catalogue:
    ids: pl.Series
    last: Ints  # each series' last stamp, in the calendar's numbers
    calendar: Calendar
    time_type: pl.DataType
    history: History
    terms: tuple[Term, ...] = ()  # their columns follow the table's own regressors

    def stamps(self, series: Ints, steps: Ints) -> pl.Series:
        """`steps` after the last stamp of each of these series."""
        return self.calendar.stamps(self.calendar.shift(self.last[series], steps), self.time_type)

    def ahead(self, horizon: int) -> pl.DataFrame:
        series = np.repeat(np.arange(len(self.ids)), horizon)
        return pl.DataFrame(
            [self.ids.gather(series), self.stamps(series, np.tile(np.arange(1, horizon + 1), len(self.ids)))]
        )

    def future(self, given: pl.DataFrame | None, horizon: int, names: Sequence[str]) -> Floats:
        """(series, k, horizon) from a long table of coming values. Without ids or stamps, they serve every series."""
        known = np.zeros((len(self.ids), horizon, 0))
        if names:
            wanted, columns = self.ahead(horizon), [f"x{index}" for index in range(1, len(names) + 1)]
            found = (
                _look_up(wanted, given, horizon, self.calendar)
                if given is not None
                else wanted.with_columns(**dict.fromkeys(columns))
            )
            values = found.select(pl.col(columns).cast(pl.Float64)).to_numpy()
            if not np.isfinite(values).all():
                row, column = np.argwhere(~np.isfinite(values))[0].tolist()
                series, stamp = wanted.row(row)
                raise ValueError(
                    f"A forecast needs the coming values of the regressors, and {quoted(names[column])} has none for "
                    f"series {quoted(series)} at {stamp}. Give them with --future (future=, in Python)."
                )
            known = values.reshape(len(self.ids), horizon, -1)
        return with_terms(known, self.history.series.lengths[:, None] + np.arange(horizon), self.terms).swapaxes(1, 2)


def in_order(long: pl.DataFrame) -> pl.DataFrame:
    """Each series' rows together and in time order; the series in the order of their first rows."""
    runs, stamps = long["unique_id"].rle().struct, long["ds"]
    setbacks = (stamps[1:] <= stamps[:-1]).arg_true() + 1
    if runs["value"].is_unique().all() and np.isin(setbacks, runs["len"].cum_sum()).all():
        return long
    ordered = long.with_row_index("row").sort(pl.col("row").min().over("unique_id"), "ds", "row").drop("row")
    same = pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in ("unique_id", "ds"))
    for row in ordered.select(same.arg_true()).to_series():
        raise _repeat(ordered, row, f"at {ordered['ds'][row]}")
    return ordered


def last_valued(long: pl.DataFrame) -> pl.Series:
    """The latest stamp that has a value, as a series of at most one entry."""
    return long.select(pl.col("ds").filter(pl.col("y").is_not_null()).max()).to_series().drop_nulls()


def build(ordered: pl.DataFrame, calendar: Calendar, until: pl.Series, terms: Sequence[Term] = ()) -> Catalogue:
    """Stamps after `until` are blank for every series, and are dropped."""
    rows = ordered["unique_id"].rle().struct["len"].cast(pl.Int64).to_numpy()
    starts, numbers = rows.cumsum() - rows, calendar.numbers(ordered["ds"])
    steps, astray = calendar.steps_between(np.repeat(numbers[starts], rows), numbers)
    _check_rows(ordered, calendar, starts, steps, astray)

    kept = (
        np.ones(len(ordered), bool)
        if until.is_empty()
        else (ordered["ds"].cast(until.dtype) <= until.max()).to_numpy().copy()
    )
    kept[starts] = True
    ends = starts + np.add.reduceat(kept, starts, dtype=np.int64) - 1 if len(starts) else starts
    lengths = steps[ends] + 1
    _check_spans(ordered, calendar, starts, steps, ends)

    panel = Panel.from_lengths(np.empty(0), lengths)
    columns = ordered.select("y", pl.col(r"^x\d+$")).to_numpy()
    if panel.offsets[-1] != len(ordered) or not kept.all():
        given, columns = columns, np.full((panel.offsets[-1], columns.shape[1]), np.nan)
        columns[(np.repeat(panel.offsets[:-1], rows) + steps)[kept]] = given[kept]
    exog = with_terms(columns[:, 1:], ranges(np.zeros_like(lengths), lengths), terms) if terms else columns[:, 1:]
    history = History.of(Panel(np.ascontiguousarray(columns[:, 0]), panel.offsets), exog)
    # A stamp that was moved to its nearest step must not carry the forecast off the calendar.
    last = calendar.shift(numbers[starts], lengths - 1) if calendar.unit == "time" else numbers[ends]
    return Catalogue(ordered["unique_id"].gather(starts), last, calendar, ordered["ds"].dtype, history, tuple(terms))


def _repeat(ordered: pl.DataFrame, row: int, when: str) -> ValueError:
    return ValueError(
        f"Series {quoted(ordered['unique_id'][row])} has two rows {when}, with the values {ordered['y'][row - 1]} and "
        f"{ordered['y'][row]}. Remove one, or name the column that tells them apart with --id."
    )


def _check_rows(ordered: pl.DataFrame, calendar: Calendar, starts: Ints, steps: Ints, astray: Any) -> None:
    repeats = np.diff(steps, prepend=-1) == 0
    repeats[starts] = False
    for row in np.flatnonzero(astray | repeats)[:1].tolist():
        name, stamp = ordered.row(row)[:2]
        if not astray[row]:
            raise _repeat(ordered, row, f"in one step ({calendar}), at {ordered['ds'][row - 1]} and {stamp}")
        raise ValueError(
            f"Series {quoted(name)} has the time stamp {stamp}, which is off the calendar of the rest ({calendar}). "
            "Correct it, or name the frequency with --freq."
        )


def _check_spans(ordered: pl.DataFrame, calendar: Calendar, starts: Ints, steps: Ints, ends: Ints) -> None:
    """One mistyped year must not allocate gigabytes."""
    lengths, rows = steps[ends] + 1, ends + 1 - starts
    too_long = (lengths > np.clip(100 * rows, limits.SPARSE_SPAN, limits.SERIES_LENGTH)) | (lengths < 0)
    if lengths.sum(dtype=float) > max(limits.CELLS // 8, 4 * len(ordered)):
        too_long = lengths - rows == (lengths - rows).max()
    for series in np.flatnonzero(too_long)[:1].tolist():
        widest = int(starts[series] + np.diff(steps[starts[series] : ends[series] + 1]).argmax())
        name, (before, after) = ordered["unique_id"][widest], ordered["ds"][widest : widest + 2]
        raise ValueError(
            f"Series {quoted(name)} would span {lengths[series]:,} steps ({calendar}) with {rows[series]:,} rows, "
            f"beyond the limit. Its widest gap is from {before} to {after}. Is one mistyped?"
        )


def _look_up(wanted: pl.DataFrame, given: pl.DataFrame, horizon: int, calendar: Calendar) -> pl.DataFrame:
    keys = []
    if "unique_id" in given.columns:
        keys.append(pl.col("unique_id").cast(pl.String).alias("series"))
    if "ds" in given.columns:
        wanted, given = (frame.with_columns(when=calendar.numbers(frame["ds"])) for frame in (wanted, given))
    else:
        wanted = wanted.with_columns(when=pl.int_range(pl.len(), dtype=pl.Int64) % horizon)
        given = given.with_columns(when=pl.int_range(pl.len(), dtype=pl.Int64).over(keys or pl.lit(0)))
    wanted, given = (frame.with_columns(keys) for frame in (wanted, given))
    on = ["when", "series"][: 1 + len(keys)]
    twice = given.filter(given.select(on).is_duplicated())
    if len(twice):
        place = " at ".join(map(str, twice.select(pl.col("^(unique_id|ds)$")).row(0)))
        raise ValueError(f"The coming values of the regressors have two rows for {place}.")
    return wanted.join(given, on=on, how="left", maintain_order="left")
