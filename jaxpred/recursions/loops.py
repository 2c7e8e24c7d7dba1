"""JAX's loops, in forms that also work under `shard_map` and differentiate in little memory."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxpred.settings import numpy_rules

Tree = TypeVar("Tree")


def alike(tree: Tree, *others: Any) -> Tree:
    """Under `shard_map`, a loop's first state must vary over the same mesh axes as the data that will flow into it."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return tree

    def varying(leaf: Any) -> frozenset[Any]:
        return jax.typeof(leaf).manual_axis_type.varying

    axes = frozenset().union(*map(varying, jax.tree.leaves((tree, others))))
    return jax.tree.map(lambda leaf: lax.pcast(leaf, tuple(axes - varying(leaf)), to="varying"), tree)


def zeros_of(kind: Any) -> Array:
    """An array of the type that `jax.typeof` gave."""
    zeros, axes = jnp.zeros(kind.shape, kind.dtype), tuple(kind.manual_axis_type.varying)
    return lax.pcast(zeros, axes, to="varying") if axes else zeros


def scan(step: Callable[..., Any], first: Any, inputs: Any = None, *, like: Any = (), **options: Any) -> Any:
    """`like` is any data that `step` closes over, for when neither the state nor the inputs come from data."""
    return lax.scan(step, alike(first, inputs, like), inputs, **options)


def fori_loop(start: Any, stop: Any, step: Callable[[Array, Tree], Tree], first: Tree, *, like: Any = ()) -> Tree:
    return lax.fori_loop(*alike((start, stop)), step, alike(first, start, stop, like))


def while_loop(goes_on: Callable[[Tree], Any], step: Callable[[Tree], Tree], first: Tree, *, like: Any = ()) -> Tree:
    return lax.while_loop(goes_on, step, alike(first, like))


def cond(test: Array, then: Callable[[], Tree], otherwise: Callable[[], Tree], *, like: Any = ()) -> Tree:
    return lax.cond(test, lambda: alike(then(), test, like), lambda: alike(otherwise(), test, like))


def scan_in_little_memory(step: Callable[..., Any], first: Any, inputs: Any, unroll: int = 1) -> tuple[Any, Any]:
    """`scan`, whose gradient stores about 2√n states in place of n."""
    total = len(jax.tree.leaves(inputs)[0])
    block = min(-(-math.isqrt(total) // unroll) * unroll, total)
    whole = total // block * block
    some = jax.checkpoint(functools.partial(scan, step, unroll=unroll), prevent_cse=False)
    last, head = scan(some, first, jax.tree.map(lambda part: part[:whole].reshape(-1, block, *part.shape[1:]), inputs))
    head = jax.tree.map(lambda part: part.reshape(whole, *part.shape[2:]), head)
    if whole == total:
        return last, head
    last, tail = some(last, jax.tree.map(lambda part: part[whole:], inputs))
    return last, jax.tree.map(lambda *parts: jnp.concatenate(parts), head, tail)


def differentiated_as(plain: Callable[..., Tree], fast: Callable[..., Tree], *arguments: Any) -> Tree:
    """`fast(*arguments)`, with the derivative of `plain`. Neither may close over a traced value."""

    def derivative(primals: Any, tangents: Any) -> Any:
        with numpy_rules():  # it is traced later, from the caller's settings
            return jax.jvp(plain, primals, tangents)

    both = jax.custom_jvp(lambda *given: fast(*given))
    both.defjvp(derivative)
    return both(*arguments)
