"""From each model's filter at the end of its series to the Gaussian distribution of what follows.

This runs on the host: it costs O(horizon) a series, and so a new horizon compiles nothing.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from jaxpred.arrays import Floats, Ints
from jaxpred.batch.hardware import Room
from jaxpred.inference.prediction import ErrorFactors
from jaxpred.models import design as designs
from jaxpred.models.component import Component, reach_bucket
from jaxpred.models.families.arma import ArmaFamily
from jaxpred.models.families.family import Origin
from jaxpred.models.history import Block, History
from jaxpred.models.workspace import Workspace
from jaxpred.recursions.kalman import integration_weights
from jaxpred.recursions.polynomials import pad

Result = TypeVar("Result")


class Outlook(NamedTuple):
    """On the transformed scale. Steps count from each series' last observed value, and series come last."""

    mean: Floats  # (horizon, rows)
    errors: ErrorFactors  # over all the steps, for unit scale
    steps: Ints  # (horizon, rows), the steps that are the forecast: those after any missing end
    sigma: Floats  # (rows,)

    def std(self) -> Floats:
        return self.sigma * np.sqrt(np.take_along_axis(self.errors.variances(), self.steps, 0))

    def paths(self, noise: Floats) -> Floats:
        """(horizon, paths, rows), from standard normal noise (steps + spread's columns, paths, rows)."""
        gain, change, spread, precision = self.errors
        errors = np.einsum("scr,cpr->spr", spread, noise[len(gain) :])
        for step in range(len(gain)):  # Schur's algorithm yields the Cholesky factor a column at a time
            errors[step:] += (gain * np.sqrt(precision))[:, None] * noise[step]
            if step + 1 < len(errors):
                pacf = change[1] * precision
                gain, change = gain[:-1] - pacf * change[1:], change[1:] - pacf * gain[:-1]
                precision = precision / (1 - pacf**2)
        return self.mean[:, None] + self.sigma * np.take_along_axis(errors, self.steps[:, None], 0)


def each_outlook(
    component: Component,
    history: History,
    horizon: int,
    future: Floats,
    dtype: str,
    use: Callable[[Ints, Outlook], Result],
) -> list[Result]:
    """Call `use(rows of the component, their outlook)` chunk by chunk. `future` is (series, k, horizon)."""
    form, family = component.form, component.family
    trailing = history.spans.trailing[component.estimates.series]
    reach = reach_bucket(trailing + horizon)

    def work(rows: Ints, block: Block, room: Room) -> Result:
        found = component.estimates.take(rows)
        rest, unit = designs.remainder(form, block, found.coefs), np.where(found.sigma > 0, found.sigma, 1)
        design = designs.for_filter(form, block, rest, unit)
        if isinstance(family, ArmaFamily) and block.gaps.any() and not found.free.all():
            # Models that share a family by masks share its filter too, however they are differenced.
            design = designs.stack([design], 1, max(form.lost, family.season_length + 1))
        workspace = Workspace(design, room, int(block.gaps.max()))
        state = workspace.end_state(family, found.params, int(reach[rows[0]]))
        origin = family.origin(found.params.T, workspace.route(family), state)

        steps = trailing[rows] + np.arange(horizon)[:, None]
        latest = np.take_along_axis(rest, block.length[:, None] - 1 - np.arange(form.lost), 1).T
        # A filter that holds past values has them from the design's zero. Otherwise the latest is the most precise.
        level = 0 if not form.lags else latest[0] if origin.past is None else rest[:, 0]
        mean, errors = _run_on(origin, integration_weights(form.lags), (latest - level) / unit, int(steps.max()) + 1)
        regression = found.coefs[:, None] @ form.columns(block.length[:, None] + steps.T, future[found.series])
        mean = np.take_along_axis(mean, steps, 0) * unit + level + regression[:, 0].T
        return use(rows, Outlook(mean, errors, steps, found.sigma))

    return component.each_chunk(history, dtype, work, reach)


def _run_on(origin: Origin, integration: Floats, latest: Floats, steps: int) -> tuple[Floats, ErrorFactors]:
    """The mean, the spread, the gain and the change all obey the AR recursion and then the differencing's."""
    factors = np.stack([pad(origin.gain, len(origin.states)), pad(origin.change, len(origin.states))], axis=1)
    series = pad(np.concatenate([origin.states, factors], axis=1), steps)
    _recur(series, origin.ar[:, None], 0)
    series[1:, -2:] = series[:-1, -2:].copy()
    series[0, -2], series[0, -1] = origin.first, 0

    past = latest[:, None] if origin.past is None else origin.past[: len(integration)]
    series = np.concatenate([pad(past.swapaxes(0, 1), series.shape[1]).swapaxes(0, 1)[::-1], series])
    _recur(series, integration[:, None, None], len(past))
    series = series[len(past) :]
    return series[:, 0], ErrorFactors(series[:, -2], series[:, -1], series[:, 1:-2], 1 / origin.variance)


def _recur(series: Floats, weights: Floats, start: int) -> None:
    """series[t] += Σ weights[i]·series[t − 1 − i], in place from `start` on."""
    lags = [lag for lag, weight in enumerate(weights, 1) if weight.any()]
    for time in range(start, len(series) if lags else 0):
        for lag in lags:
            if lag <= time:
                series[time] += weights[lag - 1] * series[time - lag]
