"""Everything that is known after a fit, whatever its model. `Fit` is its public face."""

import abc
import dataclasses
import functools
from typing import Self

import numpy as np

from jaxpred.basics.arrays import Flags, Floats, Ints, Texts
from jaxpred.batch.history import History
from jaxpred.contract.answers import Distribution
from jaxpred.engine.diagnostics import Past
from jaxpred.inference.ties import Ties
from jaxpred.models.options import Options
from jaxpred.results.status import UNFORECAST


@dataclasses.dataclass(frozen=True)
class Fitted(abc.ABC):
    """A batch of series and what was found in them. Arrays have one row a series."""

    name: str  # of the model that was asked for
    options: Options
    history: History
    fitted_lengths: Ints  # how much of each series the estimates come from
    status: Texts
    message: Texts

    @property
    @abc.abstractmethod
    def modelled(self) -> Flags:
        """Whether each series has a model, and so more than the naive forecast."""

    @property
    @abc.abstractmethod
    def is_automatic(self) -> bool: ...

    @property
    @abc.abstractmethod
    def season(self) -> int:
        """The lag of the shortest season that the residuals are tested at."""

    @property
    def has_past(self) -> bool:
        return True

    @property
    def unforecast(self) -> Flags:
        none = ~self.modelled
        none[none] = np.isin(self.status[none], UNFORECAST)
        return none

    @functools.cached_property
    def params(self) -> dict[str, Floats]:
        """By name; NaN where a series' model lacks one."""
        return self._params()

    @functools.cached_property
    def past(self) -> Past:
        """Lined up with the history's values."""
        return self._past()

    def outliers(self, row: int) -> Ints:
        """The places of one series' outliers."""
        offsets = self.history.series.offsets
        return np.flatnonzero(self.past.outliers[offsets[row] : offsets[row + 1]] if self.is_automatic else [])

    def weights(self) -> list[dict[str, float]]:
        """For each series, the weight of each of its models by name, heaviest first."""
        return [{} if label == "none" else {label: 1.0} for label in self.labels()]

    def labels(self) -> Texts:
        """The name of each series' heaviest model."""
        names = self._labels()
        names[~self.modelled] = "naive"
        names[self.unforecast] = "none"
        return names

    def forecast(self, future: Floats, levels: tuple[float, ...], totals: bool = False) -> Distribution:
        """`future` is (series, k, horizon). The quantiles are the median, then the two bounds of each level."""
        found = self._forecast(future, levels, totals)
        for part in found:
            part[self.unforecast] = np.nan
        return found

    def take(self, rows: Ints) -> Self:
        """These series in this order. One may come more than once."""
        history = self.history.slices(rows, self.history.series.lengths[rows])
        own = {name: getattr(self, name)[rows] for name in ("fitted_lengths", "status", "message")}
        return dataclasses.replace(self, history=history, **own)

    @abc.abstractmethod
    def criteria(self) -> dict[str, Floats]:
        """The `loglik` and the `aicc` of each series' heaviest model."""

    @abc.abstractmethod
    def spent(self) -> Ints:
        """The degrees of freedom that fitting took from the residuals' autocorrelations."""

    @abc.abstractmethod
    def standard_errors(self, sandwich: bool) -> dict[str, Floats]: ...

    @abc.abstractmethod
    def simulate(self, future: Floats, count: int, seed: int, ties: Ties | None = None) -> Floats:
        """(series, count, horizon): sample paths. Without `ties`, the series are independent."""

    @abc.abstractmethod
    def effects(self, values: Floats) -> tuple[Floats, Floats]:
        """What the first regressors add if they stay at these values (series, k, points), and its standard error."""

    @abc.abstractmethod
    def spectrum(self, size: int) -> tuple[Floats, Floats]:
        """For a fit of one series: what its process describes, and that process's spectrum on the midpoint grid."""

    @abc.abstractmethod
    def carried_on(self, history: History) -> Self:
        """The same estimates on longer series. The history may have further series after ours."""

    @abc.abstractmethod
    def _params(self) -> dict[str, Floats]: ...

    @abc.abstractmethod
    def _past(self) -> Past: ...

    @abc.abstractmethod
    def _labels(self) -> Texts: ...

    @abc.abstractmethod
    def _forecast(self, future: Floats, levels: tuple[float, ...], totals: bool) -> Distribution: ...
