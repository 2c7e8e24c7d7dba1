"""What the network sees of a whole history, whatever the step ahead.

Sizes are in units of the linear forecast's one-step standard deviation, so that one network serves all series.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto import fitting
from jaxpred.auto.fitting import Outline
from jaxpred.auto.learnt import analogues, backtests
from jaxpred.auto.learnt.analogues import Analogues
from jaxpred.auto.learnt.naming import Features, Named, each
from jaxpred.auto.linear import components
from jaxpred.auto.linear.alternation import Spectrum
from jaxpred.auto.linear.predictor import Errors
from jaxpred.auto.series import Screened, ages, delayed, differences, mean, shifted, single, typical_size
from jaxpred.auto.settings import DESCRIPTION, OUTLIERS
from jaxpred.auto.transform import Transform
from jaxpred.recursions import native
from jaxpred.recursions.rounding import root

SEASONS = "short", "long"
MEMORIES = [f"{memory:g}" for memory in DESCRIPTION.memories]
MEAN_SIZE = float(np.sqrt(2 / np.pi))  # of a standard normal error
_LATELY = DESCRIPTION.memories.index(DESCRIPTION.lately)
_LATEST = range(DESCRIPTION.latest, 0, -1)
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fall evenly on every phase of any season


class Summary(NamedTuple):
    """A history, as far as the features of a step need it. Its levels count from the rest's last value."""

    series: Screened
    transform: Transform
    features: Features
    periods: Array  # (2,), of the two strongest seasons or cycles, the shorter first
    first_std: Array  # the unit, on the series' scale
    volatility: Array  # the errors' size lately, over the fitted one
    limits: Array  # (2,), the least and the greatest forecast on the power's scale
    values: Array  # (width,), with their outliers, with gaps filled in, and without other effects
    error_sizes: Array  # (width,), over their typical size
    levels: Features  # the latest values, their running means and their extremes
    cycle_means: Array  # (2, cycles), the latest first
    rises: Array  # (2, rises), of those for each step
    shifts: Array  # (2,), on the series' scale: what the last outlier and the last few would add if they lasted
    sample: Array  # (sample ranks,), values of the whole history in units of the size
    zero_share: Array
    analogues: Analogues
    backtests: Array  # as `backtests.tables` gives them


class Zeros(NamedTuple):
    """What the network sees of the zeros' linear fit."""

    spectrum: Spectrum
    variance: Array  # of a one-step error


def summary(series: Screened, outline: Outline, zeros: Zeros, errors: Errors, periods: Array) -> Summary:
    """`errors` reach as far as a backtest does."""
    sold, width, first_std = series.sold, len(series.sold), errors.stds[0]
    periods = _strongest_periods(periods, outline.spectrum).astype(jnp.float32)
    rest = single((outline.rest - outline.rest[-1]) / first_std)
    values = rest + single(sold * outline.spikes / first_std)
    size = typical_size(outline.errors, sold)
    standardised = single(outline.errors / size)
    rest, values, standardised, periods = native.once((rest, values, standardised, periods))
    sizes = jnp.abs(standardised).clip(max=DESCRIPTION.error_bound)

    # Every running mean over the amounts comes from one matrix product.
    changes = differences(values) * (ages(values) < series.span - 2)
    lags = jnp.round(periods).astype(jnp.int32)
    cycle_before = [jnp.where(ages(values) + lag < series.span, delayed(values, lag), values) for lag in lags]
    terms = {
        "level": values,
        "error": sizes,
        "ordinary error": sizes.clip(max=OUTLIERS.threshold),
        "leaning": jnp.sign(standardised) * sizes**2,
        "squared error": standardised**2,
        "distrust": outline.distrust.astype(jnp.float32),
        "change": jnp.abs(changes),
        "root of change": _root_of_size(changes),
        "squared change": changes**2,
        "change that lasts": changes * shifted(changes, 1),
        "change that returns": changes * delayed(changes, lags[0]),
        **{f"{name} naive error": jnp.abs(values - before) for name, before in zip(SEASONS, cycle_before, strict=True)},
    }
    means = dict(zip(terms, running_means(jnp.stack(list(terms.values())), sold, memories(width)), strict=True))
    volatility = size * (means["ordinary error"][_LATELY] + 1) / (1 + MEAN_SIZE) * lax.rsqrt(outline.scale)

    cycle_of = jnp.floor((ages(rest).astype(rest.dtype) + 0.5) / periods[:, None])[:, None]
    by_cycle = (cycle_of == np.arange(DESCRIPTION.cycles)[:, None]) & series.inside
    cycle_means = mean(rest, by_cycle)
    back = jnp.minimum(np.array(DESCRIPTION.rises), (series.span / periods[:, None] - 1).astype(jnp.int32).clip(0))
    earlier = jnp.take_along_axis(cycle_means, back, 1, mode="clip")
    rises = (cycle_means[:, :1] - earlier) / (back.clip(1).astype(rest.dtype) * periods[:, None])
    levels: Named = {
        each("level over {} steps", MEMORIES): means["level"],
        each("value {} steps back", _LATEST): values[-DESCRIPTION.latest :],
        each("level of the last {} cycle", SEASONS): cycle_means[:, 0],
        ("lowest value", "highest value"): jnp.where(sold, jnp.stack([-values, values]), 0).max(1) * np.array([-1, 1]),
    }

    found, zero_shares = analogues.find(series, values), _zero_shares(series)
    features = (
        _of_the_fit(series, outline, periods, volatility, first_std)
        | _of_errors(means, standardised, series, outline)
        | _of_zeros(series, zeros, zero_shares)
        | {each("distance of the likest stretch of {:g}", DESCRIPTION.stretches): found.nearest}
    )
    latest_spikes = (sold * outline.spikes)[-DESCRIPTION.latest :]
    return Summary(
        series=series,
        transform=outline.transform,
        features=native.once(Features.of(features)).squashed(),
        periods=periods,
        first_std=first_std,
        volatility=volatility,
        limits=fitting.limits(series, outline.transform),
        values=values,
        error_sizes=sizes,
        levels=Features.of(levels),
        cycle_means=cycle_means,
        rises=rises,
        shifts=jnp.stack([latest_spikes[-1], latest_spikes.mean()]),
        sample=_sample(series),
        zero_share=zero_shares[-1],
        analogues=found,
        backtests=backtests.tables(series, outline, errors, periods[0]),
    )


def running_means(rows: Array, counted: Array, windows: np.ndarray) -> Array:
    """(rows, windows): the weighted means of (rows, width). An empty window has zero."""
    sums = jnp.where(counted, jnp.concatenate([jnp.ones_like(rows[:1]), rows]), 0) @ windows.T
    return sums[1:] / (sums[0] + jnp.finfo(rows.dtype).eps ** 2)


def memories(width: int) -> np.ndarray:
    """(memories, width): weights that fade into the past. They stop short of subnormal numbers."""
    return np.exp(-(np.arange(width)[::-1] / np.array(DESCRIPTION.memories)[:, None]).clip(max=20)).astype(np.float32)


def _root_of_size(changes: Array) -> Array:
    """It is flat at a tie, where a plain root's slope has no bound and rounding would decide the gradient."""
    sizes, tie = jnp.abs(changes), DESCRIPTION.tie
    return jnp.sqrt(sizes.clip(tie)) * (sizes.clip(max=tie) / tie) ** 2


def _strongest_periods(stated: Array, spectrum: Spectrum) -> Array:
    """A cycle that was found takes the place of the weaker season, if it is stronger than that."""
    first, second, cycle = (spectrum.variances @ components.members(name) for name in ("season1", "season2", "cycle"))
    other = jnp.where(stated[0] == 1, spectrum.period, jnp.where(first >= second, stated[0], stated[1]))
    with_cycle = jnp.stack([jnp.minimum(other, spectrum.period), jnp.maximum(other, spectrum.period)])
    return jnp.where(cycle > jnp.minimum(first, second), with_cycle, stated)


def _of_the_fit(series: Screened, outline: Outline, periods: Array, volatility: Array, first_std: Array) -> Named:
    transform, span = outline.transform, series.span.astype(periods.dtype)
    shares = root(outline.spectrum.variances @ components.MEMBERS.T)
    return {
        "power": transform.power,
        "squeeze": transform.squeeze * first_std,
        "volatility": jnp.log(volatility),
        "unit": jnp.log10(first_std.clip(DESCRIPTION.least_unit)),
        "unexplained share of a change": jnp.log(outline.mse),
        "smallness of counts": series.counts / series.size.clip(1) ** 2,
        ("has a season", "has a longer season"): periods > jnp.stack([1, periods[0]]),
        each("{} period", SEASONS): jnp.log10(periods),
        each("{} cycles in the history", SEASONS): (span / periods).clip(max=DESCRIPTION.cycles) / DESCRIPTION.cycles,
        "shortness": DESCRIPTION.few / span,
        "fewness of amounts": DESCRIPTION.few / series.sold.sum(dtype=span.dtype),
        "missing share": mean(1 - series.seen.astype(span.dtype), series.inside),
        each("share of {}", components.GROUPS): shares,
    }


def _of_errors(means: dict[str, Array], errors: Array, series: Screened, outline: Outline) -> Named:
    """How the errors and the changes have behaved, and whether steps with effects have had larger errors."""
    by_regressors = outline.by_regressors - mean(outline.by_regressors, series.sold)
    effects = jnp.stack([outline.scaled - outline.rest - outline.spikes - outline.by_regressors, by_regressors])
    squares = single(jnp.where(series.sold, effects**2 / outline.scale, 0))
    excess = squares @ (jnp.abs(errors).clip(max=DESCRIPTION.error_bound) - MEAN_SIZE) / (squares.sum(1) + 1)
    sightings = squares.sum(1) / (squares.max(1) + 1)

    def over(name: str, *chosen: float) -> tuple[tuple[str, ...], Array]:
        places = np.array([DESCRIPTION.memories.index(memory) for memory in chosen])
        return each(name + " over {} steps", np.array(MEMORIES)[places]), means[name][places]

    brief, longer, whole = DESCRIPTION.change_memories
    means = means | {
        "error": means["error"] - MEAN_SIZE,
        "distrust": root(means["distrust"]),
        "root of change": means["root of change"] ** 2,
        **{name: means[name] / (means["squared change"] + DESCRIPTION.least_unit) for name in means if "that" in name},
    }
    chosen = [
        over("error", *DESCRIPTION.memories),
        over("leaning", *DESCRIPTION.memories),
        over("squared error", whole),
        over("distrust", brief, whole),
        over("change", brief, longer, whole),
        over("root of change", brief, longer, whole),
        over("change that lasts", longer, whole),
        over("change that returns", longer, whole),
        *(over(f"{season} naive error", DESCRIPTION.lately, whole) for season in SEASONS),
    ]
    return {
        **dict(chosen),
        each("error {} steps back", _LATEST): errors[-DESCRIPTION.latest :],
        each("errors under effects of {}", ("days", "regressors")): excess,
        each("sightings of effects of {}", ("days", "regressors")): sightings,
    }


def _zero_shares(series: Screened) -> Array:
    """(memories,)."""
    return running_means(series.zeros.astype(jnp.float32)[None], series.seen, memories(len(series.seen)))[0]


def _of_zeros(series: Screened, fitted: Zeros, shares: Array) -> Named:
    """How common zeros have been, how they have run, and what their linear fit found."""
    zeros, age, span = series.zeros.astype(shares.dtype), ages(series.values), series.span.astype(shares.dtype)
    run, spell = (jnp.where(kind, age, series.span).min().astype(span.dtype) for kind in (series.sold, series.zeros))
    runs = (series.zeros[1:] & ~series.zeros[:-1]).sum(dtype=span.dtype)
    usual_run = (zeros.sum() - run + 1).clip(1) / runs.clip(1)
    patterned = fitted.spectrum.variances @ components.members("season1", "season2", "cycle")
    lasting = fitted.spectrum.variances @ components.members("wobble", "level", "slope")
    unexplained = fitted.variance / (shares[-1] * (1 - shares[-1]) + 1 / span)
    of_the_fit = series.zeros.any() * root(jnp.stack([patterned, lasting, unexplained]))
    return {
        "may be zero": series.may_be_zero,
        each("zeros over {} steps", MEMORIES): shares,
        each("odds of zeros over {} steps", MEMORIES): jnp.log((shares + 1 / span) / (1 - shares + 1 / span)),
        each("zero {} steps back", _LATEST): zeros[-DESCRIPTION.latest :],
        "present run of zeros": run,
        "that run over the usual one": run / usual_run,
        "usual run of zeros": usual_run - 1,
        "runs of zeros": runs,
        "time since a zero": spell * series.may_be_zero,
        "zeros before the first amount": series.waited / span,
        each("zeros' {} share", ("patterned", "lasting", "unexplained")): of_the_fit,
    }


def _sample(series: Screened) -> Array:
    """Some order statistics of values from all over the history. Counting ranks is far faster than sorting."""
    order = np.arange(DESCRIPTION.sample)
    age = ((order * _GOLDEN % 1).astype(np.float32) * series.span.astype(jnp.float32)).astype(jnp.int32)
    values, sold = series.values[len(series.values) - 1 - age], series.sold[len(series.values) - 1 - age]
    ranks = (sold[:, None] & (values[:, None] <= values)).sum(0, dtype=jnp.float32)
    wanted = np.array(DESCRIPTION.sample_ranks, np.float32)[:, None] / DESCRIPTION.sample * sold.sum(dtype=jnp.float32)
    highest = jnp.where(series.sold, series.values, -jnp.inf).max()
    return jnp.where(sold & (ranks >= wanted), values, highest).min(1)
