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

_COUNT = np.arange(1, 3 * SETTINGS.cycles + 1, dtype=np.float32)
_CYCLES_BACK = np.round(_COUNT * (1 + (_COUNT / _COUNT[-1]) ** 3))  # every cycle at first, and then fewer
_WEIGHTS = np.stack([SETTINGS.cycles / (SETTINGS.cycles + _COUNT), _COUNT**-2])
_BOUND = 2 * SETTINGS.outlier


class Record(NamedTuple):
    """The backtests' errors up to each step's lead, in standard deviations.

    The first row weighs the origins nearly evenly, and the second the latest ones.
    """

    size: Array  # (2, steps), their mean size
    bias: Array  # (2, steps), their mean
    evidence: Array  # (2, steps), about how many independent errors they are


def errors_from(linear: Linear, back: Array, lead: Ints) -> Array:
    """(origins, lead): the errors of forecasts from so many steps back, in one-step standard deviations."""
    shocks, points = _since((linear.innovations / linear.stds[0]).astype(jnp.float32), back, len(lead)), 2 * len(lead)
    response = jnp.fft.rfft(linear.response[lead].astype(jnp.float32), points)
    return jnp.fft.irfft(jnp.fft.rfft(shocks, points) * response)[:, : len(lead)]


def record(state: State, linear: Linear, periods: Array, steps: Array, usual: Array) -> Record:
    """The origins are whole cycles back, or parts of one if the history is short. They stay in its later half.

    `usual` is the mean size that the errors are expected to have.
    """
    series, width = state.series, len(state.series.sold)
    lead = np.arange(min(len(linear.stds), len(linear.innovations)))
    halvings = jnp.ceil(jnp.log2(periods[0] * SETTINGS.cycles * 2 / series.span.astype(periods.dtype))).clip(0)
    back = jnp.round((periods[0] / 2**halvings).clip(1) * _CYCLES_BACK).astype(jnp.int32)
    usable, back = 2 * back <= series.span, back.clip(max=width // 2)

    spikes = series.sold * state.cleaned.effects.steps / linear.stds[0]
    spiked, sold = _since(jnp.stack([spikes, series.sold]).astype(jnp.float32), back, len(lead))
    growth = (linear.stds[lead] / linear.stds[0]).astype(jnp.float32)
    errors = ((errors_from(linear, back, lead) + spiked) / growth).clip(-_BOUND, _BOUND)
    counted = sold * usable[:, None] * (lead < back[:, None])
    sums = _WEIGHTS @ (counted * jnp.stack([jnp.ones_like(errors), errors, jnp.abs(errors)]))

    # The errors of one origin go together, so h of them count as √h. One usual error is added to those found.
    count, total, size = sums.cumsum(2)[..., steps.clip(max=lead[-1])] * lax.rsqrt((steps + 1).astype(sums.dtype))
    return Record((size + usual) / (count + 1), total / (count + 1), count)


def _since(values: Array, back: Array, size: int) -> Array:
    """(..., origins, size): the values that followed each origin, and zeros beyond their end."""
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, size)])
    following = functools.partial(
        lax.dynamic_slice_in_dim, padded, slice_size=size, axis=-1, allow_negative_indices=False
    )
    return jax.vmap(following, out_axes=-2)(values.shape[-1] - back)
