"""How a fit is made, apart from the model."""

import dataclasses
import numbers
from typing import Any

import numpy as np

from jaxpred.basics import checks


@dataclasses.dataclass(frozen=True)
class Options:
    method: str = "exact"
    power: float | None = None  # of the Box-Cox transform
    dtype: str = "float64"
    holidays: tuple[int, int] = (0, 0)  # how many come as codes, and how many of the last regressors are holidays
    clock: bool = False  # whether one more regressor, after those, says how far ahead the local clock is

    @classmethod
    def checked(cls, method: str = "exact", transform: str | float | None = None, dtype: Any = "float64") -> "Options":
        checks.one_of("method", method, ["exact", "whittle"])
        try:
            name = np.dtype(dtype).name
        except TypeError:
            name = dtype
        checks.one_of("dtype", name, ["float64", "float32"])
        if transform is None or transform == "log":
            return cls(method, None if transform is None else 0.0, name)
        if isinstance(transform, bool) or not isinstance(transform, numbers.Real) or not 0 <= float(transform) <= 2:
            raise ValueError(f'transform must be "log" or a Box-Cox power from 0 to 2, not {transform!r}.')
        return cls(method, float(transform), name)


def checked_levels(level: Any) -> tuple[float, ...]:
    """In rising order; whole ones as integers, which is how columns and keys show them."""
    given = () if level is None else (level,) if np.ndim(level) == 0 else tuple(level)
    for one in given:
        if isinstance(one, bool) or not isinstance(one, numbers.Real) or not 1 <= float(one) < 100:
            raise ValueError(f"A level is a percentage from 1 to below 100, such as 95, not {one!r}.")
    return tuple(sorted({int(one) if one == int(one) else float(one) for one in given}))


def probabilities(levels: tuple[float, ...]) -> list[float]:
    """The order in which quantiles are kept: the median, then the lower and the upper bound of each level."""
    return [0.5] + [0.5 + side * level / 200 for level in levels for side in (-1, 1)]
