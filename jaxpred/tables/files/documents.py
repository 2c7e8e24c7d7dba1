"""The table in a JSON document: records or columns, at any depth."""

import codecs
import contextlib
import itertools
import json
import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from jaxpred.tables.cells.grid import Grid
from jaxpred.tables.cells.typed import typed_grid

START = re.compile(r'\ufeff?\s*(?:(?:\[\s*)?\{\s*["}]|\[\s*\[|\[\s*[-\d][^a-zA-DF-Z"]*\]\s*$)')
_HEADER_KEY = re.compile(r"(?i)column|field|header|name")
_TIME_KEY = re.compile(r"(?i)(?:ds|t|ts|dt|date|datetime|time|timestamps?|year|period)$")
_TIME_TEXT = re.compile(r"\d{4}[-/](?:\d|[QW]\d)|\d\d?[./]\d\d?[./]\d{4}")
_ROW_KEY = re.compile(r"\d[\d\W]*(?:[TQMW][\d\W]+Z?)?")  # a time, or the number of a row
_INDEX, _SERIES, _TIME = ("index",), ("series",), "time"  # names for what the document leaves unnamed

Place = tuple[str, ...]  # the keys that lead to a value


class _Part(NamedTuple):
    """What a value of the document holds."""

    single: dict[Place, Any]
    columns: dict[Place, list[Any]]  # of equal lengths
    unused: frozenset[Place] = frozenset()

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def times(self) -> Place | None:
        """The first column of times, if there is one."""
        return next((place for place, cells in self.columns.items() if _is_time(place, cells[0])), None)


def grid_of(path: Path, label: str) -> Grid:
    """Also for JSON Lines. The parts of the document that are not in its table are named among the unusable columns."""
    content = path.read_bytes().removeprefix(codecs.BOM_UTF8).strip()
    with contextlib.suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException):
        if re.match(rb'\[\s*\{|\{[^\n]*\}\s*\n\s*\{"', content):  # plain records, which polars reads far faster
            frame = (pl.read_json if content.startswith(b"[") else pl.read_ndjson)(content, infer_schema_length=None)
            if {"ds", "y"} <= set(frame.columns) or not any(kind.is_nested() for kind in frame.dtypes):
                return typed_grid(frame, label)
    try:
        found = _unfolded(_parsed(content.decode(), label), ())
    except RecursionError:
        raise ValueError(f"{label} is nested too deeply to be a table.") from None
    columns = found.columns or {place: [cell] for place, cell in found.single.items()}
    if not columns:
        raise ValueError(f"{label} has no rows of data.")
    unused = sorted({*found.unused, *found.single}.difference(columns))
    frame = pl.DataFrame([_column(name, cells) for name, cells in zip(_names(columns), columns.values(), strict=True)])
    outside = {".".join(place) for place in unused}.difference(frame.columns)
    return typed_grid(frame, label, unusable=dict.fromkeys(sorted(outside), "values outside the table"))


def _parsed(text: str, label: str) -> Any:
    """Several documents in a row make a list."""
    decoder, blank, documents, at = json.JSONDecoder(), re.compile(r"\s*"), [], 0
    try:
        while at < len(text):
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
            at = blank.match(text, at).end()  # type: ignore[union-attr]
    except ValueError as error:
        raise ValueError(f"{label} cannot be read as JSON: {error}.") from None
    return documents[0] if len(documents) == 1 else documents


def _unfolded(value: Any, place: Place) -> _Part:
    if isinstance(value, dict):
        if len(value) > 1 and all(_ROW_KEY.fullmatch(key) for key in value):
            return _stacked([_unfolded(one, place) for one in value.values()], list(value))
        return _of_object(value, place)
    if not isinstance(value, list):
        return _Part({place: value}, {})
    if not any(isinstance(one, dict | list) for one in value):
        return _Part({}, {place: value} if value else {})
    if all(isinstance(one, list) and not any(isinstance(cell, dict | list) for cell in one) for one in value):
        return _of_rows(value, place, None)
    return _stacked([_unfolded(one, place) for one in value])


def _of_object(value: dict[str, Any], place: Place) -> _Part:
    """Tables with the same columns are stacked. Otherwise the largest wins, and those with its rows stand beside it."""
    parts = {key: _unfolded(one, (*place, key)) for key, one in value.items()}
    headers = [key for key, one in value.items() if isinstance(one, list) and _HEADER_KEY.search(key)]
    for header, (key, rows) in itertools.product(headers[:1], value.items()):
        is_matrix = isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows)
        if is_matrix and key != header and parts[key].columns and len(value[header]) == len(rows[0]):
            parts[key], parts[header] = _of_rows(rows, (*place, key), list(map(_heading, value[header]))), _Part({}, {})
    tables = {key: part for key, part in parts.items() if part.columns}
    single = {name: cell for part in parts.values() for name, cell in part.single.items()}
    unused = frozenset().union(*(part.unused for part in parts.values()))
    if not tables:
        return _Part(single, {}, unused)

    largest = max(tables.values(), key=lambda part: (part.times is not None, part.rows * len(part.columns)))
    alike = [_without_key(part, place) for part in tables.values()]
    are_alike = len(tables) > 1 and len({frozenset(part.columns) for part in alike}) == 1
    if are_alike and largest.times and len(largest.columns) > 1 and place not in alike[0].columns:
        return _stacked(alike, list(tables))._replace(single=single, unused=unused)
    columns: dict[Place, list[Any]] = {}
    for key, part in tables.items():
        own = _INDEX if _INDEX in part.columns else part.times if len(part.columns) > 1 else None
        shared = _INDEX if _INDEX in largest.columns else largest.times
        if own and shared and part is not largest and part.columns[own] == largest.columns[shared]:
            columns |= {name: cells for name, cells in part.columns.items() if name != own}
        elif part is largest or (part.rows == largest.rows and not own):
            columns |= part.columns
        else:
            unused |= {(*place, key)}
    return _Part(single, columns, unused)


def _without_key(part: _Part, place: Place) -> _Part:
    """The table as if it stood at this place, and not under a key of its own there."""
    depth = len(place)
    return _Part(
        {},
        {
            name if name in (_INDEX, _SERIES) else place + name[depth + 1 :]: cells
            for name, cells in part.columns.items()
        },
    )


def _of_rows(rows: list[list[Any]], place: Place, names: list[str] | None) -> _Part:
    """A list of lists. Its first may hold the names."""
    if names is None and len(rows) > 1 and all(isinstance(cell, str) and not cell[:1].isdecimal() for cell in rows[0]):
        names, rows = rows[0], rows[1:]
    width = max(map(len, rows))
    columns = [[row[index] if index < len(row) else None for row in rows] for index in range(width)]
    if names is None or len(set(names)) != width:
        stem = place[-1] if place else "column"
        names = [f"{stem} {index}" for index in range(1, width + 1)]
        for index in [index for index, cells in enumerate(columns) if _is_time((), cells[0])][:1]:
            names = [_TIME if at == index else stem if width == 2 else name for at, name in enumerate(names)]
    return _Part({}, {(*place, name): cells for name, cells in zip(names, columns, strict=True)})


def _stacked(parts: list[_Part], keys: list[str] | None = None) -> _Part:
    """Each part is a row, or else a table that its single values label. A row's own short lists are left out."""
    tables = [part for part in parts if part.columns]
    rows_have_times = any(_is_time(place, cell) for place, cell in parts[0].single.items())
    are_tables = bool(tables) and (tables[0].times is not None or not rows_have_times)
    words = {tuple(cell for cell in part.single.values() if isinstance(cell, str)) for part in tables}
    if are_tables and not keys and len(words) < len(tables) and tables[0].times and _differ_in_numbers(tables):
        keys = [f"series {number}" for number in range(1, len(parts) + 1)]
    if keys:
        name = _SERIES if are_tables else _INDEX
        parts = [part._replace(single={name: key} | part.single) for part, key in zip(parts, keys, strict=True)]
        tables = [part for part in parts if part.columns]
    if are_tables:
        # A number that is the same for every table neither labels nor measures them.
        labels = [
            place
            for place, cell in tables[0].single.items()
            if place == _SERIES or not _is_time(place, cell)
            if isinstance(cell, str) or any(part.single.get(place) != cell for part in tables)
        ]
        unused = {place for part in parts for place in part.single}.difference(labels)
        blocks = [{place: [one.single.get(place)] * one.rows for place in labels} | one.columns for one in tables]
    else:
        unused = {place for part in tables for place in part.columns}
        blocks = [{place: [cell] for place, cell in part.single.items()} for part in parts if part.single]
    columns: dict[Place, list[Any]] = {place: [] for block in blocks for place in block}
    for block in blocks:
        blank = [None] * len(next(iter(block.values())))
        for place, cells in columns.items():
            cells += block.get(place, blank)
    return _Part({}, columns, frozenset(unused).union(*(part.unused for part in parts)))


def _differ_in_numbers(tables: list[_Part]) -> bool:
    """Whether only fractions, such as a latitude, could tell them apart."""
    return len({tuple(cell for cell in part.single.values() if isinstance(cell, float)) for part in tables}) > 1


def _is_time(place: Place, cell: Any) -> bool:
    if place and _TIME_KEY.match(place[-1]):
        return True
    if isinstance(cell, str):
        return bool(_TIME_TEXT.match(cell) or (place == _INDEX and re.fullmatch(r"\d{4}|\d{10}|\d{13}", cell)))
    return not place and isinstance(cell, int | float) and any(9e8 < cell / unit < 4.1e9 for unit in (1, 10**3, 10**9))


def _heading(given: Any) -> str:
    return str(given.get("name", given.get("id", given)) if isinstance(given, dict) else given)


def _names(columns: dict[Place, list[Any]]) -> list[str]:
    """The last key, or all of them where that is not enough."""
    last = Counter(place[-1:] for place in columns)
    names = [".".join(place if last[place[-1:]] > 1 else place[-1:]) or "value" for place in columns]
    return [name if names.count(name) == 1 else f"{name} ({index})" for index, name in enumerate(names, 1)]


def _column(name: str, cells: list[Any]) -> pl.Series:
    kinds = {type(cell) for cell in cells} - {type(None)}
    with contextlib.suppress(OverflowError, TypeError):
        if kinds <= {int, float} or kinds == {bool}:
            return pl.Series(name, cells, pl.Int64 if kinds == {int} else pl.Float64, strict=kinds == {int})
    texts = [None if cell is None else str(cell).encode(errors="replace").decode() for cell in cells]
    return pl.Series(name.encode(errors="replace").decode(), texts, pl.String)
