"""The fit of one given model: Whittle from several starts, then the exact likelihood from the best of its optima."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.contract import screening
from jaxpred.contract.device import as_lanes, where_rows
from jaxpred.contract.screening import Outcome, Series
from jaxpred.engine.fitting import estimates, exact, whittle
from jaxpred.engine.fitting.estimates import Members
from jaxpred.engine.fitting.search import Trials
from jaxpred.engine.series.regression import Design
from jaxpred.engine.specification import Specification

# Whittle's deviance misjudges the exact one by a few units, so optima this near the best are all refined.
_CONTENDERS = 6.0
# So a lone search, which only starts the exact one, stops when it expects to gain less than this.
_START = 0.5
# Two searches that end this near each other, in units of 1/√n, found the same optimum.
_SAME = 1.5
# With fewer values than this, Whittle can lead every start away from the exact likelihood's best optimum.
_SHORT = 64
# Whittle can drive an entry so far that it no longer moves its parameter, as for d → ½ or a variance
# of zero. An optimum this far from the first start is also tried from nearer.
_FAR, _NEARER = 5.0, 3.0
# For `_likelihood`: a relative nudge, a share of the series' variance, and a spread of deviances.
_BLUR = {"float64": (1e-11, 1e-3, 1e-3), "float32": (3e-7, 3e-2, 5e-3)}


def fit(spec: Specification, series: Series, design: Design, wanted: Array) -> tuple[Members, dict[Outcome, Array]]:
    """Fit the model to each series that is `wanted`, and say which series have which fault."""
    starts, noisy = jnp.asarray(spec.family.starts(), spec.dtype), wanted & ~design.exact[:, 0]
    trials = Trials.of(jnp.int32(0), starts, np.ones(spec.family.size, bool), noisy[:, None].repeat(len(starts), 1))
    power = whittle.periodograms(spec, design, noisy, fine=spec.method == "whittle")
    best = optimum(spec, design, power, trials, has_gaps=screening.gaps(series) > 0)
    best = best._replace(wanted=best.wanted & jnp.isfinite(best.deviance))

    if not spec.can_filter(design.data.shape[-1]):
        each, scale = whittle.deviance(spec.family, as_lanes(best.params[:, 0]), power.T)
        deviance, scale, blurred = each[:, None] * design.count, scale[:, None], jnp.zeros_like(wanted)
    else:
        deviance, scale, blurred = _likelihood(spec, design, best)
    failed = noisy & ~(best.wanted & jnp.isfinite(deviance))[:, 0]
    members = estimates.members(spec, series, design, best, deviance, scale, (wanted & ~failed)[:, None])
    return members, {
        Outcome.FAILED: failed,
        Outcome.BLURRED: blurred,
        Outcome.UNCONVERGED: ~best.converged[:, 0],
        Outcome.COLLINEAR: ~design.kept[..., : design.kept.shape[2] - spec.holidays[1]].all((1, 2)),
        Outcome.DETERMINISTIC: design.exact[:, 0],
    }


def optimum(
    spec: Specification, design: Design, power: Array, trials: Trials, has_gaps: Array, tolerance: float | None = None
) -> Trials:
    """Each series' best trial by the method asked for; with gaps, by the exact one. `power` is its periodograms."""
    starts, home, size = trials, trials.params[:, :1], spec.family.size
    is_start = trials.wanted.shape[1] == 1 and spec.method == "exact" and spec.family.memory
    rough = whittle.minimise(
        spec, design, whittle.coarse(spec, power), trials, _START if is_start else whittle.TOLERANCE
    )
    trials = _contenders(rough, design.count)
    if spec.method == "exact" and spec.family.memory and trials.wanted.shape[1] > 1:
        trials = _with_own_starts(trials, starts, design.count)

    def by_whittle(wanted: Array) -> Trials:
        found = whittle.minimise(spec, design, power, trials._replace(wanted=wanted), tolerance or whittle.TOLERANCE)
        return whittle.follow(spec, design, power, found.best()) if size else found.best()

    def by_exact(wanted: Array) -> Trials:
        found = trials._replace(wanted=wanted)
        found = exact.starting_from(spec, design, found if spec.family.memory else _with_retreats(found, home))
        if not found.params.shape[2]:
            return found.best()
        found = exact.minimise(spec, design, found, tolerance or exact.TOLERANCE[spec.dtype], 1)
        return exact.follow(spec, design, found.best())

    if spec.method == "exact":
        return by_exact(trials.wanted)
    if not spec.gaps:
        return by_whittle(trials.wanted)
    gappy, whole = by_exact(trials.wanted & has_gaps[:, None]), by_whittle(trials.wanted & ~has_gaps[:, None])
    whole = whole._replace(params=jnp.zeros_like(gappy.params).at[..., :size].set(whole.params), free=gappy.free)
    return Trials(*(where_rows(has_gaps, *pair) for pair in zip(gappy, whole, strict=True)))


def _contenders(trials: Trials, count: Array) -> Trials:
    """The distinct optima that are good enough to refine; at least one for each series."""
    trials = trials.pick(jnp.argsort(jnp.where(trials.wanted, trials.deviance, jnp.inf), axis=1, stable=True))
    apart = jnp.abs(trials.params[:, :, None] - trials.params[:, None]).max(3, initial=0) * jnp.sqrt(count)[..., None]
    good = trials.deviance <= trials.deviance[:, :1] + _CONTENDERS
    return trials._replace(wanted=trials.wanted & good & ~jnp.tril(apart < _SAME, -1).any(2))


def _with_own_starts(contenders: Trials, starts: Trials, count: Array) -> Trials:
    """On a short series, the places that no contender takes go to starts that Whittle has not moved."""
    spare = ~contenders.wanted & starts.wanted & (count < _SHORT)
    return Trials(*(where_rows(spare, *pair) for pair in zip(starts, contenders, strict=True)))


def _with_retreats(trials: Trials, home: Array) -> Trials:
    """The same trials, and a copy of each far one that starts nearer to `home`."""
    far = jnp.abs(trials.params - home) > _FAR
    nearer = jnp.where(far, home + _NEARER * jnp.sign(trials.params - home), trials.params)
    again = trials._replace(params=nearer, wanted=trials.wanted & far.any(2))
    return Trials(*(jnp.concatenate(pair, axis=1) for pair in zip(trials, again, strict=True)))


def _likelihood(spec: Specification, design: Design, best: Trials) -> tuple[Array, Array, Array]:
    """The deviance, the variance, and whether rounding moves the deviance enough to hide its slope from a search.

    That happens only where the innovations are tiny beside the series. Nudges too small to matter then show it.
    """
    if spec.family.memory or spec.method == "whittle":
        return *exact.deviances(spec, design, best), jnp.zeros(len(best.wanted), bool)
    nudge, tiny, noise = _BLUR[spec.dtype]
    variance = lax.stop_gradient(jnp.square(design.differenced).sum(2) / design.count)
    doubtful = best.wanted & (best.deviance / design.count < jnp.log(tiny * variance))
    factors = 1 + nudge * np.array([[0], [-2], [-1], [1], [2]], spec.dtype)
    wanted = jnp.concatenate([best.wanted, doubtful.repeat(4, 1)], axis=1)
    deviance, scale = exact.deviances(
        spec, design, Trials.of(best.adjustment, best.params * factors, best.free, wanted)
    )
    return deviance[:, :1], scale[:, :1], doubtful[:, 0] & ~(deviance.std(1) < noise)
