"""What the user sees on a terminal. Ids come from files, so nothing here is read as markup or as control codes."""

import re
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def harmless(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(message: str) -> None:
    print(harmless(message), file=sys.stderr, flush=True)


def show(table: "pl.DataFrame", *, to_stderr: bool = False) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    drawn = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name, dtype in table.schema.items():
        drawn.add_column(
            Text(name.replace("forecast-", "")), justify="right" if dtype.is_numeric() else "left", overflow="fold"
        )
    for row in table.iter_rows():
        drawn.add_row(*(Text(harmless(_cell(value))) for value in row))
    console = Console(stderr=to_stderr)
    console.width = console.width if console.is_terminal else 200
    console.print(drawn)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e13 else f"{value:#.5g}".rstrip(".")
    return "" if value is None else str(value)
