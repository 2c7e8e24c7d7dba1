"""The one reader, which every command and `jp.read` use: from a file to the pieces of a long table."""

import contextlib
import dataclasses
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from jaxpred import collector, forks
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import ROW, Grid, Piece, StampError, numbered
from jaxpred.tables.files.sources import PIECE_CELLS, open_source
from jaxpred.tables.layout import doubts, margins, roles
from jaxpred.tables.layout.plan import Plan

Loader = Callable[[], pl.DataFrame]


class Table(NamedTuple):
    plan: Plan
    pieces: Sequence[Piece]
    loaders: list[Loader]  # each gives a piece of the long table
    understood: str
    in_place: bool

    def whole(self) -> pl.DataFrame:
        return joined([load() for load in self.loaders])

    @contextlib.contextmanager
    def locating(self) -> Iterator[None]:
        """An error about a time stamp gets its line."""
        try:
            yield
        except StampError as error:
            for grid, stamps in (self.plan.stamped(piece(None)) for piece in self.pieces):
                for index in (stamps == error.stamp).arg_true().head(1) if stamps is not None else ():
                    raise ValueError(f"{grid.where(grid.cells[ROW][index])}: {error}") from None
            raise


@collector.paused()
def open_table(path: Any, choices: Choices, scratch: Path, least_pieces: int = 1) -> Table:
    forks.refuse_if_forked()
    source = open_source(path, choices, scratch, least_pieces)
    pieces, first = source.pieces, source.pieces[0](None)
    plan = Plan.make(sample_of(itertools.chain([first], (piece(None) for piece in pieces[1:]))), source.label, choices)
    plan = dataclasses.replace(plan, choices=dataclasses.replace(plan.choices, **source.usual), doubts=source.doubts)  # type: ignore[arg-type]
    can_be_split = plan.layout.timing or (plan.layout.across and plan.layout.ids)  # not if a row's number matters
    if len(pieces) > 1 and (plan.is_pivot or not can_be_split):
        first = _stacked([first, *(piece(None) for piece in pieces[1:])])
        source = source._replace(pieces=pieces[:1], in_place=False)

    loaders: list[Loader] = [functools.partial(_load, plan, piece) for piece in source.pieces]
    remarks = [
        plan.layout.describe(plan.stamped(first)[0].names if plan.is_pivot else first.names),
        *source.remarks,
        *plan.remarks,
    ]
    long = plan.to_long(first)
    plan = dataclasses.replace(plan, doubts=plan.doubts | doubts.of(long, plan, first))
    if least_pieces == 1 or len(loaders) == 1:
        loaders[0] = functools.partial(pl.DataFrame.clone, long)
        skipped = len(margins.without_blank_rows(first).cells) - len(long) // max(len(plan.layout.values), 1)
        remarks += [f"{skipped:,} row(s) of totals, notes or other periods skipped"] * (
            skipped > 0 and not plan.layout.hours
        )
    return Table(plan, pieces, loaders, f"{source.label}: {'; '.join(remarks)}.", source.in_place)


def sample_of(grids: Iterable[Grid]) -> Grid:
    """The rows that decide a table's layout, however it is cut: its first, and some of each column that starts late."""
    taken: list[Grid] = []
    for grid in grids:
        if not taken:
            blank = [name for name in grid.names if not re.fullmatch(r"column \d+", name)]
        if sum(len(one.cells) for one in taken) >= roles.ROWS:
            late = grid.keeping(pl.any_horizontal(pl.col(blank).is_not_null()))
            grid = dataclasses.replace(late, cells=late.cells.head(1000), is_last=False)
        taken.append(grid)
        counts = grid.cells.count().row(0, named=True)
        blank = [name for name in blank if not counts.get(name)]
        rows = sum(len(one.cells) for one in taken)
        if not blank and (rows >= roles.ROWS or rows * len(grid.names) >= PIECE_CELLS):
            break
    return _stacked(taken) if len(taken) > 1 else taken[0]


def joined(parts: list[pl.DataFrame]) -> pl.DataFrame:
    parts = [part for part in parts if len(part)] or parts[:1]
    if len({part["ds"].dtype.is_integer() for part in parts}) > 1:
        raise ValueError("The time column has dates in some rows and plain numbers in others.")
    return pl.concat(parts, how="vertical_relaxed")


def _load(plan: Plan, piece: Piece) -> pl.DataFrame:
    return plan.to_long(piece(plan.types))


def _stacked(grids: list[Grid]) -> Grid:
    cells = pl.concat([grid.cells for grid in grids], how="diagonal_relaxed")
    owners = pl.concat([pl.repeat(index, len(grid.cells), eager=True) for index, grid in enumerate(grids)])
    rows = cells[ROW]
    return dataclasses.replace(grids[-1], cells=numbered(cells), where=lambda row: grids[owners[row]].where(rows[row]))
