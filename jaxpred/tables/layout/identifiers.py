"""Which columns tell one series from another."""

import polars as pl

from jaxpred.tables.layout.columns import ID_NAME


def in_blocks(rows: pl.DataFrame, labels: list[str]) -> list[str]:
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
    constant = [name for name in ids if rows[name].drop_nulls().n_unique() == 1 and 2 * rows[name].count() > len(rows)]
    for name in sorted(ids[::-1], key=lambda name: (not rows[name].has_nulls(), name in named, -distinct[name])):
        others = [other for other in ids if other != name]
        may_matter_later = name in constant and not complete
        if repeats(others) <= allowed and not may_matter_later and (others or name not in named):
            ids = others
    return sorted(ids or constant[:1], key=rows.columns.index)
