"""A named model or the ARIMA search, from a chunk of an array to its forecasts."""

from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.engine import pipeline
from jaxpred.engine.device import Device
from jaxpred.engine.fitting import estimates as estimated
from jaxpred.engine.forecasting.mixture import Distribution
from jaxpred.engine.forecasting.prediction import Future
from jaxpred.engine.series.screening import Batch, Outcome
from jaxpred.engine.specification import Specification
from jaxpred.models.options import probabilities
from jaxpred.recursions import sweep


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


class Pipeline(NamedTuple):
    """The engine as `jp.fit_predict` calls it."""

    spec: Specification

    def rows(self, device: Device, time: int, regressors: int) -> int:
        """How many series make a chunk."""
        return device.rows(self.spec.numbers(time, regressors))

    def run(self, device: Device, y: Array, exog: Array, levels: tuple[float, ...]) -> Result:
        """`exog` is (series, k, time + horizon)."""
        spec, time = self.spec.replace(device=device), y.shape[1]
        batch, future = aligned(y, exog, spec.gaps, time + -time % sweep.BLOCK)
        scores = jnp.asarray(normal_scores(levels), y.dtype)
        estimates, outcome = pipeline.fit(spec, batch)
        coming = future._replace(exog=jnp.where(jnp.isfinite(future.exog), future.exog, 0))
        found = pipeline.forecast(spec, batch, estimates, coming, scores, reach=spec.gaps + future.exog.shape[2])
        heaviest = jax.tree.map(lambda part: part[:, 0], estimates.members)
        params, loglik = (
            estimated.named(spec, heaviest, estimates.profile),
            jnp.where(heaviest.weight > 0, heaviest.loglik, jnp.nan),
        )
        return Result.of(found, future, levels, params, loglik, outcome == int(Outcome.OK))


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
