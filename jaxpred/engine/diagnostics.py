"""What a fit says about the past: one-step forecasts, residuals and outliers."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.basics.arrays import AnyArray
from jaxpred.contract import screening
from jaxpred.contract.device import as_lanes, where_rows
from jaxpred.contract.screening import Batch, Series
from jaxpred.engine.autoarima import profile as profiles
from jaxpred.engine.autoarima.profile import Deseasoned
from jaxpred.engine.fitting.estimates import Estimates, Members
from jaxpred.engine.forecasting import prediction
from jaxpred.engine.series import adjustment as adjusting
from jaxpred.engine.specification import Specification
from jaxpred.recursions import sweep


class Past(NamedTuple):
    """(series, width). NaN where there is none, as at the values that differencing uses up."""

    fitted: AnyArray
    residuals: AnyArray  # on the scale that the user chose; a named model's are rescaled to a common variance
    outliers: AnyArray


def past(spec: Specification, batch: Batch, estimates: Estimates) -> Past:
    """The one-step forecasts and the residuals. These models set no value aside as an outlier."""
    series, modelled = screening.screen(batch), estimates.modelled
    if estimates.profile is None:
        fitted, errors = one_step(spec, Deseasoned(series, jnp.zeros((len(modelled), 1, 1))), estimates.members)
    else:
        rest = profiles.take_out(spec, series, estimates.profile, modelled)
        fitted, errors = one_step(spec.replace(gaps=0), rest, estimates.members)
    fitted, errors = (where_rows(modelled, part, jnp.nan) for part in (fitted, errors))
    return Past(fitted, residuals(spec, batch, fitted) if spec.is_automatic else errors, jnp.zeros_like(series.seen))


def residuals(spec: Specification, batch: Batch, fitted: Array) -> Array:
    """The values less the fitted ones, on the scale that the user chose."""
    actual, expected = (adjusting.transform(part, spec.power, spec.scales[0]) for part in (batch.values, fitted))
    return jnp.where(jnp.isfinite(batch.values) & ~jnp.isnan(fitted), actual - expected, jnp.nan)


def one_step(spec: Specification, rest: Deseasoned, members: Members) -> tuple[Array, Array]:
    """The weighted mean of the members' one-step forecasts, and the heaviest member's errors."""
    series, effects = rest

    def tile(some: Series, member: Members, rows: Array) -> tuple[Array, Array]:
        rest = as_lanes(jax.vmap(functools.partial(prediction.remainder, spec))(some, member))
        params, integration = member.params.T.astype(spec.dtype), rest.integration.astype(spec.dtype)
        recursion = spec.family.recursion(params, len(rest.values), spec.gaps, integration)
        state, errors, weights = sweep.step_by_step(
            recursion, rest.values, rest.start, rest.start, on_cpu=spec.device.is_cpu
        )
        errors = errors / weights if spec.profiled else errors * jnp.sqrt(spec.family.settled_variance(state))
        errors, own = (jnp.where(weights > 0, errors, jnp.nan) * rest.unit).T, spec.adjustment(member.adjustment)
        levels = jax.vmap(functools.partial(adjusting.on_scale, spec))(own, some)
        if spec.profiled:
            levels += effects[rows, spec.scale(own)]
        return adjusting.undo_transform(levels - errors, spec.power, own.transformed[:, None]), errors

    each, errors = prediction.each_member(tile, spec, series, members, 0)
    weight = jnp.where(jnp.isnan(each), 0, members.weight[..., None])
    return (weight * jnp.nan_to_num(each)).sum(1) / weight.sum(1), errors[:, 0]


def remainder(spec: Specification, batch: Batch, estimates: Estimates, *, take_out: Any = profiles.take_out) -> Array:
    """(series, width): what the heaviest member's process describes, differenced."""
    series = screening.screen(batch)
    if estimates.profile is not None:
        spec, series = spec.replace(gaps=0), take_out(spec, series, estimates.profile, estimates.modelled).series

    def one(series: Series, member: Members) -> Array:
        rest, own = prediction.remainder(spec, series, member), spec.adjustment(member.adjustment)
        values = adjusting.difference(spec, own, rest.values, series.start) if spec.gaps else rest.values
        return jnp.where(adjusting.times(values) >= series.start + spec.lost(own), values * rest.unit, jnp.nan)

    return jax.vmap(one)(series, Members(*(field[:, 0] for field in estimates.members)))


def autocorrelations(_: Any, batch: Batch, *, lags: int) -> tuple[Array, Array]:
    """(series, 1 + lags): the sample autocorrelations, and the number of pairs behind each."""
    seen, size = ~jnp.isnan(batch.values), batch.values.shape[1] + lags
    values = batch.values / jnp.nanmax(jnp.abs(batch.values), 1, keepdims=True)
    values = jnp.where(seen, values - jnp.nanmean(values, 1, keepdims=True), 0)
    terms = jnp.fft.rfft(jnp.stack([values, seen.astype(values.dtype)]), size)
    sums, pairs = jnp.fft.irfft(terms.real**2 + terms.imag**2, size)[..., : lags + 1]
    return sums / sums[:, :1], jnp.round(pairs)
