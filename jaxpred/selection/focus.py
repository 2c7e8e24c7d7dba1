"""Foci: the quantities that `jp.fic` can choose a model for.

Frequencies are in radians a step. Thresholds and forecasts are in the data's own units, trend included.
"""

import dataclasses
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from jaxpred.basics import checks
from jaxpred.recursions import fourier
from jaxpred.selection import gaussian
from jaxpred.selection.view import View

__all__ = [
    "above",
    "all_above",
    "average",
    "band",
    "combine",
    "correlation",
    "covariance",
    "crossing",
    "forecast",
    "integral",
    "weighted",
]


@dataclasses.dataclass(frozen=True, repr=False)
class Focus:
    """One number that a process implies. Two foci with equal arguments share their compiled code."""

    name: str
    _arguments: tuple[Any, ...]
    _value: Callable[[View], Array] = dataclasses.field(compare=False)
    _lag: int = 0  # the longest that it uses
    _recent: int = 0  # values that it is conditional on
    _ahead: int = 0  # steps of the trend that it uses

    def __repr__(self) -> str:
        return self.name


@dataclasses.dataclass(frozen=True, repr=False)
class Average:
    """Several foci, scored together."""

    foci: tuple[Focus, ...]
    weights: tuple[float, ...]

    def __repr__(self) -> str:
        return f"average({', '.join(map(repr, self.foci))})"


def covariance(lag: int) -> Focus:
    """The autocovariance at a lag."""
    lag = checks.whole_number("lag", lag, least=0)
    return Focus(f"covariance({lag})", (), lambda view: view.acvf(lag + 1)[lag], lag)


def correlation(lag: int) -> Focus:
    """The autocorrelation at a lag."""
    lag = checks.whole_number("lag", lag)
    return Focus(f"correlation({lag})", (), lambda view: view.acvf(lag + 1)[lag] / view.acvf(lag + 1)[0], lag)


def band(low: float, high: float) -> Focus:
    """The part of the variance at frequencies with low ≤ |ω| ≤ high, where 0 ≤ low < high ≤ π."""
    if not 0 <= _number("low", low) < _number("high", high) <= math.pi + 1e-4:
        raise ValueError(f"band({low:g}, {high:g}) is empty or out of range: it needs 0 ≤ low < high ≤ π.")

    def power(view: View) -> Array:
        edges = np.linspace(0, np.pi, len(view.density) + 1)
        return 2 * view.density @ np.diff(edges.clip(low, high))  # a cell counts by how much of it is inside

    return Focus(f"band({low:g}, {high:g})", (low, high), power)


def weighted(weight: Callable[[Array], Array], name: str = "weighted") -> Focus:
    """∫ weight(ω)·g(ω) dω over (−π, π), for a bounded function that takes an array of frequencies."""

    def value(view: View) -> Array:
        omega = jnp.asarray(fourier.frequencies(len(view.density)))
        return jnp.pi * ((1.0 * weight(omega) + weight(-omega)) * view.density).mean()

    return Focus(name, ("weighted", weight), value)


def integral(function: Callable[[Array], Array], name: str = "integral") -> Focus:
    """∫ function(g(ω)) dω over (−π, π). The nonparametric estimate uses a smoothed periodogram."""
    return Focus(name, ("integral", function), lambda view: 2 * jnp.pi * function(view.smooth).mean())


def combine(function: Callable[..., Array], *foci: Focus, name: str = "combined") -> Focus:
    """A smooth function of other foci, written with jax.numpy.

    >>> combine(lambda low, total: low / total, band(0, 0.5), covariance(0), name="slow share")
    slow share
    """
    _check_foci(foci)
    needs = (max(getattr(focus, need) for focus in foci) for need in ("_lag", "_recent", "_ahead"))
    return Focus(name, (function, *foci), lambda view: function(*(focus._value(view) for focus in foci)), *needs)


def above(threshold: float) -> Focus:
    """The probability that a value exceeds the threshold, knowing nothing of its neighbours."""
    threshold = _number("threshold", threshold)

    def value(view: View) -> Array:
        return ndtr((view.trend[0] - threshold) / jnp.sqrt(view.acvf(1)[0]))

    return Focus(f"above({threshold:g})", (threshold,), value, _ahead=1)


def crossing(threshold: float) -> Focus:
    """The probability that one step crosses the threshold upwards."""
    threshold = _number("threshold", threshold)

    def value(view: View) -> Array:
        variance, neighbour = view.acvf(2)
        return gaussian.upcrossing((threshold - view.trend[0]) / jnp.sqrt(variance), neighbour / variance)

    return Focus(f"crossing({threshold:g})", (threshold,), value, 1, _ahead=1)


def forecast(horizon: int, recent: int = 10) -> Focus:
    """The best linear forecast `horizon` steps ahead, given the `recent` latest values.

    Those values are treated as fixed numbers that are independent of the estimates. That holds in
    the limit, because they are a vanishing share of the series.
    """
    horizon, recent = checks.whole_number("horizon", horizon), checks.whole_number("recent", recent, most=500)

    def value(view: View) -> Array:
        return _conditional(view, recent, np.array([horizon]))[0][0]

    return Focus(f"forecast({horizon})", (), value, recent + horizon - 1, recent, horizon)


def all_above(threshold: float, steps: int = 2, recent: int = 10) -> Focus:
    """The probability that the next `steps` values all exceed the threshold, given the latest as in `forecast`."""
    threshold, recent = _number("threshold", threshold), checks.whole_number("recent", recent, most=500)
    steps = checks.whole_number("steps", steps, most=gaussian.MOST_STEPS)

    def value(view: View) -> Array:
        mean, errors = _conditional(view, recent, np.arange(1, steps + 1))
        return gaussian.all_positive(mean - threshold, errors)

    return Focus(f"all_above({threshold:g}, {steps})", (threshold,), value, recent + steps - 1, recent, steps)


def average(foci: Sequence[Focus], weights: Sequence[float] | None = None) -> Average:
    """The AFIC: each model's score is a weighted average of its scores for these foci.

    >>> average([correlation(lag) for lag in (1, 2)], [3, 1]).weights
    (0.75, 0.25)
    """
    foci = tuple(foci)
    _check_foci(foci)
    given = np.ones(len(foci)) if weights is None else np.asarray(weights, float)
    if given.shape != (len(foci),) or not ((given >= 0).all() and 0 < given.sum() < np.inf):
        raise ValueError(f"weights must be {len(foci)} numbers, none negative and not all zero, not {weights!r}.")
    return Average(foci, tuple((given / given.sum()).tolist()))


def _conditional(view: View, recent: int, leads: np.ndarray) -> tuple[Array, Array]:
    """The mean and covariance at these leads, given the latest values."""
    acvf, ages = view.acvf(recent + int(leads.max())), np.arange(recent)
    cross = acvf[ages[:, None] + leads]
    coefs = jnp.linalg.solve(acvf[np.abs(ages[:, None] - ages)], cross)
    return view.trend[leads - 1] + view.recent[:recent] @ coefs, acvf[np.abs(leads[:, None] - leads)] - cross.T @ coefs


def _number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def _check_foci(foci: Sequence[Any]) -> None:
    if not foci or not all(isinstance(focus, Focus) for focus in foci):
        raise ValueError(f"Expected one or more single foci, such as jp.focus.correlation(1), not {foci!r}.")
