"""The fallback for a series that no model was fitted to: its last value, with a random walk's errors."""

import numpy as np

from jaxpred.arrays import Floats, Ints
from jaxpred.models.history import History


def last_and_sigma(history: History, series: Ints) -> tuple[Floats, Floats]:
    """The standard deviation of a step is NaN for a series with one value."""
    spans = history.spans
    panel = history.series.slices(series, spans.first[series], spans.length[series])
    seen = np.flatnonzero(~np.isnan(panel.values))
    owner = np.searchsorted(panel.offsets, seen, "right") - 1
    within = np.diff(owner) == 0
    size = np.maximum(spans.high[series] - spans.low[series], np.finfo(float).tiny)
    squares = (np.diff(panel.values[seen])[within] / size[owner[1:][within]]) ** 2 / np.diff(seen)[within]
    steps = spans.observed[series] - 1
    variance = np.bincount(owner[1:][within], squares, len(series)) / np.where(steps, steps, np.nan)
    return panel.values[panel.offsets[1:] - 1], size * np.sqrt(variance)


def moments(history: History, series: Ints, horizon: int) -> tuple[Floats, Floats]:
    """The mean and standard deviation, each (series, horizon)."""
    last, sigma = last_and_sigma(history, series)
    steps = history.spans.trailing[series, None] + np.arange(1, horizon + 1)
    return np.repeat(last[:, None], horizon, 1), sigma[:, None] * np.sqrt(steps)


def paths(history: History, series: Ints, noise: Floats) -> Floats:
    """From standard normal noise (series, paths, horizon)."""
    last, sigma = last_and_sigma(history, series)
    steps = np.ones((len(series), 1, noise.shape[2]))
    steps[:, 0, 0] += history.spans.trailing[series]
    return last[:, None, None] + sigma[:, None, None] * np.cumsum(noise * np.sqrt(steps), axis=2)
