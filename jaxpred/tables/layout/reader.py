"""The one reader, which every command and `jp.read` use: from a file to the pieces of a long table."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import ROW, Grid, Piece, numbered
from jaxpred.tables.files.sources import open_source
from jaxpred.tables.layout.plan import Plan

Loader = Callable[[], pl.DataFrame]


class Table(NamedTuple):
    plan: Plan
    loaders: list[Loader]  # each gives a piece of the long table
    understood: str
    in_place: bool

    def whole(self) -> pl.DataFrame:
        return joined([load() for load in self.loaders])


def open_table(path: Any, choices: Choices, scratch: Path, least_pieces: int = 1) -> Table:
    source = open_source(path, choices, scratch, least_pieces)
    first = source.pieces[0](None)
    plan = Plan.make(first, source.label, choices)
    can_be_split = plan.layout.timing or (plan.layout.across and plan.layout.ids)  # not if a row's number matters
    if len(source.pieces) > 1 and not can_be_split:
        first = _stacked([first, *(piece(None) for piece in source.pieces[1:])])
        source = source._replace(pieces=source.pieces[:1], in_place=False)
    loaders: list[Loader] = [functools.partial(_load, plan, piece) for piece in source.pieces]
    if least_pieces == 1 or len(loaders) == 1:
        loaders[0] = functools.partial(pl.DataFrame.clone, plan.to_long(first))
    understood = "; ".join([plan.layout.describe(first.names), *source.remarks, *plan.remarks])
    return Table(plan, loaders, f"{source.label}: {understood}.", source.in_place)


def joined(parts: list[pl.DataFrame]) -> pl.DataFrame:
    parts = [part for part in parts if len(part)] or parts[:1]
    if len({part["ds"].dtype.is_integer() for part in parts}) > 1:
        raise ValueError("The time column has dates in some rows and plain numbers in others.")
    return pl.concat(parts, how="vertical_relaxed")


def _load(plan: Plan, piece: Piece) -> pl.DataFrame:
    return plan.to_long(piece(plan.types))


def _stacked(grids: list[Grid]) -> Grid:
    cells = pl.concat([grid.cells for grid in grids])
    owners = pl.concat([pl.repeat(index, len(grid.cells), eager=True) for index, grid in enumerate(grids)])
    rows = cells[ROW]
    return dataclasses.replace(grids[-1], cells=numbered(cells), where=lambda row: grids[owners[row]].where(rows[row]))
