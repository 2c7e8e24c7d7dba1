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

from jaxpred.auto.fitting import Outline
from jaxpred.auto.learnt.naming import Named, each
from jaxpred.auto.linear.predictor import Errors
from jaxpred.auto.series import Screened, single
from jaxpred.auto.settings import DESCRIPTION
from jaxpred.recursions import native
from jaxpred.recursions.rounding import root

_WEIGHTINGS = "all", "latest", "like"
_COUNT = np.arange(1, DESCRIPTION.origins + 1, dtype=np.float32)
_CYCLES_BACK = np.round(_COUNT * (1 + (_COUNT / _COUNT[-1]) ** 3))
_NONE = 1e-3  # a number of errors that keeps a mean of none at zero


class Record(NamedTuple):
    """The backtests' summaries for each step, in units of its standard deviation."""

    size: Array  # (steps,), the mean size of the errors up to this lead
    evidence: Array  # (steps,), about how many independent errors that is
    biases: Named  # the mean errors, up to this lead and at it
    others: Named  # the errors' other sizes over that one, and their numbers, as logarithms


def leads(width: int) -> int:
    """How many steps a backtest runs."""
    return next(steps for widest, steps in DESCRIPTION.leads if width <= widest)


def errors_from(errors: Errors, back: Array) -> Array:
    """(origins, lead): the errors of forecasts from so many steps back, in one-step standard deviations."""
    size = len(errors.response)
    shocks = _since(single(errors.innovations / errors.stds[0]), back, size)
    response = jnp.fft.rfft(errors.response.astype(jnp.float32), 2 * size)
    return jnp.fft.irfft(jnp.fft.rfft(shocks, 2 * size) * response)[:, :size]


def tables(series: Screened, outline: Outline, errors: Errors, period: Array) -> Array:
    """(2, 4, weightings, lead): the sums of 1, e, |e| and e² over the origins, at each lead and up to it.

    The origins are whole cycles back, or parts of one if the history is short. They stay in its later half.
    """
    width, lead = len(series.sold), np.arange(len(errors.stds))
    halvings = jnp.ceil(jnp.log2(period * DESCRIPTION.cycles * 2 / series.span.astype(period.dtype))).clip(0)
    back = jnp.round((period / 2**halvings).clip(1) * _CYCLES_BACK).astype(jnp.int32)
    usable, back = 2 * back <= series.span, back.clip(max=width // 2)

    stds, spikes = single(errors.stds / errors.stds[0]), single(series.sold * outline.spikes / errors.stds[0])
    values = single((outline.scaled - outline.spikes - outline.scaled[-1]) / errors.stds[0]) + spikes
    spiked, sold = _since(jnp.stack([spikes, series.sold.astype(stds.dtype)]), back, len(lead))
    found = ((errors_from(errors, back) + spiked) / stds).clip(-DESCRIPTION.error_bound, DESCRIPTION.error_bound)

    even, latest = (DESCRIPTION.cycles / (DESCRIPTION.cycles + _COUNT))[:, None], _COUNT[:, None] ** -2
    alike = (1 + (DESCRIPTION.likeness * (values[width - 1 - back] - values[-1])[:, None] / stds) ** 2) ** -2
    weights = (
        native.once(jnp.stack(jnp.broadcast_arrays(even, latest, alike)))
        * sold
        * usable[:, None]
        * (lead < back[:, None])
    )
    terms = jnp.stack([jnp.ones_like(found), found, jnp.abs(found), found**2])
    weights, terms = native.once((weights, terms))
    sums = (weights * terms[:, None]).sum(2)
    return jnp.stack([sums, sums @ (lead[:, None] <= lead).astype(np.float32)])


def record(sums: Array, steps: Array) -> Record:
    """Look these steps up in the `tables`. The errors of one origin go together, so h of them count as √h."""
    last = sums.shape[-1] - 1
    at, up_to = sums[..., steps.clip(max=last)]
    count, bias, size, square = up_to * lax.rsqrt((steps + 1).astype(sums.dtype))
    count_at, bias_at, size_at, _ = at * (steps <= last)
    usual, tails = size[0] / (count[0] + _NONE), root(square[:1] / (count[:1] + _NONE))
    weighted = (size[1:] + DESCRIPTION.size_prior * usual) / (count[1:] + DESCRIPTION.size_prior)
    sizes = jnp.concatenate([weighted, (size_at + usual) / (count_at + 1), tails]) + DESCRIPTION.least_error
    others = jnp.concatenate([sizes / (usual + DESCRIPTION.least_error), 1 + count, 1 + count_at[:1]])
    names = (
        *each("backtests' size from {} origins", _WEIGHTINGS[1:]),
        *each("backtests' size at the lead from {} origins", _WEIGHTINGS),
        "backtests' root mean square",
        *each("backtests from {} origins", _WEIGHTINGS),
        "backtests at the lead",
    )
    biases = jnp.concatenate([bias / (count + 1), bias_at / (count_at + 1)])
    bias_names = each("backtests' bias {} the lead from {} origins", ("up to", "at"), _WEIGHTINGS)
    return Record(usual, count[0], {bias_names: biases}, {names: jnp.log(others)})


def _since(values: Array, back: Array, size: int) -> Array:
    """(..., origins, size): the values that followed each origin, and zeros beyond their end."""
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, size)])
    following = functools.partial(
        lax.dynamic_slice_in_dim, padded, slice_size=size, axis=-1, allow_negative_indices=False
    )
    return jax.vmap(following, out_axes=-2)(values.shape[-1] - back)
