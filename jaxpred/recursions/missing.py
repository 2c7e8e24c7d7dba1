"""Missing values as regressors on the Schur filter (Gómez, Maravall and Peña 1999).

A gap is filled with zero, and gets a column that is one at its time. The columns are differenced and filtered with the
series, under the same gain. With their innovations E, and the series' own e, the gaps' values have the precision EᵀE
and the mean b that minimises |e + Eb|². Integrating them out gives the exact likelihood: that of the errors e + Eb,
with log|EᵀE| added to the log-determinant. A step costs O(size·gaps), where Kalman's filter costs O(size²).

Time is the first axis. `lags` are those of the differences, and `room` is the most gaps that a series has.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.recursions import elimination, loops, sweep
from jaxpred.recursions.polynomials import pad, positions
from jaxpred.recursions.schur import Filter
from jaxpred.recursions.sweep import Filtered, Recursion


class Uncertain(NamedTuple):
    """The end of a series with gaps. Of the columns, the first is a mean and the others are a factor of its errors."""

    filter: Filter  # whose state is (size, 1 + room)
    past: Array  # (Σ lags, 1 + room), the latest values, latest first


def run(recursion: Recursion, values: Array, start: Array, lags: tuple[int, ...], room: int, on_cpu: bool) -> Filtered:
    """Filter undifferenced values (time, ...), in which a gap is NaN. With any, the errors are no innovations."""
    levels = jnp.concatenate([jnp.where(jnp.isnan(values), 0, values)[:, None], _indicators(values, start, room)], 1)
    (state, gain, change, variance), ar, first = recursion.state, recursion.system, start + sum(lags)
    shared = Filter(state[:, None].repeat(1 + room, 1), gain[:, None], change[:, None], variance[None])
    end, errors, logdet = sweep.run(
        Recursion(recursion.steps, shared, ar[:, None]), _differenced(levels, lags), first, first, on_cpu
    )

    products = _products(errors)
    precision = products[1:, 1:] + elimination.identity_like(products[1:, 1:]) * ~levels[:, 1:].any(0)
    lower = elimination.square_root(precision)
    factor = elimination.solve(precision, lower)  # times its transpose, it is the gaps' covariance
    gaps = -(factor * (factor * products[1:, :1]).sum(0)).sum(1)
    logdet = logdet[0] + 2 * jnp.log((lower * elimination.identity_like(lower)).sum(0)).sum(0)

    def mean(columns: Array) -> Array:
        return columns[:, 0] + (columns[:, 1:] * gaps).sum(1)

    def uncertain(columns: Array) -> Array:
        return jnp.concatenate([mean(columns)[:, None], (columns[:, 1:, None] * factor).sum(1)], 1)

    last = Filter(uncertain(end.state), end.gain[:, 0], end.change[:, 0], end.variance[0])
    return Filtered(Uncertain(last, uncertain(pad(levels[::-1], sum(lags)))), mean(errors), logdet)


def start_logdet(values: Array, start: Array, lags: tuple[int, ...], room: int) -> Array:
    """By how much the log-determinant of `run` exceeds that of R, whatever the parameters.

    A gap among the values that start the differences is first determined by some later value, and R leaves that
    value's term out. This is the sum of the logarithms of how strongly each such gap is determined.
    """
    changes = _differenced(_indicators(values, start, room), lags)
    paths = jnp.where(positions(changes) < start + sum(lags), changes, 0)
    for lag in lags:
        by_cycle = pad(paths, len(paths) + -len(paths) % lag).reshape(-1, lag, *paths.shape[1:])
        paths = by_cycle.cumsum(0).reshape(-1, *paths.shape[1:])[: len(paths)]

    def determine(paths: Array, _: None) -> tuple[Array, Array]:
        is_felt = jnp.square(paths).sum(1) > 1e-4  # they start as whole numbers, so anything less is rounding
        row = (paths * (is_felt & (is_felt.cumsum(0) == 1))[:, None]).sum(0)
        size = jnp.where(is_felt.any(0), jnp.square(row).sum(0), 1)
        return paths - (paths * row).sum(1, keepdims=True) * (row / size), jnp.log(size)

    seen = jnp.where(jnp.isnan(values)[:, None], 0, paths)
    return loops.scan(determine, seen, length=min(room, sum(lags)))[1].sum(0)


def _indicators(values: Array, start: Array, room: int) -> Array:
    """(time, room, ...): a one at each gap, in its own column."""
    is_gap = jnp.isnan(values) & (positions(values) >= start)
    numbers = np.arange(1, room + 1, dtype=np.int32).reshape(-1, *[1] * (values.ndim - 1))
    return (is_gap[:, None] & (is_gap.cumsum(0, dtype=jnp.int32)[:, None] == numbers)).astype(values.dtype)


def _differenced(values: Array, lags: tuple[int, ...]) -> Array:
    for lag in lags:
        values = values - pad(values, len(values), lag)
    return values


def _products(errors: Array) -> Array:
    """(columns, columns, ...): the sums over time, as matrix products."""
    return jnp.einsum("ti...,tj...->ij...", errors, errors)
