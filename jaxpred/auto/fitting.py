"""The fit of a block of series. Their amounts and their zeros take the same linear stage, one after the other."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto import pooling, series as screening, transform as transforms
from jaxpred.auto.linear import alternation, components, regressors
from jaxpred.auto.linear.alternation import Solved, Spectrum
from jaxpred.auto.linear.components import Tables
from jaxpred.auto.linear.effects import EffectColumns
from jaxpred.auto.linear.regressors import Basis
from jaxpred.auto.pooling import Membership
from jaxpred.auto.series import Known, Screened, Setting, ages, mean, shifted
from jaxpred.auto.settings import REGRESSION
from jaxpred.auto.transform import Transform
from jaxpred.basics.arrays import AnyArray
from jaxpred.recursions import loops


class Kept(NamedTuple):
    """What a saved or an updated fit keeps. The zeros, the effects and the scale are judged again on the history."""

    power: AnyArray  # of the Box-Cox transform
    variances: AnyArray  # (components,), as in `Spectrum`
    period: AnyArray

    @classmethod
    def nothing(cls, count: int, dtype: str = "float64") -> "Kept":
        """For so many series that are yet to be fitted."""
        return cls(np.zeros(count, dtype), np.zeros((count, len(components.GROUP_OF)), dtype), np.zeros(count, dtype))


class Outline(NamedTuple):
    """The part of a linear fit whose shape depends on neither the regressors nor the calendar."""

    transform: Transform
    spectrum: Spectrum
    scale: Array  # as in `Solved`
    mse: Array  # of one step, in units of the scale
    scaled: Array  # (width,), the values on their scale, with their gaps bridged and no coarser fit's seasons
    rest: Array  # (width,), the same without the effects
    spikes: Array  # (width,), what outliers add
    by_regressors: Array  # (width,), what the regressors add
    errors: Array  # (width,), as in `Cleaned`
    distrust: Array  # (width,), likewise


class Linear(NamedTuple):
    """The linear fit of a series' amounts, or of its zeros."""

    transform: Transform
    scaled: Array  # (width,), the values on their scale, with their gaps bridged and no coarser fit's seasons
    solved: Solved
    loglik: Array  # of the values in units of their size, as they are after the effects are taken out
    basis: Basis
    latest: Array  # (k, taps), the regressors at the end
    by_regressors: Array  # (width,), what they add
    slow_coefs: Array  # (columns,), what they explain of the rest's slow changes
    slow_effect: Array  # that effect at the last value
    last_coarse: Array  # what coarser fits' seasons add there

    @property
    def outline(self) -> Outline:
        spectrum, scale, inverse, cleaned = self.solved
        own = cleaned.rest, cleaned.effects.steps, self.by_regressors, cleaned.errors, cleaned.distrust
        return Outline(self.transform, spectrum, scale, inverse.mse, self.scaled, *own)


class State(NamedTuple):
    """All that a forecast needs of the history."""

    series: Screened
    amounts: Linear
    zeros: Linear  # it means nothing for a series that has none
    pool: Membership

    def pooled(self, known: Known) -> Array | float:
        """(steps,): the factor by which the pool raises each step."""
        if known.shapes is None:
            return 1.0
        return _pool_factor(self.pool, known, self.amounts.basis)


def fit(setting: Setting, y: Array, known: Known, held: Kept, tables: Tables) -> State:
    """Fit (series, width), which end at the last place. Estimates that are `held` replace the fitted ones.

    Both linear fits are turns of one loop, so that they are compiled once. A block with no zero skips the second.
    """
    series, basis, pool = jax.vmap(loops.inlined(functools.partial(_screened, setting)))(y, known)

    @loops.staged
    @jax.jit
    def of_block(of_zeros: Array) -> Linear:
        one = loops.inlined(functools.partial(_linear, setting, tables, of_zeros))
        return jax.vmap(one)(series, basis, known, held)

    def if_needed(_: None, of_zeros: Array) -> tuple[None, Linear]:
        def skipped() -> Linear:
            return jax.tree.map(jnp.zeros_like, jax.eval_shape(of_block, of_zeros))

        return None, loops.cond(~of_zeros | series.zeros.any(), lambda: of_block(of_zeros), skipped, like=y)

    both = loops.scan(if_needed, None, np.array([False, True]))[1]
    amounts, zeros = (jax.tree.map(lambda part, turn=turn: part[turn], both) for turn in range(2))
    return State(series, amounts, zeros, pool)


def limits(series: Screened, transform: Transform) -> Array:
    """(2,): how far a forecast may go on the power's scale. On logarithms, a steep trend would give absurd amounts."""
    extremes = transform.to_power(jnp.stack([series.values.min().clip(max=0), series.values.max().clip(1)]))
    return extremes + jnp.stack([-transform.headroom, transform.headroom])


def coarse_seasons(series: Screened, transform: Transform, known: Known) -> Array:
    """(coarser fits, steps): what the seasons of each add on the scale."""
    if known.coarse is None:
        return jnp.zeros((0, known.exog.shape[1]), series.values.dtype)
    lowest = jnp.where(series.sold, series.values, jnp.inf).min()
    without, with_them = transform.squeezed(transform.to_power((known.coarse / series.size).clip(lowest)))
    return with_them - without


def _screened(setting: Setting, y: Array, known: Known) -> tuple[Screened, Basis, Membership]:
    """The series without its pool's effects, its regressors' basis, and what it takes of the pool."""
    series = screening.screen(setting, y)
    exog = jnp.where(series.seen, known.exog, 0)
    basis = regressors.basis(series, exog, setting.bends)
    if known.shapes is None:
        return series, basis, Membership(jnp.zeros((), y.dtype), jnp.zeros((), y.dtype), jnp.zeros(len(exog), y.dtype))
    known = known._replace(exog=exog)
    pool = pooling.membership(series, known, basis.centres)
    return series._replace(values=series.values / _pool_factor(pool, known, basis)), basis, pool


def _pool_factor(pool: Membership, known: Known, basis: Basis) -> Array:
    return jnp.exp(pool.adherence * pooling.logs(known.shapes, pool.slopes, known.exog, basis.centres).sum(0))


class _OnScale(NamedTuple):
    transform: Transform
    scaled: Array  # as in `Linear`
    log_slope: Array  # of the transform, as a mean over the amounts
    last_coarse: Array


def _on_scale(setting: Setting, series: Screened, values: Array, known: Known, held: Kept, period: Array) -> _OnScale:
    logs = Transform(series.offset, 1).logs(values)
    power = jnp.where(held.variances.any(), held.power, transforms.best_power(setting, series, values, logs, period))
    transform = Transform(series.offset, power, *jnp.zeros(2, values.dtype))
    powered = transform.from_logs(logs)
    if setting.power is None:
        transform = transforms.with_squeeze(transform, series, powered, period)
    coarse = coarse_seasons(series, transform, known).sum(0)
    log_slopes = (power - 1) * logs - jnp.log(transform.stretch(powered).astype(jnp.float32))
    return _OnScale(transform, transform.squeezed(powered) - coarse, mean(log_slopes, series.sold), coarse[-1])


def _linear(
    setting: Setting, tables: Tables, of_zeros: Array, series: Screened, basis: Basis, known: Known, held: Kept
) -> Linear:
    series = jax.tree.map(functools.partial(jnp.where, of_zeros), series.of_zeros(), series)
    rows = jnp.concatenate([series.values[None], jnp.where(series.seen, known.exog, 0)])
    rows = screening.bridged(rows, series, tables.likeness, ~of_zeros)
    values, exog, dtype, period = rows[0], rows[1:], rows.dtype, tables.periods[0]
    walk = Kept(jnp.ones((), dtype), components.members("level").astype(dtype), jnp.zeros((), dtype))
    held = jax.tree.map(lambda naive, own: jnp.where(series.naive, naive, own * ~of_zeros), walk, held)

    def as_they_are() -> _OnScale:
        zero = jnp.zeros((), dtype)
        return _OnScale(Transform(zero, zero + 1, zero, zero), values - 1, zero, zero)

    on_scale = functools.partial(_on_scale, setting, series, values, known, held, period)
    transform, scaled, log_slope, last_coarse = loops.cond(of_zeros, as_they_are, on_scale, like=values)
    basis = regressors.with_delays(basis, series, scaled, exog, period, ~of_zeros)
    columns = basis.columns(exog) * ~series.naive
    design = EffectColumns(columns, len(exog), known.codes, of_zeros)
    solved = alternation.fit(tables, series, scaled, design, Spectrum(held.variances, held.period))

    count = series.sold.sum(dtype=dtype)
    deviance = solved.inverse.logdet / (series.span - 1).clip(1) + jnp.log(2 * np.pi * solved.scale) + 1
    loglik = (count - 1) * (log_slope - deviance / 2)

    lag, slow = REGRESSION.slow_lag, jnp.concatenate([solved.cleaned.rest[None], columns])
    slow = jnp.where(ages(slow) < series.span - lag, slow - shifted(slow, lag), 0)
    slow_coefs = regressors.least_squares(slow[1:], slow[0], count * 2 / lag)  # the changes overlap
    by_regressors, slow_effect = solved.cleaned.effects.coefs @ columns, slow_coefs @ columns[:, -1]
    latest = exog[:, -regressors.TAPS :]
    return Linear(transform, scaled, solved, loglik, basis, latest, by_regressors, slow_coefs, slow_effect, last_coarse)
