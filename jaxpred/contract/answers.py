"""The steps that are asked for, and the forms that any model's answers take."""

from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.basics.arrays import AnyArray
from jaxpred.contract.device import where_rows
from jaxpred.contract.screening import Batch, Series
from jaxpred.models.options import probabilities

PATHS_FOR_TOTALS = 2048


class Future(NamedTuple):
    """The steps to forecast."""

    exog: AnyArray  # (k, horizon)
    delay: AnyArray  # missing values after the series' last, which the forecast steps over

    @property
    def steps(self) -> Array:
        """From 0 after the series' last value."""
        return self.delay[..., None] + jnp.arange(self.exog.shape[-1], dtype=jnp.int32)


class Distribution(NamedTuple):
    """A summary of the forecast of each step."""

    mean: AnyArray  # (horizon,)
    std: AnyArray  # (horizon,)
    quantiles: AnyArray  # (probabilities, horizon)


class Result(NamedTuple):
    """One row a series, or no such axis for a single one. An average has its heaviest model's `params` and `loglik`."""

    median: Array  # (horizon,)
    mean: Array  # (horizon,)
    std: Array  # (horizon,)
    lower: dict[float, Array]  # by level
    upper: dict[float, Array]
    params: dict[str, Array]
    loglik: Array
    ok: Array  # whether `jp.fit` would give the status "ok"

    @classmethod
    def of(
        cls, found: Distribution, future: Future, levels: tuple[float, ...], params: Any, loglik: Array, ok: Array
    ) -> "Result":
        """A step whose regressor is missing has no forecast."""
        known = jnp.isfinite(future.exog).all(1)
        mean, std, median, *bounds = (
            jnp.where(known, part, jnp.nan) for part in (*found[:2], *found[2].swapaxes(0, 1))
        )
        lower, upper = (dict(zip(levels, bounds[side::2], strict=True)) for side in (0, 1))
        return cls(median, mean, std, lower, upper, params, loglik, ok & known.all(1))


def aligned(y: Array, exog: Array, gaps: int, width: int) -> tuple[Batch, Future]:
    """Move each series to end with its last value, by at most `gaps` steps, and pad or cut it to the width."""
    time, delay = y.shape[1], jnp.zeros(len(y), jnp.int32)
    past, coming = exog[..., :time], exog[..., time:]
    y = jnp.where(jnp.isnan(past).any(1), jnp.nan, y)  # a missing regressor costs its row
    if gaps:
        delay = jnp.argmin(jnp.isnan(y[:, ::-1]), axis=1).astype(jnp.int32)
        delay = jnp.where(delay <= gaps, delay, 0)  # a longer one stays, and counts as too many gaps
        y, past = jax.vmap(lambda parts, steps: [jnp.roll(part, steps, -1) for part in parts])((y, past), delay)
    before = (max(width - time, 0), 0)
    y, past = jnp.pad(y, ((0, 0), before), constant_values=jnp.nan), jnp.pad(past, ((0, 0), (0, 0), before))
    return Batch(y[:, -width:], past[..., -width:]), Future(coming, delay)


def normal_scores(levels: tuple[float, ...]) -> Any:
    """The standard normal quantiles of the median and of the bounds of these levels."""
    return np.array([NormalDist().inv_cdf(probability) for probability in probabilities(levels)])


def blanked(series: Series, scores: Array, found: Distribution) -> Distribution:
    """Put NaN for a series without usable values, and for the intervals from one value."""
    usable, several = series.observed > 0, series.observed > 1
    quantiles = where_rows(several[:, None] | (usable[:, None] & (scores == 0)), found.quantiles, jnp.nan)
    return Distribution(where_rows(usable, found.mean, jnp.nan), where_rows(several, found.std, jnp.nan), quantiles)


def totals_of(paths: Array, each: Distribution, probabilities: Array) -> Distribution:
    """The running totals of one series' paths. Their means, and all of the first step, are those of `each` step."""
    sums = jnp.cumsum(paths, axis=1).T
    quantiles = jnp.sort(sums, stable=False)[:, (probabilities * len(paths)).astype(int)].T
    std = sums.std(1).at[0].set(each.std[0])
    return Distribution(jnp.cumsum(each.mean), std, quantiles.at[:, 0].set(each.quantiles[:, 0]))
