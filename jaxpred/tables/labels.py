"""Columns that describe a whole series, and travel with its rows in the long table under names of our own."""

import polars as pl

DEPTH = "depth"
_ID, _LEVEL = "id column: ", "level: "


def named(ids: list[str], levels: list[str]) -> dict[str, str]:
    """The table's column for each label. One of the ids that is also a level of the hierarchy comes once."""
    return {_LEVEL + name: name for name in levels} | {_ID + name: name for name in ids if name not in levels}


def of(long: pl.DataFrame) -> list[str]:
    return [name for name in long.columns if name.startswith((_ID, _LEVEL))]


def levels_of(long: pl.DataFrame) -> list[str]:
    """Those of the hierarchy, from the top."""
    return [name for name in long.columns if name.startswith(_LEVEL)]


def own_name(label: str) -> str:
    return label.removeprefix(_ID if label.startswith(_ID) else _LEVEL)


def beside_ids(table: pl.DataFrame, ids: pl.Series, labels: pl.DataFrame | None, keep_ids: bool) -> pl.DataFrame:
    """The table with its series' labels after `unique_id`. A name that it uses already gets "_id" added."""
    shown = [] if labels is None else [name for name in labels.columns if keep_ids or not name.startswith(_ID)]
    if labels is None or not shown:
        return table
    rows = table["unique_id"].replace_strict(
        ids, pl.int_range(len(ids), eager=True), default=None, return_dtype=pl.Int64
    )
    taken = {*table.columns, *[DEPTH] * (DEPTH in shown)}
    names = [name if name == DEPTH else own_name(name) + "_id" * (own_name(name) in taken) for name in shown]
    columns = [labels[label].gather(rows).alias(name) for label, name in zip(shown, names, strict=True)]
    return table.select("unique_id", *columns, pl.exclude("unique_id"))
