"""One sheet of a workbook (.xlsx, .xlsb, .xls or .ods) as CSV, so that one reader serves both."""

import contextlib
import csv
import datetime
import decimal
import html
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import polars as pl

from jaxpred.tables.cells import dates
from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import listed

_NUMBER_AS_TEXT = re.compile(r"\W*\d[\d\s']*(?:[.,]\d+)+\D{0,4}")
_DAMAGE = (
    LookupError,
    ValueError,
    EOFError,
    OSError,
    RuntimeError,
    ElementTree.ParseError,
    zipfile.BadZipFile,
    zlib.error,
)


class _Computed(NamedTuple):
    place: str  # such as B7
    row: int  # from 0
    column: int
    kind: str  # "e" for an error, and "str" for text
    value: str


class Sheet(NamedTuple):
    """What was learnt in converting one."""

    title: str
    unix_day: int  # the workbook's number for 1970-01-01
    remarks: list[str]
    doubts: dict[str, str]


def to_csv(path: Path, label: str, choices: Choices, target: Path) -> Sheet:
    """The sheet is the one that is named, or that an earlier file used, or else the visible one with the most data."""
    import python_calamine as calamine

    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        titles = [one.name for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet]
        shown = [one.name for one in book.sheets_metadata if one.visible == calamine.SheetVisibleEnum.Visible]
        wanted = choices.sheet or (choices.usual_sheet if choices.usual_sheet in titles or len(shown) > 1 else None)
        rivals = [title for title in titles if (title == wanted if wanted else title in shown)]
        sheets = (
            (title, book.get_sheet_by_name(title, load_merged_cells=False).to_python(skip_empty_area=False))
            for title in rivals
        )
        title, rows = max(sheets, key=lambda sheet: _amount(sheet[1]), default=(None, []))
    except (calamine.CalamineError, OverflowError) as error:
        raise ValueError(f"{label} cannot be read as an Excel or OpenDocument workbook: {error}") from None
    if title is None:
        raise ValueError(
            f"{label} has no {f'sheet {listed([wanted])}' if wanted else 'visible sheet'}. It has {listed(titles, 10)}."
            + " That one was fitted. Name today's with --sheet." * bool(wanted and not choices.sheet)
        )

    doubts, unworked = _lost_cells(path, label, title)
    for row, column in unworked:
        with contextlib.suppress(IndexError):
            rows[row][column] = ""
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
    return Sheet(title, 24_107 if _counts_from_1904(path) else 25_569, remarks, doubts)


def _lost_cells(path: Path, label: str, title: str) -> tuple[dict[str, str], list[tuple[int, int]]]:
    """Remarks on errors and on formulas that no spreadsheet has worked out, and the rows and columns of the latter.

    calamine gives both as blanks, or a formula as the 0 that its writer put in. The XML shows them.
    """
    errors, formulas = [], []
    with contextlib.suppress(*_DAMAGE), zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            tables = re.split(r"<\w+:table ", archive.read("content.xml").decode(errors="replace"))
            own = next((table for table in tables if f'name="{html.escape(title)}"' in table[:500]), "")
            errors = re.findall(r'value-type="error"[^>]*>\s*<\w+:p>(?!#N/A)([^<]*)', own)
        else:
            cells = list(_computed_cells(archive.read(_member(archive, title))))
            errors = [f"{one.value} in {one.place}" for one in cells if one.kind == "e" and one.value != "#N/A"]
            awaits_work = re.search(rb"fullCalcOnLoad=.(1|true)", archive.read("xl/workbook.xml"))
            worked = {one.column for one in cells if one.value not in ("", "0")}
            formulas = [
                one
                for one in cells
                if (one.kind != "str" and not one.value) or (awaits_work and one.value and one.column not in worked)
            ]
    found = {}
    if errors:
        found["errors"] = (
            f"{len(errors):,} cell(s) hold an error, such as {errors[0]}, and count as missing. Mend them."
        )
    if formulas:
        found["formulas"] = (
            f"{len(formulas):,} formula(s), such as that in {formulas[0].place}, were never worked out "
            "and count as missing. Open the workbook in a spreadsheet program, and save it."
        )
    remarks = {kind: f'{label}, sheet "{title}": {text}' for kind, text in found.items()}
    return remarks, [(one.row, one.column) for one in formulas]


def _computed_cells(sheet: bytes) -> Iterator[_Computed]:
    """The errors and the formulas. A row or a cell that does not say where it is follows the one before."""
    if not re.search(rb"""<(?:\w+:)?f[ />]|\st=["']e["']""", sheet):
        return
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(sheet)):
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = (
                    sum((ord(one) - 64) * 26**at for at, one in enumerate(letters[::-1])) - 1 if letters else column + 1
                )
                if cell.get("t") == "e" or cell.find("{*}f") is not None:
                    place = cell.get("r", f"row {row + 1}")
                    yield _Computed(place, row, column, cell.get("t", "n"), cell.findtext("{*}v", ""))
            element.clear()


def _member(archive: zipfile.ZipFile, title: str) -> str:
    """The name of a sheet's XML in an .xlsx file."""
    book, links = (
        ElementTree.fromstring(archive.read(f"xl/{name}")) for name in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    keys = [key for one in book.iter() if one.get("name") == title for name, key in one.items() if name.endswith("}id")]
    target = {link.get("Id"): link.get("Target", "") for link in links}[keys[0]]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _amount(rows: list[list[Any]]) -> int:
    """Of data: the cells that are numbers or dates, even if they are stored as text."""
    return sum(not isinstance(cell, str) or cell[:1].isdecimal() for row in rows for cell in row)


def _counts_from_1904(path: Path) -> bool:
    with contextlib.suppress(*_DAMAGE), zipfile.ZipFile(path) as archive:
        return bool(re.search(rb"date1904=.(1|true)", archive.read("xl/workbook.xml")))
    with path.open("rb") as file:  # the DATEMODE record of an .xls file
        return not zipfile.is_zipfile(path) and b"\x22\x00\x02\x00\x01\x00" in file.read(2**16)
