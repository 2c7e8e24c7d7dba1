"""Random curves, from which simulated series are made. Most have about unit variance."""

import numpy as np
from scipy import fft
from scipy.signal import lfilter

from experiments.training.cases import Rng, log_uniform, pick


def wobble(length: int, correlation: float, rng: Rng, degrees: float = 100) -> np.ndarray:
    """An AR(1) series."""
    shocks = rng.standard_t(degrees, length) * np.sqrt(1 - correlation**2)
    shocks[0] = rng.normal()
    return lfilter([1], [1, -correlation], shocks) if correlation else shocks


def smooth(length: int, memory: float, rng: Rng) -> np.ndarray:
    """Two AR(1) filters in a row."""
    correlation = np.exp(-1 / memory)
    return np.sqrt(2) * lfilter([1 - correlation], [1, -correlation], wobble(length, correlation, rng))


def standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() + 1e-9)


def gaussian(length: int, period: float, rng: Rng) -> np.ndarray:
    """A draw from a random sum of products of covariances, by circulant embedding."""
    points = 2 * fft.next_fast_len(length)
    lag = np.minimum(np.arange(points), points - np.arange(points))

    def factor() -> np.ndarray:
        reach = log_uniform(0.5, 2 * length, rng)
        cycle = period if period > 1 and rng.random() < 0.5 else log_uniform(2, length / 3, rng)
        match rng.integers(5):
            case 0:
                return np.exp(-lag / reach)
            case 1:
                return np.exp(-((lag / reach) ** 2))
            case 2:
                return (1 + lag / reach) ** -rng.uniform(0.2, 2)
            case 3:
                return np.cos(2 * np.pi * lag / pick([2, cycle, cycle], rng)) * np.exp(-lag / (cycle + reach))
        return np.exp(-log_uniform(1, 50, rng) * np.sin(np.pi * lag / cycle) ** 2 - lag / (5 * length))

    terms = [log_uniform(0.03, 1, rng) * factor() * (factor() if rng.random() < 0.4 else 1) for _ in range(3)]
    covariance = sum(terms[: rng.integers(1, 4)])
    gains = np.sqrt(fft.rfft(covariance).real.clip(0) / covariance[0])
    return fft.irfft(gains * fft.rfft(rng.normal(size=points)))[:length]


def pattern(period: float, length: int, rng: Rng) -> np.ndarray:
    """A shape that repeats: smooth, rough, with a peak or two levels, or with a level for each phase."""
    table, kind = np.arange(size := round(period) if period % 1 == 0 else 16 * round(period)) / size, rng.random()
    orders = np.arange(1, min(period // 2, 12) + 1)
    sizes = rng.normal(size=len(orders)) * orders ** -rng.uniform(0.3, 4)
    shape = sizes @ np.cos(2 * np.pi * (orders[:, None] * table + rng.random((len(orders), 1)))) / np.linalg.norm(sizes)
    if kind < 0.25 and period < 100:
        shape = pick([0, 0.5], rng) * shape + rng.uniform(1.5, 5) * (table < max(1 / period, rng.uniform(0, 0.1)))
    elif kind < 0.4 and period != 365.25:
        shape = pick([0, 0.3], rng) * shape + 2 * (table < rng.uniform(0.2, 0.8))
    elif kind < 0.5 and period < 30 and period % 1 == 0:
        shape = rng.normal(size=size) * 0.7
    return 1.3 * shape[((np.arange(length) + 0.5 + rng.integers(period + 1)) / period % 1 * size).astype(int)]


def timetable(period: float, length: int, rng: Rng) -> np.ndarray:
    """Flags that repeat: one phase, a run of phases, or any set of them; or else all the others."""
    phase, kind = ((np.arange(length) + rng.integers(period + 1)) % period).astype(int), rng.random()
    if kind < 0.8 or period > 40:
        flags = phase < (pick([1, 1, 2], rng) if kind < 0.4 and period < 60 else period * rng.uniform(0.15, 0.6))
    else:
        flags = (rng.random(int(period) + 1) < 0.4)[phase] | (phase == 0)
    return flags ^ (rng.random() < 0.5)


def episode(duration: float, rng: Rng) -> np.ndarray:
    """The course of something that passes, with a peak of one: it decays, or stays for a while, or rises and falls."""
    age, kind = np.arange(int(4 * duration) + 1), rng.random()
    if kind < 0.5:
        return np.exp(-age / duration * 1.5)
    if kind < 0.8:
        return 1.0 * (age < duration)
    hump = (age + 0.5) ** 2 * np.exp(-3 * age / duration)
    return hump / hump.max()


def states(length: int, stay: float, shares: np.ndarray, rng: Rng) -> np.ndarray:
    """A chain of states that come in these shares, and are drawn anew after about `stay` steps."""
    spell = (rng.random(length) < 1 / stay).cumsum()
    return np.searchsorted(shares.cumsum()[:-1], rng.random(spell[-1] + 1))[spell]
