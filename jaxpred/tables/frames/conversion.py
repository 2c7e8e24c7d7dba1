"""From a user's pandas or polars frame to the long table."""

import dataclasses
from typing import Any

import narwhals as nw
import polars as pl

from jaxpred.system import forks
from jaxpred.tables.cells import periods
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import Grid
from jaxpred.tables.cells.typed import plain, typed_grid
from jaxpred.tables.files.headers import distinct
from jaxpred.tables.frames.native_types import NativeTypes, distinct_ids, is_plain
from jaxpred.tables.frames.pandas_columns import from_pandas
from jaxpred.tables.layout import doubts, judge
from jaxpred.tables.layout.plan import Plan


def to_long(
    frame: Any, choices: Choices, label: str = "the frame", plan: Plan | None = None, complete: bool = True
) -> tuple[pl.DataFrame, Plan, NativeTypes]:
    is_pandas = nw.dependencies.is_pandas_dataframe(frame)
    grid = dataclasses.replace(to_grid(frame, label), is_last=complete)
    plan = plan or judge.plan_for(grid, label, with_categories(frame, choices))
    long, found, cells = plan.to_long(grid), plan.layout, grid.cells
    if is_pandas:
        native = native_columns(frame)
        types = {
            name: "date" if column.dtype == object and cells.schema.get(name) == pl.Date else column.dtype
            for name, column in native.items()
            if name in found.keys
        }
        for name in {*found.keys, *found.values, *found.exog} & set(frame.columns[frame.columns.duplicated()].map(str)):
            raise ValueError(f'Two columns of {label} have the same name, "{name}".')
    else:
        types = dict(frame.collect_schema())
    own_ids = len(found.ids) == 1 and found.ids[0] in types and not found.names_series
    stamp = found.timing.columns[0] if found.timing and len(found.timing.columns) == 1 else None
    spelled = stamp and stamp in cells and cells[stamp].dtype.is_integer() and not long["ds"].dtype.is_integer()
    digits = len(str(cells[stamp].max())) if stamp and spelled else 0
    numbering = plan.style.numbering if digits and plan.style.numbering != periods.MONTHS else None
    id_type, time_type = types.get(found.ids[0]) if own_ids else None, types.get(stamp) if stamp else None
    native_types = NativeTypes(is_pandas, object if isinstance(id_type, str) else id_type, time_type, digits, numbering)
    if is_pandas and own_ids and not is_plain(native[found.ids[0]], complete):
        native_types = native_types.with_ids(distinct_ids(native[found.ids[0]]))
    elif not is_pandas and (id_type == pl.Binary or isinstance(id_type, pl.BaseExtension)):
        ids = frame.lazy().select(found.ids).unique().collect().to_series()
        native_types = dataclasses.replace(native_types, originals=(plain(ids), ids))
    return long, dataclasses.replace(plan, doubts=plan.doubts | doubts.of(long, plan, grid)), native_types


def to_grid(frame: Any, label: str = "the frame") -> Grid:
    forks.refuse_if_forked()
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return typed_grid(frame.lazy().collect(), label)
    if not nw.dependencies.is_pandas_dataframe(frame):
        raise ValueError(
            f"Expected a pandas or polars data frame, not a {type(frame).__name__}. "
            "For arrays use jp.fit; for a file, jp.read."
        )
    columns, unusable = [], {}
    for name, column in native_columns(frame).items():
        try:
            columns.append(from_pandas(column).alias(name))
        except (TypeError, ValueError, OverflowError, NotImplementedError, pl.exceptions.PolarsError):
            unusable[name] = str(column.dtype)
    return typed_grid(pl.DataFrame(columns), label, unusable=unusable)


def native_columns(frame: Any) -> dict[str, Any]:
    """A pandas frame's columns, after those levels of its index that may hold ids or times."""
    import pandas as pd

    levels, names = [], set(map(str, frame.columns))
    for number, name in enumerate(frame.index.names):
        level = pd.Series(frame.index.get_level_values(number))
        if (
            name is None and level.dtype.kind in "iu" and frame.index.nlevels == 1
        ):  # row numbers, unless they come in runs
            may_be_key = "unique_id" not in names and not level.is_unique
            name = "id" if may_be_key and (level.diff() != 0).sum() == level.nunique() > 1 else None
        elif name is None and not {"unique_id", "ds"} <= names:
            name = "index" if frame.index.nlevels == 1 else f"level_{number}"
        levels += [(name, level)] if name is not None and str(name) not in names else []
    labels, columns = zip(*levels, *frame.items(), strict=True) if levels or names else ((), ())
    return dict(zip(distinct(list(map(str, labels))), columns, strict=True))


def with_categories(frame: Any, choices: Choices) -> Choices:
    """A regressor of a categorical type is words, even if they are written in digits."""
    types = frame.dtypes.items() if hasattr(frame, "iloc") else frame.collect_schema().items()
    words = [
        str(name)
        for name, kind in types
        if str(name) in choices.exog and str(kind).lower().startswith(("categor", "enum"))
    ]
    return dataclasses.replace(choices, words=(*choices.words, *words))
