"""Gaussian probabilities that are smooth in their covariance, so that a focus can be differentiated."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri

_POINTS = 1024
_PRIMES = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31])
MOST_STEPS = len(_PRIMES) + 1


def upcrossing(level: Array, correlation: Array) -> Array:
    """P(X ≤ level < Y) for two standard normals: twice Owen's T, by quadrature over an angle."""
    nodes, weights = np.polynomial.legendre.leggauss(32)
    half = jnp.arccos(correlation) / 2
    return half / (2 * jnp.pi) * (weights * jnp.exp(-(level**2) / (2 * jnp.cos(half * (nodes + 1) / 2) ** 2))).sum()


def all_positive(mean: Array, covariance: Array) -> Array:
    """P(every entry > 0), one conditional probability at a time over a fixed lattice of points.

    It is exact for one entry, and otherwise within about 1e-3.
    """
    factor, steps = jnp.linalg.cholesky(covariance), len(mean)
    lattice = np.abs(2 * (np.arange(1, _POINTS + 1) * np.sqrt(_PRIMES[: steps - 1, None]) % 1) - 1)
    centres, probability = mean[:, None], jnp.ones(1)
    for step in range(steps):
        chance = ndtr(centres[step] / factor[step, step])
        probability = probability * chance
        if step + 1 < steps:
            centres = centres - factor[:, step, None] * ndtri(jnp.clip(chance * lattice[step], 1e-100, 1 - 1e-15))
    return probability.mean()
