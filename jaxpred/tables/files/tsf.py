"""The .tsf format of the Monash archive (Godahewa et al. 2021), in which a line holds a series and its attributes."""

import re
from pathlib import Path

import polars as pl

from jaxpred.tables.cells.grid import Grid, numbered, quoted

START = re.compile(r"(?is)\ufeff?(?:\s*#[^\n]*\n)*\s*@(?:relation|attribute)\b.*^@data\s*\n[^\n]*:", re.M)
_STEPS = {
    **{"yearly": (1, "y"), "quarterly": (3, "mo"), "monthly": (1, "mo"), "weekly": (1, "w"), "daily": (1, "d")},
    **{"hourly": (1, "h"), "half_hourly": (30, "m"), "minutely": (1, "m")},
}
_LINE = "\0line"


def grid_of(path: Path, label: str) -> Grid:
    """A long table. The first attribute of text names the series, and a date is that of its first value."""
    attributes: dict[str, str] = {}
    frequency, rows = "", []
    with path.open(encoding="utf-8-sig") as file:
        for number, line in enumerate(map(str.strip, file), 1):
            word, *rest = line.split(maxsplit=2) or ["#"]
            if word.lower() == "@attribute" and len(rest) == 2:
                attributes[rest[0]] = rest[1].lower()
            elif word.lower() == "@frequency" and rest:
                frequency = rest[0].lower()
            elif not word.startswith(("#", "@")):
                rows.append([number, *line.split(":")])
                if len(rows[-1]) != len(attributes) + 2:
                    raise ValueError(f"{label}, line {number}: expected {len(attributes)} attribute(s) and the values.")
    start = next((name for name, kind in attributes.items() if kind == "date"), None)
    own = {start: "ds", next((name for name, kind in attributes.items() if kind == "string"), None): "unique_id"}
    names = [own.get(name, f"{name} " if name in ("unique_id", "ds", "y") else name) for name in attributes]
    series = pl.DataFrame(rows, {_LINE: pl.Int64, **dict.fromkeys([*names, "y"], pl.String)}, orient="row")
    if "unique_id" not in names:
        series = series.with_columns(unique_id=pl.int_range(1, pl.len() + 1).cast(pl.String))
    cells = series.with_columns(pl.col("y").str.split(",")).explode("y")
    stamps = cells.select(pl.int_range(pl.len()).over(_LINE)).to_series()
    if start and frequency:
        stamps = _stamps(cells, stamps, frequency, label)
    lines = cells[_LINE]
    cells = numbered(cells.drop(_LINE).with_columns(ds=stamps if start and frequency else stamps + 1))
    return Grid(cells, lambda row: f"{label}, line {lines[row]}", is_text=True)


def _stamps(cells: pl.DataFrame, steps: pl.Series, frequency: str, label: str) -> pl.Series:
    counted = re.fullmatch(r"([1-9]\d{0,3})_(s|m|h|d|w)(?:econd|inute|our|ay|eek)s?", frequency)
    if not counted and frequency not in _STEPS:
        raise ValueError(f"{label} has the unknown frequency {quoted(frequency)}.")
    count, unit = (int(counted[1]), counted[2]) if counted else _STEPS[frequency]
    first = cells["ds"].str.to_datetime("%Y-%m-%d %H-%M-%S", time_unit="us", strict=False)
    for line, cell in cells.filter(first.is_null()).select(_LINE, "ds").head(1).rows():
        raise ValueError(f"{label}, line {line}: {quoted(cell)} is no time stamp such as 2024-03-31 14-00-00.")
    stamps = first.dt.offset_by((steps * count).cast(pl.String) + unit)
    return stamps.cast(pl.Date) if (stamps == stamps.dt.truncate("1d")).all() else stamps
