"""Every layout proposes its readings of a table, and one judge weighs them all by the same evidence."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from jaxpred.tables.cells.choices import ACROSS, Choices
from jaxpred.tables.cells.grid import Grid, quoted
from jaxpred.tables.layout import columns, doubts, margins, pivots, survey as surveys
from jaxpred.tables.layout.across import CalendarGrid, RowPerSeries
from jaxpred.tables.layout.base import Layout
from jaxpred.tables.layout.down import RowPerDay, RowPerTime, RowsInOrder
from jaxpred.tables.layout.plan import Plan
from jaxpred.tables.layout.survey import Survey

_LAYOUTS: tuple[type[Layout], ...] = (CalendarGrid, RowPerSeries, RowPerDay, RowPerTime)  # the most specific first
_TRIAL_CELLS = 400_000  # that each reading is tried on
_CLOSE = 0.9  # of the best score, from which the earlier reading wins and the other is named
_STEP_SLACK = 0.12  # by which a step may differ from the usual one, as the lengths of months do


class Evidence(NamedTuple):
    """Shares, of which more is better."""

    regular: float  # of the steps are the usual one. Short series prove little, and score less
    unique: float  # of the values have a series and stamp to themselves
    accounted: float  # of the numbers are used; halved for each column of times that is left unexplained
    measured: float  # of the series do more than count up; halved if they are named like times

    @property
    def score(self) -> float:
        return self.regular * self.unique * self.accounted * self.measured


def plan_for(grid: Grid, label: str, choices: Choices) -> Plan:
    """How to read the table that begins with these cells."""
    grid = margins.without_blank_rows(grid)
    if grid.cells.is_empty():
        raise ValueError(f"{label} has no rows of data.")
    flat = pivots.flattened(grid)
    lost = set(grid.names).difference(flat.names).intersection([*choices.id, *choices.time, *choices.value])
    is_pivot = flat is not grid and not lost and not flat.cells.equals(grid.cells)
    grid = flat if is_pivot else grid
    if grid.cells.is_empty():
        raise ValueError(f"{label} has nothing but totals.")
    layout, rivalry = _beside_groups(grid, label, choices, lambda cells: _best(surveys.of(cells, label, choices)))
    plan = Plan.of(layout, grid, label, choices)
    doubted = plan.doubts | ({"rival": rivalry} if rivalry else {})
    return dataclasses.replace(plan, types={} if is_pivot else plan.types, is_pivot=is_pivot, doubts=doubted)


def weigh(layout: Layout, survey: Survey) -> Evidence:
    """Raises `ValueError` if the first rows cannot be read in this way."""
    grid, choices, kinds = survey.grid, survey.choices, survey.kinds
    head = grid.cells.head(min(surveys.ROWS, max(_TRIAL_CELLS // max(len(layout.values), 1), 20)))
    trial = dataclasses.replace(grid, cells=head, is_last=grid.is_last and len(head) == len(grid.cells))
    plan = Plan.of(layout, trial, survey.label, choices)
    long = plan.to_long(trial)
    times = long.select("unique_id", pl.col("ds").to_physical().cast(pl.Float64), "y")
    distinct = times.unique(["unique_id", "ds"]).sort("unique_id", "ds")
    steps = distinct.select(pl.col("ds").diff().over("unique_id")).to_series().drop_nulls()
    usual = int(steps.is_close(steps.mode().min(), rel_tol=_STEP_SLACK).sum()) if len(steps) else 0
    regular, unique = (usual + 0.1) / (len(steps) + 2 * distinct["unique_id"].n_unique() + 0.1), len(distinct)
    if choices.aggregate:  # rows are events, which keep to no calendar and may share a time
        regular, unique = 1 if len(steps) else regular, len(long)

    used = layout.used
    unexplained = [name for name in kinds.dated if name not in used and not _is_explained(name, layout, survey)]
    numbers = (1 + sum(name in used for name in kinds.numeric)) / (1 + len(kinds.numeric))
    counters = distinct.group_by("unique_id").agg((pl.col("y").diff() == 1).mean() > 0.9)["y"].fill_null(False)
    measured = (1 - int(counters.sum()) / (len(counters) + 1)) * (0.5 if doubts.ids_like_times(long, plan) else 1)
    accounted = (1 if survey.knows_values else numbers) * 0.5 ** len(unexplained)
    return Evidence(regular, unique / max(len(long), 1), accounted, measured)


def _best(survey: Survey) -> tuple[Layout, str]:
    """The winner, and a remark if another reading comes close."""
    readings = [reading for layout in _LAYOUTS for reading in layout.propose(survey)]
    if survey.across and not readings:
        raise ValueError(f"{survey.label} has no times among the names of its columns, as --time {ACROSS} says it has.")
    if len(readings) < 2:
        return next(iter(readings or RowsInOrder.propose(survey))), ""
    scored = []
    for reading in readings:
        try:
            scored.append((weigh(reading, survey).score, reading))
        except ValueError:
            if not scored:  # a fault in the likeliest reading is to be mended, not read around
                return reading, ""
    best = max(score for score, _ in scored)
    winner, *close = (reading for score, reading in scored if score >= _CLOSE * best)
    for rival in close:
        if (rival.across and not winner.across) or not all(_is_explained(name, winner, survey) for name in rival.times):
            return winner, (
                f"{survey.label} can be read in two ways. It is read with {winner}; {_asking_for(winner)} confirms "
                f"that. To read it with {rival}, pass {_asking_for(rival)}."
            )
    return winner, ""


def _is_explained(name: str, layout: Layout, survey: Survey) -> bool:
    """Whether a column follows from the time, as an interval's end does, or only describes the series."""
    return any(keys and columns.follows_from(survey.rows, name, keys) for keys in (layout.times, layout.ids))


def _asking_for(layout: Layout) -> str:
    return " ".join(f"--time {quoted(name)}" for name in layout.time_option)


def _beside_groups(
    grid: Grid, label: str, choices: Choices, choose: Callable[[Grid], tuple[Layout, str]]
) -> tuple[Layout, str]:
    """The columns of the pools and the hierarchy are set aside. One joins the ids only if those need it."""
    pools = surveys.resolve(grid, label, (choices.pool,) if choices.pool else ())
    levels = surveys.resolve(grid, label, choices.hierarchy)
    aside = list(dict.fromkeys(pools + levels))
    if not aside:
        return choose(grid)
    as_words = [name for name in aside if name.lower() != "unique_id"]
    words = (pl.format("group {}", pl.col(name).cast(pl.String)).alias(name) for name in as_words)
    found, rivalry = choose(dataclasses.replace(grid, cells=grid.cells.with_columns(words)))
    rows = grid.cells.head(surveys.ROWS)
    for name in aside:
        if name in found.values + found.exog + found.times:
            role = "name the pools" if name in pools else "be a level of the hierarchy"
            raise ValueError(f"{quoted(name)} cannot both {role} and hold values, times or a regressor.")
        others = [other for other in found.keys if other != name]
        if len(found.ids) > 1 and not choices.id and rows.n_unique(others) == rows.n_unique(found.keys):
            found = dataclasses.replace(found, ids=[other for other in found.ids if other != name])
    return dataclasses.replace(found, pool=next(iter(pools), None), hierarchy=tuple(levels)), rivalry
