"""The Kalman filter for an ARIMA process with missing values, with an exact diffuse start.

Differencing a series with gaps would throw observations away, so the state holds the ARMA state
followed by the latest values of the series itself. A step costs O(size²) however many gaps there are.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.arrays import Floats
from jaxpred.recursions import schur
from jaxpred.recursions.polynomials import monic, pad, positions, shift_up
from jaxpred.recursions.schur import Innovation

# A diffuse variance is of order one or more, or else the rounding left from an exact zero.
_DIFFUSE = 1e-4


class System(NamedTuple):
    ar: Array  # (arma_size,)
    shock: Array  # (size,), how an innovation enters the state
    integration: Array  # (past,): y[t] = ARMA part + Σ integration[i]·y[t - 1 - i]


class Kalman(NamedTuple):
    state: Array  # (size,)
    covariance: Array  # (size, size)
    diffuse: Array  # (size, size), the part of the covariance that is infinite
    unknown: Array  # (), how many of the values before the series are still undetermined


def integration_weights(lags: tuple[int, ...]) -> Floats:
    """The weights that undo a difference at each of these lags."""
    polynomial = np.ones(1)
    for lag in lags:
        polynomial = np.pad(polynomial, (0, lag)) - np.pad(polynomial, (lag, 0))
    return -polynomial[1:]


def start(ar: Array, ma: Array, integration: Array) -> tuple[System, Kalman]:
    """The stationary ARMA state with unit innovation variance, after wholly unknown values."""
    arma_size, past = max(len(ar), len(ma) + 1), len(integration)
    _, gain, _, variance = schur.from_arma(ar, ma, arma_size)
    ar, shock = pad(ar, arma_size), pad(monic(ma), arma_size)
    # The stationary covariance is this matrix summed along its diagonals.
    step = _outer(shock, shock) + _outer(ar, gain) + _outer(gain, ar) - _outer(ar, ar) * variance
    covariance = lax.fori_loop(1, arma_size, lambda _, total: step + shift_up(shift_up(total).swapaxes(0, 1)), step)
    size = arma_size + past
    covariance = pad(pad(covariance, size).swapaxes(0, 1), size)
    unknown = jnp.where(integration != 0, positions(integration) + 1, 0).max(0, initial=0)
    index = positions(covariance[0])
    diffuse = (index[:, None] == index) & (index >= arma_size) & (index < arma_size + unknown)
    first = Kalman(jnp.zeros_like(covariance[0]), covariance, diffuse.astype(ar.dtype), unknown)
    return System(ar, pad(shock, size), integration), first


def observe(current: Kalman, system: System, value: Array) -> tuple[Kalman, Innovation]:
    """Take in one observation, which is NaN if it is missing."""
    state, covariance, diffuse, unknown = current
    seen = ~jnp.isnan(value)
    error = jnp.where(seen, value - _read(state, system), 0)
    cross = _read(covariance, system)
    variance = _read(cross, system)
    gain, counted = jnp.where(seen, cross / variance, 0), seen

    if len(system.integration):
        diffuse_cross = _read(diffuse, system)
        diffuse_variance = _read(diffuse_cross, system)
        # One diffuse part can serve several sets of parameters, which all see the same gaps.
        determines = seen[tuple(map(slice, unknown.shape))] & (unknown > 0) & (diffuse_variance > _DIFFUSE)
        diffuse_gain = jnp.where(determines, diffuse_cross / diffuse_variance, 0)
        # The diffuse part is zero in the ARMA state, so it moves the same under any parameters.
        no_ar = system._replace(ar=jnp.zeros((len(system.ar), *unknown.shape), state.dtype))
        diffuse = _move_both(diffuse - _outer(diffuse_gain, diffuse_cross), no_ar)
        gain, counted = jnp.where(determines, diffuse_gain, gain), seen & ~determines
        unknown = unknown - determines

    covariance = covariance + _outer(gain, gain * variance - cross) - _outer(cross, gain)
    covariance = _move_both(covariance, system) + _outer(system.shock, system.shock)
    weight = lax.rsqrt(variance)
    following = Kalman(_move(state + gain * error, system), covariance, diffuse, unknown)
    return following, Innovation(error * weight, weight, counted)


def _outer(left: Array, right: Array) -> Array:
    return left[:, None] * right[None]


def _read(state: Array, system: System) -> Array:
    """The observation that goes with a state."""
    weights = system.integration if state.ndim == system.ar.ndim else system.integration[:, None]
    return state[0] + (weights * state[len(system.ar) :]).sum(0)


def _move(state: Array, system: System) -> Array:
    """One step on, for a state or for each column of a matrix."""
    ar = system.ar if state.ndim == system.ar.ndim else system.ar[:, None]
    arma, past = schur.transition(state[: len(ar)], ar), state[len(ar) :]
    return jnp.concatenate([arma, _read(state, system)[None], past[:-1]]) if len(past) else arma


def _move_both(matrix: Array, system: System) -> Array:
    return _move(_move(matrix, system).swapaxes(0, 1), system)
