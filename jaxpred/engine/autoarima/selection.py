"""The automatic search: Whittle fits and ranks every candidate, and the exact likelihood weighs the finalists."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.contract.device import take, where_rows
from jaxpred.contract.screening import Outcome, Series
from jaxpred.engine.autoarima import candidates, weighting
from jaxpred.engine.autoarima.candidates import Candidates
from jaxpred.engine.fitting import estimates, exact, whittle
from jaxpred.engine.fitting.estimates import Members, Profile
from jaxpred.engine.fitting.search import Trials
from jaxpred.engine.series import regression
from jaxpred.engine.series.adjustment import times
from jaxpred.engine.series.regression import Design
from jaxpred.engine.specification import Specification

SHORT = 512  # steps. Beyond them Whittle's estimates forecast as well as the exact ones, and are kept
_STEADY_GAIN, _STEADY_FROM = 0.02, 256  # a local level that hardly moves, over so many values
_TOLERANCE = 0.05  # in deviance; it moves a weight by a fraction of a percent


def fit(
    spec: Specification, whole: Series, profile: Profile, wanted: Array, length: Array
) -> tuple[Members, dict[Outcome, Array]]:
    """Search the latest few hundred values of series without their profiles, and say which series have which fault."""
    window = 512 if spec.season < 24 else 1024
    series = jax.vmap(functools.partial(_latest, size=window))(whole)
    design = regression.regress(spec, series, wanted)
    entered = candidates.eligible(spec, series, design, wanted, profile)
    noisy = ~entered.is_exact[:, None]
    power = whittle.periodograms(spec, design, wanted, fine=False, least=window)
    trials = whittle.minimise(
        spec, design, power, entered.trials._replace(wanted=entered.trials.wanted & noisy), _TOLERANCE
    )
    trials = _finalists(spec, design, trials._replace(wanted=entered.trials.wanted))
    entered = entered._replace(trials=trials)
    trials = trials._replace(wanted=trials.wanted & noisy)

    spent = profile.freedom * (series.observed / whole.observed.clip(1))[:, None, None]
    steady = (profile.gain.min(1) < _STEADY_GAIN) & (series.observed >= _STEADY_FROM)
    log_weights = functools.partial(_log_weights, spec, series, design, entered, spent, steady)
    short = (length <= SHORT) & (spec.any_short and spec.method == "exact")
    trials = whittle.follow(spec, design, power, trials._replace(wanted=trials.wanted & ~short[:, None]))._replace(
        wanted=trials.wanted
    )
    trials = exact.starting_from(spec, design, trials)
    if spec.any_short and spec.method == "exact":
        hopeful = trials.wanted & weighting.can_count(lax.stop_gradient(log_weights(trials)))
        refined = exact.minimise(spec, design, trials._replace(wanted=hopeful & short[:, None]), _TOLERANCE, 16)
        refined = exact.follow(spec, design, refined)._replace(wanted=hopeful & jnp.isfinite(refined.deviance))
        trials = Trials(*(where_rows(short, *pair) for pair in zip(refined, trials, strict=True)))

    order, weight = weighting.weights(spec, log_weights(trials))
    trials = trials.pick(order)._replace(wanted=(weight > 0) & noisy)
    members = estimates.members(spec, series, design, trials, *exact.deviances(spec, design, trials), weight)
    return members, {
        Outcome.FAILED: weight.sum(1) == 0,
        Outcome.UNCONVERGED: jnp.where(trials.converged, 0, weight).sum(1) > 0.5,
        Outcome.COLLINEAR: ~profile.kept[..., : profile.kept.shape[2] - spec.holidays[1]].all((1, 2)),
        Outcome.DETERMINISTIC: entered.is_exact,
    }


def _latest(series: Series, size: int) -> Series:
    """The last stretch of at most `size` steps, up to the last value that was seen."""
    width = len(series.seen)
    size, end = min(size, width), width - jnp.argmax(series.seen[::-1])

    def cut(part: Array) -> Array:
        return lax.dynamic_slice_in_dim(jnp.pad(part, [(0, 0)] * (part.ndim - 1) + [(size, 0)]), end, size, -1)

    assert series.rest is not None
    shorter = series._replace(values=cut(series.values), exog=cut(series.exog), rest=cut(series.rest))
    return shorter.only(cut(series.seen))._replace(positive=series.positive)


def _finalists(spec: Specification, design: Design, trials: Trials) -> Trials:
    """Keep for each place the best by Whittle's AICc. Those who compete for one place describe the same values."""
    count, place = jax.vmap(take)(design.count, trials.adjustment), candidates.table(spec).place
    score = estimates.aicc(-trials.deviance / 2, trials.free.sum(2) + 1, count)
    score = jnp.where(trials.wanted, score.clip(max=1e30), jnp.inf)
    groups = [np.flatnonzero(place == one) for one in np.unique(place)]
    rivals = np.array([np.resize(some, max(map(len, groups))) for some in groups])
    return trials.pick(jnp.asarray(rivals)[np.arange(len(rivals)), score[:, rivals].argmin(2)])


def _log_weights(
    spec: Specification,
    series: Series,
    design: Design,
    entered: Candidates,
    spent: Array,
    steady: Array,
    trials: Trials,
) -> Array:
    """Weigh the trials by their AICc and their risk, in the data's units. `spent` counts the profile's terms."""
    counted_from = (series.start + entered.skipped).astype(jnp.int32)[:, None]
    count = (series.seen & (times(series.seen) >= counted_from)).sum(1, keepdims=True).clip(1).astype(spec.dtype)
    counted = jnp.broadcast_to(counted_from, trials.wanted.shape), jnp.broadcast_to(count, trials.wanted.shape)
    deviance, recent = exact.deviances(spec, design, trials, counted)

    jacobians = estimates.log_jacobians(spec, series, entered.skipped[:, None] + 0 * design.start)
    unit, jacobian, kept, coefs = jax.vmap(take)((design.unit, jacobians, design.kept, design.coefs), trials.adjustment)
    unit, own = jnp.where(unit > 0, unit, 1), spec.adjustment(trials.adjustment)
    loglik = exact.to_loglik(deviance, count, unit) + jacobian
    score = estimates.aicc(loglik, trials.free[..., : spec.family.size].sum(2) + kept.sum(2) + 1, count)
    score += 2 * spent[jnp.arange(len(spent))[:, None], spec.scale(own), own.seasonal_d]
    sound = trials.wanted & jnp.isfinite(score) & (recent > 0)
    score = jnp.where(entered.is_exact[:, None] & entered.trials.wanted, 0, jnp.where(sound, score, jnp.inf))

    spread = jax.vmap(jax.vmap(functools.partial(weighting.spread, spec)))(trials.adjustment, trials.params)
    level = (
        own.transformed * (1 - (spec.power or 0)) * weighting.latest_level(spec, series.values, series.seen)[:, None]
    )
    risk = jnp.log(jnp.where(sound, recent * spread, 1)) + 2 * (jnp.log(unit) + level)
    scores = weighting.TrialScores(score, risk, series.positive[:, None] & (coefs[..., 0] < 0))
    return weighting.steadied(weighting.log_weights(spec, trials, scores, count), score, spec.lost(own) > 0, steady)
