"""The whole way from a batch of series to their forecasts, for a named model or the ARIMA search."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.contract import screening
from jaxpred.contract.answers import Distribution, Future, blanked
from jaxpred.contract.device import each_row
from jaxpred.contract.screening import Batch, Outcome, Series
from jaxpred.engine.autoarima import profile as profiles, selection
from jaxpred.engine.fitting import named
from jaxpred.engine.fitting.estimates import Estimates
from jaxpred.engine.forecasting import mixture
from jaxpred.engine.forecasting.mixture import Mixture
from jaxpred.engine.predictive import predictive
from jaxpred.engine.series import adjustment, admission, regression
from jaxpred.engine.specification import Specification


def fit(spec: Specification, batch: Batch) -> tuple[Estimates, Array]:
    """Fit each series' models, and give its `Outcome`."""
    series = screening.screen(batch)
    outcome = admission.admit(spec, series)
    return _search(spec.replace(gaps=0), series, outcome) if spec.profiled else _fit_named(spec, series, outcome)


def forecast(
    spec: Specification, batch: Batch, estimates: Estimates, future: Future, scores: Array, *, reach: int
) -> Distribution:
    """`scores` are the normal quantiles of the probabilities wanted. `reach` covers the delay and the horizon."""
    series = screening.screen(batch)
    ahead = predictive(spec, series, estimates, future, reach)  # filter, and run on from the end
    return blanked(series, scores, summarise(spec, ahead.mixture, scores))


def summarise(spec: Specification, mixtures: Mixture, scores: Array) -> Distribution:
    """The moments and the quantiles of each series' mixture."""
    one = functools.partial(mixture.summarise, power=spec.power, scores=scores[:, None])
    rows, members, horizon = mixtures.mean.shape
    if members == 1:
        return jax.vmap(one)(mixtures)
    return each_row(one, mixtures, jnp.ones(rows, bool), spec.device, 8 * len(scores) * members * horizon)


def _fit_named(spec: Specification, series: Series, outcome: Array) -> tuple[Estimates, Array]:
    """Fit the one model that the user named."""
    whole = jax.vmap(functools.partial(adjustment.has_every_season, spec, spec.adjustments[0]))(series.seen)
    outcome = screening.with_faults(outcome, {Outcome.THIN_SEASON: ~whole})
    design = regression.regress(spec, series, outcome == 0)  # transform, difference, regress and scale
    members, faults = named.fit(spec, series, design, outcome == 0)  # by Whittle's likelihood, then by the exact one
    return Estimates(members, None), screening.with_faults(outcome, faults)


def _search(spec: Specification, series: Series, outcome: Array) -> tuple[Estimates, Array]:
    """Take out each series' seasons and regressors, and then search among ARIMA models for what is left."""
    width, wanted = series.values.shape[1], outcome == 0
    numbers = width * (1 + len(spec.harmonics) + series.exog.shape[1]) // 4
    profile = each_row(functools.partial(profiles.fit, spec), series, wanted, spec.device, numbers)
    rest = profiles.take_out(spec, series, profile, wanted).series
    members, faults = selection.fit(spec, rest, profile, wanted, width - series.start)
    return Estimates(members, profile), screening.with_faults(outcome, faults)
