"""What a table's columns hold, and the roles that the user has given them. Every layout proposes from this."""

import dataclasses
from typing import NamedTuple

import numpy as np
import polars as pl

from jaxpred.tables.cells.choices import ACROSS, NO_TIME, Choices
from jaxpred.tables.cells.grid import ROW, Grid, listed, quoted
from jaxpred.tables.layout import columns, neighbours
from jaxpred.tables.layout.columns import Kinds

_SAMPLE_CELLS, ROWS = 30_000, 200_000  # to judge a column's kind, and to judge which rows repeat


class Survey(NamedTuple):
    grid: Grid
    label: str
    choices: Choices
    rows: pl.DataFrame  # the first `ROWS`
    sample: pl.DataFrame  # fewer, spread over those
    kinds: Kinds  # of the columns that have no role yet
    taken: set[str]  # the others, but for the times
    ids: list[str]
    times: list[str]
    values: list[str]
    exog: list[str]
    in_order: bool  # whether the user said that no column holds the time
    across: bool  # or that the columns' names do

    @property
    def knows_values(self) -> bool:
        return bool(self.values or self.choices.only_exog or self.choices.aggregate == "count")

    @property
    def is_complete(self) -> bool:
        """Whether `rows` are all of the table."""
        return self.grid.is_last and len(self.rows) == len(self.grid.cells)


def of(grid: Grid, label: str, choices: Choices) -> Survey:
    choices = _as_far_as_present(choices, grid) if choices.only_exog else choices
    _refuse_unusable(grid, label, choices)
    in_order, across = choices.time == (NO_TIME,), ACROSS in choices.time and ACROSS not in grid.names
    named_times = () if in_order else tuple(name for name in choices.time if not (across and name == ACROSS))
    ids, values, exog, times = (
        resolve(grid, label, wanted) for wanted in (choices.id, choices.value, choices.exog, named_times)
    )
    rows = grid.cells.head(ROWS).drop(ROW)
    sample = rows[np.arange(0, len(rows), len(rows) // max(_SAMPLE_CELLS // rows.width, 50) | 1)]
    kinds = _kinds(grid, sample, ids, choices)
    beside = [] if in_order or "ds" in grid.names else neighbours.others(rows, kinds, values + times, label)
    taken = {*ids, *exog, *values, *beside}

    usual = {name.lower(): [name] for name in grid.names[::-1] if name not in taken}
    ids = ids or usual.get("unique_id", [])
    times = times or ([] if in_order or across else usual.get("ds", []))
    values = values or ([] if choices.only_exog else usual.get("y", []))
    taken |= {*ids, *values, *grid.durations}
    order = {name: index for index, name in enumerate(grid.names)}
    kinds = Kinds(*(sorted(set(names) - taken, key=order.__getitem__) for names in kinds))
    return Survey(grid, label, choices, rows, sample, kinds, taken, ids, times, values, exog, in_order, across)


def resolve(grid: Grid, label: str, wanted: tuple[str, ...]) -> list[str]:
    """A column by its name in any letter case, or by its number from 1."""
    if not wanted:
        return []
    known = {str(number): name for number, name in enumerate(grid.names, 1)}
    known |= {name.strip().lower(): name for name in grid.names}
    exact = set(grid.names)
    found = [name if name in exact else known.get(name.strip().lower()) for name in wanted]
    if None in found:
        raise ValueError(f"{label} has no column {quoted(wanted[found.index(None)])}. It has {listed(grid.names, 12)}.")
    return list(dict.fromkeys(name for name in found if name))


def _kinds(grid: Grid, sample: pl.DataFrame, ids: list[str], choices: Choices) -> Kinds:
    """A column that is blank in the sample is judged by its later cells."""
    surely_id = ["unique_id"] * ("unique_id" in grid.names and "unique_id" in (ids or ["unique_id"]))
    kinds = columns.classify(sample.drop(surely_id), choices)  # judging text takes most of a small frame's time
    judged = {name for names in (*kinds, surely_id) for name in names}
    blank = (grid.cells[name] for name in grid.names if name not in judged)
    late = [cells.drop_nulls().unique(maintain_order=True).head(50) for cells in blank if cells.count()]
    if not late:
        return kinds
    padded = pl.DataFrame([cells.extend_constant(None, 50 - len(cells)) for cells in late])
    return Kinds(*map(list.__add__, kinds, columns.classify(padded, choices)))


def _refuse_unusable(grid: Grid, label: str, choices: Choices) -> None:
    """No other column may stand in for one that is named, or that has one of the three usual names."""
    usual = {"unique_id": choices.id, "ds": choices.time, "y": choices.value}
    wanted = {name.lower() for default, given in usual.items() for name in given or (default,)}
    for name, dtype in grid.unusable.items():
        if name.lower() in wanted or name in choices.exog:
            raise ValueError(f"The column {quoted(name)} of {label} holds {dtype}, which are no ids, times or numbers.")


def _as_far_as_present(choices: Choices, grid: Grid) -> Choices:
    """A table of coming values may leave out the ids or the times."""
    present = {name.lower() for name in grid.names}
    absent = {key: () for key in ("id", "time") if not {name.lower() for name in getattr(choices, key)} <= present}
    return dataclasses.replace(choices, **absent)  # type: ignore[arg-type]
