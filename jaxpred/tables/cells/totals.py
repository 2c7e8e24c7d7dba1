"""Totals among the data, known by their names or by their sums. No other module decides what is one."""

import re

import numpy as np
import polars as pl

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.tables.cells import dates, numerals

MOST_LEVELS = 6  # of totals above a row
GRAND = r"(?i)^(?:grand total|gesamtergebnis|total g[eé]n[eé]ral|totale complessivo|eindtotaal|total geral|总计)$"
BARE = r"(?i)^(?:sub)?totals?$"
_WORD = (
    r"(?i)\b(?:(?:sub)?total[es]?|totaal|totalt|sum|summe|summa|(?:ins)?gesamt(?:summe|ergebnis)?|yhteensä|razem|итого"
    r"|average|mean)\b|合计|合計|总计"
)
_OF_A_GROUP = r"(?i)^(?:(?:sub)?total|totale|totaal)\s+(.+)$|^(.+?)\s+(?:(?:sub)?total|ergebnis|totale|totaal|汇总)$"


def are_named(labels: pl.Series) -> pl.Series:
    """Whether each label holds a word for a total or a mean."""
    return labels.cast(pl.String).str.contains(_WORD).fill_null(False)


def is_grand(label: str) -> bool:
    return bool(re.match(GRAND, label.strip()))


def are_of_groups(labels: pl.Series, pattern: str) -> pl.Series:
    """Whether each label fits the pattern, or is made from another one, as "North Total" is."""
    labels = labels.str.strip_chars()
    whose = labels.str.extract_groups(_OF_A_GROUP).struct.unnest().select(pl.coalesce(pl.all())).to_series()
    return (whose.is_in(labels.unique().implode()) | labels.str.contains(pattern)).fill_null(False)


def are_of_years(periods: pl.Series) -> pl.Series:
    """Whether each period, such as 202413, is the thirteenth month by which statistics offices mean the year."""
    return ((dates.months_spanned(periods) == 12) & (periods.str.len_chars() == 6)).fill_null(False)


def outweigh(cells: pl.Series, suspects: pl.Series, data: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Whether each of a column's rows `suspects` is above all its rows of `data`, and whether it is their sum."""
    numbers = numerals.roughly(cells)
    own, rest = numbers.gather(suspects), numbers.gather(data)
    is_larger = (own.abs() > (rest.abs().max() or 0)).fill_null(False)
    return is_larger, is_larger & own.is_close(rest.sum(), rel_tol=1e-3).fill_null(False)


def depths_by_sums(values: Floats) -> Ints | None:
    """From the last row up, a row is a level above those below it if it is their sum. Every row must find its place."""
    depths = np.zeros(len(values), int)
    below, counts = np.zeros((MOST_LEVELS, values.shape[1])), np.zeros(MOST_LEVELS)
    for row in reversed(range(len(values))):
        level = int(np.argmax(counts > 0))  # the lowest whose rows still wait for their total
        is_sum = counts[level] and np.allclose(values[row], below[level], 1e-6, 0.006 * counts[level])
        if is_sum and level + 1 < MOST_LEVELS:
            depths[row], below[level], counts[level] = level + 1, 0, 0
        below[depths[row]] += values[row]
        counts[depths[row]] += 1
    return depths if depths[0] and not counts[: depths[0]].any() and depths[0] == depths.max() else None
