"""One chunk's design on the device, and the kernels' calls on it."""

import functools
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxpred import limits
from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.batch import dispatch
from jaxpred.batch.hardware import Room
from jaxpred.batch.lanes import Optimum, Tasks
from jaxpred.inference.deviance import Pass
from jaxpred.models.design import Design
from jaxpred.models.families.family import Family, Route
from jaxpred.models.kernels import ExactSearch, Filtering, Periodograms, Solving, WhittleSearch
from jaxpred.recursions import conjugate_gradients

EVALUATE_ONLY = np.inf  # a tolerance that ends a search at its starting point


class Workspace:
    """`rows` always index the design, and may repeat: each is one task."""

    def __init__(self, design: Design, room: Room, gaps: int) -> None:
        self.design, self.room, self.gaps = design, room, gaps
        self._periodograms: dict[int, Array] = {}

    def route(self, family: Family, ahead: int = 0) -> Route:
        return family.route(self.room.width + ahead, self.gaps, self.design.integration.shape[1])

    def can_filter(self, family: Family) -> bool:
        return self.route(family).lags <= limits.EXACT_LENGTH

    def periodograms(self, *bins: int) -> list[Array]:
        """On the device. With fewer bins than the width, neighbouring frequencies are averaged."""
        sizes = [min(size, self.room.width) for size in bins]
        if new := tuple(sorted(set(sizes) - set(self._periodograms))):
            filled = dispatch.put(self.design.filled, self.room) if self.gaps else self._series
            made = dispatch.derive(Periodograms(self.room, new), filled, 1.0 * self.design.counted)
            self._periodograms.update(zip(new, made, strict=True))
        return [self._periodograms[size] for size in sizes]

    def whittle(self, family: Family, rows: Ints, starts: Floats, free: Flags, tolerance: float, bins: int) -> Optimum:
        tasks = self._tasks(rows, starts, free, tolerance)
        tasks = tasks._replace(integration=tasks.integration[:, :0])
        return dispatch.run(WhittleSearch(family, self.room), self.periodograms(bins)[0], tasks)

    def exact(
        self, family: Family, rows: Ints, starts: Floats, free: Flags, tolerance: float, skip: Ints | int = 0
    ) -> Optimum:
        """The likelihood is conditional on the first `skip` observations that it would have counted."""
        tasks = self._tasks(rows, starts, free, tolerance, skip)
        return dispatch.run(ExactSearch(family, self.room, self.route(family)), self._data, tasks)

    def filter(self, family: Family, params: Floats, ahead: int = 0, keep_innovations: bool = False) -> Pass:
        """Every row's series, with its regression as it stands. The result has the rows last."""
        if not self.can_filter(family):
            raise ValueError(
                f"This needs the exact filter, which takes at most {limits.EXACT_LENGTH:,} values of a process "
                "other than ARMA, as its time grows with their square."
            )
        return self._every_row(Filtering(family, self.room, self.route(family, ahead), keep_innovations), params)

    def end_state(self, family: Family, params: Floats, ahead: int) -> Any:
        """The state that `filter` ends in, by conjugate gradients wherever they are faster and sound."""
        if self.gaps or self.route(family).lags < conjugate_gradients.SHORTEST:
            return self.filter(family, params, ahead).state
        solved, usable = self._every_row(Solving(family, self.room, ahead), params)
        if usable.all():
            return solved
        return jax.tree.map(functools.partial(np.where, usable), solved, self.filter(family, params, ahead).state)

    def deviance(self, family: Family, rows: Ints, params: Floats, skip: Ints | int = 0) -> tuple[Floats, Floats]:
        """The exact deviance and the best variance, with the regression as it stands. It takes no derivatives."""
        tasks = self._tasks(rows, params, params[:, :0] > 0, 0, skip)
        done = dispatch.run(Filtering(family, self.room, self.route(family)), self._series, tasks)
        if not family.scale_free:
            return done.squares + done.logdet - tasks.count, np.ones(len(rows))
        with np.errstate(divide="ignore", invalid="ignore"):
            return tasks.count * np.log(done.squares / tasks.count) + done.logdet, done.squares / tasks.count

    def prepare(self, family: Family, exact: bool) -> None:
        """Have the later stages compile beside the first."""
        none, (columns, width) = np.zeros(0, int), self.design.data.shape[1:]
        if exact:
            starts = np.zeros((0, family.size + columns - 1))
            tasks = self._tasks(none, starts, starts > 0, 0)
            dispatch.prepare(ExactSearch(family, self.room, self.route(family)), (columns * width,), tasks)
        if not self.route(family).lags:  # otherwise the filter depends on the horizon
            params = np.zeros((0, family.size))
            tasks = self._tasks(none, params, params[:, :0] > 0, 0)
            dispatch.prepare(Filtering(family, self.room, self.route(family)), (width,), tasks)

    @functools.cached_property
    def periodogram(self) -> Floats:
        """2π times the periodogram, on the midpoint grid of the room's width."""
        return np.asarray(self.periodograms(self.room.width)[0], float)[: len(self.design.counted)]

    @functools.cached_property
    def spectral_data(self) -> Array:
        """The periodogram itself, on the device."""
        return dispatch.put(self.periodogram / (2 * np.pi), self.room)

    @functools.cached_property
    def _data(self) -> Array:
        data = self.design.data
        return self._series if data.shape[1] == 1 else dispatch.put(data.reshape(len(data), -1), self.room)

    @functools.cached_property
    def _series(self) -> Array:
        return dispatch.put(self.design.data[:, 0], self.room)

    def _every_row(self, kernel: dispatch.Kernel, params: Floats) -> Any:
        done = dispatch.run(kernel, self._series, self._tasks(np.arange(len(params)), params, params[:, :0] > 0, 0))
        return jax.tree.map(lambda values: np.moveaxis(values, 0, -1), done)

    def _tasks(self, rows: Ints, params: Floats, free: Flags, tolerance: float, skip: Ints | int = 0) -> Tasks:
        design, skip = self.design, np.broadcast_to(skip, len(rows))
        count = design.counted[rows] - skip
        if self.gaps and skip.any():  # from a number of counted observations to a time
            seen = np.cumsum(
                ~np.isnan(design.data[:, 0]) & (np.arange(self.room.width) < design.length[:, None]), axis=1
            )
            skip = (seen[rows] <= (seen[rows, -1] - count)[:, None]).sum(1)
        tolerances = np.full(len(rows), tolerance, float)
        return Tasks(
            rows,
            design.length[rows],
            count,
            skip,
            design.integration[rows, : None if self.gaps else 0],
            params,
            free,
            tolerances,
        )
