"""What a fit says about the past: one-step forecasts, residuals and outliers."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.arrays import AnyArray
from jaxpred.engine.auto import counts, preparation, zeros
from jaxpred.engine.device import as_lanes, each_row, where_rows
from jaxpred.engine.fitting.estimates import Estimates, Members
from jaxpred.engine.forecasting import prediction
from jaxpred.engine.series import adjustment as adjusting, screening
from jaxpred.engine.series.screening import Batch, Series
from jaxpred.engine.specification import Specification
from jaxpred.recursions import sweep


class Past(NamedTuple):
    """(series, width). NaN where there is none, as at the values that differencing uses up."""

    fitted: AnyArray
    residuals: AnyArray  # on the scale that the user chose; a named model's are rescaled to a common variance
    outliers: AnyArray


def past(spec: Specification, batch: Batch, estimates: Estimates) -> Past:
    whole = series = screening.screen(batch)
    members, prepared = estimates.members, None
    if estimates.profile is not None:
        spec, prepared = (
            spec.replace(gaps=0),
            preparation.prepare_all(spec, whole, estimates.profile, estimates.modelled),
        )
        series = prepared.series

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
        if prepared is not None:
            levels += prepared.effects[rows, spec.scale(own)]
        return adjusting.undo_transform(levels - errors, spec.power, own.transformed[:, None]), errors

    each, errors = prediction.each_member(tile, spec, series, members, 0)
    weight = jnp.where(jnp.isnan(each), 0, members.weight[..., None])
    fitted, outliers = (weight * jnp.nan_to_num(each)).sum(1) / weight.sum(1), jnp.zeros_like(whole.seen)
    if prepared is not None and spec.robust:
        steps = adjusting.times(fitted) - fitted.shape[1]
        fitted, outliers = fitted * (1 - jax.vmap(lambda one: one.share)(prepared.zeros))[:, None], prepared.outliers
        if spec.any_counts:
            rows = whole, prepared.zeros, prepared.effects[:, 0]
            means = each_row(
                lambda row: counts.smooth(row[0], row[1], row[2], row[2][:1], steps[:1]).fitted,
                rows,
                estimates.counts,
                spec.device,
                16 * len(steps),
            )
            fitted = where_rows(estimates.counts, means, fitted)
            outliers = where_rows(estimates.counts, jax.vmap(zeros.bulk)(whole, prepared.zeros), outliers)
        fitted = jnp.where(whole.seen & ~prepared.zeros.trading, 0, fitted)
        fitted = jnp.where(prepared.zeros.floored[:, None], fitted.clip(0), fitted)
    fitted = where_rows(estimates.modelled, fitted, jnp.nan)

    residuals = where_rows(estimates.modelled, errors[:, 0], jnp.nan)
    if spec.is_automatic:
        actual, expected = (adjusting.transform(part, spec.power, spec.scales[0]) for part in (batch.values, fitted))
        residuals = jnp.where(whole.seen & ~jnp.isnan(fitted), actual - expected, jnp.nan)
    return Past(fitted, residuals, outliers)


def remainder(spec: Specification, batch: Batch, estimates: Estimates) -> Array:
    """(series, width): what the heaviest member's process describes, differenced."""
    series = screening.screen(batch)
    if estimates.profile is not None:
        spec, series = (
            spec.replace(gaps=0),
            preparation.prepare_all(spec, series, estimates.profile, estimates.modelled).series,
        )

    def one(series: Series, member: Members) -> Array:
        rest, own = prediction.remainder(spec, series, member), spec.adjustment(member.adjustment)
        values = adjusting.difference(spec, own, rest.values, series.start) if spec.gaps else rest.values
        return jnp.where(adjusting.times(values) >= series.start + spec.lost(own), values * rest.unit, jnp.nan)

    return jax.vmap(one)(series, Members(*(field[:, 0] for field in estimates.members)))


def autocorrelations(_: Specification, batch: Batch, *, lags: int) -> tuple[Array, Array]:
    """(series, 1 + lags): the sample autocorrelations, and the number of pairs behind each."""
    seen, size = ~jnp.isnan(batch.values), batch.values.shape[1] + lags
    values = batch.values / jnp.nanmax(jnp.abs(batch.values), 1, keepdims=True)
    values = jnp.where(seen, values - jnp.nanmean(values, 1, keepdims=True), 0)
    terms = jnp.fft.rfft(jnp.stack([values, seen.astype(values.dtype)]), size)
    sums, pairs = jnp.fft.irfft(terms.real**2 + terms.imag**2, size)[..., : lags + 1]
    return sums / sums[:, :1], jnp.round(pairs)
