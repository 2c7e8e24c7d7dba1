"""The models that the automatic search compares: some ARMA orders under each adjustment."""

import itertools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.engine.adjustment import has_every_season
from jaxpred.engine.families.arma import ArmaFamily
from jaxpred.engine.regression import Design
from jaxpred.engine.screening import Series
from jaxpred.engine.search import Trials
from jaxpred.engine.specification import Adjustment, Specification

_ORDERS = [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (2, 1), (1, 2)]
_SEASONAL_ORDERS = {0: [(0, 0), (1, 0), (1, 1)], 1: [(0, 1), (1, 1)]}  # for each D
_EXACT_EVIDENCE = 2  # values beyond its coefficients that an adjustment must reproduce to count as exact


class Field(NamedTuple):
    """Who may compete for each series."""

    trials: Trials  # (series, adjustments · orders), all inside one family by masks
    skipped: Array  # the first values, which no score counts, so that all are scored on the same
    is_exact: Array  # an adjustment reproduces the series, and is then its only trial


def field(spec: Specification, series: Series, design: Design, wanted: Array) -> Field:
    adjustments = spec.adjustment(jnp.arange(len(spec.adjustments)))
    suits = jax.vmap(lambda one: jax.vmap(lambda adjustment: _suits(spec, adjustment, one))(adjustments))(series)
    suits, columns = suits & wanted[:, None], design.kept.sum(2)
    skipped = jnp.where(suits, spec.lost(adjustments), 0).max(1)
    exact = suits & design.exact & (design.count >= columns + _EXACT_EVIDENCE)

    index, free, start, exists, seasonal = _table(spec)
    observed = series.observed[:, None]
    runs = (suits & ~design.exact)[:, index] & exists & (~seasonal | (observed >= _least_for_season(spec)))
    runs &= observed - skipped[:, None] > free.sum(1) + columns[:, index] + 2
    plainest = (index == exact.argmax(1, keepdims=True)) & (np.diff(index, prepend=-1) > 0)
    is_exact = exact.any(1)
    runs, moves = jnp.where(is_exact[:, None], plainest, runs), ~is_exact[:, None, None]
    return Field(Trials.of(jnp.asarray(index), jnp.where(moves, start, 0), free & moves, runs), skipped, is_exact)


def _table(spec: Specification) -> list[np.ndarray]:
    """A row a candidate, and as many for each adjustment: some are blanks."""
    family, rows = spec.family, []
    assert isinstance(family, ArmaFamily)
    for index, adjustment in enumerate(spec.adjustments):
        seasonal_orders = _SEASONAL_ORDERS[adjustment.seasonal_d] if spec.season > 1 else [(0, 0)]
        for order, place in itertools.product(_ORDERS, range(3 if spec.season > 1 else 1)):
            seasonal, start = seasonal_orders[place % len(seasonal_orders)], np.zeros(family.size, spec.dtype)
            if seasonal == (1, 1) and not adjustment.seasonal_d:
                start[-2:] = 0.9, 0.7  # a pattern that changes slowly
            exists = place < len(seasonal_orders)
            rows.append((np.int32(index), family.mask((*order, *seasonal)), start, exists, any(seasonal)))
    return [np.array(column) for column in zip(*rows, strict=True)]


def _least_for_season(spec: Specification) -> int:
    """Two seasons and a little: with fewer values a pattern cannot be told from chance."""
    return 2 * spec.season + 4


def _suits(spec: Specification, adjustment: Adjustment, series: Series) -> Array:
    """Every model is scored on the values that the most differenced one leaves, so enough must be left."""
    needed = jnp.where(adjustment.seasonal_d > 0, _least_for_season(spec), 10 * (adjustment.d > 1))
    allowed = series.positive | ~adjustment.transformed
    return (series.observed >= needed) & allowed & has_every_season(spec, adjustment, series.seen)
