"""Gaps, outliers, special days and regressors, as one regression under the fitted covariance.

With Q the precision matrix of the series y, the effects b minimise

    (y − Zb)ᵀ Q (y − Zb) + Σ λᵢbᵢ².

Z has a column for each step, each group of the calendar and each regressor. A step's λ is zero at a gap, and infinite
at an ordinary value. The priors λ follow from the errors of predicting each value from all the others, (Qy)ₜ / Qₜₜ.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto import calendar, regressors
from jaxpred.auto.series import Series, ages, mean
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions import loops, toeplitz
from jaxpred.recursions.toeplitz import Inverse


class Design(NamedTuple):
    """What Z is made of, besides a column for each step."""

    columns: Array  # (columns, width), the regressors', with their gaps bridged
    lines: int  # how many of the first are the regressors themselves
    codes: Array  # (rows, width), as in `Known`
    amounts: Array  # (groups,), their number in each of the calendar's groups


class Effects(NamedTuple):
    """One number for each column of Z."""

    steps: Array  # (width,), for gaps and outliers
    days: Array  # (groups,), for the calendar; none if the dates are unknown
    coefs: Array  # (columns,), for the regressors


class Cleaned(NamedTuple):
    """A series on its scale, without its effects."""

    effects: Effects
    rest: Array  # (width,)
    solution: Array  # (width,), T⁻¹z for the differences z of the rest
    errors: Array  # (width,), each amount's leave-one-out error times √Qₜₜ, with its outlier put back
    distrust: Array  # (width,), from 0 for an ordinary value to 1 for an outlier
    strengths: Array  # (groups,), by which a day's group is chosen
    day_variances: Array  # (groups,), of the calendar's effects, in units of the scale
    day_means: Array  # (groups,), each one's mean error on the scale, whether or not it shows an effect
    covariance: Array  # (columns, columns), of the coefficients

    @classmethod
    def untouched(cls, y: Array, design: Design) -> "Cleaned":
        blank, days = jnp.zeros_like(y), jnp.zeros(len(design.amounts), y.dtype)
        coefs = jnp.zeros(len(design.columns), y.dtype)
        return cls(Effects(blank, days, coefs), y, blank, blank, blank, days, days, days, jnp.diag(coefs))


def differences(values: Array) -> Array:
    """Each difference stays at its later step."""
    return values - _shifted(values, 1)


def typical_size(errors: Array, sold: Array) -> Array:
    """A standard deviation that outliers hardly move."""
    sizes = jnp.abs(errors) * float(np.sqrt(np.pi / 2))
    usual = mean(jnp.minimum(sizes, SETTINGS.outlier * mean(sizes, sold)), sold)
    return usual + jnp.finfo(errors.dtype).eps ** 0.75


def clean(series: Series, y: Array, design: Design, inverse: Inverse, before: Cleaned) -> Cleaned:
    """Judge the effects again under a new covariance. `y` is on its scale, with its gaps bridged."""
    columns, lines, codes, amounts = design
    sold, changed, gains, old = series.sold, ages(y) < series.span - 1, inverse.gains, before.effects
    least, diagonal = jnp.finfo(y.dtype).eps ** 0.5, _diagonal(inverse, series.inside)

    def solve(values: Array) -> Array:
        return toeplitz.solve(gains, differences(values), changed)

    # The error of predicting each value from the others, with its own outlier put back.
    pull, scale = _undifferenced(solve(before.rest)), jnp.sqrt(diagonal)
    size = typical_size(pull / scale + old.steps * scale, sold)
    errors = pull / scale + (y - old.coefs @ columns - before.rest) * scale

    strengths = day_priors = day_variances = day_means = old.days
    if len(codes):
        evidence = calendar.evidence(codes, sold * errors / size, amounts)
        shares, chi_squares, day_means = (part.astype(y.dtype) for part in evidence)
        day_means *= size / jnp.sqrt(mean(diagonal, sold).clip(least))
        strengths, shares = shares * chi_squares, shares.clip(least, 1 - least)
        group = jnp.where(sold, calendar.strongest(codes, strengths), 0)
        weights, totals = (_by_group(part, group) for part in (diagonal, errors * scale))
        weights = jnp.maximum(weights, mean(diagonal, sold))
        day_priors, day_variances = weights * (1 - shares) / shares, shares / weights * (np.arange(len(shares)) > 0)
        errors -= (day_variances * totals)[group] * scale

    coefs, priors, covariance = old.coefs, old.coefs, before.covariance
    if len(columns):
        gram = toeplitz.gram(gains, differences(columns), changed) * mean(sold.astype(y.dtype), series.inside)
        scores = columns @ pull + gram @ old.coefs
        variance = mean((y - mean(y, sold)) ** 2, sold) + least**2
        priors, covariance = regressors.posterior(gram / size**2, scores / size**2, variance, lines)
        priors, coefs = priors * size**2, covariance @ scores / size**2

    distrust = (2 * jnp.abs(errors) / (SETTINGS.outlier * size) - 2).clip(0, 1) * (sold & ~series.naive)
    freedom = jnp.where(sold, distrust, series.inside).clip(least)

    def total(b: Effects) -> Array:
        """Zb."""
        return b.steps + b.coefs @ columns + (b.days[group] if len(codes) else 0)

    def downhill(solution: Array, b: Effects) -> Effects:
        """ZᵀQ(y − Zb) − λb."""
        pull = _undifferenced(solution)
        days = _by_group(pull, group) - day_priors * b.days if len(codes) else b.days
        return Effects(pull - diagonal * (1 / freedom - 1) * b.steps, days, columns @ pull - priors * b.coefs)

    def each_alone(slope: Effects) -> Effects:
        """How far each effect would move if the others stood still."""
        return Effects(slope.steps * freedom / diagonal, slope.days * day_variances, covariance @ slope.coefs / size**2)

    first = Effects(old.steps * freedom, jnp.zeros_like(old.days), coefs)
    effects, solution = _descend(lambda b: solve(total(b)), downhill, each_alone, first, solve(y - total(first)))
    errors = jnp.where(sold, _undifferenced(solution) / scale + effects.steps * scale, 0)
    return Cleaned(
        effects, y - total(effects), solution, errors, distrust, strengths, day_variances, day_means, covariance
    )


def _descend(
    solved: Callable[[Effects], Array],
    downhill: Callable[[Array, Effects], Effects],
    preconditioned: Callable[[Effects], Effects],
    effects: Effects,
    solution: Array,
) -> tuple[Effects, Array]:
    """Take some steps of conjugate gradients. `solution` is that of what the effects leave, and follows them."""
    tiny = jnp.finfo(solution.dtype).tiny ** 0.25
    Carry = tuple[Effects, Array, Effects, Array]

    def dot(left: Effects, right: Effects) -> Array:
        return jnp.concatenate([a * b for a, b in zip(left, right, strict=True)]).sum()

    def step(carry: Carry, _: None) -> tuple[Carry, None]:
        effects, solution, direction, last_gain = carry
        slope = downhill(solution, effects)
        search = preconditioned(slope)
        gain = dot(slope, search)
        direction = jax.tree.map(lambda new, old: new + gain / (last_gain + tiny) * old, search, direction)
        change = solved(direction)
        length = gain / (tiny - dot(direction, downhill(-change, direction)))
        effects = jax.tree.map(lambda old, way: old + length * way, effects, direction)
        return (effects, solution - length * change, direction, gain), None

    first = effects, solution, jax.tree.map(jnp.zeros_like, effects), jnp.ones_like(solution[0])
    return loops.scan(step, first, length=SETTINGS.solver_steps)[0][:2]


def _diagonal(inverse: Inverse, inside: Array) -> Array:
    """(width,): Qₜₜ, by the Gohberg-Semencul formula for the filter times one difference."""
    forward, backward = differences(inverse.factors) ** 2
    running = jnp.cumsum(forward - backward)[::-1]
    return jnp.where(inside, running.clip(jnp.finfo(running.dtype).eps ** 0.5), 1) / inverse.mse


def _undifferenced(solution: Array) -> Array:
    """Qy, from T⁻¹z for the differences z of y."""
    return solution - _shifted(solution, -1)


def _by_group(values: Array, group: Array) -> Array:
    return jnp.zeros(calendar.GROUPS, values.dtype).at[group].add(values, mode="promise_in_bounds")


def _shifted(values: Array, steps: int) -> Array:
    """Later by so many steps, with zeros coming in."""
    return lax.pad(values, jnp.zeros((), values.dtype), [(0, 0, 0)] * (values.ndim - 1) + [(steps, -steps, 0)])
