"""Any `Process`, by its unconstrained parameters."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.basics.arrays import AnyArray, Floats
from jaxpred.basics.settings import on_our_own
from jaxpred.engine.families.family import Origin, for_each, once_begun
from jaxpred.inference.marquardt import Evaluation, neighbours
from jaxpred.processes import Process
from jaxpred.processes.parameters import from_vector, named_values, scale_direction, slots, to_vector, with_dtype
from jaxpred.processes.process import Combination
from jaxpred.recursions import gaps as gappy, schur
from jaxpred.recursions.sweep import Recursion, Steps

_SCHUR, _GAPPY = Steps(schur.observe), Steps(functools.partial(once_begun, gappy.observe))


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class ProcessFamily:
    """If one parameter scales the process, it is held at 1 and left out of the vector."""

    template: Process  # its values are data: where the search starts, and the parameters that are fixed

    memory = None
    bins = 64

    @classmethod
    def of(cls, process: Process) -> "ProcessFamily":
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(process)):
            return cls(jax.tree.map(jnp.asarray, process))
        with on_our_own():
            family = cls(jax.tree.map(lambda leaf: np.asarray(leaf, float), process))
            if not np.isfinite(jax.jit(to_vector)(family.template)).all():
                raise ValueError(f"A fit cannot start from {process}: a value is on or beyond its limit.")
        return family

    @functools.cached_property
    def direction(self) -> Floats | None:
        return scale_direction(self.template)

    @property
    def scale_free(self) -> bool:
        return self.direction is not None

    @property
    def size(self) -> int:
        return sum(slot.value.size for slot in slots(self.template) if not slot.fixed) - self.scale_free

    @property
    def label(self) -> str:
        """The classes, each with the lengths of its vectors: ARFIMA(1,0)."""

        def name(part: Process) -> str:
            sizes = [str(slot.value.size) for slot in slots(part) if slot.value.ndim]
            return type(part).__name__ + (f"({','.join(sizes)})" if sizes else "")

        return self.template._written(name) if isinstance(self.template, Combination) else name(self.template)

    def limit(self, dtype: str) -> Floats:
        """A bounded parameter stops short of its end, where rounding would decide the likelihood."""
        margin, free = 1e-6 if dtype == "float64" else 1e-3, [slot for slot in slots(self.template) if not slot.fixed]
        reach = np.array([slot.constraint.reach(margin) for slot in free for _ in range(slot.value.size)], dtype)
        return reach if self.direction is None else np.delete(reach, np.flatnonzero(self.direction)[0])

    def state_numbers(self, lags: int, gaps: int, past: int) -> int:
        return lags * (3 + gaps)

    def process(self, params: Array) -> Process:
        return from_vector(with_dtype(self.template, params.dtype), self._with_scale(params))

    def spectrum(self, params: Array, size: int) -> Array:
        return self.process(params)._spectrum_on_grid(size).astype(params.dtype)

    def acvf(self, params: Array, n: int) -> Array:
        return self.process(params).acvf(n).astype(params.dtype)

    def whittle(self, params: Array, periodogram: Array, count: Array) -> Evaluation:
        points, steps = neighbours(params)
        spectra = 2 * jnp.pi * for_each(lambda point: self.spectrum(point, len(periodogram)), points)
        slopes, ratio = (spectra[:, 1:] / spectra[:, :1] - 1) / steps, periodogram / spectra[:, 0]
        scale = ratio.mean(0) if self.scale_free else jnp.ones_like(ratio[0])
        value = (jnp.log(spectra[:, 0]) + ratio / scale - 1).mean(0) + jnp.log(scale)
        gradient = (slopes * (1 - ratio / scale)[:, None]).mean(0)
        centred = slopes - slopes.mean(0) if self.scale_free else slopes
        return Evaluation(
            count * value, count * gradient, count * (centred[:, :, None] * centred[:, None]).mean(0), scale
        )

    def recursion(self, params: Array, lags: int, gaps: int, integration: Array) -> Recursion:
        first = schur.from_acvf(for_each(lambda point: self.acvf(point, lags), params))
        no_ar = first.gain[:0]
        return Recursion(_GAPPY, gappy.start(first, gaps), no_ar) if gaps else Recursion(_SCHUR, first, no_ar)

    def settled_variance(self, state: Any) -> Array:
        return (state.filter if isinstance(state, gappy.GappyFilter) else state).variance

    def origin(self, params: Array, state: Any) -> Origin:
        final, spread = state if isinstance(state, gappy.GappyFilter) else gappy.start(state, 0)
        states = jnp.concatenate([final.state[:, None], spread], axis=1)
        return Origin(final.gain[:0], states, None, final.gain, final.change, final.variance, final.variance)

    def named(self, params: AnyArray, sigma: AnyArray, free: AnyArray) -> dict[str, AnyArray]:
        xp, vectors = params.__array_namespace__(), self._with_scale(params)
        if self.direction is not None:
            direction = self.direction.astype(params.dtype).reshape(-1, *[1] * sigma.ndim)
            vectors = vectors + 2 * direction * xp.log(xp.where(direction > 0, sigma, 1))
        return named_values(self.template, vectors)

    def starts(self) -> Array:
        """The template's own values and, if there are several, four points around them.

        Two move neighbouring parameters in opposite ways, as one can often do the other's work: d and an AR term.
        """
        vector = to_vector(self.template)
        if self.direction is not None:
            anchor = int(np.flatnonzero(self.direction)[0])
            vector = jnp.delete(vector - self.direction * vector[anchor] / self.direction[anchor], anchor)
        same, opposite = np.ones(self.size), 2 * (-1.0) ** np.arange(self.size)
        return vector + np.array([0 * same, same, -same, opposite, -opposite][: 5 if self.size > 1 else 1])

    def _with_scale(self, params: AnyArray) -> AnyArray:
        if self.direction is None:
            return params
        xp, anchor = params.__array_namespace__(), np.flatnonzero(self.direction)[0]
        return xp.concatenate([params[:anchor], xp.zeros((1, *params.shape[1:]), params.dtype), params[anchor:]])
