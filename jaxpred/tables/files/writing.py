"""Result tables, gathered in pieces and written in the format that a file's name asks for."""

import datetime
import decimal
import gzip
import math
from pathlib import Path
from typing import IO, Any

import polars as pl

_FORMATS = {
    ".parquet": "parquet",
    ".pq": "parquet",
    ".xlsx": "excel",
    ".jsonl": "json",
    ".ndjson": "json",
    ".tsv": "tsv",
}
_UNWRITTEN = (".xls", ".json", ".ods", ".zip", ".feather", ".arrow", ".bz2", ".xz", ".zst")
_EXCEL_ROWS = 1_048_575


def format_of(path: Path) -> str:
    """CSV unless the ending says otherwise."""
    packed = path.suffix.lower() == ".gz"
    ending = Path(path.stem if packed else path).suffix.lower()
    kind = _FORMATS.get(ending, "csv")
    if ending in _UNWRITTEN or (packed and kind in ("parquet", "excel")):
        raise ValueError(f"Cannot write {path}. Use .csv, .tsv or .jsonl, with or without .gz; or .parquet or .xlsx.")
    if kind == "excel":
        _openpyxl()
    return kind + ".gz" * packed


class Spool:
    """Holds only its first piece in memory. The rest wait on disk until the whole is known to be good."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._parts, self.rows = folder, list[pl.LazyFrame](), 0

    def add(self, piece: pl.DataFrame) -> None:
        if self._parts:
            self._folder.mkdir(exist_ok=True)
            path = self._folder / f"{len(self._parts)}.arrow"
            piece.write_ipc(path, compression="lz4")
        self._parts.append(pl.scan_ipc(path) if self._parts else piece.lazy())
        self.rows += len(piece)

    def head(self, rows: int) -> pl.DataFrame:
        return self._parts[0].head(rows).collect()

    def write(self, path: Path, kind: str) -> None:
        if kind == "parquet":
            pl.concat(self._parts, how="vertical_relaxed", parallel=False).sink_parquet(path)
        elif kind == "excel":
            self._write_excel(path)
        else:
            with gzip.open(path, "wb") if kind.endswith(".gz") else path.open("wb") as file:
                self.write_text(file, kind.removesuffix(".gz"))  # type: ignore[arg-type]

    def write_text(self, file: IO[bytes], kind: str = "csv") -> None:
        for index, part in enumerate(self._parts):
            piece = part.collect()
            zoned = any(getattr(dtype, "time_zone", None) for dtype in piece.dtypes)
            clock = "%Y-%m-%d %H:%M:%S%.f" + "%:z" * zoned
            for start in range(0, max(len(piece), 1), 100_000):
                rows = piece.slice(start, 100_000)
                header = index == start == 0
                text = (
                    rows.write_ndjson()
                    if kind == "json"
                    else rows.write_csv(
                        include_header=header, separator="\t" if kind == "tsv" else ",", datetime_format=clock
                    )
                )
                file.write(text.encode())

    def _write_excel(self, path: Path) -> None:
        if self.rows > _EXCEL_ROWS:
            raise ValueError(
                f"The result has {self.rows:,} rows, more than an Excel sheet holds. Write CSV or Parquet."
            )
        openpyxl = _openpyxl()
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet("jaxpred")

        def cell(value: Any) -> Any:
            # Excel has no zones, no dates before March 1900, and only fifteen digits.
            is_odd_date = isinstance(value, datetime.date) and (
                getattr(value, "tzinfo", None) or str(value) < "1900-03"
            )
            if is_odd_date or (isinstance(value, int | decimal.Decimal) and abs(float(value)) >= 1e15):
                value = str(value)
            if isinstance(value, str):
                text = openpyxl.cell.WriteOnlyCell(sheet, openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
                text.data_type = "s"  # so that "=1+1" is no formula
                return text
            return None if isinstance(value, float) and not math.isfinite(value) else value

        sheet.column_dimensions["A"].width = sheet.column_dimensions["B"].width = 20
        sheet.append(self.head(0).columns)
        for part in self._parts:
            for row in part.collect().iter_rows():
                sheet.append([cell(value) for value in row])
        book.save(path)


def _openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError:
        raise ValueError('Writing Excel needs openpyxl. Install it, or the "excel" extra of jaxpred.') from None
    return openpyxl
