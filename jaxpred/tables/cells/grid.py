"""Cells under their column names, before anyone has decided what they mean."""

import dataclasses
import functools
import re
from collections.abc import Callable, Mapping

import polars as pl

ROW = "\0row"  # a column of each cell's original row number, which no file's column can be named

Types = Mapping[str, type[pl.DataType]]
Piece = Callable[[Types | None], "Grid"]  # reads some rows; it may use the types that columns are expected to have


@dataclasses.dataclass(frozen=True)
class Grid:
    cells: pl.DataFrame  # text or typed columns, and ROW
    where: Callable[[int], str]  # from a row number to words such as "sales.csv, line 567"
    usual_decimal: str | None = "."  # what the kind of file suggests
    is_last: bool = True  # only the last piece of a file can have a footer
    is_text: bool = False  # from a text file, where spaces around an id mean nothing
    unix_day: int = 25_569  # what a spreadsheet calls 1970-01-01
    durations: tuple[str, ...] = ()  # columns of seconds, which are used only if they are named
    unusable: Mapping[str, str] = dataclasses.field(default_factory=dict)  # columns that are left out, and their types
    preamble: str = ""  # the lines above the table

    @functools.cached_property
    def names(self) -> list[str]:
        return [name for name in self.cells.columns if name != ROW]

    def keeping(self, rows: pl.Series | pl.Expr) -> "Grid":
        return dataclasses.replace(self, cells=self.cells.filter(rows))

    def fault(self, index: int, column: str, complaint: str) -> ValueError:
        """An error that names the line and the cell."""
        cell = self.cells[column][index]
        shown = "an empty cell" if cell is None else quoted(cell)
        return ValueError(f"{self.where(self.cells[ROW][index])}: {shown} in column {quoted(column)} {complaint}")


def numbered(frame: pl.DataFrame) -> pl.DataFrame:
    """A name that polars would take for a pattern gets a space in front."""
    frame = frame.rename({name: f" {name}" for name in frame.columns if re.fullmatch(r"\*|\^.*\$", name)})
    return frame.drop(ROW, strict=False).with_row_index(ROW)


def quoted(text: object) -> str:
    shown = str(text)
    return f'"{shown if len(shown) <= 60 else shown[:59] + "…"}"'


def listed(names: list[str] | tuple[str, ...], most: int = 4) -> str:
    return ", ".join(map(quoted, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


class StampError(ValueError):
    """A fault in a time stamp that shows only in the whole table. Its reader can say where the stamp stands."""

    def __init__(self, message: str, stamp: object = None) -> None:
        super().__init__(message)
        self.stamp = stamp
