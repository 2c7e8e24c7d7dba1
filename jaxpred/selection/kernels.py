"""The quantities of proposition 1 (Hermansen, Hjort and Jullum), by automatic differentiation."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.arrays import AnyArray
from jaxpred.batch.hardware import Room
from jaxpred.batch.lanes import map_tiles
from jaxpred.engine.families.family import Family
from jaxpred.inference.information import information
from jaxpred.models.uncertainty import scaled_spectrum
from jaxpred.selection import view
from jaxpred.selection.focus import Focus


class Case(NamedTuple):
    """One series under one fitted candidate."""

    row: AnyArray  # of the periodograms, which are of the standardised series
    count: AnyArray
    unit: AnyArray
    recent: AnyArray
    trend: AnyArray
    params: AnyArray  # (k,), ending in the log variance


class Parts(NamedTuple):
    nonparametric: AnyArray  # (foci,), the estimates
    v_np: AnyArray  # (foci,)
    parametric: AnyArray  # (foci,)
    c: AnyArray  # (foci, k)
    d: AnyArray  # (foci, k)
    J: AnyArray  # (k, k)
    K: AnyArray  # (k, k)
    memory: AnyArray  # (), the d of a power law ω^(−2d) through the model's two lowest frequencies


@dataclasses.dataclass(frozen=True)
class FocusKernel:
    """Data: (rows, frequencies), periodograms."""

    family: Family
    room: Room
    foci: tuple[Focus, ...]

    storable = False  # a focus can hold a user's function
    resident = False

    @property
    def capacity(self) -> int:
        return self.room.rows

    def __call__(self, data: Array, cases: Case, count: Array) -> Any:
        def one(case: Case) -> Parts:
            return self._parts(data[case.row], case)

        tile = self.room.tile(data.shape[1] * (self.family.size + 1) // 2)
        return map_tiles(jax.vmap(one), cases, count, tile, axis=0)

    def _parts(self, periodogram: Array, case: Case) -> Parts:
        size, square = len(periodogram), case.unit**2
        spectrum, lags = scaled_spectrum(self.family, size), 1 + max(focus._lag for focus in self.foci)

        def values(seen: view.View) -> tuple[Array, Array]:
            stacked = jnp.stack([jnp.reshape(focus._value(seen), ()) for focus in self.foci])
            return stacked, stacked

        def of_data(power: Array) -> tuple[Array, Array]:
            return values(view.nonparametric(square * power, case.count, case.recent, case.trend))

        def of_model(params: Array) -> tuple[Array, Array]:
            acvf, density = (
                square * jnp.exp(params[-1]) * self.family.acvf(params[:-1], lags),
                square * spectrum(params),
            )
            return values(view.View(lambda n: acvf[:n], density, density, case.recent, case.trend))

        # A focus's gradient in the periodogram is the weight function h of its linear approximation.
        gradient, nonparametric = jax.jacrev(of_data, has_aux=True)(periodogram)
        h_times_i = gradient * size / (2 * jnp.pi) * periodogram
        c, parametric = jax.jacfwd(of_model, has_aux=True)(case.params)
        j, k, scores = information(spectrum, case.params, periodogram)
        v_np, d = 4 * jnp.pi**2 * (h_times_i**2).mean(1), jnp.pi * h_times_i @ scores / size
        lowest = spectrum(case.params)[:2]
        return Parts(nonparametric, v_np, parametric, c, d, j, k, jnp.log(lowest[0] / lowest[1]) / (2 * jnp.log(3)))
