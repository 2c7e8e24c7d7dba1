"""One step of a damped Newton search inside a box, for many searches side by side (the last axis).

The loop is the caller's: evaluate `trial`, pass the result to `advance`, and repeat until done.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpred.recursions import elimination

MAX_STEPS = 200

# Gauss-Newton and scoring matrices are safe far from the minimum but converge only linearly. Once
# a step gains less deviance than this, the search keeps its matrix and corrects it by secants.
_NEAR = 0.5
_FIRST_DAMPING = 1e-3
_TO_BOUNDARY = 0.8  # the share of the distance to a limit that one step may cover


class Evaluation(NamedTuple):
    value: Array  # (), a deviance
    gradient: Array  # (k,)
    curvature: Array  # (k, k), a positive semi-definite stand-in for the Hessian
    scale: Array  # (), the variance that was solved for in closed form


class Search(NamedTuple):
    trial: Array  # (k,), the point to evaluate next
    params: Array  # (k,), the best point so far
    best: Evaluation  # at `params`
    damping: Array  # ()
    steps: Array  # (), evaluations so far; at zero, nothing but `trial` is read


def blank(size: int, lanes: int, dtype: jnp.dtype) -> Search:
    scalar, vector = jnp.zeros(lanes, dtype), jnp.zeros((size, lanes), dtype)
    best = Evaluation(scalar, vector, jnp.zeros((size, size, lanes), dtype), scalar)
    return Search(vector, vector, best, scalar, jnp.zeros(lanes, jnp.int32))


def advance(search: Search, found: Evaluation, free: Array, limit: Array) -> tuple[Search, Array]:
    """Accept or reject the trial and propose the next. Also returns the gain that the proposal promises.

    Only the parameters marked `free` move, and they stay within ±`limit`.
    """
    first, old = search.steps == 0, search.best
    gradient = jnp.where(free, found.gradient, 0)
    finite = jnp.isfinite(found.value + gradient.sum(0))
    better = first | (finite & (found.value <= old.value))
    far = first | (better & (old.value - found.value > _NEAR))

    curvature = jnp.where(far, jnp.where(free & free[:, None], found.curvature, 0), old.curvature)
    corrected = _secant_update(curvature, search.trial - search.params, gradient - old.gradient)
    best = Evaluation(
        jnp.where(better, found.value, old.value),
        jnp.where(better, gradient, old.gradient),
        jnp.where(finite & ~far, corrected, curvature),
        jnp.where(better, found.scale, old.scale),
    )
    params = jnp.where(better, search.trial, search.params)
    damping = jnp.where(better, search.damping / 5, jnp.maximum(search.damping * 5, 0.05))
    damping = jnp.where(first, _FIRST_DAMPING, damping)
    step, promise = _propose(params, best, damping, limit)
    return Search(params + step, params, best, damping, search.steps + 1), promise


def _secant_update(matrix: Array, step: Array, change: Array) -> Array:
    """The BFGS update, damped as Powell proposed so that the matrix stays positive definite."""
    expected = (matrix * step).sum(1)
    modelled, actual = (expected * step).sum(0), (change * step).sum(0)
    share = jnp.where(actual < 0.2 * modelled, 0.8 * modelled / (modelled - actual), 1)
    change, actual = share * change + (1 - share) * expected, jnp.maximum(actual, 0.2 * modelled)
    updated = matrix + change[:, None] * (change / actual) - expected[:, None] * (expected / modelled)
    return jnp.where(modelled > 0, updated, matrix)


def _propose(params: Array, at: Evaluation, damping: Array, limit: Array) -> tuple[Array, Array]:
    stride = jnp.maximum(jnp.abs(params), 2)
    up, down = (jnp.minimum(_TO_BOUNDARY * room, stride) for room in (limit - params, limit + params))
    identity = jnp.eye(len(params), dtype=params.dtype)[..., None]
    diagonal = (at.curvature * identity).sum(0)
    # A parameter that is heading past its limit is stiffened until it stops short. The others then
    # take the step that is right for that, which clipping alone would not give them.
    tiny = jnp.finfo(params.dtype).eps
    stiff = jnp.abs(at.gradient) / (jnp.where(at.gradient < 0, up, down) + tiny)
    extra = jnp.maximum(stiff - diagonal, 0) + damping * jnp.maximum(stiff, diagonal) + tiny * (1 + 16 * diagonal)
    step = -elimination.solve(at.curvature + extra * identity, at.gradient[:, None])[:, 0]
    return jnp.clip(step, -down, up), -(at.gradient * step).sum(0) / 2


def neighbours(params: Array, rough: bool = False) -> tuple[Array, Array]:
    """For forward differences: the point and its neighbour along each axis, (k, k + 1, lanes); and the steps.

    They measured as fast as forward-mode differentiation, whose graph takes twice as long to compile.
    `rough` takes longer steps, for a filter that starts from an autocovariance. For a smooth process
    it magnifies rounding a million times, which would swamp a short step's difference.
    """
    size = (1e-4 if rough else 1e-7) if params.dtype == jnp.float64 else 5e-4
    steps = size * jnp.maximum(jnp.abs(params), 1) * jnp.where(params > 0, -1, 1)  # away from any limit
    return params[:, None] + steps[:, None] * jnp.eye(len(params), len(params) + 1, 1, params.dtype)[..., None], steps
