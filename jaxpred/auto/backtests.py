"""How the linear forecast would have done from past origins, and whether a plainer one would have done better.

The error h steps after an origin is Σ ψⱼe₍ₕ₋ⱼ₎, over the innovations e since then and their response ψ. So one FFT for
each origin gives a whole backtest, with no further fit. A table here is (origins, lead), and a summary up to some lead
uses no later one. So no step's forecast depends on the horizon.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.arrays import Ints
from jaxpred.auto.fitting import State
from jaxpred.auto.predictor import Linear
from jaxpred.auto.series import mean
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions.rounding import root

_COUNT = np.arange(1, 3 * SETTINGS.cycles + 1, dtype=np.float32)
_CYCLES_BACK = np.round(_COUNT * (1 + (_COUNT / _COUNT[-1]) ** 3))  # every cycle at first, and then fewer
_BOUND = 2 * SETTINGS.outlier


class Record(NamedTuple):
    """The backtests' summaries for each step, in units of its standard deviation."""

    size: Array  # (steps,), the mean size of the errors up to this lead
    count: Array  # (steps,), about how many independent errors that is
    shifts: Array  # (rows, steps), corrections to the forecast that would have helped
    others: Array  # (rows, steps), which have no unit


def errors_from(linear: Linear, back: Array, lead: Ints) -> Array:
    """(origins, lead): the errors of forecasts from so many steps back, in one-step standard deviations."""
    shocks, points = _since((linear.innovations / linear.stds[0]).astype(jnp.float32), back, len(lead)), 2 * len(lead)
    response = jnp.fft.rfft(linear.response[lead].astype(jnp.float32), points)
    return jnp.fft.irfft(jnp.fft.rfft(shocks, points) * response)[:, : len(lead)]


def record(state: State, linear: Linear, periods: Array, steps: Array) -> Record:
    """The origins are whole cycles back, or parts of one if the history is short. They stay in its later half."""
    series, cleaned, width = state.series, state.cleaned, len(state.series.sold)
    lead = np.arange(min(len(linear.stds), len(linear.innovations)))
    halvings = jnp.ceil(jnp.log2(periods[0] * SETTINGS.cycles * 2 / series.span.astype(periods.dtype))).clip(0)
    back = jnp.round((periods[0] / 2**halvings).clip(1) * _CYCLES_BACK).astype(jnp.int32)
    usable, back = 2 * back <= series.span, back.clip(max=width // 2)

    def single(values: Array) -> Array:
        return (values / linear.stds[0]).astype(jnp.float32)

    rest, spikes = single(cleaned.rest - cleaned.rest[-1]), single(series.sold * cleaned.effects.steps)
    values, known = rest + spikes, single(state.scaled - cleaned.rest - cleaned.effects.steps)
    stds, missed = single(linear.stds), errors_from(linear, back, lead)
    rows = jnp.stack([rest, spikes, known, series.sold.astype(rest.dtype)])
    later, spiked, effect, sold = _since(rows, back, len(lead))

    def rivals(origins: Array, ahead: Array, forecast: Array, effect: Array) -> Array:
        """(rivals, origins, leads): other forecasts from these places, less the linear one."""
        sums, first, recent = jnp.cumsum(values * series.inside), width - series.span, periods[0].clip(4).astype(int)
        means = [
            (sums[origins] - sums[start]) / (origins - start).clip(1)
            for start in (first, (origins - recent).clip(first))
        ]
        cycles = periods[:, None, None] * jnp.ceil((ahead + 1).astype(periods.dtype) / periods[:, None, None])
        phases = values[(origins + ahead + 1 - jnp.round(cycles).astype(jnp.int32)).clip(first)]
        whole, total = values + known, forecast + effect
        low, high = (pick(jnp.where(series.sold, whole, whole[-1])) for pick in (jnp.min, jnp.max))
        middle = mean(whole, series.sold)
        plain = [(one - forecast).astype(rest.dtype) for one in (values[origins], *means, *phases)]
        bend = jnp.abs(total - middle) - jnp.abs(whole[origins] - middle)
        return jnp.stack([*plain, effect - known[origins], bend, total.clip(low, high) - total])

    coming, coming_effect = single(linear.parts.sum(0)), single(linear.effects.sum(0))
    now = rivals(np.array([[width - 1]]), steps, coming[None], coming_effect[None])[:, 0] / stds[steps]
    others = (rivals(width - 1 - back[:, None], lead, later - missed, effect) / stds[lead]).clip(-_BOUND, _BOUND)
    errors = ((missed + spiked) / stds[lead]).clip(-_BOUND, _BOUND)
    counted = sold * usable[:, None] * (lead < back[:, None])

    # Three weightings: nearly even, of the latest origins, and of the origins that were most like the present.
    distance = jnp.abs((values + known)[width - 1 - back] - (values + known)[-1])[:, None] / stds[lead]
    weights = jnp.stack(
        [
            counted * (SETTINGS.cycles / (SETTINGS.cycles + _COUNT))[:, None],
            counted / _COUNT[:, None] ** 2,
            counted / (1 + 4 * distance**2) ** 2,
        ]
    )
    own = (weights * jnp.stack([jnp.ones_like(errors), errors, jnp.abs(errors), errors**2])[:, None]).sum(2)
    terms = [errors * others, others**2, jnp.abs(errors) - jnp.abs(errors - others)]
    against = jnp.concatenate([(weights[0] * term).sum(1) for term in terms])

    at, thinning = steps.clip(max=lead[-1]), lax.rsqrt((steps + 1).astype(rest.dtype))
    so_far = jnp.concatenate([own.reshape(-1, len(lead)), against]).cumsum(1)[:, at] * thinning
    (count, bias, size, square), (product, spread, gain) = (
        so_far[: own.size // len(lead)].reshape(4, -1, len(steps)),
        so_far[own.size // len(lead) :].reshape(3, -1, len(steps)),
    )
    count_at, bias_at, size_at, _ = own[..., at] * (steps <= lead[-1])
    share, usual = product / (spread + size[0] / 4 + 1), size[0] / (count[0] + 1e-3)
    shifts = [bias / (count + 1), bias_at / (count_at + 1), share * now.clip(-_BOUND, _BOUND), now[-3:]]
    sizes = jnp.concatenate(
        [
            (size + usual / 4) / (count + 1 / 4),
            (size_at + usual) / (count_at + 1),
            root(square[:1] / (count[:1] + 1e-3)),
        ]
    )
    unitless = [
        jnp.log((sizes + 0.05) / (usual + 0.05))[1:],
        share,
        gain / (size[0] + 1),
        jnp.log1p(count[::2]),
        jnp.log1p(count_at[:1]),
    ]
    return Record(usual, count[0], jnp.concatenate(shifts), jnp.concatenate(unitless))


def _since(values: Array, back: Array, size: int) -> Array:
    """(..., origins, size): the values that followed each origin, and zeros beyond their end."""
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, size)])
    following = functools.partial(
        lax.dynamic_slice_in_dim, padded, slice_size=size, axis=-1, allow_negative_indices=False
    )
    return jax.vmap(following, out_axes=-2)(values.shape[-1] - back)
