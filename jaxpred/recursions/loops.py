"""JAX's loops, in forms that also work under `shard_map` and differentiate in little memory."""

import functools
import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxpred.basics.settings import numpy_rules

Tree = TypeVar("Tree")

_FEW_TURNS = 3  # which an accelerator takes without a loop, since each turn of one costs several launches


def is_on_cpu() -> bool:
    """Whether the code being traced is for a CPU: by the device that was chosen, or else by JAX's default."""
    chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
    return getattr(chosen, "platform", chosen or jax.default_backend()) == "cpu"


def inlined(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """The function, traced without the small `jit` inside each function of jax.numpy. That saves a quarter of a trace.

    JAX would then unroll its own loops in Python, so any loop inside must be one of this module's, or be `staged`.
    """
    return jax.disable_jit()(function)


def staged(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """The function, whose loops and calls stay loops and calls in code that is `inlined`."""
    return jax.disable_jit(False)(function)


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
    step = inlined(step) if jax.config.jax_disable_jit else step  # type: ignore[attr-defined]
    if _are_few(next(map(len, jax.tree.leaves(inputs)), options.get("length"))):
        options["unroll"] = True
    return staged(lax.scan)(step, alike(first, inputs, like), inputs, **options)


def fori_loop(start: Any, stop: Any, step: Callable[[Array, Tree], Tree], first: Tree, *, like: Any = ()) -> Tree:
    unroll = (isinstance(start, int) and isinstance(stop, int) and _are_few(stop - start)) or None
    return staged(lax.fori_loop)(*alike((start, stop)), step, alike(first, start, stop, like), unroll=unroll)


def while_loop(goes_on: Callable[[Tree], Any], step: Callable[[Tree], Tree], first: Tree, *, like: Any = ()) -> Tree:
    return staged(lax.while_loop)(goes_on, step, alike(first, like))


def cond(test: Array, then: Callable[[], Tree], otherwise: Callable[[], Tree], *, like: Any = ()) -> Tree:
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        then, otherwise = inlined(then), inlined(otherwise)
    return staged(lax.cond)(test, lambda: alike(then(), test, like), lambda: alike(otherwise(), test, like))


@custom_vmap
def in_any_row(flag: Array) -> Array:
    """The flag, or under `vmap` whether it holds for any row. A `cond` on this still skips the branch not taken."""
    return flag


@in_any_row.def_vmap
def _over_rows(count: int, mapped: list[bool], flags: Array) -> tuple[Array, bool]:
    return in_any_row(flags.any()), False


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


def _are_few(turns: Any) -> bool:
    return 0 < turns <= _FEW_TURNS and not is_on_cpu()
