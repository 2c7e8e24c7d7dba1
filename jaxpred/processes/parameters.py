"""A process's parameters as one unconstrained vector, which is what optimisers move."""

import functools
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.arrays import AnyArray, Floats
from jaxpred.processes.constraints import Constraint, Positive
from jaxpred.processes.process import Process, Sum
from jaxpred.settings import on_our_own

P = TypeVar("P", bound=Process)


class Slot(NamedTuple):
    """One declared parameter. Slots come in the order of the pytree's leaves."""

    name: str
    value: Any
    constraint: Constraint
    fixed: bool


def slots(process: Process) -> list[Slot]:
    prefixes = [f"{label}." for label in process._labels()] if isinstance(process, Sum) else [""]
    return [
        Slot(prefix + name, getattr(part, name), constraint, name in part._fixed)
        for prefix, part in zip(prefixes, process._parts(), strict=True)
        for name, constraint in part._constraints().items()
    ]


def with_dtype(process: P, dtype: Any) -> P:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), process)


def to_vector(process: Process) -> Array:
    """The parameters that are not fixed, unconstrained and end to end."""
    free = [slot.constraint.unconstrain(jnp.asarray(slot.value)).ravel() for slot in slots(process) if not slot.fixed]
    return jnp.concatenate([jnp.zeros(0, process._dtype()), *free])


def from_vector(template: P, vector: Array) -> P:
    """The inverse of `to_vector`. Shapes and fixed values come from `template`."""
    return jax.tree.unflatten(jax.tree.structure(template), _values(template, vector))


def named_values(template: Process, vectors: AnyArray) -> dict[str, AnyArray]:
    """Each parameter by name, for vectors side by side. The entries of `ar` are "ar1", "ar2" and so on."""
    named = {}
    for slot, values in zip(slots(template), _values(template, vectors), strict=True):
        if np.ndim(slot.value) == 0:
            named[slot.name] = values
        else:
            entries = values.reshape(np.size(slot.value), *vectors.shape[1:])
            named |= {f"{slot.name}{index}": entry for index, entry in enumerate(entries, 1)}
    return named


def _values(template: Process, vector: AnyArray) -> list[AnyArray]:
    xp, batch, values, used = vector.__array_namespace__(), vector.shape[1:], [], 0
    for slot in slots(template):
        shape = np.shape(slot.value)
        if slot.fixed:
            value = xp.asarray(slot.value, dtype=vector.dtype).reshape(shape + (1,) * len(batch))
            values.append(xp.broadcast_to(value, shape + batch))
        else:
            free = vector[used : used + np.size(slot.value)]
            values.append(slot.constraint.constrain(free.reshape(shape + batch)))
            used += len(free)
    return values


def scale_direction(process: Process) -> Floats | None:
    """The step of the vector that multiplies the autocovariance by e, or None if there is none.

    With it, a fit can work on standardised data and solve for the variance in closed form.
    """
    direction: list[float] = []
    for part in process._parts():
        shapes = tuple(np.shape(leaf) for leaf in jax.tree.leaves(part))
        name, power = _scale_parameter(jax.tree.structure(part), shapes)
        if name is None or name in part._fixed:
            return None
        for slot in slots(part):
            direction += [] if slot.fixed else [(slot.name == name) / power] * np.size(slot.value)
    return np.array(direction)


@functools.cache
def _scale_parameter(structure: Any, shapes: tuple[tuple[int, ...], ...]) -> tuple[str | None, int]:
    """The parameter that the autocovariance is proportional to, or to the square of."""
    blank = slots(jax.tree.unflatten(structure, [np.zeros(shape) for shape in shapes]))
    candidates = {
        index: slot.constraint
        for index, slot in enumerate(blank)
        if isinstance(slot.constraint, Positive) and shapes[index] == ()
    }
    for index, constraint in candidates.items():
        if constraint.is_variance:
            return blank[index].name, 1

    def acvf(doubled: Array) -> Array:
        # 0.3 is an arbitrary point, away from the round values at which a formula may degenerate.
        leaves = [slot.constraint.constrain(jnp.full(slot.value.shape, 0.3)) for slot in blank]
        leaves = [jnp.where(doubled == index, 2 * leaf, leaf) for index, leaf in enumerate(leaves)]
        return jax.tree.unflatten(structure, leaves).acvf(8)

    with on_our_own():  # a question about the class, even if asked during a trace
        base, *others = np.asarray(jax.jit(jax.vmap(acvf))(np.array([-1, *candidates])))
    for index, other in zip(candidates, others, strict=True):
        for power in (1, 2):
            if np.allclose(other, 2**power * base, rtol=0, atol=1e-5 * base[0]):
                return blank[index].name, power
    return None, 1
