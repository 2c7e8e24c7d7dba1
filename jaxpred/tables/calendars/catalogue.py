"""A long table laid on its calendar: one regular series for each id, with absent rows as missing values."""

import dataclasses
from typing import Any

import numpy as np
import polars as pl

from jaxpred.basics import limits
from jaxpred.basics.arrays import Flags, Floats, Ints
from jaxpred.batch.history import Dates, History
from jaxpred.batch.panel import Panel, ranges
from jaxpred.batch.pools import Pools
from jaxpred.tables import labels as labelling
from jaxpred.tables.calendars import closures
from jaxpred.tables.calendars.calendar import DAY, Calendar
from jaxpred.tables.calendars.exogenous import Exogenous
from jaxpred.tables.cells.grid import quoted


@dataclasses.dataclass(frozen=True)
class Catalogue:
    ids: pl.Series
    last: Ints  # each series' last stamp, in the calendar's numbers
    calendar: Calendar
    time_type: pl.DataType
    history: History
    exog: Exogenous
    groups: list[str] | None = None  # each series' pool, if a column names them
    labels: pl.DataFrame | None = None  # a row for each series, with the columns of `labels.py`

    @property
    def first(self) -> Ints:
        """Each series' first step on the local clock, counted from the calendar's origin."""
        stamps = self.exog.wall_clock(self.stamps(np.arange(len(self.ids)), 1 - self.history.series.lengths))
        return self.calendar.steps_between(0 * stamps, stamps)[0]

    @property
    def group_names(self) -> list[str]:
        return self.groups or [""] * len(self.ids)

    def pooled(self, pools: Pools | None) -> "Catalogue":
        """The same series, as members of these pools."""
        members = pools.members(self.group_names, self.first) if pools else None
        return dataclasses.replace(self, history=dataclasses.replace(self.history, pooled=members)) if pools else self

    @property
    def has_hierarchy(self) -> bool:
        return self.labels is not None and bool(labelling.levels_of(self.labels))

    def take(self, rows: Ints) -> "Catalogue":
        history = self.history.slices(rows, self.history.series.lengths[rows])
        groups, labels = (
            self.groups and [self.groups[row] for row in rows],
            None if self.labels is None else self.labels[rows],
        )
        return Catalogue(
            self.ids.gather(rows), self.last[rows], self.calendar, self.time_type, history, self.exog, groups, labels
        )

    def labelled(self, table: pl.DataFrame, keep_ids: bool) -> pl.DataFrame:
        """A table of these series, with the columns of any hierarchy, and perhaps of the ids, after `unique_id`."""
        return labelling.beside_ids(table, self.ids, self.labels, keep_ids)

    def stamps(self, series: Ints, steps: Ints) -> pl.Series:
        """`steps` after the last stamp of each of these series."""
        return self.calendar.stamps(self.calendar.shift(self.last[series], steps), self.time_type)

    def ahead(self, horizon: int) -> pl.DataFrame:
        series = np.repeat(np.arange(len(self.ids)), horizon)
        return pl.DataFrame(
            [self.ids.gather(series), self.stamps(series, np.tile(np.arange(1, horizon + 1), len(self.ids)))]
        )

    def future(self, given: pl.DataFrame | None, horizon: int) -> Floats:
        """(series, k, horizon) from a long table of coming values. Without ids or stamps, they serve every series."""
        return self.completed(np.nan_to_num(self.own_future(given, horizon, np.ones(len(self.ids), bool))))

    def own_future(self, given: pl.DataFrame | None, horizon: int, wanted: Flags) -> Floats:
        """(series, horizon, names). Only a `wanted` series that has a value must have them; the others may have NaN."""
        names = self.exog.names[: len(self.exog.names) - len(self.exog.past)]
        found = np.full((len(self.ids), horizon, len(self.exog.names)), np.nan)
        if names and given is not None:
            unknown = {
                f"x{index + 1}": pl.lit(None, pl.Float64)
                for index, name in enumerate(self.exog.own)
                if name in self.exog.past
            }
            rows = _look_up(
                self.ahead(horizon), self.exog.encoded(given.with_columns(**unknown)), horizon, self.calendar
            )
            columns = [f"x{index + 1}" for index in range(found.shape[2])]
            found = rows.select(pl.col(columns).cast(pl.Float64)).to_numpy().reshape(found.shape)
        lacking = ~np.isfinite(found[..., : len(names)]) & (wanted & (self.history.spans.observed > 0))[:, None, None]
        if lacking.any():
            row, step, column = np.unravel_index(lacking.argmax(), lacking.shape)
            series, stamp = self.ahead(horizon).row(int(row * horizon + step))
            raise ValueError(
                f"A forecast needs the coming values of the regressors, and {quoted(names[column])} has none for "
                f"series {quoted(series)} at {stamp}. Give them with --future (future=, in Python). "
                "If nobody knows them, name the column with --past-exog (past_exog=)."
            )
        return found

    def completed(self, known: Floats) -> Floats:
        """(series, k, horizon): the coming values of the table's own regressors, and then the terms and holidays."""
        horizon = known.shape[1]
        rows = self.history.series.lengths[:, None] + np.arange(horizon)

        def wall_clock() -> Ints:
            return self.exog.wall_clock(self.ahead(horizon)["ds"]).reshape(rows.shape)

        return self.exog.completed(known, rows, self.calendar, wall_clock).swapaxes(1, 2)

    def as_long(self) -> pl.DataFrame:
        """A row for every step, with the table's own regressors."""
        lengths, own = self.history.series.lengths, self.history.exog_values.T[: len(self.exog.names)]
        series = np.repeat(np.arange(len(lengths)), lengths)
        numbers = {"y": self.history.series.values} | {f"x{index}": values for index, values in enumerate(own, 1)}
        columns = [pl.Series(name, values, nan_to_null=True) for name, values in numbers.items()]
        return pl.DataFrame([self.ids.gather(series), self.stamps(series, ranges(1 - lengths, lengths)), *columns])


def in_order(long: pl.DataFrame) -> pl.DataFrame:
    """Each series' rows together and in time order; the series in the order of their first rows."""
    runs, stamps = long["unique_id"].rle().struct, long["ds"]
    setbacks = (stamps[1:] < stamps[:-1]).arg_true() + 1
    if runs["value"].is_unique().all() and np.isin(setbacks, runs["len"].cum_sum()).all():
        return long
    return long.with_row_index("row").sort(pl.col("row").min().over("unique_id"), "ds", "row").drop("row")


def last_valued(long: pl.DataFrame) -> pl.Series:
    """The latest stamp that has a value, as a series of at most one entry."""
    return long.select(pl.col("ds").filter(pl.col("y").is_not_null()).max()).to_series().drop_nulls()


def build(
    ordered: pl.DataFrame, calendar: Calendar, until: pl.Series, exog: Exogenous, absent: str = "missing"
) -> Catalogue:
    """Stamps after `until` are blank for every series, and are dropped.

    A step without a row is missing. If `absent` is "zero", it is 0 up to there, and has the regressors of the row
    before it. If that is "closed", only those steps are 0 whose part of the day or week never has a row. In a
    hierarchy all series end together, so the steps after a series' last row are 0 too.
    """
    zeros, labels = absent == "zero", _labels(ordered)
    has_hierarchy = bool(labelling.levels_of(ordered))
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

    more = np.zeros_like(lengths)
    if (zeros or has_hierarchy) and len(until) and len(starts):
        more = calendar.steps_between(numbers[ends], calendar.numbers(until))[0].clip(0)
    lengths, columns = lengths + more, ordered.select("y", pl.col(r"^x\d+$")).to_numpy()
    is_blank = np.logical_and.reduceat(np.isnan(columns[:, 0]), starts) if len(starts) else starts > 0
    offsets = Panel.from_lengths(np.empty(0), lengths).offsets
    if offsets[-1] != len(ordered) or not kept.all():
        source = np.full(offsets[-1], -1)
        source[(np.repeat(offsets[:-1], rows) + steps)[kept]] = np.flatnonzero(kept)
        columns = columns[np.maximum.accumulate(source)]
        is_zero = (source < 0) & zeros
        if absent == "closed":
            is_zero = closures.closed(Panel(columns[:, 0], offsets), source < 0, calendar.seasons)
        if has_hierarchy:
            is_zero[ranges(offsets[1:] - more, more * ~is_blank)] = True
        columns[(source < 0) & ~is_zero], columns[is_zero, 0] = np.nan, 0
    # A stamp that was moved to its nearest step must not carry the forecast off the calendar.
    last = calendar.shift(numbers[starts], lengths - 1) if calendar.unit == "time" else numbers[ends]
    last = last if calendar.unit == "time" else np.where(more, calendar.shift(last, more), last)
    if len(until):  # a series with nothing but plans starts from the table's end, as the others do
        last = np.where(is_blank, np.minimum(last, calendar.numbers(until)), last)
    series, ids = Panel(np.ascontiguousarray(columns[:, 0]), offsets), ordered["unique_id"].gather(starts)
    plain = Catalogue(ids, last, calendar, ordered["ds"].dtype, History(series), exog, _groups(ordered))
    return holding(plain, series, columns[:, 1:], labels)


def holding(catalogue: Catalogue, series: Panel, own: Floats, labels: pl.DataFrame | None) -> Catalogue:
    """The catalogue with these values and regressors of the table, and with the terms and holidays that follow."""
    calendar, exog, lengths = catalogue.calendar, catalogue.exog, series.lengths
    dates = Dates(calendar.week, calendar.shift(catalogue.last, 1 - lengths) // DAY) if calendar.week else None
    plain = dataclasses.replace(catalogue, history=History.of(series, own, dates), labels=labels)
    if not (exog.terms or exog.holidays or exog.clock):
        return plain
    every = exog.completed(own, ranges(0 * lengths, lengths), calendar, lambda: exog.wall_clock(plain.as_long()["ds"]))
    return dataclasses.replace(plain, history=History.of(series, every, dates))


def _labels(ordered: pl.DataFrame) -> pl.DataFrame | None:
    """A row for each series. A blank in a column of the hierarchy is taken from the series' other rows."""
    names = labelling.of(ordered)
    if not names:
        return None
    found = ordered.group_by("unique_id", maintain_order=True).agg(
        pl.col(names).drop_nulls().unique(maintain_order=True)
    )
    for level in labelling.levels_of(ordered):
        for name, parents in found.filter(pl.col(level).list.len() != 1).select("unique_id", level).head(1).rows():
            fault = f"both {quoted(parents[0])} and {quoted(parents[1])}" if parents else "a blank"
            raise ValueError(
                f"Series {quoted(name)} has {fault} in {quoted(labelling.own_name(level))}, and a series can be under "
                "only one total. If those are different series, add the column to the ids with --id."
            )
    return found.select(pl.col(names).list.first())


def _groups(ordered: pl.DataFrame) -> list[str] | None:
    if "pool" not in ordered.columns:
        return None
    cells = pl.col("pool").filter(pl.col("y").is_not_null() | pl.col("pool").is_not_null())
    found = ordered.group_by("unique_id", maintain_order=True).agg(cells.unique(maintain_order=True))
    for name, words in (
        found.filter((pl.col("pool").list.len() > 1) | pl.col("pool").list.first().is_null()).head(1).rows()
    ):
        fault = (
            f"has both {quoted(words[0])} and {quoted(words[1])}"
            if len(words) > 1 and None not in words
            else "has a blank"
        )
        raise ValueError(
            f"Series {quoted(name)} {fault} in the column of the pools, which needs one value for each series."
        )
    return found["pool"].list.first().to_list()


def repeat_error(ordered: pl.DataFrame, row: int, when: str) -> ValueError:
    return ValueError(
        f"Series {quoted(ordered['unique_id'][row])} has two rows {when}, with the values {ordered['y'][row - 1]} and "
        f"{ordered['y'][row]}. If they are parts of one amount, pass --aggregate sum, and a step such as --freq D for "
        "longer sums. If they are different things, add the column that tells them apart with --id, or rename one."
    )


def check_lengths(ordered: pl.DataFrame) -> None:
    """It is quick, and comes before any other work on a batch."""
    if len(ordered) > limits.SERIES_LENGTH:
        for rows, name in (
            ordered["unique_id"].rle().struct.unnest().filter(pl.col("len") > limits.SERIES_LENGTH).rows()
        ):
            raise ValueError(
                f"Series {quoted(name)} has {rows:,} rows, beyond the limit of {limits.SERIES_LENGTH:,}. "
                "Keep its latest rows, or join them into longer steps with --aggregate and --freq."
            )


def _check_rows(ordered: pl.DataFrame, calendar: Calendar, starts: Ints, steps: Ints, astray: Any) -> None:
    repeats = np.diff(steps, prepend=-1) == 0
    repeats[starts] = False
    for row in np.flatnonzero(astray | repeats)[:1].tolist():
        name, stamp = ordered.row(row)[:2]
        if not astray[row]:
            raise repeat_error(ordered, row, f"in one step ({calendar}), at {ordered['ds'][row - 1]} and {stamp}")
        raise ValueError(
            f"Series {quoted(name)} has the time stamp {stamp}, which is off the calendar of the rest ({calendar}). "
            "Correct it, or name the frequency with --freq; to join the rows of each step, add --aggregate."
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
