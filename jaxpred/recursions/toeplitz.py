"""The inverse of a covariance matrix T from its last Durbin-Levinson filter (Gohberg and Semencul 1972).

For m values, let a = (1, a₁, ..., aₘ) be the error filter of order m and σ² its error variance. Then

    σ² T⁻¹ = AᵀA − CᵀC,

where A and C are lower triangular Toeplitz matrices whose first columns are (1, a₁, ...) and (aₘ, aₘ₋₁, ...).
So once the recursion has run, a solve costs six FFTs. Time is the last axis, and any others are batch axes.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxpred.basics.settings import numpy_rules
from jaxpred.recursions import durbin_levinson, loops, native


class Inverse(NamedTuple):
    """The inverse of the covariance matrix of `size` consecutive values. The size is below the width."""

    filter: Array  # (width,), a and then zeros
    mse: Array  # σ²
    logdet: Array  # of T
    size: Array

    @property
    def factors(self) -> Array:
        """(2, width): the first columns of A and C."""
        lags = self.size[..., None] - jnp.arange(self.filter.shape[-1], dtype=jnp.int32)
        mirrored = jnp.where(lags >= 0, jnp.take_along_axis(self.filter, lags, -1, mode="clip"), 0)
        return jnp.stack([self.filter, mirrored], -2)

    @property
    def gains(self) -> Array:
        """(2, width + 1): the transforms of the factors over σ, as `solve` takes them."""
        return jnp.fft.rfft(self.factors * lax.rsqrt(self.mse)[..., None, None], 2 * self.filter.shape[-1])

    def spectrum(self, points: int) -> Array:
        """eᴴT⁻¹e for the waves e of an FFT of so many points. It is the expected value of |FFT(T⁻¹y)|²."""
        weights = self.size[..., None] - 2 * jnp.arange(self.filter.shape[-1], dtype=self.filter.dtype)
        plain, weighted = jnp.fft.rfft(jnp.stack([self.filter, weights * self.filter]), points)
        return (plain.real * weighted.real + plain.imag * weighted.imag) / self.mse[..., None]


def invert(acvf: Array, size: Array) -> Inverse:
    """Invert the covariance matrix of `size` values. Its derivative needs no second recursion, and O(width) memory."""
    size = jnp.broadcast_to(size, acvf.shape[:-1]).astype(jnp.int32)
    return Inverse(*_filter(acvf, size), size)


def solve(gains: Array, y: Array, inside: Array) -> Array:
    """T⁻¹y for the consecutive values that `inside` marks, and zero elsewhere."""
    both = jnp.fft.rfft(_whitened(gains, y, inside), 2 * y.shape[-1]) * gains.conj()
    return jnp.where(inside, jnp.fft.irfft(both[..., 0, :] - both[..., 1, :])[..., : y.shape[-1]], 0)


def gram(gains: Array, rows: Array, inside: Array) -> Array:
    """XᵀT⁻¹X for one covariance, where X has these (k, width) as its columns."""
    both = _whitened(gains, rows, inside)
    return native.inner((both * np.array([[1], [-1]], both.dtype)).reshape(len(rows), -1), both.reshape(len(rows), -1))


def _whitened(gains: Array, y: Array, inside: Array) -> Array:
    """(2, width): Ay/σ and Cy/σ."""
    width = y.shape[-1]
    both = jnp.fft.irfft(gains * jnp.fft.rfft(jnp.where(inside, y, 0), 2 * width)[..., None, :])[..., :width]
    return jnp.where(inside[..., None, :], both, 0)


@jax.custom_jvp
def _filter(acvf: Array, size: Array) -> tuple[Array, Array, Array]:
    return _recursion(acvf, size)


@_filter.defjvp
@numpy_rules()
def _filter_derivative(primals: Any, tangents: Any) -> Any:
    """The Yule-Walker equations keep holding: T·da = −dT·a, dσ² = aᵀ·dT·a, and d log|T| = tr(T⁻¹dT)."""
    (acvf, size), change = primals, tangents[0]
    found, lags = invert(acvf, size), jnp.arange(acvf.shape[-1])
    points = 2 * len(lags)
    moved = jnp.fft.irfft(
        (2 * jnp.fft.rfft(change, points).real - change[..., :1]) * jnp.fft.rfft(found.filter, points)
    )
    moved, inside = moved[..., : len(lags)], (lags > 0) & (lags <= size[..., None])
    diagonals = jnp.fft.irfft(found.spectrum(points))[..., : len(lags)] * jnp.where(lags > 0, 2, 1)
    slope = -solve(found.gains, moved, inside)
    return found[:3], (slope, (found.filter * moved).sum(-1), (diagonals * change).sum(-1))


@custom_vmap
def _recursion(acvf: Array, size: Array) -> tuple[Array, Array, Array]:
    """Under `vmap` this is traced for one covariance too, and the plain recursion is far quicker to trace."""
    return durbin_levinson.plainly_up_to(acvf, size) if acvf.ndim == 1 else _for_many(acvf, size)


@loops.staged
@jax.jit
def _for_many(acvf: Array, size: Array) -> tuple[Array, Array, Array]:
    """A CPU takes the covariances one after another, and an accelerator all at once."""
    rows = acvf.reshape(-1, acvf.shape[-1]), size.ravel()
    forward, mse, logdet = lax.platform_dependent(
        cpu=lambda: lax.map(lambda row: durbin_levinson.up_to(*row), rows),
        default=lambda: jax.vmap(durbin_levinson.plainly_up_to)(*rows),
    )
    return forward.reshape(acvf.shape), mse.reshape(size.shape), logdet.reshape(size.shape)


@_recursion.def_vmap
def _mapped(count: int, mapped: list[bool], *given: Array) -> Any:
    parts = (
        part if has else jnp.broadcast_to(part, (count, *part.shape)) for part, has in zip(given, mapped, strict=True)
    )
    return _recursion(*parts), (True, True, True)
