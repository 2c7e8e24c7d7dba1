"""When a series is closed: the steps of a season, the holidays, dates and regressors that always bring a zero."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.engine.auto.marks import DAYS, Marks
from jaxpred.engine.series.adjustment import times
from jaxpred.engine.specification import Specification

_CYCLES = 16  # the latest, in which a season's closure must show
_EXCEPTIONS = 0.02  # the most sales that a closing mark may have, as a share of its steps and of all sales


class Closures(NamedTuple):
    phases: tuple[Array, ...]  # (period,) for each whole season; phase 0 is the step after the last
    flags: Array  # as in `_flags`
    days: Array | None  # (DAYS,)

    def at(self, steps: Array, marks: Marks) -> Array:
        """`steps` count from 0 after the last value."""
        shut = (self.flags[:, None] & _flags(marks)).any(0)
        for phases in self.phases:
            shut |= phases[steps % len(phases)]
        return shut if self.days is None else shut | self.days[marks.days].any(0)

    def by_regressor(self, regressors: int) -> Array:
        return self.flags[: 2 * regressors].reshape(2, regressors).any(0)


def find(spec: Specification, marks: Marks, live: Array, zero: Array) -> tuple[Closures, Array]:
    """Also gives the `live` steps that are no closure. Each kind is looked for among what those before it leave."""
    steps, trading, phases = times(live) - len(live), live, []
    for period in (int(period) for period, _ in spec.cycles if period % 1 == 0 and 2 * period <= len(live)):
        phases.append(_of_season(trading, trading & zero, period))
        trading &= ~(zero & phases[-1][steps % period])
    found = _of_marks(marks, trading, trading & zero)
    return found._replace(phases=tuple(phases)), trading & ~(zero & found.at(steps, marks))


def _of_season(trading: Array, unsold: Array, period: int) -> Array:
    size = _CYCLES * period
    trading, unsold = (
        jnp.pad(part[-size:], (max(size - len(part), 0), 0)).reshape(_CYCLES, period) for part in (trading, unsold)
    )
    seen, empty = trading.sum(0), unsold.sum(0)
    likely = (seen > 1) & (empty >= 0.85 * seen) & (unsold[-1] | ~trading[-1])
    elsewhere = (jnp.where(likely, 0, empty).sum() + 0.5) / (jnp.where(likely, 0, seen).sum() + 0.5)
    return likely & (empty * jnp.log(elsewhere) < np.log(1e-4 / period))


def _of_marks(marks: Marks, trading: Array, unsold: Array) -> Closures:
    """Chance, at the rate of the other zeros, must give a mark's zeros seldom for the number of its rivals.

    The marks then pool their evidence, so that a shop that shuts on every holiday shows it in one year.
    """
    flags, both = _flags(marks), jnp.stack([trading, unsold], axis=1).astype(jnp.float32)
    tallies, rivals, least = flags.astype(both.dtype) @ both, np.full(len(flags), len(flags)), np.ones(len(flags))
    if marks.days is not None:
        tallies = jnp.concatenate([tallies, jnp.zeros((DAYS, 2), both.dtype).at[marks.days].add(both)])
        rivals, least = np.append(rivals, np.full(DAYS, DAYS)), np.append(least, np.full(DAYS, 2))

    def closures(chosen: Array) -> Closures:
        return Closures((), chosen[: len(flags)], None if marks.days is None else chosen[len(flags) :])

    (seen, empty), sales = tallies.T, (trading & ~unsold).sum(dtype=both.dtype)
    likely = (empty >= least) & (seen - empty <= _EXCEPTIONS * jnp.minimum(seen, sales))
    others = ~closures(likely).at(times(trading), marks)
    elsewhere = ((unsold & others).sum() + 0.5) / ((trading & others).sum() + 0.5)
    by_chance = jnp.where(likely, empty * jnp.log(elsewhere) + np.log(rivals), 0).clip(max=0)
    return closures((by_chance < 0) & (by_chance.sum() < np.log(0.01)))


def _flags(marks: Marks) -> Array:
    """Each regressor at zero, each one off zero, and the holidays."""
    return jnp.concatenate([marks.regressors == 0, marks.regressors != 0, marks.holidays != 0])
