"""The public face of the prediction recursions: batches of autocovariances, lags last."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxpred.basics import checks
from jaxpred.basics.settings import numpy_rules
from jaxpred.inference import sharding
from jaxpred.inference.inputs import as_floats, enough_lags
from jaxpred.recursions import durbin_levinson as recursion, loops
from jaxpred.recursions.multistep import a1, a2, a3, a4, a5, direct, innovations, levinson
from jaxpred.recursions.multistep.predictors import Predictors, prepend
from jaxpred.recursions.native import transposed
from jaxpred.recursions.rounding import nan_unless

METHODS = {
    "direct": direct.solve,
    "levinson": levinson.solve,
    "innovations": innovations.solve,
    "a1": a1.solve,
    "a2": a2.solve,
    "a3": a3.solve,
    "a4": a4.solve,
    "a5": a5.solve,
}

# On a CPU, this many autocovariances go through a recursion together: enough to fill the vector
# registers, few enough to stay in cache. With 32 or fewer, LLVM writes loops out before it can vectorise them.
_TILE = 48

Record = TypeVar("Record")


class DurbinLevinson(NamedTuple):
    coefs: Array  # (order,), the one-step predictor, most recent observation first
    pacf: Array  # (order,), the partial autocorrelations at lags 1 to order
    mse: Array  # (order + 1,), the one-step errors from 0 to order observations
    valid: Array  # ()


@numpy_rules()
def predictors(acvf: ArrayLike, n: int, horizon: int, *, method: str = "a3") -> Predictors:
    """The best linear predictors of the next `horizon` values from the last n.

    `acvf` needs lags 0 to n + horizon − 1 on its last axis; its other axes are a batch. All methods
    give the same answer, and "a3" is the cheapest (Ranocha 2004).

    >>> result = predictors([4.0, 2.0, 1.0, 0.5], n=2, horizon=2)  # an AR(1)
    >>> result.coefs.tolist(), result.mse.tolist()
    ([[0.5, 0.0], [0.25, 0.0]], [3.0, 3.75])
    """
    checks.one_of("method", method, METHODS)
    n, horizon = checks.whole_number("n", n), checks.whole_number("horizon", horizon)
    return _predictors(enough_lags(as_floats(acvf), n + horizon, "n + horizon"), n, horizon, method)


@functools.partial(jax.jit, static_argnums=(1, 2, 3))
def _predictors(acvf: Array, n: int, horizon: int, method: str) -> Predictors:
    def solve(lags: Array) -> Predictors:
        coefs, mse, valid = METHODS[method](lags, n, horizon)
        return Predictors(nan_unless(valid, coefs), nan_unless(valid, jnp.maximum(mse, 0)), valid)

    return _in_tiles(solve, acvf)


@numpy_rules()
def durbin_levinson(acvf: ArrayLike, order: int) -> DurbinLevinson:
    """The one-step predictor from `order` observations, and the partial autocorrelations up to it.

    >>> durbin_levinson([4.0, 2.0, 1.0], 2).pacf.tolist()
    [0.5, 0.0]
    """
    order = checks.whole_number("order", order, least=0)
    return _durbin_levinson(enough_lags(as_floats(acvf), order + 1, "order + 1"), order)


@functools.partial(jax.jit, static_argnums=1)
def _durbin_levinson(acvf: Array, order: int) -> DurbinLevinson:
    def solve(lags: Array) -> DurbinLevinson:
        final, pacf = recursion.extend(recursion.start(lags), lags, order)
        mse = jnp.cumprod(prepend(lags[0], 1 - pacf**2), axis=0)
        coefs, pacf, mse = (nan_unless(final.valid, values) for values in (final.coefs, pacf, mse))
        return DurbinLevinson(coefs, pacf, mse, final.valid)

    return _in_tiles(solve, acvf)


def _in_tiles(solve: Callable[[Array], Record], acvf: Array) -> Record:
    """Apply a batch-last recursion to a batch-first array."""
    *batch, lags = acvf.shape
    if not batch:
        return solve(acvf)

    @jax.jit
    def solve_tile(tile: Array) -> Any:
        return jax.tree.map(lambda values: jnp.moveaxis(values, -1, 0), solve(transposed(tile)))

    def solve_all(rows: Array, _: None) -> Any:
        count = len(rows)
        if count <= _TILE or not loops.is_on_cpu():
            return solve_tile(rows)

        def step(whole: Any, first: Array) -> tuple[Any, None]:  # the last tile overlaps, so nothing is cut off later
            found = solve_tile(lax.dynamic_slice_in_dim(rows, first, _TILE))
            return jax.tree.map(
                lambda old, new: lax.dynamic_update_slice_in_dim(old, new, first, 0), whole, found
            ), None

        shapes = solve_tile.eval_shape(rows[:_TILE])
        blank = jax.tree.map(lambda part: jnp.zeros((count, *part.shape[1:]), part.dtype), shapes)
        return loops.scan(step, blank, jnp.arange(0, count, _TILE), like=rows)[0]

    found = sharding.by_rows(solve_all, acvf.reshape(-1, lags))
    return jax.tree.map(lambda values: values.reshape(*batch, *values.shape[1:]), found)
