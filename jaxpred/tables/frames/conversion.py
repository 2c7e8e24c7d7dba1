"""Between a user's pandas or polars frame and the long table, keeping the types of ids and times."""

import dataclasses
from typing import Any

import narwhals as nw
import polars as pl

from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.files.sources import typed_grid
from jaxpred.tables.layout.plan import Plan


@dataclasses.dataclass(frozen=True)
class NativeTypes:
    """The types that results are given back in."""

    is_pandas: bool
    id_type: Any  # None where the ids were made up or joined
    time_type: Any
    digits: int  # 6 or 8 for stamps that were numbers such as 202401, and otherwise 0

    def restore(self, table: pl.DataFrame) -> Any:
        times = [name for name in ("ds", "cutoff") if name in table.columns]
        if self.digits:
            table = table.with_columns(pl.col(times).dt.strftime("%Y%m%d").str.head(self.digits).cast(pl.Int64))
        id_types = {"unique_id": self.id_type} if self.id_type is not None and "unique_id" in table.columns else {}
        if not self.is_pandas:
            return table.with_columns(self._polars_times(table[name]) for name in times).cast(id_types)  # type: ignore[arg-type]
        import pandas as pd

        columns = {
            cells.name: self._pandas_times(cells) if cells.name in times else cells.to_numpy() for cells in table
        }
        return pd.DataFrame(columns).astype(id_types)

    def _polars_times(self, stamps: pl.Series) -> pl.Series:
        """Dates have their type already. Numbers get theirs back if they still fit it."""
        if not stamps.dtype.is_integer() or self.time_type is None or not self.time_type.is_numeric():
            return stamps
        narrowed = stamps.cast(self.time_type, strict=False)
        return stamps if narrowed.has_nulls() else narrowed

    def _pandas_times(self, stamps: pl.Series) -> Any:
        import pandas as pd

        wanted = self.time_type
        if stamps.dtype.is_integer():
            numbers = pd.Series(stamps.to_numpy())
            fits = getattr(wanted, "kind", "O") in "iuf" and (numbers.astype(wanted) == numbers).all()
            return numbers.astype(wanted) if fits else numbers
        if stamps.dtype == pl.Date and wanted == "date":
            return pd.Series(stamps.to_list(), dtype=object)
        zone = getattr(stamps.dtype, "time_zone", None)
        times = pd.Series(stamps.cast(pl.Datetime("us", zone)).to_numpy())
        if zone:
            times = times.dt.tz_localize("UTC").dt.tz_convert(getattr(wanted, "tz", zone))
        elif getattr(wanted, "tz", None):
            times = times.dt.tz_localize(wanted.tz)
        if isinstance(wanted, pd.PeriodDtype):
            return times.dt.to_period(wanted.freq)
        return times.astype(wanted) if getattr(wanted, "kind", "") == "M" else times


def to_long(
    frame: Any, choices: Choices, label: str = "the frame", plan: Plan | None = None, complete: bool = True
) -> tuple[pl.DataFrame, Plan, NativeTypes]:
    is_pandas = nw.dependencies.is_pandas_dataframe(frame)
    if is_pandas:
        if any(frame.index.names) or frame.index.dtype.kind == "M" or hasattr(frame.index, "to_timestamp"):
            frame = frame.reset_index()
        native = {str(name): column for name, column in frame.items()}
        if len(native) != frame.shape[1]:
            raise ValueError(f"Two columns of {label} have the same name.")
        cells = pl.DataFrame([from_pandas(column).alias(name) for name, column in native.items()])
        types = {
            name: "date" if column.dtype == object and cells[name].dtype == pl.Date else column.dtype
            for name, column in native.items()
        }
    elif isinstance(frame, pl.DataFrame | pl.LazyFrame):
        cells = frame.lazy().collect()
        types = dict(cells.schema)
    else:
        raise ValueError(
            f"Expected a pandas or polars data frame, not a {type(frame).__name__}. "
            "For arrays use jp.fit; for a file, jp.read."
        )

    grid = dataclasses.replace(typed_grid(cells, label), is_last=complete)
    plan = plan or Plan.make(grid, label, choices)
    long, found = plan.to_long(grid), plan.layout
    own_ids = len(found.ids) == 1 and (len(found.values) == 1 or bool(found.across))
    stamp = found.timing.columns[0] if found.timing and len(found.timing.columns) == 1 else None
    spelled = stamp and cells[stamp].dtype.is_integer() and not long["ds"].dtype.is_integer()
    digits = len(str(cells[stamp].max())) if stamp and spelled else 0
    id_type, time_type = types.get(found.ids[0]) if own_ids else None, types.get(stamp) if stamp else None
    return long, plan, NativeTypes(is_pandas, id_type, time_type, digits)


def from_pandas(column: Any) -> pl.Series:
    """Without pyarrow, which pandas does not require."""
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = pl.Series(column.cat.codes.to_numpy())
        return from_pandas(column.cat.categories.to_series()).gather(codes.set(codes < 0, None))
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M" and not str(column.dtype).startswith("date3"):
        zone = column.dt.tz
        name = getattr(zone, "key", None) or getattr(zone, "zone", None)
        is_fixed = zone is None or (name is None and zone.utcoffset(None) is not None)
        naive = column.dt.tz_localize(None) if is_fixed else column.dt.tz_convert("UTC").dt.tz_localize(None)
        stamps = pl.Series(naive.to_numpy("datetime64[us]"))
        return stamps if is_fixed else stamps.dt.replace_time_zone("UTC").dt.convert_time_zone(name or "UTC")
    if column.dtype.kind in "biu" and not column.hasnans:
        return pl.Series(column.to_numpy(getattr(column.dtype, "numpy_dtype", column.dtype)))
    if column.dtype.kind in "biuf":
        return pl.Series(column.to_numpy(float, na_value=float("nan")), nan_to_null=True)
    codes, distinct = pd.factorize(column)
    kinds = {type(value) for value in distinct}
    values = pl.Series(list(distinct), strict=False) if len(kinds) == 1 or kinds == {int, float} else None
    if values is None or values.dtype == pl.Object or values.dtype.is_nested():
        values = pl.Series([str(value) for value in distinct], dtype=pl.String)
    return values.gather(pl.Series(codes).set(pl.Series(codes < 0), None))
