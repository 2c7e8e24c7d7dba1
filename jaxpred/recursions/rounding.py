"""Where rounding ends and a singular or an indefinite covariance begins."""

import jax.numpy as jnp
from jax import Array


def is_regular(mse: Array, variance: Array) -> Array:
    """Whether a prediction error is more than rounding: above 32 epsilons of the variance."""
    return mse > 32 * jnp.finfo(mse.dtype).eps * variance


def precision(mse: Array, variance: Array) -> Array:
    """1 / mse, or zero where the prediction is perfect and an observation can add nothing."""
    regular = is_regular(mse, variance)
    return jnp.where(regular, 1 / jnp.where(regular, mse, 1), 0)


def is_admissible(covariance: Array, mse: Array, variance: Array) -> Array:
    """Cauchy-Schwarz for two errors with variance `mse`, to √epsilon of the process's variance."""
    return jnp.abs(covariance) <= mse + jnp.finfo(mse.dtype).eps ** 0.5 * variance


def nan_unless(valid: Array, values: Array) -> Array:
    return jnp.where(valid, values, jnp.nan)


def root(variance: Array) -> Array:
    """A square root whose gradient is finite at zero. NaN stays NaN."""
    return jnp.where(variance <= 0, 0, jnp.sqrt(jnp.where(variance <= 0, 1, variance)))
