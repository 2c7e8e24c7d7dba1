"""What is odd in a table: each is mended or pointed out by name, or else refused. Remarks are kept by their kind."""

import numpy as np
import polars as pl

from jaxpred.tables.calendars import calendar as calendars
from jaxpred.tables.calendars.calendar import Calendar
from jaxpred.tables.calendars.catalogue import Catalogue, repeat_error
from jaxpred.tables.cells.grid import StampError, listed, quoted

Remarks = dict[str, str]

_MARKS = [sign * (10.0**digits - rest) for sign in (1, -1) for digits in range(2, 9) for rest in (1, 0.1, 0.01)]
_STRETCH = 5  # times the span of the other stamps, from which a stray one is refused
_STRAY = 45  # times a series' mean step, from which a lone first or last row is pointed out


def far_stamps(stamps: pl.Series) -> Remarks:
    """One of the few first or last of a table's stamps is far if more time parts it from the rest than they span."""
    stamps = stamps.unique().sort()
    numbers, few = calendars.as_numbers(stamps, absolute=False).astype(float), min(1 + len(stamps) // 30, 5)
    if len(stamps) < 8:
        return {}
    gaps, span = np.diff(numbers), numbers[-1 - few] - numbers[few]
    widest = int(np.argmax(np.where(np.minimum(np.arange(len(gaps)), np.arange(len(gaps))[::-1]) < few, gaps, 0)))
    if gaps[widest] <= max(span, 20 * np.median(gaps)):
        return {}
    stray, nearest = (stamps[widest + side] for side in ((0, 1) if widest < few else (1, 0)))
    message = (
        f"The time stamp {stray} is far from all the others; the nearest is {nearest}. If it is mistyped, correct it."
    )
    if gaps[widest] > _STRETCH * span:
        raise StampError(f"{message} Otherwise remove its row, as it would stretch a series many times over.", stray)
    return {"far": message}


def stray_rows(ordered: pl.DataFrame) -> Remarks:
    """A series' first or last row that lies far from its others, though perhaps not from the whole table's."""
    rows = ordered["unique_id"].rle().struct["len"].cast(pl.Int64).to_numpy()
    last = rows.cumsum() - 1
    first, last, rows = (part[rows >= 12] for part in (last + 1 - rows, last, rows))
    places = np.stack([first, first + 1, last - 1, last])
    times = calendars.as_numbers(ordered["ds"].gather(places.ravel()), absolute=False).reshape(places.shape)
    before, between, after = np.diff(times.astype(float), axis=0)
    for side, gaps in (0, before), (3, after):
        far = places[side, (gaps * (rows - 3) > _STRAY * between) & (between > 0)]
        for row in pl.Series(far).filter(ordered["y"].gather(far).is_not_null()).head(1) if len(far) else ():
            name, stamp, nearest = *ordered.row(row)[:2], ordered["ds"][row + (-1 if side else 1)]
            return {
                "far": f"Series {quoted(name)} has one row at {stamp}, far from its others; the nearest is {nearest}. "
                "If it is mistyped, correct it."
            }
    return {}


def refuse_single_events(pairs: pl.DataFrame) -> None:
    """Stamps that share no step but the clock's own tick are those of events, such as a till's."""
    pairs = pairs.filter(pl.col("ds") != pl.col("before"))
    if pairs["ds"].dtype != pl.Datetime or len(pairs) < 8:
        return
    gaps = np.subtract(*(calendars.as_numbers(pairs[side], absolute=True) for side in ("ds", "before")))
    commonest = np.bincount(np.unique(gaps, return_inverse=True)[1], pairs["len"]).max() / pairs["len"].sum()
    tick = np.gcd.reduce(gaps)
    if commonest < 0.2 and tick < calendars.HOUR and np.median(gaps) > 10 * tick:
        raise ValueError(
            f"The time stamps, such as {pairs['ds'].min()!s}, follow no regular step. If each row is an event, such as "
            "a sale, join them with --aggregate sum and a step such as --freq D. For readings, use --aggregate mean."
        )


def nearly_empty(stamps: pl.Series, calendar: Calendar) -> Remarks:
    """Where absent rows are zeros, no gap shows that the step is far too short. `stamps` are distinct and sorted."""
    numbers = calendar.numbers(stamps)
    steps = int(calendar.steps_between(numbers[:1], numbers[-1:])[0].sum()) + 1
    if len(stamps) < 8 or 20 * len(stamps) > steps:
        return {}
    found = f"Only {len(stamps):,} of the table's {steps:,} steps ({calendar}) have a row, and the others count as 0."
    return {"empty": f"{found} For longer steps, name them with --freq and pass --aggregate sum."}


def without_repeats(ordered: pl.DataFrame) -> tuple[pl.DataFrame, Remarks]:
    """An exact copy of a row is dropped, and the two values of the hour that comes twice in autumn are averaged."""
    again = pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in ("ds", "unique_id")).fill_null(False)
    if not (ordered["ds"] == ordered["ds"].shift()).any() or not ordered.select(again.any()).item():
        return ordered, {}
    remarks, single, ds = {}, ordered.unique(maintain_order=True), pl.col("ds")
    if len(single) < len(ordered):
        name, stamp = ordered.filter(ordered.is_duplicated()).row(0)[:2]
        remarks["copies"] = (
            f"{len(ordered) - len(single):,} row(s) repeat another exactly and count once, such as {quoted(name)} at "
            f"{stamp}. If they are separate records, pass --aggregate sum."
        )
    clock_change = pl.lit(False)
    if ordered["ds"].dtype == pl.Datetime and not getattr(ordered["ds"].dtype, "time_zone", None):
        night = (ds.dt.weekday() == 7) & ds.dt.hour().is_between(1, 3) & ds.dt.month().is_in([3, 4, 9, 10, 11])
        clock_change = night & ~again.shift(fill_value=False)
    for row in single.select((again & ~clock_change).arg_true()).to_series().head(1):
        raise repeat_error(single, row, f"at {single['ds'][row]}")
    for stamp in single.filter(again)["ds"].head(1):
        remarks["clock"] = f"The clocks went back at {stamp}, so that time comes twice. The mean of its values is used."
        single = single.with_columns(pl.col("y").mean().over("unique_id", "ds")).filter(~again)
    return single, remarks


def without_weekends(ordered: pl.DataFrame, calendar: Calendar) -> tuple[pl.DataFrame, Remarks]:
    """Where the user named business days, the few rows on other days are left out."""
    if calendar.unit != "workday" or not calendar.lenient:
        return ordered, {}
    stray = calendar.steps_between(*[calendar.numbers(ordered["ds"])] * 2)[1]
    lost = ordered.filter(stray).drop_nulls("y")
    if lost.is_empty():
        return ordered.filter(~stray), {}
    found = f"{len(lost):,} row(s) are not on business days, such as {quoted(lost['unique_id'][0])} at {lost['ds'][0]}."
    if len(lost) > 1 + len(ordered) // 20:
        raise ValueError(f"{found} To keep them, pass --freq D.")
    return ordered.filter(~stray), {"weekends": f"{found} They are left out."}


def missing_marks(long: pl.DataFrame) -> Remarks:
    """A number such as -999 that is far outside the range of its series' other values."""
    y, is_mark = pl.col("y"), pl.col("y").is_in(_MARKS)
    if not long.select(is_mark.any()).item():
        return {}
    low, high, least, most = (pl.col(name) for name in ("low", "high", "least", "most"))
    reach, rest = 3 * (high - low), pl.col("rest")
    far = pl.when(least < low - reach).then(least).when(most > high + reach).then(most)
    both = long.select("unique_id", mark=pl.when(is_mark).then(y), rest=pl.when(~is_mark).then(y))
    ranges = both.group_by("unique_id", maintain_order=True).agg(
        low=rest.min(), high=rest.max(), least=pl.col("mark").min(), most=pl.col("mark").max()
    )
    found = ranges.select("unique_id", far=far).drop_nulls()
    if not found.is_empty():  # counting distinct values is slow, so it is done only for these
        varied = both.join(found, "unique_id", "semi").group_by("unique_id").agg(rest.drop_nulls().n_unique() > 2)
        found = found.join(varied.filter(rest), "unique_id", "semi", maintain_order="left")
    if found.is_empty():
        return {}
    name, mark = found.row(0)
    return {
        "marks": f"Series {quoted(name)} has {mark:.10g}, far from its other values. If that marks a missing value, "
        f"pass --missing {mark:.10g} (in a frame, use NaN)."
    }


def thin_series(catalogue: Catalogue, until: pl.Series) -> Remarks:
    spans, calendar, remarks = catalogue.history.spans, catalogue.calendar, {}
    sparse = np.flatnonzero((spans.gaps >= spans.observed - 1) & (spans.observed > 5))
    if len(sparse):
        remarks["sparse"] = (
            f"{len(sparse):,} series, such as {quoted(catalogue.ids[int(sparse[0])])}, lack half their steps or more "
            f"({calendar}). Do they have another frequency? If a step without a row is 0, pass --absent zero."
        )
    early = spans.trailing
    if calendar.unit != "count" and len(until):  # counts may start afresh with each series
        early = early + calendar.steps_between(catalogue.last, calendar.numbers(until))[0]
    rows = np.flatnonzero((early >= np.clip(spans.length // 5, 4, 60)) & (spans.observed > 0))
    if len(rows):
        remarks["early"] = (
            f"{len(rows):,} series end long before the table does, by up to {early[rows].max():,} steps: "
            f"{listed(catalogue.ids.gather(rows).to_list())}. Each is forecast from its own last row, blank or not."
        )
    return remarks
