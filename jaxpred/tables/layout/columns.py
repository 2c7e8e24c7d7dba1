"""What kind of cells each column holds, judged on a sample."""

import re
from typing import NamedTuple

import polars as pl

from jaxpred.tables.cells import dates, numerals, periods
from jaxpred.tables.cells.choices import Choices

ID_NAME = re.compile(
    r"(?i)^(unique_?)?id$|[_ .]id$|^id[_ .]|^(sku|store|shop|item|product|series|code|key|ticker|symbol)$"
)
TIME_NAME = re.compile(r"(?i)^(ds|t|date|time|timestamp|year|yr|jahr|month|week|day|period|step|epoch)$")
INDEX_NAME = re.compile(r"(?i)^(column 1|unnamed: 0|index|idx|rownames|row|no\.?|nr\.?|#|__index_level_0__)$")
_CODE_NAME = re.compile(r"(?i)(?:\w.*\b(?:number|no|nr|code)\.?|nummer|^account|^meter|^zip|^postcode)$")

_NAME, _CELL = "\0name", "\0cell"  # which no file's column can be called


class Kinds(NamedTuple):
    """Column names. A column with nothing in it is in no list."""

    dated: list[str]
    numeric: list[str]
    whole: list[str]  # among the numeric
    text: list[str]  # and numbers like 007 or 12B, which may be labels


def classify(sample: pl.DataFrame, choices: Choices) -> Kinds:
    kinds, shares = Kinds([], [], [], []), _shares(sample.select(pl.col(pl.String)), choices)
    for name, dtype in sample.schema.items():
        number, date, whole, dotted, code = shares.get(name, (0, 0, 0, 0, 0))
        if dtype.is_numeric():
            number, whole = 1, dtype.is_integer() or (as_numbers(sample[name]) % 1 == 0).all()
        is_dotted = dotted >= 0.8 and periods.are_dotted(sample[name].drop_nulls())
        if dtype in (pl.Date, pl.Datetime) or date >= 0.5 or is_dotted or (whole >= 0.5 and _are_packed(sample[name])):
            kinds.dated.append(name)
        elif number >= 0.5:
            kinds.numeric.append(name)
            kinds.whole.extend([name] * (whole >= number))
            kinds.text.extend([name] * bool(code))
        elif name in shares:
            kinds.text.append(name)
    return kinds


def is_index(cells: pl.Series) -> bool:
    """Whether a column only numbers the rows. One without a name must show it."""
    if not INDEX_NAME.match(cells.name) or (numbers := as_numbers(cells)).is_empty():
        return False
    return cells.name != "column 1" or (
        numbers.min() in (0, 1) and numbers.is_unique().all() and (numbers % 1 == 0).all()
    )


def is_bookkeeping(name: str) -> bool:
    """Whether a column of numbers is by its name a key or a part of the date, which nobody forecasts."""
    return bool(ID_NAME.search(name) or TIME_NAME.match(name) or re.fullmatch(r"(?i)day.?of.?week|weekday", name))


def is_code(cells: pl.Series) -> bool:
    """Whether every row has the same long number, such as a meter's. An amount that never changes is a round one."""
    if as_numbers(cells.head(50)).n_unique() > 1:  # which settles most columns at once
        return False
    filled = as_numbers(cells)  # without the cells of any units or notes
    if len(filled) < max(3, 0.8 * cells.count()) or filled.n_unique() > 1:
        return False
    digits = f"{filled[0]:.0f}"
    is_long = digits.isdecimal() and len(digits) >= (10 if digits.endswith("00") else 5)
    return is_long or bool(_CODE_NAME.search(cells.name))


def follows_from(rows: pl.DataFrame, name: str, keys: list[str]) -> bool:
    """Whether rows that agree in the `keys` agree in this column too."""
    if name in keys:
        return True
    filled = pl.DataFrame([rows[one] for one in (*keys, name)]).drop_nulls(name)
    return filled.n_unique() <= (filled.n_unique(keys) if keys else 1)


def are_years(cells: pl.Series) -> bool:
    return mostly(as_numbers(cells).is_between(1500, 2200), 0.95)


def as_numbers(cells: pl.Series) -> pl.Series:
    """The cells that are plain numbers."""
    bare = cells.str.strip_chars() if cells.dtype == pl.String else cells
    return bare.cast(pl.Float64, strict=False).drop_nans().drop_nulls()


def mostly(tests: pl.Series, share: float = 0.5) -> bool:
    return len(tests) > 0 and int(tests.sum()) >= share * len(tests)


def _are_packed(cells: pl.Series) -> bool:
    """Whether whole numbers are days such as 20240331."""
    middle = str(cells[len(cells) // 2]).strip()
    if len(middle) != 8 or not middle.startswith(("19", "20")):  # which settles most columns at once
        return False
    distinct = as_numbers(cells).unique().cast(pl.Int64, strict=False)
    return len(distinct) > 1 and mostly(distinct.cast(pl.String).str.contains(dates.PACKED), 0.95)


def _shares(texts: pl.DataFrame, choices: Choices) -> dict[str, tuple[float, ...]]:
    """Of each column's filled cells: numbers, dates, whole numbers, those like 01.2022, and those like 007.

    All the columns are judged in one go, as a wide table has thousands.
    """
    if not texts.width:
        return {}
    stacked = texts.unpivot(variable_name=_NAME, value_name=_CELL)
    cells = stacked[_CELL].unique()
    cells = cells.filter(~numerals.is_missing(cells, choices))
    numeric = numerals.looks_numeric(cells)
    tests = cells.to_frame().with_columns(
        number=numeric,
        qualified=numerals.looks_qualified(cells) & ~numeric,
        date=dates.looks_like_date(cells.set(numeric, None)),
        whole=cells.str.contains(r"^\s*-?\d+(\.0+)?\s*$"),
        dotted=cells.str.contains(periods.DOTTED),
        code=cells.str.contains(r"^(?:0\d+|\d+[A-Za-z]+)$"),
    )
    # A few sizes such as "5 kg" are labels. Many, or bounds such as <1, are values that must be read or refused.
    is_value = (pl.col(_CELL).n_unique() > 7) | pl.col(_CELL).str.contains(r"^\s*[<>≤≥]").any() & pl.col("number").any()
    number = (pl.col("number") | pl.col("qualified") & ~pl.col("date") & is_value).mean()
    code = pl.col("code").any() & (pl.col("code") | pl.col("whole")).all()
    shares = stacked.join(tests, on=_CELL).group_by(_NAME).agg(number, pl.col("date", "whole", "dotted").mean(), code)
    return {row[0]: row[1:] for row in shares.iter_rows()}
