"""The pools of a table: sums over its series, and the effects that follow from them."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxpred.auto import pooling
from jaxpred.auto.pooling import OwnEffects
from jaxpred.basics.arrays import Floats, Ints

Sums = dict[str, Floats]  # for each group, (cutoffs, 4, effects): the series, Σw, Σw·effect and Σw·effect²


def summed(groups: list[str], found: list[OwnEffects]) -> Sums:
    """Add up the series' evidence, which has an entry for each cutoff."""
    names, which = np.unique(groups, return_inverse=True)
    totals = np.zeros((len(names), len(found), 4, found[0].effects.shape[1]))
    for cutoff, (effects, weights) in enumerate(found):
        usable = np.isfinite(effects * weights)
        effects, weights = np.where(usable, effects, 0), np.where(usable, weights, 0)
        for moment, terms in enumerate([weights > 0, weights, weights * effects, weights * effects**2]):
            np.add.at(totals[:, cutoff, moment], which, terms)
    return dict(zip(names.tolist(), totals, strict=True))


@dataclasses.dataclass(frozen=True)
class Pools:
    """The effects that each group's series share. A backtest has them for several cutoffs."""

    seasons: tuple[float, ...]
    names: tuple[str, ...]
    cutoffs: Ints  # in rising order; each has seen only the steps before it
    effects: Floats  # (groups, cutoffs, effects), as in `OwnEffects`

    @classmethod
    def of(cls, seasons: tuple[float, ...], cutoffs: Ints, parts: Iterable[Sums]) -> "Pools":
        """Each effect is the series' weighted mean, less the share of it that their disagreement could explain.

        Series also agree on a shock that they all had, such as a chain's promotion. So a season also loses the share
        that its differences from cycle to cycle could explain.
        """
        sums: Sums = {}
        for part in parts:
            sums |= {name: sums.get(name, 0) + own for name, own in part.items()}
        names = tuple(sorted(sums))
        count, weight, total, squares = np.moveaxis(np.array([sums[name] for name in names]), 2, 0)
        means = np.where(count > 1, total / weight.clip(1e-300), 0)
        errors = (squares / weight.clip(1e-300) - means**2).clip(0) / (count - 1).clip(1) * (count > 1)
        ends = np.cumsum([0, *map(pooling.places, seasons)])
        held = means.shape[2] - ends[-1]
        contrasts, is_repeated = means[..., held:], count[..., held:] > 1
        means, errors = means[..., :held], errors[..., :held]
        for own in map(slice, ends[:-1], ends[1:]):  # a season's places are judged together, and average one
            repeated = is_repeated[..., own].sum(2, keepdims=True).clip(1)
            shocks = (contrasts[..., own] ** 2).sum(2, keepdims=True) / repeated
            # A place that was seen once has twice the noise, and few places may have shown too little of it.
            shocks *= (2 - is_repeated[..., own].mean(2, keepdims=True)) * (1 + np.sqrt(2 / repeated))
            errors[..., own] = np.maximum(errors[..., own].mean(2, keepdims=True), shocks) * means[..., own] ** 2
            errors[..., own] /= (means[..., own] ** 2).mean(2, keepdims=True).clip(1e-300)
        effects = means * (1 - errors / (means**2).clip(1e-300)).clip(0)
        for own in map(slice, ends[:-1], ends[1:]):
            effects[..., own] -= np.log(np.exp(effects[..., own]).mean(2, keepdims=True))
        return cls(seasons, names, cutoffs, effects)

    def members(self, groups: list[str], first: Ints) -> "PoolPlaces":
        """Series in these groups, which start at these steps."""
        places = {name: index for index, name in enumerate(self.names)}
        return PoolPlaces(self, np.array([places.get(name, -1) for name in groups], int), first)


class PoolPlaces(NamedTuple):
    """Where each series of a history stands in its pools."""

    pools: Pools
    groups: Ints  # −1 for a group that has no pool
    first: Ints  # each series' first step, counted from the calendar's origin

    def take(self, rows: Ints) -> "PoolPlaces":
        return PoolPlaces(self.pools, self.groups[rows], self.first[rows])

    def at(self, series: Ints, lengths: Ints, places: Ints, holidays: Ints | None) -> tuple[Floats, Floats]:
        """The shapes (series, 3, steps) at these places of series of these lengths, and the slopes (series, k).

        A series gets the latest pool that has seen nothing beyond its end.
        """
        pools, first = self.pools, self.first[series]
        cutoff = np.searchsorted(pools.cutoffs, first + lengths, "right") - 1 if len(pools.cutoffs) else 0 * first
        effects = pools.effects[self.groups[series], cutoff] * ((self.groups[series] >= 0) & (cutoff >= 0))[:, None]
        shapes, start = np.zeros((len(series), 3, places.shape[1])), 0
        for index, period in enumerate(pools.seasons):
            shapes[:, index] = np.take_along_axis(effects, start + pooling.place_of(first[:, None] + places, period), 1)
            start += pooling.places(period)
        if holidays is not None:
            shapes[:, 2] = np.take_along_axis(effects, start + pooling.pooled_codes(holidays), 1)
        return shapes, effects[:, start + pooling.HOLIDAYS :]
