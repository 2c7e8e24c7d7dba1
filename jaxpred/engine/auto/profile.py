"""The seasons, regressors and holidays of one series: one shrunk regression around a wandering level, for each scale.

It is settled before the search, so that its columns multiply neither the candidates nor their parameters.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.engine.auto import cleaning, shrinkage
from jaxpred.engine.fitting.estimates import Profile
from jaxpred.engine.series import adjustment as adjusting
from jaxpred.engine.series.regression import orthonormalise
from jaxpred.engine.series.screening import Series
from jaxpred.engine.specification import Specification, least_for_cycle
from jaxpred.recursions import loops

_FIRST_GAIN = 0.4  # high enough that a wandering level is not taken for a long season
_ELASTICITY = 1.5  # the prior standard deviation of a regressor's effect


def fit(spec: Specification, series: Series, finds_outliers: Array) -> Profile:
    """Each pass takes the level's gain, and the outliers to leave out, from the one before."""
    values, dtype, width = on_scales(spec, series), series.values.dtype, len(series.values)
    possible = [index for index, (period, _) in enumerate(spec.harmonics) if least_for_cycle(period) <= width]
    harmonics, steps = [spec.harmonics[index] for index in possible], adjusting.times(values) - width
    enough = width - series.start >= np.array([least_for_cycle(period) for period, _ in harmonics], int)
    waves = jnp.where(enough[:, None, None], adjusting.waves(harmonics, steps, dtype), 0).reshape(-1, width)

    own, holidays = _split(spec, series.exog)
    centres, peaks = _mean(own, series.seen), _peak(own, series.seen)
    levels = lax.stop_gradient(jnp.concatenate([jnp.ones((1, width), dtype), own / peaks[:, None]]))
    kept = orthonormalise(jnp.where(series.seen, levels, 0))[1][1:]
    own = jnp.where(kept[:, None], (own - centres[:, None]) / peaks[:, None], 0)
    trend = steps.astype(dtype) / jnp.maximum(width - series.start, 1)
    columns = jnp.concatenate([trend[None], waves, own, holidays])
    groups = _groups(spec, harmonics, len(own))
    units = jnp.where(np.array(spec.scales) & (spec.power == 0), 1, _peak(values, series.seen))
    values = values / units[:, None]

    def regress(values: Array, gain: Array, seen: Array) -> shrinkage.Posterior:
        table = jnp.concatenate([values[None], columns]).T
        predicted, precision = cleaning.local_level(table, seen, gain)
        errors = (table - predicted) * lax.stop_gradient(jnp.sqrt(precision))[:, None]
        return shrinkage.regress(errors.T @ errors, seen.sum(dtype=dtype) - 1, groups)

    def one_pass(carry: tuple[Array, Array], share: Array) -> tuple[tuple[Array, Array], shrinkage.Posterior]:
        gain, flagged = carry
        found = jax.vmap(regress, (0, 0, None))(values, gain, series.seen & ~flagged)
        rest = values - found.coefs @ columns
        if spec.robust:
            flagged = finds_outliers & cleaning.outliers(
                rest, series.seen, usable(spec, series), flagged, spec.lags, share
            )
        return (jax.vmap(cleaning.likeliest_gain, (0, None))(rest, series.seen & ~flagged), flagged), found

    # At first a spike has pulled its season along, so the same step of the other cycles looks far out too.
    shares = jnp.array([0.55, 0, 0][: 2 + spec.robust], dtype)
    first = jnp.full(len(values), _FIRST_GAIN, dtype), jnp.zeros(width, bool)
    (gain, _), passes = loops.scan(one_pass, first, shares, like=values)
    found = jax.tree.map(lambda part: part[-1], passes)

    ends = np.cumsum([1, len(waves), len(own)])
    drift, seasonal, coefs, effects = jnp.split(found.coefs * units[:, None], ends, axis=1)
    covariance = found.covariance * units[:, None, None] ** 2
    seasonal = (
        jnp.zeros((len(values), len(spec.harmonics), 2), dtype)
        .at[:, np.array(possible, int)]
        .set(seasonal.reshape(len(values), -1, 2))
    )
    freedom = jax.vmap(lambda one: one.freedom)(found)[:, 1:]
    lagged = np.repeat([period == spec.season for period, _ in harmonics], 2).astype(int).sum()
    return Profile(
        waves=_turned(spec, seasonal, series.start - width),
        coefs=coefs / peaks,
        centres=jnp.broadcast_to(centres, coefs.shape),
        covariance=covariance[:, ends[1] : ends[2], ends[1] : ends[2]] / (peaks * peaks[:, None]),
        kept=jnp.broadcast_to(kept, coefs.shape),
        holidays=jnp.stack([effects, jnp.diagonal(covariance, axis1=1, axis2=2)[:, ends[2] :]], axis=1),
        gain=gain,
        drift=drift[:, 0] / jnp.maximum(width - series.start, 1),
        freedom=jnp.stack([freedom.sum(1), freedom[:, lagged:].sum(1)], axis=1),
    )


def moved(spec: Specification, profile: Profile, steps: Array) -> Profile:
    """The same profile, with time 0 `steps` later."""
    return profile._replace(waves=_turned(spec, profile.waves, steps))


def effects(spec: Specification, profile: Profile, exog: Array, age: Array) -> Array:
    """(scales, time), from `age` steps after a series' first value. All series share one table of waves."""
    own, holidays = _split(spec, exog)
    table = adjusting.waves(spec.harmonics, adjusting.times(exog), exog.dtype)
    seasonal = jnp.tensordot(_turned(spec, profile.waves, age), table, 2)
    return seasonal + profile.coefs @ (own - profile.centres[0, :, None]) + profile.holidays[:, 0] @ holidays


def variances(spec: Specification, profile: Profile, exog: Array) -> Array:
    """(scales, time): what the errors in the coefficients of regressors and holidays add."""
    own, holidays = _split(spec, exog)
    own = own - profile.centres[0, :, None]
    return (own * (profile.covariance @ own)).sum(1) + profile.holidays[:, 1] @ holidays


def on_scales(spec: Specification, series: Series) -> Array:
    return jax.vmap(functools.partial(adjusting.transform, series.values, spec.power))(np.array(spec.scales))


def usable(spec: Specification, series: Series) -> Array:
    return series.positive | ~np.array(spec.scales)


def _split(spec: Specification, exog: Array) -> tuple[Array, Array]:
    """The regressors, and a column for each holiday on each day around it."""
    names, days = spec.holidays
    own, codes = exog[: len(exog) - days], exog[len(exog) - days :]
    bits = jnp.floor(lax.stop_gradient(codes)[:, None] * 0.5 ** np.arange(names, dtype=exog.dtype)[:, None]) % 2
    return own, bits.reshape(names * days, exog.shape[1])


def _groups(spec: Specification, harmonics: list[tuple[float, int]], regressors: int) -> shrinkage.Groups:
    rows: list[tuple[object, object, object, float]] = [("trend", "trend", "trend", 1e4)]
    rows += [((period, k), (period, (k - 1).bit_length()), period, 0) for period, k in harmonics for _ in range(2)]
    rows += [(f"x{index}", f"x{index}", f"x{index}", _ELASTICITY**2) for index in range(regressors)]
    names, days = spec.holidays
    rows += [(f"{name} {day}", f"day {day}", f"day {day}", 0) for day in range(days) for name in range(names)]
    *labels, least = zip(*rows, strict=True)
    term, band, family = (np.unique(list(map(str, part)), return_inverse=True)[1] for part in labels)
    return shrinkage.Groups(term, band, family, np.array(least, float))


def _turned(spec: Specification, waves: Array, steps: Array) -> Array:
    """The coefficients (..., frequencies, 2) of the same curves, with time counted from `steps` later."""
    cosine, sine = adjusting.waves(spec.harmonics, steps, waves.dtype).T
    a, b = waves[..., 0], waves[..., 1]
    return jnp.stack([a * cosine + b * sine, b * cosine - a * sine], axis=-1)


def _mean(rows: Array, seen: Array) -> Array:
    return jnp.where(seen, rows, 0).sum(1) / jnp.maximum(seen.sum(), 1)


def _peak(rows: Array, seen: Array) -> Array:
    peaks = lax.stop_gradient(jnp.where(seen, jnp.abs(rows), 0).max(1))
    return jnp.where(peaks > 0, peaks, 1)
