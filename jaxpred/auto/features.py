"""What the network sees of each coming step: the linear forecast and plain summaries of the history.

Every value is in units of the forecast's own spread, so that one network serves all series. A function here returns
rows of (features, steps). Like summaries are stacked, since compile time follows the number of operations.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto import calendar, effects
from jaxpred.auto.calendar import ROWS
from jaxpred.auto.components import MEMBERS
from jaxpred.auto.fitting import State
from jaxpred.auto.predictor import Linear
from jaxpred.auto.series import Known, Series, ages, mean
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions.rounding import root

_LATEST = 3  # values that are shown one by one
USUAL = float(np.sqrt(2 / np.pi))  # the mean size of a standard normal error


def same_phase(series: Series, periods: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Find each step's phase in the last cycles of each season.

    It gives the cycles back and the places, as (2, cycles, steps), and their number, as (2, steps).
    A history with fewer cycles repeats those that it has.
    """
    width, periods, ahead = len(series.values), periods[:, None, None], (steps + 1).astype(periods.dtype)
    age = periods * jnp.ceil(ahead / periods) - ahead
    count = jnp.ceil((series.span.astype(age.dtype) - 0.5 - age) / periods).clip(1, SETTINGS.cycles)
    back = np.arange(SETTINGS.cycles, dtype=age.dtype)[:, None]
    cycle = back - count * jnp.floor((back + 0.5) / count)
    places = width - 1 - jnp.minimum(jnp.round(age + cycle * periods).astype(jnp.int32), series.span - 1).clip(0)
    return cycle.astype(jnp.int32), places, count[:, 0]


def running_means(rows: Array, counted: Array, windows: Array) -> Array:
    """(rows, windows): the weighted means of (rows, width). An empty window has zero."""
    sums = jnp.where(counted, jnp.concatenate([jnp.ones_like(rows[:1]), rows]), 0) @ windows.T
    return sums[1:] / (sums[0] + jnp.finfo(rows.dtype).eps ** 2)


def memories(width: int) -> Array:
    """(memories, width): weights that fade into the past."""
    rates = np.append(0.5 / SETTINGS.forgetting ** np.arange(5), 0).astype(np.float32)[:, None]
    return jnp.exp(-(rates * ages(np.empty(width)).astype(rates.dtype)).clip(max=20))


def calm(state: State) -> tuple[Array, Array]:
    """The errors (width,) over their typical size, and that size, lately, over the fitted standard deviation."""
    errors, sold = state.cleaned.errors, state.series.sold
    size = effects.typical_size(errors, sold)
    errors = (errors / size).astype(jnp.float32)
    lately = running_means(jnp.abs(errors).clip(max=SETTINGS.outlier)[None], sold, memories(len(sold)))[0, 2]
    return errors, size * (lately + 1) / (1 + USUAL) * lax.rsqrt(state.scale)


def of_amounts(state: State, linear: Linear, spread: Array, errors: Array, periods: Array, steps: Array) -> Array:
    """The latest levels, each step's phase in the last cycles, and the linear forecast's parts, over `spread`."""
    series, cleaned, sold, ahead = state.series, state.cleaned, state.series.sold, (steps + 1).astype(periods.dtype)

    def single(values: Array) -> Array:
        return (values / spread[0]).astype(jnp.float32)

    rest = single(cleaned.rest - cleaned.rest[-1])
    values = rest + sold * single(cleaned.effects.steps)  # with their outliers, and with gaps filled in
    cycle_of = jnp.floor((ages(rest).astype(rest.dtype) + 0.5) / periods[:, None])[:, None]
    by_cycle = (cycle_of == np.arange(SETTINGS.cycles)[:, None]).reshape(-1, len(sold)).astype(rest.dtype)
    cycle_means, seasons = running_means(rest[None], series.inside, by_cycle).reshape(2, -1), np.arange(2)[:, None]

    # The same phase in the last cycles, as it was and as a shape on the latest cycle's level.
    cycle, places, count = same_phase(series, periods, steps)
    past = values[places]
    past = jnp.concatenate([past, past - cycle_means[seasons[..., None], cycle] + cycle_means[:, :1, None]])
    (low, middle, high), (first, second, third) = _order_statistics(past), past.swapaxes(0, 1)[:3]
    latest = third.clip(jnp.minimum(first, second), jnp.maximum(first, second))
    extremes = jnp.where(sold, jnp.stack([-values, values]), 0).max(1) * np.array([-1, 1], np.float32)
    levels = running_means(values[None], sold, memories(len(sold)))[0]
    levels = _at_every(jnp.concatenate([levels, values[-_LATEST:], cycle_means[:, 0], extremes]), steps)
    anchors = jnp.concatenate([levels, first, second, latest, middle, past.mean(1)]) - single(linear.parts.sum(0))

    # The rise over one cycle and over several, carried on to the step.
    back = jnp.minimum(np.array([1, 3, SETTINGS.cycles - 1]), (series.span / periods[:, None] - 1).astype(int).clip(0))
    slopes = (cycle_means[:, :1] - cycle_means[seasons, back]) / (back.clip(1).astype(rest.dtype) * periods[:, None])
    parts = single(jnp.concatenate([linear.parts, linear.effects, root(linear.effect_variances)]))
    earlier = values[(np.arange(len(sold)) - jnp.round(periods[:, None]).astype(int)).clip(len(sold) - series.span)]
    naive_errors = running_means(jnp.abs(values - earlier), sold, memories(len(sold))[2::3]).ravel()
    rows = jnp.concatenate(
        [anchors, _at_every(naive_errors, steps), high - middle, middle - low, slopes.reshape(-1, 1) * ahead, parts]
    ) / single(spread)
    phase_errors = jnp.abs(errors).clip(max=2 * SETTINGS.outlier)[places].mean(1)
    return jnp.concatenate([rows, phase_errors - USUAL, count / SETTINGS.cycles])


def of_errors(state: State, linear: Linear, errors: Array, steps: Array) -> Array:
    """How the errors have behaved, and what the fit found."""
    sold, bounded = state.series.sold, errors.clip(-2 * SETTINGS.outlier, 2 * SETTINGS.outlier)
    powers = [jnp.abs(bounded), bounded * jnp.abs(bounded), errors**2, 40 * state.cleaned.distrust.astype(errors.dtype)]
    sizes, leanings, *tails = running_means(jnp.stack(powers), sold, memories(len(sold)))
    shares = root(state.estimates.variances @ MEMBERS.T).astype(errors.dtype)
    fixed = jnp.concatenate([sizes - USUAL, leanings, jnp.stack(tails)[:, -1], shares])
    growth = jnp.log(linear.stds[steps] * lax.rsqrt(state.scale * state.inverse.mse)).astype(errors.dtype)
    latest = errors[-_LATEST:, None] * lax.rsqrt((steps + 1).astype(errors.dtype))
    return jnp.concatenate([_at_every(fixed, steps), latest, growth[None]])


def of_changes(state: State, spread: Array, periods: Array, steps: Array) -> Array:
    """How large the changes from one step to the next are, and whether they last or come again a cycle later."""
    sold, width = state.series.sold, len(state.series.sold)
    values = state.cleaned.rest + sold * state.cleaned.effects.steps
    values = ((values - values[-1]) / spread[0]).astype(jnp.float32)
    changes, counted = effects.differences(values), sold & (ages(values) < state.series.span - 2)
    earlier = changes[(np.arange(width) - jnp.round(periods.at[1].set(1)[:, None]).astype(int)).clip(0)]
    terms = jnp.concatenate([jnp.stack([changes**2, jnp.abs(changes), root(jnp.abs(changes))]), changes * earlier])
    squares, sizes, roots, *products = running_means(terms, counted, memories(width)[1::2])
    lasting = (jnp.stack(products) / (squares + 1e-6))[:, 1:].ravel()
    typical = _at_every(jnp.concatenate([sizes, roots**2]), steps) * (spread[0] / spread).astype(values.dtype)
    return jnp.concatenate([typical, _at_every(lasting, steps)])


def of_analogues(state: State, linear: Linear, spread: Array, steps: Array, points: int) -> Array:
    """What followed the stretches of the history that were most like its end, for a short stretch and a long one.

    The distance of every stretch, Σ wⱼ(yₜ₋ⱼ − y₋ⱼ)², and the weighted sums of what followed are FFTs of so many points.
    """
    sold, values = state.series.sold, state.cleaned.rest + state.series.sold * state.cleaned.effects.steps
    coming = ((state.cleaned.rest[-1] + linear.parts.sum(0) - values[-1]) / spread).astype(jnp.float32)
    values = ((values - values[-1]) / spread[0]).astype(jnp.float32) * state.series.inside
    size = root(mean(values**2, sold)) + 1
    values, fading = values / size, memories(len(sold))[1:4:2, ::-1]
    terms = jnp.fft.rfft(jnp.concatenate([jnp.stack([sold, values, values**2]), fading * values[::-1]]), points)
    distances = jnp.fft.irfft(jnp.fft.rfft(fading, points) * terms[2] - 2 * terms[3:] * terms[1], points)[
        :, : len(sold)
    ]
    distances = ((distances + fading @ values[::-1, None] ** 2) / fading.sum(1, keepdims=True)).clip(0) + 1e-3
    earlier = sold & (ages(values) > fading.sum(1, keepdims=True) / 2)
    nearest = jnp.where(earlier, distances, 4).min(1, keepdims=True)
    likeness = jnp.fft.rfft(earlier * (nearest / distances) ** 4, points).conj()
    count, total, squares = jnp.fft.irfft(terms[:3, None] * likeness, points)[..., steps + 1]
    count, in_spreads = count.clip(0) + 0.05, size * (spread[0] / spread).astype(size.dtype)
    later, trust = total / count, 1 - 0.05 / count
    scatter = root((squares / count - later**2).clip(0) + 1e-4)
    found = [
        (later * in_spreads - coming) * trust,
        scatter * in_spreads,
        jnp.log(count),
        _at_every(jnp.log(nearest[:, 0]), steps),
    ]
    return jnp.concatenate(found)


def of_days(state: State, known: Known, spread: Array) -> Array:
    """What the days like each step have shown beyond its effect, however seldom: one row for each of the calendar's."""
    if not len(known.codes):
        return jnp.zeros((len(ROWS), len(spread)), jnp.float32)
    means, group = state.cleaned.day_means[known.codes], calendar.strongest(known.codes, state.cleaned.strengths)
    return ((means - state.cleaned.effects.days[group] * (means != 0)) / spread).astype(jnp.float32)


def of_zeros(state: State, known: Known, periods: Array, steps: Array) -> Array:
    """(features, steps): how common zeros have been lately, at each step's phase, and on days like it."""
    series, dtype = state.series, periods.dtype
    zeros, age = series.zeros.astype(dtype), ages(series.values)
    shares = running_means(zeros[None], series.seen, memories(len(age)))[0]
    places = same_phase(series, periods, steps)[1]
    past = jnp.where(series.seen, zeros, shares[-1])[places]
    run, amounts = jnp.where(series.sold, age, len(age)).min().astype(dtype), series.sold.sum(dtype=dtype)
    runs = (series.zeros[1:] & ~series.zeros[:-1]).sum(dtype=dtype)
    usual_run = (zeros.sum() - run + 1).clip(1) / runs.clip(1)
    span, missing = series.span.astype(dtype), mean(1 - series.seen.astype(dtype), series.inside)
    lengths = [run / 2, run / usual_run, usual_run - 1, runs / 8, 30 / amounts, 100 / span, 4 * series.waited / span]
    odds = jnp.log((shares[3:] + 1 / span) / (1 - shares[3:] + 1 / span))
    fixed = jnp.concatenate([shares, odds, zeros[-_LATEST:], jnp.stack([*lengths, missing]).astype(dtype)])

    by_calendar = jnp.zeros((2, len(steps)), dtype)
    if len(known.codes):
        closed = state.closed[known.codes]
        by_calendar = jnp.stack([closed[0], closed[1:].max(0)]).astype(dtype)
    by_regressors = (state.basis.closing @ state.basis.shapes(known.exog))[None].astype(dtype)
    lifts = jnp.concatenate([by_calendar, by_regressors])
    lifted, usual = ((shares[-1] + lift).clip(SETTINGS.negligible, 1 - SETTINGS.negligible) for lift in (lifts, 0))
    causes = [
        lifts,
        jnp.log(lifted / (1 - lifted)) - jnp.log(usual / (1 - usual)),
        past[:, :_LATEST].reshape(-1, len(steps)),
        past.mean(1),
    ]
    return jnp.concatenate([_at_every(fixed, steps), jnp.concatenate(causes)])


def never_seen(series: Series, periods: Array, steps: Array) -> Array:
    """(steps,): whether a step's phase of a season has never had a value, in more cycles than stray gaps explain."""
    width, lags = len(series.seen), jnp.round(periods).astype(jnp.int32)[:, None]
    phases = jnp.minimum(ages(series.seen) % lags, width - 1)
    seen = jax.vmap(lambda phase: jnp.zeros(width, bool).at[phase].max(series.seen))(phases)
    cycle_before = series.seen[(np.arange(width) - lags).clip(0)] & (np.arange(width) >= lags)
    stray = ((cycle_before & ~series.seen).sum(1) + 1) / (cycle_before.sum(1) + 2)
    by_chance = lags[:, 0] * stray ** (series.span // lags[:, 0])
    is_telling = (by_chance < 0.01) & (series.span >= 3 * lags[:, 0]) & (periods % 1 == 0) & ~series.naive
    return (~jnp.take_along_axis(seen, -(steps + 1) % lags, 1, mode="clip") & is_telling[:, None]).any(0)


def always_zero(state: State, known: Known) -> Array:
    """(steps,): whether a step's date or regressors have always come with a zero, in a series that seldom has one."""
    lift = state.basis.closing @ state.basis.shapes(known.exog)
    closed = (lift > 0.5) & (lift + mean(state.series.zeros.astype(lift.dtype), state.series.seen) > 0.9)
    return closed | (state.closed[known.codes[list(ROWS).index("date")]] > 0.78) if len(known.codes) else closed


def squashed(rows: Array) -> Array:
    """Nearly straight up to one, and logarithmic beyond."""
    return jnp.sign(rows) * jnp.log1p(jnp.abs(rows).clip(max=1e3))


def _at_every(rows: Array, steps: Array) -> Array:
    return jnp.broadcast_to(rows[..., None], (*rows.shape, len(steps)))


def _order_statistics(values: Array) -> tuple[Array, Array, Array]:
    """The second lowest, the median and the second highest along axis 1. Counting ranks is far faster than sorting."""
    size = values.shape[1]
    ranks = (values[:, None] <= values[:, :, None]).sum(2, dtype=values.dtype)
    wanted = np.array([2, size // 2, size // 2 + 1, size - 1], values.dtype).reshape(4, 1, 1, 1)
    low, below, above, high = jnp.where(ranks >= wanted, values, jnp.inf).min(2)
    return low, (below + above) / 2, high
