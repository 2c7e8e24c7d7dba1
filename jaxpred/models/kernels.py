"""The compiled kernels that every model runs on."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.batch.hardware import Room
from jaxpred.batch.lanes import Optimum, Tasks, map_tiles, minimise_all
from jaxpred.inference import deviance
from jaxpred.inference.deviance import Pass, Window
from jaxpred.inference.marquardt import Evaluation
from jaxpred.models.families.family import Family, Route, for_each
from jaxpred.recursions import conjugate_gradients, fourier


@dataclasses.dataclass(frozen=True)
class Periodograms:
    """Data: (rows, width), series. Tasks: their lengths.

    Gives 2π times their periodograms on the midpoint grid, averaged into each number of `bins`.
    """

    room: Room
    bins: tuple[int, ...]

    storable = resident = True

    @property
    def capacity(self) -> int:
        return self.room.rows

    def __call__(self, data: Array, tasks: Array, count: Array) -> list[Array]:
        def one(row: tuple[Array, Array]) -> list[Array]:
            power = fourier.power(row[0], self.room.width) * (1 / row[1])
            return [power.reshape(bins, -1).mean(1) for bins in self.bins]

        return list(map_tiles(jax.vmap(one), (data, tasks), count, self.room.tile(8 * self.room.width), axis=0))


@dataclasses.dataclass(frozen=True)
class FamilyKernel:
    family: Family
    room: Room

    resident = False

    @property
    def capacity(self) -> int:
        return 4 * self.room.rows

    @property
    def storable(self) -> bool:
        return self.family.storable


@dataclasses.dataclass(frozen=True)
class WhittleSearch(FamilyKernel):
    """Data: (rows, frequencies), 2π times each periodogram."""

    def __call__(self, data: Array, tasks: Tasks, count: Array) -> Optimum:
        def evaluate(params: Array, lanes: Tasks) -> Evaluation:
            return self.family.whittle(params, _rows(data, lanes), lanes.count)

        tile = self.room.tile(4 * data.shape[1])
        return minimise_all(evaluate, tasks, count, tile, self.family.limit(self.room.dtype))


@dataclasses.dataclass(frozen=True)
class ExactSearch(FamilyKernel):
    """Data: (rows, (1 + c)·width), a series and then its regressors. Their coefficients end the parameters."""

    route: Route

    def __call__(self, data: Array, tasks: Tasks, count: Array) -> Optimum:
        family, regressors = self.family, data.shape[1] // self.room.width - 1

        def evaluate(params: Array, lanes: Tasks) -> Evaluation:
            points, steps = deviance.neighbours(params, rough=bool(self.route.lags))
            columns = _rows(data, lanes).reshape(1 + regressors, self.room.width, 1, -1)
            own, coefs, window = points[: family.size], points[family.size :], Window(lanes.skip, lanes.length)

            def value_at(time: Array) -> Array:
                return columns[0, time] - (columns[1:, time] * coefs).sum(0)

            if self.route.lags and not self.route.gaps:
                acvf = for_each(lambda point: family.acvf(point, self.room.width), own)
                values = columns[0] - (columns[1:] * coefs[:, None]).sum(0)
                recursion, value_at = deviance.ahead_of_time(acvf, values, window)
            else:
                recursion = family.recursion(own, self.route, lanes.integration[:, None])
            return deviance.gauss_newton(recursion, value_at, window, steps, lanes.count, family.scale_free)

        points = family.size + regressors + 1
        tile = self.room.tile(points * (points + family.numbers_a_lane(self.route)))
        limit = np.concatenate([family.limit(self.room.dtype), np.full(regressors, np.inf)])
        return minimise_all(evaluate, tasks, count, tile, limit)


@dataclasses.dataclass(frozen=True)
class Filtering(FamilyKernel):
    """Data: (rows, width), a series less its regression."""

    route: Route
    keep_innovations: bool = False

    @property
    def capacity(self) -> int:
        # Each task returns a whole state, so large states come back in smaller loads.
        return max(
            self._tile, min(self.room.rows, 2**20 // self.family.numbers_a_lane(self.route)) // self._tile * self._tile
        )

    @property
    def _tile(self) -> int:
        return self.room.tile(self.family.numbers_a_lane(self.route), widen=2)

    def __call__(self, data: Array, tasks: Tasks, count: Array) -> Any:
        def run(lanes: Tasks) -> Pass:
            recursion = self.family.recursion(lanes.params, self.route, lanes.integration)
            done = deviance.single_pass(
                recursion, _rows(data, lanes), Window(lanes.skip, lanes.length), self.keep_innovations
            )
            if not self.route.lags:
                return done
            ahead = max(self.route.lags - self.room.width, 1)  # the rest of a long state is spent
            return done._replace(state=jax.tree.map(lambda part: part[:ahead] if part.ndim > 1 else part, done.state))

        return map_tiles(run, tasks, count, self._tile)


@dataclasses.dataclass(frozen=True)
class Solving(FamilyKernel):
    """Data as for `Filtering`. The end state of a long series without gaps, and whether it may be used."""

    ahead: int

    @property
    def capacity(self) -> int:
        return self.room.rows

    def __call__(self, data: Array, tasks: Tasks, count: Array) -> Any:
        lags = conjugate_gradients.convenient_lags(self.room.width + self.ahead)

        def one(task: Tasks) -> Any:
            acvf = self.family.acvf(task.params, lags)
            return conjugate_gradients.filter_after(acvf, data[task.row], task.length, self.ahead)

        return map_tiles(jax.vmap(one), tasks, count, self.room.tile(16 * lags), axis=0)


def _rows(data: Array, lanes: Tasks) -> Array:
    return jnp.moveaxis(data.at[lanes.row].get(mode="promise_in_bounds"), 0, -1)
