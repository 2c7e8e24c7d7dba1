"""All that a fit says about the coming steps, from which quantiles and sample paths are both made."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.engine.auto import calibration, closures, counts, preparation, profile as profiles, zeros
from jaxpred.engine.auto.counts import Demand
from jaxpred.engine.auto.marks import Marks
from jaxpred.engine.auto.preparation import Prepared
from jaxpred.engine.device import each_row, take, where_rows
from jaxpred.engine.fitting.estimates import Estimates, Members, Profile
from jaxpred.engine.forecasting import naive, prediction
from jaxpred.engine.forecasting.mixture import Mixture
from jaxpred.engine.forecasting.prediction import Future, Outlook
from jaxpred.engine.series.screening import Series
from jaxpred.engine.specification import Specification
from jaxpred.inference.prediction import ErrorFactors
from jaxpred.recursions.rounding import root


class Prospects(NamedTuple):
    """One row a series. One without a model has the naive forecast as its first member."""

    mixture: Mixture
    errors: ErrorFactors | None  # (members,), which give the correlations between the steps
    recent: Array  # (members,), as in `Outlook`
    bulk: Array  # the same
    # Only for `Auto`:
    floored: Array
    chance: Array  # (horizon,), of a zero besides
    spikes: Array  # (3,), as in `Prepared`
    demand: Demand | None  # for counts, in place of the mixture

    def with_spikes(self, spec: Specification) -> Mixture:
        return calibration.with_spikes(self.mixture, spec.power, self.spikes)


def prospects(spec: Specification, series: Series, estimates: Estimates, future: Future, reach: int) -> Prospects:
    members, modelled, dtype = estimates.members, estimates.modelled, series.values.dtype
    prepared = None
    if estimates.profile is not None:
        spec, prepared = spec.replace(gaps=0), preparation.prepare_all(spec, series, estimates.profile, modelled)

    def filtered(some: Series, member: Members, rows: Array) -> Outlook:
        return prediction.outlook(spec, some, member, take(future, rows), reach)

    outlook = prediction.each_member(filtered, spec, series if prepared is None else prepared.series, members, reach)
    transformed = spec.adjustment(members.adjustment).transformed[..., None]
    mixture = Mixture(members.weight[..., None], transformed, outlook.mean, members.sigma[..., None] * outlook.std)
    chance, spikes, demand = jnp.zeros(future.steps.shape, dtype), jnp.zeros((len(modelled), 3), dtype), None
    if prepared is not None and estimates.profile is not None:
        age = series.values.shape[1] - series.start + future.delay
        marks = jax.vmap(functools.partial(profiles.marks, spec))(estimates.profile, future.exog, age)
        coming = jax.vmap(functools.partial(profiles.effects, spec))(estimates.profile, marks, age)
        calibrate = jax.vmap(functools.partial(_calibrated, spec))
        mixture = calibrate(
            mixture,
            (outlook.recent, outlook.bulk),
            members,
            estimates.profile,
            prepared,
            future.steps,
            age,
            marks,
            coming,
        )
        if spec.robust:
            closed = jax.vmap(functools.partial(closures.at, spec))(prepared.zeros.closed, future.steps, marks)
            chance = jax.vmap(lambda found, steps: zeros.chance(found, steps, dtype))(prepared.zeros, future.steps)
            chance, spikes = jnp.where(estimates.counts[:, None] | closed, closed, chance), prepared.spikes
        if spec.robust and spec.any_counts:
            rows = series, prepared.zeros, prepared.effects[:, 0], coming[:, 0], future.steps
            demand = each_row(
                lambda row: counts.smooth(*row), rows, estimates.counts, spec.device, 16 * series.values.shape[1]
            )

    fallback = naive.forecast(spec, series, ~modelled & (series.observed > 0), future)
    first = Mixture(*(where_rows(modelled, own[:, :1], other) for own, other in zip(mixture, fallback, strict=True)))
    mixture = Mixture(*(whole.at[:, :1].set(part) for whole, part in zip(mixture, first, strict=True)))
    floored = (series.values >= 0).all(1) if spec.nonnegative is None else jnp.full(len(modelled), spec.nonnegative)
    return Prospects(mixture, outlook.errors, outlook.recent, outlook.bulk, floored, chance, spikes, demand)


def _calibrated(
    spec: Specification,
    mixture: Mixture,
    shapes: tuple[Array, Array],
    members: Members,
    profile: Profile,
    prepared: Prepared,
    steps: Array,
    age: Array,
    marks: Marks,
    coming: Array,
) -> Mixture:
    """One series' members with the profile put back, and with the errors that their filters do not know of."""
    series, scale = prepared.series, spec.scale(spec.adjustment(members.adjustment))
    assert spec.constants is not None and series.rest is not None
    count = series.observed.clip(1).astype(coming.dtype)
    spent = profile.freedom[scale, 0]
    std = calibration.widened(spec.constants, mixture.std, *shapes, count, spent, steps)
    added = jnp.where(members.sigma[:, None] > 0, profiles.variances(profile, marks, age)[scale], 0)
    mixture = mixture._replace(std=root(std**2 + added))
    if spec.power == 0:
        mixture = calibration.restrained(mixture, series.rest[-1], series.seen, profile.drift[-1], steps)
        coming = coming.at[-1].set(calibration.tempered(coming[-1], prepared.effects[-1], series.seen))
    mixture = mixture._replace(mean=mixture.mean + coming[scale])
    mixture = Mixture(*mixture[:2], *(where_rows(members.weight > 0, part, 0) for part in mixture[2:]))
    mixture = calibration.drawn_together(spec.constants, mixture, spec.power)
    return calibration.with_tails(spec.constants, mixture, spec.power)
