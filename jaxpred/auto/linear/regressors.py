"""The regressors' columns, and the priors by which a column must earn its effect."""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto.series import Screened, ages, delayed, differences, mean
from jaxpred.auto.settings import REGRESSION
from jaxpred.basics.arrays import Floats
from jaxpred.recursions import elimination, loops, native
from jaxpred.recursions.conjugate_gradients import convenient_lags
from jaxpred.recursions.rounding import root

TAPS = REGRESSION.longest_delay + 1


def _delay_kernels() -> Floats:
    """(kernels, taps): those that fade, and then each pure delay. None has a share of the present."""
    fading = np.exp(-np.arange(TAPS) / np.array(REGRESSION.memories)[:, None]) * (np.arange(TAPS) > 0)
    return np.concatenate([fading / fading.sum(1, keepdims=True), np.eye(TAPS)[1:]])


_KERNELS = _delay_kernels()


class Basis(NamedTuple):
    """How k regressors become columns of mean zero.

    Each has three shapes: a straight line, a U and an S. The line and the U also have a delayed part, which is the
    shape under its own kernel, less the shape itself. So a regressor that stands still acts by its shapes alone.
    """

    centres: Array  # (k,)
    usual: Array  # (k,), from which an effect is counted: zero for a regressor of zeros and ones, or else its mean
    units: Array  # (k,), one over the standard deviation, or zero for a regressor that is left out
    limits: Array  # (2, k), the history's range in those units
    lines: Array  # (2, bends, k): the mean and the slope that are taken out of each bend
    bent: Array  # (bends, k), whether any of a bend is left after that, which takes more than two values
    kernels: Array  # (delayed parts, taps)

    def standardised(self, exog: Array) -> Array:
        return (exog - self.centres[:, None]) * self.units[:, None]

    def shapes(self, exog: Array) -> Array:
        """(shapes·k, steps). Beyond the history's range, a line goes on for as far again, and a bend for less."""
        (low, high), x = self.limits[..., None], self.standardised(exog)
        within = x.clip(low - REGRESSION.bend_reach, high + REGRESSION.bend_reach)
        bends = _bends(within)[: self.lines.shape[1]] - self.lines[0, ..., None] - self.lines[1, ..., None] * within
        return jnp.concatenate([x.clip(2 * low - high, 2 * high - low), *(bends * self.bent[..., None])])

    def columns(self, exog: Array, before: Array | None = None) -> Array:
        """(columns, steps). `before` is (k, taps), the regressors until then. Without it, they stood still."""
        if not len(exog):
            return exog
        before = jnp.broadcast_to(exog[:, :1], (len(exog), TAPS)) if before is None else before
        shapes = self.shapes(jnp.concatenate([before, exog], 1))
        now, points = shapes[: len(self.kernels)], convenient_lags(shapes.shape[1]) - 1
        late = jnp.fft.irfft(jnp.fft.rfft(now, points) * jnp.fft.rfft(self.kernels, points), points)
        return jnp.concatenate([shapes, late[:, : shapes.shape[1]] - now])[:, TAPS:]

    def untried(self, exog: Array) -> Array:
        """(steps,): the relative error, at an elasticity of one, when a regressor that hardly ever moved now does."""
        (low, high), x = self.limits[..., None], self.standardised(exog)
        beyond, size = jnp.abs(x - x.clip(low, high)), jnp.abs(self.centres * self.units)[:, None] + high - low
        steady = (1 - (high - low) / size.clip(1) / REGRESSION.steady).clip(0)
        unheard_of = beyond / (beyond + REGRESSION.unheard_of * (high - low)).clip(1)
        return (steady * unheard_of**2 * (beyond / size.clip(1)).clip(max=1)).max(0, initial=0)


def basis(series: Screened, exog: Array, bends: bool) -> Basis:
    """A regressor that never moves, or that those before it determine, is left out. No delay is chosen yet."""
    seen, eps = series.seen, jnp.finfo(exog.dtype).eps
    centres = mean(exog, seen)
    centred = jnp.where(seen, exog - centres[:, None], 0)
    spreads = root(mean(centred**2, seen))
    moves = spreads > eps**0.75 * jnp.abs(centres)
    x = centred * jnp.where(moves, 1 / jnp.where(moves, spreads, 1), 0)[:, None]
    kept = jnp.diagonal(elimination.square_root(native.inner(x, x) / seen.sum().clip(1))) > 0 if len(x) else moves
    units, x = jnp.where(kept, 1 / jnp.where(kept, spreads, 1), 0), x * kept[:, None]
    lines = jnp.stack([mean(_bends(x), seen), mean(_bends(x) * x, seen)])[:, : 2 * bends]
    usual = jnp.where(((exog == 0) | (exog == 1) | ~seen).all(1), 0, centres)
    left = mean(_bends(x) ** 2, seen)[: 2 * bends] - (lines**2).sum(0)
    kernels = jnp.zeros(((1 + bends) * len(x), TAPS), x.dtype)
    return Basis(centres, usual, units, jnp.stack([x.min(1), x.max(1)]), lines, left > REGRESSION.least_bend, kernels)


def unseasonal_changes(rows: Array, series: Screened, period: Array) -> Array:
    """(rows, width): what a difference and a seasonal difference leave. A short history gets only the first."""
    lag = jnp.where((period > 1) & (series.span > 4 * period), jnp.round(period), 0).astype(jnp.int32)
    changes = differences(rows)
    return jnp.where(ages(rows) < series.span - 1 - lag, changes - (lag > 0) * delayed(changes, lag), 0)


def with_delays(found: Basis, series: Screened, y: Array, exog: Array, period: Array, searched: Array) -> Basis:
    """Give each delayed part the usual kernel, or if it is `searched` for, a far better one."""
    if not len(exog):
        return found
    usual = jnp.abs(np.log(REGRESSION.memories) - jnp.log(period / 4)).argmin()
    lead = (REGRESSION.delay_chi_square * (np.arange(len(_KERNELS)) == usual)).astype(jnp.float32)
    none = functools.partial(jnp.zeros, (len(found.kernels), len(_KERNELS)), jnp.float32)
    evidence = loops.cond(searched, lambda: _chi_squares(found, series, y, exog, period), none, like=y)
    return found._replace(kernels=jnp.asarray(_KERNELS, y.dtype)[(evidence + lead).argmax(1)])


def _chi_squares(found: Basis, series: Screened, y: Array, exog: Array, period: Array) -> Array:
    """(delayed parts, kernels): how much each explains of what the part's own shape leaves of y's changes."""
    rows = jnp.concatenate([y[None], found.shapes(exog)[: len(found.kernels)]])
    rows = lax.stop_gradient(unseasonal_changes(rows, series, period))
    points, least = convenient_lags(len(y) + TAPS) - 1, jnp.finfo(jnp.float32).eps
    terms = jnp.fft.rfft((rows * lax.rsqrt((rows**2).sum(1, keepdims=True) + least**4)).astype(jnp.float32), points)
    cross, own = jnp.fft.irfft(jnp.stack([terms[:1] * terms[1:].conj(), terms[1:] * terms[1:].conj()]))[..., :TAPS]

    kernels = _KERNELS.astype(np.float32)
    overlaps = np.array([np.correlate(one, one, "full")[TAPS - 1 :] for one in kernels]) * (1 + (np.arange(TAPS) > 0))
    with_now = own @ kernels.T
    explained = (cross @ kernels.T - cross[:, :1] * with_now) ** 2 / (own @ overlaps.T - with_now**2).clip(least)
    return (series.span * explained / (1 - cross[:, :1] ** 2).clip(least)).astype(jnp.float32)


def least_squares(columns: Array, y: Array, count: Array, ridge: Array | float = 0.0) -> Array:
    """(columns,): the slopes of `count` values y. They shrink together, since one column may stand in for another."""
    if not len(columns):
        return columns[:, 0]
    gram, scores, least = native.inner(columns, columns), columns @ y, jnp.finfo(y.dtype).eps ** 0.5
    slopes = elimination.inverse(gram + jnp.diag(jnp.diagonal(gram) * least**0.5 + least + ridge)) @ scores
    noise = (y @ y - slopes @ scores).clip(0) / (count - len(columns)).clip(1) + least**3
    needed = REGRESSION.chi_square * (1 + (jnp.diagonal(gram) > least).sum(dtype=y.dtype))
    return slopes * (1 - needed / (slopes @ scores / noise).clip(needed))


def posterior(gram: Array, scores: Array, variance: Array, count: int) -> tuple[Array, Array]:
    """The priors' precisions and the posterior covariance, given XᵀQX and XᵀQy for errors of unit variance.

    MacKay's (1992) update of each prior's variance τ ← β² / (c·(1 − Σ/τ)) settles where an effect is its least-squares
    estimate times 1 − c/χ², or zero. It starts from the `variance` of the series. The first `count` columns are lines.
    """
    tried = (jnp.diagonal(gram)[:count] > 0).sum(dtype=gram.dtype).clip(1)  # the best of many seems good by chance
    costs = np.where(np.arange(len(scores)) < count, 1, REGRESSION.shape_cost).astype(gram.dtype)
    needed, least = (REGRESSION.chi_square + 2 * jnp.log(tried)) * costs, jnp.finfo(gram.dtype).eps ** 0.5

    def step(precisions: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        covariance = elimination.inverse(gram + jnp.diag(precisions))
        decided = (1 - precisions * jnp.diagonal(covariance)).clip(least)
        following = needed * decided / ((covariance @ scores) ** 2 + least**2 * variance)
        return jnp.maximum(following, least * jnp.diagonal(gram) + least**0.25 / variance), (precisions, covariance)

    first = (needed / variance).clip(least * jnp.diagonal(gram))
    precisions, covariance = loops.scan(step, first, length=REGRESSION.steps, like=scores)[1]
    return precisions[-1], covariance[-1]


def _bends(x: Array) -> Array:
    return jnp.stack([jnp.sqrt(REGRESSION.rounding**2 + x**2), x * lax.rsqrt(1 + x**2)])
