"""Delimited text in UTF-8, cut into pieces that can be read apart from each other."""

import csv
import dataclasses
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from jaxpred.tables import headers
from jaxpred.tables.choices import Choices
from jaxpred.tables.grid import ROW, Grid, numbered

_SAMPLE_BYTES, _SAMPLE_RECORDS, _SAMPLE_CELLS = 2**22, 300, 50_000
_DELIMITERS = "\t;|,"  # in order of preference: a comma is the likeliest to be part of a cell
_SPARE = "\0spare"


@dataclasses.dataclass(frozen=True)
class TextPiece:
    path: Path
    label: str  # the file as the user knows it
    delimiter: str
    names: tuple[str, ...]
    start: int  # bytes
    stop: int
    is_last: bool
    unit: str = "line"

    def __call__(self) -> Grid:
        text, columns = self._bytes(), [*self.names, _SPARE]
        try:
            # A header of our own gives every row one spare cell, in which a row that is too long shows.
            heading = self.delimiter.join(f"c{index}" if index else "c" for index in range(len(columns))).encode()
            cells = pl.read_csv(
                heading + b"\n" + text, separator=self.delimiter, infer_schema=False, truncate_ragged_lines=True
            )
            cells.columns = columns
        except pl.exceptions.PolarsError:  # stray quotes, which Python's slower reader takes as text
            rows = [(record + [""] * len(columns))[: len(columns)] for record, _ in self._records()]
            cells = pl.DataFrame(rows, dict.fromkeys(columns, pl.String), orient="row").select(
                pl.all().replace("", None)
            )
        cells = numbered(cells)
        extra = (
            cells.filter(pl.col(_SPARE).str.strip_chars() != "")
            if cells[_SPARE].null_count() < len(cells)
            else cells[:0]
        )
        for row in extra.head(30).iter_rows(named=True):
            # A footer is prose, and may hold the delimiter.
            if not (self.is_last and row[ROW] >= len(cells) - 20 and re.search(r"[^\W\d]{2}", row[_SPARE])):
                raise ValueError(
                    f"{self.where(row[ROW])}: the row has more than the {len(self.names)} cells of those above it, "
                    f'with "{row[_SPARE]}" left over. A cell that holds the delimiter must be in quotes; or pass --delimiter.'
                )
        usual = {",": ".", ";": ","}.get(self.delimiter)
        return Grid(cells.drop(_SPARE), self.where, usual, self.is_last, is_text=True)

    def where(self, row: int) -> str:
        """Found only for an error, by reading again: a quoted cell can span lines."""
        with self.path.open("rb") as file:
            before = sum(file.read(min(2**24, self.start - at)).count(b"\n") for at in range(0, self.start, 2**24))
        lines = [0, *(line for _, line in itertools.islice(self._records(), row))]
        return f"{self.label}, {self.unit} {before + lines[-1] + 1}"

    def _bytes(self) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.start)
            return file.read(self.stop - self.start)

    def _records(self) -> Iterator[tuple[list[str], int]]:
        return _records(self._bytes().decode(), self.delimiter, self.label)


def sample(path: Path) -> str:
    with path.open("rb") as file:
        return (file.read(_SAMPLE_BYTES) + file.readline(2**26)).decode()


def find_delimiter(text: str, label: str, choices: Choices) -> str:
    """The one that splits the most lines alike. A space stands for any run of blanks."""
    if choices.delimiter:
        return choices.delimiter
    declared = re.match(r'\ufeff?"?sep=(.)"?\r?\n', text)
    if declared:
        return declared[1]
    lines = [line for line in text.split("\n", _SAMPLE_RECORDS)[:_SAMPLE_RECORDS] if line.strip()]

    def agreement(delimiter: str) -> float:
        counts = Counter(len(record) for record, _ in _records("\n".join(lines), delimiter, label))
        count, times = max(counts.items(), key=lambda item: (item[1], item[0]))
        return times / counts.total() if count > 1 else 0

    shares = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    best = next(delimiter for delimiter, share in shares.items() if share >= 0.8 * max(shares.values()))
    body = [line.strip() for line in lines[1:]]
    if (
        best == ","
        and all(re.fullmatch(r"-?[\d.]+(,\d+)?", line) for line in body)
        and ("," not in lines[0] or choices.decimal == ",")
    ):
        return ";"  # one column, of numbers with decimal commas
    if shares[best]:
        return best
    spaced = sum(
        bool(re.search(r"\S\s+[-+]?[\d.,]+(e[-+]?\d+)?$", line))
        and not re.fullmatch(r"\D{0,4}\d{1,3}( \d{3})+([.,]\d+)?", line)
        for line in body
    )
    return " " if 2 * spaced > len(body) else ","


def pieces(
    path: Path, label: str, delimiter: str, choices: Choices, size: int, unit: str = "line"
) -> tuple[list[TextPiece], headers.Top]:
    text, records, ends, cells = sample(path), [], [0], 0
    for record, line in itertools.islice(_records(text.removeprefix("\ufeff"), delimiter, label), _SAMPLE_RECORDS):
        records.append(record)
        ends.append(line)
        cells += len(record)
        if cells > _SAMPLE_CELLS and len(records) >= 20:
            break
    if not any(cell.strip() for record in records for cell in record):
        raise ValueError(f"{label} is empty.")
    top = headers.find(records, choices)
    skipped = text.split("\n", ends[top.first])[: ends[top.first]]
    start = sum(len(line.encode()) + 1 for line in skipped) or 3 * text.startswith("\ufeff")
    cuts = [*_cuts(path, min(start, path.stat().st_size), size)]
    return [
        TextPiece(path, label, delimiter, tuple(top.names), a, b, b == cuts[-1], unit)
        for a, b in itertools.pairwise(cuts)
    ], top


def _cuts(path: Path, start: int, size: int) -> Iterator[int]:
    """Byte offsets at the ends of records, about `size` apart. The last piece is never only a footer."""
    total = path.stat().st_size
    yield start
    with path.open("rb") as file:
        file.seek(start)
        while total - file.tell() > 1.5 * size:
            block = file.read(size) + file.readline()
            quotes = block.count(b'"') if b'"' in block else 0
            for _ in range(1000):  # go on while a quoted cell is open, unless the quote is a stray one
                if quotes % 2:
                    quotes += file.readline().count(b'"')
            if file.tell() < total:
                yield file.tell()
    yield total


def _records(text: str, delimiter: str, label: str) -> Iterator[tuple[list[str], int]]:
    """Each record, with the number of lines read so far."""
    reader = csv.reader(io.StringIO(text, newline="\n"), delimiter=delimiter)
    try:
        for record in reader:
            yield record, reader.line_num
    except csv.Error as error:
        raise ValueError(f"{label} is not a table that can be read ({error}). Is a quote left open?") from None
