"""Numbers as people write them: decimal commas, thousands separators, currency and marks for missing values."""

import contextlib

import polars as pl

from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.cells.grid import Grid, numbered, quoted

MISSING = [
    *("", "-", "--", "---", "–", "—", ".", "..", "...", "…", ":", "?", "na", "n/a", "n.a.", "n.a", "nan", "nd", "n.d."),
    *("null", "none", "nil", "missing", "<na>", "\\n", "#n/a", "#na", "#nv", "#null!", "*", "**", "***"),
]

_UNIT = (
    r"(?:[A-Z]{0,3}\p{Sc}(?:\s?[A-Z]{2}\b)?|%|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|INR|CNY|kr\.?|zł|[元円원])"
)
# Labels such as RM101 begin like these, so they count only beside a blank or an amount with separators.
_CURRENCY = (
    r"(?:AED|ARS|BRL|CLP|COP|CZK|EGP|HKD|HUF|IDR|ILS|KES|KRW|MXN|MYR|NGN|NZD|PEN|PHP|PKR|RON|RUB|SAR|SGD|THB|TRY|TWD"
    r"|UAH|VND|ZAR|RM|Rp\.?|Rs\.?|Fr\.|S/\.?|Kč|Ft|TL|lei|руб\.?|грн)"
)
_AFTER_CURRENCY = (
    rf"^\s*(\(?[-+−]?)(?:{_CURRENCY}\s*(-?\d+[.,\s]\d)|{_CURRENCY}\s+(-?\d)|(?:R\s?|[A-Z]{{3}}\s)(\d[\d,\s]*[.,]\d\d$))"
)
# After a statistics office's figure: provisional, estimated and so on.
_FLAG = r"(?: [bcdefinprsuz]{1,4}| [EPR]|\s*[(\[][A-Za-z]{1,3}[)\]]|\s*[*†‡]{1,3})\s*$"
_MULTIPLES = {"k": "3", "K": "3", "M": "6", "B": "9", "bn": "9", "T": "12"}
_QUALIFIED = r"^\s*(?:[<>≤≥~≈]=?\s*-?[\d.,]+\s*%?|-?\d[\d.,]*\s?[^\d\s.,]{1,3})\s*$"
_SPACE = r"[\s\u00a0\u202f\u2009'’]"


def is_missing(text: pl.Series, choices: Choices) -> pl.Series:
    marks = MISSING + [mark.strip().lower() for mark in choices.missing]
    tidy = text.str.strip_chars().str.to_lowercase()
    return (tidy.is_in(marks) | tidy.str.contains(r"^: ?[a-z]{1,4}$")).fill_null(True)


def looks_qualified(text: pl.Series) -> pl.Series:
    """A number with something beside it, such as <1 or 12x. It shows a column of values, even if it cannot be read."""
    return text.str.contains(_QUALIFIED).fill_null(False)


def are_words(cells: pl.Series, choices: Choices) -> bool:
    """Whether half a column's different cells are no numbers."""
    if cells.dtype != pl.String:
        return False
    distinct = cells.unique()
    distinct = distinct.filter(~is_missing(distinct, choices))
    return 2 * int(looks_numeric(distinct).sum()) <= len(distinct) > 0


def looks_numeric(text: pl.Series) -> pl.Series:
    """Under either decimal mark."""
    return _read(text, ".").is_not_null() | _read(text, ",").is_not_null()


def roughly(cells: pl.Series) -> pl.Series:
    """The numbers, under whichever decimal mark reads more of them."""
    text = cells.cast(pl.String)
    return max((_read(text, mark) for mark in ".,"), key=pl.Series.count)


def decimal_mark(grid: Grid, columns: list[str], choices: Choices) -> str | None:
    """The mark that reads the most cells; None if no cell depends on it."""
    texts = [name for name in columns if grid.cells[name].dtype == pl.String]
    if choices.decimal or not texts:
        return choices.decimal
    cells = pl.concat([grid.cells[name].rename("") for name in texts])
    for group, decimal in (".", ","), (",", "."):
        if grid.is_text and _are_thousands(cells, len(texts), group):
            return decimal
    if grid.usual_decimal == "." and not cells.str.contains(",", literal=True).any():
        return "." if cells.str.contains(".", literal=True).any() else None
    cells = cells.unique(maintain_order=True)
    point, comma = _read(cells, "."), _read(cells, ",")
    if point.null_count() != comma.null_count():
        return "." if point.null_count() < comma.null_count() else ","
    unclear = cells.filter(point != comma)
    if unclear.is_empty():
        return None
    # Every such cell is like 1,234. A comma-separated file does not use commas as decimal marks too.
    if grid.usual_decimal == "." or (grid.usual_decimal or ".") in unclear[0]:
        return grid.usual_decimal or "."
    column = next(name for name in texts if (grid.cells[name] == unclear[0]).any())
    advice = 'could have a decimal mark or a thousands separator. Name the decimal mark: --decimal "," or ".".'
    raise grid.fault((grid.cells[column] == unclear[0]).arg_true()[0], column, advice)


def _are_thousands(cells: pl.Series, columns: int, group: str) -> bool:
    """Whether some of the columns, which lie end to end, have cells such as 812 among cells such as 1.200.

    Decimals would be written as 812.000 beside 1.200, or as 1.2 beside 812.
    """
    grouped = rf"^\D*[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+\D*$"
    for some in cells.head(1000), cells:  # the first few settle most tables
        if not some.filter(some.str.contains(group, literal=True)).str.contains(grouped).all():
            return False
    if not cells.str.contains(group, literal=True).any():
        return False
    owner = pl.int_range(len(cells), eager=True) // max(len(cells) // columns, 1)
    cell = pl.col("cell").str.strip_chars()
    is_whole = cell.str.contains(r"^\D*[1-9]\d\d?\D*$") & ~cell.str.contains("99")
    long = cell.filter(cell.str.contains(grouped))
    is_padded = long.str.contains(r"0\D*$").any() | (long.n_unique() >= 10)
    shown = (cell.filter(is_whole).n_unique() >= 2) & is_padded & ~cell.str.contains(r"\d{4}").any()
    return pl.DataFrame({"owner": owner, "cell": cells}).group_by("owner").agg(shown=shown)["shown"].any()


def to_numbers(grid: Grid, column: str, decimal: str | None, choices: Choices) -> pl.Series:
    """Null where a value is missing."""
    cells, mark = grid.cells[column], decimal or "."
    if cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
        numbers = cells.cast(pl.Float64)
    elif cells.dtype != pl.String:
        raise ValueError(f"The column {quoted(column)} holds {cells.dtype}, not numbers.")
    else:
        numbers = cells.cast(pl.Float64, strict=False) if mark == "." else _read(cells, mark)
        if numbers.null_count() > cells.null_count():  # the few that need a closer look
            places = (numbers.is_null() & cells.is_not_null()).arg_true()
            odd = cells.gather(places)
            read = _read(odd, mark)
            faults = places.filter(read.is_null() & ~is_missing(odd, choices))
            if len(faults):
                raise grid.fault(faults[0], column, _complaint(cells, faults, choices))
            numbers = numbers.scatter(places, read)
    if choices.missing:
        marks = pl.Series(choices.missing)
        numbers = numbers.set(
            numbers.is_in(_read(marks, mark).fill_null(_read(marks, ".")).drop_nulls().to_list()).fill_null(False), None
        )
    return numbers.fill_nan(None)


def _complaint(cells: pl.Series, faults: pl.Series, choices: Choices) -> str:
    """--missing is advised only where it leaves a column of numbers, and then with every mark that is needed."""
    marks = cells.gather(faults).str.strip_chars().unique(maintain_order=True)
    more = f" {len(faults) - 1:,} more cell(s) are unreadable." * (len(faults) > 1)
    if looks_numeric(marks).all():
        other = "Check --decimal" if choices.decimal else "Write all the numbers alike"
        return f"is not a number with the decimal mark of the others. {other}.{more}"
    if len(marks) > 5 or not looks_numeric(cells.unique()).any():
        which = "another" if choices.value else "the columns of numbers"
        return f"is not a number.{more} Correct the column, or name {which} with --value."
    options = " ".join(f"--missing {quoted(mark)}" for mark in marks)
    return f"is not a number.{more} Correct that or, for a mark of a missing value, pass {options}."


def to_numbers_stacked(grid: Grid, columns: list[str], decimal: str | None, choices: Choices) -> pl.Series:
    """The columns end to end. Text is read in one go, as a wide table has thousands of them."""
    if not columns:
        return pl.repeat(None, len(grid.cells), dtype=pl.Float64, eager=True)
    chosen = [grid.cells[name].rename("cells") for name in columns]
    if len(columns) > 1 and len({cells.dtype for cells in chosen}) == 1:
        stacked = pl.concat(chosen, rechunk=True)
        with contextlib.suppress(ValueError):  # the slower way below names the cell at fault
            return to_numbers(Grid(numbered(stacked.to_frame()), str), "cells", decimal, choices)
    return pl.concat([to_numbers(grid, name, decimal, choices).rename("") for name in columns])


def _read(text: pl.Series, decimal: str) -> pl.Series:
    """Null where a cell is no number under this decimal mark. Separators must group digits properly."""
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    bare = (
        text.str.replace(_FLAG, "")
        .str.replace(_AFTER_CURRENCY, "${1}${2}${3}${4}")
        .str.replace_all(rf"^\s*(\(?[-+−]?)\s*{_UNIT}\s*|(?:\s*{_UNIT}|\s{_CURRENCY})\s*(\)?)\s*$", "${1}${2}")
        .str.strip_chars()
        .str.replace(r"^\((.*)\)$|^−(.*)$|^(.*\d)-$", "-${1}${2}${3}")  # the ways to write a minus
    )
    if bare.str.contains(r"\d ?(?:[kKMBT]|bn)$").any():
        for suffix, power in _MULTIPLES.items():
            bare = bare.str.replace(rf"(\d) ?{suffix}$", f"${{1}}e{power}")
    separator = f"(?:{group}|{_SPACE})"
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|[1-9]\d?(?:{group}\d{{2}})+{group}\d{{3}})"
    sound = bare.str.contains(rf"^[-+]?(?:{whole}(?:{point}\d*)?(?:[eE][-+]?\d+)?|(?i:inf|infinity))$")
    plain = bare.str.replace_all(separator, "").str.replace(",", ".", literal=True)
    return plain.set(~sound.fill_null(False), None).cast(pl.Float64, strict=False)
