"""A pandas column as a polars one."""

import re
from typing import Any

import polars as pl

from jaxpred.tables.cells.typed import plain


def from_pandas(column: Any) -> pl.Series:
    """Without pyarrow, which pandas does not require."""
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = pl.Series(column.cat.codes.to_numpy())
        return from_pandas(column.cat.categories.to_series()).gather(codes.set(codes < 0, None))
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M" and not str(column.dtype).startswith(("date3", "date64")):
        zone = column.dt.tz
        name = _zone_name(zone)
        is_fixed = name is None  # the wall clock then serves
        naive = column.dt.tz_localize(None) if is_fixed else column.dt.tz_convert("UTC").dt.tz_localize(None)
        stamps = pl.Series(naive.to_numpy("datetime64[us]"))
        return stamps if name is None else stamps.dt.replace_time_zone("UTC").dt.convert_time_zone(name)
    if column.dtype.kind == "m":
        return pl.Series(column.astype("timedelta64[us]").to_numpy())
    if column.dtype.kind in "biu" and not column.hasnans:
        return pl.Series(column.to_numpy(getattr(column.dtype, "numpy_dtype", column.dtype)))
    if column.dtype.kind in "biuf":
        return pl.Series(column.to_numpy(float, na_value=float("nan")), nan_to_null=True)
    codes, distinct = pd.factorize(hashable(column))
    kinds = {type(value) for value in distinct}
    values = pl.Series(list(distinct), strict=False) if len(kinds) == 1 or kinds == {int, float} else None
    if values is None or values.dtype == pl.Object or values.dtype.is_nested():
        values = pl.Series([str(value) for value in distinct], dtype=pl.String)
    return plain(values).gather(pl.Series(codes).set(pl.Series(codes < 0), None))


def hashable(column: Any) -> Any:
    """Arrow cannot find the distinct values of an extension type, such as UUID."""
    return column.astype(object) if str(column.dtype).startswith("extension") else column


def _zone_name(zone: Any) -> str | None:
    """zoneinfo and pytz keep the name, and dateutil only its file's."""
    file = re.sub(r"^.*zoneinfo[^/]*/", "", str(getattr(zone, "_filename", "")).replace("\\", "/"))
    return (
        getattr(zone, "key", None)
        or getattr(zone, "zone", None)
        or (file if re.match(r"[A-Z]\w+(/|$)", file) else None)
    )
