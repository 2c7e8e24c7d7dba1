"""The Kalman filter for an ARIMA process with missing values, with an exact diffuse start.

Differencing a series with gaps would throw observations away, so the state holds the latest values
of the series itself, oldest first, and then the ARMA state. In that order a step is a shift and two
corrections of rank one. It costs O(size²) however many gaps there are.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.basics.arrays import Floats
from jaxpred.recursions import loops, schur
from jaxpred.recursions.polynomials import monic, pad, positions, shift_up
from jaxpred.recursions.schur import Innovation

# A diffuse variance is of order one or more, or else the rounding left from an exact zero.
_DIFFUSE = 1e-4


class System(NamedTuple):
    ar: Array  # (size,), zero at the past values
    shock: Array  # (size,), how an innovation enters the state
    weights: Array  # (past,): an observation is the ARMA part plus these times the past values


class Kalman(NamedTuple):
    state: Array  # (size,)
    covariance: Array  # (size, size)
    diffuse: Array  # (past, past), the part of the covariance that is infinite
    unknown: Array  # (), how many of the values before the series are still undetermined


def integration_weights(lags: tuple[int, ...]) -> Floats:
    """The weights that undo a difference at each of these lags."""
    polynomial = np.ones(1)
    for lag in lags:
        polynomial = np.pad(polynomial, (0, lag)) - np.pad(polynomial, (lag, 0))
    return -polynomial[1:]


def start(ar: Array, ma: Array, integration: Array) -> tuple[System, Kalman]:
    """The stationary ARMA state with unit innovation variance, after wholly unknown values.

    y[t] is the ARMA part plus Σ integration[i]·y[t − 1 − i].
    """
    arma_size, past = max(len(ar), len(ma) + 1), len(integration)
    _, gain, _, variance = schur.from_arma(ar, ma, arma_size)
    ar, shock = pad(ar, arma_size), pad(monic(ma), arma_size)
    # The stationary covariance is this matrix summed along its diagonals.
    step = _outer(shock, shock) + _outer(ar, gain) + _outer(gain, ar) - _outer(ar, ar) * variance
    covariance = loops.fori_loop(1, arma_size, lambda _, total: step + _shift_both(total), step)
    size = past + arma_size
    covariance = pad(pad(covariance, size, past).swapaxes(0, 1), size, past)
    index = positions(integration)
    unknown = jnp.where(integration != 0, index + 1, 0).max(0, initial=0)
    diffuse = (index[:, None] == index) & (index >= past - unknown)
    first = Kalman(jnp.zeros_like(covariance[0]), covariance, diffuse.astype(ar.dtype), unknown)
    return System(pad(ar, size, past), pad(shock, size, past), integration[::-1]), first


def observe(current: Kalman, system: System, value: Array) -> tuple[Kalman, Innovation]:
    """Take in one observation, which is NaN if it is missing."""
    (state, covariance, diffuse, unknown), (ar, shock, weights) = current, system
    past, seen = len(weights), ~jnp.isnan(value)
    newest = (positions(state) == past - 1).astype(state.dtype)  # where an observation joins the past

    def read(vector: Array) -> Array:
        return vector[past] + (weights * vector[:past]).sum(0)

    def move(vector: Array) -> Array:
        return shift_up(vector) + ar * vector[past] + newest * (weights * vector[:past]).sum(0)

    with_past, with_arma = (weights[:, None] * covariance[:past]).sum(0), covariance[past]
    error, variance = jnp.where(seen, value - read(state), 0), read(with_past + with_arma)
    moved_past, moved_arma = move(with_past), move(with_arma)
    cross = moved_past + moved_arma  # of the next state with this error
    gain, counted = jnp.where(seen, cross / variance, 0), seen

    if past:
        # One diffuse part can serve several sets of parameters, which all see the same gaps.
        diffuse, diffuse_gain, determines = _narrow(
            diffuse, weights, seen[tuple(map(slice, unknown.shape))] & (unknown > 0)
        )
        gain, counted = jnp.where(determines, pad(diffuse_gain, len(state)), gain), seen & ~determines
        unknown = unknown - determines

    # Each term comes with its transpose. Otherwise rounding makes the covariance lopsided, and two differences would
    # double that at every step.
    halves = [(ar, (moved_arma + shift_up(with_arma)) / 2), (gain, gain * variance / 2 - cross)]
    halves += [(newest, (moved_past + shift_up(with_past)) / 2)] if past else []
    terms = [(shock, shock), *halves, *(pair[::-1] for pair in halves)]
    weight = lax.rsqrt(variance)
    following = Kalman(move(state) + gain * error, _shift_both(covariance) + _outer_sum(terms), diffuse, unknown)
    return following, Innovation(error * weight, weight, counted)


def _narrow(diffuse: Array, weights: Array, informative: Array) -> tuple[Array, Array, Array]:
    """The next diffuse part, the gain of the next past values, and whether the observation determines anything."""
    with_past = (weights[:, None] * diffuse).sum(0)
    variance, newest = (weights * with_past).sum(0), (positions(weights) == len(weights) - 1).astype(weights.dtype)
    determines, cross = informative & (variance > _DIFFUSE), shift_up(with_past) + newest * variance
    gain = jnp.where(determines, cross / variance, 0)
    terms = [(newest, cross), (shift_up(with_past), newest), (-gain, cross)]
    return _shift_both(diffuse) + _outer_sum(terms), gain, determines


def _outer(left: Array, right: Array) -> Array:
    return left[:, None] * right[None]


def _outer_sum(pairs: list[tuple[Array, Array]]) -> Array:
    # Without the barrier, XLA works the vectors out again for every entry of the matrix.
    first, *rest = (_outer(*pair) for pair in lax.optimization_barrier(pairs))
    return sum(rest, first)


def _shift_both(matrix: Array) -> Array:
    return jnp.pad(matrix[1:, 1:], [(0, 1), (0, 1)] + [(0, 0)] * (matrix.ndim - 2))
