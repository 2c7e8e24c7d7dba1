"""A spreadsheet's pivot table as a plain one: every row gets all its labels, and the totals go."""

import dataclasses
import re

import numpy as np
import polars as pl

from jaxpred.basics.arrays import Ints
from jaxpred.tables.cells import dates, numerals, spellings, totals
from jaxpred.tables.cells.grid import ROW, Grid
from jaxpred.tables.cells.totals import MOST_LEVELS
from jaxpred.tables.layout import columns
from jaxpred.tables.layout.base import ID_SEPARATOR

_MOST_ROWS = 200_000
_SECTION = "\0section"


def flattened(grid: Grid) -> Grid:
    """Any other table comes back as it is."""
    if not grid.is_last or len(grid.names) < 2 or not 1 < len(grid.cells) <= _MOST_ROWS:
        return grid
    names = grid.names[: -1 if totals.is_grand(grid.names[-1]) and len(grid.names) > 2 else None]
    first = grid.cells[names[0]]
    if names == grid.names and not first.has_nulls() and (first.dtype != pl.String or not _may_be_outline(first)):
        return _with_sections_named(grid)
    cells = _without_totals(grid.cells.drop(grid.names[len(names) :]), names, totals.GRAND)
    bare = _without_totals(cells, names, totals.BARE)  # among full labels, such a row is a series
    filled = _with_labels_filled_in(bare, names)
    return dataclasses.replace(grid, cells=_with_levels_apart(cells if filled is bare else filled, names))


def _may_be_outline(labels: pl.Series) -> bool:
    words = [label.strip() for label in labels.head(3)]
    has_months = bool(re.fullmatch(r"\d{4}", words[0])) and bool(spellings.month_of(words[1]))
    return (
        has_months or labels.tail(5).str.strip_chars().str.contains(totals.GRAND).any() or _is_row_labels(labels.name)
    )


def _is_row_labels(name: str) -> bool:
    return bool(
        re.fullmatch(r"(?i)row labels|zeilenbeschriftungen|étiquettes de lignes|etiquetas de fila|行标签", name)
    )


def _without_totals(cells: pl.DataFrame, names: list[str], pattern: str) -> pl.DataFrame:
    for name in names[:MOST_LEVELS]:
        if cells[name].dtype == pl.String:
            cells = cells.filter(~totals.are_of_groups(cells[name], pattern))
    return cells


def _with_sections_named(grid: Grid) -> Grid:
    """A report heads its sections by rows with nothing but a label. A label that comes twice gets its section's."""
    first, *others = grid.names
    if grid.cells[first].dtype != pl.String or not grid.cells[others[0]].has_nulls():
        return grid
    label, is_heading = pl.col(first).str.strip_chars(), pl.all_horizontal(pl.col(others).is_null())
    section = pl.when(is_heading).then(label).forward_fill()
    rows = grid.cells.with_columns(label, section.alias(_SECTION)).filter(~is_heading)
    repeats = rows[first].is_duplicated()
    if not repeats.any() or rows.n_unique([first, _SECTION]) < len(rows):
        return grid
    named = pl.concat_str(_SECTION, first, separator=ID_SEPARATOR, ignore_nulls=True)
    cells = rows.with_columns(pl.when(repeats).then(named).otherwise(first).alias(first)).drop(_SECTION)
    return grid if dates.looks_like_date(rows[first].head(100)).any() else dataclasses.replace(grid, cells=cells)


def _with_labels_filled_in(cells: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Leading labels are written only where they change, if the rows cannot be told apart without that."""
    filled, outer = cells, 0
    while outer < min(len(names) - 2, MOST_LEVELS) and len(filled) and filled[names[outer]].has_nulls():
        labels, inner = filled[names[outer]], filled[names[outer + 1]]
        ends_early = labels.count() > 1 and not labels.head(labels.count()).has_nulls()  # as beside a longer table
        if labels[0] is None or ends_early or not inner.count() or not (columns.as_numbers(labels) % 1 == 0).all():
            break
        is_heading = labels.is_not_null() & inner.is_null()  # in outline form, a group's total has a row of its own
        filled = filled.with_columns(labels.forward_fill())
        filled, outer = filled.filter(~is_heading) if is_heading.sum() == labels.count() else filled, outer + 1
    if not outer or filled.is_empty():
        return cells
    sample = filled.head(200)
    keys = names[: outer + 1] + [name for name in names[outer + 1 : MOST_LEVELS] if _are_labels(sample[name])]
    was_unclear = cells.drop_nulls(names[outer]).n_unique(keys) < len(filled) or len(filled) < len(cells)
    return filled if was_unclear and filled.n_unique(keys) == len(filled) else cells


def _with_levels_apart(cells: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """In compact form all the levels share a column, and a group's total stands above its rows. Each gets its own."""
    labels = cells[names[0]].cast(pl.String).str.strip_chars()
    if labels.has_nulls() or len(labels) < 2:
        return cells
    depths = _depths_of_periods(labels)
    if depths is None and (_is_row_labels(names[0]) or not labels.is_unique().all()):
        values = [cells[name] for name in names[1:][-12:] if not _are_labels(cells[name].head(200))]
        numbers = [numerals.roughly(one).fill_null(0) for one in values]
        depths = totals.depths_by_sums(np.column_stack(numbers)) if numbers else None
    if depths is None:
        return cells
    levels = [
        labels.set(pl.Series(depths != depth), None).forward_fill().alias(f"{names[0]} {number}")
        for number, depth in enumerate(np.unique(depths)[::-1].tolist(), 1)
    ]
    return pl.DataFrame(levels).hstack(cells.select(*names[1:], ROW)).filter(depths == depths.min())


def _depths_of_periods(labels: pl.Series) -> Ints | None:
    """Years stand over quarters, and those over months."""
    depths = {
        label: 2 if re.fullmatch(r"\d{4}", label) else int(label[:1] in "QqTK") if spellings.month_of(label) else -1
        for label in labels.unique().head(300)
    }
    if min(depths.values()) < 0 or len(set(depths.values())) < 2 or labels.n_unique() > len(depths):
        return None
    return labels.replace_strict(depths).to_numpy()


def _are_labels(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return cells.dtype.is_temporal()
    return cells.count() > 0 and not columns.mostly(numerals.looks_numeric(cells.drop_nulls()))
