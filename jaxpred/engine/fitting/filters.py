"""A family's filter over a tile of series, with the derivative that is quickest on the device.

On a CPU, automatic differentiation of the ARMA filter costs a hundred passes of its tuned loop. So in float64 the
slopes in its few parameters are differences of such passes, good to six digits, and only its linear part is transposed.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jaxpred.basics.settings import numpy_rules
from jaxpred.engine.specification import Specification
from jaxpred.inference.marquardt import neighbours
from jaxpred.recursions import missing, schur, sweep
from jaxpred.recursions.polynomials import positions
from jaxpred.recursions.sweep import Filtered


def run(
    spec: Specification, params: Array, lags: int, integration: Array, values: Array, start: Array, counted_from: Array
) -> Filtered:
    """Filter a tile, whose lanes are last. The filter will see or forecast `lags` values.

    Lanes may share their values. A GPU's Schur filter then reads them once.
    """
    if spec.device.is_cpu or spec.gaps or not spec.family.memory:
        values = jnp.broadcast_to(values, (len(values), *params.shape[1:]))
    if uses_differences(spec):
        return _arma(spec.family, params, values, start, counted_from)
    if spec.gap_lags is not None:
        recursion = spec.family.recursion(params, lags, 0, integration)
        return missing.run(recursion, values, start, spec.gap_lags, spec.gaps, spec.device.is_cpu)
    recursion = spec.family.recursion(params, lags, spec.gaps, integration.astype(spec.dtype))
    return sweep.run(recursion, values, start, counted_from, spec.device.is_cpu)


def recent_variance(spec: Specification, errors: Array, counted: Array, usual: Array | float) -> Array:
    """The mean square of the latest errors, in which the `usual` one counts as one more."""
    weight = jnp.exp((positions(errors) + 1 - len(errors)).astype(errors.dtype) / spec.recent) * counted
    return ((weight * errors**2).sum(0) + usual) / (weight.sum(0) + 1)


def uses_differences(spec: Specification) -> bool:
    """Whether slopes in the parameters are taken by differences, and not by automatic differentiation."""
    return spec.device.is_cpu and bool(spec.family.memory) and not spec.gaps and spec.dtype == "float64"


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _arma(family: Any, params: Array, values: Array, start: Array, counted_from: Array) -> Filtered:
    return sweep.run(family.recursion(params, len(values), 0, params[:0]), values, start, counted_from, on_cpu=True)


@numpy_rules()
def _derivative(family: Any, primals: Any, tangents: Any) -> tuple[Filtered, Filtered]:
    """The filter is linear in the values, and its slopes in the parameters are forward differences."""
    (params, values, start, counted_from), found = primals, _arma(family, *primals)
    change = jax.tree.map(jnp.zeros_like, found)
    if not isinstance(tangents[1], SymbolicZero):
        _, first, ar = family.recursion(params, len(values), 0, params[:0])
        gains, weights = schur.gains(first, ar, positions(values) >= start)
        state, errors = schur.with_gains(gains, ar, tangents[1])
        errors = errors * jnp.where(positions(values) >= counted_from, weights, 0)
        change = Filtered(change.state._replace(state=state), errors, change.logdet)
    if not isinstance(tangents[0], SymbolicZero) and len(params):
        points, steps = neighbours(params)
        near = lax.map(lambda point: _arma(family, point, *primals[1:]), points[:, 1:].swapaxes(0, 1))

        def with_slopes(total: Array, here: Array, there: Array) -> Array:
            return total + sum((there[axis] - here) / steps[axis] * tangents[0][axis] for axis in range(len(params)))

        change = jax.tree.map(with_slopes, change, found, near)
    return found, change


_arma.defjvp(_derivative, symbolic_zeros=True)
