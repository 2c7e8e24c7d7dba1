"""Have XLA's CPU backend compile a whole loop as one machine function."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.experimental.xla_metadata import set_xla_metadata

Result = TypeVar("Result")

# Our CPU tuning leans on details of the compiler. Other versions give the same results, untuned.
TUNED_COMPILER = jax.__version__.startswith("0.10.")


def as_one_function(function: Callable[[], Result]) -> Result:
    """Call `function` so that its loops run without returning to XLA's scheduler.

    By default each fused operation in a loop body is scheduled on its own, which costs up to three
    times the arithmetic of a recursion step. XLA skips that for calls it has marked as small, and
    honours the same mark from us. `function` must keep to element-wise operations, slices and
    loops, and may sum over an axis only where library fusions are switched off.
    """
    if not (TUNED_COMPILER and jax.default_backend() == "cpu"):
        return function()
    traced, shapes = jax.make_jaxpr(function, return_shape=True)()

    def marked(inputs: list[Array]) -> list[Array]:
        # Calls inside, such as jnp.where, must not inherit the mark: they could not be fused.
        with set_xla_metadata(xla_cpu_small_call=None, inlineable=None):
            given = iter(inputs)
            constants = [next(given) if jnp.size(value) else jnp.zeros_like(value) for value in traced.consts]
            # XLA aborts if it optimises away every use of an input, so the results depend on all of
            # them, through a test that never holds.
            never = sum((jnp.ravel(value)[0] != 0).astype(jnp.int32) for value in inputs) < 0
            outputs: list[Any] = jax.core.eval_jaxpr(traced.jaxpr, constants)
            return [jnp.where(never, jnp.zeros_like(output), output) for output in outputs]

    with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
        outputs = jax.jit(marked)([value for value in traced.consts if jnp.size(value)])
    return jax.tree.unflatten(jax.tree.structure(shapes), outputs)
