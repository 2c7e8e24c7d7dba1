"""A function of a batch, run on each device's own share of the rows."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax.sharding import AxisType, PartitionSpec

from jaxpred.recursions.polynomials import pad

Result = TypeVar("Result")


def by_rows(function: Callable[[Any, Any], Result], rows: Any, shared: Any = ()) -> Result:
    """`function(rows, shared)`. Rows must not affect each other, and rows of zeros must do no harm.

    Left to itself, the compiler would gather a sharded batch onto every device for each loop.
    """
    leaves = jax.tree.leaves(rows)
    meshes = [jax.sharding.get_abstract_mesh(), *(jax.typeof(leaf).sharding.mesh for leaf in leaves)]
    mesh = next((mesh for mesh in meshes if not mesh.empty), None)
    if mesh is None or mesh.manual_axes or (mesh.size == 1 and not mesh.explicit_axes):
        return function(rows, shared)
    total, split = len(leaves[0]), PartitionSpec(mesh.axis_names)

    def on_every_device(rows: Any, shared: Any) -> Result:
        padded = jax.tree.map(lambda part: pad(jnp.asarray(part), total + -total % mesh.size), rows)
        mapped = jax.shard_map(function, in_specs=(split, PartitionSpec()), out_specs=split, check_vma=False)
        return jax.tree.map(lambda part: part[:total], mapped(padded, shared))

    with jax.sharding.use_abstract_mesh(mesh):
        if AxisType.Explicit not in mesh.axis_types:
            return on_every_device(rows, shared)
        like_input = PartitionSpec(jax.typeof(leaves[0]).sharding.spec[0])
        return jax.sharding.auto_axes(on_every_device, out_sharding=like_input)(rows, shared)
