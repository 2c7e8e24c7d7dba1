"""The whole way from a batch of series to their forecasts."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.engine.auto import contest, counts, preparation
from jaxpred.engine.device import each_row, where_rows
from jaxpred.engine.fitting import named
from jaxpred.engine.fitting.estimates import Estimates
from jaxpred.engine.forecasting import mixture
from jaxpred.engine.forecasting.mixture import Distribution
from jaxpred.engine.forecasting.prediction import Future
from jaxpred.engine.prospects import Prospects, prospects
from jaxpred.engine.series import adjustment, regression, screening
from jaxpred.engine.series.screening import Batch, Outcome, Series
from jaxpred.engine.specification import Specification


def fit(spec: Specification, batch: Batch, origins: Array | None = None) -> tuple[Estimates, Array]:
    """Each series' models, and its `Outcome`. `origins` are those of `Peaks`, if the specification has a week."""
    series = screening.screen(batch)
    outcome = screening.admit(spec, series)
    if spec.profiled:
        return _fit_automatic(spec.replace(gaps=0), series, origins, outcome)
    whole = jax.vmap(functools.partial(adjustment.has_every_season, spec, spec.adjustments[0]))(series.seen)
    outcome = screening.marked(outcome, {Outcome.THIN_SEASON: ~whole})
    design = regression.regress(spec, series, outcome == 0)  # transform, difference, regress and scale
    members, faults = named.fit(spec, series, design, outcome == 0)  # by Whittle's likelihood, then by the exact one
    return Estimates(members, None, jnp.zeros(len(outcome), bool)), screening.marked(outcome, faults)


def forecast(
    spec: Specification, batch: Batch, estimates: Estimates, future: Future, scores: Array, *, reach: int
) -> Distribution:
    """`scores` are the normal quantiles of the probabilities wanted. `reach` covers the delay and the horizon."""
    series = screening.screen(batch)
    ahead = prospects(spec, series, estimates, future, reach)  # filter, and run on from the end
    return blanked(series, scores, summarise(spec, ahead, estimates, scores))


def summarise(spec: Specification, ahead: Prospects, estimates: Estimates, scores: Array) -> Distribution:
    def mix(one: Prospects) -> Distribution:
        if not spec.robust:
            return mixture.summarise(one.mixture, spec.power, scores[:, None])
        return mixture.with_zeros(one.with_spikes(spec), spec.power, scores, one.floored, one.chance)

    everyone, (_, members, horizon) = jnp.ones_like(estimates.counts), ahead.mixture.mean.shape
    if members == 1:
        return jax.vmap(mix)(ahead)
    wanted = everyone if ahead.demand is None else ~estimates.counts
    found = each_row(
        mix, ahead._replace(demand=None, errors=None), wanted, spec.device, 8 * len(scores) * members * horizon
    )
    if ahead.demand is None:
        return found
    counted = each_row(
        lambda demand: counts.summarise(demand, scores), ahead.demand, estimates.counts, spec.device, 256 * horizon
    )
    counted = jax.vmap(lambda shut, one: jax.tree.map(lambda part: jnp.where(shut, 0, part), one))(
        ahead.chance == 1, counted
    )
    return Distribution(*(where_rows(estimates.counts, *pair) for pair in zip(counted, found, strict=True)))


def blanked(series: Series, scores: Array, found: Distribution) -> Distribution:
    """NaN for a series without usable values, and for the intervals from one value."""
    usable, several = series.observed > 0, series.observed > 1
    quantiles = where_rows(several[:, None] | (usable[:, None] & (scores == 0)), found.quantiles, jnp.nan)
    return Distribution(where_rows(usable, found.mean, jnp.nan), where_rows(several, found.std, jnp.nan), quantiles)


def _fit_automatic(
    spec: Specification, series: Series, origins: Array | None, outcome: Array
) -> tuple[Estimates, Array]:
    width = series.values.shape[1]
    numbers = width * (1 + len(spec.harmonics) + spec.holidays[0] * spec.holidays[1] + series.exog.shape[1]) // 4
    profile, are_counts = each_row(
        lambda row: preparation.profile(spec, *row), (series, origins), outcome == 0, spec.device, numbers
    )
    prepared = preparation.prepare_all(spec, series, profile, (outcome == 0) & ~are_counts)  # no zeros, spikes or gaps
    faults = screening.ruled_out(spec, prepared.series)
    outcome = screening.marked(outcome, {code: holds & ~are_counts for code, holds in faults.items()})
    members, faults = contest.fit(spec, prepared.series, profile, (outcome == 0) & ~are_counts, width - series.start)
    faults[Outcome.FAILED] &= ~are_counts
    faults[Outcome.DETERMINISTIC] &= ~(prepared.outliers | prepared.zeros.unsold).any(1)
    return Estimates(members, profile, are_counts), screening.marked(outcome, faults)
