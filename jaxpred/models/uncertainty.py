"""Standard errors: from the observed information, or from the sandwich J⁻¹KJ⁻¹.

The covariance is found for the search's own parameters and the log variance, in float64, and
carried to the parameters that users know by the delta method.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.batch import dispatch
from jaxpred.batch.hardware import Room
from jaxpred.batch.lanes import map_tiles
from jaxpred.inference.information import information
from jaxpred.models import design as designs
from jaxpred.models.component import Component, Estimates
from jaxpred.models.families.family import Family
from jaxpred.models.history import Block, History
from jaxpred.models.kernels import FamilyKernel
from jaxpred.models.workspace import EVALUATE_ONLY, Workspace

_STEP = 1e-4


def standard_errors(components: tuple[Component, ...], history: History, sandwich: bool) -> dict[str, Floats]:
    """NaN where the curvature is not positive definite, as it can be at a limit of the parameters."""
    errors: dict[str, Floats] = {}
    for component in components:
        for name in component.named(history.regressors):
            errors.setdefault(name, np.full(len(history), np.nan))
        noisy = component.take(component.estimates.sigma > 0)

        def work(rows: Ints, block: Block, room: Room, component: Component = noisy) -> None:
            some = component.take(rows)
            for name, values in _for_chunk(some, block, room, history.regressors, sandwich).items():
                errors[name][some.estimates.series] = values

        noisy.each_chunk(history, "float64", work)
    return errors


def scaled_spectrum(family: Family, size: int) -> Callable[[Array], Array]:
    """The spectrum as a function of the family's parameters followed by the log variance."""
    return lambda params: jnp.exp(params[-1]) * family.spectrum(params[:-1], size)


def inverse(matrices: Floats, free: Flags) -> Floats:
    """Zero in the rows and columns that are not free, and NaN unless the rest is positive definite."""
    used = free[:, :, None] & free[:, None]
    matrices = np.where(used, (matrices + matrices.swapaxes(1, 2)) / 2, np.eye(free.shape[1]))
    diagonal = np.diagonal(matrices, axis1=1, axis2=2)
    sound = np.asarray(np.isfinite(matrices).all((1, 2)) & (diagonal > 0).all(1))
    root = np.sqrt(np.where(sound[:, None], diagonal, 1))
    scale = root[:, :, None] * root[:, None]
    values, vectors = np.linalg.eigh(np.where(sound[:, None, None], matrices / scale, np.eye(free.shape[1])))
    sound &= (values > 1e-9).all(1)
    values = np.where(sound[:, None], values, np.nan)
    return np.where(used, (vectors / values[:, None]) @ vectors.swapaxes(1, 2) / scale, 0 * values[:, :, None])


def _for_chunk(component: Component, block: Block, room: Room, regressors: int, sandwich: bool) -> dict[str, Floats]:
    form, family, found = component.form, component.family, component.estimates
    design, regression = designs.build(form, block, family.scale_free)
    # Centre the design on the estimates, so that the regression's moves are zero there.
    data = design.data.copy()
    data[:, :1] = designs.for_filter(form, block, designs.remainder(form, block, found.coefs), design.unit).data
    workspace = Workspace(design._replace(data=data), room, int(block.gaps.max()))

    k, joint = family.size, regression.directions.shape[1]
    free = np.hstack([found.free, found.kept[:, found.kept.shape[1] - joint :]])
    steps = np.hstack(
        [
            np.minimum(_STEP, (1 - np.abs(found.params) / family.limit("float64") + 1e-5) / 10),
            np.full((len(free), joint + 1), _STEP),
        ]
    )
    covariance = _observed(workspace, family, found.params, free, steps[:, :-1])
    if not workspace.can_filter(family) or (sandwich and not block.gaps.any()):
        own = np.r_[:k, k + joint]
        covariance[:, own[:, None], own] = _spectral(workspace, family, found, sandwich)
        covariance[:, own[:, None], k + np.arange(joint)] = covariance[:, k + np.arange(joint)[:, None], own] = 0
    elif sandwich:
        covariance[:] = np.nan  # a series with gaps has no periodogram

    def named(move: Floats) -> dict[str, Floats]:
        coefs = found.coefs + (move[:, k:-1, None] * regression.directions).sum(1)
        moved = found._replace(
            params=found.params + move[:, :k], coefs=coefs, sigma=found.sigma * np.exp(move[:, -1] / 2)
        )
        return component.with_estimates(moved).named(regressors)

    pairs = [(named(steps * axis), named(-steps * axis)) for axis in np.eye(steps.shape[1])]
    errors = {}
    for name in pairs[0][0]:
        slope = np.stack([up[name] - down[name] for up, down in pairs], axis=1) / (2 * steps)
        size = np.abs(slope).max(1, keepdims=True) + np.finfo(float).tiny
        variance = np.einsum(
            "si,sij,sj->s", slope / size, np.where(slope[:, :, None] * slope[:, None] != 0, covariance, 0), slope / size
        )
        errors[name] = size[:, 0] * np.sqrt(np.where(variance >= 0, variance, np.nan))
    for name in form.names(regressors)[: form.cycle_columns]:  # these stay at least squares
        errors[name] = np.full(len(free), np.nan)
    return errors


def _observed(workspace: Workspace, family: Family, params: Floats, free: Flags, steps: Floats) -> Floats:
    """The inverse Hessian, from differences of the search's own gradient, so that nothing new compiles."""
    total, size = free.shape
    if not workspace.can_filter(family):
        return np.full((total, size + 1, size + 1), np.nan)
    covariance: Floats = np.zeros((total, size, size))
    slope = np.zeros((total, size))
    if size:
        centre = np.hstack([params, np.zeros((total, size - family.size))])
        points = centre[:, None, None] + np.array([1, -1])[:, None, None] * (steps[:, None, None] * np.eye(size))
        rows = np.repeat(np.arange(total), 2 * size)
        at = workspace.exact(family, rows, points.reshape(-1, size), free[rows], EVALUATE_ONLY)
        gradient, scale = at.gradient.reshape(total, 2, size, size), np.log(at.scale).reshape(total, 2, size)
        covariance = inverse((gradient[:, 0] - gradient[:, 1]) / (4 * steps[:, :, None]), free)
        slope = (scale[:, 0] - scale[:, 1]) / (2 * steps)
    # The variance was solved for at each point. Its error is its own plus what the others pass on.
    onto = np.concatenate([np.broadcast_to(np.eye(size), covariance.shape), slope[:, None]], axis=1)
    full = onto @ covariance @ onto.swapaxes(1, 2)
    full[:, -1, -1] += 2 / workspace.design.counted * family.scale_free
    return full


def _spectral(workspace: Workspace, family: Family, found: Estimates, sandwich: bool) -> Floats:
    design, room = workspace.design, workspace.room
    params = np.column_stack([found.params, 2 * np.log(found.sigma / design.unit)])
    j, k = dispatch.run(InformationKernel(family, room), workspace.spectral_data, (np.arange(len(params)), params))
    bread = inverse(j, np.column_stack([found.free, np.full(len(params), family.scale_free)]))
    return (bread @ k @ bread if sandwich else bread) / design.counted[:, None, None]


@dataclasses.dataclass(frozen=True)
class InformationKernel(FamilyKernel):
    """Data: (rows, frequencies), periodograms. Tasks: a row, and parameters that end in the log variance."""

    def __call__(self, data: Array, tasks: Any, count: Array) -> Any:
        def one(task: tuple[Array, Array]) -> tuple[Array, Array]:
            return information(scaled_spectrum(self.family, data.shape[1]), task[1], data[task[0]])[:2]

        tile = self.room.tile(data.shape[1] * (self.family.size + 1))
        return map_tiles(jax.vmap(one), tasks, count, tile, axis=0)
