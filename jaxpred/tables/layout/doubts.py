"""Signs that a table was misread, whatever its layout: a result that no user would mean."""

import re

import polars as pl

from jaxpred.tables.cells import dates, spellings
from jaxpred.tables.cells.choices import NO_TIME
from jaxpred.tables.cells.grid import Grid, listed, quoted
from jaxpred.tables.layout import columns
from jaxpred.tables.layout.plan import Plan

_ROWS = 20_000  # that are looked at
_TIME_WORD = re.compile(r"(?i)date|time|year|month|week|\bday|hour|period|quarter|jahr|monat|datum")
_TIME_LABEL = r"(?i)^(?:(?:q|wk|week|kw|day|hour|he) ?\d\d?|(?:mon|tue|wed|thu|fri|sat|sun)(?:[a-z]{0,3}day)?)$"
_LIKE_A_DATE = r"^(?:(?:19|20)\d\d\d{1,10}|\d{1,4}(?:19|20)\d\d|\d\d[01]\d[0-3]\d|[0-3]?\d[0-3]\d\d\d)$"


def of(long: pl.DataFrame, plan: Plan, grid: Grid) -> dict[str, str]:
    """A remark for each sign. What the user named is not doubted."""
    found = {
        "row order": _row_order(plan, grid),
        "digits": _date_digits(long["ds"].head(_ROWS), plan),
        "ids": ids_like_times(long.head(50 * _ROWS), plan),
        "thousands": _points_as_thousands(plan, grid),
    }
    return {kind: remark for kind, remark in found.items() if remark}


def _row_order(plan: Plan, grid: Grid) -> str:
    found = plan.layout
    if found.timing or found.across or plan.choices.time:
        return ""
    others = [name for name in grid.names[:8] if name not in found.ids and not columns.INDEX_NAME.match(name)]
    suspects = [
        name for name in others if len(others) > 1 and _may_be_time(grid.cells[name].head(1000), name in found.values)
    ]
    return bool(suspects) * (
        f"No time was found, so the rows count as steps 1, 2 and so on. If {listed(suspects)} should give it, name "
        f"each such column with --time, from the year down. If the rows are one step apart, pass --time {NO_TIME}."
    )


def _may_be_time(cells: pl.Series, is_value: bool) -> bool:
    numbers = columns.as_numbers(cells)
    if not is_value or _TIME_WORD.search(cells.name):
        return cells.n_unique() > 1
    steps = numbers.diff().drop_nulls()
    return (
        len(steps) > 5
        and bool((numbers % 1 == 0).all())
        and (columns.are_years(numbers) or columns.mostly(steps == 1, 0.7))
    )


def _points_as_thousands(plan: Plan, grid: Grid) -> str:
    """Those who write 31.03.2024 mostly mean a thousand by 1.000."""
    found, head = plan.layout, grid.cells.head(1000)
    if plan.choices.decimal or plan.decimal != "." or grid.usual_decimal or not (found.timing and found.values):
        return ""
    days, cells = (head[name].cast(pl.String).drop_nulls() for name in (found.times[0], found.values[0]))
    if not columns.mostly(days.str.contains(r"^\s*\d\d?\.\d\d?\.\d")) or cells.is_empty():
        return ""
    return columns.mostly(cells.str.contains(r"^\s*[1-9]\d{0,2}\.\d{3}\s*$"), 0.9) * (
        f"The point in {quoted(cells[0].strip())} is read as a decimal mark. If it parts the thousands, "
        'pass --decimal ",", and if not, --decimal ".".'
    )


def _date_digits(stamps: pl.Series, plan: Plan) -> str:
    """Counts go up evenly. Digits that spell dates jump at the end of each month or year."""
    if not stamps.dtype.is_integer() or not (plan.layout.timing or plan.layout.across) or plan.choices.freq:
        return ""
    stamps = stamps.unique().sort()
    steps = stamps.diff().drop_nulls().to_numpy()
    if len(steps) < 4 or steps.max() < 5 * steps.min() or stamps.is_between(3e8, 4.1e9).all() & (steps % 10 == 0).all():
        return ""
    if not stamps.cast(pl.String).str.contains(_LIKE_A_DATE).all() or steps.max() % steps.min():
        return ""
    jump = int(steps.argmax())
    return (
        f"The times are read as plain counts, but they look like dates: {stamps[jump + 1]} follows {stamps[jump]}. "
        f"Write them in a form such as 2024-03-31, 2024-W13 or 2024-Q1, or pass --time {NO_TIME} if the rows are one "
        "step apart. If they are counts, pass --freq 1."
    )


def ids_like_times(long: pl.DataFrame, plan: Plan) -> str:
    found = plan.layout
    if plan.choices.value if found.names_series else plan.choices.id or found.ids in ([], ["unique_id"]):
        return ""
    if found.names_series:
        names = pl.Series(found.values[:200])
        is_part = _count_a_cycle(names.str.replace(r"^\D{0,8}", ""), long["ds"], found.values[0].rstrip("0123456789 _"))
        advice = "Give the table a row for each time, or a date over each column. If they are series, use --value."
    else:
        names, column = long["unique_id"].unique(maintain_order=True).head(400).cast(pl.String), found.ids[-1]
        names = names.str.replace("^.* / ", "").unique(maintain_order=True)
        is_part = bool(_TIME_WORD.search(column)) or _count_a_cycle(names, long["ds"], column)
        advice = f"If {quoted(column)} is a part of the time, name it with a further --time, and if not, with --id."
    is_time = names.str.contains(r"\b\d\d?:\d\d\b") | names.str.contains(_TIME_LABEL)
    is_time |= names.str.to_lowercase().is_in(list(spellings.MONTHS))
    is_time |= dates.looks_like_date(names.set(~names.str.contains(r"(?:19|20)\d\d"), None))
    are_years = len(names) > 1 and names.str.contains(r"^(?:19|20)\d\d$").all() and long["ds"].dtype.is_integer()
    if not (are_years or (len(names) >= 4 and (is_part or columns.mostly(is_time, 0.8)))):
        return ""
    return f"The series are named like times, such as {listed(names.to_list(), 3)}. {advice}"


def _count_a_cycle(names: pl.Series, stamps: pl.Series, label: str) -> bool:
    """Whether the names number the parts of each time: a year's months, a month's days or a day's hours."""
    numbers, stamps = columns.as_numbers(names).sort(), stamps.head(_ROWS)
    if stamps.dtype == pl.Date:
        cycles: tuple[int, ...] = (31,) if (stamps.dt.day() == 1).all() else (24, 48, 96)
    else:
        cycles = (4, 12, 13, 52, 53) if stamps.dtype.is_integer() and columns.are_years(stamps) else ()
    is_whole = len(numbers) in cycles and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(names) - 1
    return is_whole and not columns.ID_NAME.search(label)
