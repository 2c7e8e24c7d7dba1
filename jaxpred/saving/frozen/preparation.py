"""From one series as it came to what its members see: no profile, and no zeros, outliers or gaps."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.contract.device import each_row
from jaxpred.contract.screening import Series
from jaxpred.engine.autoarima import local_level, profile as profiles
from jaxpred.engine.series.adjustment import times, undo_transform
from jaxpred.recursions.rounding import root
from jaxpred.saving.frozen import marks as marking, outliers, zeros as zeroing
from jaxpred.saving.frozen.marks import Marks
from jaxpred.saving.frozen.records import FrozenSpecification
from jaxpred.saving.frozen.zeros import ZeroSteps


class Prepared(NamedTuple):
    series: Series  # with its `rest`
    effects: Array  # (scales, width), of the profile
    zeros: ZeroSteps
    outliers: Array  # (width,)
    spikes: Array  # (3,): the outliers' share of the values, and the mean and deviation of their sizes


def prepare_all(spec: FrozenSpecification, series: Series, profile: Any, wanted: Array) -> Prepared:
    numbers = 8 * series.values.shape[1]
    return each_row(lambda pair: _prepare(spec, *pair), (series, profile), wanted, spec.device, numbers)


def profile_at(spec: FrozenSpecification, profile: Any, exog: Array, age: Array) -> tuple[Marks, Array, Array]:
    """The marks, the effects and their variances, from `age` steps after a series' first value."""
    marks = marking.of(spec, exog, None if profile.peaks is None else profile.peaks.origin[0] + age)
    of_days = profile.holidays @ marks.holidays
    if marks.days is not None:
        of_days += profile.peaks.effects @ (profile.peaks.days[..., None, None] == marks.days).any(-2).astype(
            exog.dtype
        )
    effects = profiles.effects(spec, profile, marks.regressors, age) + of_days[:, 0]
    return marks, effects, profiles.variances(profile, marks.regressors, age) + of_days[:, 1]


def _prepare(spec: FrozenSpecification, series: Series, profile: Any) -> Prepared:
    marks, effects, _ = profile_at(spec, profile, series.exog, -series.start)
    zeros = zeroing.find(spec, series, marks)
    amounts = series.only(zeros.trading & ~zeros.unsold)
    trend = profile.drift[:, None] * (times(effects) - effects.shape[1])
    rest, flagged = profiles.on_scales(spec, amounts) - effects - trend, jnp.zeros_like(series.seen)
    if spec.robust:
        usable, lags = amounts.positive | ~np.array(spec.scales), [round(period) for period, _ in spec.cycles]
        flagged = lax.fori_loop(
            0, 2, lambda _, known: outliers.find(rest, amounts.seen, usable, known, lags), flagged & series.seen
        )
    clean = amounts.only(amounts.seen & ~flagged)
    rest = jax.vmap(local_level.filled, (0, None, 0))(rest, clean.seen, profile.gain) + trend

    expected = undo_transform(rest[0] + effects[0], spec.power, spec.scales[0])
    sizes, number = (
        jnp.where(flagged & (times(rest) > clean.start), series.values - expected, 0),
        flagged.sum(dtype=rest.dtype),
    )
    mean = sizes.sum() / number.clip(1)
    spread = root((sizes**2).sum() / number.clip(1) - 0.75 * mean**2)
    spikes = jnp.stack([number / amounts.observed.clip(1), mean, spread])
    clean = clean._replace(exog=series.exog[:0], rest=rest, positive=amounts.positive)
    return Prepared(clean, effects, zeros, flagged | zeros.stray, spikes)
