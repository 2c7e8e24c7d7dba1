"""Open a file of any supported kind as pieces of cells. The kind is found from the content."""

import base64
import contextlib
import dataclasses
import functools
import gzip
import mmap
import re
import shutil
import sys
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import Grid, Piece, Types
from jaxpred.tables.cells.typed import typed_grid
from jaxpred.tables.files import delimited, documents, encodings, tsf, workbooks

PIECE_CELLS = 6_000_000  # of Parquet; text is cut at eight bytes a cell
_RULE = re.compile(r"(?m)^\ufeff?[ |+:]*[-=_─]{3}[-=_─ |+:]{2,}\r?$")  # a line that is drawn, as in a printed list
_METER_RECORDS = re.compile(r'\W*(?:100\W+(NEM1[23])\b|200[,;\t].*\n"?300\W+20\d{6}\W)')


class Source(NamedTuple):
    label: str
    pieces: Sequence[Piece]
    remarks: list[str]  # on how it was opened, where that is worth saying
    in_place: bool  # whether the pieces read the user's own file, which other machines may see too
    doubts: dict[str, str]  # by kind, what may have been lost
    usual: dict[str, str]  # the fields of `Choices` that say how the next such file is opened


@dataclasses.dataclass(frozen=True)
class ParquetPiece:
    path: Path
    label: str
    first: int
    rows: int
    is_last: bool
    minutes_ahead: int = 0  # of UTC, for stamps whose offset polars cannot hold. They go on the wall clock

    def __call__(self, types: Types | None = None) -> Grid:
        try:
            rows = pl.scan_parquet(self.path, glob=False).slice(self.first, self.rows).collect()
            if self.minutes_ahead:
                stamps = pl.selectors.datetime(time_zone="*").dt.replace_time_zone(None)
                rows = rows.with_columns(stamps.dt.offset_by(f"{self.minutes_ahead}m"))
            return dataclasses.replace(typed_grid(rows, self.label, self.first), is_last=self.is_last)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise _unreadable(self.label, "Parquet", error) from None


def open_source(given: Any, choices: Choices, scratch: Path, least_pieces: int = 1) -> Source:
    """`given` is a path, or "-" for standard input. Converted copies go in the folder `scratch`."""
    label = "standard input" if str(given) == "-" else str(given)
    path = original = Path(given).resolve()
    if str(given) == "-":
        path = _copy(sys.stdin.buffer, scratch / "input")
    elif not path.exists() and not Path(given).exists():
        raise ValueError(f"{label} does not exist.")
    elif path.is_dir():
        raise ValueError(f"{label} is a folder, not a file.")
    elif not path.is_file():  # a pipe can be read only once
        with open(given, "rb") as pipe:
            path = _copy(pipe, scratch / "input")
    if _starts(path, b"\x1f\x8b"):
        try:
            with gzip.open(path) as packed:
                path = _copy(packed, scratch / "unpacked")
        except (OSError, EOFError, zlib.error) as error:
            raise _unreadable(label, "gzip", error) from None

    if _starts(path, b"PAR1"):
        path, ahead = _without_odd_offset(path, scratch / "utc.parquet")
        return Source(label, _parquet(path, label, least_pieces, ahead), [], path == original, {}, {})
    size = min(8 * PIECE_CELLS, max(path.stat().st_size // least_pieces, 2**12))
    if _starts(path, b"PK\x03\x04") or _starts(path, b"\xd0\xcf\x11\xe0"):
        sheet = workbooks.to_csv(path, label, choices, path := scratch / "sheet.csv")
        pieces, top, doubts = delimited.pieces(path, label, ",", choices, 8 * PIECE_CELLS, unit="row")
        pieces = [dataclasses.replace(piece, unix_day=sheet.unix_day) for piece in pieces]
        remarks, doubts, usual = sheet.remarks, doubts | sheet.doubts, {"usual_sheet": sheet.title}
    else:
        encoding = choices.encoding or encodings.detect(path, choices.usual_encoding)
        is_guessed = encoding not in (choices.encoding, choices.usual_encoding) and not encoding.startswith("utf")
        remarks = [f"read as {encoding} (--encoding overrides)"] * is_guessed
        path = _as_utf8(path, label, encoding, bool(choices.encoding), scratch / "utf8")
        text = delimited.sample(path)
        for kind in (kind for kind in (documents, tsf) if kind.START.match(text)):
            return Source(label, [functools.partial(_as_it_is, kind.grid_of(path, label))], remarks, False, {}, {})
        if meter := _METER_RECORDS.match(text):
            raise ValueError(
                f"{label} is a {meter[1] or 'NEM12'} meter file, whose records make no single table. Ask for the "
                "readings as a plain CSV file, or convert it to one with a row for each channel and day."
            )
        if "\0" in text:
            raise ValueError(f"{label} is not a text, Excel or Parquet file: it has a zero byte.")
        if _RULE.search(text[: 2**16]):
            path = _rewritten(path, scratch / "unruled", lambda line: "" if _RULE.match(line) else line.rstrip("\n"))
            text = delimited.sample(path)
        if not text.strip("\ufeff \t\r\n"):
            raise ValueError(f"{label} is empty.")
        delimiter = delimited.find_delimiter(text, label, choices)
        usual = {"usual_encoding": encoding} | ({"usual_delimiter": delimiter} if choices.delimiter else {})
        if delimiter == " ":
            path = _rewritten(path, scratch / "tabs", lambda line: "\t".join(re.findall(r'"[^"]*"|\S+', line)))
            delimiter = "\t"
        pieces, top, doubts = delimited.pieces(path, label, delimiter, choices, size)
    remarks += [f"{top.skipped} line(s) above the table skipped"] if top.skipped else []
    remarks += [f"{top.below} line(s) below the table skipped"] if top.below else []
    remarks += [] if top.has_header else ["no header"]
    return Source(label, pieces, remarks, path == original, doubts, usual)


def _without_odd_offset(path: Path, target: Path) -> tuple[Path, int]:
    """polars refuses an offset such as +05:30. It stands in Arrow's schema, and a copy without that is read as UTC."""
    key, schema = "ARROW:schema", b""
    with contextlib.suppress(pl.exceptions.PolarsError, pl.exceptions.PanicException, ValueError, OSError):
        schema = base64.b64decode(pl.read_parquet_metadata(path).get(key, ""))
    offset = re.search(rb"\x06\0\0\0([-+])(\d\d):((?!00)\d\d)\0", schema)
    if not offset:
        return path, 0
    with shutil.copyfile(path, target).open("r+b") as file, mmap.mmap(file.fileno(), 0) as content:
        content[content.rfind(key.encode())] = ord("_")
    return target, int(offset[1] + b"1") * (60 * int(offset[2]) + int(offset[3]))


def _parquet(path: Path, label: str, least_pieces: int, ahead: int) -> list[ParquetPiece]:
    try:
        scan = pl.scan_parquet(path, glob=False)
        total, width = scan.select(pl.len()).collect().item(), len(scan.collect_schema())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise _unreadable(label, "Parquet", error) from None
    rows = max(min(PIECE_CELLS // max(width, 1), -(-total // least_pieces)), 1000)
    firsts = range(0, max(total, 1), rows)
    return [ParquetPiece(path, label, first, rows, first + rows >= total, ahead) for first in firsts]


def _as_it_is(grid: Grid, types: Types | None = None) -> Grid:
    return grid


def _as_utf8(path: Path, label: str, encoding: str, chosen: bool, target: Path) -> Path:
    """Also mends the line ends of old Macs."""
    with path.open("rb") as file:
        start = file.read(2**16)
    if not chosen and encoding == "utf-8" and not re.search(rb"\r[^\n]", start):
        return path
    try:
        with path.open(encoding=encoding) as text, target.open("w", encoding="utf-8", newline="\n") as out:
            shutil.copyfileobj(text, out)
    except LookupError:
        raise ValueError(f'"{encoding}" is not a known encoding.') from None
    except UnicodeError:
        with path.open(encoding=encoding, errors="replace") as text:
            line = next((number for number, line in enumerate(text, 1) if "\ufffd" in line), 1)
        name, which = encoding.removesuffix("-sig"), "another" if chosen else "the right"
        raise ValueError(
            f"{label}, line {line}: this is not text in {name}. Mend it, or name {which} --encoding."
        ) from None
    return target


def _rewritten(path: Path, target: Path, change: Callable[[str], str]) -> Path:
    with path.open(encoding="utf-8") as text, target.open("w", encoding="utf-8", newline="\n") as out:
        out.writelines(change(line) + "\n" for line in text)
    return target


def _starts(path: Path, magic: bytes) -> bool:
    with path.open("rb") as file:
        return file.read(len(magic)) == magic


def _copy(stream: Any, target: Path) -> Path:
    with target.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return target


def _unreadable(label: str, kind: str, error: BaseException) -> ValueError:
    return ValueError(f"{label} cannot be read as {kind}: {str(error).partition(chr(10))[0]}")
