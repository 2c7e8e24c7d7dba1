"""Bondon's A3: Durbin-Levinson once, then O(n) for each further horizon (Ranocha 2004, prop. 3.4)."""

import jax.numpy as jnp
from jax import Array

from jaxpred.recursions import durbin_levinson, loops, rounding
from jaxpred.recursions.durbin_levinson import Predictor
from jaxpred.recursions.multistep.predictors import Predictors
from jaxpred.recursions.native import apart, as_one_function, correlate, transposed
from jaxpred.recursions.polynomials import shift_up


def solve(acvf: Array, n: int, horizon: int) -> Predictors:
    shorter = durbin_levinson.of_order(acvf, n - 1)
    covariances = as_one_function(lambda: correlate(shorter.backward, acvf[1 : n + horizon]))
    lasts = covariances * rounding.precision(shorter.mse, acvf[0])  # eq. 3.4
    coefs, firsts = _raise_horizon(shorter, lasts)
    mse = jnp.cumsum(firsts**2 - lasts**2, axis=0) * shorter.mse  # eq. 3.9
    return Predictors(coefs, mse, durbin_levinson.is_autocovariance(acvf, shorter))


def _raise_horizon(shorter: Predictor, lasts: Array) -> tuple[Array, Array]:
    """The coefficients of order n at every horizon, and the first of them at the horizon before.

    It works with the lags last, as the caller wants them: to transpose the result would cost more than to find it.
    """
    one_step, backward = transposed(-shift_up(shorter.forward)), transposed(shorter.backward)

    def farther(coefs: Array, last: Array, one_step: Array, backward: Array) -> Array:
        later = jnp.pad(coefs[..., 1:], [(0, 0)] * last.ndim + [(0, 1)])
        return later + coefs[..., :1] * one_step + last[..., None] * backward  # eq. 3.8

    def step(nearer: Array, last: Array) -> tuple[Array, tuple[Array, Array]]:
        coefs = apart(farther, nearer, last, one_step, backward)
        return coefs, (coefs, nearer[..., 0])

    # At horizon 0 the latest observation predicts itself. From there, eq. 3.8 gives horizon 1 too.
    coefs, firsts = loops.scan(step, jnp.zeros_like(backward).at[..., 0].set(1), lasts, unroll=2)[1]
    return jnp.moveaxis(coefs, -1, 1), firsts
