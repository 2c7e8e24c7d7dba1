"""A function of rows under `vmap`: the mapped axis becomes more rows, so its loops keep their shapes and their speed.

`jax.custom_batching` could say this too, but it has no gradient. This primitive dissolves when it is differentiated.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive, jaxpr_as_fun
from jax.interpreters import ad, batching, mlir

from jaxpred.basics.settings import numpy_rules

Result = TypeVar("Result")


def joining_rows(function: Callable[[Any, Any], Result]) -> Callable[[Any, Any], Result]:
    """The same `function(rows, shared)`. Its results have a row for each row, and it closes over no traced value."""
    jitted = jax.jit(function)

    def call(rows: Any, shared: Any) -> Result:
        traced, (leaves, tree) = jitted.trace(rows, shared), jax.tree.flatten((rows, shared))
        found = _rows.bind(*leaves, program=traced.jaxpr, call=call, plain=jitted, tree=tree)
        return jax.tree.unflatten(jax.tree.structure(traced.out_info), found)

    return call


def _run(*leaves: Any, program: Any, **_: Any) -> Any:
    return jaxpr_as_fun(program)(*leaves)


@numpy_rules()
def _mapped(leaves: Sequence[Any], axes: Sequence[Any], *, call: Any, plain: Any, tree: Any, **_: Any) -> Any:
    count = tree.children()[0].num_leaves
    size = next(leaf.shape[axis] for leaf, axis in zip(leaves, axes, strict=True) if axis is not None)

    def end_to_end(part: Any, axis: int | None) -> Any:
        part = jnp.broadcast_to(part, (size, *part.shape)) if axis is None else jnp.moveaxis(part, axis, 0)
        return part.reshape(size * part.shape[1], *part.shape[2:])

    if all(axis is None for axis in axes[count:]):
        joined = jax.tree.leaves(call(*tree.unflatten([*map(end_to_end, leaves[:count], axes), *leaves[count:]])))
        found = [part.reshape(size, len(part) // size, *part.shape[1:]) for part in joined]
    else:  # the rows have nothing to share, so they take turns
        moving = {at: jnp.moveaxis(leaves[at], axis, 0) for at, axis in enumerate(axes) if axis is not None}
        found = jax.lax.map(lambda own: _with(plain, tree, leaves, own), moving)
    return found, [0] * len(found)


@numpy_rules()
def _derivative(leaves: Sequence[Any], changes: Sequence[Any], *, plain: Any, tree: Any, **_: Any) -> Any:
    moving = {at: change for at, change in enumerate(changes) if not isinstance(change, ad.Zero)}
    return jax.jvp(functools.partial(_with, plain, tree, leaves), ({at: leaves[at] for at in moving},), (moving,))


def _with(function: Any, tree: Any, leaves: Sequence[Any], replaced: dict[int, Any]) -> list[Any]:
    return jax.tree.leaves(function(*tree.unflatten([replaced.get(at, leaf) for at, leaf in enumerate(leaves)])))


_rows = Primitive("jaxpred_rows")
_rows.multiple_results = True
_rows.def_impl(_run)
_rows.def_abstract_eval(lambda *_, program, **__: program.out_avals)
mlir.register_lowering(_rows, mlir.lower_fun(_run, multiple_results=True))
batching.primitive_batchers[_rows] = _mapped
ad.primitive_jvps[_rows] = _derivative
