"""Periods that are written as a year and a number: 202401, 01.2022, 2024-W53 or 2019M13.

One such cell does not say whether it counts months or weeks, or whose weeks. The whole column does.
"""

import re

import numpy as np
import polars as pl

from jaxpred.basics.arrays import Flags, Ints

MONTHS, QUARTERS, WEEKS, EPIDEMIOLOGICAL_WEEKS = "months", "quarters", "weeks", "epidemiological weeks"
TOTALS, COUNTS = "years' totals", "counts"  # a month 13; and digits that an old fit took for plain numbers
DOTTED = r"^\s*(?:0?\d?\d\.(?:19|20)\d\d|(?:19|20)\d\d[.-]\d\d)\s*$"  # alone, no such cell shows a date
_PERIOD = (
    r"(?i)^\s*(?:(?<year>(?:19|20)\d\d)(?:[-/. ]?(?<letter>[mwp])|[-/.](?:0)??)?(?<number>\d\d?)"
    r"|0??(?<number_first>\d\d?)[./](?<year_last>(?:19|20)\d\d))\s*$"
)
_WEEK_NAME = re.compile(r"(?i)week|woche|semaine|semana|wk|kw|ww")


def split(text: pl.Series) -> pl.DataFrame:
    """The year, the number and any letter between them; null for another cell."""
    parts = text.str.extract_groups(_PERIOD).struct.unnest()
    is_short = text.str.contains(r"^\s*\d{5}\s*$")
    return parts.select(
        year=pl.when(~is_short).then(pl.coalesce("year", "year_last")).cast(pl.Int64),
        number=pl.when(~is_short).then(pl.coalesce("number", "number_first")).cast(pl.Int64),
        letter=pl.col("letter").str.to_lowercase(),
    )


def are_dotted(cells: pl.Series) -> bool:
    """Whether these are nearly all months or weeks such as 01.2022, and no decimal numbers."""
    dotted = cells.filter(cells.str.contains(DOTTED))
    if len(dotted) < max(0.8 * len(cells), 2):
        return False
    found = split(dotted).unique()
    return bool(found["number"].is_between(1, 53).all()) and len(found) > found["year"].n_unique()


def numbering(distinct: pl.Series, name: str, known: str | None) -> str | None:
    """What a column's periods are, or None if they are no such thing. `known` is from `--freq` or an earlier file."""
    if len(distinct) > 20_000 or 2 * split(distinct.head(50))["year"].count() < len(distinct.head(50)):
        return None
    found = split(distinct).drop_nulls("year")
    numbers, letters = set(found["number"]), set(found["letter"])
    if not 2 * len(found) >= len(distinct) > 0 or found["number"].is_between(1, 53).sum() < 0.9 * len(found):
        return None
    if known not in (None, WEEKS):
        return known
    if not (known or "w" in letters or sum(number > 13 for number in numbers) > 1 or _WEEK_NAME.search(name)):
        are_quarters = numbers == {1, 2, 3, 4} and len(found) > 5 and "m" not in letters and "mon" not in name.lower()
        return QUARTERS if are_quarters else TOTALS if numbers == {13} else MONTHS
    if re.search("(?i)epi|mmwr", name):
        return EPIDEMIOLOGICAL_WEEKS

    def faults(kind: str) -> tuple[int, int]:
        days, valid = _mondays(found["year"].to_numpy(), found["number"].to_numpy(), kind)
        return int((~valid).sum()), int((np.diff(np.unique(days[valid])) > 7).sum())

    return min(WEEKS, EPIDEMIOLOGICAL_WEEKS, key=faults)


def to_dates(text: pl.Series, kind: str) -> pl.Series:
    """Each period's first day, or a week's Monday; null where there is no such period."""
    distinct = text.drop_nulls().unique()
    year, number = (part.fill_null(0).to_numpy() for part in split(distinct).select("year", "number"))
    if kind in (WEEKS, EPIDEMIOLOGICAL_WEEKS):
        days, valid = _mondays(year, number, kind)
    else:
        month = {MONTHS: number - 1, QUARTERS: 3 * number - 3, TOTALS: number - 13}[kind]
        days = (12 * (year - 1970) + month).astype("datetime64[M]").astype("datetime64[D]")
        valid = (month >= 0) & (month < 12)
    dates = pl.Series(days.astype(np.int64)).cast(pl.Date).set(pl.Series(~valid | (number < 1)), None)
    return text.replace_strict(distinct, dates, default=None, return_dtype=pl.Date)


def to_digits(dates: pl.Series, kind: str) -> pl.Series:
    """Quarters or weeks as numbers such as 202401. A week belongs to the year of its fourth day."""
    if kind == QUARTERS:
        return 100 * dates.dt.year().cast(pl.Int64) + dates.dt.quarter()
    fourth = dates.cast(pl.Date).dt.offset_by("3d" if kind == WEEKS else "2d")
    return 100 * fourth.dt.year().cast(pl.Int64) + (fourth.dt.ordinal_day() + 6) // 7


def _mondays(year: Ints, number: Ints, kind: str) -> tuple[Ints, Flags]:
    """Week 1 holds January 4. ISO weeks start on Monday, and epidemiological ones on the Sunday before."""
    fourths = (np.stack([year, year + 1]) - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(np.int64) + 3
    fourths += kind == EPIDEMIOLOGICAL_WEEKS
    first, next_first = fourths - (fourths + 3) % 7
    days = first + 7 * (number - 1)
    return days, days < next_first
