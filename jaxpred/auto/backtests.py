"""How the linear forecast would have done from past origins.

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
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions import native
from jaxpred.recursions.rounding import root

_COUNT = np.arange(1, 3 * SETTINGS.cycles + 1, dtype=np.float32)
_CYCLES_BACK = np.round(_COUNT * (1 + (_COUNT / _COUNT[-1]) ** 3))  # every cycle at first, and then fewer
_BOUND = 2 * SETTINGS.outlier


class Record(NamedTuple):
    """The backtests' summaries for each step, in units of its standard deviation."""

    size: Array  # (steps,), the mean size of the errors up to this lead
    evidence: Array  # (steps,), about how many independent errors that is
    biases: Array  # (rows, steps), the mean errors, up to this lead and at it
    others: Array  # (rows, steps), the errors' other sizes over that one, and their numbers, as logarithms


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

    stds, spikes = single(linear.stds[lead]), series.sold * cleaned.effects.steps
    values = single(state.scaled - cleaned.effects.steps + spikes - state.scaled[-1])
    spiked, sold = _since(jnp.stack([single(spikes), series.sold.astype(stds.dtype)]), back, len(lead))
    errors = ((errors_from(linear, back, lead) + spiked) / stds).clip(-_BOUND, _BOUND)

    # Three weightings: nearly even, of the latest origins, and of the origins that were most like the present.
    even, latest = (SETTINGS.cycles / (SETTINGS.cycles + _COUNT))[:, None], _COUNT[:, None] ** -2
    alike = (1 + (2 * (values[width - 1 - back] - values[-1])[:, None] / stds) ** 2) ** -2
    weights = jnp.stack(jnp.broadcast_arrays(even, latest, alike)) * sold * usable[:, None] * (lead < back[:, None])
    terms = jnp.stack([jnp.ones_like(errors), errors, jnp.abs(errors), errors**2])
    weights, terms = native.once((weights, terms))
    sums, at = (weights * terms[:, None]).sum(2), steps.clip(max=lead[-1])

    # The errors of one origin go together, so h of them count as √h.
    count, bias, size, square = sums.cumsum(2)[..., at] * lax.rsqrt((steps + 1).astype(sums.dtype))
    count_at, bias_at, size_at, _ = sums[..., at] * (steps <= lead[-1])
    usual, tails = size[0] / (count[0] + 1e-3), root(square[:1] / (count[:1] + 1e-3))
    sizes = jnp.concatenate([(size[1:] + usual / 4) / (count[1:] + 1 / 4), (size_at + usual) / (count_at + 1), tails])
    others = jnp.concatenate([(sizes + 0.05) / (usual + 0.05), 1 + count[::2], 1 + count_at[:1]])
    return Record(usual, count[0], jnp.concatenate([bias / (count + 1), bias_at / (count_at + 1)]), jnp.log(others))


def _since(values: Array, back: Array, size: int) -> Array:
    """(..., origins, size): the values that followed each origin, and zeros beyond their end."""
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, size)])
    following = functools.partial(
        lax.dynamic_slice_in_dim, padded, slice_size=size, axis=-1, allow_negative_indices=False
    )
    return jax.vmap(following, out_axes=-2)(values.shape[-1] - back)
