"""What all layouts share. A layout is a class, and each of its instances is one reading of a table."""

import abc
import dataclasses
from collections.abc import Iterator
from typing import ClassVar, NamedTuple, Self

import polars as pl

from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.dates import Style
from jaxpred.tables.cells.grid import Grid, listed, quoted
from jaxpred.tables.layout.survey import Survey
from jaxpred.tables.layout.timing import Timing

ID_SEPARATOR = " / "


class Stack(NamedTuple):
    """The cells of the value columns end to end, and what their rows say of them."""

    grid: Grid
    values: pl.Series
    ids: pl.Series | None  # of the rows
    stamps: pl.Series | None  # likewise

    @property
    def row(self) -> pl.Series:
        return pl.int_range(len(self.values), eager=True) % max(len(self.grid.cells), 1)

    @property
    def column(self) -> pl.Series:
        return pl.int_range(len(self.values), eager=True) // max(len(self.grid.cells), 1)

    def spread(self, of_rows: pl.Series) -> pl.Series:
        """An entry for each cell, from one for each row."""
        return of_rows if len(of_rows) == len(self.values) else of_rows.gather(self.row)

    def named(self, name: str) -> pl.Series:
        """Each cell's series: its row's, or else this one."""
        return pl.repeat(name, len(self.values), eager=True) if self.ids is None else self.spread(self.ids)


@dataclasses.dataclass(frozen=True)
class Layout(abc.ABC):
    ids: list[str]
    values: list[str]
    exog: list[str] = dataclasses.field(default_factory=list)
    timing: Timing | None = None  # if the rows have stamps
    pool: str | None = None
    hierarchy: tuple[str, ...] = ()

    across: ClassVar[bool] = False  # whether the names of the value columns are times
    footnote: ClassVar[str] = r"[^\W\d]{2}.*[\s:]"  # the first cell of a last row that has no stamp and is no data

    @classmethod
    @abc.abstractmethod
    def propose(cls, survey: Survey) -> Iterator[Self]:
        """The readings in this layout that the table allows, the likeliest first."""

    @abc.abstractmethod
    def keys_of(self, stack: Stack, style: Style) -> tuple[pl.Series, pl.Series]:
        """Each cell's series and stamp."""

    @property
    @abc.abstractmethod
    def wording(self) -> str:
        """Where the times and the values are."""

    @property
    @abc.abstractmethod
    def time_option(self) -> tuple[str, ...]:
        """What `--time` must be given to ask for this reading."""

    def style(self, grid: Grid, label: str, choices: Choices) -> Style:
        return self.timing.style(grid, choices) if self.timing else Style()

    @property
    def times(self) -> list[str]:
        return self.timing.columns if self.timing else []

    @property
    def keys(self) -> list[str]:
        return self.ids + self.times

    @property
    def names_series(self) -> bool:
        """Whether each column of values is a series."""
        return len(self.values) > 1 and not self.across

    @property
    def rows_stand_alone(self) -> bool:
        """Whether the table can be read in pieces, as it cannot if a row's number matters."""
        return self.timing is not None or (self.across and bool(self.ids))

    @property
    def used(self) -> set[str]:
        return {*self.keys, *self.values, *self.exog, *self.hierarchy, *filter(None, [self.pool])}

    def __str__(self) -> str:
        parts = [f"series named by {listed(self.ids)}"] if self.ids else []
        parts += [self.wording]
        parts += [f"regressors {listed(self.exog)}"] if self.exog else []
        parts += [f"pools by {quoted(self.pool)}"] if self.pool else []
        parts += [f"totals by {listed(self.hierarchy)}"] if self.hierarchy else []
        return ", ".join(parts)
