"""Which columns hold the time, and the stamps that they spell together."""

import itertools
import re
from typing import NamedTuple

import polars as pl

from jaxpred.tables.cells import dates, spellings
from jaxpred.tables.cells.dates import Style
from jaxpred.tables.cells.grid import Grid, listed, quoted
from jaxpred.tables.layout import columns
from jaxpred.tables.layout.columns import Kinds

_PART_NAMES = {
    "year": r"year|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno",
    "quarter": r"quarter|qtr|quartal|trimestre",
    "month": r"month|mon|mo|mm|mnth|monat|mois|mes|mese|period",
    "week": r"week|wk|kw|woche|semaine",
    "day": r"day|dd|dy|dom|tag|jour|d[ií]a",
    "doy": r"doy|yday|day.?of.?(?:the.)?year|julian.?day",
    "hour": r"hour|hr|hh|stunde|heure|hora",
    "minute": r"minute|min",
}
_DATE_NAME = re.compile("(?i)date|datum|fecha|month")
_SPELLED = {  # how the parts make a text that reads as a date
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "doy"): "{}-doy{}",
    ("year", "month"): "{}-{}",
    ("year", "week"): "{}-W{}",
    ("year", "quarter"): "{}-Q{}",
}


class Timing(NamedTuple):
    """Columns by what they give: "stamp" for a whole one, "clock", or a part such as "year"."""

    parts: dict[str, str]

    @property
    def columns(self) -> list[str]:
        return list(self.parts.values())

    def style(self, grid: Grid, order: str | None) -> Style:
        cells, column = self._cells(grid), self.columns[0]
        if cells.dtype != pl.String:
            return Style()
        # A spreadsheet that has lost a date's format writes the days since 1900.
        if _DATE_NAME.search(column) and columns.mostly(
            cells.head(1000).cast(pl.Float64, strict=False).is_between(2e4, 7e4), 0.9
        ):
            return Style(serial=grid.unix_day)
        try:
            return dates.choose_style(cells, order)
        except dates.AmbiguousError as error:
            index = cells.str.to_lowercase().str.contains(error.text, literal=True).arg_true()[0]
            raise grid.fault(index, column, str(error)) from None

    def stamps(self, grid: Grid, style: Style) -> pl.Series:
        """Null where a row's cannot be read."""
        cells = self._cells(grid)
        if cells.dtype == pl.String:
            return dates.to_stamps(cells, style)
        if cells.dtype not in (pl.Date, pl.Datetime) and not cells.dtype.is_numeric():
            raise ValueError(f"The time column {quoted(self.columns[0])} holds {cells.dtype}, not dates or numbers.")
        return dates.from_numbers(cells) if cells.dtype.is_numeric() else cells

    def _cells(self, grid: Grid) -> pl.Series:
        """The stamps if they are typed already; otherwise one text a row."""
        if list(self.parts) == ["stamp"]:
            return grid.cells[self.parts["stamp"]]
        text = {
            part: pl.col(name).cast(pl.String).str.strip_chars().str.replace(r"\.0$| 00:00:00[.0]*$", "")
            for part, name in self.parts.items()
        }
        if "month" in text:
            names = grid.cells.select(text["month"].drop_nulls().unique()).to_series()
            text["month"] = text["month"].replace({name: str(spellings.month_of(name) or name) for name in names})
        for part in {"quarter", "week"} & set(text):
            text[part] = text[part].str.replace(r"^\D+", "")
        if "stamp" in text:
            day = text["stamp"]
        else:
            parts = next(parts for parts in _SPELLED if set(parts) <= set(text))
            day = pl.format(_SPELLED[parts], *(text[part] for part in parts))
        if "hour" in text:
            text["clock"] = pl.format("{}:{}", text["hour"], text.get("minute", pl.lit("0")).str.zfill(2))
        return grid.cells.select(pl.format("{} {}", day, text["clock"]) if "clock" in text else day).to_series()


def find(sample: pl.DataFrame, kinds: Kinds) -> Timing | None:
    """From the columns that hold dates or their parts."""
    named = _named_parts(sample, kinds)
    texts = [sample[name] for name in kinds.text + kinds.dated if sample.schema.get(name) == pl.String]
    clocks = [cells.name for cells in texts if columns.mostly(cells.drop_nulls().str.contains(dates.CLOCK_ONLY))]
    hours = {part: named[part] for part in ("hour", "minute") if part in named and "hour" in named}
    within_day = {"clock": clocks[0]} if clocks else hours

    if dated := [name for name in kinds.dated if name in sample.columns]:
        stamp = max(dated, key=lambda name: sample[name].n_unique())
        has_clock = sample[stamp].cast(pl.String).str.contains(r"[ T](?:0?[1-9]|[12]\d):\d\d|:[1-5]\d").any()
        return Timing({"stamp": stamp} | ({} if has_clock else within_day))
    for parts in _SPELLED:
        if set(parts) <= set(named):
            return Timing({part: named[part] for part in parts} | (within_day if {"day", "doy"} & set(parts) else {}))
    return None


def find_steps(rows: pl.DataFrame, kinds: Kinds, values_known: bool) -> Timing | None:
    """A column of numbers that counts time: by its name, or because it moves in equal steps."""
    if len(kinds.numeric) < (1 if values_known else 2):
        return None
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
    found = named or sorted(even, key=lambda name: (columns.is_index(rows[name]), -rows[name].n_unique()))
    return Timing({"stamp": found[0]}) if found else None


def from_columns(sample: pl.DataFrame, names: list[str], kinds: Kinds) -> Timing:
    """For columns that the user named. Unless their names or content say otherwise, they run from the year down."""
    if len(names) == 1:
        return Timing({"stamp": names[0]})
    found = find(sample.select(names), kinds)
    if found and len(found.parts) == len(names):
        return found
    order = ["stamp", "hour", "minute"] if names[0] in kinds.dated else ["year", "month", "day", "hour", "minute"]
    if len(names) > len(order):
        raise ValueError(f"The columns {listed(names, 9)} do not make one time stamp.")
    return Timing(dict(zip(order, names, strict=False)))


def _named_parts(sample: pl.DataFrame, kinds: Kinds) -> dict[str, str]:
    named: dict[str, str] = {}
    undated = [name for name in sample.columns if name not in kinds.dated]
    for name, (part, pattern) in itertools.product(undated, _PART_NAMES.items()):
        if re.fullmatch(pattern, name.strip(), re.I) and (name in kinds.whole or part in ("week", "quarter")):
            named.setdefault(part, name)
    if "quarter" not in named and (
        months := [name for name in kinds.text if name in sample.columns and _names_months(sample[name])]
    ):
        named["month"] = months[0]
    if "year" not in named and ("month" in named or "quarter" in named):
        years = (name for name in kinds.whole if name in sample.columns and columns.are_years(sample[name]))
        named |= zip(["year"], years, strict=False)
    return named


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
