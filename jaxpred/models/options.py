"""How a fit is made, apart from the model."""

import dataclasses
import numbers
from typing import Any

import numpy as np

from jaxpred import checks


@dataclasses.dataclass(frozen=True)
class Options:
    method: str = "exact"
    power: float | None = None  # of the Box-Cox transform
    dtype: str = "float64"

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
