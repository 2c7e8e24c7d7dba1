"""Delimited text in UTF-8, cut into pieces that can be read apart from each other."""

import contextlib
import csv
import dataclasses
import functools
import io
import itertools
import mmap
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import ROW, Grid, Types, numbered, quoted
from jaxpred.tables.files import endings, headers

_SAMPLE_BYTES, _SAMPLE_RECORDS, _SAMPLE_CELLS = 2**20, 300, 50_000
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
    unix_day: int = 25_569
    preamble: str = ""

    def __call__(self, types: Types | None = None) -> Grid:
        """Columns with `types` come as those if every cell is plainly one, which is much faster. Others are text."""
        cells = numbered(self._cells(types or {}))
        spare = cells.filter(pl.col(_SPARE).str.strip_chars() != "") if cells[_SPARE].count() else cells[:0]
        for row, cell in spare.select(ROW, _SPARE).head(30).iter_rows():
            in_footer = self.is_last and row >= len(cells) - 20 and re.search(r"[^\W\d]{2}", cell)
            if not in_footer:  # which is prose, and may hold the delimiter
                raise ValueError(
                    f"{self.where(row)}: the row has more than {len(self.names)} cells, with {quoted(cell)} left over. "
                    "A cell that holds the delimiter must be in quotes."
                )
        usual = {",": ".", ";": ","}.get(self.delimiter)
        return Grid(cells.drop(_SPARE), self.where, usual, self.is_last, True, self.unix_day, preamble=self.preamble)

    def _cells(self, types: Types) -> pl.DataFrame:
        # A header of our own gives every row one spare cell, in which a row that is too long shows.
        names = [*self.names, _SPARE]
        aliases = {"".join(chr(97 + int(digit)) for digit in str(index)): name for index, name in enumerate(names)}
        text = self._bytes(f"{self.delimiter.join(aliases)}\n".encode())
        quoted_blank = [""] if b'"' in text else None  # a search for two quotes would take far longer
        for wanted in [types, {}] if types else [types]:
            schema = {alias: wanted.get(name, pl.String) for alias, name in aliases.items()}
            with contextlib.suppress(pl.exceptions.PolarsError):
                return pl.read_csv(
                    text, separator=self.delimiter, schema=schema, truncate_ragged_lines=True, null_values=quoted_blank
                ).rename(aliases)
        # There are stray quotes, which Python's slower reader takes as text.
        rows = [(record + [""] * len(names))[: len(names)] for record, _ in self._records()]
        return pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row").select(pl.all().replace("", None))

    def where(self, row: int) -> str:
        """Found only for an error, by reading again: a quoted cell can span lines."""
        with self.path.open("rb") as file:
            before = sum(file.read(min(2**24, self.start - at)).count(b"\n") for at in range(0, self.start, 2**24))
        lines = [0, *(line for _, line in itertools.islice(self._records(), row))]
        return f"{self.label}, {self.unit} {before + lines[-1] + 1}"

    def _bytes(self, before: bytes = b"") -> bytes:
        with _mapped(self.path) as content, memoryview(content) as view:
            return b"".join([before, view[self.start : self.stop]])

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
    usual = choices.usual_delimiter
    if usual and 2 * sum(usual in line for line in lines) > len(lines) and usual not in ", ":
        return usual

    def agreement(delimiter: str) -> float:
        """The share of the lines with the commonest number of cells; or of the text, as titles are many and short."""
        records = [record for record, _ in _records("\n".join(lines), delimiter, label)]
        counts, sizes = Counter(map(len, records)), Counter[int]()
        for record in records:
            sizes[len(record)] += sum(map(len, record)) + len(record)
        count, times = max(counts.items(), key=lambda item: (item[1], item[0]))
        [(widest, size)] = sizes.most_common(1)
        by_size = size / sizes.total() if widest > 3 and counts[widest] > 1 else 0
        return max(times / counts.total() if count > 1 else 0, by_size)

    shares = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    if (usual == "," and shares[","] >= 0.8) or (usual == " " and all(" " in line.strip() for line in lines)):
        return usual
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
) -> tuple[list[TextPiece], headers.Top, dict[str, str]]:
    """Also gives a remark if the file has another table, which is left out."""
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
    start = min(start, path.stat().st_size)
    end, has_other = _end(path, start, delimiter, label, lambda last: endings.find(last, records, top, choices))
    preamble = "\n".join(" ".join(record).strip() for record in records[: top.first - top.has_header])
    piece = functools.partial(TextPiece, path, label, delimiter, tuple(top.names), unit=unit, preamble=preamble)
    with _mapped(path) as content:
        top = top._replace(below=sum(bool(re.search(rb"\w", line)) for line in content[end:].splitlines()))
    found = [piece(a, b, b == end) for a, b in itertools.pairwise(_cuts(path, start, end, size))]
    advice = "another table begins, which is not read. To read that one, give it a file or a sheet of its own."
    return found, top, {"below": f"{piece(end, end, True).where(0)}: {advice}"} if has_other else {}


def _end(path: Path, start: int, delimiter: str, label: str, find: Callable[..., tuple[int, bool]]) -> tuple[int, bool]:
    """The byte at which the table ends, and whether another follows. Only the file's last lines are searched."""
    with _mapped(path) as content:
        total = len(content)
        first = start if total - start <= _SAMPLE_BYTES else content.find(b"\n", total - _SAMPLE_BYTES) + 1 or total
        tail = content[first:]
    blank = re.search(rb'\n[ \t\r"%s]*\n(?=.)' % re.escape(delimiter.encode()), tail, re.S)
    if not blank or tail.count(b'"', blank.start()) % 2:
        return total, False
    lines = tail[blank.start() + 1 :].split(b"\n")
    records = [*_records(b"\n".join(lines).decode(), delimiter, label)]
    count, has_other = find([record for record, _ in records])
    return (total if count == len(records) else total - len(b"\n".join(lines[records[count - 1][1] :]))), has_other


def _cuts(path: Path, start: int, total: int, size: int) -> Iterator[int]:
    """Byte offsets at the ends of records, about `size` apart. The last piece is never only a footer.

    The first piece of many is smaller, because it is read the slow way, to make the plan.
    """
    with _mapped(path) as content:
        step = size // 6
        yield start
        while total - start > 1.5 * size:
            stop = content.find(b"\n", start + step) + 1 or total
            quotes = content[start:stop].count(b'"') if content.find(b'"', start, stop) >= 0 else 0
            for _ in range(1000):  # go on while a quoted cell is open, unless the quote is a stray one
                if quotes % 2:
                    line, stop = stop, content.find(b"\n", stop) + 1 or total
                    quotes += content[line:stop].count(b'"')
            if stop < total:
                yield stop
            start, step = stop, size
        yield total


def _mapped(path: Path) -> mmap.mmap:
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _records(text: str, delimiter: str, label: str) -> Iterator[tuple[list[str], int]]:
    """Each record, with the number of lines read so far."""
    # Tried with the wrong delimiter, a whole line is one cell. Beyond that, the limit shows a quote left open.
    csv.field_size_limit(max(csv.field_size_limit(), *map(len, text.split("\n", _SAMPLE_RECORDS)[:_SAMPLE_RECORDS])))
    reader = csv.reader(io.StringIO(text, newline="\n"), delimiter=delimiter)
    try:
        for record in reader:
            yield record, reader.line_num
    except csv.Error as error:
        raise ValueError(f"{label} is not a table that can be read ({error}). Is a quote left open?") from None
