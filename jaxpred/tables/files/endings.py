"""Where a sheet's table ends, if footnotes or another table stand below it."""

import numpy as np

from jaxpred.tables.cells.choices import Choices
from jaxpred.tables.files import headers
from jaxpred.tables.files.headers import DATE, NUMBER, Top

_LOOKED_AT = 40  # of a file's last blank rows, and of the rows after each


def find(last: list[list[str]], first: list[list[str]], top: Top, choices: Choices) -> tuple[int, bool]:
    """How many of a file's `last` records belong to its table, and whether the others hold figures.

    The table ends at a blank row if what follows has words where it has numbers, or starts it all over again under a
    title. A mere repeat of its heading, as after a page break, does not end it. `first` are the file's first records.
    """
    rows, (*above, opening) = list(map(_tidy, last)), map(_tidy, first[: top.first + 1])
    names = [name for name in top.names[1:] if not name.startswith("column ")]
    starts = [index for index in range(1, len(rows)) if rows[index] and not rows[index - 1]]

    def labels(row: list[str]) -> list[str]:
        return [
            cell
            for column, (cell, kind) in enumerate(zip(row, top.usual, strict=False))
            if kind != NUMBER or not column
        ]

    for start in starts[-_LOOKED_AT:] if NUMBER in top.usual else ():
        following = [row for row in rows[start:] if row][:_LOOKED_AT]
        kinds = headers.kinds_of([*following, [""] * len(top.usual)], choices)[:-1]
        own = kinds[:, : len(top.usual)]
        agree, clash = headers.tally(own, top.usual)
        is_heading = np.array([row[1:] == names and (len(names) > 1 or row in above) for row in following])
        is_data = ((agree > clash) | ((own == DATE) & (top.usual == DATE)).any(1)) & ~is_heading
        count = int(np.append(is_data, True).argmax())  # of the rows before any data

        is_foreign = np.array([row not in above and len(row) > 1 for row in following])
        is_foreign &= is_heading | ((clash > 0) & ((agree == 0) | ~is_data.any()))
        starts_again = (
            1 < count < len(following) and is_heading[:count].any() and labels(following[count]) == labels(opening)
        )
        only_notes = not is_data.any() and len(following) < _LOOKED_AT and clash.any()
        if is_foreign[:count].any() or starts_again or only_notes:
            return start, bool(is_data.any() or (kinds[:, 1:] == NUMBER).any(1).sum() > 1)
    return len(last), False


def _tidy(record: list[str]) -> list[str]:
    cells = [cell.strip() for cell in record]
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]
