"""Bondon's A3: Durbin-Levinson once, then O(n) for each further horizon (Ranocha 2004, prop. 3.4)."""

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.recursions import durbin_levinson, loops, rounding
from jaxpred.recursions.durbin_levinson import Predictor
from jaxpred.recursions.multistep import Predictors
from jaxpred.recursions.native import as_one_function, sum_of_products
from jaxpred.recursions.polynomials import shift_up


def solve(acvf: Array, n: int, horizon: int) -> Predictors:
    shorter = durbin_levinson.of_order(acvf, n - 1)
    coefs, mse = as_one_function(lambda: _raise_horizon(shorter, acvf, horizon))
    return Predictors(coefs, mse, durbin_levinson.is_autocovariance(acvf, shorter))


def _raise_horizon(shorter: Predictor, acvf: Array, horizon: int) -> tuple[Array, Array]:
    """From the one-step predictor of order n − 1 to those of order n at every horizon."""
    n, precision = len(shorter.forward), rounding.precision(shorter.mse, acvf[0])
    one_step = -shift_up(shorter.forward)

    def step(nearer: tuple[Array, Array], lead: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        coefs, mse = nearer
        last = sum_of_products(shorter.backward, lax.dynamic_slice_in_dim(acvf, lead, n)) * precision  # eq. 3.4
        farther = (
            shift_up(coefs) + coefs[0] * one_step + last * shorter.backward,  # eq. 3.8
            mse + (coefs[0] ** 2 - last**2) * shorter.mse,  # eq. 3.9
        )
        return farther, farther

    # At horizon 0 the latest observation predicts itself. From there, eq. 3.8 gives horizon 1 too.
    itself = durbin_levinson.start(acvf, n).forward
    return loops.scan(step, (itself, jnp.zeros_like(shorter.mse)), jnp.arange(1, horizon + 1))[1]
