"""Sizes and arrays rounded up to a few fixed shapes, since each shape compiles its own kernel."""

from typing import Any

import numpy as np

from jaxpred.basics.arrays import Floats


def bucket(sizes: Any, least: int, growth: int) -> Any:
    """The first of least, least·growth, least·growth², ... that holds each size."""
    steps = least * growth ** np.arange(int(np.log(2.0**60 / least) / np.log(growth)), dtype=np.int64)
    return steps[np.searchsorted(steps, sizes)]


def padded(values: Any, rows: int) -> Any:
    """With rows of zeros added."""
    if len(values) == rows:
        return values
    return np.concatenate([values, np.zeros((rows - len(values), *values.shape[1:]), values.dtype)])


def padded_levels(values: Floats, least: int) -> Floats:
    """The median's and the bounds' numbers, repeated up to a size that few sets of levels exceed."""
    return np.resize(values, 1 + 2 * bucket(len(values) // 2, least, 3))
