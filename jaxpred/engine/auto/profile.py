"""The seasons, regressors and holidays of one series: one shrunk regression around a wandering level, for each scale.

It is settled before the search, so that its columns multiply neither the candidates nor their parameters.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.engine.auto import cleaning, marks as marking, peaks, shrinkage
from jaxpred.engine.auto.marks import Marks
from jaxpred.engine.fitting.estimates import Peaks, Profile
from jaxpred.engine.series import adjustment as adjusting
from jaxpred.engine.series.regression import orthonormalise
from jaxpred.engine.series.screening import Series
from jaxpred.engine.specification import Specification, least_for_cycle
from jaxpred.recursions import loops
from jaxpred.recursions.native import transposed

_FIRST_GAIN = 0.4  # high enough that a wandering level is not taken for a long season
_ELASTICITY = 1.5  # the prior standard deviation of a regressor's effect


class _Design(NamedTuple):
    columns: Array  # (columns, width): the trend, waves, regressors and holidays. The peaks' come after them
    groups: shrinkage.Groups
    long_waves: slice  # the columns of the seasons that get no seasonal lags
    codes: Array | None  # the days of `Marks`


def fit(spec: Specification, series: Series, are_counts: Array, place: Array | None) -> Profile:
    """`place` is where time 0 comes in the calendar's cycle, if peaks are looked for."""
    values, dtype, width = on_scales(spec, series), series.values.dtype, len(series.values)
    possible = [index for index, (period, _) in enumerate(spec.harmonics) if least_for_cycle(period) <= width]
    harmonics, steps = [spec.harmonics[index] for index in possible], adjusting.times(values) - width
    enough = width - series.start >= np.array([least_for_cycle(period) for period, _ in harmonics], int)
    waves = jnp.where(enough[:, None, None], adjusting.waves(harmonics, steps, dtype), 0).reshape(-1, width)

    own, holidays, codes = marking.of(spec, series.exog, place)
    centres, sizes, lines = _mean(own, series.seen), _largest(own, series.seen), _lines(own, series)
    levels = lax.stop_gradient(jnp.concatenate([jnp.ones((1, width), dtype), own / sizes[:, None]]))
    kept = orthonormalise(jnp.where(series.seen, levels, 0))[1][1:]
    own = jnp.where(kept[:, None], (own - centres[:, None]) / sizes[:, None], 0)
    trend = steps.astype(dtype) / jnp.maximum(width - series.start, 1)
    columns = jnp.concatenate([trend[None], waves, own, holidays])
    lagged = 2 * sum(period == spec.season for period, _ in harmonics)
    design = _Design(columns, _groups(spec, harmonics, len(own)), slice(1 + lagged, 1 + len(waves)), codes)
    units = jnp.where(np.array(spec.scales) & (spec.power == 0), 1, _largest(values, series.seen))
    found, days, gain = _in_passes(spec, series, values / units[:, None], design, are_counts)

    ends = np.cumsum([1, len(waves), len(own), len(holidays)])
    drift, seasonal, coefs, *_ = jnp.split(found.coefs * units[:, None], ends, axis=1)
    covariance = found.covariance * units[:, None, None] ** 2
    moments = jnp.stack([found.coefs * units[:, None], jnp.diagonal(covariance, axis1=1, axis2=2)], axis=1)
    seasonal = (
        jnp.zeros((len(values), len(spec.harmonics), 2), dtype)
        .at[:, np.array(possible, int)]
        .set(seasonal.reshape(len(values), -1, 2))
    )
    freedom = jax.vmap(lambda one: one.freedom)(found)[:, 1:]
    origin = None if place is None else jnp.full(len(values), place + series.start)
    return Profile(
        waves=_turned(spec, seasonal, series.start - width),
        coefs=coefs / sizes,
        centres=jnp.broadcast_to(centres, coefs.shape),
        covariance=covariance[:, ends[1] : ends[2], ends[1] : ends[2]] * (kept / sizes) * (kept / sizes)[:, None],
        kept=jnp.broadcast_to(kept, coefs.shape),
        holidays=moments[..., ends[2] : ends[3]],
        gain=gain,
        drift=drift[:, 0] / jnp.maximum(width - series.start, 1),
        freedom=jnp.stack([freedom.sum(1), freedom[:, lagged:].sum(1)], axis=1),
        lines=jnp.broadcast_to(lines, (len(values), *lines.shape)),
        peaks=None if origin is None else Peaks(origin, days, moments[..., ends[3] :]),
    )


def _in_passes(
    spec: Specification, series: Series, values: Array, design: _Design, are_counts: Array
) -> tuple[shrinkage.Posterior, Array, Array]:
    """Each pass takes the peaks, the level's gain and the outliers to leave out from the one before."""
    (columns, groups, long_waves, codes), dtype = design, values.dtype
    by_step = transposed(columns)

    def regress(values: Array, gain: Array, days: Array, seen: Array) -> tuple[shrinkage.Posterior, Array, Array]:
        """Also gives what it leaves, and the peaks for the next pass."""
        special = columns[:0] if codes is None else peaks.columns(codes, days, dtype)
        table = jnp.concatenate([values[:, None], by_step, special.T], axis=1)
        predicted, precision = cleaning.local_level(table, seen, gain)
        errors = (table - predicted) * lax.stop_gradient(jnp.sqrt(precision))[:, None]
        found = shrinkage.regress(jnp.einsum("ti,tj->ij", errors, errors), seen.sum(dtype=dtype) - 1, groups)
        known = found.coefs[len(columns) :] @ special
        rest = values - found.coefs[: len(columns)] @ columns - known
        if codes is not None:
            # Until a wide peak has its columns, the long seasons hold most of it.
            held = (days < 0).all() * (found.coefs[long_waves] @ columns[long_waves])
            days = peaks.find(codes, series.seen, rest + held, known, are_counts)
        return found, rest, days

    def one_pass(carry: tuple[Array, Array, Array], share: Array) -> tuple[tuple[Array, Array, Array], Any]:
        gain, days, flagged = carry
        found, rest, following = jax.vmap(regress, (0, 0, 0, None))(values, gain, days, series.seen & ~flagged)
        if spec.robust:
            flagged = ~are_counts & cleaning.outliers(
                rest, series.seen, usable(spec, series), flagged, spec.lags, share
            )
        if codes is not None:  # a peak looks far out until it has its column
            flagged &= ~peaks.columns(codes, jnp.where(jnp.isin(following, days), -1, following), dtype).any((0, 1))
        gain = jax.vmap(cleaning.likeliest_gain, (0, None))(rest, series.seen & ~flagged)
        return (gain, following, flagged), (found, days)

    # At first a spike has pulled its season along, so the same step of the other cycles looks far out too.
    shares = jnp.array([0.55, 0, 0][: 2 + spec.robust], dtype)
    none = jnp.full((len(values), peaks.MOST * bool(spec.week)), -1, jnp.int32)
    first = jnp.full(len(values), _FIRST_GAIN, dtype), none, jnp.zeros_like(series.seen)
    (gain, *_), passes = loops.scan(one_pass, first, shares, like=values)
    found, days = jax.tree.map(lambda part: part[-1], passes)
    return found, days, gain


def moved(spec: Specification, profile: Profile, steps: Array) -> Profile:
    """The same profile, with time 0 `steps` later."""
    later = profile.peaks and profile.peaks._replace(origin=profile.peaks.origin + steps)
    lines = profile.lines.at[:, 0].add(profile.lines[:, 1] * steps.astype(profile.lines.dtype))
    return profile._replace(waves=_turned(spec, profile.waves, steps), lines=lines, peaks=later)


def marks(spec: Specification, profile: Profile, exog: Array, age: Array) -> Marks:
    """From `age` steps after a series' first value."""
    return marking.of(spec, exog, None if profile.peaks is None else profile.peaks.origin[0] + age)


def effects(spec: Specification, profile: Profile, marks: Marks, age: Array) -> Array:
    """(scales, time), from `age` steps after a series' first value. All series share one table of waves."""
    table = adjusting.waves(spec.harmonics, adjusting.times(marks.regressors), marks.regressors.dtype)
    seasonal = jnp.tensordot(_turned(spec, profile.waves, age), table, 2)
    return seasonal + profile.coefs @ (marks.regressors - profile.centres[0, :, None]) + _of_days(profile, marks, 0)


def variances(profile: Profile, marks: Marks, age: Array) -> Array:
    """(scales, time): what the errors in the coefficients of regressors, holidays and peaks add.

    A regressor counts from its line. Along that, the level and the drift have made up for any error.
    """
    first, slopes = profile.lines[0, :, :, None]
    own = marks.regressors - first - slopes * (age + adjusting.times(marks.regressors)).astype(slopes.dtype)
    return (own * (profile.covariance @ own)).sum(1) + _of_days(profile, marks, 1)


def on_scales(spec: Specification, series: Series) -> Array:
    return jax.vmap(functools.partial(adjusting.transform, series.values, spec.power))(np.array(spec.scales))


def usable(spec: Specification, series: Series) -> Array:
    return series.positive | ~np.array(spec.scales)


def _of_days(profile: Profile, marks: Marks, moment: int) -> Array:
    """The effects of holidays and peaks, or as moment 1 their variances."""
    total = profile.holidays[:, moment] @ marks.holidays
    if profile.peaks is None or marks.days is None:
        return total
    columns = peaks.columns(marks.days, profile.peaks.days, total.dtype)
    return total + (profile.peaks.effects[:, moment, :, None] * columns).sum(1)


def _groups(spec: Specification, harmonics: list[tuple[float, int]], regressors: int) -> shrinkage.Groups:
    rows: list[tuple[object, object, object, float]] = [("trend", "trend", "trend", 1e4)]
    rows += [((period, k), (period, (k - 1).bit_length()), period, 0) for period, k in harmonics for _ in range(2)]
    rows += [(f"x{index}", f"x{index}", f"x{index}", _ELASTICITY**2) for index in range(regressors)]
    names, days = spec.holidays
    rows += [(f"{name} {day}", f"day {day}", f"day {day}", 0) for day in range(days) for name in range(names)]
    rows += [(f"peak {index}", "peaks", "peaks", 0) for index in range(peaks.MOST * bool(spec.week))]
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
