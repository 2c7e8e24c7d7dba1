"""The predictive distribution of the coming steps, from which quantiles and sample paths are both made."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.contract.answers import Future
from jaxpred.contract.device import take, where_rows
from jaxpred.contract.screening import Series
from jaxpred.engine.autoarima import calibration, profile as profiles
from jaxpred.engine.autoarima.profile import Deseasoned
from jaxpred.engine.fitting.estimates import Estimates, Members, Profile
from jaxpred.engine.forecasting import naive, prediction
from jaxpred.engine.forecasting.mixture import Mixture
from jaxpred.engine.forecasting.prediction import Gaussian
from jaxpred.engine.specification import Specification
from jaxpred.inference.prediction import ErrorFactors
from jaxpred.recursions.rounding import root


class Predictive(NamedTuple):
    """One row a series. One without a model has the naive forecast as its first member."""

    mixture: Mixture
    errors: ErrorFactors  # (members,), which give the correlations between the steps


class Profiled(NamedTuple):
    """A series' profile, in its history and at the coming steps."""

    past: Deseasoned
    coming: Array  # (scales, horizon)
    variances: Array  # (scales, horizon), of `coming`


def predictive(spec: Specification, series: Series, estimates: Estimates, future: Future, reach: int) -> Predictive:
    """Forecast every member of every series."""
    profile, profiled = estimates.profile, None
    if profile is not None:
        age = series.values.shape[1] - series.start + future.delay
        coming = jax.vmap(functools.partial(profiles.effects, spec))(profile, future.exog, age)
        variances = jax.vmap(profiles.variances)(profile, future.exog, age)
        profiled = Profiled(profiles.take_out(spec, series, profile, estimates.modelled), coming, variances)
    return around(profiled, spec, series, estimates, future, reach)


def around(
    profiled: Profiled | None, spec: Specification, series: Series, estimates: Estimates, future: Future, reach: int
) -> Predictive:
    """The same, once any profile is known."""
    members, modelled = estimates.members, estimates.modelled
    spec, rest = (spec, series) if profiled is None else (spec.replace(gaps=0), profiled.past.series)

    def filtered(some: Series, member: Members, rows: Array) -> Gaussian:
        return prediction.gaussian(spec, some, member, take(future, rows), reach)

    each = prediction.each_member(filtered, spec, rest, members, reach)
    transformed = spec.adjustment(members.adjustment).transformed[..., None]
    mixture = Mixture(members.weight[..., None], transformed, each.mean, members.sigma[..., None] * each.std)
    if profiled is not None and estimates.profile is not None:
        calibrate = jax.vmap(functools.partial(_calibrated, spec))
        mixture = calibrate(mixture, each, members, estimates.profile, profiled, future.steps)

    fallback = naive.forecast(spec, series, ~modelled & (series.observed > 0), future)
    first = Mixture(*(where_rows(modelled, own[:, :1], other) for own, other in zip(mixture, fallback, strict=True)))
    mixture = Mixture(*(whole.at[:, :1].set(part) for whole, part in zip(mixture, first, strict=True)))
    return Predictive(mixture, each.errors)


def _calibrated(
    spec: Specification,
    mixture: Mixture,
    each: Gaussian,
    members: Members,
    profile: Profile,
    profiled: Profiled,
    steps: Array,
) -> Mixture:
    """One series' members with the profile put back, and with the errors that their filters do not know of."""
    ((series, past), coming, variances), scale = profiled, spec.scale(spec.adjustment(members.adjustment))
    assert spec.constants is not None and series.rest is not None
    count, spent = series.observed.clip(1).astype(coming.dtype), profile.freedom[scale, 0]
    std = calibration.widened(spec.constants, mixture.std, each.recent, each.bulk, count, spent, steps)
    mixture = mixture._replace(std=root(std**2 + jnp.where(members.sigma[:, None] > 0, variances[scale], 0)))
    if spec.power == 0:
        mixture = calibration.restrained(mixture, series.rest[-1], series.seen, profile.drift[-1], steps)
        coming = coming.at[-1].set(calibration.tempered(coming[-1], past[-1], series.seen))
    mixture = mixture._replace(mean=mixture.mean + coming[scale])
    mixture = Mixture(*mixture[:2], *(where_rows(members.weight > 0, part, 0) for part in mixture[2:]))
    mixture = calibration.drawn_together(spec.constants, mixture, spec.power)
    return calibration.with_tails(spec.constants, mixture, spec.power)
