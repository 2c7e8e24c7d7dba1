"""The loops inside a kernel: tasks go through it a tile at a time, with the tile as the last axis."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.arrays import AnyArray, Floats
from jaxpred.inference import marquardt
from jaxpred.inference.marquardt import Evaluation, Search


class Tasks(NamedTuple):
    """Series and the parameters to try on them, one row a task. A row of zeros is no work."""

    row: AnyArray  # of the chunk's data
    length: AnyArray
    count: AnyArray  # observations in the likelihood
    skip: AnyArray  # first observations that the likelihood is conditional on
    integration: AnyArray  # (past,), the differencing that the filter must undo itself
    params: AnyArray  # (k,)
    free: AnyArray  # (k,), which of them a search may move
    tolerance: AnyArray  # a search ends when it expects to gain less deviance than this


class Optimum(NamedTuple):
    params: AnyArray  # (k,)
    next_params: AnyArray  # (k,), one step further: better as a rule, but not evaluated
    gradient: AnyArray  # (k,)
    value: AnyArray
    scale: AnyArray
    steps: AnyArray
    converged: AnyArray


def minimise_all(
    evaluate: Callable[[Array, Tasks], Evaluation], tasks: Tasks, count: Array, tile: int, limit: Floats
) -> Optimum:
    """Run every task's search. When one ends, its lane takes the next task.

    So the tile stays full however uneven the searches are, and nothing returns to the host between
    steps. Lanes never mix, so a result does not depend on its neighbours.
    """
    (capacity, size), dtype = tasks.params.shape, tasks.params.dtype
    bound = jnp.asarray(limit, dtype)[:, None]
    Carry = tuple[Search, Array, Array, Array]

    def step(carry: Carry) -> Carry:
        search, held, following, results = carry
        busy = held < count
        lanes = jax.tree.map(lambda values: values.at[held].get(mode="clip").T, tasks)
        lanes = lanes._replace(length=jnp.where(busy, lanes.length, 0))
        search = search._replace(trial=jnp.where(search.steps == 0, lanes.params.clip(-bound, bound), search.trial))

        found = evaluate(search.trial, lanes)
        search, promise = marquardt.advance(search, found, lanes.free, bound)
        converged = promise <= lanes.tolerance
        done = converged | ~jnp.isfinite(promise) | (search.steps >= marquardt.MAX_STEPS)

        best = search.best
        scalars = jnp.stack([best.value, best.scale, search.steps.astype(dtype), converged.astype(dtype)])
        results = results.at[held].set(
            jnp.concatenate([search.params, search.trial, best.gradient, scalars]).T, mode="drop"
        )
        freed = jnp.cumsum(done & busy, dtype=jnp.int32)
        held = jnp.where(done & busy, following + freed - 1, held)
        return search._replace(steps=jnp.where(done, 0, search.steps)), held, following + freed[-1], results

    first = (
        marquardt.blank(size, tile, dtype),
        jnp.arange(tile, dtype=jnp.int32),
        jnp.int32(tile),
        jnp.zeros((capacity, 3 * size + 4), dtype),
    )
    results = lax.while_loop(lambda carry: carry[2] - tile < count, step, first)[3]
    value, scale, steps, converged = results[:, 3 * size :].T
    params, next_params, gradient = (results[:, part * size : (part + 1) * size] for part in range(3))
    return Optimum(params, next_params, gradient, value, scale, steps, converged > 0)


def map_tiles(function: Callable[[Any], Any], tasks: Any, count: Array, tile: int, axis: int = -1) -> Any:
    """Apply a function once to each task. Its batch is on this `axis`."""
    capacity = len(jax.tree.leaves(tasks)[0])

    @jax.jit
    def apply(tasks: Any, first: Array) -> Any:
        lanes = jax.tree.map(lambda values: jnp.moveaxis(lax.dynamic_slice_in_dim(values, first, tile), 0, axis), tasks)
        return jax.tree.map(lambda values: jnp.moveaxis(values, axis, 0), function(lanes))

    def step(index: Array, results: Any) -> Any:
        found = apply(tasks, index * tile)
        return jax.tree.map(
            lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, index * tile, 0), results, found
        )

    shapes = apply.eval_shape(tasks, count)
    empty = jax.tree.map(lambda part: jnp.zeros((capacity, *part.shape[1:]), part.dtype), shapes)
    return lax.fori_loop(jnp.int32(0), (count + tile - 1) // tile, step, empty)
