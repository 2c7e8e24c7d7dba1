"""Each series' forecast distribution: a weighted mixture of Gaussians, each on its own scale."""

import itertools
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.batch import threads
from jaxpred.models.form import undo_transform

_CELLS = 2**15  # of one working array, so that it stays in cache
_NEWTON_STEPS = 12  # after which only bisection is used, as it is sure to end


class Members(NamedTuple):
    """One row for each model of each series."""

    series: Ints
    weight: Floats
    power: Floats  # of the Box-Cox transform, or NaN for none
    mean: Floats  # (horizon,), on the transformed scale
    std: Floats  # (horizon,)

    def take(self, rows: Ints | Flags) -> "Members":
        return Members(*(field[rows] for field in self))  # type: ignore[arg-type]

    def undo(self, values: Floats) -> Floats:
        """From each member's scale to the data's, for an array with one row a member."""
        values = values.copy()
        for power in np.unique(self.power[~np.isnan(self.power)]):
            values[self.power == power] = undo_transform(values[self.power == power], power)
        return values


class Summary(NamedTuple):
    mean: Floats  # (series, horizon)
    std: Floats
    quantiles: Floats  # (probabilities, series, horizon)


def summarise(members: Members, total: int, probabilities: list[float]) -> Summary:
    """NaN for a series that has no members."""
    horizon, order = members.mean.shape[1], np.argsort(members.series, kind="stable")
    summary = Summary(*(np.empty((*lead, total, horizon)) for lead in [(), (), (len(probabilities),)]))
    sizes = np.bincount(members.series, minlength=total)
    for values in summary:
        values[..., sizes == 0, :] = np.nan
    offsets = np.append(0, np.cumsum(sizes[sizes > 0]))

    def work(rows: slice) -> None:
        some, first = members.take(order[offsets[rows.start] : offsets[rows.stop]]), offsets[rows] - offsets[rows.start]
        series = some.series[first]
        summary.mean[series], summary.std[series] = _moments(some, first)
        for index, probability in enumerate(probabilities):
            summary.quantiles[index, series] = _quantile(some, first, probability)

    threads.each(work, threads.slabs(offsets * horizon, _CELLS))
    return summary


def _moments(members: Members, first: Ints) -> tuple[Floats, Floats]:
    mean, std = members.mean.copy(), members.std.copy()
    with np.errstate(over="ignore", invalid="ignore"):
        logs = members.power == 0
        mean[logs] = np.exp(mean[logs] + std[logs] ** 2 / 2)
        std[logs] = mean[logs] * np.sqrt(np.expm1(std[logs] ** 2))
        powers = np.flatnonzero(members.power > 0)
        if len(powers):
            mean[powers], std[powers] = _moments_by_quadrature(members.take(powers))
        if len(first) == len(mean):
            return mean, std
        weight, sizes = members.weight[:, None], np.diff(first, append=len(mean))
        centre = np.add.reduceat(weight * mean, first)
        spread = np.sqrt(weight) * np.hypot(std, mean - np.repeat(centre, sizes, axis=0))
        return centre, np.hypot.reduceat(spread, first)


def _moments_by_quadrature(members: Members) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    values = members.undo(members.mean[..., None] + members.std[..., None] * nodes)
    mean = values @ weights / weights.sum()
    return mean, np.sqrt((values - mean[..., None]) ** 2 @ weights / weights.sum())


def _quantile(members: Members, first: Ints, probability: float) -> Floats:
    """It lies among the members' own quantiles. Newton's steps find it there, and bisection where they stray."""
    z = NormalDist().inv_cdf(probability)
    own = members.undo(members.mean + z * members.std if z else members.mean)
    if len(first) == len(own):
        return own
    own = own.clip(max=np.finfo(float).max / 4)
    low, high = np.minimum.reduceat(own, first), np.maximum.reduceat(own, first)
    # Far finer than the narrowest member, yet not finer than the numbers themselves.
    widths = np.abs(members.undo(members.mean - members.std) - members.undo(members.mean))
    enough = 1e-7 * np.minimum.reduceat(widths, first)
    point = np.add.reduceat(members.weight[:, None] * own, first).clip(low, high)

    found, sizes = np.empty_like(point), np.diff(first, append=len(own))
    rows, active = np.arange(len(first)), np.ones(point.shape, bool)
    for turn in itertools.count():
        with np.errstate(all="ignore"):
            score, slope = _normal_score(members, sizes, point)
            step = (z - score) / slope
            low, high = np.where(score < z, point, low), np.where(score < z, high, point)
            trial, middle = point + step, (low + high) / 2
        active &= ~(np.abs(step) < enough) & (high - low > enough) & (low < middle) & (middle < high)
        sound = (low < trial) & (trial < high) & (turn < _NEWTON_STEPS)
        point = found[rows] = np.where(active, np.where(sound, trial, middle), point)
        going = active.any(1)
        if not going.any():
            break
        members = members.take(np.repeat(going, sizes))
        rows, sizes, active = rows[going], sizes[going], active[going]
        point, low, high, enough = point[going], low[going], high[going], enough[going]
    return found


def _normal_score(members: Members, sizes: Ints, values: Floats) -> tuple[Floats, Floats]:
    """Φ⁻¹ of each series' distribution function at `values`, which is nearly straight, and its slope."""
    from scipy.special import ndtr, ndtri  # slow to import, and a single model never needs it

    owner, first = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes) - sizes
    scaled, std = values[owner], np.maximum(members.std, np.finfo(float).tiny)
    weight = members.weight[:, None]
    stretch = weight / std
    for power in np.unique(members.power[~np.isnan(members.power)]):
        these, logs = members.power == power, np.log(np.where(values > 0, values, 1))
        scaled[these] = np.where(values > 0, np.expm1(power * logs) / power if power else logs, -np.inf)[owner[these]]
        stretch[these] *= np.exp((power - 1) * logs)[owner[these]]
    deviation = (scaled - members.mean) / std
    score = ndtri(np.add.reduceat(weight * ndtr(deviation), first).clip(max=1))
    return score, np.add.reduceat(stretch * np.exp(-(deviation**2) / 2), first) * np.exp(score**2 / 2)
