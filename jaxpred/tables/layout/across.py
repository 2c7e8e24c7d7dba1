"""The layouts whose dates run across the columns."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Self

import polars as pl

from jaxpred.tables.cells import dates, periods, spellings, totals
from jaxpred.tables.cells.choices import ACROSS, Choices
from jaxpred.tables.cells.dates import Style
from jaxpred.tables.cells.grid import ROW, Grid, quoted
from jaxpred.tables.layout import columns, identifiers, timing
from jaxpred.tables.layout.base import Layout, Stack
from jaxpred.tables.layout.survey import Survey

_NUMBERED = re.compile(r"(?!column )[A-Za-z_ ]{0,8}?(\d{1,8})(?: ?[\[(].*[\])]| ?[*pePE])?")  # 1960, d_17, 2023p
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])?")


@dataclasses.dataclass(frozen=True)
class RowPerSeries(Layout):
    headings: tuple[str, ...] = ()  # what each value column's name says of the time
    across = True
    # A series with no values looks much like a note.
    footnote = r"(?i)^\W*(source|note|data|last updated|generated|exported|copyright|©|footnote|\d\d?\)?$)|：|\d:\d\d"

    @classmethod
    def propose(cls, survey: Survey) -> Iterator[Self]:
        names = [] if survey.times else _headings(survey)
        if found := names and (_dated(names) or _numbered(survey, names)):
            yield cls(_ids(survey, list(found), []), list(found), headings=tuple(found.values()))

    def style(self, grid: Grid, label: str, choices: Choices) -> Style:
        try:
            return dates.choose_style(pl.Series(self.headings), choices.date_order, "", timing.known_numbering(choices))
        except dates.AmbiguousError as error:
            raise ValueError(f"{label}: the column name {quoted(error.text)} {error}") from None

    def keys_of(self, stack: Stack, style: Style) -> tuple[pl.Series, pl.Series]:
        names = pl.Series(self.headings)
        stamps = dates.to_stamps(names, style)
        for name in names.filter(stamps.is_null()):
            raise ValueError(f"The column name {quoted(name)} is not a time stamp like the others.")
        if stack.ids is None and len(stack.grid.cells) > 1:
            stack = stack._replace(ids=(stack.grid.cells[ROW] + 1).cast(pl.String))
        return stack.named("series"), stamps.gather(stack.column)

    @property
    def wording(self) -> str:
        return f"times across from {quoted(self.values[0])} to {quoted(self.values[-1])}"

    @property
    def time_option(self) -> tuple[str, ...]:
        return (ACROSS,)


@dataclasses.dataclass(frozen=True)
class CalendarGrid(Layout):
    """Years down and months or quarters across, or the other way round."""

    headings: tuple[str, ...] = ()  # each value column's year, or the number of its month
    down: str = ""  # the column with the rest of the date
    across = True
    footnote = r"[^\W\d]"

    @classmethod
    def propose(cls, survey: Survey) -> Iterator[Self]:
        names, sample, kinds = _headings(survey), survey.sample, survey.kinds
        if not names or (survey.times and not survey.across):
            return
        found = {name: str(month) for name in names if (month := spellings.month_of(name))}
        if not found and [int(name) for name in names if name.isdecimal()] == list(range(1, 13)):
            found = {name: name for name in names if name.isdecimal()}
        whole = [name for name in kinds.whole if name not in found] if len(found) >= 4 else []
        downs = [name for name in whole if columns.are_years(sample[name])]
        if not downs:
            found = {} if _dated(names) else _numbered(survey, names)
            labels = [name for name in kinds.text if name not in kinds.numeric] if _are_years(found) else []
            downs = [name for name in labels if columns.mostly(_months(sample[name]) > 0)]
        for down in (survey.times or downs)[:1] if downs else []:
            yield cls(_ids(survey, list(found), [down]), list(found), headings=tuple(found.values()), down=down)

    def keys_of(self, stack: Stack, style: Style) -> tuple[pl.Series, pl.Series]:
        names = pl.Series(self.headings).gather(stack.column)
        down = stack.grid.cells[self.down].cast(pl.String).str.strip_chars().str.replace(r"\.0$", "")
        if len(self.headings[0]) == 4:
            years, months = names, stack.spread(_months(down).cast(pl.String))
        else:
            years, months = stack.spread(down), names
        stamps = (years + "-" + months + "-1").str.to_date("%Y-%m-%d", strict=False)
        for index in stack.row.filter(stamps.is_null()):
            raise stack.grid.fault(index, self.down, "does not make a date with the column names.")
        return stack.named("series"), stamps

    @property
    def times(self) -> list[str]:
        return [self.down]

    @property
    def wording(self) -> str:
        return f"times across from {quoted(self.values[0])} to {quoted(self.values[-1])} and down {quoted(self.down)}"

    @property
    def time_option(self) -> tuple[str, ...]:
        return (self.down, ACROSS)


def _headings(survey: Survey) -> list[str]:
    """The names that may be times: those over numbers or blanks."""
    if survey.knows_values or survey.exog or survey.in_order:
        return []
    numeric, others = set(survey.kinds.numeric), {*survey.kinds.text, *survey.kinds.dated, *survey.ids}
    return [name for name in survey.grid.names if name in numeric or name not in others]


def _dated(names: list[str]) -> dict[str, str]:
    headings = pl.Series(names, dtype=pl.String)
    are_dotted = periods.are_dotted(headings.filter(headings.str.contains(r"^\d")))
    found = headings.filter(headings.str.contains(periods.DOTTED) if are_dotted else dates.looks_like_date(headings))
    return {name: name for name in found} if len(found) > 1 else {}


def _numbered(survey: Survey, names: list[str]) -> dict[str, str]:
    """Numbers in names are weak signs, so they count only where no column holds the time."""
    kinds = survey.kinds
    found = {name: match[1] for name in names if (match := _NUMBERED.fullmatch(name))}
    are_dates = all(map(_PACKED_DATE.fullmatch, found.values()))  # then a first column "Date" only labels them
    has_steps = any(columns.TIME_NAME.match(name) for name in kinds.numeric if name not in kinds.text)
    numbers = pl.Series(list(found.values())[:5000], dtype=pl.String)
    yearly = set(numbers.filter(totals.are_of_years(numbers)))
    found = {name: number for name, number in found.items() if number not in yearly}
    if survey.across:
        return found
    if len(found) < 3 or (has_steps and not are_dates):
        return {}
    labels = set(kinds.text) - set(kinds.numeric)
    if kinds.dated:  # which may only describe the rows, if each has a name
        are_named = any(survey.rows[name].is_unique().all() for name in labels.difference(kinds.dated))
        return found if are_named and _are_years(found) else {}
    spell_dates = _are_years(found) or all(len(number) > 5 for number in found.values())
    return found if spell_dates or ((survey.ids or labels) and len(found) >= 8) else {}


def _are_years(found: dict[str, str]) -> bool:
    return bool(found) and all(1500 < int(number) < 2200 for number in found.values())


def _ids(survey: Survey, values: list[str], times: list[str]) -> list[str]:
    if survey.ids:
        return survey.ids
    rows, used = survey.rows, {*values, *times}
    labels = [name for name in survey.kinds.text if name not in used]
    whole = [name for name in survey.kinds.whole if name not in used and not columns.is_index(rows[name])]
    return identifiers.find(rows.filter(pl.any_horizontal(pl.col(values).is_not_null())), times, labels, whole)


def _months(names: pl.Series) -> pl.Series:
    return pl.Series([spellings.month_of(name or "") for name in names], dtype=pl.Int64)
