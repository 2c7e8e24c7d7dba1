"""Sample paths, and the totals over the coming steps."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from jaxpred.engine import pipeline
from jaxpred.engine.auto import counts
from jaxpred.engine.device import each_row, take, where_rows
from jaxpred.engine.fitting.estimates import Estimates
from jaxpred.engine.forecasting.mixture import Distribution
from jaxpred.engine.forecasting.prediction import Future
from jaxpred.engine.prospects import Prospects, prospects
from jaxpred.engine.series import screening
from jaxpred.engine.series.adjustment import undo_transform
from jaxpred.engine.series.screening import Batch
from jaxpred.engine.specification import Specification
from jaxpred.inference.prediction import ErrorFactors
from jaxpred.recursions import loops
from jaxpred.recursions.polynomials import shift_up
from jaxpred.recursions.rounding import root

PATHS_FOR_TOTALS = 2048


def simulate(
    spec: Specification,
    batch: Batch,
    estimates: Estimates,
    future: Future,
    numbers: Array,
    seed: Array,
    *,
    reach: int,
    count: int,
) -> Array:
    """(series, count, horizon). A series' paths follow from the seed, two 32-bit words, and its own number."""
    series = screening.screen(batch)
    ahead = _with_walks(prospects(spec, series, estimates, future, reach), estimates)

    def one(row: tuple[Prospects, Array, Array, Array]) -> Array:
        key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), row[3])
        return _draw(spec, *row[:3], key, count)

    paths = each_row(
        one, (ahead, estimates.counts, future.steps, numbers), series.observed > 1, spec.device, 4 * count * reach
    )
    return where_rows(series.observed > 1, paths, jnp.nan)


def totals(
    spec: Specification, batch: Batch, estimates: Estimates, future: Future, scores: Array, *, reach: int
) -> Distribution:
    """Of the sum from the first step to each. A Gaussian's are exact; otherwise all but the mean come from paths."""
    series = screening.screen(batch)
    ahead = _with_walks(prospects(spec, series, estimates, future, reach), estimates)
    each = pipeline.summarise(spec, ahead, estimates, scores)
    is_gaussian = spec.power is None and not spec.is_automatic

    def one(row: tuple[Prospects, Array, Array, Distribution]) -> Distribution:
        own, _, steps, each = row
        mean = jnp.cumsum(each.mean)
        if is_gaussian:
            std = _total_std(take(own.errors, jnp.int32(0)), steps) * each.std[0]
            return Distribution(mean, std, mean + scores[:, None] * std)
        sums = jnp.cumsum(_draw(spec, *row[:3], jax.random.key(0, impl="threefry2x32"), PATHS_FOR_TOTALS), axis=1).T
        quantiles = jnp.sort(sums, stable=False)[:, (ndtr(scores) * PATHS_FOR_TOTALS).astype(int)].T
        return Distribution(mean, sums.std(1).at[0].set(each.std[0]), quantiles.at[:, 0].set(each.quantiles[:, 0]))

    rows, numbers = (ahead, estimates.counts, future.steps, each), reach * (reach if is_gaussian else PATHS_FOR_TOTALS)
    return pipeline.blanked(series, scores, each_row(one, rows, series.observed > 0, spec.device, numbers))


def _with_walks(ahead: Prospects, estimates: Estimates) -> Prospects:
    """A member that was not filtered has a random walk's errors, as the naive forecast does."""
    assert ahead.errors is not None
    idle = estimates.members.weight == 0
    gain, precision = where_rows(~idle, ahead.errors.gain, 1), jnp.where(idle, 1, ahead.errors.precision)
    return ahead._replace(errors=ahead.errors._replace(gain=gain, precision=precision))


def _draw(spec: Specification, ahead: Prospects, are_counts: Array, steps: Array, key: Array, count: int) -> Array:
    """Of one series. Each path follows one member, drawn by weight."""
    mixture, factors, dtype = ahead.mixture, ahead.errors, ahead.chance.dtype
    assert factors is not None
    keys, (members, reach, spread) = jax.random.split(key, 3), factors.spread.shape
    lots = (jax.random.uniform(keys[0], (), dtype) + jnp.arange(count, dtype=dtype) * 0.6180339887498949) % 1
    chosen = jnp.minimum(
        (jnp.cumsum(mixture.weight[:, 0]) <= lots[:, None]).sum(1), jnp.argmax(jnp.cumsum(mixture.weight[:, 0]))
    )
    noise = jax.random.normal(keys[1], (count, reach + spread), dtype)
    shocks = jax.vmap(_correlated)(take(factors, chosen % members), noise)[:, steps]
    _, transformed, mean, std = take(mixture, chosen)
    paths = undo_transform(mean + std * shocks, spec.power, transformed)
    if not spec.robust:
        return paths

    other, lucky, closed = jax.random.normal(keys[2], (3, *paths.shape), dtype)
    paths += jnp.where(ndtr(lucky) < ahead.spikes[0], ahead.spikes[1] + ahead.spikes[2] * other, 0)
    if ahead.demand is not None:  # a Gaussian copula, in which the error of the level is common to the steps
        scores = root(ahead.demand.common) * noise[:, :1] + root(1 - ahead.demand.common) * other
        paths = jnp.where(are_counts, counts.quantiles(ahead.demand, scores), paths)
    return jnp.where((ndtr(closed) <= ahead.chance) & (ahead.chance > 0) | (ahead.floored & (paths < 0)), 0, paths)


def _correlated(factors: ErrorFactors, noise: Array) -> Array:
    """Errors of unit variance. Schur's algorithm yields the Cholesky factor a column at a time."""
    reach = len(factors.gain)

    def step(carry: tuple[Array, Array, Array, Array], shock: Array) -> tuple[tuple[Array, Array, Array, Array], Array]:
        errors, gain, change, precision = carry
        errors, change = errors + gain * jnp.sqrt(precision) * shock, shift_up(change)
        pacf = change[0] * precision
        return (shift_up(errors), gain - pacf * change, change - pacf * gain, precision / (1 - pacf**2)), errors[0]

    first = factors.spread @ noise[reach:], factors.gain, factors.change, factors.precision
    return loops.scan(step, first, noise[:reach])[1] / root(factors.variances()).clip(jnp.finfo(noise.dtype).tiny)


def _total_std(factors: ErrorFactors, steps: Array) -> Array:
    """Of the sums from the first of these steps to each, over that of the first."""
    earlier = jnp.arange(len(factors.gain))[:, None]

    def sums(values: Array, shift: Array) -> Array:
        running = jnp.concatenate([0 * values[:1], jnp.cumsum(values, axis=0)])
        return running[(steps + 1 - shift).clip(0)] - running[(steps[:1] - shift).clip(0)]

    settled = factors.precision * (sums(factors.gain, earlier) ** 2 - sums(factors.change, earlier) ** 2).sum(0)
    variance = settled + (sums(factors.spread, jnp.int32(0)) ** 2).sum(1)
    return root(variance / variance[0])
