"""Small positive definite systems, many side by side. For those, elimination beats a LAPACK call each."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.recursions import loops
from jaxpred.recursions.native import as_one_function
from jaxpred.recursions.polynomials import positions

_BLOCK = 16


def identity_like(matrix: Array) -> Array:
    index = positions(matrix[0])
    return jnp.broadcast_to(index[:, None] == index, matrix.shape).astype(matrix.dtype)


def solve(matrix: Array, right_sides: Array) -> Array:
    """(k, c) from (k, k) and (k, c), by Gauss-Jordan elimination."""

    def eliminate(index: Array, rows: Array) -> Array:
        pivot_row = rows[index] / rows[index, index]
        return jnp.where(positions(rows) == index, pivot_row, rows - rows[:, index, None] * pivot_row)

    rows = jnp.concatenate([matrix, right_sides], axis=1)
    return as_one_function(lambda: loops.fori_loop(0, len(matrix), eliminate, rows))[:, len(matrix) :]


def square_root(covariance: Array) -> Array:
    """Cholesky's factor of a matrix that may be singular: a column is zero where only rounding is left."""
    least = 4096 * jnp.finfo(covariance.dtype).eps * (covariance * identity_like(covariance)).sum(0)

    def next_column(rest: Array, index: Array) -> tuple[Array, Array]:
        regular = rest[index, index] > jnp.maximum(least[index], jnp.finfo(rest.dtype).eps)
        column = jnp.where(regular, rest[index] / jnp.sqrt(jnp.where(regular, rest[index, index], 1)), 0)
        return rest - column[:, None] * column, column

    return loops.scan(next_column, covariance, jnp.arange(len(covariance)))[1].swapaxes(0, 1)


@jax.custom_jvp
def inverse(matrix: Array) -> Array:
    """Of one symmetric matrix, by sweeping. NaN unless it is positive definite by more than rounding."""
    size, scale = len(matrix), jnp.diagonal(matrix) ** -0.5
    scaled = matrix * scale * scale[:, None]
    if size <= 2 * _BLOCK:
        return _swept(scaled, 1) * scale * scale[:, None]
    spare = np.arange(size + -size % _BLOCK) >= size
    padded = jnp.pad(scaled, (0, spare.sum())) + np.diag(spare).astype(matrix.dtype)
    return _swept(padded, _BLOCK)[:size, :size] * scale * scale[:, None]


def _swept(matrix: Array, block: int) -> Array:
    """The inverse, `block` rows at a time. With many, most of the work is matrix products."""
    index, least = jnp.arange(len(matrix)), jnp.finfo(matrix.dtype).eps ** 0.75

    def sweep(turn: Array, rows: Array) -> Array:
        lines, here = lax.dynamic_slice_in_dim(rows, turn * block, block), index // block == turn
        pivots = lax.dynamic_slice_in_dim(lines, turn * block, block, 1)
        lines = jnp.where(here, -(index % block == jnp.arange(block)[:, None]).astype(rows.dtype), lines)
        if block == 1:
            change = lines.T * (lines / jnp.where(pivots > least, pivots, jnp.nan))
        else:
            change = lines.T @ (_swept(pivots, 1) @ lines)
        return jnp.where(here | here[:, None], 0, rows) - change

    return -loops.fori_loop(0, len(matrix) // block, sweep, matrix)


inverse.defjvps(lambda change, found, _: -found @ change @ found)
