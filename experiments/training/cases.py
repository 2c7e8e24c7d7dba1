"""A series cut at an origin, and the steps of time that the training covers."""

from typing import NamedTuple

import numpy as np

from jaxpred.auto import coarse
from jaxpred.auto.linear import components

Rng = np.random.Generator
DAILY = 7, 365.25
REGRESSORS = 2  # every case that has any is padded to these, so that few kernels are compiled


class Case(NamedTuple):
    """A history and what followed it."""

    y: np.ndarray  # (history + horizon,)
    exog: np.ndarray  # (history + horizon, k)
    horizon: int
    first_day: int = 0  # counted from 1970, for daily steps
    holidays: np.ndarray | None = None  # (history + horizon,), each day's code

    @property
    def origin(self) -> int:
        return len(self.y) - self.horizon


class Source(NamedTuple):
    """Cases with the same stated seasons, whose losses are averaged."""

    name: str
    seasons: tuple[float, ...]
    cases: list[Case]
    use: str  # "training", "simulated" or "validation"
    weight: float = 1.0


def log_uniform(low: float, high: float, rng: Rng) -> float:
    return float(np.exp(np.log(low) + rng.random() * np.log(max(high, low) / low)))


def pick(options: list | tuple, rng: Rng) -> float:
    """`rng.choice`, which takes ten times as long."""
    return options[rng.integers(len(options))]


def is_below_a_day(seasons: tuple[float, ...]) -> bool:
    return len(seasons) == 2 and seasons[0] > DAILY[0]


def usual_horizon(seasons: tuple[float, ...]) -> int:
    period = (*seasons, 1)[0]
    if is_below_a_day(seasons):
        return 168 if period < 100 else 256
    return 8 if period < 5 else 60 if period < 12 else 18 if period < 15 else 39


def history_length(seasons: tuple[float, ...], rng: Rng) -> int:
    """Mostly as long as a user would have, and often far shorter. Some are long enough for a coarser fit."""
    period, window, lot = (*seasons, 1)[0], components.window(seasons), rng.random()
    if lot < 0.08 and is_below_a_day(seasons) and period <= 48:
        return int(period * rng.uniform(440, 512))
    if lot < 0.35 and any(not fit.is_year for fit in coarse.coarser(seasons)):
        return 2 * window
    if lot < 0.65:
        return window if is_below_a_day(seasons) or lot < 0.25 else 1024
    if lot < 0.72:
        return int(log_uniform(4, 2 * period + 12, rng))
    return int(log_uniform(max(5, 0.8 * period), max(700, 5 * period), rng))


def in_a_common_width(length: int, seasons: tuple[float, ...]) -> int:
    """Each width compiles its own kernels, and the features hardly depend on it. So some are left out."""
    return 512 if 512 < length <= (768 if seasons == DAILY else 1024) else length
