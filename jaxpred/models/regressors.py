"""Ready-made regressors: pass them as `exog`, and their continuation to `forecast`."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from jaxpred import checks
from jaxpred.arrays import Floats, Ints


def trend_terms(n: int, degree: int = 1, *, start: int = 0) -> Floats:
    """(n, degree): t, t², ... for t = start + 1 to start + n.

    >>> trend_terms(2, degree=2, start=3).tolist()
    [[4.0, 16.0], [5.0, 25.0]]
    """
    times = start + 1.0 + np.arange(checks.whole_number("n", n, least=0))
    return times[:, None] ** np.arange(1, checks.whole_number("degree", degree) + 1)


def fourier_terms(n: int, period: float, harmonics: int, *, start: int = 0) -> Floats:
    """A cosine and a sine for each harmonic of the period, at times start to start + n − 1.

    The period need not be whole. A sine that is zero at every whole time is left out.

    >>> fourier_terms(2, period=4, harmonics=2).round(12).tolist()
    [[1.0, 0.0, 1.0], [0.0, 1.0, -1.0]]
    """
    if not period >= 2:
        raise ValueError(f"period must be at least 2, not {period!r}.")
    harmonics = checks.whole_number("harmonics", harmonics, most=int(period // 2))
    return fourier_columns(start + np.arange(checks.whole_number("n", n, least=0)), [(period, harmonics)])


def fourier_columns(times: Ints | Floats, cycles: Sequence[tuple[float, int]]) -> Floats:
    """(..., columns). A frequency that two of the periods share comes once."""
    frequencies = dict.fromkeys(k / Fraction(period) for period, harmonics in cycles for k in range(1, harmonics + 1))
    columns = []
    for frequency in frequencies:
        angle = 2 * np.pi * (times * float(frequency) % 1)
        columns += [np.cos(angle)] if frequency == Fraction(1, 2) else [np.cos(angle), np.sin(angle)]
    return np.stack(columns, axis=-1) if columns else np.zeros((*times.shape, 0))
