"""Exact finite-sample forecasts of one zero-mean series."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxpred.basics import checks
from jaxpred.basics.arrays import AnyArray
from jaxpred.basics.settings import numpy_rules
from jaxpred.inference import filtering
from jaxpred.inference.filtering import Position
from jaxpred.inference.inputs import as_series, count_gaps
from jaxpred.processes import ARMA, Process
from jaxpred.recursions import conjugate_gradients, loops, rounding
from jaxpred.recursions.multistep.predictors import prepend
from jaxpred.recursions.polynomials import autoregress, pad, shift_down
from jaxpred.recursions.schur import Filter


class Prediction(NamedTuple):
    mean: Array  # (horizon,)
    variance: Array  # (horizon,), of the forecast error
    valid: Array  # (), false, with NaN numbers, if the input is no stationary process


class ErrorFactors(NamedTuple):
    """The covariance S of the forecast errors in O(horizon) numbers.

    S is spread·spreadᵀ plus the sums along the diagonals of precision·(gain·gainᵀ − change·changeᵀ).
    The form survives any linear filter of the errors, such as a running total.
    """

    gain: AnyArray  # (horizon,)
    change: AnyArray  # (horizon,)
    spread: AnyArray  # (horizon, gaps)
    precision: AnyArray  # ()

    def variances(self) -> AnyArray:
        settled = self.precision * (self.gain**2 - self.change**2).cumsum(0)
        return settled.clip(0) + (self.spread**2).sum(1)


@numpy_rules()
def predict(
    process: Process | ArrayLike, y: ArrayLike, horizon: int, *, cumulative: bool = False, gaps: int | None = None
) -> Prediction:
    """The best linear forecast of the next `horizon` values given all of y, and its error variance.

    An autocovariance array with len(y) + horizon lags may stand for the process. With `cumulative`,
    entry h − 1 is for the total of the next h values. `gaps` is as for `exact_loglik`.

    >>> from jaxpred.processes import ARMA
    >>> prediction = predict(ARMA(ar=[0.5], sigma2=3.0), [1.0, 2.0], horizon=2)
    >>> prediction.mean.tolist(), prediction.variance.tolist()
    ([1.0, 0.5], [3.0, 3.75])
    """
    series, horizon = as_series(y), checks.whole_number("horizon", horizon)
    return _predict(filtering.as_process(process, series.dtype), series, horizon, cumulative, count_gaps(y, gaps))


@functools.partial(jax.jit, static_argnums=(2, 3, 4))
def _predict(process: Process | Array, y: Array, horizon: int, cumulative: bool, gaps: int) -> Prediction:
    position = after(process, y, horizon, gaps)
    mean, errors = run_on(position.filter.state, position, horizon), error_factors(position, horizon)
    if cumulative:
        mean, gain, change, spread = (jnp.cumsum(part, axis=0) for part in (mean, *errors[:3]))
        errors = ErrorFactors(gain, change, spread, errors.precision)
    valid = position.valid
    return Prediction(rounding.nan_unless(valid, mean), rounding.nan_unless(valid, errors.variances()), valid)


@numpy_rules()
def error_covariance(process: Process | ArrayLike, y: ArrayLike, horizon: int, *, gaps: int | None = None) -> Array:
    """The joint covariance (horizon, horizon) of the errors of `predict`. It is NaN if that is not valid.

    Only the length of y and the places of its gaps matter.

    >>> from jaxpred.processes import ARMA
    >>> error_covariance(ARMA(ar=[0.5], sigma2=3.0), [1.0, 2.0], horizon=2).tolist()
    [[3.0, 1.5], [1.5, 3.75]]
    """
    series, horizon = as_series(y), checks.whole_number("horizon", horizon)
    position = after(filtering.as_process(process, series.dtype), series, horizon, count_gaps(y, gaps))
    gain, change, spread, precision = error_factors(position, horizon)
    steps = precision * (jnp.outer(gain, gain) - jnp.outer(change, change))
    _, rows = loops.scan(lambda above, row: (row + shift_down(above),) * 2, jnp.zeros_like(gain), steps)
    return rounding.nan_unless(position.valid, rows + spread @ spread.T)


@numpy_rules()
def rolling_forecasts(process: Process | ArrayLike, y: ArrayLike, horizon: int, *, gaps: int | None = None) -> Array:
    """(n, horizon): row t is the exact forecast of y[t : t + horizon] from y[:t], all in one pass.

    >>> from jaxpred.processes import ARMA
    >>> rolling_forecasts(ARMA(ar=[0.5], sigma2=3.0), [4.0, 2.0], horizon=2).tolist()
    [[0.0, 0.0], [2.0, 1.0]]
    """
    series, horizon = as_series(y), checks.whole_number("horizon", horizon)
    return roll(filtering.as_process(process, series.dtype), series, horizon, count_gaps(y, gaps))[1]


@functools.partial(jax.jit, static_argnums=(2, 3))
def roll(process: Process | Array, y: Array, horizon: int, gaps: int) -> tuple[Position, Array]:
    first = filtering.begin(process, len(y) + horizon, gaps)
    final, states = filtering.take_in(first, y, lambda before, _: before.state[:horizon])
    return final, rounding.nan_unless(final.valid, run_on(states.T, final, horizon).T)


def after(process: Process | Array, y: Array, horizon: int, gaps: int) -> Position:
    """The position at the end of y. It is valid only if the lags of the horizon are too."""
    if gaps or type(process) is ARMA or len(y) < conjugate_gradients.SHORTEST:
        return by_recursion(process, y, horizon, gaps)
    first = filtering.begin(process, len(y) + horizon)
    lags = conjugate_gradients.convenient_lags(len(y) + horizon)
    acvf = process.acvf(lags) if isinstance(process, Process) else process[: len(y) + horizon]
    solved, usable = conjugate_gradients.filter_after(acvf, y, len(y), horizon)

    def stepwise() -> tuple[Filter, Array]:
        position = by_recursion(process, y, horizon, 0)
        return jax.tree.map(lambda part: part[:horizon] if part.ndim else part, position.filter), position.valid

    final, valid = loops.cond(usable, lambda: (solved, first.valid), stepwise)
    return first._replace(filter=final, spread=first.spread[:horizon], valid=valid)


def by_recursion(process: Process | Array, y: Array, horizon: int, gaps: int) -> Position:
    position, _ = filtering.take_in(filtering.begin(process, len(y) + horizon, gaps), y, lambda *_: None)
    no_error = jnp.zeros((), y.dtype)
    ahead, _ = loops.scan(lambda current, _: (filtering.move_on(current, no_error), None), position, length=horizon - 1)
    return position._replace(valid=ahead.valid)


def run_on(state: Array, position: Position, horizon: int) -> Array:
    """What a state, or each column of a matrix of states, gives at each step ahead."""
    ar = position.ar if state.ndim == 1 else position.ar[:, None] * jnp.ones_like(state[:1])
    return autoregress(ar, pad(state, horizon))


def error_factors(position: Position, horizon: int) -> ErrorFactors:
    _, gain, change, variance = position.filter
    return ErrorFactors(
        prepend(variance, run_on(gain, position, horizon - 1)),
        prepend(jnp.zeros_like(variance), run_on(change, position, horizon - 1)),
        run_on(position.spread, position, horizon),
        rounding.precision(variance, position.variance),
    )
