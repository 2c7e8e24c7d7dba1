"""The derivative of a minimum in the data, by the implicit function theorem.

The gradient stays zero as the data change, so the minimum moves by −H⁻¹ times the gradient's change. That costs one
linear solve, however the minimum was found.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.basics.settings import numpy_rules
from jaxpred.inference.marquardt import neighbours
from jaxpred.recursions import elimination

Loss = Callable[[Array, Any], Array]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def at_minimum(loss: Loss, by_differences: bool, params: Array, free: Array, limit: Array, data: Any) -> Array:
    """`params` (k, ...) as they are, with the derivative of the minimum of `loss(params, data)`.

    Further axes are separate problems. An entry that is not `free`, or that presses on ±`limit`, stays where it is,
    and so does a minimum whose Hessian is singular. `loss` may not close over a traced value. `by_differences` suits
    a loss in float64 that is far quicker than its derivative in the parameters.
    """
    return params


@at_minimum.defjvp
@numpy_rules()
def _follow(loss: Loss, by_differences: bool, primals: Any, tangents: Any) -> tuple[Array, Array]:
    (_, free, limit, data), params = primals, at_minimum(loss, by_differences, *primals)
    identity = elimination.identity_like(params * params[:, None]) + 0 * params
    if by_differences:
        slope, hessian, push = _differences(loss, params, limit, data, tangents[3])
    else:
        gradient = jax.grad(lambda point, data: loss(point, data).sum())
        slope, push = jax.jvp(functools.partial(gradient, params), (data,), (tangents[3],))
        hessian = lax.map(lambda way: jax.jvp(lambda point: gradient(point, data), (params,), (way,))[1], identity)

    curvature = (hessian * identity).sum(0)
    moves = free & (curvature > 0) & (jnp.abs(params * curvature - slope) < limit * curvature)
    inverse = elimination.solve(jnp.where(moves & moves[:, None], hessian, identity), identity)
    inverse = jnp.where(moves & moves[:, None] & jnp.isfinite(inverse).all((0, 1)), inverse, 0)
    return params, -(inverse * push).sum(1)


def _differences(loss: Loss, params: Array, limit: Array, data: Any, change: Any) -> tuple[Array, Array, Array]:
    """The gradient, the Hessian, and the gradient's change with the data. A finite limit lies just inside ±1."""
    steps, axes = jnp.minimum(1e-4, jnp.where(limit < 1, 1 - jnp.abs(params), 1) / 100), np.eye(len(params))
    corners = np.concatenate([0 * axes[None, :1], axes[None], axes[:, None] + axes], axis=None).reshape(-1, len(axes))
    ways, which = np.unique(corners, axis=0, return_inverse=True)
    ahead, behind = lax.map(lambda way: loss(params + way[:, None] * steps, data), np.r_[ways, -ways]).reshape(
        2, len(ways), -1
    )[:, which.ravel()]
    _, along, across = jnp.split(ahead + behind - 2 * ahead[0], [1, 1 + len(axes)])
    hessian = (across.reshape(len(axes), *along.shape) - along - along[:, None]) / (2 * steps * steps[:, None])

    points, small = neighbours(params)
    moved = lax.map(lambda point: jax.jvp(functools.partial(loss, point), (data,), (change,))[1], points.swapaxes(0, 1))
    return (ahead - behind)[1 : 1 + len(axes)] / (2 * steps), hessian, (moved[1:] - moved[0]) / small
