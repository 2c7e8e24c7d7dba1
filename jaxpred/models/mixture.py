"""Each series' forecast distribution: a weighted mixture of Gaussians, each on its own scale."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jaxpred.arrays import Floats, Ints
from jaxpred.models.form import undo_transform

_CELLS = 2**17  # of one working array, so that it stays in cache


class Members(NamedTuple):
    """One row for each model of each series."""

    series: Ints
    weight: Floats
    power: Floats  # of the Box-Cox transform, or NaN for none
    mean: Floats  # (horizon,), on the transformed scale
    std: Floats  # (horizon,)

    def take(self, rows: Ints | slice) -> "Members":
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
    horizon = members.mean.shape[1]
    summary = Summary(*(np.full((*lead, total, horizon), np.nan) for lead in [(), (), (len(probabilities),)]))
    if (np.diff(members.series) < 0).any():
        members = members.take(np.argsort(members.series, kind="stable"))
    starts = np.flatnonzero(np.diff(members.series, prepend=-1))
    cuts = starts[np.flatnonzero(np.diff(starts * horizon // _CELLS, prepend=-1))]
    for begin, end in zip(cuts, [*cuts[1:], None], strict=False):
        some = members.take(slice(begin, end))
        first = np.flatnonzero(np.diff(some.series, prepend=-1))
        series = some.series[first]
        summary.mean[series], summary.std[series] = _moments(some, first)
        for index, probability in enumerate(probabilities):
            summary.quantiles[index, series] = _quantile(some, first, probability)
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
    """It lies among the members' own quantiles, and bisection finds it there."""
    z = NormalDist().inv_cdf(probability)
    own = members.undo(members.mean + z * members.std if z else members.mean)
    if len(first) == len(own):
        return own
    from scipy.special import ndtr  # slow to import, and a single model never needs it

    owner = np.repeat(np.arange(len(first)), np.diff(first, append=len(own)))
    own = own.clip(max=np.finfo(float).max / 4)
    low, high = np.minimum.reduceat(own, first), np.maximum.reduceat(own, first)
    # Far finer than the narrowest member, yet not finer than the numbers themselves.
    widths = np.abs(members.undo(members.mean - members.std) - members.undo(members.mean))
    enough = 1e-7 * np.minimum.reduceat(widths, first)
    std, weight = np.maximum(members.std, np.finfo(float).tiny), members.weight[:, None]
    while True:
        middle = (low + high) / 2
        active = (high - low > enough) & (low < middle) & (middle < high)
        if not active.any():
            return middle
        with np.errstate(over="ignore"):
            below = np.add.reduceat(
                weight * ndtr((_transform(middle, owner, members.power) - members.mean) / std), first
            )
        low = np.where(active & (below < probability), middle, low)
        high = np.where(active & (below >= probability), middle, high)


def _transform(values: Floats, owner: Ints, powers: Floats) -> Floats:
    """Each series' values on the scale of each of its members."""
    result = values[owner]
    for power in np.unique(powers[~np.isnan(powers)]):
        logs = np.log(np.where(values > 0, values, 1))
        scaled = np.where(values > 0, np.expm1(power * logs) / power if power else logs, -np.inf)
        result[powers == power] = scaled[owner[powers == power]]
    return result
