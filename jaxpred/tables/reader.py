"""The one reader: from cells in any layout to the long table."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from jaxpred.tables import dates, layout, numerals, spellings
from jaxpred.tables.choices import NO_TIME, Choices
from jaxpred.tables.dates import Style
from jaxpred.tables.grid import ROW, Grid, quoted
from jaxpred.tables.layout import Layout
from jaxpred.tables.sources import open_source

ID_SEPARATOR = " / "
_FOOTER_ROWS = 30
_TOTAL = r"(?i)\b(total|totals|sum|summe|gesamt|average|mean)\b"

Loader = Callable[[], pl.DataFrame]


@dataclasses.dataclass(frozen=True)
class Plan:
    """How to read a table. It is made from the first piece, and holds for all."""

    label: str
    layout: Layout
    choices: Choices
    style: Style
    decimal: str | None

    @classmethod
    def make(cls, grid: Grid, label: str, choices: Choices) -> "Plan":
        grid = _without_blank_rows(grid)
        if grid.cells.is_empty():
            raise ValueError(f"{label} has no rows of data.")
        found = layout.find(grid, label, choices)
        times = (
            pl.Series(list(found.across.values()))
            if found.across
            else found.timing.cells(grid)
            if found.timing
            else None
        )
        try:
            style = (
                dates.choose_style(times, choices.date_order)
                if times is not None and times.dtype == pl.String
                else Style()
            )
        except dates.AmbiguousError as error:
            if found.timing is None or times is None:
                raise ValueError(f"{label}: the column name {quoted(error.text)} {error}") from None
            index = times.str.to_lowercase().str.contains(error.text, literal=True).arg_true()[0]
            raise grid.fault(index, found.timing.columns[0], str(error)) from None
        return cls(label, found, choices, style, numerals.decimal_mark(grid, found.values + found.exog, choices))

    def settled(self) -> Choices:
        """What was found, as choices for a later file of the same kind, which may be too short to judge."""
        found, known = (
            self.layout,
            dataclasses.replace(self.choices, decimal=self.decimal, sheet=None, delimiter=None, encoding=None),
        )
        known = dataclasses.replace(
            known, id=tuple(found.ids), date_order=self.style.order if self.style.decides else None
        )
        if found.across:
            return known
        return dataclasses.replace(
            known, time=tuple(found.timing.columns if found.timing else [NO_TIME]), value=tuple(found.values)
        )

    def to_long(self, grid: Grid) -> pl.DataFrame:
        """unique_id, ds, y, the regressors as x1, x2 and so on, and ROW."""
        found = self.layout
        grid, stamps = self._stamps(_without_blank_rows(grid))
        decimal = self.decimal or numerals.decimal_mark(grid, found.values + found.exog, self.choices)
        exog = [
            numerals.to_numbers(grid, name, decimal, self.choices).alias(f"x{index}")
            for index, name in enumerate(found.exog, 1)
        ]
        ids, rows = self._ids(grid), grid.cells[ROW]
        if len(found.values) <= 1 and not found.across:
            name = found.values[0] if found.values else ""
            values = (
                numerals.to_numbers(grid, name, decimal, self.choices)
                if name
                else pl.repeat(None, len(rows), dtype=pl.Float64, eager=True)
            )
            ids = pl.repeat(_series_name(name), len(rows), eager=True) if ids is None else ids
            return pl.DataFrame(
                [ids.alias("unique_id"), self._or_order(stamps, ids).alias("ds"), values.alias("y"), *exog, rows]
            )

        values = numerals.to_numbers_stacked(grid, found.values, decimal, self.choices)
        place = pl.int_range(len(values), eager=True)
        row, column = place % max(len(rows), 1), place // max(len(rows), 1)
        if found.across:
            by_row = (
                rows.cast(pl.String)
                if ids is None and not found.down and len(rows) > 1
                else pl.repeat("series", len(rows), eager=True)
            )
            ids, stamps = (by_row if ids is None else ids).gather(row), self._across(grid, row, column)
        else:
            names = pl.Series(found.values).gather(column)
            ids = names if ids is None else ids.cast(pl.String).gather(row) + ID_SEPARATOR + names
            stamps = self._or_order(None if stamps is None else stamps.gather(row), ids)
        return pl.DataFrame(
            [
                ids.alias("unique_id"),
                stamps.alias("ds"),
                values.alias("y"),
                *(x.gather(row) for x in exog),
                rows.gather(row),
            ]
        )

    def _stamps(self, grid: Grid) -> tuple[Grid, pl.Series | None]:
        """Also drops a footer, and any repeats of the header."""
        found = self.layout
        if found.timing is None:
            has_values = self._has_values(dataclasses.replace(grid, cells=grid.cells.tail(_FOOTER_ROWS)))
            return self._without_prose(grid, has_values), None
        cells, column = found.timing.cells(grid), found.timing.columns[0]
        stamps = _as_stamps(cells, self.style, column)
        if not stamps.null_count():
            return grid, stamps
        unread = stamps.is_null().arg_true().cast(pl.Int64)
        rest, last_read = grid.keeping(stamps.is_null()), stamps.is_not_null().arg_true().max()
        text = rest.cells.select(
            pl.concat_str(pl.exclude(ROW).cast(pl.String), separator=" ", ignore_nulls=True)
        ).to_series()
        is_footer = (unread > (len(stamps) if last_read is None or not grid.is_last else last_read)) & (
            unread >= len(stamps) - _FOOTER_ROWS
        )
        is_footer &= ~self._has_values(rest) | text.str.contains(_TOTAL)
        faults = unread.filter(
            ~(
                is_footer
                | (rest.cells[column].cast(pl.String) == column).fill_null(False)
                | (text.str.strip_chars() == "")
            )
        )
        if len(faults):
            raise grid.fault(
                faults[0],
                column,
                "is not a time stamp like the others. Correct it, or name the time column with --time.",
            )
        return grid.keeping(stamps.is_not_null()), stamps.drop_nulls()

    def _has_values(self, grid: Grid) -> pl.Series:
        columns = self.layout.values + self.layout.exog
        cells = grid.cells.select(pl.col(columns).cast(pl.String)).unpivot(variable_name=ROW, value_name="\0cell")[
            "\0cell"
        ]
        return pl.Series(numerals.looks_numeric(cells).to_numpy().reshape(len(columns), len(grid.cells)).any(0))

    def _without_prose(self, grid: Grid, has_values: pl.Series) -> Grid:
        """Without times to go by, a footer is the last rows that have several words in their first cell and no more."""
        first, *others = grid.names
        tail = grid.cells.tail(len(has_values))
        prose = (
            tail[first]
            .cast(pl.String)
            .str.contains(r"[^\W\d]{2}.*[\s:]" if not others or not self.layout.down else r"[^\W\d]")
            .fill_null(False)
            & ~has_values
        )
        if self.layout.across and not self.layout.down:  # a series with no values looks much the same
            prose &= (
                tail[first]
                .cast(pl.String)
                .str.contains(r"(?i)^\W*(source|note|data|last updated|generated|exported|copyright|©)")
                .fill_null(False)
            )
        if self.layout.down:
            prose |= tail[self.layout.down].cast(pl.String).str.contains(_TOTAL).fill_null(False)
        dropped = int(prose.reverse().cast(pl.Int8).cum_min().sum()) if grid.is_last else 0
        return dataclasses.replace(grid, cells=grid.cells.head(len(grid.cells) - dropped))

    def _ids(self, grid: Grid) -> pl.Series | None:
        names = self.layout.ids
        if not names:
            return None
        if len(names) == 1:
            ids = grid.cells[names[0]]
            ids = ids.str.strip_chars() if ids.dtype == pl.String and grid.is_text else ids
        else:
            parts = pl.col(names).cast(pl.String).str.strip_chars().replace("", None)
            ids = grid.cells.select(
                pl.concat_str(parts, separator=ID_SEPARATOR, ignore_nulls=True).replace("", None)
            ).to_series()
        if ids.null_count():
            raise grid.fault(
                ids.is_null().arg_true()[0],
                names[0],
                "leaves the row without a series. Fill it in, or name the id columns with --id.",
            )
        return ids

    def _or_order(self, stamps: pl.Series | None, ids: pl.Series) -> pl.Series:
        if stamps is not None:
            return stamps
        return ids.to_frame("id").select(pl.int_range(1, pl.len() + 1, dtype=pl.Int64).over("id")).to_series()

    def _across(self, grid: Grid, row: pl.Series, column: pl.Series) -> pl.Series:
        found = self.layout
        across = pl.Series([found.across[name] for name in found.values])
        if found.down is None:
            stamps = dates.to_stamps(across, self.style)
            if stamps.null_count():
                raise ValueError(
                    f"{self.label}: the column name {quoted(across[stamps.is_null().arg_true()[0]])} is not a time stamp like the others."
                )
            return stamps.gather(column)
        down = grid.cells[found.down].cast(pl.String).str.strip_chars().str.replace(r"\.0$", "")
        if len(across[0]) == 4:
            text = (
                across.gather(column)
                + "-"
                + pl.Series([spellings.month_of(name or "") for name in down]).cast(pl.String).gather(row)
            )
        else:
            text = down.gather(row) + "-" + across.gather(column)
        stamps = (text + "-1").str.to_date("%Y-%m-%d", strict=False)
        if stamps.null_count():
            raise grid.fault(
                row[stamps.is_null().arg_true()[0]], found.down, "does not make a date with the column names."
            )
        return stamps


class Table(NamedTuple):
    plan: Plan
    loaders: list[Loader]  # each gives a piece of the long table
    understood: str
    in_place: bool

    def whole(self) -> pl.DataFrame:
        return joined([load() for load in self.loaders])


def open_table(path: Any, choices: Choices, scratch: Path, least_pieces: int = 1) -> Table:
    source = open_source(path, choices, scratch, least_pieces)
    first = source.pieces[0]()
    plan = Plan.make(first, source.label, choices)
    if len(source.pieces) > 1 and not _can_be_split(plan.layout):
        first = _stacked([first, *(piece() for piece in source.pieces[1:])])
        source = source._replace(pieces=source.pieces[:1], in_place=False)
    loaders: list[Loader] = [functools.partial(_load, plan, piece) for piece in source.pieces]
    if least_pieces == 1 or len(loaders) == 1:
        loaders[0] = functools.partial(pl.DataFrame.clone, plan.to_long(first).drop(ROW))
    remarks = source.remarks + ["decimal commas"] * (plan.decimal == ",")
    remarks += {"dmy": ["day first"], "mdy": ["month first"]}.get(plan.style.order, []) if plan.style.decides else []
    understood = f"{source.label}: " + "; ".join([plan.layout.describe(first.names), *remarks]) + "."
    return Table(plan, loaders, understood, source.in_place)


def joined(parts: list[pl.DataFrame]) -> pl.DataFrame:
    parts = [part for part in parts if len(part)] or parts[:1]
    if len({part["ds"].dtype.is_integer() for part in parts}) > 1:
        raise ValueError("The time column has dates in some rows and plain numbers in others.")
    return pl.concat(parts, how="vertical_relaxed")


def _load(plan: Plan, piece: Callable[[], Grid]) -> pl.DataFrame:
    return plan.to_long(piece()).drop(ROW)


def _can_be_split(found: Layout) -> bool:
    """Not if a row's number is its time or its id."""
    return bool(found.timing or (found.across and found.ids))


def _stacked(grids: list[Grid]) -> Grid:
    cells = pl.concat([grid.cells for grid in grids])
    owners = pl.concat([pl.repeat(index, len(grid.cells), eager=True) for index, grid in enumerate(grids)])
    rows = cells[ROW]
    renumbered = cells.with_columns(pl.int_range(len(cells), dtype=pl.Int64).alias(ROW))
    return dataclasses.replace(grids[-1], cells=renumbered, where=lambda row: grids[owners[row]].where(rows[row]))


def _without_blank_rows(grid: Grid) -> Grid:
    """In a lone column a blank line between values is a missing value; elsewhere it is nothing."""
    if not grid.names or not grid.cells[grid.names[0]].null_count():
        return grid
    filled = grid.cells.select(pl.any_horizontal(pl.exclude(ROW).is_not_null())).to_series()
    return grid.keeping(filled if len(grid.names) > 1 else filled.cast(pl.Int8).cum_max(reverse=True) > 0)


def _as_stamps(cells: pl.Series, style: Style, column: str) -> pl.Series:
    if cells.dtype == pl.String:
        return dates.to_stamps(cells, style)
    if cells.dtype.is_numeric():
        return dates.from_numbers(cells)
    if cells.dtype not in (pl.Date, pl.Datetime):
        raise ValueError(
            f"The time column {quoted(column)} holds {cells.dtype}. It needs dates, date-times or whole numbers."
        )
    return cells


def _series_name(column: str) -> str:
    return "series" if column.startswith("column ") else column
