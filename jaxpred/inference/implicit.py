"""The derivative of a minimum in the data, by the implicit function theorem.

The gradient stays zero as the data change, so the minimum moves by −H⁻¹ times the gradient's change. That costs one
linear solve, however the minimum was found.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.recursions import elimination
from jaxpred.settings import numpy_rules

Loss = Callable[[Array, Any], Array]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def at_minimum(loss: Loss, params: Array, free: Array, limit: Array, data: Any) -> Array:
    """`params` (k, ...) as they are, with the derivative of the minimum of `loss(params, data)`.

    Further axes are separate problems. An entry that is not `free`, or that presses on ±`limit`, stays where it is,
    and so does a minimum whose Hessian is singular. `loss` may not close over a traced value.
    """
    return params


@at_minimum.defjvp
@numpy_rules()
def _follow(loss: Loss, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (_, free, limit, data), params = primals, at_minimum(loss, *primals)
    gradient = jax.grad(lambda point, data: loss(point, data).sum())
    slope, push = jax.jvp(functools.partial(gradient, params), (data,), (tangents[3],))
    identity = elimination.identity_like(params * params[:, None]) + 0 * params
    hessian = lax.map(lambda way: jax.jvp(lambda point: gradient(point, data), (params,), (way,))[1], identity)

    curvature = (hessian * identity).sum(0)
    moves = free & (curvature > 0) & (jnp.abs(params * curvature - slope) < limit * curvature)
    inverse = elimination.solve(jnp.where(moves & moves[:, None], hessian, identity), identity)
    inverse = jnp.where(moves & moves[:, None] & jnp.isfinite(inverse).all((0, 1)), inverse, 0)
    return params, -(inverse * push).sum(1)
