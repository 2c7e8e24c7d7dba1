"""Forecast distributions and sample paths for all the models of a batch."""

import numpy as np

from jaxpred.arrays import Floats, Ints
from jaxpred.models import naive
from jaxpred.models.component import Component
from jaxpred.models.form import undo_transform
from jaxpred.models.history import History
from jaxpred.models.mixture import Members
from jaxpred.models.outlook import Outlook, each_outlook


def members(
    components: tuple[Component, ...], fallbacks: Ints, history: History, future: Floats, dtype: str
) -> Members:
    """`future` is (series, k, horizon), and `fallbacks` are the series that get the naive forecast."""
    horizon, ones = future.shape[2], np.ones(len(fallbacks))
    parts = [Members(fallbacks, ones, np.nan * ones, *naive.moments(history, fallbacks, horizon))]
    for component in components:

        def describe(rows: Ints, outlook: Outlook, component: Component = component) -> Members:
            found, power = component.estimates, component.form.power
            powers = np.full(len(rows), np.nan if power is None else power)
            return Members(found.series[rows], found.weight[rows], powers, outlook.mean.T, outlook.std().T)

        parts += each_outlook(component, history, horizon, future, dtype, describe)
    return Members(*map(np.concatenate, zip(*parts, strict=True)))


def sample_paths(
    components: tuple[Component, ...],
    fallbacks: Ints,
    history: History,
    future: Floats,
    dtype: str,
    count: int,
    seed: int,
) -> Floats:
    """(series, count, horizon). Each path follows one model, drawn by weight.

    Every series has its own random stream, so its paths do not depend on how the batch is split.
    """
    horizon = future.shape[2]
    paths = np.full((len(history), count, horizon), np.nan)
    lots = np.random.default_rng([seed, 0]).random((len(history), count))

    def noise(series: Ints, steps: int, extra: int = 0) -> Floats:
        """(steps + extra, count, series)."""
        drawn = np.empty((steps + extra, count, len(series)))
        for index, one in enumerate(series):
            drawn[:steps, :, index] = np.random.default_rng([seed, 1, one]).standard_normal((steps, count))
            if extra:
                drawn[steps:, :, index] = np.random.default_rng([seed, 2, one]).standard_normal((extra, count))
        return drawn

    paths[fallbacks] = naive.paths(history, fallbacks, noise(fallbacks, horizon).T)
    taken = np.zeros(len(history))  # the weight of each series' earlier models
    for component in components:
        found = component.estimates
        before = _weight_before(found.series, found.weight) + taken[found.series]
        np.add.at(taken, found.series, found.weight)

        def draw(
            rows: Ints, outlook: Outlook, component: Component = component, before: Floats = before
        ) -> tuple[Ints, Ints, Floats]:
            series, errors = component.estimates.series[rows], outlook.errors
            drawn = outlook.paths(noise(series, len(errors.gain), errors.spread.shape[1])).T
            share = lots[series] - before[rows, None]
            row, path = np.nonzero((share >= 0) & (share < component.estimates.weight[rows, None] + 1e-12))
            return series[row], path, undo_transform(drawn[row, path], component.form.power)

        for series, path, values in each_outlook(component, history, horizon, future, dtype, draw):
            paths[series, path] = values
    return paths


def _weight_before(series: Ints, weight: Floats) -> Floats:
    """The weight of the same series' earlier rows, for rows in order of series."""
    before = np.zeros(len(series))
    for back in range(1, int(np.bincount(series).max(initial=0))):
        before[back:] += np.where(series[back:] == series[:-back], weight[:-back], 0)
    return before
