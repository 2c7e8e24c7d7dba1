"""Where a sheet's data begins: after any titles and preamble, and under a header or none."""

import itertools
import re
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from jaxpred.tables.cells import dates, numerals, periods, totals
from jaxpred.tables.cells.choices import Choices

BLANK, TEXT, NUMBER, DATE = range(4)
_UNIT = re.compile(
    r"(?i)^[(\[].*[)\]]$|^(in )?\(?%\)?$|= ?100$|^(EUR|USD|GBP|[kMG]Wh?|kg|t|mm|°[CF]|number|index|percent)$"
)
_CAPTIONS = {"Column Labels", "Spaltenbeschriftungen", "Étiquettes de colonnes", "Etiquetas de columna"}  # of a pivot
_RUN = 3  # rows of data in a row that mark the start of the table


class Top(NamedTuple):
    first: int  # the first record of data
    names: list[str]
    skipped: int  # records above the header that are not blank
    has_header: bool
    usual: np.ndarray  # the kind of cell that each column holds
    below: int = 0  # records under the table that are not blank


def find(records: list[list[str]], choices: Choices) -> Top:
    """A row is data if its numbers and dates are in the columns where most rows have them."""
    filled = [index for index, record in enumerate(records) if any(cell.strip() for cell in record)]
    rows = [records[index] for index in filled]
    kinds = kinds_of(rows, choices)
    below = kinds[1:] if len(kinds) > 1 else kinds
    counts = np.stack([(below == kind).sum(0) for kind in (NUMBER, DATE, TEXT)])
    usual = np.where(counts.any(0), np.array([NUMBER, DATE, TEXT])[counts.argmax(0)], BLANK)

    typed = usual >= NUMBER
    agree, clash = tally(kinds, usual)
    worded = np.array(
        [
            [
                not any(map(str.isdecimal, row[column])) if column < len(row) else False
                for column in np.flatnonzero(usual == DATE)
            ]
            for row in rows
        ],
        bool,
    )
    is_data = (agree > 0) & (agree >= clash) & ~(worded & (kinds[:, usual == DATE] == TEXT)).any(1)
    is_data |= (kinds == BLANK).all(1)  # only marks for missing values
    runs = [index for index in range(len(rows)) if is_data[index : index + _RUN].all() and is_data[index]]
    first = runs[0] if runs else int(is_data.argmax()) if is_data.any() else 1
    columns = int((usual != BLANK).sum())
    if first < len(rows) - 1:
        # Names can be numbers. Then they are times or, with no other header, count up or have a word among them.
        words = [rows[first][column] for column in np.flatnonzero(typed & (kinds[first] == TEXT))]
        numbers = _whole_numbers(rows[first], kinds[first])
        unnamed = _heading(rows[:first], columns) is None
        counts_up = _counts_up(numbers, least=1 if (typed & (kinds[first] <= TEXT)).any() else 4)
        are_times = _are_times(numbers) or periods.are_dotted(
            pl.Series(rows[first], dtype=pl.String).filter(kinds[first, : len(rows[first])] == NUMBER)
        )
        first += are_times or (unnamed and (counts_up or any(word.strip().isalpha() for word in words)))
    if is_data.any():
        # Rows of a wide table can have labels and no values. Those just under the header are data too.
        while (
            first > 1
            and clash[first - 1] == agree[first - 1] == 0
            and clash[: first - 1].any()
            and len(rows[first - 1]) >= len(rows[first])
        ):
            first -= 1

    # A row of totals, or of other figures, may stand between the header and the rest.
    has_figures = first > 1 and agree[first - 1] > 0 and not agree[first - 2] and 2 * clash[first - 2] >= typed.sum()
    end = first - int(has_figures and _are_figures(rows[first - 1], kinds[first - 1]))

    heading = _heading(rows[:end], columns)
    block = end  # the rows just above the data, back to a blank one
    while block and (block == end or filled[block] - filled[block - 1] == 1) and len(rows[block - 1]) >= columns:
        block -= 1
    header = _from_several(
        rows[block:end], None if heading is None else rows[heading], np.flatnonzero(usual == NUMBER).tolist()
    )
    names = _names(header, rows[first:] or rows[-1:], usual[0] == DATE)
    start = filled[first] if first < len(filled) else len(records)
    return Top(start, names, first - (header is not None), header is not None, usual)


def tally(kinds: np.ndarray, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many of each row's cells are the numbers or dates that their columns hold, and how many are not."""
    typed = usual >= NUMBER
    return ((kinds == usual) & typed).sum(1), ((kinds != usual) & (kinds != BLANK) & typed).sum(1)


def _from_several(block: list[list[str]], nearest: list[str] | None, numeric: list[int]) -> list[str] | None:
    """The nearest heading serves if it gives each column of numbers a name of its own, and not just a unit.

    Otherwise the rows above it are joined from the top down until they do. A name also covers the blanks to its right.
    """
    width = max(map(len, block), default=0)
    rows = [[cell.strip() for cell in row] + [""] * (width - len(row)) for row in block]
    numeric = [column for column in numeric if 0 < column < width and any(row[column] for row in rows)]
    naming = [row for row in rows if any(row[column] for column in numeric) and not _CAPTIONS & {*row}]

    def tell_apart(names: list[str]) -> bool:
        own = [names[column].strip() if column < len(names) else "" for column in numeric]
        return len(set(own) - {""}) == len(own) and not (own and all(_UNIT.search(name) for name in own))

    if len(rows) < 2 or not naming or (nearest and tell_apart(nearest)):
        return nearest
    names, chosen = [""] * width, next(([row] for row in naming if tell_apart(row)), naming)
    for row in chosen:
        spread: Any = itertools.accumulate((row[column] for column in numeric), lambda left, cell: cell or left)
        for column, cell in zip(numeric, spread, strict=True):
            names[column] = " / ".join(filter(None, [names[column], cell]))
        if tell_apart(names):
            return [
                name or next((row[index] for row in rows[::-1] if row[index]), "") for index, name in enumerate(names)
            ]
    return nearest


def _names(header: list[str] | None, body: list[list[str]], starts_with_dates: bool) -> list[str]:
    """A header fixes the width, so that a row with a stray delimiter is refused later."""
    width = max(map(len, body[:_RUN]))
    cells = [""] * width if header is None else [cell.strip() for cell in header]
    has_row_names = len({row[0] for row in body}) == len(body) and not starts_with_dates
    if has_row_names and cells[0] and len(cells) > 1 and all(len(row) == len(cells) + 1 and row[-1] for row in body):
        cells = ["", *cells]  # R writes no name over them
    return distinct([cell or f"column {index}" for index, cell in enumerate(cells, 1)])


def kinds_of(rows: list[list[str]], choices: Choices) -> np.ndarray:
    width = max(map(len, rows))
    cells = pl.Series([cell for row in rows for cell in [*row, *[""] * (width - len(row))]], dtype=pl.String)
    distinct = cells.unique()
    tests = [numerals.is_missing(distinct, choices), numerals.looks_numeric(distinct), dates.looks_like_date(distinct)]
    kinds = np.select([test.to_numpy() for test in tests], [BLANK, NUMBER, DATE], TEXT)
    return cells.replace_strict(distinct, pl.Series(kinds)).to_numpy().reshape(len(rows), width)


def _whole_numbers(row: list[str], kinds: np.ndarray) -> np.ndarray:
    """A row's numbers; none if it has a date or a number that is not plain digits."""
    cells = [row[column].strip() for column in np.flatnonzero(kinds == NUMBER)]
    return np.array(cells if DATE not in kinds and all(map(str.isdecimal, cells)) else [], float)


def _are_figures(row: list[str], kinds: np.ndarray) -> bool:
    """Whether a row's numbers are no names: they have a label of a total, or a label and fractions."""
    numbers = pl.Series([row[column] for column in np.flatnonzero(kinds == NUMBER)], dtype=pl.String)
    has_fractions = (numerals.roughly(numbers) % 1 != 0).any() and not periods.are_dotted(numbers)
    return totals.are_named(pl.Series(row[:2])).any() or (has_fractions and kinds[0] == TEXT)


def _counts_up(numbers: np.ndarray, least: int) -> bool:
    return bool(len(numbers) >= least and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def _are_times(numbers: np.ndarray) -> bool:
    """1960, 1961, ... or 202401, 202402, ..."""
    steps = np.diff(numbers)
    if len(steps) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    are_years = ((numbers > 1500) & (numbers < 2200)).all() and np.median(np.abs(steps)) <= 10
    are_periods = numbers.min() > 1e5 and periods.numbering(pl.Series(numbers).cast(pl.Int64).cast(pl.String), "", None)
    return bool(are_years or are_periods or dates.from_numbers(pl.Series(numbers)).dtype == pl.Date)


def _heading(above: list[list[str]], columns: int) -> int | None:
    """The nearest row that names most columns, passing over a row of units."""
    for index in range(len(above) - 1, max(len(above) - 3, -1), -1):
        cells = [cell.strip() for cell in above[index] if cell.strip()]
        is_units = index > 0 and all(cell[0] in "([" for cell in cells)
        if not is_units and (2 * len(cells) > columns or (len(above[index]) >= columns and 2 * len(cells) >= columns)):
            return index
    return None


def distinct(names: list[str]) -> list[str]:
    seen: dict[str, int] = {}
    result = []
    for name in names:
        seen[name] = seen.get(name, 0) + 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result
