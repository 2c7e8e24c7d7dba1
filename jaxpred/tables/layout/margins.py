"""Rows among the data that are not data: blanks, units, repeated headers, totals and notes."""

import dataclasses

import polars as pl

from jaxpred.tables.cells import numerals
from jaxpred.tables.cells.grid import ROW, Grid
from jaxpred.tables.layout.roles import Layout

_FOOTER_ROWS = 30
_TOTAL = r"(?i)\b(total|totals|sum|summe|gesamt|average|mean)\b"
_NOTE = r"(?i)^\W*(source|note|data|last updated|generated|exported|copyright|©)"


def without_blank_rows(grid: Grid) -> Grid:
    """In a lone column a blank line between values is a missing value; elsewhere it is nothing."""
    if not grid.names or not grid.cells[grid.names[0]].null_count():
        return grid
    filled = grid.cells.select(pl.any_horizontal(pl.exclude(ROW).is_not_null())).to_series()
    return grid.keeping(filled if len(grid.names) > 1 else filled.cast(pl.Int8).cum_max(reverse=True) > 0)


def without_unstamped(grid: Grid, stamps: pl.Series, found: Layout, column: str) -> Grid:
    """A row whose time could not be read is refused, unless it is plainly not data."""
    unread, rest = stamps.is_null().arg_true().cast(pl.Int64), grid.keeping(stamps.is_null())
    words = pl.concat_str(pl.exclude(ROW).cast(pl.String), separator=" ", ignore_nulls=True).str.strip_chars()
    text, has_values = rest.cells.select(words).to_series(), _has_values(rest.cells, found)
    read = stamps.is_not_null().arg_true()
    in_footer = unread > (max(read[-1], len(stamps) - _FOOTER_ROWS) if len(read) and grid.is_last else len(stamps))
    is_header = (rest.cells[column].cast(pl.String) == column).fill_null(False)
    harmless = is_header | (text == "") | ((in_footer | (unread == 0)) & ~has_values)
    for index in unread.filter(~(harmless | (in_footer & text.str.contains(_TOTAL)))):
        raise grid.fault(index, column, "is not a time stamp like the others. Correct it, or pass --time.")
    return grid.keeping(stamps.is_not_null())


def without_footer(grid: Grid, found: Layout) -> Grid:
    """For rows without times: a footer is the last rows that have words in their first cell and no values."""
    if not grid.is_last:
        return grid
    tail, down = grid.cells.tail(_FOOTER_ROWS), found.across and found.across.down
    # Where each row is a series, one with no values looks much like a note.
    words = r"[^\W\d]" if down else _NOTE if found.across else r"[^\W\d]{2}.*[\s:]"
    is_prose = _contains(tail[grid.names[0]], words) & ~_has_values(tail, found)
    if down:
        is_prose |= _contains(tail[down], _TOTAL)
    dropped = int(is_prose.reverse().cast(pl.Int8).cum_min().sum())
    return dataclasses.replace(grid, cells=grid.cells.head(len(grid.cells) - dropped))


def _contains(cells: pl.Series, pattern: str) -> pl.Series:
    return cells.cast(pl.String).str.contains(pattern).fill_null(False)


def _has_values(cells: pl.DataFrame, found: Layout) -> pl.Series:
    names = found.values + found.exog
    stacked = pl.concat([cells[name].cast(pl.String).rename("") for name in names])
    return pl.Series(numerals.looks_numeric(stacked).to_numpy().reshape(len(names), len(cells)).sum(0) > 0)
