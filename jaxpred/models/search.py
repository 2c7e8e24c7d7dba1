"""The search for one family's best parameters: Whittle from several starts, then the exact likelihood."""

from typing import NamedTuple

import jax
import numpy as np

from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.batch.lanes import Optimum
from jaxpred.models.families.family import Family
from jaxpred.models.workspace import EVALUATE_ONLY, Workspace

# In deviance. A gap of 1e-4 is a hundredth of a standard error. A Whittle search
# stops sooner, because it then takes its last step without evaluating it.
TOLERANCE = {"float64": 1e-4, "float32": 2e-3}
ROUGH = 0.02

# Whittle's deviance misjudges the exact one by a few units, so optima this near the best are all refined.
_CONTENDERS = 6.0
# Two searches that end this near each other, in units of 1/√n, found the same optimum.
_SAME = 1.5
# The exact likelihood is flat across an MA unit root, so a search that starts there would stay.
_START_WITHIN = 0.97
# Whittle can drive an entry so far that it no longer moves its parameter, as for d → ½ or a variance
# of zero. An optimum this far from the first start is also tried from nearer.
_FAR, _NEARER = 5.0, 3.0
# For `is_blurred`: a relative nudge, a share of the series' variance, and a spread of deviances.
_BLUR = {"float64": (1e-11, 1e-3, 1e-3), "float32": (3e-7, 3e-2, 5e-3)}


class Restriction(NamedTuple):
    """A model inside a family."""

    starts: Floats  # (starts, size)
    free: Flags  # (size,)

    @classmethod
    def none(cls, family: Family) -> "Restriction":
        return cls(family.starts(), np.ones(family.size, bool))


def by_whittle(workspace: Workspace, family: Family, rows: Ints, tolerance: float, within: Restriction) -> Optimum:
    """The Whittle estimates on the full grid of frequencies."""
    if not family.size:
        return _nothing_to_fit(workspace, family, rows)
    full = workspace.room.width
    if len(within.starts) > 1 or 4 * family.bins < full:
        workspace.periodograms(family.bins, full)  # both from one transform
        owners, starts = _contenders(workspace, family, rows, within)
    else:
        owners, starts = np.arange(len(rows)), np.tile(within.starts[0], (len(rows), 1))
    found = workspace.whittle(family, rows[owners], starts, np.tile(within.free, (len(owners), 1)), tolerance, full)
    best = best_of(found, owners)
    return best._replace(params=np.where(best.converged[:, None], best.next_params, best.params))


def by_exact(workspace: Workspace, family: Family, rows: Ints, free_columns: Flags, within: Restriction) -> Optimum:
    """The maximum-likelihood estimates; the regression's coefficients follow the family's parameters."""
    if family.size:
        owners, starts = _with_retreats(*_contenders(workspace, family, rows, within), within.starts[0])
    else:
        owners, starts = np.arange(len(rows)), np.zeros((len(rows), 0))
    starts = exact_starts(family, starts, free_columns.shape[1])
    free = np.hstack([np.tile(within.free, (len(owners), 1)), free_columns[owners]])
    return best_of(workspace.exact(family, rows[owners], starts, free, TOLERANCE[workspace.room.dtype]), owners)


def is_blurred(workspace: Workspace, family: Family, rows: Ints, found: Optimum) -> Flags:
    """Whether rounding moves the exact deviance enough to hide its slope, so that a search ends anywhere.

    That happens only where the innovations are tiny beside the series. Nudges too small to matter then show it.
    """
    nudge, tiny, noise = _BLUR[workspace.room.dtype]
    sizes = np.log(np.square(workspace.design.filled[rows]).sum(1) / workspace.design.counted[rows])
    doubtful = np.flatnonzero(found.value / workspace.design.counted[rows] - sizes < np.log(tiny))
    blurred = np.zeros(len(rows), bool)
    if len(doubtful):
        points = (found.params[doubtful, None] * (1 + nudge * np.arange(-2, 3))[:, None]).reshape(5 * len(doubtful), -1)
        values = workspace.exact(family, np.repeat(rows[doubtful], 5), points, points == points, EVALUATE_ONLY).value
        blurred[doubtful] = ~(values.reshape(-1, 5).std(1) < noise)
    return blurred


def exact_starts(family: Family, params: Floats, columns: int) -> Floats:
    limit = _START_WITHIN * family.limit("float64")
    return np.hstack([params.clip(-limit, limit), np.zeros((len(params), columns))])


def best_of(found: Optimum, owners: Ints) -> Optimum:
    """For each owner in order, its task with the least deviance."""
    order = np.lexsort((np.nan_to_num(found.value, nan=np.inf, neginf=np.inf), owners))
    best = order[np.diff(owners[order], prepend=-1) > 0]
    return jax.tree.map(lambda values: values[best], found)


def _contenders(workspace: Workspace, family: Family, rows: Ints, within: Restriction) -> tuple[Ints, Floats]:
    """The distinct good optima on a coarse grid, at least one for each row, and which row each is for."""
    starts, shape = np.tile(within.starts, (len(rows), 1)), (len(rows), len(within.starts))
    free = np.tile(within.free, (len(starts), 1))
    found = workspace.whittle(family, np.repeat(rows, shape[1]), starts, free, ROUGH, family.bins)
    failed = ~np.isfinite(found.value)
    value, params = (
        np.where(failed, np.inf, found.value).reshape(shape),
        np.where(failed[:, None], starts, found.next_params),
    )

    order = np.argsort(value, axis=1, kind="stable")
    value, params = (
        np.take_along_axis(value, order, 1),
        np.take_along_axis(params.reshape(*shape, -1), order[..., None], 1),
    )
    same = (
        np.abs(params[:, :, None] - params[:, None]).max(3) * np.sqrt(workspace.design.counted[rows])[:, None, None]
        < _SAME
    )
    keep = (value <= value[:, :1] + _CONTENDERS) & ~np.tril(same, -1).any(2)
    return np.nonzero(keep)[0], params[keep]


def _with_retreats(owners: Ints, starts: Floats, home: Floats) -> tuple[Ints, Floats]:
    far = np.abs(starts - home) > _FAR
    again = far.any(1)
    nearer = np.where(far, home + _NEARER * np.sign(starts - home), starts)[again]
    return np.concatenate([owners, owners[again]]), np.concatenate([starts, nearer])


def _nothing_to_fit(workspace: Workspace, family: Family, rows: Ints) -> Optimum:
    """Whittle's deviance for a spectrum whose shape is known."""
    with jax.enable_x64(True):
        spectrum = 2 * np.pi * np.asarray(jax.jit(family.spectrum, static_argnums=1)(np.zeros(0), workspace.room.width))
    ratio, empty = (workspace.periodogram[rows] / spectrum).mean(1), np.zeros((len(rows), 0))
    scale = np.maximum(ratio, np.finfo(float).tiny) if family.scale_free else np.ones(len(rows))
    value = workspace.design.counted[rows] * (np.log(spectrum).mean() + np.log(scale) + ratio / scale - 1)
    return Optimum(empty, empty, empty, value, scale, 0 * rows, np.ones(len(rows), bool))
