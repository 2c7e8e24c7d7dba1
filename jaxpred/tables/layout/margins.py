"""Rows among the data that are not data: blanks, units, repeated headers, totals and notes."""

import dataclasses

import polars as pl

from jaxpred.tables.cells import dates, numerals, periods, totals
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import ROW, Grid
from jaxpred.tables.layout.base import Layout
from jaxpred.tables.layout.timing import known_numbering

_FOOTER_ROWS = 30


def without_blank_rows(grid: Grid) -> Grid:
    """In a lone column a blank line between values is a missing value; elsewhere it is nothing."""
    if not grid.names or not grid.cells[grid.names[0]].null_count():
        return grid
    filled = grid.cells.select(pl.any_horizontal(pl.exclude(ROW).is_not_null())).to_series()
    return grid.keeping(filled if len(grid.names) > 1 else filled.cast(pl.Int8).cum_max(reverse=True) > 0)


def without_unstamped(grid: Grid, stamps: pl.Series, found: Layout, column: str) -> Grid:
    """A row whose time could not be read is refused, unless it is plainly not data: a header, a note or a total."""
    unread, rest = stamps.is_null().arg_true().cast(pl.Int64), grid.keeping(stamps.is_null())
    words = pl.concat_str(pl.exclude(ROW).cast(pl.String), separator=" ", ignore_nulls=True).str.strip_chars()
    text, has_values = rest.cells.select(words).to_series(), _has_values(rest.cells, found)
    read = stamps.is_not_null().arg_true()
    in_footer = unread > (max(read[-1], len(stamps) - _FOOTER_ROWS) if len(read) and grid.is_last else len(stamps))
    cell = rest.cells[column].cast(pl.String).str.strip_chars().fill_null("")
    at_edge = in_footer | (unread == 0)
    is_comment = text.str.starts_with("#")
    harmless = (cell == column) | (text == "") | ((at_edge | (cell == "") | is_comment) & ~has_values)
    is_total = totals.are_named(cell) | (at_edge & totals.are_named(text))
    if len(read) and found.values and len(unread) <= _FOOTER_ROWS:  # without a word, a total shows by its size
        is_larger, is_sum = totals.outweigh(grid.cells[found.values[0]], unread, read)
        is_total |= at_edge & ((is_larger & (cell == "")) | (is_sum & ~cell.str.contains(r"\d")))
    for index in unread.filter(~(harmless | is_total)):
        advice = "Correct it" + ", or name another time column with --time" * (2 * len(unread) > len(stamps))
        raise grid.fault(index, column, f"is not a time stamp like the others. {advice}.")
    return grid.keeping(stamps.is_not_null())


def of_one_frequency(grid: Grid, found: Layout, choices: Choices) -> Grid:
    """Statistics offices put years, quarters and months in one column. `freq` says which are wanted."""
    is_monthly = found.timing and set(found.timing.parts) <= {"stamp", "year", "month"}
    if not found.timing or not is_monthly or known_numbering(choices) not in (None, periods.MONTHS, periods.TOTALS):
        return grid
    column, text = found.timing.columns[-1], found.timing.text(grid)
    if text is None or len(cells := text.drop_nulls().unique()) > 5000:
        return grid
    spans = dates.months_spanned(cells)
    is_kind = spans.is_duplicated() | (cells.str.contains(r"13\s*$") & (len(cells) > 13))  # and no slip of the pen
    kinds = sorted(set(spans.filter(is_kind).drop_nulls()))
    if len(kinds) < 2:
        return grid
    letters = {span: letter for span, letter in {1: "M", 3: "Q", 12: "Y"}.items() if span in kinds}
    wanted = {"M": 1, "Q": 3, "Y": 12, "A": 12}.get((choices.freq or "").lstrip("1B")[:1].upper())
    if wanted not in letters:
        longest = cells.filter(spans == kinds[-1]).sort()
        options = " or ".join(f"--freq {letter}" for letter in letters.values())
        others = " If a year has 13 periods, pass --time none." * (periods.split(longest)["number"][0] == 13)
        complaint = f"is a longer period than others there. Choose one kind: {options}.{others}"
        raise grid.fault((text == longest[0]).arg_true()[0], column, complaint)
    return grid.keeping(~text.is_in(cells.filter(spans != wanted).implode()).fill_null(False))


def without_footer(grid: Grid, found: Layout) -> Grid:
    """For rows without times: a footer is the last rows that have words in their first cell and no values."""
    if not grid.is_last:
        return grid
    tail = grid.cells.tail(_FOOTER_ROWS)
    is_prose = tail[grid.names[0]].cast(pl.String).str.contains(found.footnote).fill_null(False)
    is_prose &= ~_has_values(tail, found)
    for name in found.times:
        is_prose |= totals.are_named(tail[name])
    dropped = int(is_prose.reverse().cast(pl.Int8).cum_min().sum())
    return dataclasses.replace(grid, cells=grid.cells.head(len(grid.cells) - dropped))


def _has_values(cells: pl.DataFrame, found: Layout) -> pl.Series:
    names = found.values + found.exog or cells.columns[1:2]
    stacked = pl.concat([cells[name].cast(pl.String).rename("") for name in names])
    return pl.Series(numerals.looks_numeric(stacked).to_numpy().reshape(len(names), len(cells)).sum(0) > 0)
