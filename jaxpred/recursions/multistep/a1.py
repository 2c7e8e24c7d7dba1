"""Bondon's A1: raise the order of every horizon's predictor together (Ranocha 2004, prop. 3.3)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpred.recursions import durbin_levinson, loops, rounding
from jaxpred.recursions.durbin_levinson import Predictor
from jaxpred.recursions.multistep.predictors import Predictors, targets


class Progress(NamedTuple):
    """The predictors of all horizons from some number of observations, up to n."""

    one_step: Predictor
    coefs: Array  # (horizon, n), zero beyond the current order
    mse: Array  # (horizon,)


def start(acvf: Array, n: int, horizon: int) -> Progress:
    coefs = jnp.zeros((horizon, n, *acvf.shape[1:]), acvf.dtype)
    return Progress(durbin_levinson.start(acvf, n + 1), coefs, coefs[:, 0] + acvf[0])


def raise_order(progress: Progress, acvf: Array) -> Progress:
    """Use one more observation (eqs. 3.4-3.6)."""
    one_step, coefs, mse = progress
    horizon, n = coefs.shape[:2]
    backward = one_step.backward[:n]
    last = (backward * targets(acvf, n, horizon)).sum(1) * rounding.precision(one_step.mse, acvf[0])
    following, _ = durbin_levinson.raise_order(one_step, acvf)
    return Progress(following, coefs + last[:, None] * backward, mse - last**2 * one_step.mse)


def solve(acvf: Array, n: int, horizon: int) -> Predictors:
    final, _ = loops.scan(lambda progress, _: (raise_order(progress, acvf), None), start(acvf, n, horizon), length=n)
    return Predictors(final.coefs, final.mse, durbin_levinson.is_autocovariance(acvf, final.one_step))
