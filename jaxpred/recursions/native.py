"""Have XLA's CPU backend compile a whole loop as one machine function."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import sequential_vmap
from jax.experimental.xla_metadata import set_xla_metadata

from jaxpred.recursions import loops

Result = TypeVar("Result")

_FEW_PAIRS = 100

# Later versions of XLA compile such loops whole by themselves.
NEEDS_HELP = tuple(map(int, jax.__version__.split(".")[:2])) < (0, 12)


@loops.staged
def as_one_function(function: Callable[[], Result], bounded_by_data: bool = False) -> Result:
    """Call `function` so that its loops run without returning to XLA's scheduler.

    By default each fused operation in a loop body is scheduled on its own, which costs up to three
    times the arithmetic of a recursion step. XLA skips that for calls it has marked as small, and
    honours the same mark from us. `function` must keep to element-wise operations, slices and
    loops. It may sum over an axis only by `correlate`. Under `vmap`, loops that are
    `bounded_by_data` would need gathers and scatters, so they then run one after another.
    """
    if not NEEDS_HELP or not loops.is_on_cpu():
        return function()
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()
    jaxpr, kinds = traced.jaxpr, [jax.typeof(value) for value in traced.consts]

    def plain(inputs: list[Array]) -> list[Any]:
        given = iter(inputs)
        return jax.core.eval_jaxpr(jaxpr, [next(given) if kind.size else loops.zeros_of(kind) for kind in kinds])

    def body(inputs: list[Array]) -> tuple[list[Array], Array]:
        # Calls inside, such as jnp.where, must not inherit the mark, not even under vmap: they could not be fused.
        with set_xla_metadata(xla_cpu_small_call="false", inlineable="true"):
            # XLA aborts if it optimises away every use of an input, so the results depend on all of
            # them, through a test that never holds.
            never = sum((jnp.ravel(value)[0] != 0).astype(jnp.int32) for value in inputs) < 0
            return [jnp.where(never, jnp.zeros_like(output), output) for output in plain(inputs)], jnp.int32(0)

    def marked(inputs: list[Array]) -> list[Array]:
        inputs = list(map(lax.optimization_barrier, inputs))  # nor may a constant input be moved inside
        with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
            both = jax.jit(body)(inputs)
        return lax.optimization_barrier(both)[0]  # as in `apart`, a large result must not be the only one

    # A derivative brings sums, so it is taken of the plain function.
    fast = sequential_vmap(marked) if bounded_by_data else marked
    outputs = loops.differentiated_as(plain, fast, [value for value in traced.consts if jnp.size(value)])
    return jax.tree.unflatten(jax.tree.structure(shapes), outputs)


def correlate(left: Array, right: Array) -> Array:
    """Σ left[i]·right[shift + i] for each shift that fits, as a loop that `as_one_function` can hold."""
    shifts, turns = len(right) - len(left) + 1, len(left) // 8
    if not loops.is_on_cpu():
        return (left[:, None] * right[np.arange(len(left))[:, None] + np.arange(shifts)]).sum(0)

    def term(index: Array | int) -> Array:
        some = functools.partial(lax.dynamic_slice_in_dim, start_index=index, allow_negative_indices=False)
        return some(left, slice_size=1) * some(right, slice_size=shifts)

    def add_eight(turn: Array, total: Array) -> Array:
        return total + sum(term(8 * turn + offset) for offset in range(8))

    rest = sum(map(term, range(8 * turns, len(left))), jnp.zeros_like(left[:1] * right[:shifts]))
    return loops.fori_loop(0, turns, add_eight, rest) if turns else rest


def apart(function: Callable[..., Result], *arguments: Any) -> Result:
    """`function(*arguments)`, which on a CPU is fused with nothing before or after it.

    XLA drops an optimisation barrier before it fuses, but it does not look into this call.
    """
    if not loops.is_on_cpu():
        return function(*arguments)

    def body(*given: Any) -> tuple[Result, Array]:
        # XLA would share a lone large result among the cores, which code inside `as_one_function` cannot do.
        with set_xla_metadata(inlineable="true"):
            return function(*given), jnp.int32(0)

    with set_xla_metadata(inlineable="false"):
        both = loops.staged(jax.jit(body))(*arguments)
    return lax.optimization_barrier(both)[0]  # which keeps the second result alive


def once(arrays: Result) -> Result:
    """The same arrays. XLA would otherwise work them out again inside each use, and compile each such copy."""
    return apart(lambda given: given, arrays)


def inner(left: Array, right: Array) -> Array:
    """`left @ right.T`. For a few rows, plain sums are several times as fast as a CPU's matrix product."""
    if len(left) * len(right) > _FEW_PAIRS or not loops.is_on_cpu():
        return left @ right.T
    left, right = once((left, right))  # fused, they would be computed again for each pair
    return once((left[:, None] * right).sum(2))


def transposed(matrix: Array) -> Array:
    """On its own, XLA moves it in blocks. Fused, it would miss the cache at every number."""
    return apart(jnp.transpose, matrix)
