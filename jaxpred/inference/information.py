"""The matrices J and K of Hermansen, Hjort and Jullum (section 2.1), by automatic differentiation.

Where the model is wrong, √n times the error of its estimate has covariance J⁻¹KJ⁻¹.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Information(NamedTuple):
    J: Array  # (k, k), the curvature of the limiting log-likelihood
    K: Array  # (k, k), the variance of its score
    scores: Array  # (frequencies, k), ∇log f · I/f


def information(spectrum: Callable[[Array], Array], params: Array, periodogram: Array) -> Information:
    """On the midpoint grid, where (1/4π)∫ is half the mean. I²/2 estimates g², because E I² ≈ 2g²."""

    def misfit(point: Array) -> Array:
        density = spectrum(point)
        return (jnp.log(density) + periodogram / density).mean() / 2

    density = spectrum(params)
    scores = jax.jacfwd(spectrum)(params) * (periodogram / density**2)[:, None]
    return Information(jax.hessian(misfit)(params), scores.T @ scores / (4 * len(periodogram)), scores)
