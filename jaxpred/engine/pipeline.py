"""The whole way from a batch of series to their forecasts."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.engine import adjustment, mixture, naive, named, prediction, regression, screening
from jaxpred.engine.auto import contest, seasons
from jaxpred.engine.device import as_lanes, by_series, map_tiles, take, where_rows
from jaxpred.engine.estimates import Estimates
from jaxpred.engine.mixture import Distribution, Mixture
from jaxpred.engine.prediction import Future
from jaxpred.engine.screening import Batch, Outcome, Series
from jaxpred.engine.specification import Specification
from jaxpred.recursions.rounding import root


def fit(spec: Specification, batch: Batch) -> tuple[Estimates, Array]:
    """Each series' models, and its `Outcome`."""
    series = screening.screen(batch)
    outcome = screening.admit(spec, series)
    if not spec.is_automatic:
        whole = jax.vmap(functools.partial(adjustment.has_every_season, spec, spec.adjustments[0]))(series.seen)
        outcome = screening.marked(outcome, {Outcome.THIN_SEASON: ~whole})
    wanted = outcome == 0

    profiles = seasons.profiles(spec, series, wanted)  # the long seasons
    design = regression.regress(spec, series, profiles, wanted)  # transform, difference, regress and scale
    search = contest.fit if spec.is_automatic else named.fit  # by Whittle's likelihood, then by the exact one
    members, faults = search(spec, series, design, wanted)
    return Estimates(members, profiles), screening.marked(outcome, faults)


def forecast(
    spec: Specification, batch: Batch, estimates: Estimates, future: Future, scores: Array, *, reach: int
) -> Distribution:
    """`scores` are the normal quantiles of the probabilities wanted. `reach` covers the delay and the horizon."""
    series = screening.screen(batch)
    gaussians = _gaussians(spec, series, estimates, future, reach)  # filter, and run on from the end
    modelled = estimates.members.weight.sum(1) > 0

    def mix(rows: Array) -> Distribution:
        return jax.vmap(lambda one: mixture.summarise(one, spec.power, scores))(take(gaussians, rows))

    if estimates.members.weight.shape[1] == 1:
        found = mix(jnp.arange(len(modelled)))
    else:
        found = map_tiles(mix, modelled, spec.device.lanes(len(modelled), 8 * len(scores) * gaussians.mean[0].size))
    fallback = _fallback(spec, series, ~modelled, future, scores)
    return Distribution(*(where_rows(modelled, *pair) for pair in zip(found, fallback, strict=True)))


def _gaussians(spec: Specification, series: Series, estimates: Estimates, future: Future, reach: int) -> Mixture:
    def tile(tasks: Array) -> tuple[Array, Array]:
        some, member, profiles, rows = prediction.tasks_of(series, estimates, tasks)
        mean, errors, steps = prediction.outlook(spec, some, member, profiles, take(future, rows), reach)
        return mean, member.sigma[:, None] * root(prediction.at_steps(as_lanes(errors).variances().T, steps))

    weight, transformed = estimates.members.weight, spec.adjustment(estimates.members.adjustment).transformed
    lanes = prediction.lanes(spec, weight.size, series.values.shape[1], reach)
    mean, std = by_series(map_tiles(tile, weight.ravel() > 0, lanes), len(weight))
    return Mixture(weight[..., None], transformed[..., None], mean, std)


def _fallback(spec: Specification, series: Series, wanted: Array, future: Future, scores: Array) -> Distribution:
    """The naive forecast. It is NaN for a series without usable values, and so are the intervals from one value."""
    lanes = spec.device.lanes(len(wanted), 8 * series.values.shape[1])
    usable = series.observed > 0
    last, since, sigma = map_tiles(lambda rows: jax.vmap(naive.random_walk)(take(series, rows)), wanted & usable, lanes)
    steps = (since + future.delay)[:, None] + 1 + adjustment.times(future.exog)
    mean, std = jnp.broadcast_to(last[:, None], steps.shape), sigma[:, None] * jnp.sqrt(steps.astype(sigma.dtype))
    known = (series.observed > 1)[:, None] | (usable[:, None] & (scores == 0))
    quantiles = where_rows(known, mean[:, None] + scores[:, None] * std[:, None], jnp.nan)
    return Distribution(where_rows(usable, mean, jnp.nan), where_rows(series.observed > 1, std, jnp.nan), quantiles)
