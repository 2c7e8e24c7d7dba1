"""The layouts whose times run down the rows."""

import dataclasses
from collections.abc import Iterator
from typing import Self

import polars as pl

from jaxpred.tables.cells.choices import ACROSS, NO_TIME
from jaxpred.tables.cells.dates import Style
from jaxpred.tables.cells.grid import listed, quoted
from jaxpred.tables.layout import columns, hours, identifiers, timing
from jaxpred.tables.layout.base import ID_SEPARATOR, Layout, Stack
from jaxpred.tables.layout.survey import Survey


@dataclasses.dataclass(frozen=True)
class RowPerTime(Layout):
    """A long table, or one with a column for each series."""

    @classmethod
    def propose(cls, survey: Survey) -> Iterator[Self]:
        for when in [] if survey.across else timing.candidates(survey):
            yield cls(*identifiers.ids_and_values(survey, when.columns), survey.exog, when)

    def keys_of(self, stack: Stack, style: Style) -> tuple[pl.Series, pl.Series]:
        assert stack.stamps is not None
        return _series_of(stack, self.values), stack.spread(stack.stamps)

    @property
    def wording(self) -> str:
        return f"time in {listed(self.times)}" + f", values in {listed(self.values)}" * bool(self.values)

    @property
    def time_option(self) -> tuple[str, ...]:
        return tuple(self.times)


@dataclasses.dataclass(frozen=True)
class RowsInOrder(Layout):
    """The rows are steps 1, 2 and so on. It fits any table, so it is proposed only if no other layout is."""

    @classmethod
    def propose(cls, survey: Survey) -> Iterator[Self]:
        for name in [] if survey.in_order else survey.kinds.text:
            cells = survey.sample[name].drop_nulls()
            has_varied_digits = columns.mostly(cells.str.contains(r"\d")) and 2 * cells.n_unique() > len(cells)
            if has_varied_digits or columns.TIME_NAME.match(name):
                complaint = (
                    "is not a date that can be read. Write the times in a form such as 2024-03-31 14:00. "
                    f"If the column holds none, and the rows are one step apart, pass --time {NO_TIME}."
                )
                raise survey.grid.fault(survey.grid.cells[name].is_not_null().arg_true()[0], name, complaint)
        yield cls(*identifiers.ids_and_values(survey, []), survey.exog)

    def keys_of(self, stack: Stack, style: Style) -> tuple[pl.Series, pl.Series]:
        ids = _series_of(stack, self.values)
        return ids, ids.to_frame("id").select(pl.int_range(1, pl.len() + 1, dtype=pl.Int64).over("id")).to_series()

    @property
    def wording(self) -> str:
        return "rows in time order" + f", values in {listed(self.values)}" * bool(self.values)

    @property
    def time_option(self) -> tuple[str, ...]:
        return (NO_TIME,)


@dataclasses.dataclass(frozen=True)
class RowPerDay(Layout):
    """A meter's table: the dates run down, and the times of day across."""

    clocks: tuple[int, ...] = ()  # of the value columns, in microseconds after midnight
    across = True

    @classmethod
    def propose(cls, survey: Survey) -> Iterator[Self]:
        kinds = survey.kinds
        worded = {*kinds.text, *kinds.dated, *survey.taken}.difference(kinds.numeric)
        names = [] if survey.knows_values else [name for name in survey.grid.names if name not in worded]
        for when in timing.candidates(survey) if len(names) >= hours.FEWEST_COLUMNS else []:
            clocks = hours.across([name for name in names if name not in when.columns])
            if clocks and when.is_daily(survey.sample, kinds):
                found = identifiers.ids_and_values(survey._replace(values=list(clocks)), when.columns, across=True)
                yield cls(*found, survey.exog, when, clocks=tuple(clocks.values()))

    def keys_of(self, stack: Stack, style: Style) -> tuple[pl.Series, pl.Series]:
        """A spare column, for the day on which the clocks go back, has no stamp on the other days."""
        assert stack.stamps is not None
        stamps = hours.of_columns(stack.stamps, self.clocks, stack.values)
        for index in stack.row.filter(stamps.is_null() & stack.values.is_not_null()).head(1):
            raise stack.grid.fault(index, self.values[-1], "is beyond the end of its day, on which no clocks go back.")
        return stack.named("series"), stamps

    @property
    def wording(self) -> str:
        first, last = quoted(self.values[0]), quoted(self.values[-1])
        return f"time in {listed(self.times)}, times of day across from {first} to {last}"

    @property
    def time_option(self) -> tuple[str, ...]:
        return (*self.times, ACROSS)


def _series_of(stack: Stack, values: list[str]) -> pl.Series:
    """Of several columns, each adds its name to its row's."""
    if len(values) < 2:
        return stack.named(values[0] if values and not values[0].startswith("column ") else "series")
    names = pl.Series(values).gather(stack.column)
    return names if stack.ids is None else stack.spread(stack.ids.cast(pl.String)) + ID_SEPARATOR + names
