"""Which columns tell one series from another, and which hold their values."""

import polars as pl

from jaxpred.tables.cells.grid import listed
from jaxpred.tables.layout import columns, statuses
from jaxpred.tables.layout.columns import ID_NAME
from jaxpred.tables.layout.survey import Survey


def ids_and_values(survey: Survey, times: list[str], across: bool = False) -> tuple[list[str], list[str]]:
    """For a table whose rows have their times in these columns. With `across`, its columns are parts of those."""
    rows, kinds, ids, values = survey.rows, survey.kinds, survey.ids, survey.values
    used, whole = {*times, *values}, set(kinds.whole)
    numeric = [name for name in kinds.numeric if name not in used and not columns.is_index(rows[name])]
    codes = [name for name in numeric if name in whole and columns.is_code(rows[name])] if times else []
    codes = codes if survey.knows_values or len(codes) < len(numeric) else []
    numeric = [name for name in numeric if name not in codes]
    labels = [name for name in kinds.text if name not in used]
    if not ids and survey.choices.aggregate:  # rows may share a time, so no label is needed to tell them apart
        ids = [name for name in labels if ID_NAME.fullmatch(name) and 2 * rows[name].n_unique() <= len(rows)]
    elif not ids and times:
        spare = [name for name in (numeric if survey.knows_values else numeric[:-1]) if name in whole]
        labels += [name for name in codes if name not in labels and not survey.knows_values]
        ids = find(rows, times, labels, spare + codes * survey.knows_values, survey.is_complete)
    elif not ids:
        ids = _in_blocks(rows, labels)
    if not survey.knows_values:
        values = _measurements(rows, [name for name in numeric if name not in ids], ids, times)
        if not values:
            names = listed(survey.grid.names, 8)
            outside = f" The rest, {listed(list(survey.grid.unusable))}, is of another length or kind."
            advice = outside if survey.grid.unusable else " Name one with --value."
            raise ValueError(f"{survey.label} has no column of numbers among {names}.{advice}")
    if not survey.ids and len(values) > 1 and survey.is_complete and not across:  # the columns name the series already
        ids = [name for name in ids if rows[name].n_unique() > 1]
    return ids, values


def _measurements(rows: pl.DataFrame, numeric: list[str], ids: list[str], times: list[str]) -> list[str]:
    """The columns of numbers that are no keys, flags or descriptions of a series; but all, if none is left."""
    place = {name: index for index, name in enumerate(rows.columns)}
    series = pl.DataFrame([rows[name] for name in ids]).n_unique() if ids else 1
    is_long = bool(times) and len(rows) >= 3 * series and len(numeric) <= 50

    def describes_series(name: str) -> bool:
        """It never changes within one, and it stands among the keys or differs between them, as a latitude does."""
        if not is_long or not columns.follows_from(rows, name, ids):
            return False
        return place[name] < place[times[0]] or 2 * rows[name].drop_nulls().n_unique() > max(series, 2)

    def is_flag(name: str) -> bool:
        return bool(statuses.NAME.match(name)) and rows[name].n_unique() <= 5 < len(rows)

    plain = [name for name in numeric if not columns.is_bookkeeping(name)] or numeric
    return [name for name in plain if len(plain) == 1 or not (is_flag(name) or describes_series(name))] or plain


def _is_constant(cells: pl.Series) -> bool:
    """Whether one label fills all the rows, but for any totals and notes at their ends."""
    filled = cells.is_not_null().arg_true()
    is_unbroken = 2 * len(filled) > len(cells) and filled[-1] - filled[0] < len(filled)
    return is_unbroken and cells.drop_nulls().n_unique() == 1


def _in_blocks(rows: pl.DataFrame, labels: list[str]) -> list[str]:
    """For rows without times: the labels that cut them into runs."""
    counts = {name: rows[name].n_unique() for name in labels}
    return [name for name, count in counts.items() if 2 * count <= len(rows) and rows[name].rle().len() == count]


def find(rows: pl.DataFrame, times: list[str], labels: list[str], whole: list[str], complete: bool = True) -> list[str]:
    """The fewest columns that tell apart the rows which share a time; with no `times`, all the rows.

    Columns of `whole` numbers are used only if their name says so or the `labels` fall well short.
    `complete` is false if the table goes on beyond these rows.
    """
    # Columns are taken one by one, since any query of a very wide table is slow.
    rows = rows.drop_nulls(times) if any(rows[name].has_nulls() for name in times) else rows
    distinct = {name: rows[name].n_unique() for name in labels + whole}

    def repeats(columns: list[str]) -> int:
        keys = [rows[name] for name in times + columns]
        return len(rows) - (pl.DataFrame(keys).n_unique() if keys else 1)

    # An id that is new in every row of a single series numbers the records.
    named = [name for name in distinct if ID_NAME.search(name) and (2 * distinct[name] <= len(rows) or repeats([]))]
    ids = list(dict.fromkeys(named + labels))
    for name in sorted((name for name in whole if name not in ids), key=distinct.__getitem__):
        if repeats(ids) <= 0.3 * len(rows):
            break
        if repeats([*ids, name]) < repeats(ids):
            ids.append(name)

    # A column that settles only the odd repeat, such as a remark, must not hide that repeat.
    allowed = repeats(ids) + (len(rows) // 100 if times else 0)
    constant = [name for name in ids if _is_constant(rows[name]) and not statuses.is_status(rows[name])]
    for name in sorted(ids[::-1], key=lambda name: (not rows[name].has_nulls(), name in named, -distinct[name])):
        others = [other for other in ids if other != name]
        may_matter_later = name in constant and not complete
        if repeats(others) <= allowed and not may_matter_later and (others or name not in named):
            ids = others
    return sorted(
        ids or sorted(constant, key=lambda name: (name not in named, rows.columns.index(name)))[:1],
        key=rows.columns.index,
    )
