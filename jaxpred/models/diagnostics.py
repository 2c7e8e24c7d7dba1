"""Residuals, and the Ljung-Box test of whether they look like white noise."""

from typing import NamedTuple

import numpy as np

from jaxpred import limits
from jaxpred.arrays import Floats, Ints
from jaxpred.batch.hardware import Room
from jaxpred.batch.panel import Panel, ranges
from jaxpred.models import design as designs
from jaxpred.models.component import Component
from jaxpred.models.families.arma import ArmaFamily
from jaxpred.models.history import Block, History
from jaxpred.models.workspace import Workspace


class LjungBox(NamedTuple):
    statistic: Floats
    p_value: Floats  # small if the residuals are still correlated
    lags: Ints


def residuals(components: tuple[Component, ...], history: History, dtype: str) -> Panel:
    """One-step errors on the transformed scale, rescaled to the variance that they settle at.

    They line up with the series, and are NaN at gaps and at the values that differencing uses up.
    """
    values = np.full(len(history.series.values), np.nan)
    for component in components:

        def work(rows: Ints, block: Block, room: Room, component: Component = component) -> None:
            form, found = component.form, component.estimates.take(rows)
            unit = np.where(found.sigma > 0, found.sigma, 1)
            design = designs.for_filter(form, block, designs.remainder(form, block, found.coefs), unit)
            workspace = Workspace(design, room, int(block.gaps.max()))
            done = workspace.filter(component.family, found.params, keep_innovations=True)
            errors = done.innovations.T * (unit * np.sqrt(component.family.settled_variance(done.state)))[:, None]
            starts = (
                history.series.offsets[found.series] + history.spans.first[found.series] + block.length - design.length
            )
            values[ranges(starts, design.length)] = errors[np.arange(room.width) < design.length[:, None]]

        component.each_chunk(history, dtype, work)
    return Panel(values, history.series.offsets)


def have_residuals(components: tuple[Component, ...], history: History) -> bool:
    """Not if a series is beyond the exact filter of its process."""
    longest = (int(history.spans.length[component.estimates.series].max()) for component in components)
    return all(c.family.route(n, 0, 0).lags <= limits.EXACT_LENGTH for c, n in zip(components, longest, strict=True))


def autocorrelations(panel: Panel, lags: int) -> tuple[Floats, Floats]:
    """(series, lags) sample autocorrelations from lag 1, and the number of pairs behind each."""
    owner, seen = np.repeat(np.arange(len(panel)), panel.lengths), ~np.isnan(panel.values)
    values = np.where(seen, panel.values, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = values / (np.bincount(owner, np.abs(values), len(panel)))[owner]
        values = np.where(
            seen, values - (np.bincount(owner, values, len(panel)) / np.bincount(owner, seen, len(panel)))[owner], 0
        )
        sums, pairs = np.zeros((2, lags + 1, len(panel)))
        for lag in range(min(lags + 1, len(values))):
            end = len(values) - lag
            paired = (owner[lag:] == owner[:end]) & seen[lag:] & seen[:end]
            sums[lag] = np.bincount(owner[lag:], np.where(paired, values[lag:] * values[:end], 0), len(panel))
            pairs[lag] = np.bincount(owner[lag:], paired, len(panel))
        return (sums[1:] / sums[0]).T, pairs.T


def ljung_box(components: tuple[Component, ...], errors: Panel, lags: int | None) -> LjungBox:
    """By default over two seasons or ten lags, but at most a fifth of the residuals."""
    from scipy.special import chdtrc

    fitted, season = np.zeros(len(errors), int), np.ones(len(errors), int)
    for component in components:
        series, family = component.estimates.series, component.family
        fitted[series] = component.estimates.free.sum(1)
        season[series] = max((family.season_length if isinstance(family, ArmaFamily) else 1, *component.form.lags))
    count = autocorrelations(errors, 0)[1][:, 0].astype(int)
    chosen = (
        np.maximum(np.minimum(np.maximum(2 * season, 10), count // 5), fitted + 3)
        if lags is None
        else np.full(len(errors), lags)
    )
    correlation, pairs = autocorrelations(errors, int(np.minimum(chosen, errors.lengths).max(initial=0)))
    used = (np.arange(correlation.shape[1]) < chosen[:, None]) & (pairs[:, 1:] > 0)
    statistic = count * (count + 2.0) * np.where(used, correlation**2 / np.maximum(pairs[:, 1:], 1), 0).sum(1)
    statistic = np.where(count > chosen, statistic, np.nan)
    return LjungBox(statistic, chdtrc(np.where(chosen > fitted, chosen - fitted, np.nan), statistic), chosen)
