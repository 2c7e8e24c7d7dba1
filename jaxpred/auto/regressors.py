"""The regressors' columns, and the priors by which a column must earn its effect."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto.series import Series, mean
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions import elimination, loops
from jaxpred.recursions.rounding import root


class Basis(NamedTuple):
    """How k regressors become columns of mean zero.

    Each has three shapes: a straight line, a U and an S. With steps below a day, an effect can take hours to build up,
    so the first two shapes also have a delayed part.
    """

    centres: Array  # (k,)
    usual: Array  # (k,), from which an effect is counted: zero for a regressor of zeros and ones, or else its mean
    units: Array  # (k,), one over the standard deviation, or zero for a regressor that is left out
    limits: Array  # (2, k), the history's range in those units
    lines: Array  # (2, bends, k): the mean and the slope that are taken out of each bend
    closing: Array  # (shapes·k,), the shapes' least-squares effects on whether the value is zero
    memory: Array | None  # steps over which an effect builds up, if there are delayed parts

    def standardised(self, exog: Array) -> Array:
        return (exog - self.centres[:, None]) * self.units[:, None]

    def shapes(self, exog: Array) -> Array:
        """(shapes·k, steps). Beyond the history's range, a line goes on for as far again, and a bend for one unit."""
        (low, high), x = self.limits[..., None], self.standardised(exog)
        within = x.clip(low - 1, high + 1)
        bends = _bends(within)[: self.lines.shape[1]] - self.lines[0, ..., None] - self.lines[1, ..., None] * within
        return jnp.concatenate([x.clip(2 * low - high, 2 * high - low), *bends])

    def columns(self, exog: Array, before: Array | None = None) -> Array:
        """(columns, steps). `before` holds the columns of the step before. Without it, all was steady until then."""
        shapes, (count, steps) = self.shapes(exog), exog.shape
        if self.memory is None:
            return shapes
        now, fading = shapes[: 2 * count], jnp.exp(-(np.arange(steps + 1, dtype=exog.dtype) / self.memory).clip(max=50))
        last = now[:, 0] if before is None else before[: len(now)] + before[len(shapes) :]
        terms = jnp.fft.rfft(jnp.concatenate([-jnp.diff(fading)[None], now]), 2 * steps)
        delayed = jnp.fft.irfft(terms[0] * terms[1:])[:, :steps] + last[:, None] * fading[1:]
        return jnp.concatenate([shapes, delayed - now])

    def doubt(self, exog: Array) -> Array:
        """(steps,): the relative error, at an elasticity of one, when a regressor that hardly ever moved now does."""
        (low, high), x = self.limits[..., None], self.standardised(exog)
        beyond, size = jnp.abs(x - x.clip(low, high)), jnp.abs(self.centres * self.units)[:, None] + high - low
        steady = (1 - SETTINGS.outlier * (high - low) / size.clip(1)).clip(0)
        unheard_of = beyond / (beyond + SETTINGS.outlier * (high - low)).clip(1)
        return (steady * unheard_of**2 * (beyond / size.clip(1)).clip(max=1)).max(0, initial=0)


def basis(series: Series, exog: Array, memory: Array | None, bends: bool = True) -> Basis:
    """A regressor that never moves, or that those before it determine, is left out."""
    seen, eps = series.seen, jnp.finfo(exog.dtype).eps
    centres = mean(exog, seen)
    centred = jnp.where(seen, exog - centres[:, None], 0)
    spreads = root(mean(centred**2, seen))
    moves = spreads > eps**0.75 * jnp.abs(centres)
    x = centred * jnp.where(moves, 1 / jnp.where(moves, spreads, 1), 0)[:, None]
    kept = jnp.diagonal(elimination.square_root(x @ x.T / seen.sum().clip(1))) > 0 if len(x) else moves
    units, x = jnp.where(kept, 1 / jnp.where(kept, spreads, 1), 0), x * kept[:, None]
    lines = jnp.stack([mean(_bends(x), seen), mean(_bends(x) * x, seen)])[:, : 2 * bends]
    usual = jnp.where(((exog == 0) | (exog == 1) | ~seen).all(1), 0, centres)
    found = Basis(centres, usual, units, jnp.stack([x.min(1), x.max(1)]), lines, jnp.zeros(0, x.dtype), memory)
    if not len(x):
        return found
    columns = jnp.where(seen, found.shapes(exog), 0)
    ridged = columns @ columns.T + np.eye(len(columns), dtype=x.dtype)
    return found._replace(closing=elimination.inverse(ridged) @ (columns @ series.zeros.astype(x.dtype)))


def posterior(gram: Array, scores: Array, variance: Array, count: int) -> tuple[Array, Array]:
    """The priors' precisions and the posterior covariance, given XᵀQX and XᵀQy for errors of unit variance.

    MacKay's (1992) update of each prior's variance τ ← β² / (c·(1 − Σ/τ)) settles where an effect is its least-squares
    estimate times 1 − c/χ², or zero. It starts from the `variance` of the series. The first `count` columns are lines.
    """
    tried = (jnp.diagonal(gram)[:count] > 0).sum(dtype=gram.dtype).clip(1)  # the best of many seems good by chance
    needed = (SETTINGS.regressor + 2 * jnp.log(tried)) * np.where(np.arange(len(scores)) < count, 1, 2).astype(
        gram.dtype
    )
    least = jnp.finfo(gram.dtype).eps ** 0.5

    def step(precisions: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        covariance = elimination.inverse(gram + jnp.diag(precisions))
        decided = (1 - precisions * jnp.diagonal(covariance)).clip(least)
        following = needed * decided / ((covariance @ scores) ** 2 + least**2 * variance)
        return jnp.maximum(following, least * jnp.diagonal(gram) + least**0.25 / variance), (precisions, covariance)

    first = (needed / variance).clip(least * jnp.diagonal(gram))
    precisions, covariance = loops.scan(step, first, length=SETTINGS.whittle_steps // 3, like=scores)[1]
    return precisions[-1], covariance[-1]


def _bends(x: Array) -> Array:
    return jnp.stack([jnp.sqrt(1 / 4 + x**2), x * lax.rsqrt(1 + x**2)])
