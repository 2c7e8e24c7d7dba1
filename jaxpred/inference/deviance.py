"""The exact deviance of a tile of series, with its gradient and Gauss-Newton matrix.

Derivatives are forward differences. The point and its k neighbours run through the filter as one
array, (k + 1, tile). That measured as fast as forward-mode differentiation, whose graph takes twice
as long to compile.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.inference.marquardt import Evaluation
from jaxpred.recursions import durbin_levinson
from jaxpred.recursions.native import as_one_function
from jaxpred.recursions.schur import Innovation


class Recursion(NamedTuple):
    """A filter, ready for its first observation."""

    state: Any
    observe: Callable[[Any, Any], tuple[Any, Innovation]]


class Window(NamedTuple):
    """Which observations of each series enter the likelihood."""

    skip: Array  # the filter sees these first ones, and the likelihood is conditional on them
    length: Array


class Pass(NamedTuple):
    state: Any  # at the end of each series
    squares: Array  # Σ of the squared scaled innovations
    logdet: Array
    innovations: Array  # (width, tile), scaled, and NaN where there is none; empty unless asked for


def neighbours(params: Array, rough: bool = False) -> tuple[Array, Array]:
    """The point (k, tile) and then its neighbour along each axis, as (k, k + 1, tile); and the steps.

    `rough` takes longer steps, for a filter that starts from an autocovariance. For a smooth process
    it magnifies rounding a million times, which would swamp a short step's difference.
    """
    size = (1e-4 if rough else 1e-7) if params.dtype == jnp.float64 else 5e-4
    steps = size * jnp.maximum(jnp.abs(params), 1) * jnp.where(params > 0, -1, 1)  # away from any limit
    return params[:, None] + steps[:, None] * jnp.eye(len(params), len(params) + 1, 1, params.dtype)[..., None], steps


def ahead_of_time(acvf: Array, values: Array, window: Window) -> tuple[Recursion, Callable[..., Any]]:
    """For series without gaps: Durbin-Levinson finds every innovation, and the filter only reads them out."""
    lags, series = (jnp.broadcast_to(part, acvf.shape).reshape(len(acvf), -1) for part in (acvf, values))
    errors, variances = (
        part.reshape(acvf.shape) for part in durbin_levinson.innovations(lags, series, window.length.max())
    )
    weights = lax.rsqrt(variances)

    def innovation_at(time: Array) -> Innovation:
        return Innovation(errors[time] * weights[time], weights[time], True)

    return Recursion((), lambda state, ready: (state, ready)), innovation_at


def gauss_newton(
    recursion: Recursion,
    value_at: Callable[[Array], Array],
    window: Window,
    steps: Array,
    count: Array,
    scale_free: bool,
) -> Evaluation:
    """Filter a point and its neighbours. With `scale_free`, the variance takes its best value.

    The deviance is −2·loglik − count·(1 + log 2π).
    """

    def add_products(gram: Array, _: Array, scaled: Array, __: Array) -> Array:
        terms = jnp.where(jnp.arange(len(scaled))[:, None] > 0, scaled - scaled[0], scaled)
        return gram + terms[:, None] * terms

    size, tile = steps.shape
    empty = jnp.zeros((size + 1, size + 1, tile), steps.dtype)
    _, logdet, gram = _sweep(recursion, value_at, window, empty[0], add_products, empty, keep_state=False)

    squares, cross = gram[0, 0], gram[0, 1:] / steps
    products, slope = gram[1:, 1:] / (steps * steps[:, None]), (logdet[1:] - logdet[0]) / steps
    if not scale_free:
        curvature = 2 * products + slope * slope[:, None] / (2 * count)
        return Evaluation(squares + logdet[0] - count, 2 * cross + slope, curvature, jnp.ones_like(squares))
    # Scaling the innovations by exp(logdet / 2n) folds the determinant into a least-squares problem.
    scale, fold = squares / count, slope / (2 * count)
    folded = products + fold * cross[:, None] + fold[:, None] * (cross + fold * squares)
    return Evaluation(count * jnp.log(scale) + logdet[0], 2 * cross / scale + slope, 2 * folded / scale, scale)


def single_pass(recursion: Recursion, values: Array, window: Window, keep_innovations: bool) -> Pass:
    """Filter values (width, tile) at one point."""

    def record(sums: tuple[Array, Array], time: Array, scaled: Array, counted: Array) -> tuple[Array, Array]:
        squares, kept = sums
        if keep_innovations:
            kept = lax.dynamic_update_index_in_dim(kept, jnp.where(counted, scaled, jnp.nan), time, 0)
        return squares + scaled * scaled, kept

    zero = jnp.zeros_like(values[0])
    empty = (zero, jnp.full_like(values if keep_innovations else values[:0], jnp.nan))
    state, logdet, (squares, kept) = _sweep(
        recursion, lambda t: values[t], window, zero, record, empty, keep_state=True
    )
    return Pass(state, squares, logdet, kept)


def _sweep(
    recursion: Recursion,
    value_at: Callable[[Array], Array],
    window: Window,
    zero: Array,
    accumulate: Callable[[Any, Array, Array, Array], Any],
    sums: Any,
    keep_state: bool,
) -> tuple[Any, Array, Any]:
    """Run to the end of the tile's longest series, which is data and so compiles nothing."""
    # A logarithm costs more than a whole step, so one is taken for each block's product of weights.
    block = 16 if zero.dtype == jnp.float64 else 4

    def step(time: Array, carry: tuple[Any, Array, Any]) -> tuple[Any, Array, Any]:
        state, product, sums = carry
        following, (scaled, weight, counted) = recursion.observe(state, value_at(time))
        live = time < window.length
        counted = counted & live & (time >= window.skip)
        if keep_state:
            following = jax.tree.map(lambda new, old: jnp.where(live, new, old), following, state)
        return (
            following,
            product * jnp.where(counted, weight, 1),
            accumulate(sums, time, jnp.where(counted, scaled, 0), counted),
        )

    def steps(index: Array, carry: tuple[Any, Array, Any]) -> tuple[Any, Array, Any]:
        state, logdet, sums = carry
        stop = jnp.minimum((index + 1) * block, longest)
        state, product, sums = lax.fori_loop(index * block, stop, step, (state, zero + 1, sums))
        return state, logdet - 2 * jnp.log(product), sums

    longest = window.length.max()
    return as_one_function(
        lambda: lax.fori_loop(0, (longest + block - 1) // block, steps, (recursion.state, zero, sums))
    )
