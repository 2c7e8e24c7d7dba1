"""A spreadsheet's pivot table as a plain one: every row gets all its labels, and the totals go."""

import dataclasses
import re

import numpy as np
import polars as pl

from jaxpred.arrays import Floats, Ints
from jaxpred.tables.cells import numerals, spellings
from jaxpred.tables.cells.grid import ROW, Grid
from jaxpred.tables.layout import columns

_MOST_ROWS, _MOST_LEVELS = 200_000, 6
_GRAND_TOTAL = (
    r"(?i)^(?:grand total|gesamtergebnis|total g[eé]n[eé]ral|totale complessivo|eindtotaal|total geral|总计)$"
)
_TOTAL = r"(?i)^(?:(?:sub)?total|totale|totaal)\s+(.+)$|^(.+?)\s+(?:(?:sub)?total|ergebnis|totale|totaal|汇总)$"


def flattened(grid: Grid) -> Grid:
    """Any other table comes back as it is."""
    if not grid.is_last or len(grid.names) < 2 or not 1 < len(grid.cells) <= _MOST_ROWS:
        return grid
    names = grid.names[: -1 if re.match(_GRAND_TOTAL, grid.names[-1]) and len(grid.names) > 2 else None]
    first = grid.cells[names[0]]
    if names == grid.names and not first.has_nulls() and (first.dtype != pl.String or not _may_be_outline(first)):
        return grid
    cells = _without_totals(grid.cells.drop(grid.names[len(names) :]), names, _GRAND_TOTAL)
    bare = _without_totals(cells, names, r"(?i)^(?:sub)?totals?$")  # among full labels, such a row is a series
    filled = _with_labels_filled_in(bare, names)
    return dataclasses.replace(grid, cells=_with_levels_apart(cells if filled is bare else filled, names))


def _may_be_outline(labels: pl.Series) -> bool:
    words = [label.strip() for label in labels.head(3)]
    has_months = bool(re.fullmatch(r"\d{4}", words[0])) and bool(spellings.month_of(words[1]))
    return (
        has_months or labels.tail(5).str.strip_chars().str.contains(_GRAND_TOTAL).any() or _is_row_labels(labels.name)
    )


def _is_row_labels(name: str) -> bool:
    return bool(
        re.fullmatch(r"(?i)row labels|zeilenbeschriftungen|étiquettes de lignes|etiquetas de fila|行标签", name)
    )


def _without_totals(cells: pl.DataFrame, names: list[str], pattern: str) -> pl.DataFrame:
    """A total's label fits the pattern, or is made from another label of its column."""
    for name in names[:_MOST_LEVELS]:
        if cells[name].dtype == pl.String:
            labels = cells[name].str.strip_chars()
            whose = labels.str.extract_groups(_TOTAL).struct.unnest().select(pl.coalesce(pl.all())).to_series()
            is_total = whose.is_in(labels.unique().implode()) | labels.str.contains(pattern)
            cells = cells.filter(~is_total.fill_null(False))
    return cells


def _with_labels_filled_in(cells: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Leading labels are written only where they change, if the rows cannot be told apart without that."""
    filled, outer = cells, 0
    while outer < min(len(names) - 2, _MOST_LEVELS) and len(filled) and filled[names[outer]].has_nulls():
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
    keys = names[: outer + 1] + [name for name in names[outer + 1 : _MOST_LEVELS] if _are_labels(sample[name])]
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

        depths = (
            _depths_by_sums(np.column_stack([numerals.roughly(one).fill_null(0) for one in values])) if values else None
        )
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


def _depths_by_sums(values: Floats) -> Ints | None:
    """From the last row up, a row is a level above those below it if it is their sum. Every row must find its place."""
    depths, below, counts = (
        np.zeros(len(values), int),
        np.zeros((_MOST_LEVELS, values.shape[1])),
        np.zeros(_MOST_LEVELS),
    )
    for row in reversed(range(len(values))):
        level = int(np.argmax(counts > 0))  # the lowest whose rows still wait for their total
        if (
            counts[level]
            and level + 1 < _MOST_LEVELS
            and np.allclose(values[row], below[level], 1e-6, 0.006 * counts[level])
        ):
            depths[row], below[level], counts[level] = level + 1, 0, 0
        below[depths[row]] += values[row]
        counts[depths[row]] += 1
    return depths if depths[0] and not counts[: depths[0]].any() and depths[0] == depths.max() else None


def _are_labels(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return cells.dtype.is_temporal()
    return cells.count() > 0 and not columns.mostly(numerals.looks_numeric(cells.drop_nulls()))
