"""Histories that are longer than the window count through coarser fits.

The same model is fitted to the means of several steps: of days, to give hours their year, and of half hours, to give
minutes their week. Its lasting seasons are taken out of the fine series before that is fitted, and put back afterwards.
The functions on arrays take NumPy's or JAX's.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto import fitting
from jaxpred.auto.fitting import State
from jaxpred.auto.linear import components, predictor
from jaxpred.auto.series import ages, mean
from jaxpred.auto.settings import COARSENING, COVARIANCE, SCREENING
from jaxpred.basics.arrays import AnyArray, Floats

MOST = 2  # coarser fits
_WEEK = 7


class Coarser(NamedTuple):
    """One coarser fit."""

    factor: int  # the fine steps in each of its own
    seasons: tuple[float, ...]  # in its own steps
    is_year: bool  # whether it gives a year that no season states, or else all the stated seasons

    def takes(self, lengths: AnyArray, seasons: tuple[float, ...]) -> AnyArray:
        """Whether series of these lengths, with these fine seasons, have more to tell than their window."""
        return (lengths > components.window(seasons)) & (lengths >= COVARIANCE.least_cycles * self.longest)

    @property
    def longest(self) -> float:
        """Its longest season, in fine steps."""
        return self.factor * self.seasons[-1]

    @property
    def lent(self) -> Floats:
        """(components,): ones for those that the fine fit gets. A pattern that only echoes is left to that."""
        listed = components.listed(self.seasons, 2)
        if self.is_year:
            chosen = [one.group == "season2" and min(COVARIANCE.lifetimes) < one.lifetime < np.inf for one in listed]
        else:
            chosen = [one.group.startswith("season") and min(COVARIANCE.lifetimes) < one.lifetime for one in listed]
        return np.pad(np.array(chosen, np.float32), (0, len(components.GROUP_OF) - len(listed)))


def coarser(seasons: tuple[float, ...]) -> tuple[Coarser, ...]:
    """The coarser fits that these seasons call for. The year comes last."""
    found, least = [], math.ceil(COARSENING.enough_cycles * max(seasons, default=0) / SCREENING.window)
    if least > 1:
        factor = next((whole for whole in range(least, 2 * least) if not seasons[0] % whole), least)
        found.append(Coarser(factor, tuple(period / factor for period in seasons if period >= 2 * factor), False))
    if len(seasons) == 2 and seasons[1] == _WEEK * seasons[0] and not seasons[0] % 1:
        found.append(Coarser(int(seasons[0]), (_WEEK, COARSENING.year), True))
    return tuple(found)


def means(rows: AnyArray, factor: int, of_amounts: bool) -> AnyArray:
    """(..., time // factor): the means of blocks that end with the rows. `of_amounts` leaves zeros out, as gaps."""
    xp, count = rows.__array_namespace__(), min(rows.shape[-1] // factor, SCREENING.widest_window)
    blocks = rows[..., rows.shape[-1] - count * factor :].reshape(*rows.shape[:-1], count, factor)
    counted = xp.isfinite(blocks) & ((blocks != 0) | (not of_amounts))
    return xp.where(counted.any(-1), xp.where(counted, blocks, 0).sum(-1) / counted.sum(-1).clip(1), np.nan)


def levels(state: State, acvfs: Array, lent: AnyArray, longest: AnyArray) -> Array:
    """(2, lags): a coarse fit's latest level without and with its seasons, over its width and as far again."""
    series, linear = state.series, state.amounts
    width, rest = len(series.values), linear.solved.cleaned.rest
    season = predictor.smoothed(linear.solved, acvfs, lent[None])[0]
    last_cycle = ages(rest) < jnp.minimum(jnp.round(longest), series.span)
    season = (season - mean(season[:width], last_cycle)) * ~series.naive
    scaled = mean(linear.scaled, last_cycle) + jnp.stack([0 * season, season])
    powered = linear.transform.released(scaled).clip(*fitting.limits(series, linear.transform))
    return series.size * linear.transform.from_power(powered)


def at_steps(found: AnyArray, fit: Coarser, steps: AnyArray) -> AnyArray:
    """(series, 2, steps): the `levels` (series, 2, lags) at fine steps (series, steps), which are 0 at the last."""
    xp, width, period = found.__array_namespace__(), found.shape[-1] // 2, fit.seasons[-1]
    ahead = (steps + (fit.factor - 1) / 2) / fit.factor
    places = (width - 1 + ahead - period * xp.ceil(ahead / period - 1).clip(0)).clip(0, 2 * width - 2)[:, None]
    lower = xp.floor(places).astype(np.int32)
    before, after = (xp.take_along_axis(found, xp.repeat(index, 2, 1), 2) for index in (lower, lower + 1))
    return before + (places - lower).astype(found.dtype) * (after - before)
