"""A column of time stamps. What one cell leaves open, such as day or month first, the whole column decides."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import polars as pl

from jaxpred.tables.cells import periods, spellings, zones

_CLOCK = (
    r"(?<hour>\d{1,2})(?:[:.h](?<minute>\d\d)(?:[:.](?<second>\d\d(?:[.,]\d+)?))?)?\s*(?:(?<half>[ap])\.?(?:\s?m\b\.?)?|uhr|h\b)?"
    r"\s*(?<zone>z|utc|gmt|(?:utc|gmt)?[-+]\d\d(?::?\d\d)?)?"
    r"(?:\s*\(?(?:[a-z]{1,4}[stz]|\*)\)?)?"  # a mark of the local time, such as DST or CEST
)
# A clock follows a whole date, and has minutes or "am" or "pm".
_STAMP = r"^(?<date>.*\d{4}.*?|.*\d\D+\d\d)(?:t|[\s,_]+(?:at )?)(?<clock>\d{1,2}(?:[:.h]\d\d.*|\s*[ap]\.?\s?m\b.*))$"
# An interval stands for its start.
_INTERVAL = (
    r"^(.*(?:\d{4}\D+\d|\w\W+\d{4}|\d\D\d\d?\D\d\d).*?)\s+(?:-|–|to|bis)\s+\S.*\d.*$|^(\d{4}-\d\d-\d\d[^/]*)/\d{4}-.*$"
)
_DIGITS = {6: "%Y%m%d", 8: "%Y%m%d", 10: "%Y%m%d%H%M", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
PACKED = r"^\s*(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])\s*$"  # 20240331
CLOCK_ONLY = r"(?i)^\s*\d{1,2}(?::\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m)?|\.\d\d\.\d\d|\s*[ap]m)\s*$"


class Style(NamedTuple):
    order: str = "ymd"
    latest_year: int = datetime.date.today().year + 10  # that a two-digit year can mean
    decides: bool = False  # whether any cell needed the order
    serial: int = 0  # if the cells count days as a spreadsheet does, the number of 1970-01-01
    fiscal: bool = False  # the cells are years such as 2023/24
    numbering: str | None = None  # of the cells, if they are periods such as 202401
    zone: str | None = None  # that explains the stamps' offsets
    has_offsets: bool = False  # other than UTC's
    as_written: bool = False  # whether offsets are ignored, which leaves each stamp on its own local day
    origin: datetime.date | None = None  # if the cells count from a date that stands above the table
    unit: str = "d"  # in which they do so


class AmbiguousError(ValueError):
    def __init__(self, text: str, readings: dict[str, datetime.date | None]) -> None:
        options = [f"{date} (--date-order {order})" for order, date in readings.items()]
        options += ["no date at all (--time none takes the rows in order)"] * (len(options) == 1)
        super().__init__(f"could be {' or '.join(options)}, and the other dates do not settle it.")
        self.text = text


def looks_like_date(text: pl.Series) -> pl.Series:
    """Under any order. Bare digits are left to `to_stamps`, which sees the whole column."""
    parts = _split(text)
    days = parts["date"]

    def those_with_a_date(texts: pl.Series) -> list[str]:
        distinct = (one for one in texts.drop_nulls().unique() if not one.isdecimal())
        return [one for one in distinct if any(_date(one, Style(order)) for order in spellings.ORDERS)]

    # A date stays one if its digits above 1 become 1. Thousands of names like "item 27" have few such shapes to try.
    shapes = days.str.replace_all("[2-9]", "1")
    is_compact = days.str.contains(r"\d{6}")  # such a date is known by its century
    known = those_with_a_date(days.filter(is_compact | shapes.is_in(those_with_a_date(shapes))))
    is_timed = parts["clock"].is_not_null() & days.str.contains(PACKED)
    return (days.is_in(known) | is_timed).fill_null(False) | _fiscal_years(text).is_not_null()


def choose_style(text: pl.Series, order: str | None, name: str = "", numbering: str | None = None) -> Style:
    """`name` is the column's. `order` and `numbering` are given where they are known."""
    distinct = text.drop_nulls().unique(maintain_order=True)
    if len(distinct) > 1 and _fiscal_years(distinct).count() >= 0.8 * len(distinct):
        return Style(fiscal=True)
    if numbering := periods.numbering(distinct, name, numbering):
        return Style(numbering=numbering)
    if _plain(distinct) is not None:
        return Style(order or "ymd")
    parts = _split(distinct)
    style, ahead = _best_order(parts["date"], order), _minutes_ahead(_clock_parts(parts["clock"])["zone"])
    instants = to_stamps(distinct, style) if (ahead != 0).any() else None
    is_absolute = instants is not None and getattr(instants.dtype, "time_zone", None)
    if instants is None or not is_absolute:
        return style
    return style._replace(zone=zones.matching(instants, ahead), has_offsets=True)


def _best_order(distinct: pl.Series, order: str | None) -> Style:
    """The order that reads the most cells and, among equals, gives the most regular calendar."""
    days = distinct.unique(maintain_order=True).to_list()
    units = "D" if len(distinct) > 2 * len(days) else "DM"  # several times a day do not come monthly
    styles = [Style(one, _latest_year(days, one)) for one in ([order] if order else spellings.ORDERS)]
    readings = {style: [_date(day, style) for day in days] for style in styles}
    merit = {style: (sum(map(bool, dates)), _regularity(dates, units)) for style, dates in readings.items()}
    # Two-digit years come first far less often than last, so that reading must do strictly better.
    best, *rivals = sorted(styles, key=lambda style: (merit[style], style.order != "ymd"), reverse=True)
    for rival in rivals:
        close = merit[rival][0] == merit[best][0] and merit[rival][1] > merit[best][1] - 0.05
        for day, one, other in zip(days, readings[best], readings[rival], strict=True):
            if close and rival.order != "ymd" and one and other and one != other:
                raise AmbiguousError(day, {best.order: one, rival.order: other})
    # Two short numbers may be a day and a month, or a count of years. Only a full calendar shows that they are not.
    if not order and 0 < merit[best][1] < 0.8 and all(re.fullmatch(r"\d\d?\D\d\d?", day) for day in days):
        raise AmbiguousError(days[0], {best.order: readings[best][0]})
    return best._replace(decides=bool(order) or any(readings[rival] != readings[best] for rival in rivals))


def to_stamps(text: pl.Series, style: Style) -> pl.Series:
    """Integers, dates or date-times; null where a cell is unreadable."""
    if style.fiscal:
        return _fiscal_years(text)
    if style.origin:
        counts = text.str.strip_chars().cast(pl.Int32, strict=False)
        moves = (counts.set(counts.abs() > 10**5, None).cast(pl.String) + style.unit).alias("moves")
        return moves.to_frame().select(pl.lit(style.origin).dt.offset_by(pl.col("moves"))).to_series()
    if style.numbering == periods.COUNTS:
        return text.str.strip_chars().cast(pl.Int64, strict=False)
    if style.numbering:
        stamps = periods.to_dates(text, style.numbering)
        if stamps.null_count() == text.null_count():
            return stamps
        others = text.set(periods.split(text)["year"].is_not_null(), None)
        spelled = {one: _date(one.strip().lower(), Style()) for one in others.drop_nulls().unique()}
        return (
            stamps.fill_null(others.replace_strict(spelled, default=None, return_dtype=pl.Date)) if spelled else stamps
        )
    if style.serial:
        days = text.cast(pl.Float64, strict=False) - style.serial
        stamps = without_drift((days * 86_400e6).cast(pl.Int64, strict=False).cast(pl.Datetime("us")))
        return stamps.cast(pl.Date) if (days % 1 == 0).all() else stamps
    plain = _plain(text)
    if plain is not None:
        return plain
    distinct = text.drop_nulls().unique()
    numbers = distinct.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False)
    if numbers.null_count() <= len(distinct) // 2:
        stamps = from_numbers(numbers)
    else:
        parts = _split(distinct)
        days = parts["date"].unique()
        stamps = parts["date"].replace_strict(days, pl.Series([_date(day, style) for day in days], dtype=pl.Date))
        if parts["clock"].is_not_null().any():
            stamps = _with_clock(stamps, parts["clock"], style.as_written)
    return text.replace_strict(distinct, stamps, default=None)


def from_numbers(numbers: pl.Series) -> pl.Series:
    """Whole numbers count steps, unless they are like 202401, 20240131 or 2024013123.

    Years like 1949.083 name months, and numbers like 1709251200.781 are Unix seconds.
    """
    known = numbers.drop_nulls()
    if known.dtype.is_float() and not (known == known.round()).all():
        if known.is_between(3e8, 4.1e9).all():
            return ((numbers * 1000).round() * 1000).cast(pl.Int64).cast(pl.Datetime("us"))
        months = (numbers * 12).round()
        if known.is_between(1000, 3000).all() and ((months - numbers * 12).abs() < 0.07).all():
            count = pl.lit(months.cast(pl.Int64))
            return pl.select(pl.date(count // 12, count % 12 + 1, 1)).to_series()
        numbers = numbers.set((numbers != numbers.round()).fill_null(False), None)
    whole = numbers.cast(pl.Int64, strict=False)
    size = len(str(whole.max()))
    if (
        size in _DIGITS
        and len(known)
        and 1600 <= whole.min() // 10 ** (size - 4) <= whole.max() // 10 ** (size - 4) < 2200
    ):
        text = whole.cast(pl.String) + {6: "01", 10: "00"}.get(size, "")
        stamps = text.str.strptime(pl.Date if size <= 8 else pl.Datetime("us"), _DIGITS[size], strict=False)
        if 10 * whole.filter(stamps.is_null()).drop_nulls().n_unique() <= (whole.n_unique() if size > 6 else 0):
            return stamps
    return whole


def without_drift(stamps: pl.Series) -> pl.Series:
    """Times that a formula filled down are a little off. They go to the minute if all are near one, or the second."""
    minutes = stamps.dt.round("1m")
    near = ((stamps - minutes).dt.total_milliseconds().abs() < 10_000).all() and minutes.n_unique() == stamps.n_unique()
    seconds = stamps.dt.round("1s")
    return minutes if near else seconds if seconds.n_unique() == stamps.n_unique() else stamps.dt.round("1ms")


def months_spanned(text: pl.Series) -> pl.Series:
    """12 for a year or for its month 13, 3 for a quarter, 1 for another date, and null for any other cell."""
    numbers = periods.split(text)["number"]
    is_year = text.str.contains(rf"^\s*(?:[12]\d{{3}}|{spellings.YEAR_WITH_SUFFIX})\s*$")
    is_year |= (numbers == 13).fill_null(False) & (numbers.max() == 13)
    is_quarter = text.str.contains(r"(?i)(?:^|[^a-z])(?:q|qtr|quarter) ?[1-4]")
    spans = 1 + 11 * is_year.cast(pl.Int64) + 2 * is_quarter.cast(pl.Int64)
    if spans.n_unique() == 1:
        return spans
    return spans.set((spans == 1) & numbers.is_null() & ~looks_like_date(text), None)


def within_day(clock: pl.Series) -> pl.Series:
    """Times of day in microseconds after midnight; null where a cell is none."""
    return _micros(_clock_parts(clock.str.strip_chars().str.to_lowercase()))


def _plain(text: pl.Series) -> pl.Series | None:
    """The fast way, for a column that is wholly integers or wholly ISO."""
    first = text.head(100).drop_nulls().first()
    if not isinstance(first, str):
        return None
    if first[4:5] != "-":
        whole = text.cast(pl.Int64, strict=False) if first.lstrip("-").isdecimal() else None
        return from_numbers(whole) if whole is not None and whole.null_count() == text.null_count() else None
    if len(first) == 10:
        stamps = text.str.to_date("%Y-%m-%d", strict=False)
    else:
        stamps = text.str.to_datetime(f"%Y-%m-%d{'T' if 'T' in first else ' '}%H:%M:%S", time_unit="us", strict=False)
    return stamps if stamps.null_count() == text.null_count() else None


def _fiscal_years(text: pl.Series) -> pl.Series:
    """The first of two years in a row; null for any other cell."""
    years = text.str.extract_groups(r"^\s*(?:FY ?)?([12]\d{3})[-/–](?:[12]\d)?(\d\d)\s*$").struct.unnest()
    first, second = years.cast(pl.Int64, strict=False)
    return first.set(((first + 1) % 100 != second).fill_null(True), None)


def _split(text: pl.Series) -> pl.DataFrame:
    tidy = text.str.strip_chars().str.to_lowercase().str.replace(_INTERVAL, "${1}${2}")
    tidy = tidy.str.replace(r"\s(?:klo|kl\.?|um|à)\s+(\d)", " ${1}")  # "at"
    tidy = tidy.str.replace(r"(\s\d\d?)[ab]:", "${1}:")  # 2A:00 and 2B:00 are the hour that comes twice
    parts = tidy.str.extract_groups(_STAMP).struct.unnest()
    return parts.with_columns(parts["date"].fill_null(tidy))


def _date(text: str, style: Style) -> datetime.date | None:
    written = spellings.read(text, style.order)
    return written.to_date(style.latest_year) if written else None


def _latest_year(days: list[str], order: str) -> int:
    """Two-digit years run on through a century's end, and stop at the widest gap among them."""
    years = sorted({written.year for day in days if (written := spellings.read(day, order)) and written.year < 100})
    if not years:
        return Style().latest_year
    gaps = np.diff(years, append=years[0] + 100)
    if gaps.max() == 1:
        return Style().latest_year
    last = Style().latest_year - (Style().latest_year - years[int(gaps.argmax())]) % 100
    return last + int(gaps.max()) // 2  # room for later pieces of the same file


def _regularity(dates: list[datetime.date | None], units: str) -> float:
    """The share of the calendar that the dates fill, in whichever of the units gives more."""
    days, best = np.unique(np.array([date for date in dates if date], "datetime64[D]")), 0.0
    for unit in units:
        steps = np.diff(days.astype(f"datetime64[{unit}]").astype(np.int64))
        if len(steps) and steps.min() > 0:
            best = max(best, len(steps) * np.gcd.reduce(steps) / steps.sum())
    return best


def _with_clock(days: pl.Series, clock: pl.Series, as_written: bool) -> pl.Series:
    """Stamps with offsets become UTC, unless they are all at one time of day and so count days."""
    parts = _clock_parts(clock.fill_null("0"))
    micros = _micros(parts)
    stamps = days.cast(pl.Datetime("us")) + micros.cast(pl.Duration("us"))
    if as_written or parts["zone"].is_null().all() or micros.drop_nulls().n_unique() == 1:
        return stamps
    return (stamps - (_minutes_ahead(parts["zone"]) * 60 * 10**6).cast(pl.Duration("us"))).dt.replace_time_zone("UTC")


def _clock_parts(clock: pl.Series) -> pl.DataFrame:
    return clock.str.extract_groups(f"^{_CLOCK}$").struct.unnest()


def _micros(parts: pl.DataFrame) -> pl.Series:
    hour, minute = parts["hour"].cast(pl.Int64), parts["minute"].cast(pl.Int64).fill_null(0)
    second = parts["second"].str.replace(",", ".").cast(pl.Float64).fill_null(0)
    hour = hour.zip_with(parts["half"].is_null(), hour % 12 + 12 * (parts["half"] == "p").cast(pl.Int64))
    micros = ((hour * 3600 + minute * 60 + second) * 1e6).round().cast(pl.Int64)
    return micros.set(((micros > 86_400 * 10**6) | (minute > 59) | (second >= 61)).fill_null(False), None)


def _minutes_ahead(zones: pl.Series) -> pl.Series:
    zone = zones.str.extract_groups(r"(?<sign>[-+])(?<hours>\d\d):?(?<minutes>\d\d)?").struct.unnest()
    ahead = zone["hours"].cast(pl.Int64).fill_null(0) * 60 + zone["minutes"].cast(pl.Int64).fill_null(0)
    return ahead * (1 - 2 * (zone["sign"] == "-").fill_null(False).cast(pl.Int64))
