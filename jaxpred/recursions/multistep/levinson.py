"""Levinson's algorithm for a Toeplitz system with any right side (Ranocha 2004, eqs. 2.1-2.6)."""

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.recursions import loops, rounding
from jaxpred.recursions.multistep.predictors import Predictors, prepend, targets, with_errors
from jaxpred.recursions.polynomials import pad, positions


def solve(acvf: Array, n: int, horizon: int) -> Predictors:
    lags = pad(acvf[1:], n)
    descending = pad(lags[::-1], 2 * n)

    def add_equation(carry: tuple[Array, Array], equation: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        coefs, constants = carry  # a(M − 1, k) for each horizon, and C(M − 1, k); zero from k = M on
        order, delta = equation  # M, and δ(M) for each horizon
        row = lax.dynamic_slice_in_dim(descending, n - order, n)  # γ(M − k)
        pivot = rounding.precision(acvf[0] - (constants * row).sum(0), acvf[0])
        last = (delta - (coefs * row).sum(1)) * pivot  # eq. 2.2
        coefs = coefs + last[:, None] * ((positions(lags) == order) - constants)  # eq. 2.3
        first = (lags[order] - (constants * lags).sum(0)) * pivot  # eq. 2.5
        mirrored = lax.dynamic_slice_in_dim(pad(constants[::-1], 2 * n), n - order, n)
        return (coefs, prepend(first, (constants - first * mirrored)[:-1])), None  # eq. 2.6

    deltas = targets(acvf, n, horizon)
    start = (jnp.zeros_like(deltas), jnp.zeros_like(lags))
    (coefs, _), _ = loops.scan(add_equation, start, (jnp.arange(n), deltas.swapaxes(0, 1)))
    return with_errors(coefs, acvf)
