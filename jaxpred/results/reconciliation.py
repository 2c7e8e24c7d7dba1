"""Forecasts of a tree of totals that add up, by one pass up the tree and one down.

Going up, each total's own forecast is averaged with the sum of its children's, by least squares: a forecast of n series
is taken to have nearly n times the variance of one. Going down, what a total has gained is shared among its children in
proportion to their sizes. So a slow item beside a large one hardly moves, a zero stays zero, and none goes below zero.
"""

from typing import NamedTuple

import numpy as np

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.batch.panel import ranges
from jaxpred.contract.answers import Distribution
from jaxpred.results.foresight import Foresight

_LATELY = 30  # steps, whose regressors a total's present level is taken to reflect
_GROWTH = 0.75  # of a total's variance with its number of series. Below one, since a total shows a trend better


class Tree(NamedTuple):
    """Series and their totals."""

    parents: Ints  # (nodes,), −1 for the whole
    depths: Ints  # (nodes,), 0 for the whole. The series are deepest

    def reconciled(self, base: Floats) -> Floats:
        """(nodes, ...), as `base` is. A series' NaN counts as nothing, and stays NaN."""
        known, is_series = np.isfinite(base), self.depths == self.depths.max()
        values = np.where(known, base, 0).astype(float)
        counts = known * is_series.reshape(-1, *[1] * (base.ndim - 1)) * 1.0
        variances, generations = counts.copy(), self._generations()
        for children, parents, starts in generations[::-1]:
            below, variance, counts[parents] = (
                np.add.reduceat(own[children], starts) for own in (values, variances, counts)
            )
            weight = known[parents] * variance / (variance + counts[parents] ** _GROWTH).clip(1)
            values[parents], variances[parents] = below + weight * (values[parents] - below), variance * (1 - weight)
        for children, parents, starts in generations:
            own = values[children]
            gain, size = values[parents] - np.add.reduceat(own, starts), np.add.reduceat(np.abs(own), starts)
            rates = np.divide(gain, size, out=np.zeros_like(size), where=size > 0).clip(-1)
            values[children] = own + np.abs(own) * rates.repeat(np.diff(starts, append=len(own)), 0)
        for children, parents, starts in generations[::-1]:  # children that are all zero could take no share
            values[parents] = np.add.reduceat(values[children], starts)
        return np.where(counts > 0, values, np.nan).astype(base.dtype)

    def summed(self, values: Floats) -> Floats:
        """(nodes, ...): the series' values, and for each total their sum. NaN counts as nothing."""
        sums = np.nan_to_num(values)
        for children, parents, starts in self._generations()[::-1]:
            sums[parents] = np.add.reduceat(sums[children], starts)
        return sums

    def _generations(self) -> list[tuple[Ints, ...]]:
        """From the top: the nodes of one depth by their parents, those parents, and where each one's children start."""
        order = np.argsort(self.parents, kind="stable")
        found: list[tuple[Ints, ...]] = []
        for depth in range(1, self.depths.max() + 1):
            children = order[self.depths[order] == depth]
            found.append((children, *np.unique(self.parents[children], return_index=True)))
        return found


def without_plans(fit: Foresight, future: Floats, own: int) -> Floats | None:
    """The means of each step if the first `own` regressors stayed as they have lately been; None if there are none."""
    if not own:
        return None
    history = fit.fitted.history
    counts = history.series.lengths.clip(max=_LATELY)
    latest = history.exog_values[ranges(history.series.offsets[1:] - counts, counts), :own]
    sums, known = (
        np.add.reduceat(part, counts.cumsum() - counts) for part in (np.nan_to_num(latest), 1 * np.isfinite(latest))
    )
    steady = future.copy()
    steady[:, :own] = np.where(known[..., None], (sums / known.clip(1))[..., None], future[:, :own])
    return fit.fitted.forecast(steady, ()).mean


def informed(tree: Tree, means: Floats, unplanned: Floats | None) -> Floats:
    """The means, with each total taking the effects of plans from its series, which show them far better."""
    if unplanned is None:
        return means
    found = unplanned + tree.summed(means - unplanned)
    return np.where(means >= 0, found.clip(0), found)


def step_means(found: Distribution, totals: bool) -> Floats:
    """The mean of each step alone, even if the forecast is of running `totals`."""
    return np.diff(found.mean, prepend=0) if totals else found.mean


def moved(found: Distribution, means: Floats, totals: bool) -> Distribution:
    """The distribution with these means of each step. One with no negative part is scaled, and any other shifted."""
    means = means.cumsum(1) if totals else means
    is_scaled = (found.mean > 0) & (means >= 0) & ~(found.quantiles < 0).any(1)
    factor = np.divide(means, found.mean, out=np.ones_like(means), where=is_scaled)
    quantiles = found.quantiles * factor[:, None] + np.where(is_scaled, 0, means - found.mean)[:, None]
    is_whole = (found.quantiles % 1 == 0).all((1, 2), keepdims=True) & (found.mean % 1 != 0).any(1)[:, None, None]
    return Distribution(means, found.std * factor, np.where(is_whole, quantiles.round(), quantiles))
