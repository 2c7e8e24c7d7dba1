"""The seasons and regressors of one series: one shrunk regression around a wandering level, for each scale.

It is settled before the search, so that its columns multiply neither the candidates nor their parameters.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.contract.device import each_row
from jaxpred.contract.screening import Series
from jaxpred.engine.autoarima import local_level, shrinkage
from jaxpred.engine.fitting.estimates import Profile
from jaxpred.engine.series import adjustment as adjusting
from jaxpred.engine.series.regression import orthonormalise
from jaxpred.engine.specification import Specification, least_for_cycle
from jaxpred.recursions import loops
from jaxpred.recursions.native import transposed

_FIRST_GAIN = 0.4  # high enough that a wandering level is not taken for a long season
_ELASTICITY = 1.5  # the prior standard deviation of a regressor's effect


class Deseasoned(NamedTuple):
    """A series as the candidates see it."""

    series: Series  # with its `rest`, which has no profile and no gaps
    effects: Array  # (scales, width), of the profile


def fit(spec: Specification, series: Series) -> Profile:
    """Fit the profile of one series."""
    values, dtype, width = on_scales(spec, series), series.values.dtype, len(series.values)
    possible = [index for index, (period, _) in enumerate(spec.harmonics) if least_for_cycle(period) <= width]
    harmonics, steps = [spec.harmonics[index] for index in possible], adjusting.times(values) - width
    enough = width - series.start >= np.array([least_for_cycle(period) for period, _ in harmonics], int)
    waves = jnp.where(enough[:, None, None], adjusting.waves(harmonics, steps, dtype), 0).reshape(-1, width)

    own = series.exog
    centres, sizes, lines = _mean(own, series.seen), _largest(own, series.seen), _lines(own, series)
    levels = lax.stop_gradient(jnp.concatenate([jnp.ones((1, width), dtype), own / sizes[:, None]]))
    kept = orthonormalise(jnp.where(series.seen, levels, 0))[1][1:]
    own = jnp.where(kept[:, None], (own - centres[:, None]) / sizes[:, None], 0)
    trend = steps.astype(dtype) / jnp.maximum(width - series.start, 1)
    units = jnp.where(np.array(spec.scales) & (spec.power == 0), 1, _largest(values, series.seen))
    columns, groups = jnp.concatenate([trend[None], waves, own]), _groups(harmonics, len(own))
    found, gain = jax.vmap(functools.partial(_regress, columns, groups, series.seen))(values / units[:, None])

    first, lagged = 1 + len(waves), 2 * sum(period == spec.season for period, _ in harmonics)
    drift, seasonal, coefs = jnp.split(found.coefs * units[:, None], [1, first], axis=1)
    every_wave = jnp.zeros((len(values), len(spec.harmonics), 2), dtype)
    every_wave = every_wave.at[:, np.array(possible, int)].set(seasonal.reshape(len(values), -1, 2))
    freedom, per_unit = jax.vmap(lambda one: one.freedom)(found)[:, 1:], kept / sizes * units[:, None]
    return Profile(
        waves=_turned(spec, every_wave, series.start - width),
        coefs=coefs / sizes,
        centres=jnp.broadcast_to(centres, coefs.shape),
        covariance=found.covariance[:, first:, first:] * per_unit[:, None] * per_unit[..., None],
        kept=jnp.broadcast_to(kept, coefs.shape),
        gain=gain,
        drift=drift[:, 0] / jnp.maximum(width - series.start, 1),
        freedom=jnp.stack([freedom.sum(1), freedom[:, lagged:].sum(1)], axis=1),
        lines=jnp.broadcast_to(lines, (len(values), *lines.shape)),
    )


def take_out(spec: Specification, series: Series, profile: Profile, wanted: Array) -> Deseasoned:
    """Take the profile out of each series that is `wanted`, and fill its gaps in."""

    def one(series: Series, profile: Profile) -> Deseasoned:
        past = effects(spec, profile, series.exog, -series.start)
        trend = profile.drift[:, None] * (adjusting.times(past) - past.shape[1])
        rest = on_scales(spec, series) - past - trend
        rest = jax.vmap(local_level.filled, (0, None, 0))(rest, series.seen, profile.gain) + trend
        return Deseasoned(series._replace(exog=series.exog[:0], rest=rest), past)

    return each_row(lambda row: one(*row), (series, profile), wanted, spec.device, 8 * series.values.shape[1])


def effects(spec: Specification, profile: Profile, exog: Array, age: Array) -> Array:
    """(scales, time): the profile from `age` steps after a series' first value. All series share one table of waves."""
    table = adjusting.waves(spec.harmonics, adjusting.times(exog), exog.dtype)
    seasonal = jnp.tensordot(_turned(spec, profile.waves, age), table, 2)
    return seasonal + profile.coefs @ (exog - profile.centres[0, :, None])


def variances(profile: Profile, exog: Array, age: Array) -> Array:
    """(scales, time): the variance that the errors in the regressors' coefficients add.

    A regressor counts from its line. Along that, the level and the drift have made up for any error.
    """
    first, slopes = profile.lines[0, :, :, None]
    own = exog - first - slopes * (age + adjusting.times(exog)).astype(slopes.dtype)
    return (own * (profile.covariance @ own)).sum(1)


def on_scales(spec: Specification, series: Series) -> Array:
    """(scales, width): the series on each scale that the search tries."""
    return jax.vmap(functools.partial(adjusting.transform, series.values, spec.power))(np.array(spec.scales))


def _regress(columns: Array, groups: shrinkage.Groups, seen: Array, values: Array) -> tuple[shrinkage.Posterior, Array]:
    """The regression and the local level's gain, each found twice given the other."""
    table = jnp.concatenate([values[:, None], transposed(columns)], axis=1)

    def one_pass(gain: Array, _: None) -> tuple[Array, shrinkage.Posterior]:
        predicted, precision = local_level.predictions(table, seen, gain)
        errors = (table - predicted) * lax.stop_gradient(jnp.sqrt(precision))[:, None]
        found = shrinkage.regress(jnp.einsum("ti,tj->ij", errors, errors), seen.sum(dtype=values.dtype) - 1, groups)
        return local_level.likeliest_gain(values - found.coefs @ columns, seen), found

    gain, passes = loops.scan(one_pass, jnp.asarray(_FIRST_GAIN, values.dtype), length=2, like=values)
    return jax.tree.map(lambda part: part[-1], passes), gain


def _groups(harmonics: list[tuple[float, int]], regressors: int) -> shrinkage.Groups:
    rows: list[tuple[object, object, object, float]] = [("trend", "trend", "trend", 1e4)]
    rows += [((period, k), (period, (k - 1).bit_length()), period, 0) for period, k in harmonics for _ in range(2)]
    rows += [(f"x{index}", f"x{index}", f"x{index}", _ELASTICITY**2) for index in range(regressors)]
    *labels, least = zip(*rows, strict=True)
    term, band, family = (np.unique(list(map(str, part)), return_inverse=True)[1] for part in labels)
    return shrinkage.Groups(term, band, family, np.array(least, float))


def _turned(spec: Specification, waves: Array, steps: Array) -> Array:
    """The coefficients (..., frequencies, 2) of the same curves, with time counted from `steps` later."""
    cosine, sine = adjusting.waves(spec.harmonics, steps, waves.dtype).T
    a, b = waves[..., 0], waves[..., 1]
    return jnp.stack([a * cosine + b * sine, b * cosine - a * sine], axis=-1)


def _lines(rows: Array, series: Series) -> Array:
    ages = (adjusting.times(rows) - series.start).astype(rows.dtype)[None]
    middle, centres = _mean(ages, series.seen), _mean(rows, series.seen)
    slopes = _mean((rows - centres[:, None]) * (ages - middle), series.seen)
    slopes /= _mean((ages - middle) ** 2, series.seen).clip(0.25)
    return jnp.stack([centres - slopes * middle, slopes])


def _mean(rows: Array, seen: Array) -> Array:
    return jnp.where(seen, rows, 0).sum(1) / jnp.maximum(seen.sum(), 1)


def _largest(rows: Array, seen: Array) -> Array:
    sizes = lax.stop_gradient(jnp.where(seen, jnp.abs(rows), 0).max(1))
    return jnp.where(sizes > 0, sizes, 1)
