"""Each series under each adjustment, standardised so that its units cannot matter to a search.

The least-squares regression is taken out, the rest is scaled to a mean square of one, and the regressors are made
orthonormal. A search then moves their coefficients away from zero.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.contract.device import map_tiles, take
from jaxpred.contract.screening import Series
from jaxpred.engine.series import adjustment as adjusting
from jaxpred.engine.specification import Adjustment, Specification
from jaxpred.recursions import loops

# Relative sizes below which a remainder is rounding: of a regressor after the ones before it, and
# of the series after its differences and regression.
_COLLINEAR = {"float64": 1e-10, "float32": 1e-5}
_EXACT = {"float64": 1e-13, "float32": 4e-7}


class Design(NamedTuple):
    """One series and its regressors under one adjustment, as a likelihood takes them."""

    data: Array  # (1 + c, width), the series and its regressors: differenced, or with gaps as they came
    filled: Array | None  # (width,), with gaps, the series differenced after bridging them
    seen: Array | None  # (width,), after a profile: false where a value was filled in, and so does not count
    start: Array  # the time of the first entry of `data`
    count: Array  # type: ignore[assignment]  # observations in the likelihood
    integration: Array  # (past,), the differencing left for the filter to undo
    unit: Array  # of `data`, in the transformed series' units
    exact: Array  # nothing is left for a process to describe
    coefs: Array  # (c,), by least squares
    directions: Array  # (c, c), how they move with each of the search's coefficients
    kept: Array  # (c,), false for a column that those before it determine

    @property
    def differenced(self) -> Array:
        """The differenced series, with any gaps bridged."""
        return self.data[..., 0, :] if self.filled is None else self.filled


def regress(spec: Specification, series: Series, wanted: Array) -> Design:
    """The designs of the series that are `wanted`, with the leading axes (series, adjustments)."""
    adjustments = spec.adjustment(jnp.arange(len(spec.adjustments)))

    def one(series: Series) -> Design:
        return jax.vmap(lambda adjustment: design(spec, adjustment, series))(adjustments)

    numbers = 4 * len(spec.adjustments) * (1 + spec.columns(series.exog.shape[1])) * series.values.shape[1]
    lanes = spec.device.lanes(len(wanted), numbers)
    return map_tiles(lambda rows: jax.vmap(one)(take(series, rows)), wanted, lanes)


def design(spec: Specification, adjustment: Adjustment, series: Series) -> Design:
    """The design of one series. The scales are constants to a gradient, as no estimate depends on them."""
    values = adjusting.on_scale(spec, adjustment, series)
    columns = adjusting.regressors(spec, adjustment, series.exog, -series.start)
    levels = jnp.where(series.known, jnp.concatenate([values[None], columns]), 0)
    peaks = lax.stop_gradient(jnp.abs(levels).max(1))
    peaks = jnp.where(peaks > 0, peaks, 1)
    levels = levels * (1 / peaks[:, None])
    # The regressors are bridged too, so that only observed rows decide their rank.
    changes = adjusting.bridged(levels, series.seen) if spec.gaps else levels
    changes = adjusting.difference(spec, adjustment, changes, series.start)

    recipe, kept = orthonormalise(lax.stop_gradient(changes[1:]))
    basis = recipe @ changes[1:]
    # In two steps, to take a high level out to rounding. The second alone gives the right derivative.
    amounts = lax.stop_gradient(basis @ changes[0])
    rest = changes[0] - amounts @ basis
    more = basis @ rest
    rest, coefs = rest - more @ basis, (amounts + more) @ recipe

    lost, norm = spec.lost(adjustment), lax.stop_gradient(jnp.sqrt(jnp.square(rest).sum()))
    spread = norm / jnp.sqrt(jnp.maximum(len(values) - series.start - lost, 1).astype(norm.dtype))
    exact = spread <= _EXACT[values.dtype.name]
    spread, norm = jnp.where(exact, 1, spread), jnp.where(exact, 1, norm)
    spread = spread if spec.family.scale_free else 1 / peaks[0]

    data, filled, start = jnp.concatenate([rest[None], norm * basis]), None, series.start + lost
    if spec.gaps:
        data = jnp.concatenate([(levels[0] - coefs @ levels[1:])[None], norm * recipe @ levels[1:]])
        # A level means nothing to a differenced model, and a high one would cost its filter precision.
        data = data - jnp.where(lost > 0, data[:, -1:], 0)
        data, start = data.at[0].set(jnp.where(series.seen, data[0], jnp.nan)), series.start
        filled = (rest / spread).astype(spec.dtype)
    integration = adjusting.integration_weights(spec, adjustment, data.dtype)[: None if spec.gaps else 0]
    as_searched, units = functools.partial(jnp.asarray, dtype=spec.dtype), peaks[0] / peaks[1:]
    return Design(
        data=as_searched(data * (1 / spread)),
        filled=filled,
        seen=series.seen if spec.profiled else None,
        start=start.astype(jnp.int32),
        count=as_searched(jnp.maximum(series.observed - lost, 1)),
        integration=as_searched(integration),
        unit=peaks[0] * spread,
        exact=exact,
        coefs=coefs * units,
        directions=norm * recipe * units,
        kept=kept,
    )


def orthonormalise(columns: Array) -> tuple[Array, Array]:
    """Gram-Schmidt, in order. Gives the matrix that makes the basis from the columns, and which columns add to it."""
    count, width = columns.shape

    def next_column(index: Array, rows: Array) -> Array:
        row = rows[index]
        for _ in range(2 if count > 1 else 0):
            row = row - jnp.where(jnp.arange(count) < index, rows[:, :width] @ row[:width], 0) @ rows
        norm = jnp.sqrt(jnp.square(row[:width]).sum())
        return rows.at[index].set(jnp.where(norm > _COLLINEAR[rows.dtype.name], row / norm, 0))

    rows = jnp.concatenate([columns, jnp.eye(count, dtype=columns.dtype)], axis=1)
    recipe = (loops.fori_loop(0, count, next_column, rows) if count else rows)[:, width:]
    return recipe, jnp.diagonal(recipe) != 0
