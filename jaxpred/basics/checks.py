"""Checks of arguments, shared by the public functions."""

import numbers
from collections.abc import Collection
from typing import Any

from jaxpred.basics import limits


def whole_number(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} is {value:,}, beyond the limit of {most:,}.")
    return int(value)


def one_of(name: str, value: Any, choices: Collection[Any]) -> None:
    if not any(value is choice or (isinstance(value, str) and value == choice) for choice in choices):
        raise ValueError(f"Unknown {name} {value!r}. Use one of {', '.join(map(repr, choices))}.")


def horizon(value: Any, rows: int) -> int:
    """A horizon for a result with this many rows."""
    steps = whole_number("horizon", value, most=limits.HORIZON)
    if steps * rows > limits.CELLS:
        raise ValueError(
            f"The result would hold {steps * rows:,} numbers, beyond the limit of {limits.CELLS:,}. Split the batch."
        )
    return steps
