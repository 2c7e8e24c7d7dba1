"""When a series is closed: the parts of a season, the regressors, holidays and dates that always bring a zero."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, xlogy

from jaxpred.engine.series.adjustment import times
from jaxpred.saving.frozen.marks import DAYS, IN_A_MONTH, Marks
from jaxpred.saving.frozen.records import FrozenSpecification

_CYCLES = 16  # the latest, in which a season's closure must show
_NEARLY_ALWAYS = 0.85  # of those cycles
_EXCEPTIONS = 0.02  # the most sales under any other closure, as a share of its steps and of all sales
_ODDS = 500  # against chance: three closed Sundays reach them

Closures = dict[str, Array]  # for each kind of cause, which of them close


class _Causes(NamedTuple):
    """Of one kind, such as the days of the week."""

    steps: Array  # (time,), the cause at each step; or (causes, time) of flags, where causes can coincide
    size: int
    period: float = 0  # of a season
    least: int = 2  # steps at which a cause must have been seen

    def tally(self, *flags: Array) -> Array:
        rows = jnp.stack(flags, axis=1).astype(jnp.float32)
        if self.steps.ndim == 2:
            return (self.steps.astype(rows.dtype) @ rows).T
        return jnp.zeros((self.size, len(flags)), rows.dtype).at[self.steps].add(rows).T

    def cover(self, chosen: Array) -> Array:
        return (chosen[:, None] & self.steps).any(0) if self.steps.ndim == 2 else chosen[self.steps]


def find(spec: FrozenSpecification, marks: Marks, seen: Array, live: Array, zero: Array) -> tuple[Closures, Array]:
    """Also gives the `live` steps that are no closure. Each kind is looked for among what those before it leave."""
    steps, trading, early, found = times(live) - len(live), live, seen & ~live, {}
    for name, causes in _kinds(spec, steps, marks).items():
        if spec.robust and 2 * causes.period <= len(live):
            year = 52 * spec.week.count("1") * (name == "dates")
            shown = trading | (early & (early.sum() < causes.period + year))  # a season's opening looks like a launch
            found[name] = _closing(causes, steps, shown, zero)
            trading &= ~(zero & causes.cover(found[name]))
    return found, trading


def at(spec: FrozenSpecification, closures: Closures, steps: Array, marks: Marks) -> Array:
    """Whether these steps, which count from 0 after the last value, are closed."""
    shut, kinds = jnp.zeros(steps.shape, bool), _kinds(spec, steps, marks)
    for name, chosen in closures.items():
        shut |= kinds[name].cover(chosen)
    return shut


def _kinds(spec: FrozenSpecification, steps: Array, marks: Marks) -> dict[str, _Causes]:
    """A fractional season is cut into the nearest whole number of equal parts."""
    kinds = {}
    for period, _ in spec.cycles:
        if marks.days is not None and period > 20:  # dates serve better for months and years
            continue
        size = round(period)
        parts = steps if size == period else jnp.floor((steps + 0.5) * (size / period)).astype(jnp.int32)
        kinds[str(period)] = _Causes(parts % size, size, period)
    either = jnp.concatenate([marks.regressors == 0, marks.regressors != 0])
    for name, flags in {"regressors": either, "holidays": marks.holidays != 0}.items():
        if len(flags):
            kinds[name] = _Causes(flags, len(flags), least=1)
    if marks.days is not None:
        kinds["days"] = _Causes(marks.days[0], IN_A_MONTH)
        kinds["dates"] = _Causes(marks.days[1] - IN_A_MONTH, DAYS - IN_A_MONTH)
    return kinds


def _closing(causes: _Causes, steps: Array, shown: Array, zero: Array) -> Array:
    """Those with hardly a sale, if they make the zeros far likelier than one rate does, at the cost of naming them."""
    if causes.period:
        shown &= steps >= -_CYCLES * causes.period
    sold = shown & ~zero
    seen, sales, lately = causes.tally(shown, sold, sold & (steps >= -causes.period))
    allowed = (1 - _NEARLY_ALWAYS) * seen if causes.period else _EXCEPTIONS * jnp.minimum(seen, sold.sum())
    likely = (seen >= causes.least) & (sales <= allowed) & (lately == 0)

    covered = causes.cover(likely)
    groups = jnp.stack([shown & covered, shown & ~covered, shown])
    total, empty = jnp.stack([groups, groups & zero]).sum(2, dtype=seen.dtype)
    shut, others, whole = xlogy(total, total) - xlogy(empty, empty) - xlogy(total - empty, total - empty)  # entropies
    named = likely.sum(dtype=seen.dtype)
    naming = math.lgamma(causes.size + 1) - gammaln(jnp.stack([named, causes.size - named]) + 1).sum()
    return likely & (whole - shut - others - naming > np.log(_ODDS))
