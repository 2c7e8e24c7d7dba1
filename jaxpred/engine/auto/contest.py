"""The automatic fit: Whittle fits every candidate, one exact pass ranks them, and the exact search finishes the best."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.engine import estimates, exact, whittle
from jaxpred.engine.adjustment import time_after
from jaxpred.engine.auto import candidates, weighting
from jaxpred.engine.auto.candidates import Field
from jaxpred.engine.device import take
from jaxpred.engine.estimates import Members
from jaxpred.engine.regression import Design
from jaxpred.engine.screening import Outcome, Series
from jaxpred.engine.search import Trials
from jaxpred.engine.specification import Specification

_TOLERANCE = 0.03  # in deviance; it moves a weight by a fraction of a percent
_SCREENING_TOLERANCE = 0.1


def fit(spec: Specification, series: Series, design: Design, wanted: Array) -> tuple[Members, dict[Outcome, Array]]:
    """Also gives what went wrong."""
    field = candidates.field(spec, series, design, wanted)
    noisy = ~field.is_exact[:, None]
    power = whittle.periodograms(spec, design, wanted, fine=spec.method == "whittle")
    trials = field.trials._replace(wanted=field.trials.wanted & noisy)
    trials = whittle.minimise(spec, design, whittle.coarse(spec, power), trials, _SCREENING_TOLERANCE)

    rough = exact.starting_from(spec, design, trials)
    places, hopeful = weighting.finalists(spec, _scores(*lax.stop_gradient((spec, series, design, field, rough))))
    hopeful &= noisy
    if spec.method == "exact" or spec.gaps:
        trials = exact.minimise(spec, design, rough.pick(places)._replace(wanted=hopeful), _TOLERANCE, places.shape[1])
        trials = exact.follow(spec, design, trials)
    else:
        trials = whittle.minimise(spec, design, power, trials.pick(places)._replace(wanted=hopeful), whittle.TOLERANCE)
        trials = exact.starting_from(spec, design, whittle.follow(spec, design, power, trials))

    trials = trials._replace(wanted=hopeful & jnp.isfinite(trials.deviance))
    field = field._replace(trials=field.trials.pick(places))
    weight = weighting.weights(spec, _scores(spec, series, design, field, trials))
    trials = trials._replace(wanted=(weight > 0) & noisy)
    members = estimates.members(spec, series, design, trials, *exact.deviances(spec, design, trials), weight)
    return jax.vmap(take)(members, jnp.argsort(-weight, axis=1)[:, : 1 if spec.choice == "best" else None]), {
        Outcome.FAILED: weight.sum(1) == 0,
        Outcome.UNCONVERGED: jnp.where(trials.converged, 0, weight).sum(1) > 0.5,
        Outcome.DETERMINISTIC: field.is_exact,
    }


def _scores(spec: Specification, series: Series, design: Design, field: Field, trials: Trials) -> Array:
    """The AICc of the scored values in the data's own units, plus the handicap. Infinite if it failed."""
    counted_from = jax.vmap(functools.partial(time_after, spec))(series, field.skipped)
    count = jnp.maximum(series.observed - field.skipped, 1).astype(spec.dtype)
    counted_from, count = (jnp.broadcast_to(part[:, None], trials.wanted.shape) for part in (counted_from, count))
    deviance, _ = exact.deviances(spec, design, trials, (counted_from, count))

    jacobians = estimates.log_jacobians(spec, series, field.skipped[:, None] + 0 * design.start)
    unit, jacobian = jax.vmap(take)((design.unit, jacobians), trials.adjustment)
    score = estimates.aicc(exact.to_loglik(deviance, count, jnp.where(unit > 0, unit, 1)) + jacobian, trials.free.sum(2) + 1, count)
    score += jnp.asarray(np.array([weighting.handicap(spec, one) for one in spec.adjustments]), score.dtype)[trials.adjustment]
    score = jnp.where(trials.wanted & jnp.isfinite(score), score, jnp.inf)
    return jnp.where(field.is_exact[:, None] & field.trials.wanted, 0, score)
