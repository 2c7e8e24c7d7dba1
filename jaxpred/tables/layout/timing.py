"""Which columns hold the time, and the stamps that they spell together."""

import itertools
import re
from typing import NamedTuple

import polars as pl

from jaxpred.tables.cells import dates, periods, spellings
from jaxpred.tables.cells.choices import COUNTED, NO_TIME, Choices
from jaxpred.tables.cells.dates import Style
from jaxpred.tables.cells.grid import Grid, listed, quoted
from jaxpred.tables.layout import columns, hours
from jaxpred.tables.layout.columns import Kinds
from jaxpred.tables.layout.survey import Survey

_PART_NAMES = {
    "year": r"year|fy|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno",
    "quarter": r"quarter|qtr|quartal|trimestre",
    "month": r"month|mon|mo|mm|mnth|monat|mois|mes|mese|period|fp",
    "week": r"week|wk|kw|woche|semaine",
    "day": r"day|dd|dy|dom|tag|jour|d[ií]a",
    "doy": r"doy|yday|day.?of.?(?:the.)?year|julian.?day",
    "hour": r"hour(?:[ _]?(?:ending|beginning|of.day))?|he|hr|hh|stunde|heure|hora",
    "minute": r"minute|min",
}
_QUALIFIER = r"(?:(?:fiscal|fisc\.?|financial|cal\.?|calendar|posting|reporting|iso|epi|mmwr)[ _]?)?"
_HAS_CLOCK = r"[ T](?:0?[1-9]|[12]\d):\d\d|:[1-5]\d"
_ANY_PART = re.compile(f"(?i){_QUALIFIER}(?:{'|'.join(_PART_NAMES.values())})")
_DATE_NAME = re.compile("(?i)date|datum|fecha|month")
_END_NAME = re.compile(r"(?i)(?<![a-z])(?:end(?:e|ing|s|time|date)?|to|until|bis|fin|tot)(?![a-z])")
_MOST_READINGS = 4  # of the time, that are proposed for one table
_START = re.compile(r"(?im)^\W*(?:start(?: ?date|datum)?|from|von)\W+(\w[\w ,./-]*\d)|^\W*(\d{8})-\d{8}\W*$")
_UNITS = {"hour|stunde": "h", "day|tag": "d", "week|woche": "w", "month|monat": "mo"}  # that a column may count
_SPELLED = {  # how the parts make a text that reads as a date
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "doy"): "{}-doy{}",
    ("year", "month"): "{}-{}",
    ("year", "week"): "{}-W{}",
    ("year", "quarter"): "{}-Q{}",
}


class Timing(NamedTuple):
    """Columns by what they give: "stamp" for a whole one, "clock", a day's "period", or a part such as "year"."""

    parts: dict[str, str]
    periods_a_day: int = 0

    @property
    def columns(self) -> list[str]:
        return list(self.parts.values())

    def is_daily(self, sample: pl.DataFrame, kinds: Kinds) -> bool:
        """Whether these columns give dates with no time of day."""
        if set(self.parts) != {"stamp"}:
            return bool({"day", "doy"} & set(self.parts)) and not {"clock", "hour", "period"} & set(self.parts)
        cells = sample[self.parts["stamp"]]
        return cells.name in kinds.dated and not cells.cast(pl.String).str.contains(_HAS_CLOCK).any()

    def style(self, grid: Grid, choices: Choices) -> Style:
        cells, column = self.text(grid), self.columns[0]
        if cells is None:
            return Style()
        if set(self.parts) == {"year", "month"}:
            _refuse_shifted_years(grid, cells, self.parts["month"])
        if choices.stamps != COUNTED and (origin := _origin(grid.preamble, column, cells, choices)):
            return origin
        # A spreadsheet that has lost a date's format writes the days since 1900.
        if _DATE_NAME.search(column) and columns.mostly(
            cells.head(1000).cast(pl.Float64, strict=False).is_between(2e4, 7e4), 0.9
        ):
            return Style(serial=grid.unix_day)
        try:
            return dates.choose_style(cells, choices.date_order, " ".join(self.columns), known_numbering(choices))
        except dates.AmbiguousError as error:
            index = cells.str.to_lowercase().str.contains(error.text, literal=True).arg_true()[0]
            raise grid.fault(index, column, str(error)) from None

    def stamps(self, grid: Grid, style: Style) -> pl.Series:
        """Null where a row's cannot be read."""
        days = self._stamps(self._cells(grid), style)
        if "period" not in self.parts or not days.dtype.is_temporal():
            return days
        numbers = grid.cells[self.parts["period"]].cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)
        most = pl.DataFrame({"day": days, "number": numbers}).select(pl.col("number").max().over("day")).to_series()
        return hours.of_periods(days, numbers, most, self.periods_a_day)

    def text(self, grid: Grid) -> pl.Series | None:
        """Each row's time as it is written, unless its type already says what it is."""
        cells = self._cells(grid)
        if (
            cells.dtype.is_integer()
            and len(cells)
            and cells.head(1000).cast(pl.Float64).is_between(190_001, 209_953).all()
        ):
            return cells.cast(pl.String)
        return cells if cells.dtype == pl.String else None

    def _stamps(self, cells: pl.Series, style: Style) -> pl.Series:
        if style.numbering and cells.dtype.is_numeric():
            cells = cells.cast(pl.Int64).cast(pl.String)
        if cells.dtype == pl.String:
            return dates.to_stamps(cells, style)
        if cells.dtype not in (pl.Date, pl.Datetime) and not cells.dtype.is_numeric():
            raise ValueError(f"The time column {quoted(self.columns[0])} holds {cells.dtype}, not dates or numbers.")
        return dates.from_numbers(cells) if cells.dtype.is_numeric() else cells

    def _cells(self, grid: Grid) -> pl.Series:
        """The stamps if they are typed already; otherwise one text a row."""
        if set(self.parts) <= {"stamp", "period"}:
            return grid.cells[self.parts["stamp"]]
        text = {
            part: pl.col(name).cast(pl.String).str.strip_chars().str.replace(r"\.0$| 00:00:00[.0]*$", "")
            for part, name in self.parts.items()
        }
        if "month" in text:
            names = grid.cells.select(text["month"].drop_nulls().unique()).to_series()
            text["month"] = text["month"].replace({name: str(spellings.month_of(name) or name) for name in names})
        for part in {"year", "quarter", "month", "week"} & set(text):
            text[part] = text[part].str.replace(r"^\D+(\d)", "$1")
        if re.match(r"(?i)fy|fisc|financial", self.parts.get("year", "")):
            text["year"] = text["year"].str.replace(r"^(\d\d)$", "20$1")
        if "stamp" in text:
            day = text["stamp"]
        else:
            parts = next(parts for parts in _SPELLED if set(parts) <= set(text))
            day = pl.format(_SPELLED[parts], *(text[part] for part in parts))
        if "hour" in text:
            text["clock"] = pl.format("{}:{}", text["hour"], text.get("minute", pl.lit("0")).str.zfill(2))
        return grid.cells.select(pl.format("{} {}", day, text["clock"]) if "clock" in text else day).to_series()


def known_numbering(choices: Choices) -> str | None:
    """What periods such as 202401 are, if an earlier file or the frequency says so."""
    return choices.numbering or (periods.WEEKS if re.match(r"1?[Ww]", choices.freq or "") else None)


def candidates(survey: Survey) -> list[Timing]:
    """The ways in which the columns may give the time, the likeliest first."""
    rows, kinds, choices = survey.rows, survey.kinds, survey.choices
    if survey.in_order:
        return []
    if survey.times:
        return [_from_columns(rows, survey.sample, survey.times, kinds, choices)]
    found = _of_dates(rows, survey.sample.drop(survey.taken), kinds, choices)
    return (found or _of_steps(rows, kinds, survey.knows_values))[:_MOST_READINGS]


def _of_dates(rows: pl.DataFrame, sample: pl.DataFrame, kinds: Kinds, choices: Choices) -> list[Timing]:
    """From the columns of the `sample` that hold dates or their parts. The more times one gives, the likelier it is."""
    named, present = _named_parts(sample, kinds), set(sample.columns)
    dated = [name for name in kinds.dated if name in present]
    if not dated:
        day = next(({part: named[part] for part in parts} for parts in _SPELLED if set(parts) <= set(named)), {})
        if {"day", "doy"} & set(day):
            return [_with_clock(day, 0, named, rows, sample, kinds, choices)]
        return [Timing(day)] if day else []
    days = [name for name in dated if not sample[name].cast(pl.String).str.contains(_HAS_CLOCK).any()]
    found = [
        _with_clock({"stamp": name}, days.index(name), named, rows, sample, kinds, choices)
        if name in days
        else Timing({"stamp": name})
        for name in sorted(dated, key=lambda name: -sample[name].n_unique())[:_MOST_READINGS]
    ]
    starts_first = sorted(dated, key=lambda name: bool(_END_NAME.search(name)))
    return sorted(found, key=lambda one: (-sample.n_unique(one.columns), starts_first.index(one.columns[0])))


def _with_clock(
    day: dict[str, str],
    turn: int,
    named: dict[str, str],
    rows: pl.DataFrame,
    sample: pl.DataFrame,
    kinds: Kinds,
    choices: Choices,
) -> Timing:
    """A date with any time of day. Those that the user named need no proof. A second date takes the second clock."""
    present = set(sample.columns)
    texts = [name for name in kinds.text + kinds.dated if name in present and sample[name].dtype == pl.String]
    clocks = [name for name in texts if columns.mostly(sample[name].drop_nulls().str.contains(dates.CLOCK_ONLY))]
    labels = [name for name in kinds.text if name not in clocks][:8] + ["unique_id"] * ("unique_id" in rows)
    for name in (clocks[turn:] + clocks[:turn])[:8]:
        if choices.time or hours.is_clock(rows, name, list(day.values()), list(dict.fromkeys(labels))):
            return Timing(day | {"clock": name})
    for name in kinds.whole[:20]:
        is_hour = (
            name == named.get("hour") and (columns.as_numbers(rows[name]) <= 24).all() and not choices.periods_a_day
        )
        is_free = name in present and name not in day.values() and not is_hour
        if per_day := is_free and ((choices.time and choices.periods_a_day) or hours.periods_a_day(rows[name])):
            return Timing(day | {"period": name}, per_day)
    return Timing(day | {part: named[part] for part in ("hour", "minute") if part in named and "hour" in named})


def _of_steps(rows: pl.DataFrame, kinds: Kinds, values_known: bool) -> list[Timing]:
    """Columns of numbers that count time: by their names, or because they move in equal steps."""
    if len(kinds.numeric) < (1 if values_known else 2):
        return []
    named = [name for name in kinds.numeric if columns.TIME_NAME.match(name)]
    named = [name for name in named if name in kinds.whole or _is_even(rows[name])]
    spare = kinds.numeric if values_known else kinds.numeric[:-1]
    whole = set(kinds.whole)
    even = [name for name in spare if name in whole and not columns.ID_NAME.search(name) and _is_even(rows[name])]
    named = named or [
        name
        for name in spare[:3]
        if _DATE_NAME.search(name) and dates.from_numbers(columns.as_numbers(rows[name])).dtype.is_temporal()
    ]
    # An index column also counts up, but it is the time only if nothing else is.
    even = [name for name in even if not columns.is_index(rows[name])] or even
    return [Timing({"stamp": name}) for name in named or sorted(even, key=lambda name: -rows[name].n_unique())]


def _from_columns(rows: pl.DataFrame, sample: pl.DataFrame, names: list[str], kinds: Kinds, choices: Choices) -> Timing:
    """For columns that the user named. Unless their names or content say otherwise, they run from the year down."""
    if len(names) == 1:
        return Timing({"stamp": names[0]})
    for found in _of_dates(rows, sample.select(names), kinds, choices):
        if len(found.parts) == len(names):
            return found
    order = ["stamp", "hour", "minute"] if names[0] in kinds.dated else ["year", "month", "day", "hour", "minute"]
    if len(names) > len(order):
        raise ValueError(f"The columns {listed(names, 9)} do not make one time stamp.")
    return Timing(dict(zip(order, names, strict=False)))


def _origin(preamble: str, column: str, cells: pl.Series, choices: Choices) -> Style | None:
    """If the column counts days, say, from 0 or 1, and a line above the table says on which date that is."""
    starts = _START.findall(preamble)
    units = [unit for words, unit in _UNITS.items() if re.search(rf"(?i)(?<![a-z])(?:{words})s?(?![a-z])", column)]
    counts = cells.str.strip_chars().cast(pl.Int64, strict=False) if starts and len(units) == 1 else None
    if counts is None or counts.min() not in (0, 1):
        return None
    first = counts.drop_nulls().sort()[0]
    text = pl.Series(["".join(starts[-1])])
    orders = [choices.date_order] if choices.date_order else spellings.ORDERS
    stamps = pl.concat([dates.to_stamps(text, Style(order)) for order in orders], how="vertical").drop_nulls()
    if not stamps.dtype.is_temporal() or stamps.n_unique() != 1:
        return None
    start = stamps.dt.truncate("1mo") if units == ["mo"] else stamps.cast(pl.Datetime) if units == ["h"] else stamps
    return Style(origin=start.dt.offset_by(f"{-first}{units[0]}")[0], unit=units[0])


def _named_parts(sample: pl.DataFrame, kinds: Kinds) -> dict[str, str]:
    named: dict[str, str] = {}
    present, whole = set(sample.columns), set(kinds.whole)
    undated = [name for name in sample.columns if _ANY_PART.fullmatch(name.strip()) and name not in kinds.dated]
    for name, (part, pattern) in itertools.product(undated, _PART_NAMES.items()):
        if re.fullmatch(f"{_QUALIFIER}(?:{pattern})", name.strip(), re.I):
            is_coded = sample[name].cast(pl.String).drop_nulls().str.contains(r"(?i)^(?:fy|p|m) ?\d+$").all()
            if name in whole or part in ("week", "quarter") or (is_coded and sample[name].count()):
                named.setdefault(part, name)
    if "quarter" not in named and (
        months := [name for name in kinds.text if name in present and _names_months(sample[name])]
    ):
        named["month"] = max(months, key=lambda name: sample[name].n_unique())
    if "year" not in named and ("month" in named or "quarter" in named):
        free = present.difference(named.values())
        years = (name for name in kinds.whole if name in free and columns.are_years(sample[name]))
        named |= zip(["year"], years, strict=False)
    return named


def _refuse_shifted_years(grid: Grid, cells: pl.Series, column: str) -> None:
    """A fiscal year beside the calendar's months would put some of them in the wrong year."""
    year, month = (part.diff() for part in periods.split(cells.head(5000)).select("year", "number"))
    wraps = ((year == 0) & (month == -11)).arg_true()
    if len(wraps) and ((year == 1) & (month == 1)).any():
        advice = f"Write calendar years, or pass --time {NO_TIME} if the rows are one month apart."
        raise grid.fault(wraps[0], column, f"follows a December of the same year, which must be a fiscal one. {advice}")


def _names_months(cells: pl.Series) -> bool:
    names = cells.drop_nulls().unique().to_list() if cells.dtype == pl.String else []
    return len(names) <= 40 and sum(bool(spellings.month_of(name)) for name in names) >= max(0.75 * len(names), 4)


def _is_even(cells: pl.Series) -> bool:
    """Whether the numbers spell dates, or fill a range as times do: once each, in order, or equally often."""
    numbers = columns.as_numbers(cells)
    steps = numbers.unique().sort().diff().drop_nulls()
    if dates.from_numbers(numbers).dtype.is_temporal():
        return True
    if len(steps) < 2 or not columns.mostly(steps == steps.min()):
        return False
    return numbers.unique_counts().n_unique() <= 2 or columns.mostly(numbers.diff().abs() == steps.min())
