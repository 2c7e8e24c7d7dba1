"""Any `Process`, by its unconstrained parameters."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.arrays import AnyArray, Flags, Floats
from jaxpred.batch import hardware
from jaxpred.inference.deviance import Recursion, neighbours
from jaxpred.inference.marquardt import Evaluation
from jaxpred.models.families.family import Origin, Route, for_each
from jaxpred.processes import Process
from jaxpred.processes.parameters import from_vector, named_values, scale_direction, slots, to_vector
from jaxpred.recursions import gaps, schur


@dataclasses.dataclass(frozen=True)
class ProcessFamily:
    """If one parameter scales the process, it is held at 1 and left out of the vector."""

    template: Process = dataclasses.field(compare=False)
    identity: Any  # the template without its starting values, which are data to a kernel

    storable = False  # a user's class can change from one run to the next
    growth = 2
    bins = 64

    @classmethod
    def of(cls, process: Process) -> "ProcessFamily":
        template = jax.tree.map(lambda leaf: np.asarray(leaf, float), process)
        values = tuple((slot.value.shape, slot.value.tobytes() if slot.fixed else None) for slot in slots(template))
        return cls(template, (jax.tree.structure(template), values))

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

        return " + ".join(map(name, self.template._parts()))

    def limit(self, dtype: str) -> Floats:
        """A bounded parameter stops short of its end, where rounding would decide the likelihood."""
        margin, free = 1e-6 if dtype == "float64" else 1e-3, [slot for slot in slots(self.template) if not slot.fixed]
        reach = np.array([slot.constraint.reach(margin) for slot in free for _ in range(slot.value.size)])
        return reach if self.direction is None else np.delete(reach, np.flatnonzero(self.direction)[0])

    def route(self, lags: int, gaps: int, past: int) -> Route:
        return Route(lags, int(hardware.bucket(np.array(gaps), 4, 4)) if gaps else 0)

    def numbers_a_lane(self, route: Route) -> int:
        return route.lags * (3 + route.gaps)

    def process(self, params: Array) -> Process:
        return from_vector(self.template, self._with_scale(params))

    def spectrum(self, params: Array, size: int) -> Array:
        return self.process(params)._spectrum_on_grid(size)

    def acvf(self, params: Array, n: int) -> Array:
        return self.process(params).acvf(n)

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

    def recursion(self, params: Array, route: Route, integration: Array) -> Recursion:
        first = schur.from_acvf(for_each(lambda point: self.acvf(point, route.lags), params))
        no_ar = first.gain[:0]
        if route.gaps:
            return Recursion(gaps.start(first, route.gaps), lambda state, value: gaps.observe(state, no_ar, value))
        return Recursion(first, lambda state, value: schur.observe(state, no_ar, value))

    def settled_variance(self, state: Any) -> Floats | float:
        return np.asarray((state.filter if isinstance(state, gaps.GappyFilter) else state).variance)

    def origin(self, params: Floats, route: Route, state: Any) -> Origin:
        final, spread = state if route.gaps else (state, state.state[:, None][:, :0])
        states = np.concatenate([final.state[:, None], spread], axis=1)
        return Origin(final.gain[:0], states, None, final.gain, final.change, final.variance, final.variance)

    def named(self, params: Floats, sigma: Floats, free: Flags) -> dict[str, Floats]:
        vectors = self._with_scale(params)
        if self.direction is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                shift = np.where(self.direction[:, None], 2 * np.log(sigma) * self.direction[:, None], 0)
            vectors = vectors + shift
        return named_values(self.template, vectors)

    def starts(self) -> Floats:
        """The template's own values and, if there are several, four points around them.

        Two move neighbouring parameters in opposite ways, as one can often do the other's work: d and an AR term.
        """
        with jax.enable_x64(True):
            vector = np.asarray(jax.jit(to_vector)(self.template))
        if not np.isfinite(vector).all():
            raise ValueError(f"A fit cannot start from {self.template}: a value is on or beyond its limit.")
        if self.direction is not None:
            anchor = np.flatnonzero(self.direction)[0]
            vector = np.delete(vector - self.direction * vector[anchor] / self.direction[anchor], anchor)
        same, opposite = np.ones(self.size), 2 * (-1.0) ** np.arange(self.size)
        return vector + np.array([0 * same, same, -same, opposite, -opposite][: 5 if self.size > 1 else 1])

    def _with_scale(self, params: AnyArray) -> AnyArray:
        if self.direction is None:
            return params
        xp, anchor = params.__array_namespace__(), np.flatnonzero(self.direction)[0]
        return xp.concatenate([params[:anchor], xp.zeros((1, *params.shape[1:]), params.dtype), params[anchor:]])
