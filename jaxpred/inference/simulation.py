"""Exact draws from a Gaussian process."""

import functools

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxpred.basics import checks
from jaxpred.basics.settings import numpy_rules
from jaxpred.inference import filtering, prediction
from jaxpred.inference.filtering import Position
from jaxpred.inference.inputs import as_series, count_gaps
from jaxpred.processes import ARMA, Process
from jaxpred.processes.parameters import with_dtype
from jaxpred.processes.process import checked
from jaxpred.recursions import loops
from jaxpred.recursions.rounding import nan_unless, root


@numpy_rules()
def simulate(key: Array, process: Process, n: int, *, given: ArrayLike | None = None, gaps: int | None = None) -> Array:
    """n values with exactly the process's covariance; with `given`, a path of the n that follow it.

    Circulant embedding takes O(n log n). Where the embedding is not semi-definite, for an ARMA
    process, and for a path, the innovations recursion draws the values one by one.

    >>> from jaxpred.processes import FGN
    >>> simulate(jax.random.key(0), FGN(hurst=0.8), 100).shape
    (100,)
    """
    n = checks.whole_number("n", n)
    if given is None:
        return _draw(key, with_dtype(process, checked(process)._dtype()), n)
    y = as_series(given, "given")
    return _continue(key, with_dtype(process, y.dtype), y, n, count_gaps(given, gaps))


@functools.partial(jax.jit, static_argnums=2)
def _draw(key: Array, process: Process, n: int) -> Array:
    def by_recursion() -> Array:
        return _by_recursion(key, filtering.begin(process, n), n)

    if type(process) is ARMA:
        return by_recursion()
    acvf = process.acvf(n + 1)
    eigenvalues = jnp.fft.rfft(jnp.concatenate([acvf, acvf[-2:0:-1]])).real

    def by_embedding() -> Array:
        noise = jnp.fft.rfft(jax.random.normal(key, (2 * n,), acvf.dtype))
        return jnp.fft.irfft(root(eigenvalues) * noise, 2 * n)[:n]

    embeds = eigenvalues.min() >= -32 * jnp.finfo(acvf.dtype).eps * eigenvalues.max()
    return loops.cond(embeds & process._is_valid(), by_embedding, by_recursion)


@functools.partial(jax.jit, static_argnums=(3, 4))
def _continue(key: Array, process: Process, y: Array, n: int, gaps: int) -> Array:
    position = prediction.after(process, y, n, gaps)
    key, gap_key = jax.random.split(key)
    state = position.filter.state + position.spread @ jax.random.normal(gap_key, (gaps,), y.dtype)
    return _by_recursion(key, position._replace(filter=position.filter._replace(state=state)), n)


def _by_recursion(key: Array, position: Position, n: int) -> Array:
    def step(current: Position, noise: Array) -> tuple[Position, Array]:
        error = noise * root(current.filter.variance)
        return filtering.move_on(current, error), nan_unless(current.valid, current.filter.state[0] + error)

    _, values = loops.scan(step, position, jax.random.normal(key, (n,), position.variance.dtype))
    return nan_unless(jnp.isfinite(values).all(), values)
