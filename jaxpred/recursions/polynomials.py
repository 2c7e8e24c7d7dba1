"""Lag polynomials, as arrays of coefficients with the lowest power first."""

import jax.numpy as jnp
from jax import Array, lax

from jaxpred.basics.arrays import AnyArray
from jaxpred.recursions import loops
from jaxpred.recursions.native import apart, as_one_function

_WRITTEN_OUT = 32  # terms of a sum


def pad(values: AnyArray, size: int, before: int = 0) -> AnyArray:
    """Put `before` zeros in front, then cut or fill with zeros to `size` entries."""
    values = values[: max(size - before, 0)]
    widths = [(before, size - before - len(values))] + [(0, 0)] * (values.ndim - 1)
    return values.__array_namespace__().pad(values, widths)


def shift_up(values: AnyArray) -> AnyArray:
    """Drop the first entry and append a zero."""
    return pad(values[1:], len(values))


def shift_down(values: AnyArray) -> AnyArray:
    """Prepend a zero and drop the last entry: multiplication by the lag operator."""
    return pad(values, len(values), before=1)


def monic(coefs: AnyArray) -> AnyArray:
    """Prepend the leading 1."""
    xp = coefs.__array_namespace__()
    return xp.concatenate([xp.ones((1, *coefs.shape[1:]), coefs.dtype), coefs])


def positions(values: Array) -> Array:
    """0, 1, ... along the first axis, shaped to broadcast against `values`."""
    return jnp.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))


def seasonal_product(short: AnyArray, seasonal: AnyArray, season_length: int) -> AnyArray:
    """The coefficients after the 1 in (1 + Σ short[i] B^i)(1 + Σ seasonal[j] B^(j·season))."""
    size = len(short) + season_length * len(seasonal)
    product = pad(short, size)
    for power in range(len(seasonal)):
        product = product + pad(seasonal[power] * monic(short), size, season_length * (power + 1) - 1)
    return product


def step_up(pacf: AnyArray) -> AnyArray:
    """The AR coefficients with these partial autocorrelations; stationary if all are in (-1, 1)."""
    xp = pacf.__array_namespace__()
    coefs = pacf[:1]
    for order in range(1, len(pacf)):
        coefs = xp.concatenate([coefs - pacf[order] * coefs[::-1], pacf[order : order + 1]])
    return coefs


def step_down(coefs: AnyArray) -> AnyArray:
    """The inverse of `step_up`. It tests for stationarity without finding roots."""
    xp = coefs.__array_namespace__()
    pacf = [coefs[:0]]
    while len(coefs):
        last, rest = coefs[-1:], coefs[:-1]
        pacf.append(last)
        coefs = (rest + last * rest[::-1]) / (1 - last**2)
    return xp.concatenate(pacf[::-1])


def autocorrelate(polynomial: Array) -> Array:
    """Σ_j c[j]·c[j + k] for each k: the autocovariance of a moving average with these weights."""
    if len(polynomial) <= 4:  # written out, a short sum compiles to one kernel
        terms = (polynomial[j] * pad(polynomial[j:], len(polynomial)) for j in range(1, len(polynomial)))
        return sum(terms, polynomial[0] * polynomial)

    padded = pad(polynomial, 2 * len(polynomial))

    def accumulate(lag: Array, total: Array) -> Array:
        later = lax.dynamic_slice_in_dim(padded, lag, len(polynomial), allow_negative_indices=False)
        return total + later[0] * later

    return loops.fori_loop(0, len(polynomial), accumulate, jnp.zeros_like(polynomial))


def autoregress(ar: Array, inputs: Array, recent: Array | None = None) -> Array:
    """x[t] = Σ ar[i]·x[t - 1 - i] + inputs[t], after the values `recent` (latest first) or zeros."""
    if len(ar) == 0:
        return inputs

    recent = jnp.zeros((len(ar), *inputs.shape[1:]), inputs.dtype) if recent is None else recent
    if inputs.ndim > 1 and len(ar) <= _WRITTEN_OUT:
        whole = jnp.concatenate([recent[::-1], inputs])
        return as_one_function(lambda: _autoregress_in_place(ar, whole))[len(ar) :]

    def step(recent: Array, value: Array) -> tuple[Array, Array]:
        value = value + (ar * recent).sum(0)
        return jnp.concatenate([value[None], recent[:-1]]), value

    return loops.scan(step, recent, inputs, like=ar)[1]


def _autoregress_in_place(ar: Array, values: Array) -> Array:
    def newest(window: Array, ar: Array) -> Array:
        return sum(map(jnp.multiply, ar, window[-2::-1]), window[-1])

    def step(time: Array, values: Array) -> Array:
        window = lax.dynamic_slice_in_dim(values, time, len(ar) + 1, allow_negative_indices=False)
        value = apart(newest, window, ar)
        return lax.dynamic_update_index_in_dim(values, value, time + len(ar), 0, allow_negative_indices=False)

    return loops.fori_loop(0, len(values) - len(ar), step, values, like=ar)
