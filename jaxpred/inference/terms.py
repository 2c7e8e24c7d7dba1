"""Each term of a sum of processes, given the values of their sum.

With Γⱼ the covariance of term j and Γ that of the sum at the observed times, the term's mean is ΓⱼΓ⁻¹y, and its
variance is the diagonal of Γⱼ − ΓⱼΓ⁻¹Γⱼ.
"""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from jax.scipy.sparse.linalg import cg
from jax.typing import ArrayLike

from jaxpred.basics import checks, limits
from jaxpred.basics.settings import numpy_rules
from jaxpred.inference.inputs import as_series
from jaxpred.processes import Process
from jaxpred.processes.parameters import with_dtype
from jaxpred.recursions.conjugate_gradients import convenient_lags
from jaxpred.recursions.rounding import nan_unless

_MOST_ITERATIONS = 5000


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, repr=False)
class Decomposition:
    """A row for each term of the sum, and a column for each value and then each step of the horizon."""

    mean: Array
    _acvfs: Array  # (terms, time + horizon)
    _seen: Array  # (time,)

    @property
    def variance(self) -> Array:
        """It is worked out when it is asked for, since it takes an n × n matrix and O(n³) time."""
        with numpy_rules():
            return _variances(self._acvfs, self._seen)

    def __repr__(self) -> str:
        return f"<Decomposition with a mean and a variance of shape {jnp.shape(self.mean)}>"


@numpy_rules()
def decompose(process: Process, y: ArrayLike, horizon: int = 0) -> Decomposition:
    """The `mean` and the `variance` of each term of a sum, given the values of y that are not NaN.

    The means take O(n) memory, by conjugate gradients on FFTs. Both are differentiable. A process that is invalid, or
    so nearly singular that the solve fails, gives NaN: add `WhiteNoise` to it.

    >>> from jaxpred.processes import WhiteNoise
    >>> [round(float(mean), 3) for (mean,) in decompose(WhiteNoise(3.0) + WhiteNoise(1.0), [8.0]).mean]
    [6.0, 2.0]
    """
    series, horizon = as_series(y), checks.whole_number("horizon", horizon, 0, limits.HORIZON)
    return _decompose(with_dtype(process, series.dtype), series, horizon)


@functools.partial(jax.jit, static_argnums=2)
def _decompose(process: Process, y: Array, horizon: int) -> Decomposition:
    total, seen, eps = len(y) + horizon, ~jnp.isnan(y), jnp.finfo(y.dtype).eps
    acvfs, points = jnp.stack([part.acvf(total) for part in process._parts()]), 2 * convenient_lags(total) - 2

    def gains_of(lags: Array) -> Array:
        return 2 * jnp.fft.rfft(lags, points).real - lags[..., :1]

    def convolved(gains: Array, vector: Array) -> Array:
        return jnp.fft.irfft(gains * jnp.fft.rfft(jnp.where(seen, vector, 0), points), points)[..., :total]

    def among_the_seen(gains: Array, vector: Array) -> Array:
        return jnp.where(seen, convolved(gains, vector)[: len(y)], vector)

    # Under a triangular window the spectrum is positive, so its inverse can precondition any covariance.
    gains, values = gains_of(acvfs), jnp.where(seen, y, 0)
    spectrum = lax.stop_gradient(gains_of(acvfs.sum(0) * np.linspace(1, 0, total, False, dtype=y.dtype)))
    inverse = functools.partial(among_the_seen, 1 / spectrum.clip(eps * spectrum.max()))
    covariance = functools.partial(among_the_seen, gains.sum(0))
    weights = cg(covariance, values, M=inverse, tol=64 * eps, maxiter=_MOST_ITERATIONS)[0]
    is_solved = jnp.abs(covariance(weights) - values).max() <= eps ** (1 / 3) * jnp.abs(values).max()
    return Decomposition(nan_unless(is_solved & process._is_valid(), convolved(gains, weights)), acvfs, seen)


@jax.jit
@functools.partial(jnp.vectorize, signature="(k,t),(n)->(k,t)")
def _variances(acvfs: Array, seen: Array) -> Array:
    lags = jnp.abs(jnp.arange(len(seen))[:, None] - jnp.arange(acvfs.shape[1]))
    covariance = jnp.where(
        seen & seen[:, None], acvfs.sum(0)[lags[:, : len(seen)]], jnp.eye(len(seen), dtype=acvfs.dtype)
    )
    factor = jnp.linalg.cholesky(covariance)

    def of_term(acvf: Array) -> Array:
        return acvf[0] - (solve_triangular(factor, acvf[lags] * seen[:, None], lower=True) ** 2).sum(0)

    return lax.map(of_term, acvfs).clip(0)
