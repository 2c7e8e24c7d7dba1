"""The innovations algorithm, for any covariance (Ranocha 2004, eqs. 2.7-2.10).

Apart from `solve`, these take one covariance, with no batch axes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from jaxpred.recursions import arma_acvf, loops, rounding
from jaxpred.recursions.durbin_levinson import is_autocovariance
from jaxpred.recursions.multistep.predictors import Predictors
from jaxpred.recursions.polynomials import autocorrelate, monic, pad


class Innovations(NamedTuple):
    """n variables written as X = C·e, where the one-step errors e are uncorrelated."""

    C: Array  # (n, n), unit lower triangular
    mse: Array  # (n,), the variances of e
    valid: Array  # (), false, with NaN numbers, if the input is no covariance

    @property
    def A(self) -> Array:
        """C⁻¹, so that e = A·X. Its rows hold the one-step coefficients, negated."""
        identity = jnp.broadcast_to(jnp.eye(self.C.shape[-1], dtype=self.C.dtype), self.C.shape)
        return solve_triangular(self.C, identity, lower=True, unit_diagonal=True)

    @property
    def theta(self) -> Array:
        """(n, n − 1): theta[m, j − 1] is θ(m, j), the weight of the j-th latest of m errors."""
        rows, lags = np.ogrid[: self.C.shape[-1], 1 : self.C.shape[-1]]
        return self.C[..., rows, rows - lags] * (lags <= rows)


class ArmaInnovations(NamedTuple):
    """The innovations algorithm for an ARMA process, once its AR part is filtered out."""

    theta: Array  # (n, max(p − 1, q)): theta[m, j − 1] is θ(m, j)
    r: Array  # (n,), the one-step errors over σ²


def factor(covariance: Array, steps: int | None = None) -> Innovations:
    """Eqs. 2.8 and 2.9. One step of the scan takes one k, for all later rows at once.

    With `steps`, only that many errors are found, and C has that many columns.
    """
    n, variances = len(covariance), jnp.diagonal(covariance)
    steps = n if steps is None else steps
    Carry = tuple[Array, Array, Array]

    def next_column(carry: Carry, k: Array) -> tuple[Carry, None]:
        theta, mse, valid = carry
        remaining = covariance[:, k] - theta @ (theta[k] * mse)
        later, error = jnp.arange(n) > k, jnp.maximum(remaining[k], 0)
        column = jnp.where(later, remaining * rounding.precision(error, variances[k]), jnp.arange(n) == k)
        # No negative variance, and no covariance with an error that is zero.
        slack = jnp.finfo(error.dtype).eps ** 0.5 * variances[k]
        valid &= (remaining[k] >= -slack) & (~later | (remaining**2 <= (error + slack) * variances)).all()
        return (theta.at[:, k].set(column), mse.at[k].set(error), valid), None

    start = (
        jnp.zeros((n, steps), covariance.dtype),
        jnp.zeros(steps, covariance.dtype),
        jnp.isfinite(covariance).all(),
    )
    return Innovations(*loops.scan(next_column, start, jnp.arange(steps))[0])


def solve(acvf: Array, n: int, horizon: int) -> Predictors:
    def one(lags: Array) -> tuple[Array, Array]:
        times = np.arange(n + horizon)
        theta, mse, _ = factor(lags[np.abs(times[:, None] - times)], n)
        # Eq. 2.7 weights the errors. C⁻¹ turns those into weights on the observations.
        coefs = solve_triangular(theta[:n].T, theta[n:].T, unit_diagonal=True)
        return coefs.T[:, ::-1], lags[0] - theta[n:] ** 2 @ mse  # eq. 2.10

    for _ in range(acvf.ndim - 1):
        one = jax.vmap(one, in_axes=-1, out_axes=-1)
    return Predictors(*one(acvf), is_autocovariance(acvf))


def for_arma(ar: Array, ma: Array, n: int) -> ArmaInnovations:
    """After its first max(p, q) values the series is replaced by φ(B)X, a moving average.

    The covariance is then banded, so each step needs only the last few rows.
    """
    first, band = max(len(ar), len(ma)), max(len(ar) - 1, len(ma))
    covariances = jnp.stack([  # between two values of which none, one or both are filtered
        arma_acvf.by_linear_system(ar, ma, band + 1),
        pad(arma_acvf.forcing(ar, ma), band + 1),
        pad(autocorrelate(monic(ma)), band + 1),
    ])  # fmt: skip
    lags = jnp.arange(band, -1, -1)

    def next_row(recent: tuple[Array, Array], time: Array) -> tuple[tuple[Array, Array], ArmaInnovations]:
        rows, r = recent  # the last `band` rows and columns of C, and their variances
        filtered = (time >= first).astype(int) + (time - lags >= first)
        kappa = jnp.where(lags <= time, covariances[filtered, lags], 0)
        scaled = solve_triangular(rows, kappa[:-1], lower=True, unit_diagonal=True)
        theta = scaled / r
        newest = kappa[-1] - theta @ scaled
        rows = jnp.pad(jnp.vstack([rows, theta]), ((0, 0), (0, 1)))[1:, 1:]
        return (rows, jnp.append(r, newest)[1:]), ArmaInnovations(theta[::-1], newest)

    return loops.scan(next_row, (jnp.zeros((band, band), ar.dtype), jnp.ones(band, ar.dtype)), jnp.arange(n))[1]
