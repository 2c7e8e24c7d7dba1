"""Tables whose times run across the columns: a row for each series, or a calendar grid."""

import re
from typing import NamedTuple

import polars as pl

from jaxpred.tables.cells import dates, periods, spellings
from jaxpred.tables.cells.dates import Style
from jaxpred.tables.cells.grid import Grid, quoted
from jaxpred.tables.layout import columns
from jaxpred.tables.layout.columns import Kinds

_NUMBERED = re.compile(r"(?!column )[A-Za-z_ ]{0,8}?(\d{1,8})(?: ?[\[(].*[\])]| ?[*pePE])?")  # 1960, d_17, 2023p
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])?")


class Across(NamedTuple):
    times: dict[str, str]  # what each value column's name says of the time
    down: str | None = None  # in a calendar grid, the column with the rest of the date

    def stamps(self, grid: Grid, row: pl.Series, column: pl.Series, style: Style) -> pl.Series:
        """Of the cells in these rows and value columns."""
        names = pl.Series(list(self.times.values()))
        if self.down is None:
            stamps = dates.to_stamps(names, style)
            for name in names.filter(stamps.is_null()):
                raise ValueError(f"The column name {quoted(name)} is not a time stamp like the others.")
            return stamps.gather(column)
        down = grid.cells[self.down].cast(pl.String).str.strip_chars().str.replace(r"\.0$", "")
        if len(names[0]) == 4:
            years, months = names.gather(column), _months(down).cast(pl.String).gather(row)
        else:
            years, months = down.gather(row), names.gather(column)
        stamps = (years + "-" + months + "-1").str.to_date("%Y-%m-%d", strict=False)
        for index in row.filter(stamps.is_null()):
            raise grid.fault(index, self.down, "does not make a date with the column names.")
        return stamps


def find(sample: pl.DataFrame, kinds: Kinds, ids: list[str]) -> Across | None:
    numeric, others = set(kinds.numeric), {*kinds.text, *kinds.dated, *ids}
    names = [name for name in sample.columns if name in numeric or name not in others]
    if grid := _months_across(sample, names, kinds):
        return grid
    labels, headings = [name for name in kinds.text if name not in numeric], pl.Series(names, dtype=pl.String)
    dated = {name: name for name in headings.filter(dates.looks_like_date(headings))}
    if periods.are_dotted(headings.filter(headings.str.contains(r"^\d"))):
        dated = {name: name for name in headings.filter(headings.str.contains(periods.DOTTED))}
    if len(dated) >= (4 if kinds.dated else 2):
        return Across(dated)

    numbered = {name: match[1] for name in names if (match := _NUMBERED.fullmatch(name))}
    has_time = kinds.dated or any(columns.TIME_NAME.match(name) for name in kinds.numeric if name not in others)
    are_dates = all(map(_PACKED_DATE.fullmatch, numbered.values()))  # then a first column "Date" only labels them
    if not kinds.dated:  # a month 13 is the year's total
        spans = dates.months_spanned(pl.Series(list(numbered.values())[:5000], dtype=pl.String))
        totals = {
            number for number, span in zip(numbered.values(), spans, strict=False) if span == 12 and len(number) == 6
        }
        numbered = {name: number for name, number in numbered.items() if number not in totals}
    if len(numbered) < 3 or (has_time and (kinds.dated or not are_dates)):
        return None
    if all(1500 < int(number) < 2200 for number in numbered.values()):
        return Across(numbered, next((name for name in labels if columns.mostly(_months(sample[name]) > 0)), None))
    spells_dates = all(len(number) > 5 for number in numbered.values())
    return Across(numbered) if spells_dates or ((labels or ids) and len(numbered) >= 8) else None


def _months_across(sample: pl.DataFrame, names: list[str], kinds: Kinds) -> Across | None:
    months = {name: str(month) for name in names if (month := spellings.month_of(name))}
    numbered = {name: name for name in names if name.isdecimal()}
    if not months and list(map(int, numbered)) == list(range(1, 13)):
        months = numbered
    years = [
        name for name in kinds.whole if len(months) >= 4 and name not in months and columns.are_years(sample[name])
    ]
    return Across(months, years[0]) if years else None


def _months(names: pl.Series) -> pl.Series:
    return pl.Series([spellings.month_of(name or "") for name in names], dtype=pl.Int64)
