"""From one series as it came to what the automatic model's candidates see: no profile, no zeros, outliers or gaps."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.engine.auto import cleaning, closures, marks as marking, profile as profiles, zeros as zeroing
from jaxpred.engine.auto.zeros import Zeros
from jaxpred.engine.device import each_row
from jaxpred.engine.fitting.estimates import Profile
from jaxpred.engine.series.adjustment import times, undo_transform
from jaxpred.engine.series.screening import Series
from jaxpred.engine.specification import Specification
from jaxpred.recursions.rounding import root


class Prepared(NamedTuple):
    series: Series  # with its `rest`
    effects: Array  # (scales, width), of the profile
    zeros: Zeros
    outliers: Array  # (width,)
    spikes: Array  # (3,): the outliers' share of the values, and the mean and deviation of their sizes


def profile(spec: Specification, series: Series, origin: Array | None) -> tuple[Profile, Array]:
    """Also says whether the series is counts. Otherwise the profile is that of its amounts above zero."""
    place = None if origin is None else origin - series.start
    zeros = zeroing.find(spec, series, marking.of(spec, series.exog, place))
    counts = zeroing.are_counts(spec, series, zeros)
    used = series.only(zeros.trading & jnp.where(counts, ~zeroing.bulk(series, zeros), ~zeros.unsold))
    found = profiles.moved(spec, profiles.fit(spec, used, counts, place), series.start - used.start)
    return found._replace(kept=found.kept | closures.by_regressor(zeros.closed)), counts


def prepare_all(spec: Specification, series: Series, profile: Profile, wanted: Array) -> Prepared:
    return each_row(
        lambda pair: prepare(spec, *pair), (series, profile), wanted, spec.device, 8 * series.values.shape[1]
    )


def prepare(spec: Specification, series: Series, profile: Profile) -> Prepared:
    marks = profiles.marks(spec, profile, series.exog, -series.start)
    zeros, effects = zeroing.find(spec, series, marks), profiles.effects(spec, profile, marks, -series.start)
    amounts = series.only(zeros.trading & ~zeros.unsold)
    trend = profile.drift[:, None] * (times(effects) - effects.shape[1])
    rest, flagged = profiles.on_scales(spec, amounts) - effects - trend, jnp.zeros_like(series.seen)
    if spec.robust:
        usable = profiles.usable(spec, amounts)
        flagged = lax.fori_loop(
            0,
            2,
            lambda _, known: cleaning.outliers(rest, amounts.seen, usable, known, spec.lags),
            flagged & series.seen,
        )
    clean = amounts.only(amounts.seen & ~flagged)
    rest = jax.vmap(cleaning.filled, (0, None, 0))(rest, clean.seen, profile.gain) + trend

    expected = undo_transform(rest[0] + effects[0], spec.power, spec.scales[0])
    sizes, number = (
        jnp.where(flagged & (times(rest) > clean.start), series.values - expected, 0),
        flagged.sum(dtype=rest.dtype),
    )
    mean = sizes.sum() / number.clip(1)
    spread = root((sizes**2).sum() / number.clip(1) - 0.75 * mean**2)
    spikes = jnp.stack([number / amounts.observed.clip(1), mean, spread])
    return Prepared(
        clean._replace(exog=series.exog[:0], rest=rest, positive=amounts.positive),
        effects,
        zeros,
        flagged | zeros.stray,
        spikes,
    )


def latest(series: Series, size: int) -> Series:
    """At most `size` steps, up to the last value that was seen."""
    width = len(series.seen)
    size, end = min(size, width), width - jnp.argmax(series.seen[::-1])

    def cut(part: Array) -> Array:
        return lax.dynamic_slice_in_dim(jnp.pad(part, [(0, 0)] * (part.ndim - 1) + [(size, 0)]), end, size, -1)

    assert series.rest is not None
    shorter = series._replace(values=cut(series.values), exog=cut(series.exog), rest=cut(series.rest))
    return shorter.only(cut(series.seen))._replace(positive=series.positive)
