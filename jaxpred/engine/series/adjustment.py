"""Transforms, regressors and differences: between a series and what a process describes.

These take one series, with time last.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.basics.arrays import AnyArray
from jaxpred.contract.screening import Series
from jaxpred.engine.specification import Adjustment, Specification
from jaxpred.recursions.polynomials import pad


def transform(values: Array, power: float | None, transformed: AnyArray) -> Array:
    """Box-Cox, where `transformed`. Values that are not above zero must be dealt with by the caller."""
    if power is None:
        return values
    logs = jnp.log(jnp.where(values > 0, values, 1))
    return jnp.where(transformed, jnp.expm1(power * logs) / power if power else logs, values)


def undo_transform(values: Array, power: float | None, transformed: AnyArray) -> Array:
    """Values below the range of a Box-Cox transform come back as zero."""
    if power is None:
        return values
    safe = jnp.where(transformed, values, 0)
    base = 1 + power * safe
    undone = jnp.where(base > 0, jnp.where(base > 0, base, 1) ** (1 / power), 0) if power else jnp.exp(safe)
    return jnp.where(transformed, undone, values)


def log_jacobian(spec: Specification, adjustment: Adjustment, series: Series, counted_from: Array) -> Array:
    """What turns a likelihood of the transformed values into one of the values."""
    if spec.power is None:
        return jnp.zeros((), series.values.dtype)
    logs = transform(series.values, 0.0, True)
    return adjustment.transformed * (spec.power - 1) * jnp.where(times(logs) >= counted_from, logs, 0).sum()


def time_after(spec: Specification, series: Series, count: Array) -> Array:
    """The time by which the first `count` values have been seen."""
    if not spec.gaps:
        return (series.start + count).astype(jnp.int32)
    return (jnp.cumsum(series.seen) <= count).sum(dtype=jnp.int32)


def waves(harmonics: Sequence[tuple[float, int]], steps: Array, dtype: np.dtype) -> Array:
    """(frequencies, 2, ...): the cosine and the sine at these steps."""
    periods, orders = np.array(harmonics, dtype).reshape(-1, 2).T.reshape(2, len(harmonics), *[1] * steps.ndim)
    angles = 2 * jnp.pi * (steps.astype(dtype) % periods * orders / periods % 1)
    return jnp.stack([jnp.cos(angles), jnp.where(2 * orders == periods, 0, jnp.sin(angles))], axis=1)


def regressors(spec: Specification, adjustment: Adjustment, exog: Array, age: Array) -> Array:
    """(c, time): the columns of a member's regression, from `age` steps after a series' first value."""
    steps, columns = age + times(exog), [exog[:0] if spec.profiled else exog]
    if spec.most.constant:
        constant = jnp.where(spec.lost(adjustment) > 0, steps + 1, 1) * adjustment.constant
        columns.insert(0, constant[None].astype(exog.dtype))
    if spec.cycles and not spec.profiled:
        columns.append(waves(spec.harmonics, steps, exog.dtype).reshape(-1, len(steps)))
    return jnp.concatenate(columns)


def on_scale(spec: Specification, adjustment: Adjustment, series: Series) -> Array:
    """The transformed series, less any profile."""
    if series.rest is None:
        return transform(series.values, spec.power, adjustment.transformed)
    return series.rest[spec.scale(adjustment)]


def difference(spec: Specification, adjustment: Adjustment, values: Array, start: Array) -> Array:
    """Each difference stays at its own time, and the result is zero before the first."""
    for lag, wanted in _differences(spec, adjustment):
        values = values - jnp.where(wanted, pad(values.T, values.shape[-1], lag).T, 0)
    return jnp.where(times(values) >= start + spec.lost(adjustment), values, 0)


def integration_weights(spec: Specification, adjustment: Adjustment, dtype: np.dtype) -> Array:
    """(past,): a value is its difference plus these times the values before it, latest first."""
    polynomial = pad(jnp.ones(1, dtype), spec.past + 1)
    for lag, wanted in _differences(spec, adjustment):
        polynomial = polynomial - jnp.where(wanted, pad(polynomial, len(polynomial), lag), 0)
    return -polynomial[1:]


def bridged(values: Array, seen: Array) -> Array:
    """Straight lines across the gaps."""
    time = times(seen)
    before = lax.cummax(jnp.where(seen, time, 0))
    after = lax.cummin(jnp.where(seen, time, time[-1]), reverse=True)
    share = ((time - before) / jnp.maximum(after - before, 1)).astype(values.dtype)
    return values[..., before] + share * (values[..., after] - values[..., before])


def has_every_season(spec: Specification, adjustment: Adjustment, seen: Array) -> Array:
    """Whether, in spite of gaps, every season has enough values to start its differences."""
    if not spec.gaps or not spec.most.seasonal_d:
        return jnp.array(True)
    by_season = pad(seen, len(seen) + -len(seen) % spec.season).reshape(-1, spec.season).sum(0)
    return by_season.min() >= adjustment.seasonal_d


def times(values: Array) -> Array:
    """0, 1, ... along the last axis."""
    return jnp.arange(values.shape[-1], dtype=jnp.int32)


def _differences(spec: Specification, adjustment: Adjustment) -> list[tuple[int, Array]]:
    """The lag of each difference that any adjustment takes, and whether this one does."""
    ordinary = [(1, adjustment.d > turn) for turn in range(spec.most.d)]
    return ordinary + [(spec.season, adjustment.seasonal_d > turn) for turn in range(spec.most.seasonal_d)]
