"""What the network sees of each coming step: the linear forecast, and what the history suggests beside it.

Sizes are in units of the step's own spread, and levels count from its linear forecast.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto.learnt import backtests
from jaxpred.auto.learnt.naming import Features, Named, each
from jaxpred.auto.learnt.network import Inputs
from jaxpred.auto.learnt.summary import MEAN_SIZE, SEASONS, Summary
from jaxpred.auto.linear import calendar, predictor
from jaxpred.auto.outlook import Outlook
from jaxpred.auto.series import single
from jaxpred.auto.settings import CORRECTION, DESCRIPTION
from jaxpred.recursions import native
from jaxpred.recursions.rounding import root

ROUNDING = 12**-0.5  # the standard deviation of its error
_VIEWS = "as it was", "on the latest level"
_EFFECTS = "days", "regressors"


class Baseline(NamedTuple):
    """(steps,): the linear forecast in units of the series' size."""

    centre: Array
    spread: Array
    rounding: Array  # the part of the spread that comes from rounding to whole numbers


class Phases(NamedTuple):
    """Each step's phase in the last cycles of each season. A history with fewer cycles repeats those that it has."""

    cycles: Array  # (2, cycles, steps), how many back
    places: Array  # (2, cycles, steps), in the history


def describe(summary: Summary, outlook: Outlook) -> tuple[Baseline, Inputs]:
    series, transform, steps = summary.series, summary.transform, outlook.steps
    record = backtests.record(summary.backtests, steps)
    # The spread lies between what the latest leave-one-out errors suggest and what the backtests do.
    tested = (record.evidence * record.size / MEAN_SIZE + summary.volatility) / (record.evidence + 1)
    factor = jnp.where(series.naive, 1, jnp.sqrt(summary.volatility * tested))
    std = native.once(root((outlook.std * factor) ** 2 + outlook.effect_variances.sum(0)))

    moves = jnp.concatenate([jnp.stack([0 * std, -std, std]), summary.shifts[:, None] + 0 * std])
    powered = native.once(transform.released(outlook.mean + moves))
    middle = powered[0].clip(*summary.limits)
    near = middle + (powered[:3] - powered[0]).clip(-transform.headroom, transform.headroom)
    far = powered[3:].clip(*summary.limits)
    amounts = native.once(transform.from_power(jnp.concatenate([near, far])))
    (centre, below, above), shifted = amounts[:3], amounts[3:]

    # Counts have at least the error of rounding, unless they follow an exact pattern.
    half, untried = (above - below) / 2, outlook.untried * jnp.abs(centre)
    rounding = series.counts * jnp.minimum(ROUNDING / series.size.clip(1), DESCRIPTION.rounding_spreads * half)
    spread = root(half**2 + rounding**2 + untried**2 + jnp.finfo(half.dtype).eps ** 2)
    spread, unit = native.once((spread, std * spread / half.clip(spread / DESCRIPTION.largest)))  # it is on the scale

    phases, ahead = same_phase(summary, steps), (steps + 1).astype(jnp.float32)
    followed = _followed(summary, steps)
    anchors, of_phases = _anchors(summary, outlook, unit, phases, followed)
    effects = jnp.concatenate([outlook.effects, root(outlook.effect_variances), outlook.day_errors, outlook.parts])
    effect_names = (
        *each("{} of {}", ("effect", "error in the effect"), _EFFECTS),
        *each("errors on the same {}", calendar.ROWS),
        *each("part of {}", predictor.PARTS),
    )
    named: Named = {
        anchors.names: anchors.rows,
        effect_names: effects / unit,
        "coarser seasons": outlook.coarse / unit,
        "cut by the headroom": (middle - powered[0]) / std,
        "skew": (above + below - 2 * centre) / spread,
        "distance from the middle": transform.squeeze * (outlook.mean - transform.middle),
        "backtests over volatility": jnp.log(tested / summary.volatility),
        "growth of the spread": jnp.log(unit / summary.first_std),
        "nearness of the floor": series.floored * spread / (centre.clip(0) + spread),
        ("share of rounding", "share of untried regressors"): jnp.stack([rounding, untried]) / spread,
        ("steps ahead", "nearness", "histories ahead"): jnp.stack([jnp.log(ahead), 1 / ahead, ahead / series.span]),
        **{names: biases * outlook.std / unit for names, biases in record.biases.items()},
        **record.others,
        **of_phases,
        **_of_zeros(summary, outlook, phases, followed),
    }
    values, distances, usable = _past_values(summary, phases, followed, steps, shifted, centre)
    farthest = CORRECTION.farthest_value
    inputs = Inputs(
        of_series=summary.features,
        of_steps=native.once(Features.of(named, len(steps))).squashed(),
        anchors=Features(anchors.rows.clip(-DESCRIPTION.largest, DESCRIPTION.largest), anchors.names),
        values=Features(((values.rows - centre) / spread).clip(-farthest, farthest).astype(jnp.float32), values.names),
        distances=distances,
        usable=usable,
        log_odds=_log_odds(outlook.chance),
    )
    return Baseline(centre, spread, rounding), native.once(inputs)


def same_phase(summary: Summary, steps: Array) -> Phases:
    series, periods, ahead = summary.series, summary.periods[:, None, None], (steps + 1).astype(jnp.float32)
    age = periods * jnp.ceil(ahead / periods) - ahead
    count = jnp.ceil((series.span.astype(age.dtype) - 0.5 - age) / periods).clip(1, DESCRIPTION.cycles)
    back = np.arange(DESCRIPTION.cycles, dtype=age.dtype)[:, None]
    cycles = back - count * jnp.floor((back + 0.5) / count)
    age = jnp.minimum(jnp.round(age + cycles * periods).astype(jnp.int32), series.span - 1).clip(0)
    return native.once(Phases(cycles.astype(jnp.int32), len(series.values) - 1 - age))


def _followed(summary: Summary, steps: Array) -> Array:
    """(stretches, analogues, steps): the places that followed each analogue. At the history's end they start again."""
    lags = summary.analogues.lags[..., None].astype(jnp.float32)
    since = steps - lags * jnp.floor((steps + 0.5) / lags)
    return native.once((len(summary.values) - lags + since).astype(jnp.int32))


def _anchors(
    summary: Summary, outlook: Outlook, unit: Array, phases: Phases, followed: Array
) -> tuple[Features, Named]:
    """Other forecasts of each step, towards which the network can move its own; and how much their values vary."""
    to_spreads, steps = (summary.first_std / unit).astype(jnp.float32), outlook.steps
    linear = single(outlook.parts.sum(0) / summary.first_std)
    past, means = summary.values[phases.places], summary.cycle_means
    past = jnp.stack([past, past - means[np.arange(2)[:, None, None], phases.cycles] + means[:, :1, None]])
    past = native.once(past.reshape(-1, *past.shape[2:]))
    (low, median, high), (first, second, third) = _order_statistics(past), past.swapaxes(0, 1)[:3]
    of_three = third.clip(jnp.minimum(first, second), jnp.maximum(first, second))
    later = summary.values[followed]
    statistics = "last", "second last", "median of three", "median", "mean"
    levels: Named = {
        summary.levels.names: jnp.broadcast_to(summary.levels.rows[:, None], (len(summary.levels.names), len(steps))),
        each("{} of the phase {} in the {} season", statistics, _VIEWS, SEASONS): jnp.stack(
            [first, second, of_three, median, past.mean(1)]
        ),
        each("what followed stretches of {:g}", DESCRIPTION.stretches): later.mean(1),
    }
    rows = Features.of(levels, len(steps))
    moves: Named = {
        rows.names: (rows.rows - linear) * to_spreads,
        each("rise in the {} season over {} cycles", SEASONS, DESCRIPTION.rises): summary.rises[..., None]
        * ((steps + 1) * to_spreads),
        "slow effect of regressors": outlook.slow / unit,
        each("without the effect of {}", _EFFECTS): -outlook.effects / unit,
    }
    varying = jnp.concatenate([high - median, median - low, later.max(1) - later.min(1)]) * to_spreads
    names = each("{} side of the phase {} in the {} season", ("high", "low"), _VIEWS, SEASONS)
    return native.once(Features.of(moves, len(steps))), {
        names + each("range after stretches of {:g}", DESCRIPTION.stretches): varying,
        each("errors at the phase of the {} season", SEASONS): summary.error_sizes[phases.places].mean(1) - MEAN_SIZE,
    }


def _of_zeros(summary: Summary, outlook: Outlook, phases: Phases, followed: Array) -> Named:
    """The linear chance of a zero, and how common zeros have been at the step's phase and on days like it."""
    series, latest = summary.series, range(1, DESCRIPTION.latest + 1)
    zeros = native.once(jnp.where(series.seen, series.zeros, summary.zero_share).astype(jnp.float32))
    past = zeros[phases.places]
    return {
        "linear chance of a zero": outlook.chance * series.may_be_zero,
        "linear log-odds of a zero": _log_odds(outlook.chance) * series.may_be_zero,
        each("effect of {} on zeros", _EFFECTS): outlook.zero_effects,
        each("zeros on the same {}", calendar.ROWS): outlook.zero_day_errors,
        each("zero in the {} season {} cycles back", SEASONS, latest): past[:, : len(latest)],
        each("zeros at the phase of the {} season", SEASONS): past.mean(1),
        each("zeros after stretches of {:g}", DESCRIPTION.stretches): zeros[followed].mean(1),
    }


def _past_values(
    summary: Summary, phases: Phases, followed: Array, steps: Array, shifted: Array, centre: Array
) -> tuple[Features, Array, Array]:
    """The values that the network may mix in, how unlike the present their stretches were, and which are amounts."""
    series, width, latest = summary.series, len(summary.values), np.arange(1, DESCRIPTION.latest + 1)
    short, long = phases.places[0], phases.places[1, : DESCRIPTION.long_cycles]
    last = np.broadcast_to(width - latest[:, None], (len(latest), len(steps))).astype(np.int32)
    places = native.once(jnp.concatenate([short, long, followed.reshape(-1, len(steps)), last]))
    lags = (width + steps - places).clip(max=width - 1)
    others = jnp.concatenate([summary.sample[:, None] + 0 * centre, shifted, centre[None]])
    names = (
        *each("{} short cycles back", range(1, len(short) + 1)),
        *each("{} long cycles back", range(1, len(long) + 1)),
        *each("after stretches of {:g}, number {}", DESCRIPTION.stretches, range(1, DESCRIPTION.analogues + 1)),
        *each("{} steps back", latest),
        *each("of rank {}", DESCRIPTION.sample_ranks),
        *each("linear, with {}", ("the last outlier", "the last outliers", "no outlier")),
    )
    usable = jnp.concatenate([series.sold[places], jnp.ones(others.shape, bool)])
    values = Features(jnp.concatenate([series.values[places], others]), names)
    return values, summary.analogues.distances[:, lags], usable


def _log_odds(chance: Array) -> Array:
    return (jnp.log(chance) - jnp.log1p(-chance)).astype(jnp.float32)


def _order_statistics(values: Array) -> tuple[Array, Array, Array]:
    """The second lowest, the median and the second highest along axis 1. Counting ranks is far faster than sorting."""
    size = values.shape[1]
    ranks = (values[:, None] <= values[:, :, None]).sum(2, dtype=values.dtype)
    wanted = np.array([2, size // 2, size // 2 + 1, size - 1], values.dtype).reshape(4, 1, 1, 1)
    low, below, above, high = jnp.where(ranks >= wanted, values, jnp.inf).min(2)
    return low, (below + above) / 2, high
