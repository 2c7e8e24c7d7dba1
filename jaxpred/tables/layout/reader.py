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

from jaxpred.system import collector, forks
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import ROW, Grid, Piece, StampError, numbered
from jaxpred.tables.files.sources import PIECE_CELLS, open_source
from jaxpred.tables.layout import doubts, judge, margins, survey
from jaxpred.tables.layout.plan import Plan

Loader = Callable[[], pl.DataFrame]


class Table(NamedTuple):
    plan: Plan
    pieces: Sequence[Piece]
    loaders: list[Loader]  # each gives a piece of the long table
    understood: str
    in_place: bool
    skipped: list[tuple[int, str]]  # of each piece that was read here and had rows left out: their count and the first

    @property
    def left_out(self) -> dict[str, str]:
        """A remark on the rows that were no data, once the pieces have been read."""
        count = sum(count for count, _ in set(self.skipped))
        remark = f"{count:,} row(s) of headings, totals, notes or other periods are left out, such as this one."
        return {"left out": f"{self.skipped[0][1]}: {remark}"} if count else {}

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
    sample = sample_of(itertools.chain([first], (piece(None) for piece in pieces[1:])))
    plan = judge.plan_for(sample, source.label, choices)
    usual = dataclasses.replace(plan.choices, **source.usual)  # type: ignore[arg-type]
    plan = dataclasses.replace(plan, choices=usual, doubts=source.doubts | plan.doubts)
    if len(pieces) > 1 and (plan.is_pivot or not plan.layout.rows_stand_alone):
        first = _stacked([first, *(piece(None) for piece in pieces[1:])])
        source = source._replace(pieces=pieces[:1], in_place=False)

    skipped: list[tuple[int, str]] = []
    loaders: list[Loader] = [functools.partial(_load, plan, piece, skipped) for piece in source.pieces]
    long = _read(plan, first, skipped)
    plan = dataclasses.replace(plan, doubts=plan.doubts | doubts.of(long, plan, first))
    if least_pieces == 1 or len(loaders) == 1:
        loaders[0] = functools.partial(pl.DataFrame.clone, long)
    understood = f"{source.label}: {'; '.join([plan.describe(first), *source.remarks])}."
    return Table(plan, pieces, loaders, understood, source.in_place, skipped)


def sample_of(grids: Iterable[Grid]) -> Grid:
    """The rows that decide a table's layout, however it is cut: its first, and some of each column that starts late."""
    taken: list[Grid] = []
    for grid in grids:
        if not taken:
            blank = [name for name in grid.names if not re.fullmatch(r"column \d+", name)]
        if sum(len(one.cells) for one in taken) >= survey.ROWS:
            late = grid.keeping(pl.any_horizontal(pl.col(blank).is_not_null()))
            grid = dataclasses.replace(late, cells=late.cells.head(1000), is_last=False)
        taken.append(grid)
        counts = grid.cells.count().row(0, named=True)
        blank = [name for name in blank if not counts.get(name)]
        rows = sum(len(one.cells) for one in taken)
        if not blank and (rows >= survey.ROWS or rows * len(grid.names) >= PIECE_CELLS):
            break
    return _stacked(taken) if len(taken) > 1 else taken[0]


def joined(parts: list[pl.DataFrame]) -> pl.DataFrame:
    parts = [part for part in parts if len(part)] or parts[:1]
    if len({part["ds"].dtype.is_integer() for part in parts}) > 1:
        raise ValueError("The time column has dates in some rows and plain numbers in others.")
    return pl.concat(parts, how="vertical_relaxed")


def _load(plan: Plan, piece: Piece, skipped: list[tuple[int, str]]) -> pl.DataFrame:
    return _read(plan, piece(plan.types), skipped)


def _read(plan: Plan, grid: Grid, skipped: list[tuple[int, str]]) -> pl.DataFrame:
    kept, stamps = plan.stamped(grid)
    if len(kept.cells) < len(grid.cells):
        rows = margins.without_blank_rows(grid).cells[ROW]
        lost = rows.filter(~rows.is_in(kept.cells[ROW].implode()))
        skipped += [(len(lost), grid.where(row)) for row in lost.head(1)]
    return plan.read(kept, stamps)


def _stacked(grids: list[Grid]) -> Grid:
    cells = pl.concat([grid.cells for grid in grids], how="diagonal_relaxed")
    owners = pl.concat([pl.repeat(index, len(grid.cells), eager=True) for index, grid in enumerate(grids)])
    rows = cells[ROW]
    return dataclasses.replace(grids[-1], cells=numbered(cells), where=lambda row: grids[owners[row]].where(rows[row]))
