"""The Schur filter's end state without stepping through time: conjugate gradients on FFT products.

The covariance matrix is a corner of a circulant one, which an FFT multiplies and inverts. That
inverse is so good a preconditioner that a few iterations of O(n log n) replace n steps of O(n).
These take one series, with no batch axes.
"""

import jax.numpy as jnp
from jax import Array
from jax.scipy.sparse.linalg import cg

from jaxpred.recursions.polynomials import monic, pad
from jaxpred.recursions.schur import Filter

SHORTEST = 2048  # series; below it the gain on a CPU is milliseconds, not worth the longer compile
_MOST_ITERATIONS = 100


def convenient_lags(least: int) -> int:
    """A number of lags that gives the FFT a size with small factors."""
    unit = 1 << max(least.bit_length() - 3, 0)
    return -(-least // unit) * unit + 1


def filter_after(acvf: Array, y: Array, length: Array | int, horizon: int) -> tuple[Filter, Array]:
    """The filter after y[:length], good for `horizon` steps. It needs len(y) + horizon lags.

    Also says whether it may be used: the circulant must be positive definite, which proves that the
    covariance is, and the iterations must have converged. Otherwise only the recursion can tell.
    """
    size, epsilon = 2 * (len(acvf) - 1), jnp.finfo(y.dtype).eps
    eigenvalues = jnp.fft.rfft(jnp.concatenate([acvf, acvf[-2:0:-1]])).real
    definite = eigenvalues.min() > epsilon**0.5 * eigenvalues.max()
    eigenvalues, seen = jnp.where(definite, eigenvalues, 1), jnp.arange(len(y)) < length

    def circulate(vector: Array, gains: Array) -> Array:
        return jnp.fft.irfft(jnp.fft.rfft(vector, size) * gains, size)

    def corner(vector: Array, gains: Array) -> Array:
        return jnp.where(seen, circulate(jnp.where(seen, vector, 0), gains)[: len(y)], 0)

    def solve(right_side: Array) -> tuple[Array, Array]:
        right_side = jnp.where(seen, right_side, 0)
        solution, _ = cg(
            lambda vector: corner(vector, eigenvalues),
            right_side,
            M=lambda vector: corner(vector, 1 / eigenvalues),
            tol=8 * epsilon,
            maxiter=_MOST_ITERATIONS,
        )
        residual = jnp.abs(corner(solution, eigenvalues) - right_side).max()
        return solution, residual <= 64 * epsilon * eigenvalues.max() * jnp.abs(solution).max()

    (weights, y_solved), (coefs, lags_solved) = solve(y), solve(pad(acvf[1:], len(y)))
    # Entry t is the covariance of the one-step error with the value t steps before it.
    cross, steps = circulate(monic(-coefs), eigenvalues), jnp.arange(horizon)
    state = circulate(weights, eigenvalues)[length + steps]
    return Filter(state, cross[-1 - steps], cross[length + 1 + steps], cross[0]), definite & y_solved & lags_solved
