"""Sample paths, and the totals over the coming steps."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from jaxpred.contract import screening
from jaxpred.contract.answers import PATHS_FOR_TOTALS, Distribution, Future, blanked, totals_of
from jaxpred.contract.device import each_row, take, where_rows
from jaxpred.contract.screening import Batch, Series
from jaxpred.engine import pipeline
from jaxpred.engine.fitting.estimates import Estimates
from jaxpred.engine.predictive import Predictive, predictive
from jaxpred.engine.series.adjustment import undo_transform
from jaxpred.engine.specification import Specification
from jaxpred.inference.prediction import ErrorFactors
from jaxpred.inference.ties import Ties, own_key, tied
from jaxpred.recursions import loops
from jaxpred.recursions.polynomials import shift_up
from jaxpred.recursions.rounding import root

Draw = Callable[[Any, Any, Array, Array, int, Callable[[Array], Array]], Array]  # as `draw`


def simulate(
    spec: Specification,
    batch: Batch,
    estimates: Estimates,
    future: Future,
    ties: Ties,
    seed: Array,
    *,
    reach: int,
    count: int,
) -> Array:
    """(series, count, horizon): sample paths. They follow from the seed, two 32-bit words, and each series' ties."""
    series = screening.screen(batch)
    ahead = with_walks(predictive(spec, series, estimates, future, reach), estimates)
    return drawn(draw, spec, series, (ahead, future.steps, ties), seed, reach, count)


def drawn(how: Draw, spec: Specification, series: Series, rows: tuple, seed: Array, reach: int, count: int) -> Array:
    """Draw for each series, whose row has its distribution, its steps and its ties."""

    def one(row: tuple[Any, Array, Ties]) -> Array:
        return how(spec, row[0], row[1], own_key(row[2], seed), count, lambda noise: tied(noise, row[2], seed))

    paths = each_row(one, rows, series.observed > 1, spec.device, 4 * count * reach)
    return where_rows(series.observed > 1, paths, jnp.nan)


def totals(
    spec: Specification, batch: Batch, estimates: Estimates, future: Future, scores: Array, *, reach: int
) -> Distribution:
    """The distribution of the sum from the first step to each. It is exact for a Gaussian, and otherwise simulated."""
    series = screening.screen(batch)
    ahead = with_walks(predictive(spec, series, estimates, future, reach), estimates)
    rows = ahead, future.steps, pipeline.summarise(spec, ahead.mixture, scores)
    if spec.power is not None or spec.is_automatic:
        return simulated_totals(draw, spec, series, rows, scores, reach)

    def one(row: tuple[Predictive, Array, Distribution]) -> Distribution:
        own, steps, each = row
        mean, std = jnp.cumsum(each.mean), _total_std(take(own.errors, jnp.int32(0)), steps) * each.std[0]
        return Distribution(mean, std, mean + scores[:, None] * std)

    return blanked(series, scores, each_row(one, rows, series.observed > 0, spec.device, reach * reach))


def simulated_totals(
    how: Draw, spec: Specification, series: Series, rows: tuple, scores: Array, reach: int
) -> Distribution:
    """The totals for each series, whose row has its distribution, its steps and their own summary."""

    def one(row: tuple[Any, Array, Distribution]) -> Distribution:
        paths = how(spec, row[0], row[1], jax.random.key(0, impl="threefry2x32"), PATHS_FOR_TOTALS, lambda noise: noise)
        return totals_of(paths, row[2], ndtr(scores))

    found = each_row(one, rows, series.observed > 0, spec.device, reach * PATHS_FOR_TOTALS)
    return blanked(series, scores, found)


def with_walks(ahead: Predictive, estimates: Estimates) -> Predictive:
    """Give a member that was not filtered a random walk's errors, as the naive forecast has."""
    idle = estimates.members.weight == 0
    gain, precision = where_rows(~idle, ahead.errors.gain, 1), jnp.where(idle, 1, ahead.errors.precision)
    return ahead._replace(errors=ahead.errors._replace(gain=gain, precision=precision))


def draw(
    spec: Specification, ahead: Predictive, steps: Array, key: Array, count: int, tie: Callable[[Array], Array]
) -> Array:
    """(count, horizon): paths of one series. Each follows one member, which is drawn by weight.

    `tie` gives the innovations their common part.
    """
    (mixture, factors), dtype = ahead, ahead.mixture.mean.dtype
    keys, (members, reach, spread) = jax.random.split(key, 3), factors.spread.shape
    lots = (jax.random.uniform(keys[0], (), dtype) + jnp.arange(count, dtype=dtype) * 0.6180339887498949) % 1
    shares = jnp.cumsum(mixture.weight[:, 0])
    chosen = jnp.minimum((shares <= lots[:, None]).sum(1), jnp.argmax(shares))
    noise = jax.random.normal(keys[1], (count, reach + spread), dtype)
    noise = noise.at[:, :reach].set(tie(noise[:, :reach]))
    shocks = jax.vmap(_correlated)(take(factors, chosen % members), noise)[:, steps]
    _, transformed, mean, std = take(mixture, chosen)
    return undo_transform(mean + std * shocks, spec.power, transformed)


def _correlated(factors: ErrorFactors, noise: Array) -> Array:
    """Turn noise into correlated errors of unit variance. Schur's algorithm gives their Cholesky factor by columns."""
    reach = len(factors.gain)

    def step(carry: tuple[Array, Array, Array, Array], shock: Array) -> tuple[tuple[Array, Array, Array, Array], Array]:
        errors, gain, change, precision = carry
        errors, change = errors + gain * jnp.sqrt(precision) * shock, shift_up(change)
        pacf = change[0] * precision
        return (shift_up(errors), gain - pacf * change, change - pacf * gain, precision / (1 - pacf**2)), errors[0]

    first = factors.spread @ noise[reach:], factors.gain, factors.change, factors.precision
    return loops.scan(step, first, noise[:reach])[1] / root(factors.variances()).clip(jnp.finfo(noise.dtype).tiny)


def _total_std(factors: ErrorFactors, steps: Array) -> Array:
    """The standard deviation of the sums from the first of these steps to each, over that of the first."""
    earlier = jnp.arange(len(factors.gain))[:, None]

    def sums(values: Array, shift: Array) -> Array:
        running = jnp.concatenate([0 * values[:1], jnp.cumsum(values, axis=0)])
        return running[(steps + 1 - shift).clip(0)] - running[(steps[:1] - shift).clip(0)]

    settled = factors.precision * (sums(factors.gain, earlier) ** 2 - sums(factors.change, earlier) ** 2).sum(0)
    variance = settled + (sums(factors.spread, jnp.int32(0)) ** 2).sum(1)
    return root(variance / variance[0])
