"""Forecasts with regressors whose coming values nobody knows.

Each is forecast by the default model, from its own history alone. The series is forecast at those means, and again
under a few of their sample paths. How far that moves its mean widens its intervals. So a regressor that acts with a
delay costs no width until the delay has passed, and one with no effect costs none at all.
"""

import functools

import numpy as np

from jaxpred.basics.arrays import Floats
from jaxpred.batch.history import History
from jaxpred.batch.panel import Panel
from jaxpred.contract.answers import Distribution, normal_scores
from jaxpred.inference.ties import Ties
from jaxpred.models.automatic import Auto
from jaxpred.models.options import Options
from jaxpred.results.fitted import Fitted
from jaxpred.results.fitting import fit_history

_SCENARIOS = 8  # they are given the exact mean and variance of each step, so few are enough


class Foresight:
    """A fit, of which the regressors in these `columns` are unknown from each series' end on."""

    def __init__(self, fitted: Fitted, columns: tuple[int, ...], seasons: tuple[float, ...]) -> None:
        self.fitted, self._columns, self._seasons = fitted, list(columns), seasons

    def expected(self, future: Floats) -> Floats:
        """(series, k, horizon): `future`, with the means of the unknown regressors."""
        return self._with(future, self._moments(future.shape[2])[0]) if self._columns else future

    def forecast(self, future: Floats, levels: tuple[float, ...], totals: bool = False) -> Distribution:
        if not self._columns:
            return self.fitted.forecast(future, levels, totals)
        mean, std, quantiles = self.fitted.forecast(self.expected(future), levels, totals)
        means = np.array([self.fitted.forecast(one, ()).mean for one in self._scenarios(future, 0)])
        added = (means.cumsum(2) if totals else means).std(0)
        median, scores = quantiles[:, :1], normal_scores(levels)[:, None]
        bounds = median + np.sign(scores) * np.hypot(quantiles - median, scores * added[:, None])
        is_floored = (self.fitted.history.extremes[0] >= 0)[:, None, None] & (quantiles >= 0)
        ceiling = np.inf if totals else getattr(getattr(self.fitted, "model", None), "_most", np.inf)
        return Distribution(mean, np.hypot(std, added), bounds.clip(np.where(is_floored, 0, -np.inf), ceiling))

    def simulate(self, future: Floats, count: int, seed: int, ties: Ties) -> Floats:
        """(series, count, horizon). Each scenario has its share of the paths."""
        if not self._columns:
            return self.fitted.simulate(future, count, seed, ties)
        share, scenarios = -(-count // _SCENARIOS), enumerate(self._scenarios(future, seed))
        each = [self.fitted.simulate(one, share, _SCENARIOS * seed + turn, ties) for turn, one in scenarios]
        return np.stack(each, 2).reshape(len(future), -1, future.shape[2])[:, :count]

    @functools.cached_property
    def _regressors(self) -> Fitted:
        """One fit of all the unknown columns, a column after another."""
        history, times = self.fitted.history, len(self._columns)
        values = history.exog_values[:, self._columns].T.ravel()
        dates = history.dates and history.dates._replace(first=np.tile(history.dates.first, times))
        columns = History(Panel.from_lengths(values, np.tile(history.series.lengths, times)), dates=dates)
        return fit_history(Auto(self._seasons or None), columns, Options(dtype=self.fitted.options.dtype))

    def _moments(self, horizon: int) -> tuple[Floats, Floats]:
        """(columns × series, horizon). A series with no values has zeros, and no forecast anyway."""
        mean, std, _ = self._regressors.forecast(np.zeros((len(self._regressors.history), 0, horizon)), ())
        return np.nan_to_num(mean), np.nan_to_num(std)

    def _scenarios(self, future: Floats, seed: int) -> list[Floats]:
        mean, std = self._moments(future.shape[2])
        paths = np.nan_to_num(self._regressors.simulate(np.zeros((len(mean), 0, future.shape[2])), _SCENARIOS, seed))
        scores = (paths - paths.mean(1, keepdims=True)) / paths.std(1, keepdims=True).clip(np.finfo(float).tiny)
        return [self._with(future, mean + std * one) for one in scores.clip(-_SCENARIOS, _SCENARIOS).swapaxes(0, 1)]

    def _with(self, future: Floats, values: Floats) -> Floats:
        filled = future.copy()
        filled[:, self._columns] = values.reshape(len(self._columns), len(future), -1).swapaxes(0, 1)
        return filled
