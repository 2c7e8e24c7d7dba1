"""The result of `Fit.forecast`."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from jaxpred.basics.arrays import Floats
from jaxpred.plots import fans
from jaxpred.results.fitted import Fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """Arrays of (series, horizon), or (horizon,) for a single series.

    The mean and the median differ only after a transform or in an average of models. The intervals of
    a named model are exact for the fitted parameters; an automatic model's also allow for error in them.
    """

    mean: Floats
    median: Floats
    std: Floats
    lower: dict[float, Floats]  # by level
    upper: dict[float, Floats]
    _fitted: Fitted

    def plot(self, series: int | Sequence[int] | None = None) -> "Figure":
        """The history with a fan of intervals, for one series or a grid of them; by default the first twelve."""
        rows, drawn = chosen_rows(series, len(self._fitted.history), fans.MOST), []
        some = self._fitted.take(np.array(rows, int))
        for index, row in enumerate(rows):
            values, median = some.history.series[index], np.atleast_2d(self.median)[row]
            bands = {
                level: (np.atleast_2d(self.lower[level])[row], np.atleast_2d(self.upper[level])[row])
                for level in self.lower
            }
            past, coming = np.split(np.arange(len(values) + len(median)), [len(values)])
            drawn.append(fans.Fan(f"series {row}", past, values, coming, median, bands, some.outliers(index)))
        return fans.draw(drawn)

    def __repr__(self) -> str:
        series, horizon = len(self._fitted.history), self.median.shape[-1]
        return f"Forecast({series:,} series, horizon={horizon}, level={tuple(self.lower)})"


def chosen_rows(series: int | Sequence[int] | None, total: int, most: int) -> list[int]:
    rows = list(range(min(total, most))) if series is None else np.atleast_1d(series).tolist()
    for row in rows:
        if not isinstance(row, int) or not -total <= row < total:
            raise ValueError(f"There is no series {row!r}: the fit has {total:,}, counted from 0.")
    return [row % total for row in rows]
