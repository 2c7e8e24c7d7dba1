"""Gaps, outliers, special days and regressors, as one regression under the fitted covariance.

With Q the precision matrix of the series y, the effects b minimise

    (y − Zb)ᵀ Q (y − Zb) + Σ λᵢbᵢ².

Z has a column for each step, each group of the calendar and each regressor. A step's λ is zero at a gap, and infinite
at an ordinary value. The priors λ follow from the errors of predicting each value from all the others, (Qy)ₜ / Qₜₜ.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto.linear import calendar, regressors, start
from jaxpred.auto.series import Screened, ages, differences, mean, shifted, single, typical_size
from jaxpred.auto.settings import OUTLIERS
from jaxpred.recursions import loops, native, toeplitz
from jaxpred.recursions.toeplitz import Inverse


class EffectColumns(NamedTuple):
    """What Z is made of, besides a column for each step."""

    columns: Array  # (columns, width), the regressors', with their gaps bridged
    lines: int  # how many of the first are the regressors themselves
    codes: Array  # (rows, width), as in `Known`
    of_zeros: Array  # whether the series only tells zeros from amounts, and so has no outliers


class Effects(NamedTuple):
    """One number for each column of Z."""

    steps: Array  # (width,), for gaps and outliers
    days: Array  # (groups,), for the calendar; none if the dates are unknown
    coefs: Array  # (columns,), for the regressors


class Days(NamedTuple):
    """(groups,): what else is known of the calendar's groups."""

    strengths: Array  # by which a day's group is chosen
    variances: Array  # of the effects, in units of the scale
    means: Array  # each one's mean error on the scale, whether or not it shows an effect


class Cleaned(NamedTuple):
    """A series on its scale, without its effects."""

    effects: Effects
    rest: Array  # (width,)
    solution: Array  # (width,), T⁻¹z for the differences z of the rest
    errors: Array  # (width,), each amount's leave-one-out error times √Qₜₜ, with its outlier put back
    distrust: Array  # (width,), from 0 for an ordinary value to 1 for an outlier
    days: Days
    covariance: Array  # (columns, columns), of the coefficients

    @classmethod
    def roughly(cls, y: Array, design: EffectColumns, spikes: Array, by_days: Array, coefs: Array) -> "Cleaned":
        """With these effects alone, and nothing solved."""
        blank, days = jnp.zeros_like(y), jnp.zeros(calendar.GROUPS * bool(len(design.codes)), y.dtype)
        rest = y - spikes - by_days - coefs @ design.columns
        return cls(Effects(spikes, days, coefs), rest, blank, blank, blank, Days(days, days, days), jnp.diag(0 * coefs))


def clean(
    series: Screened, y: Array, design: EffectColumns, inverse: Inverse, before: Cleaned, together: Array
) -> Cleaned:
    """Judge the effects again under a new covariance. `y` is on its scale, with its gaps bridged.

    Unless they are solved for `together`, each effect is taken as if it were alone.
    """
    columns, lines, codes, of_zeros = design
    sold, changed, gains, old = series.sold, ages(y) < series.span - 1, inverse.gains, before.effects
    least, diagonal = jnp.finfo(y.dtype).eps ** 0.5, _diagonal(inverse, series.inside)

    def solve(values: Array) -> Array:
        return toeplitz.solve(gains, differences(values), changed)

    # The error of predicting each value from the others, with its own outlier put back.
    pull, scale = _undifferenced(solve(before.rest)), jnp.sqrt(diagonal)
    size = _size_of(pull / scale + old.steps * scale, sold, of_zeros)
    errors = pull / scale + (y - old.coefs @ columns - before.rest) * scale

    days, day_priors = before.days, old.days
    if len(codes):
        standing = calendar.standing(codes, _surprises(errors / size, sold, of_zeros), sold)
        strengths, shares = standing.strengths, standing.shares.astype(y.dtype).clip(least, 1 - least)
        group = jnp.where(sold, calendar.strongest(codes, strengths), 0)
        weights, totals = calendar.sums_of_two(group, diagonal, errors * scale)
        strengths *= weights > 0  # a group that has lost all its days to others has no effect of its own
        weights = jnp.maximum(weights, mean(diagonal, sold))
        day_priors, variances = weights * (1 - shares) / shares, shares / weights * (np.arange(len(shares)) > 0)
        errors -= (variances * totals)[group] * scale
        means = standing.means * size / jnp.sqrt(mean(diagonal, sold).clip(least))
        days = Days(strengths.astype(y.dtype), variances, means)

    coefs, priors, covariance = old.coefs, old.coefs, before.covariance
    if len(columns):
        gram = toeplitz.gram(gains, differences(columns), changed) * mean(sold.astype(y.dtype), series.inside)
        scores = columns @ pull + gram @ old.coefs
        variance = mean((y - mean(y, sold)) ** 2, sold) + least**2
        priors, covariance = regressors.posterior(gram / size**2, scores / size**2, variance, lines)
        priors, coefs = priors * size**2, covariance @ scores / size**2
        errors -= (coefs - old.coefs) @ columns * scale

    distrust = start.distrust(errors, size) * (sold & ~series.naive & ~of_zeros)
    freedom = jnp.where(sold, distrust, series.inside).clip(least)
    stiffness = Effects(diagonal * (1 / freedom - 1), day_priors, priors)  # λ

    def total(b: Effects) -> Array:
        """Zb."""
        return b.steps + b.coefs @ columns + (b.days[group] if len(codes) else 0)

    def downhill(solution: Array, b: Effects) -> Effects:
        """ZᵀQ(y − Zb) − λb."""
        pull = _undifferenced(solution)
        of_days = calendar.sums(group, pull) if len(codes) else b.days
        return jax.tree.map(
            lambda pulled, held, own: pulled - held * own, Effects(pull, of_days, columns @ pull), stiffness, b
        )

    def curved(b: Effects) -> tuple[Array, Array]:
        """The solution of Zb, and bᵀ(ZᵀQZ + λ)b."""
        added = native.once(total(b))
        change = solve(added)
        return change, added @ _undifferenced(change) + _dot(b, jax.tree.map(jnp.multiply, stiffness, b))

    def each_alone(slope: Effects) -> Effects:
        """How far each effect would move if the others stood still."""
        steps = slope.steps * freedom / diagonal
        return Effects(steps, slope.days * days.variances, covariance @ slope.coefs / size**2)

    first = Effects(
        jnp.where(old.steps == 0, sold * errors / scale, old.steps) * freedom,
        days.variances * totals if len(codes) else old.days,
        coefs,
    )
    alone = first, solve(y - total(first))
    descend = functools.partial(_descend, curved, downhill, each_alone, *alone)
    effects, solution = loops.cond(together, descend, lambda: alone, like=y)
    errors = jnp.where(sold, _undifferenced(solution) / scale + effects.steps * scale, 0)
    return Cleaned(effects, y - total(effects), solution, errors, distrust, days, covariance)


def _size_of(errors: Array, sold: Array, of_zeros: Array) -> Array:
    """The errors' standard deviation. That of amounts leaves their outliers out, and zeros have none."""
    plain = jnp.sqrt(mean(errors**2, sold) + jnp.finfo(errors.dtype).eps)
    return jnp.where(of_zeros, plain, typical_size(errors, sold))


def _surprises(errors: Array, sold: Array, of_zeros: Array) -> Array:
    """Standardised errors as normal ones of the same surprise, and zero where there is none.

    A zero, or a sale, of a small chance p has a squared error near 1/p, but is only as surprising as 2·log(1/p).
    """
    errors = single(errors)
    deviances = errors * jnp.sqrt(jnp.minimum(2 * jnp.log(2 + errors**2) / (1 + errors**2), 1))
    return sold * jnp.where(of_zeros, deviances - mean(deviances, sold), errors)


def _descend(
    curved: Callable[[Effects], tuple[Array, Array]],
    downhill: Callable[[Array, Effects], Effects],
    preconditioned: Callable[[Effects], Effects],
    effects: Effects,
    solution: Array,
) -> tuple[Effects, Array]:
    """Take some steps of conjugate gradients. `solution` is that of what the effects leave, and follows them."""
    tiny = jnp.finfo(solution.dtype).tiny ** 0.25
    Carry = tuple[Effects, Array, Effects, Array]

    def step(carry: Carry, _: None) -> tuple[Carry, None]:
        effects, solution, direction, last_gain = carry
        slope = downhill(solution, effects)
        search = preconditioned(slope)
        gain = _dot(slope, search)
        direction = jax.tree.map(lambda new, old: new + gain / (last_gain + tiny) * old, search, direction)
        change, curvature = curved(direction)
        length = gain / (tiny + curvature)
        effects = jax.tree.map(lambda old, way: old + length * way, effects, direction)
        return (effects, solution - length * change, direction, gain), None

    first = effects, solution, jax.tree.map(jnp.zeros_like, effects), jnp.ones_like(solution[0])
    return loops.scan(step, first, length=OUTLIERS.solver_steps)[0][:2]


def _dot(left: Effects, right: Effects) -> Array:
    steps, days, coefs = (jnp.sum(one * other) for one, other in zip(left, right, strict=True))
    return steps + days + coefs


def _diagonal(inverse: Inverse, inside: Array) -> Array:
    """(width,): Qₜₜ, by the Gohberg-Semencul formula for the filter times one difference."""
    forward, backward = differences(inverse.factors) ** 2
    running = jnp.cumsum(forward - backward)[::-1]
    return jnp.where(inside, running.clip(jnp.finfo(running.dtype).eps ** 0.5), 1) / inverse.mse


def _undifferenced(solution: Array) -> Array:
    """Qy, from T⁻¹z for the differences z of y."""
    return solution - shifted(solution, -1)
