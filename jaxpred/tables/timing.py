"""Which columns hold the time, and the stamps that they spell together."""

import re
from typing import NamedTuple

import polars as pl

from jaxpred.tables import dates, spellings
from jaxpred.tables.grid import Grid, listed

_PART_NAMES = {
    "year": r"year|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno",
    "quarter": r"quarter|qtr|quartal|trimestre",
    "month": r"month|mon|mo|mm|mnth|monat|mois|mes|mese|period",
    "week": r"week|wk|kw|woche|semaine",
    "day": r"day|dd|dy|dom|tag|jour|d[ií]a",
    "hour": r"hour|hr|hh|stunde|heure|hora",
    "minute": r"minute|min",
}
_SPELLED = {  # how the parts make a text that reads as a date
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "month"): "{}-{}",
    ("year", "week"): "{}-W{}",
    ("year", "quarter"): "{}-Q{}",
}


class Timing(NamedTuple):
    """Columns by what they give: "stamp" for a whole one, "clock", or a part such as "year"."""

    parts: dict[str, str]

    @property
    def columns(self) -> list[str]:
        return list(self.parts.values())

    def cells(self, grid: Grid) -> pl.Series:
        """The stamps if they are typed already; otherwise one text a row."""
        if list(self.parts) == ["stamp"]:
            return grid.cells[self.parts["stamp"]]
        text = {
            part: pl.col(name).cast(pl.String).str.strip_chars().str.replace(r"\.0$| 00:00:00[.0]*$", "")
            for part, name in self.parts.items()
        }
        if "month" in text:
            names = grid.cells.select(text["month"].drop_nulls().unique()).to_series()
            text["month"] = text["month"].replace({name: str(spellings.month_of(name) or name) for name in names})
        for part in {"quarter", "week"} & set(text):
            text[part] = text[part].str.replace(r"^\D+", "")
        if "stamp" in text:
            day = text["stamp"]
        else:
            parts = next(parts for parts in _SPELLED if set(parts) <= set(text))
            day = pl.format(_SPELLED[parts], *(text[part] for part in parts))
        if "hour" in text:
            text["clock"] = pl.format("{}:{}", text["hour"], text.get("minute", pl.lit("0")).str.zfill(2))
        return grid.cells.select(pl.format("{} {}", day, text["clock"]) if "clock" in text else day).to_series()


def find(sample: pl.DataFrame, dated: list[str], whole: list[str]) -> Timing | None:
    """From the columns that hold dates and those that hold whole numbers. None if only a count of steps is left."""
    named = {
        part: name
        for name in sample.columns[::-1]
        for part in _PART_NAMES
        if re.fullmatch(_PART_NAMES[part], name.strip(), re.I)
    }
    months = [name for name in sample.columns if name not in dated and _names_months(sample[name])]
    named = {
        part: name
        for part, name in named.items()
        if name in whole or (part in ("week", "quarter") and name not in dated)
    }
    named |= {"month": months[0]} if months and "quarter" not in named else {}
    years = [name for name in whole if sample[name].cast(pl.Float64, strict=False).is_between(1500, 2200).all()]
    if "year" not in named and years and ("month" in named or "quarter" in named):
        named["year"] = years[0]
    clocks = [
        name
        for name in sample.columns
        if sample[name].dtype == pl.String and mostly(sample[name].drop_nulls().str.contains(dates.CLOCK_ONLY))
    ]
    within_day = (
        {"clock": clocks[0]}
        if clocks
        else {part: named[part] for part in ("hour", "minute") if part in named and "hour" in named}
    )

    if dated:
        stamp = max(dated, key=lambda name: sample[name].n_unique())
        has_clock = sample[stamp].cast(pl.String).str.contains(r"[ T](?:0?[1-9]|[12]\d):\d\d|:[1-5]\d").any()
        return Timing({"stamp": stamp} | ({} if has_clock else within_day))
    for parts in _SPELLED:
        if set(parts) <= set(named):
            return Timing({part: named[part] for part in parts} | (within_day if "day" in parts else {}))
    return None


def from_columns(sample: pl.DataFrame, names: list[str], dated: list[str], whole: list[str]) -> Timing:
    """For columns that the user named. Unless their names or content say otherwise, they run from the year down."""
    if len(names) == 1:
        return Timing({"stamp": names[0]})
    found = find(
        sample.select(names), [name for name in dated if name in names], [name for name in whole if name in names]
    )
    if found and len(found.parts) == len(names):
        return found
    order = ["stamp", "hour", "minute"] if names[0] in dated else ["year", "month", "day", "hour", "minute"]
    if len(names) > len(order):
        raise ValueError(f"The columns {listed(names, 9)} do not make one time stamp.")
    return Timing(dict(zip(order, names, strict=False)))


def mostly(tests: pl.Series) -> bool:
    return len(tests) > 0 and 2 * tests.sum() >= len(tests)


def _names_months(cells: pl.Series) -> bool:
    names = cells.drop_nulls().unique() if cells.dtype == pl.String else []
    return 0 < len(names) <= 40 and sum(bool(spellings.month_of(name)) for name in names) >= max(0.75 * len(names), 4)
