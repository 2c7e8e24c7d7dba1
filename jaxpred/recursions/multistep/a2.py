"""Bondon's A2: substitute the nearer forecasts into longer one-step predictors (Ranocha 2004, prop. 3.1)."""

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.recursions import durbin_levinson, loops
from jaxpred.recursions.durbin_levinson import Predictor
from jaxpred.recursions.multistep.predictors import Predictors, prepend, with_errors


def solve(acvf: Array, n: int, horizon: int) -> Predictors:
    def next_horizon(carry: tuple[Predictor, Array], nearer_count: Array) -> tuple[tuple[Predictor, Array], None]:
        one_step, nearer = carry  # nearer[j] predicts j + 1 steps less far
        one_step, _ = durbin_levinson.raise_order(one_step, acvf)
        direct = lax.dynamic_slice_in_dim(one_step.coefs, nearer_count, n)
        coefs = direct + (one_step.coefs[:horizon, None] * nearer).sum(0)  # eq. 3.1
        return (one_step, prepend(coefs, nearer[:-1])), None

    first = durbin_levinson.of_order(acvf, n - 1).resized(n + horizon)
    none = jnp.zeros((horizon, n, *acvf.shape[1:]), acvf.dtype)
    (longest, farthest_first), _ = loops.scan(next_horizon, (first, none), jnp.arange(horizon))
    return with_errors(farthest_first[::-1], acvf, longest)
