"""What each column of a table is for, found from its content wherever the user has not said."""

import dataclasses
from typing import NamedTuple

import numpy as np
import polars as pl

from jaxpred.tables.cells.choices import NO_TIME, Choices
from jaxpred.tables.cells.grid import ROW, Grid, listed, quoted
from jaxpred.tables.layout import across, columns, hours, identifiers, neighbours, timing
from jaxpred.tables.layout.across import Across
from jaxpred.tables.layout.columns import Kinds
from jaxpred.tables.layout.timing import Timing

_SAMPLE_CELLS, ROWS = 30_000, 200_000  # to judge a column's kind, and to judge which rows repeat


class Layout(NamedTuple):
    """With neither `timing` nor `across`, the rows are in time order."""

    ids: list[str]
    values: list[str]
    exog: list[str]
    timing: Timing | None = None
    across: Across | None = None
    pool: str | None = None
    hours: dict[str, int] | None = None  # if each row is a day, the value columns' microseconds after midnight
    hierarchy: tuple[str, ...] = ()

    @property
    def names_series(self) -> bool:
        """Whether each column of values is a series."""
        return len(self.values) > 1 and not self.across and not self.hours

    @property
    def keys(self) -> list[str]:
        return self.ids + (self.timing.columns if self.timing else [])

    def describe(self, names: list[str]) -> str:
        times = self.timing.columns if self.timing else []
        parts = [f"series named by {listed(self.ids)}"] if self.ids else []
        if self.across:
            times = [self.across.down] if self.across.down else []
            span = f"times across from {quoted(self.values[0])} to {quoted(self.values[-1])}"
            parts.append(f"{span} and down {listed(times)}" if times else span)
        else:
            parts.append(f"time in {listed(times)}" if times else "rows in time order")
            if self.hours:
                parts.append(f"times of day across from {quoted(self.values[0])} to {quoted(self.values[-1])}")
            elif self.values:
                parts.append(f"values in {listed(self.values)}")
        parts += [f"regressors {listed(self.exog)}"] if self.exog else []
        parts += [f"pools by {quoted(self.pool)}"] if self.pool else []
        parts += [f"totals by {listed(list(self.hierarchy))}"] if self.hierarchy else []
        used = {self.pool, *self.hierarchy, *self.ids, *times, *self.values, *self.exog}
        unused = [name for name in names if name not in used and not columns.INDEX_NAME.match(name)]
        return ", ".join(parts + ([f"not using {listed(unused)}"] if unused else []))


def find(grid: Grid, label: str, choices: Choices) -> Layout:
    """The columns of the pools and the hierarchy are set aside. One joins the ids only if those need it."""
    pools, levels = (
        _resolve(grid, label, names) for names in ((choices.pool,) if choices.pool else (), choices.hierarchy)
    )
    aside = list(dict.fromkeys(pools + levels))
    if not aside:
        return _find(grid, label, choices)
    words = (
        pl.format("group {}", pl.col(name).cast(pl.String)).alias(name) for name in aside if name.lower() != "unique_id"
    )
    found, rows = (
        _find(dataclasses.replace(grid, cells=grid.cells.with_columns(words)), label, choices),
        grid.cells.head(ROWS),
    )
    for name in aside:
        if name in found.values + found.exog + found.keys[len(found.ids) :]:
            role = "name the pools" if name in pools else "be a level of the hierarchy"
            raise ValueError(f"{quoted(name)} cannot both {role} and hold values, times or a regressor.")
        others = [other for other in found.keys if other != name]
        if len(found.ids) > 1 and not choices.id and rows.n_unique(others) == rows.n_unique(found.keys):
            found = found._replace(ids=[other for other in found.ids if other != name])
    return found._replace(pool=next(iter(pools), None), hierarchy=tuple(levels))


def _find(grid: Grid, label: str, choices: Choices) -> Layout:
    choices = _as_far_as_present(choices, grid) if choices.only_exog else choices
    _refuse_unusable(grid, label, choices)
    ids, values, exog = (_resolve(grid, label, wanted) for wanted in (choices.id, choices.value, choices.exog))
    rows = grid.cells.head(ROWS).drop(ROW)
    sample = rows[np.arange(0, len(rows), len(rows) // max(_SAMPLE_CELLS // rows.width, 50) | 1)]
    surely_id = ["unique_id"] * ("unique_id" in grid.names and "unique_id" in (ids or ["unique_id"]))
    kinds = columns.classify(sample.drop(surely_id), choices)  # judging text takes most of a small frame's time
    if late := _filled_later(grid, Kinds(*kinds[:3], kinds.text + surely_id)):
        kinds = Kinds(*map(list.__add__, kinds, columns.classify(late[0], choices)))
    order = {name: index for index, name in enumerate(grid.names)}
    is_plain = "ds" in order or choices.time == (NO_TIME,)
    named = values + ([] if is_plain else _resolve(grid, label, choices.time))
    taken = {*ids, *exog, *values, *([] if is_plain else neighbours.others(rows, kinds, named, label))}
    free = sample.drop(taken)
    by_name = {name.lower(): name for name in free.columns[::-1]}
    ids = ids or ([by_name["unique_id"]] if "unique_id" in by_name else [])
    values = values or ([by_name["y"]] if "y" in by_name and not choices.only_exog else [])
    values_known = bool(values or choices.only_exog or choices.aggregate == "count")
    taken |= {*ids, *values, *grid.durations}
    kinds = Kinds(*(sorted(set(names) - taken, key=order.__getitem__) for names in kinds))

    if choices.time == (NO_TIME,):
        when = None
    elif choices.time or "ds" in by_name:
        when = timing.from_columns(
            rows, sample, _resolve(grid, label, choices.time or (by_name["ds"],)), kinds, choices
        )
    elif not values_known and not exog and (wide := across.find(sample, kinds, ids)):
        return Layout(ids or _ids_across(rows, kinds, wide), list(wide.times), [], across=wide)
    else:
        when = timing.find(rows, free, kinds, choices) or timing.find_steps(rows, kinds, values_known)
    times = when.columns if when else []
    numeric = [name for name in kinds.numeric if name not in times and not columns.is_index(rows.get_column(name))]
    labels = [name for name in kinds.text if name not in times]
    if not when and not choices.time:
        _refuse_unread_times(grid, sample, labels)

    is_daily = not values_known and when is not None and when.is_daily(sample, kinds)
    worded = {*labels, *kinds.dated, *taken, *times}.difference(kinds.numeric).union(times)
    if clocks := hours.across([name for name in grid.names if name not in worded]) if is_daily else {}:
        values, values_known, numeric = list(clocks), True, [name for name in numeric if name not in clocks]

    found_ids = not ids
    if found_ids:
        whole = set(kinds.whole)
        spare = [name for name in (numeric if values_known else numeric[:-1]) if name in whole]
        complete = grid.is_last and len(rows) == len(grid.cells)
        ids = identifiers.find(rows, times, labels, spare, complete) if when else identifiers.in_blocks(rows, labels)
        if choices.aggregate:  # rows may share a time, so no label is needed to tell them apart
            ids = [
                name for name in labels if columns.ID_NAME.fullmatch(name) and 2 * rows[name].n_unique() <= len(rows)
            ]
    if not values_known:
        values = [name for name in numeric if name not in ids]
        values = [name for name in values if not columns.is_bookkeeping(name)] or values
        if not values:
            raise ValueError(f"{label} has no column of numbers among {listed(grid.names, 8)}. Name one with --value.")
    if found_ids and len(values) > 1 and complete and not clocks:  # the columns name the series already
        ids = [name for name in ids if rows[name].n_unique() > 1]
    return Layout(ids, values, exog, when, hours=clocks or None)


def _refuse_unusable(grid: Grid, label: str, choices: Choices) -> None:
    """No other column may stand in for one that is named, or that has one of the three usual names."""
    usual = {"unique_id": choices.id, "ds": choices.time, "y": choices.value}
    wanted = {name.lower() for default, given in usual.items() for name in given or (default,)}
    for name, dtype in grid.unusable.items():
        if name.lower() in wanted or name in choices.exog:
            raise ValueError(f"The column {quoted(name)} of {label} holds {dtype}, which are no ids, times or numbers.")


def _filled_later(grid: Grid, kinds: Kinds) -> list[pl.DataFrame]:
    """Cells of the columns that are blank in the sample, but not everywhere; as a list of at most one frame."""
    judged = {name for names in kinds for name in names}
    blank = [grid.cells[name] for name in grid.names if name not in judged]
    found = [cells.drop_nulls().unique(maintain_order=True).head(50) for cells in blank if cells.count()]
    return [pl.DataFrame([cells.extend_constant(None, 50 - len(cells)) for cells in found])] if found else []


def _as_far_as_present(choices: Choices, grid: Grid) -> Choices:
    """A table of coming values may leave out the ids or the times."""
    present = {name.lower() for name in grid.names}
    absent = {key: () for key in ("id", "time") if not {name.lower() for name in getattr(choices, key)} <= present}
    return dataclasses.replace(choices, **absent)  # type: ignore[arg-type]


def _resolve(grid: Grid, label: str, wanted: tuple[str, ...]) -> list[str]:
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


def _ids_across(rows: pl.DataFrame, kinds: Kinds, wide: Across) -> list[str]:
    down, used = [wide.down] if wide.down else [], {*wide.times, wide.down}
    labels = [name for name in kinds.text if name not in used]
    whole = [name for name in kinds.whole if name not in used and not columns.is_index(rows[name])]
    return identifiers.find(rows.filter(pl.any_horizontal(pl.col(list(wide.times)).is_not_null())), down, labels, whole)


def _refuse_unread_times(grid: Grid, sample: pl.DataFrame, labels: list[str]) -> None:
    """Taking the rows in order would be a guess, if a column seems to hold times in a form unknown to us."""
    advice = f"is not a date that can be read. If the rows are in time order, one step apart, pass --time {NO_TIME}."
    for name in labels:
        cells = sample[name].drop_nulls()
        varied_digits = columns.mostly(cells.str.contains(r"\d")) and 2 * cells.n_unique() > len(cells)
        if varied_digits or columns.TIME_NAME.match(name):
            raise grid.fault(grid.cells[name].is_not_null().arg_true()[0], name, advice)
