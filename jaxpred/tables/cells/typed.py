"""Typed columns, from a frame or a Parquet or JSON file, in the few types that the layout knows."""

import json
import re

import numpy as np
import polars as pl

from jaxpred.tables.cells import spellings
from jaxpred.tables.cells.grid import Grid, numbered

WEEKDAY_NAMES = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]
_TICKS = {"D": "D", "h": "h", "H": "h", "min": "m", "T": "m", "s": "s", "S": "s", "ms": "ms"}


def typed_grid(frame: pl.DataFrame, label: str, first: int = 0, unusable: dict[str, str] | None = None) -> Grid:
    """Lists, objects and the like hold no ids, times or values, and join the columns that are `unusable`."""
    odd = [name for name, dtype in frame.schema.items() if dtype == pl.Binary or isinstance(dtype, pl.BaseExtension)]
    frame = frame.with_columns(plain(frame[name]) for name in odd)
    types = frame.schema
    dropped = {name: str(dtype) for name, dtype in types.items() if dtype.is_nested() or dtype == pl.Object}
    durations = tuple(name for name, dtype in types.items() if dtype == pl.Duration)
    frame = frame.drop(dropped).with_columns(
        pl.selectors.by_dtype(pl.Categorical, pl.Time).cast(pl.String),
        pl.selectors.enum().cast(pl.String),
        pl.selectors.duration().dt.total_microseconds() / 1e6,
    )
    return Grid(
        numbered(frame),
        lambda row: f"{label}, row {first + row + 1}",
        durations=durations,
        unusable=dropped | (unusable or {}),
    )


def plain(cells: pl.Series) -> pl.Series:
    """pandas' periods as their starts, and bytes as text. Bytes that spell no text are written as a UUID is."""
    if isinstance(cells.dtype, pl.BaseExtension):
        if cells.dtype.ext_name() == "pandas.period":
            return _period_starts(cells.ext.storage(), json.loads(cells.dtype.ext_metadata() or "{}").get("freq", ""))
        cells = cells.ext.storage()
    if cells.dtype != pl.Binary:
        return cells
    digits = cells.bin.encode("hex").str.replace(r"^(.{8})(.{4})(.{4})(.{4})(.{12})$", "$1-$2-$3-$4-$5")
    distinct = cells.drop_nulls().unique()
    words = pl.Series([one.decode(errors="replace") for one in distinct], dtype=pl.String)
    text = cells.replace_strict(distinct, words, default=None, return_dtype=pl.String)
    return digits.zip_with(text.str.contains("[\0-\x1f\ufffd]").fill_null(True), text)


def _period_starts(ordinals: pl.Series, freq: str) -> pl.Series:
    """Periods count from 1970. Years, quarters and weeks are named by their last month or day."""
    unit, _, end = re.sub(r"^\d+", "", freq).partition("-")
    is_missing = ordinals.is_null() | (ordinals == np.iinfo(np.int64).min)
    counts = ordinals.set(is_missing, 0).to_numpy()
    if unit in ("Y", "A", "Q", "M"):
        months = counts * {"M": 1, "Q": 3}.get(unit, 12) + spellings.MONTHS[end.lower() or "dec"] - 12
        starts = months.astype("datetime64[M]").astype("datetime64[D]")
    elif unit == "W":
        starts = (7 * counts - 10 + (WEEKDAY_NAMES.index(end or "SUN") + 1) % 7).astype("datetime64[D]")
    elif unit == "B":
        starts = np.busday_offset(np.zeros(len(counts), "datetime64[D]"), counts)
    elif unit in _TICKS:
        starts = counts.astype(f"datetime64[{_TICKS[unit]}]").astype(
            "datetime64[D]" if unit == "D" else "datetime64[us]"
        )
    else:
        raise ValueError(
            f'The column "{ordinals.name}" has periods of {freq}, which cannot be read. Store time stamps.'
        )
    return pl.Series(ordinals.name, starts).set(is_missing, None)
