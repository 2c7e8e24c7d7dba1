"""Bondon's A5: project on the orthogonal one-step errors (Ranocha 2004, prop. 3.5)."""

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.recursions import durbin_levinson, loops, rounding
from jaxpred.recursions.durbin_levinson import Predictor
from jaxpred.recursions.multistep.predictors import Predictors, targets
from jaxpred.recursions.polynomials import pad

Carry = tuple[Predictor, Array, Array]


def solve(acvf: Array, n: int, horizon: int) -> Predictors:
    right_sides = targets(acvf, n, horizon)

    def next_error(carry: Carry, age: Array) -> tuple[Carry, None]:
        one_step, coefs, mse = carry
        # The error in predicting the observation `age` steps before the latest, as weights on all n.
        error = lax.dynamic_slice_in_dim(pad(one_step.forward, 2 * n, before=n), n - age, n)
        weight = (right_sides * error).sum(1) * rounding.precision(one_step.mse, acvf[0])  # eq. 3.12
        following, _ = durbin_levinson.raise_order(one_step, acvf)
        return (following, coefs + weight[:, None] * error, mse - weight**2 * one_step.mse), None  # eqs. 3.10, 3.11

    none = jnp.zeros_like(right_sides)
    first = (durbin_levinson.start(acvf, n + 1), none, none[:, 0] + acvf[0])
    (longest, coefs, mse), _ = loops.scan(next_error, first, jnp.arange(n)[::-1])
    return Predictors(coefs, mse, durbin_levinson.is_autocovariance(acvf, longest))
