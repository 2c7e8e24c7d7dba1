"""ARMA autocovariances by the three methods of Wignes (2023), for unit innovation variance.

These take one process, with no batch axes.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.basics.arrays import Floats
from jaxpred.recursions import loops
from jaxpred.recursions.polynomials import autoregress, monic, pad


def wold_weights(ar: Array, ma: Array, n: int) -> Array:
    """The first n coefficients of θ(z) / φ(z) (eq. 2)."""
    return autoregress(ar, pad(monic(ma), n))


def by_linear_system(ar: Array, ma: Array, n: int) -> Array:
    """The third method: solve eq. 7 for the first p + 1 lags, and run it forward for the rest."""
    return solve_difference_equation(ar, pad(forcing(ar, ma), max(n, len(ar) + 1)))[:n]


def solve_difference_equation(ar: Array, right_side: Array) -> Array:
    """The even sequence with γ(k) − Σ ar[j]·γ(k − j) = right_side[k], given more than p lags of it."""
    p = len(ar)
    if p == 0:
        return right_side
    lags = np.arange(p + 1)
    selects = np.abs(lags[:, None] - lags)[:, :, None] == lags  # (equation, term, unknown)
    first = jnp.linalg.solve((selects * monic(-ar)[:, None]).sum(1), right_side[: p + 1])
    return jnp.concatenate([first, autoregress(ar, right_side[p + 1 :], first[:0:-1])])


def by_wold_weights(ar: Array, ma: Array, n: int) -> Array:
    """The first method: γ(k) = Σ ψ(j)·ψ(j + k) (eq. 11).

    The weights are ψ(j) = (Tʲθ)[0] for the companion matrix T. Squaring T doubles the number of
    terms summed, so 2⁶⁰ of them cost 60 steps and no root is too near the unit circle.
    """
    size = max(len(ar), len(ma) + 1)
    shock = pad(monic(ma), size)
    companion = jnp.eye(size, k=1, dtype=ar.dtype).at[:, 0].set(pad(ar, size))

    def double(sums: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        total, power = sums
        return (total + power @ total @ power.T, power @ power), None

    (total, _), _ = loops.scan(double, (jnp.outer(shock, shock), companion), length=60)
    return autoregress(ar, pad(total[:, 0], n))


def by_roots(ar: Floats, ma: Floats, n: int) -> Floats:
    """The second method: fit the general solution of eq. 3 to eq. 7. It runs on the host.

    The general solution holds from lag max(p, q + 1) − p on, so the lags before that are unknowns
    of their own. The usual basis tʲ·rootᵗ needs to know which roots are equal, and fails for roots
    that nearly are. Divided differences of rootᵗ over the roots span the same solutions, and become
    the terms tʲ·rootᵗ as roots meet, so they need no such decision.
    """
    ar = np.trim_zeros(ar, "b")
    p, unknowns = len(ar), max(len(ar), len(ma) + 1)
    early, lags = unknowns - p, max(n, unknowns + 1)
    roots = np.roots(np.r_[1, -ar]).astype(complex)

    basis = np.zeros((lags, unknowns), complex)
    basis[:early, :early] = np.eye(early)
    differences = np.eye(1, p, dtype=complex)[0]
    for lag in range(early, lags):
        basis[lag, early:] = differences
        differences = roots * differences + np.r_[0, differences][:p]

    psi = np.zeros(len(ma) + 1)
    for j, coef in enumerate(np.r_[1, ma]):
        psi[j] = coef + math.fsum(ar[:j] * psi[:j][::-1][:p])
    right_side = pad(np.correlate(np.r_[1, ma], psi, "full")[len(ma) :], unknowns)
    equations = np.stack([np.r_[1, -ar] @ basis[np.abs(lag - np.arange(p + 1))] for lag in range(unknowns)])
    return (basis[:n] @ np.linalg.solve(equations, right_side)).real


def forcing(ar: Array, ma: Array) -> Array:
    """The right side of eq. 7, Σ θ(j)·ψ(j − k), for k = 0 to q."""
    return jnp.correlate(monic(ma), wold_weights(ar, ma, len(ma) + 1), "full")[len(ma) :]
