"""The engine's stages for a fit that 0.2.0's automatic models made."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr

from jaxpred.contract import screening
from jaxpred.contract.answers import Distribution, Future, blanked
from jaxpred.contract.device import each_row, where_rows
from jaxpred.contract.screening import Batch, Series
from jaxpred.engine import diagnostics, paths, pipeline, predictive, uncertainty
from jaxpred.engine.autoarima.profile import Deseasoned
from jaxpred.engine.diagnostics import Past
from jaxpred.engine.predictive import Predictive, Profiled
from jaxpred.engine.series.adjustment import times
from jaxpred.recursions.rounding import root
from jaxpred.saving.frozen import closures, counts, mixture, preparation, zeros
from jaxpred.saving.frozen.counts import Demand
from jaxpred.saving.frozen.records import FrozenSpecification


class Ahead(NamedTuple):
    """All that a fit says about the coming steps, with one row a series."""

    gaussians: Predictive
    floored: Array
    chance: Array  # (horizon,), of a zero besides
    spikes: Array  # (3,), as in `Prepared`
    counts: Array
    demand: Demand | None  # for counts, in place of the Gaussians; only `Auto` has it


def forecast(
    spec: FrozenSpecification, batch: Batch, estimates: Any, future: Future, scores: Array, *, reach: int
) -> Distribution:
    series = screening.screen(batch)
    return blanked(series, scores, _summarise(spec, _ahead(spec, series, estimates, future, reach), scores))


def totals(
    spec: FrozenSpecification, batch: Batch, estimates: Any, future: Future, scores: Array, *, reach: int
) -> Distribution:
    series = screening.screen(batch)
    ahead = _ahead(spec, series, estimates, future, reach)
    return paths.simulated_totals(
        _draw, spec, series, (ahead, future.steps, _summarise(spec, ahead, scores)), scores, reach
    )


def simulate(
    spec: FrozenSpecification,
    batch: Batch,
    estimates: Any,
    future: Future,
    ties: Any,
    seed: Array,
    *,
    reach: int,
    count: int,
) -> Array:
    series = screening.screen(batch)
    ahead = _ahead(spec, series, estimates, future, reach)
    return paths.drawn(_draw, spec, series, (ahead, future.steps, ties), seed, reach, count)


def past(spec: FrozenSpecification, batch: Batch, estimates: Any) -> Past:
    whole, spec = screening.screen(batch), spec.replace(gaps=0)  # type: ignore[assignment]
    prepared = preparation.prepare_all(spec, whole, estimates.profile, estimates.modelled)
    fitted, outliers = diagnostics.one_step(spec, Deseasoned(*prepared[:2]), estimates.members)[0], prepared.outliers
    if spec.robust:
        first = times(fitted)[:1] - fitted.shape[1]
        fitted *= (1 - jax.vmap(lambda one: one.share)(prepared.zeros))[:, None]
        means = each_row(
            lambda row: counts.smooth(row[0], row[1], row[2], row[2][:1], first).fitted,
            (whole, prepared.zeros, prepared.effects[:, 0]),
            estimates.counts,
            spec.device,
            16 * fitted.shape[1],
        )
        outliers = where_rows(estimates.counts, jax.vmap(zeros.bulk)(whole, prepared.zeros), outliers)
        fitted = jnp.where(whole.seen & ~prepared.zeros.trading, 0, where_rows(estimates.counts, means, fitted))
        fitted = jnp.where(prepared.zeros.floored[:, None], fitted.clip(0), fitted)
    fitted = where_rows(estimates.modelled, fitted, jnp.nan)
    return Past(fitted, diagnostics.residuals(spec, batch, fitted), outliers)


def remainder(spec: FrozenSpecification, batch: Batch, estimates: Any) -> Array:
    return diagnostics.remainder(spec, batch, estimates, take_out=preparation.prepare_all)


def standard_errors(spec: FrozenSpecification, batch: Batch, estimates: Any, *, sandwich: bool) -> dict[str, Array]:
    return uncertainty.standard_errors(spec, batch, estimates, sandwich=sandwich, take_out=preparation.prepare_all)


def _ahead(spec: FrozenSpecification, series: Series, estimates: Any, future: Future, reach: int) -> Ahead:
    prepared = preparation.prepare_all(spec, series, estimates.profile, estimates.modelled)
    age, dtype, demand = series.values.shape[1] - series.start + future.delay, series.values.dtype, None
    marks, coming, variances = jax.vmap(functools.partial(preparation.profile_at, spec))(
        estimates.profile, future.exog, age
    )
    profiled = Profiled(Deseasoned(*prepared[:2]), coming, variances)
    gaussians = paths.with_walks(predictive.around(profiled, spec, series, estimates, future, reach), estimates)
    chance = jnp.zeros(future.steps.shape, dtype)
    if spec.robust:
        closed = jax.vmap(functools.partial(closures.at, spec))(prepared.zeros.closed, future.steps, marks)
        chance = jax.vmap(lambda found, steps: zeros.chance(found, steps, dtype))(prepared.zeros, future.steps)
        chance = jnp.where(estimates.counts[:, None] | closed, closed, chance)
        rows = series, prepared.zeros, prepared.effects[:, 0], coming[:, 0], future.steps
        demand = each_row(
            lambda row: counts.smooth(*row), rows, estimates.counts, spec.device, 16 * series.values.shape[1]
        )
    floored = (series.values >= 0).all(1) if spec.nonnegative is None else jnp.full(len(chance), spec.nonnegative)
    return Ahead(gaussians, floored, chance, prepared.spikes, estimates.counts, demand)


def _summarise(spec: FrozenSpecification, ahead: Ahead, scores: Array) -> Distribution:
    if not spec.robust:
        return pipeline.summarise(spec, ahead.gaussians.mixture, scores)

    def mixed(one: Ahead) -> Distribution:
        members = mixture.with_spikes(one.gaussians.mixture, spec.power, one.spikes)
        return mixture.with_zeros(members, spec.power, scores, one.floored, one.chance)

    def counted(one: Any) -> Distribution:
        return jax.tree.map(lambda part: jnp.where(one.chance == 1, 0, part), counts.summarise(one.demand, scores))

    numbers = 256 * len(scores) * ahead.chance.shape[1]
    both = (
        each_row(way, ahead, rows, spec.device, numbers)
        for way, rows in [(counted, ahead.counts), (mixed, ~ahead.counts)]
    )
    return Distribution(*(where_rows(ahead.counts, *pair) for pair in zip(*both, strict=True)))


def _draw(spec: FrozenSpecification, ahead: Ahead, steps: Array, key: Array, count: int, tie: Any) -> Array:
    drawn, keys = paths.draw(spec, ahead.gaussians, steps, key, count, tie), jax.random.split(key, 3)
    if ahead.demand is None:
        return drawn
    other, lucky, closed = jax.random.normal(keys[2], (3, *drawn.shape), drawn.dtype)
    drawn += jnp.where(ndtr(lucky) < ahead.spikes[0], ahead.spikes[1] + ahead.spikes[2] * other, 0)
    # A Gaussian copula, in which the error of the level is common to the steps.
    noise = jax.random.normal(keys[1], (count, sum(ahead.gaussians.errors.spread.shape[1:])), drawn.dtype)
    scores = root(ahead.demand.common) * noise[:, :1] + root(1 - ahead.demand.common) * other
    drawn = jnp.where(ahead.counts, counts.quantiles(ahead.demand, scores), drawn)
    return jnp.where((ndtr(closed) <= ahead.chance) & (ahead.chance > 0) | (ahead.floored & (drawn < 0)), 0, drawn)
