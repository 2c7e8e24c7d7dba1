"""A process's parameters as one unconstrained vector, which is what optimisers move."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import keystr
from jax.typing import ArrayLike

from jaxpred.basics.arrays import AnyArray, Floats
from jaxpred.basics.settings import numpy_rules, on_our_own
from jaxpred.processes.constraints import Constraint, Positive
from jaxpred.processes.process import Combination, Process, Product, checked

P = TypeVar("P", bound=Process)


class Slot(NamedTuple):
    """One leaf of a declared parameter. Slots come in the order of the pytree's leaves."""

    name: str
    value: Any
    constraint: Constraint
    fixed: bool


def slots(process: Process) -> list[Slot]:
    if not isinstance(process, Combination):
        return [
            Slot(name + "".join(f".{keystr((key,), simple=True)}" for key in path), leaf, rule, name in process._fixed)
            for name, rule in process._constraints().items()
            for path, leaf in jax.tree.leaves_with_path(getattr(process, name))
        ]
    spare = (
        [part for part, scales in enumerate(map(_scales, process._factors())) if scales][1:]
        if isinstance(process, Product)
        else []
    )
    found: list[Slot] = []
    for index, (label, part) in enumerate(zip(process._labels(), process.parts, strict=True)):
        held = next(iter(_scales(part))) if index in spare else None
        found += [
            slot._replace(name=f"{label}.{slot.name}", fixed=slot.fixed or slot.name == held) for slot in slots(part)
        ]
    return found


def with_dtype(process: P, dtype: Any) -> P:
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), checked(process))


@numpy_rules()
def ravel(process: P) -> tuple[Array, Callable[[ArrayLike], P]]:
    """The free parameters as one unconstrained vector, and the function that makes a process of any such vector.

    Every vector gives a valid process, until rounding reaches a limit, and fixed parameters keep their values. So any
    optimiser or sampler can move it.

    >>> from jaxpred.processes import Matern
    >>> vector, unravel = ravel(Matern(smoothness=1.5).fix("smoothness"))
    >>> vector.shape, float(unravel(vector + 1).smoothness)
    ((2,), 1.5)
    """
    vector = to_vector(with_dtype(process, checked(process)._dtype()))
    if not isinstance(vector, jax.core.Tracer) and not np.isfinite(vector).all():
        raise ValueError(f"{process} has a value on or beyond its limit. Move it inside, or hold it with .fix().")

    def unravel(free: ArrayLike) -> P:
        if jnp.shape(free) != vector.shape:
            raise ValueError(
                f"The vector must have the shape {vector.shape}, not {jnp.shape(free)}. Use jax.vmap for many."
            )
        with numpy_rules():
            return from_vector(process, jnp.asarray(free, jnp.result_type(float, free)))

    return vector, unravel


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
    scales = _scales(process)
    steps = [
        scales.get(slot.name, 0.0) for slot in slots(process) if not slot.fixed for _ in range(np.size(slot.value))
    ]
    return np.array(steps) if scales else None


def _scales(process: Process) -> dict[str, float]:
    """That step by the slots' names, or nothing. It scales every term of a sum, and one factor of a product."""
    if not isinstance(process, Combination):
        name, power = _scale_parameter(jax.tree.structure(process), tuple(map(np.shape, jax.tree.leaves(process))))
        return {} if name is None or name.partition(".")[0] in process._fixed else {name: 1 / power}
    each = [
        {f"{label}.{name}": step for name, step in _scales(part).items()}
        for label, part in zip(process._labels(), process.parts, strict=True)
    ]
    if isinstance(process, Product):
        return next(filter(None, each), {})
    return {name: step for own in each for name, step in own.items()} if all(each) else {}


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
