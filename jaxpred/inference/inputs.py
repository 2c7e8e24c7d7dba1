"""Arguments of the pure functions, turned into JAX arrays."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike


def as_floats(values: ArrayLike) -> Array:
    values = jnp.asarray(values)
    return values if jnp.issubdtype(values.dtype, jnp.floating) else values.astype(float)


def as_series(y: ArrayLike, name: str = "y") -> Array:
    y = as_floats(y)
    if y.ndim != 1 or len(y) == 0:
        raise ValueError(
            f"{name} must be one sequence with at least one value, not shape {y.shape}. Use jax.vmap for many."
        )
    return y


def enough_lags(acvf: Array, needed: int, reason: str) -> Array:
    """The first `needed` lags of the last axis."""
    given = acvf.shape[-1] if acvf.ndim else 0
    if given < needed:
        raise ValueError(f"The autocovariance has {given} lags, but {reason} needs {needed}.")
    return acvf[..., :needed]


def count_gaps(y: ArrayLike, gaps: int | None) -> int:
    """Room for missing values. It sizes arrays, so under a transformation the caller must state it."""
    if gaps is not None:
        return gaps
    return 0 if isinstance(y, jax.core.Tracer) else int(np.isnan(np.asarray(y, float)).sum())
