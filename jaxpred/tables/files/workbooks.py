"""One sheet of a workbook (.xlsx, .xlsb, .xls or .ods) as CSV, so that one reader serves both."""

import contextlib
import csv
import datetime
import decimal
import re
import zipfile
from pathlib import Path
from typing import Any

import polars as pl

from jaxpred.tables.cells import dates
from jaxpred.tables.cells.grid import listed

_NUMBER_AS_TEXT = re.compile(r"\W*\d[\d\s']*(?:[.,]\d+)+\D{0,4}")


def to_csv(path: Path, label: str, wanted: str | None, target: Path) -> tuple[list[str], int]:
    """Gives remarks, and the number that this workbook has for 1970-01-01."""
    import python_calamine as calamine

    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        titles = [one.name for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet]
        shown = [one.name for one in book.sheets_metadata if one.visible == calamine.SheetVisibleEnum.Visible]
        rivals = [title for title in titles if (title == wanted if wanted else title in shown)]
        sheets = ((title, book.get_sheet_by_name(title).to_python(skip_empty_area=False)) for title in rivals)
        title, rows = max(sheets, key=lambda sheet: _amount(sheet[1]), default=(None, []))
    except (calamine.CalamineError, OverflowError) as error:
        raise ValueError(f"{label} cannot be read as an Excel or OpenDocument workbook: {error}") from None
    if title is None:
        raise ValueError(
            f"{label} has no {f'sheet {listed([wanted])}' if wanted else 'visible sheet'}. It has {listed(titles, 10)}."
        )

    cells = {cell for row in rows for cell in row if isinstance(cell, str | datetime.datetime)}
    stamps = pl.Series([cell for cell in cells if not isinstance(cell, str)], dtype=pl.Datetime("us"))
    steady = dict(zip(stamps, dates.without_drift(stamps), strict=True))
    beside_text = any(
        isinstance(cell, str) and _NUMBER_AS_TEXT.fullmatch(cell) and cell.count(".") != 2 for cell in cells
    )

    def as_text(cell: Any) -> Any:
        if isinstance(cell, float) and cell.is_integer():
            return int(cell)
        if isinstance(cell, float) and beside_text:  # 1234e-3 means the same under either decimal mark
            sign, digits, exponent = decimal.Decimal(repr(cell)).as_tuple()
            return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
        if isinstance(cell, datetime.datetime):
            return steady[cell] if steady[cell].time() != datetime.time() else steady[cell].date()
        if isinstance(cell, datetime.time | datetime.timedelta):
            clock = (
                cell
                if isinstance(cell, datetime.timedelta)
                else datetime.datetime.combine(datetime.date.min, cell) - datetime.datetime.min
            )
            seconds = round(clock.total_seconds())
            return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return cell.replace("\n", " ") if isinstance(cell, str) else cell

    with target.open("w", newline="", encoding="utf-8") as out:
        csv.writer(out).writerows(map(as_text, row) for row in rows)
    remarks = [f'sheet "{title}" of {len(titles)} (--sheet picks another)'] * (len(titles) > 1 and not wanted)
    return remarks, 24_107 if _counts_from_1904(path) else 25_569


def _amount(rows: list[list[Any]]) -> int:
    """Of data: the cells that are numbers or dates, even if they are stored as text."""
    return sum(not isinstance(cell, str) or cell[:1].isdecimal() for row in rows for cell in row)


def _counts_from_1904(path: Path) -> bool:
    with contextlib.suppress(KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return bool(re.search(rb"date1904=.(1|true)", archive.read("xl/workbook.xml")))
    with path.open("rb") as file:  # the DATEMODE record of an .xls file
        return not zipfile.is_zipfile(path) and b"\x22\x00\x02\x00\x01\x00" in file.read(2**16)
