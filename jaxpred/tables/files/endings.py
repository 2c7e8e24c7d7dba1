"""Where a sheet's table ends, if footnotes or another table stand below it."""

import numpy as np

from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.files import headers
from jaxpred.tables.files.headers import Top

_LOOKED_AT = 12  # records after a blank one


def find(last: list[list[str]], first: list[list[str]], top: Top, choices: Choices) -> tuple[int, bool]:
    """How many of a file's `last` records belong to its table, and whether there is data among the others.

    The table ends at a blank row if no data follows, or if a heading of its own does. `first` are the first records.
    """
    rows = [_tidy(record) for record in last]
    starts = [index for index in range(1, len(rows)) if rows[index] and not rows[index - 1]][-200:]
    above, numeric = [_tidy(record) for record in first[: top.first]], np.flatnonzero(top.usual == headers.NUMBER)
    names, opening = [name for name in top.names[1:] if not name.startswith("column ")], _tidy(first[top.first])

    def keys(row: list[str]) -> list[str]:
        return [cell for column, cell in enumerate(row) if not column or column not in numeric]

    for start in starts if len(numeric) else ():
        following = [row for row in rows[start:] if row][:_LOOKED_AT]
        agree, clash = headers.agreement(following, top.usual, choices)
        is_heading = np.array([row[1:] == names and (len(names) > 1 or row in above) for row in following])
        is_data = (agree > clash) & ~is_heading
        count = int(is_data.argmax()) if is_data.any() else len(following)
        is_new = np.array([row not in above for row in following]) & ((clash > 0) | is_heading)
        is_new &= np.array([len(row) > 1 for row in following]) & (is_heading | (agree == 0) | ~is_data.any())
        starts_again = (
            0 < count < len(following) and is_heading[:count].any() and keys(following[count]) == keys(opening)
        )
        is_over = not is_data.any() and sum(map(bool, rows[start:])) == len(following) and (clash > 0).any()
        if is_new[:count].any() or (starts_again and count > 1) or is_over:
            return start, bool(is_data.any() or (agree > 0).sum() > 3 or _has_figures(following, choices))
    return len(last), False


def _has_figures(rows: list[list[str]], choices: Choices) -> bool:
    return bool(((headers.kinds_of(rows, choices)[:, 1:] == headers.NUMBER).any(1)).sum() > 1)


def _tidy(record: list[str]) -> list[str]:
    cells = [cell.strip() for cell in record]
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]
