"""The result of fitting: models, statuses and the history that forecasts go on from."""

import dataclasses
import functools
import os
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxpred.basics import checks
from jaxpred.basics.arrays import Floats
from jaxpred.batch.inputs import as_future, as_history
from jaxpred.models.options import checked_levels
from jaxpred.results import figures, whiteness
from jaxpred.results.fitted import Fitted
from jaxpred.results.forecast import Forecast, chosen_rows
from jaxpred.results.summary import Text, describe
from jaxpred.results.whiteness import LjungBox
from jaxpred.saving import storage

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `jp.fit` returns. Every result has one row a series, or no such axis for a single series.

    For an average of models, `params`, `stderr`, `loglik` and `aicc` are those of each
    series' heaviest model, and `models` has them all. Numbers are NaN where no model was fitted.
    """

    _fitted: Fitted
    _single: bool = False

    @property
    def status(self) -> Any:
        """A code: "ok", or what went wrong: "constant", "too_short", "no_data", "not_converged" and so on."""
        return self._out(self._fitted.status.copy())

    @property
    def message(self) -> Any:
        """In words, what went wrong and what was done about it."""
        return self._out(self._fitted.message.copy())

    @property
    def model(self) -> Any:
        """The name of each series' heaviest model; "naive" for the fallback, and "none" without a forecast."""
        return self._out(self._fitted.labels())

    @property
    def models(self) -> Any:
        """For each series, a dict from the name of each of its models to its weight, heaviest first."""
        weights = self._fitted.weights()
        return weights[0] if self._single else weights

    @property
    def params(self) -> dict[str, Any]:
        return self._each_out(self._fitted.params)

    @functools.cached_property
    def stderr(self) -> dict[str, Any]:
        """From the observed information, computed when first asked for."""
        return self._each_out(self._fitted.standard_errors(sandwich=False))

    @functools.cached_property
    def sandwich_stderr(self) -> dict[str, Any]:
        """From J⁻¹KJ⁻¹, which stays right for a Gaussian series that the process does not describe.

        A mean and regression coefficients keep their usual errors. A series with gaps gets NaN.
        """
        return self._each_out(self._fitted.standard_errors(sandwich=True))

    @property
    def loglik(self) -> Any:
        """The exact log-likelihood of the differenced series, with the Jacobian of any transform."""
        return self._out(self._fitted.criteria()["loglik"])

    @property
    def aicc(self) -> Any:
        return self._out(self._fitted.criteria()["aicc"])

    @property
    def fitted(self) -> Any:
        """The one-step forecasts in the data's units, lined up with the series; NaN where there is none.

        A 2-D array if the series are equally long, and otherwise a list of arrays.
        """
        return self._in_time(self._fitted.past.fitted)

    @property
    def residuals(self) -> Any:
        """The data less `fitted`, on the scale of any transform that was asked for.

        As in R, those of a named model are rescaled to a common variance, which changes only the first few.
        """
        return self._in_time(self._fitted.past.residuals)

    def ljung_box(self, lags: int | None = None) -> LjungBox:
        """Test whether the residuals are still correlated, by default over two seasons or ten lags."""
        lags = None if lags is None else checks.whole_number("lags", lags)
        return LjungBox(*map(self._out, whiteness.ljung_box(self._fitted, lags)))

    def forecast(self, horizon: int, *, level: Sequence[float] | float | None = (80, 95), exog: Any = None) -> Forecast:
        """The next `horizon` values after each series' last entry. `exog` has one (horizon, k) array a series."""
        levels = checked_levels(level)
        summary = self._fitted.forecast(self._future(horizon, exog, 1), levels)
        median, *bounds = map(self._out, summary.quantiles.swapaxes(0, 1))
        lower, upper = (dict(zip(levels, bounds[side::2], strict=True)) for side in (0, 1))
        return Forecast(self._out(summary.mean), median, self._out(summary.std), lower, upper, self._fitted)

    def simulate(self, horizon: int, paths: int = 1000, *, seed: int = 0, exog: Any = None) -> Floats:
        """(series, paths, horizon): possible futures given the data, for totals, maxima and the like."""
        paths, seed = checks.whole_number("paths", paths), checks.whole_number("seed", seed, least=0)
        return self._out(self._fitted.simulate(self._future(horizon, exog, paths), paths, seed))

    def update(self, new_values: Any, *, exog: Any = None) -> "Fit":
        """A fit with the same parameters and weights, whose series go on with `new_values`."""
        history = self._fitted.history
        more, _ = as_history(new_values, exog, self._single)
        if len(more) != len(history):
            raise ValueError(
                f"new_values must hold an array, even an empty one, for each of the {len(history):,} series. "
                f"It has {len(more):,}."
            )
        if more.regressors != history.regressors:
            raise ValueError(f"The model has {history.regressors} regressor(s), but exog has {more.regressors}.")
        return Fit(self._fitted.carried_on(history.followed_by(more)), self._single)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its history to a file that holds only data. `jp.load` opens it."""
        storage.save(path, self._fitted, self._single)

    def summary(self, series: int | Sequence[int] | None = None) -> Text:
        """A readable account of these series; by default the first three, after a count of all statuses."""
        rows = np.array(chosen_rows(series, len(self), 3), int)
        some = Fit(self._fitted.take(rows))
        pages = [] if self._single or series is not None else [repr(self)]
        test = some.ljung_box() if some._fitted.has_past else None
        pages += describe(some._fitted, some.stderr, test, None if self._single else rows)
        if series is None and len(self) > len(rows):
            pages.append(f"{len(self) - len(rows):,} more: ask for them with summary(series=...).")
        return Text("\n\n".join(pages))

    def plot_residuals(self, series: int = 0) -> "Figure":
        """One series' residuals over time, their autocorrelations and their distribution."""
        return figures.residuals(self._one(series))

    def plot_spectrum(self, series: int = 0) -> "Figure":
        """The periodogram of what the process describes, with the fitted spectrum."""
        return figures.spectrum(self._one(series))

    def __len__(self) -> int:
        return len(self._fitted.history)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {status}" for status, count in Counter(self._fitted.status).most_common())
        return f"Fit({self._fitted.name} on {len(self):,} series: {counts})"

    def _in_time(self, values: Floats) -> Any:
        series = self._fitted.history.series
        if len(set(series.lengths.tolist())) == 1:
            return self._out(values.reshape(len(series), series.lengths[0]).copy())
        return np.split(values.astype(self._fitted.options.dtype), series.offsets[1:])[:-1]

    def _future(self, horizon: int, exog: Any, paths: int) -> Floats:
        horizon = checks.horizon(horizon, len(self) * paths)
        return as_future(exog, self._fitted.history, horizon, self._single)

    def _one(self, series: int) -> Fitted:
        one = self._fitted.take(np.array(chosen_rows(series, len(self), 1)[:1]))
        if not one.modelled[0]:
            raise ValueError(f"No model was fitted to series {series}. {one.message[0]}")
        return one

    def _out(self, values: np.ndarray) -> Any:
        if values.dtype.kind == "f":
            with np.errstate(over="ignore"):
                values = values.astype(self._fitted.options.dtype, copy=False)
        return values[0] if self._single else values

    def _each_out(self, named: dict[str, Floats]) -> dict[str, Any]:
        return {name: self._out(values.copy()) for name, values in named.items()}


def load(path: str | os.PathLike[str]) -> Fit:
    """Open what `Fit.save` or the command's `--save` wrote. A process of your own must be defined first."""
    stored = storage.load(path)
    return Fit(stored.fitted, stored.single)
