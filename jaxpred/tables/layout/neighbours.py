"""Tables that stand side by side, each with its own times."""

import itertools

import polars as pl

from jaxpred.tables.cells.grid import listed
from jaxpred.tables.layout import columns
from jaxpred.tables.layout.columns import Kinds


def others(rows: pl.DataFrame, kinds: Kinds, named: list[str], label: str) -> list[str]:
    """The columns of the tables that are not wanted. The columns that the user `named` say which one is."""
    names, dated, numeric = rows.columns, set(kinds.dated), set(kinds.numeric)
    filled, starts = dated | numeric | set(kinds.text), []
    for index, (name, following) in enumerate(itertools.pairwise(names)):
        after_blank = not index or names[index - 1] not in filled
        are_years = after_blank and name in numeric and columns.are_years(rows[name]) and _rises(rows[name])
        has_values = following in numeric and (name in dated or are_years) and not columns.is_code(rows[following])
        if has_values and (after_blank or _once_each(rows[name])):
            starts.append(index)
    times = [names[start] for start in starts]
    if len(times) < 2 or not _once_each(rows[times[0]]) or all(rows[name].equals(rows[times[0]]) for name in times):
        return []
    tables = [names[start:stop] for start, stop in itertools.pairwise([*starts, len(names)])]
    wanted = [table for table in tables if set(table) & set(named)]
    if len(wanted) != 1:
        raise ValueError(
            f"{label} has tables side by side, with their own times in {listed(times)}. "
            "Read one at a time, by naming its time column with --time."
        )
    return [name for table in tables if table is not wanted[0] for name in table]


def _once_each(cells: pl.Series) -> bool:
    return bool(cells.drop_nulls().is_unique().all())


def _rises(cells: pl.Series) -> bool:
    return columns.mostly(columns.as_numbers(cells).diff().abs() == 1, 0.7)
