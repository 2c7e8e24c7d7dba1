"""Ready-made regressors. A table takes them in `exog` beside its column names; for arrays, use `values`."""

import dataclasses
import numbers
from collections.abc import Sequence

import numpy as np

from jaxpred.basics import checks, limits
from jaxpred.basics.arrays import Floats, Ints


@dataclasses.dataclass(frozen=True)
class Trend:
    """t, t², ... up to the degree, with t = 1 at a series' first row.

    >>> Trend(2).values(2, start=3).tolist()
    [[4.0, 16.0], [5.0, 25.0]]
    """

    degree: int = 1

    def __post_init__(self) -> None:
        checks.whole_number("degree", self.degree, most=5)

    def values(self, n: int, start: int = 0) -> Floats:
        """(n, degree) for rows `start` on. For a forecast, start at the series' length."""
        return self._at(_rows(n, start))

    def _at(self, rows: Ints) -> Floats:
        return (rows[..., None] + 1.0) ** np.arange(1, self.degree + 1)


@dataclasses.dataclass(frozen=True)
class Fourier:
    """A cosine and a sine for each harmonic of a period, which need not be whole.

    A sine that is zero at every row is left out.

    >>> Fourier(4, harmonics=2).values(2).round(12).tolist()
    [[1.0, 0.0, 1.0], [0.0, 1.0, -1.0]]
    """

    period: float
    harmonics: int

    def __post_init__(self) -> None:
        if not isinstance(self.period, numbers.Real) or not 2 <= self.period < np.inf:
            raise ValueError(f"period must be a number of at least 2, not {self.period!r}.")
        checks.whole_number("harmonics", self.harmonics, most=min(int(self.period // 2), limits.REGRESSORS // 2))

    def values(self, n: int, start: int = 0) -> Floats:
        """(n, columns) for rows `start` on. For a forecast, start at the series' length."""
        return self._at(_rows(n, start))

    def _at(self, rows: Ints) -> Floats:
        angles = 2 * np.pi * (rows[..., None] * (np.arange(1, self.harmonics + 1) / self.period) % 1)
        columns = np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(*rows.shape, 2 * self.harmonics)
        return columns[..., : 2 * self.harmonics - (2 * self.harmonics == self.period)]


Term = Trend | Fourier


def with_terms(columns: Floats, rows: Ints, terms: Sequence[Term]) -> Floats:
    """Regressors (..., k) followed by the terms' columns at these rows."""
    return np.concatenate([columns, *(term._at(rows) for term in terms)], axis=-1)


def _rows(n: int, start: int) -> Ints:
    return start + np.arange(checks.whole_number("n", n, least=0))
