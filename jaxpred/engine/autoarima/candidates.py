"""The models that the automatic search compares: some ARMA orders under each adjustment.

Exponential smoothing is ARIMA(0,1,1). Theta lies halfway between that with and without a drift, Holt's trend is
ARIMA(0,2,2), and a damped trend is ARIMA(1,1,2) with its AR term held at the damping.
"""

import itertools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.contract.screening import Series, gaps
from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.fitting.estimates import Profile
from jaxpred.engine.fitting.search import Trials
from jaxpred.engine.series.regression import Design
from jaxpred.engine.specification import Adjustment, Specification

DAMPING = 0.9
PLACES = 2  # finalists from each adjustment: the best plain order, and the best of the others

# For each d, those of each place. What pays is variety in differencing, drift and scale, not near copies.
_ORDERS = {
    0: ([(0, 0), (1, 0)], [(1, 1), (2, 0), (2, 1)]),
    1: ([(0, 0), (0, 1)], [(1, 0), (1, 1), (2, 1)]),
    2: ([(0, 1), (0, 2)], [(1, 1), (1, 2), (0, 0)]),
}
_DAMPED = ([(0, 0), (0, 1)], [(DAMPING, 1), (DAMPING, 2), (1, 1)])
_SEASONAL_ORDERS = {0: [(0, 0), (1, 1)], 1: [(0, 1)]}  # for each D
MA = 2  # the place of the first MA term
_EXACT_EVIDENCE = 2  # values beyond its coefficients that an adjustment must reproduce to count as exact


class Candidates(NamedTuple):
    """The models that are tried on each series."""

    trials: Trials  # (series, candidates), all inside one family by masks
    skipped: Array  # the first steps, which no score counts, so that all are scored on the same
    is_exact: Array  # an adjustment reproduces the series, and is then its only trial


class CandidateTable(NamedTuple):
    """A row for each candidate."""

    adjustment: np.ndarray
    place: np.ndarray  # the finalist that it may become
    free: np.ndarray
    start: np.ndarray
    seasonal: np.ndarray


def eligible(spec: Specification, series: Series, design: Design, wanted: Array, profile: Profile) -> Candidates:
    """Choose the candidates that each series is long enough for, and their starting points."""
    adjustments, rows = spec.adjustment(jnp.arange(len(spec.adjustments))), table(spec)
    observed, columns, index = series.observed[:, None], design.kept.sum(2), rows.adjustment
    # Every model is scored on the values that the most differenced one leaves, so enough must be left.
    needed = jnp.where(adjustments.seasonal_d > 0, _least_for_lags(spec), 10 * (adjustments.d > 1))
    suits = (observed >= needed) & (series.positive[:, None] | ~adjustments.transformed) & wanted[:, None]
    skipped = jnp.where(suits, spec.lost(adjustments), 0).max(1)
    exact = suits & design.exact & (design.count >= columns + _EXACT_EVIDENCE)

    runs = (suits & ~design.exact)[:, index] & (~rows.seasonal | (observed >= _least_for_lags(spec)))
    runs &= observed - skipped[:, None] > rows.free.sum(1) + columns[:, index] + 2
    # A random walk only stands in for exponential smoothing where there are too few values for that.
    lost = np.array([spec.lost(one) for one in spec.adjustments])[index]
    is_walk = ~rows.free.any(1) & (lost == 1)
    runs &= ~(is_walk & jnp.roll(runs, -len(_seasonal_orders(spec, Adjustment())), axis=1))

    # Filled-in values flatter any other model, so a ragged series keeps to a mean and to the level that filled them in.
    smooths = (rows.free == (np.arange(spec.family.size) == MA)).all(1) & (lost == 1)
    ragged = _is_ragged(spec, series)[:, None] & (runs & smooths).any(1, keepdims=True)
    runs &= ~ragged | smooths | (~rows.free.any(1) & (lost == 0))
    held = (ragged & smooths)[..., None] & rows.free
    gain = profile.gain[:, spec.scale(adjustments)[index], None].astype(spec.dtype)
    start = jnp.where(held, 1 - gain.clip(0.03), rows.start)

    plainest = (index == exact.argmax(1, keepdims=True)) & (np.diff(index, prepend=-1) > 0)
    is_exact = exact.any(1)
    runs, moves = jnp.where(is_exact[:, None], plainest, runs), ~is_exact[:, None, None]
    trials = Trials.of(jnp.asarray(index), jnp.where(moves, start, 0), rows.free & moves & ~held, runs)
    return Candidates(trials, skipped, is_exact)


def table(spec: Specification) -> CandidateTable:
    """List every candidate of a specification."""
    family, rows = spec.family, []
    assert isinstance(family, ArmaFamily)
    for index, adjustment in enumerate(spec.adjustments):
        for place, orders in enumerate(_orders(adjustment)):
            for (p, q), seasonal in itertools.product(orders, _seasonal_orders(spec, adjustment)):
                start = np.zeros(family.size, spec.dtype)
                if p == DAMPING:
                    start[0], start[MA] = DAMPING, 0.7
                if seasonal == (1, 1):
                    start[-2:] = 0.7, 0.6  # a pattern that changes slowly
                rows.append(
                    (np.int32(index), PLACES * index + place, family.mask((int(p), q, *seasonal)), start, any(seasonal))
                )
    return CandidateTable(*map(np.array, zip(*rows, strict=True)))


def _is_ragged(spec: Specification, series: Series) -> Array:
    """Whether values often follow a gap that is no regular closure."""
    seen, lag = series.seen, spec.season
    resumes = (seen[:, lag + 1 :] & ~seen[:, lag:-1] & seen[:, : -lag - 1]).sum(1)
    return (resumes > 0.08 * series.observed) | (gaps(series) > 2 * series.observed)


def _seasonal_orders(spec: Specification, adjustment: Adjustment) -> list[tuple[int, int]]:
    return _SEASONAL_ORDERS[adjustment.seasonal_d] if spec.season > 1 else [(0, 0)]


def _orders(adjustment: Adjustment) -> tuple[list, list]:
    return _DAMPED if adjustment[:3] == (1, 0, False) else _ORDERS[adjustment.d]


def _least_for_lags(spec: Specification) -> int:
    """Two seasons and a little."""
    return 2 * spec.season + 4
