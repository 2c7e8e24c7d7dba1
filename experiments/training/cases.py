"""A series cut at an origin, and the steps of time that the training covers."""

from typing import NamedTuple

import numpy as np

REGRESSORS = 4  # every case that has any is padded to these, so that few kernels are compiled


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
    """Cases with the same seasons, whose losses are averaged."""

    name: str
    seasons: tuple[float, ...]
    cases: list[Case]
    weight: float = 1.0

    @property
    def is_daily(self) -> bool:
        return self.seasons == (7, 365.25)


def usual_horizon(seasons: tuple[float, ...]) -> int:
    period = (*seasons, 1)[0]
    if period < 15:
        return 8 if period < 5 else 60 if period < 12 else 18
    return 39 if period % 1 else 168 if period < 100 else 256


def history_length(seasons: tuple[float, ...], rng: np.random.Generator) -> int:
    """Mostly as long as a user would have, and often far shorter."""
    period = (*seasons, 1)[0]
    if rng.random() < 0.6:
        return int(rng.choice([1024, 2048], p=[0.6, 0.4])) * (2 if period > 200 else 1)
    return int(np.exp(rng.uniform(np.log(max(5, 0.8 * period)), np.log(max(700, 5 * period)))))
