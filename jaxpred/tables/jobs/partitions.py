"""From the pieces of a table to batches of whole series, holding little in memory at once.

A series belongs to the last piece that has any of its rows, and its other rows are sent there. In a
table grouped by series those are few. In one that is not, most rows wait for the last piece.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import polars as pl

from jaxpred.tables.calendars import catalogue
from jaxpred.tables.layout.reader import Loader, joined

Result = TypeVar("Result")


class Ownership(NamedTuple):
    leaving: list[pl.DataFrame]  # for each piece, unique_id and owner of the series that belong to another
    ids: pl.Series

    @property
    def series(self) -> int:
        return len(self.ids)


class Batches(Protocol):
    ownership: Ownership

    def map(self, function: Callable[[pl.DataFrame], Result]) -> Iterator[Result]:
        """The function of each batch, in order. A batch has whole series, each in time order."""


class LocalBatches:
    """Each `map` reads the table again, unless it is a single piece."""

    def __init__(self, loaders: Sequence[Loader]) -> None:
        self._loaders = loaders
        self._only = assemble([loaders[0]()]) if len(loaders) == 1 else None
        self.ownership = find_owners(
            [survey(self._only)] if self._only is not None else [survey(load()) for load in loaders]
        )

    def map(self, function: Callable[[pl.DataFrame], Result]) -> Iterator[Result]:
        if self._only is not None:
            yield function(self._only)
            return
        waiting: defaultdict[int, list[pl.DataFrame]] = defaultdict(list)
        for index, load in enumerate(self._loaders):
            for owner, rows in split(load(), index, self.ownership.leaving[index]).items():
                waiting[owner].append(rows)
            batch = assemble(waiting.pop(index))
            if len(batch):
                yield function(batch)


def survey(piece: pl.DataFrame) -> pl.Series:
    ids = piece["unique_id"]
    return ids.filter((ids != ids.shift()).fill_null(True)).unique()


def find_owners(surveys: Sequence[pl.Series], together: bool = False) -> Ownership:
    """`together` sends every series to one piece, as a hierarchy needs."""
    seen = pl.concat([one.to_frame().with_columns(piece=pl.lit(index, pl.Int32)) for index, one in enumerate(surveys)])
    seen = seen.with_columns(owner=pl.col("piece").max().over(pl.lit(0) if together else "unique_id"))
    moves = seen.filter(pl.col("owner") != pl.col("piece"))
    by_piece = moves.partition_by("piece", as_dict=True)
    leaving = [by_piece.get((index,), moves[:0]).select("unique_id", "owner") for index in range(len(surveys))]
    return Ownership(leaving, seen["unique_id"].unique(maintain_order=True))


def split(piece: pl.DataFrame, index: int, leaving: pl.DataFrame) -> dict[int, pl.DataFrame]:
    """The piece's rows by the piece that they belong to, itself always included."""
    if leaving.is_empty():
        return {index: piece}
    goes = piece["unique_id"].is_in(leaving["unique_id"].implode())
    parts = (
        piece.filter(goes)
        .join(leaving, on="unique_id", maintain_order="left")
        .partition_by("owner", as_dict=True, include_key=False)
    )
    return {index: piece.filter(~goes)} | {key[0]: rows for key, rows in parts.items()}


def assemble(parts: list[pl.DataFrame]) -> pl.DataFrame:
    return catalogue.in_order(joined(parts))
