"""The prediction equations solved as a dense system (Ranocha 2004, eq. 1.1)."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.recursions import durbin_levinson, rounding
from jaxpred.recursions.multistep.predictors import Predictors, prepend, targets, with_errors


def solve(acvf: Array, n: int, horizon: int) -> Predictors:
    # The check of validity also shows which observations the more recent ones determine. Their
    # equations repeat the others and would make the system singular, so they get no weight.
    checked, pacf = durbin_levinson.extend(durbin_levinson.start(acvf), acvf, n - 1)
    needed = rounding.is_regular(jnp.cumprod(prepend(acvf[0], 1 - pacf**2), axis=0), acvf[0])
    needed = jnp.moveaxis(needed, 0, -1)[..., None]

    distance = np.abs(np.arange(n)[:, None] - np.arange(n))
    matrix = jnp.where(needed & needed.mT, jnp.moveaxis(acvf, 0, -1)[..., distance], distance == 0)
    right_sides = jnp.where(needed, jnp.moveaxis(targets(acvf, n, horizon), (0, 1), (-1, -2)), 0)
    coefs = jnp.moveaxis(jnp.linalg.solve(matrix, right_sides), (-1, -2), (0, 1))
    return with_errors(coefs, acvf, checked)
