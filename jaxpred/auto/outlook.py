"""The linear forecast of a series' amounts and of its zeros, with all that depends on its regressors and calendar."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxpred.auto import fitting
from jaxpred.auto.fitting import Linear, State
from jaxpred.auto.linear import calendar, predictor
from jaxpred.auto.linear.predictor import Errors
from jaxpred.auto.series import Known, ages, mean
from jaxpred.auto.settings import CORRECTION, SPECIAL_DAYS


class Outlook(NamedTuple):
    """The last axis of each array is the coming steps. Sizes are on the series' scale."""

    steps: Array  # from 0 after the last value
    mean: Array
    std: Array  # for known effects
    parts: Array  # (parts,), as in `predictor.PARTS`
    effects: Array  # (2,), of the calendar and of the regressors
    effect_variances: Array  # (2,)
    coarse: Array  # what a coarser fit's seasons add, beyond what they did at the last value
    slow: Array  # what the regressors' slow slopes would add
    untried: Array  # the relative error from regressors that have hardly moved before
    day_errors: Array  # (rows of the calendar,), what days like it have shown beyond its effect, however seldom
    chance: Array  # of a zero
    zero_effects: Array  # (2,), what the calendar and the regressors add to that
    zero_day_errors: Array  # (rows of the calendar,)
    pooled: Array  # the factor by which the pool raises the step


def outlook(state: State, known: Known, steps: Array, acvfs: Array, *, reach: int) -> tuple[Outlook, Errors]:
    """`steps` stay below `reach`, and `acvfs` has `predictor.lags`."""
    series, amounts, zeros = state.series, state.amounts, state.zeros
    rest, columns = amounts.solved.cleaned.rest, amounts.basis.columns(known.exog, amounts.latest)
    parts, errors = predictor.predict(amounts.solved, acvfs, reach)
    effects, effect_variances = predictor.of_known(amounts.solved, columns, known.codes)
    usual = rest[-1] + parts.sum(0)[steps] + effects[1]

    # A special day does not take a series lower than it has ever been, allowing for a fall in its level.
    fall = (mean(rest, series.sold & (ages(rest) < SPECIAL_DAYS.latest)) - mean(rest, series.sold)).clip(max=0)
    lowest = jnp.where(series.sold, amounts.scaled, jnp.inf).min() + fall
    effects = jnp.stack([jnp.maximum(effects[0], (lowest - usual).clip(max=0)), effects[1]])
    coarse = fitting.coarse_seasons(series, amounts.transform, known).sum(0) + jnp.zeros_like(usual)

    zero_effects = predictor.of_known(zeros.solved, zeros.basis.columns(known.exog, zeros.latest), known.codes)[0]
    share = zeros.solved.cleaned.rest[-1] + predictor.changes(zeros.solved, acvfs, reach)[steps] + zero_effects.sum(0)
    has_zeros, seen = series.zeros.any(), series.seen.sum(dtype=rest.dtype)
    found = Outlook(
        steps=steps,
        mean=usual + effects[0] + coarse,
        std=errors.stds[steps],
        parts=parts[:, steps],
        effects=effects,
        effect_variances=effect_variances,
        coarse=coarse - amounts.last_coarse,
        slow=amounts.slow_coefs @ columns - amounts.slow_effect,
        untried=amounts.basis.untried(known.exog) * ~series.naive,
        day_errors=_day_errors(amounts, known, effects[0]),
        chance=(has_zeros * seen * share.clip(0, 1) + CORRECTION.unseen) / (seen + 2 * CORRECTION.unseen),
        zero_effects=has_zeros * zero_effects,
        zero_day_errors=has_zeros * _day_errors(zeros, known, zero_effects[0]),
        pooled=state.pooled(known) * jnp.ones_like(usual),
    )
    return found, errors


def _day_errors(linear: Linear, known: Known, effect: Array) -> Array:
    if not len(known.codes):
        return jnp.zeros((len(calendar.ROWS), len(effect)), effect.dtype)
    means = linear.solved.cleaned.days.means[known.codes]
    return means - effect * (means != 0)
