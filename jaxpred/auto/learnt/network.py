"""The small network that turns a step's features into quantiles and a chance of zero.

In spreads from the linear forecast, the quantile at probability p is

    Q(p) = (a weighted mean of other forecasts) + shift + stretched normal score(p) + share · Qᵥ(p),

where Qᵥ is the quantile of the series' own past values under weights that the network gives them. So the distribution
can keep to two states, or reach out to a value far from the linear forecast. All of that is scaled by the network's
trust, which falls where the features are unlike those of its training. With none, the linear forecast is left.
"""

import functools
import json
from importlib import resources
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto.learnt.naming import Features
from jaxpred.auto.settings import CORRECTION, DESCRIPTION
from jaxpred.basics.arrays import AnyArray
from jaxpred.recursions import native

PROBABILITIES = np.array(CORRECTION.probabilities)
KNOTS = np.array([NormalDist().inv_cdf(probability) for probability in PROBABILITIES])
_RULED_OUT = -1e4  # as a logarithm of a weight


class Inputs(NamedTuple):
    """What the network is given for some steps of one series. The last axis is the steps."""

    of_series: Features  # with no such axis
    of_steps: Features
    anchors: Features  # other forecasts, in spreads from the linear one
    values: Features  # past values, likewise
    distances: Array  # (stretches, the first values, steps), of what came before each from the history's end
    usable: Array  # (values, steps), whether each is an amount
    log_odds: Array  # of a zero, by the linear stage

    @property
    def names(self) -> dict[str, list[str]]:
        return {kind: list(part.names) for kind, part in self._asdict().items() if isinstance(part, Features)}


class Range(NamedTuple):
    """(features,): the range that the training covered, and one over each feature's standard deviation there."""

    low: AnyArray
    high: AnyArray
    unit: AnyArray


class Network(NamedTuple):
    """One layer for the series, two for each step, and a straight path past them. A matrix's last row is its bias."""

    series_range: AnyArray  # (3, features of a series), as in `Range`
    step_range: AnyArray  # (3, features of a step)
    series: AnyArray  # (features of a series + 1, hidden units of a series)
    context: AnyArray  # (features of a series + its hidden units + 1, hidden)
    first: AnyArray  # (features of a step, hidden)
    second: AnyArray  # (hidden + 1, hidden)
    last: AnyArray  # (hidden + 1, outputs)
    straight: AnyArray  # (features of a step, the first outputs)


def output_sizes(inputs: Inputs) -> dict[str, int]:
    """What the outputs mean, in their order. Those up to the zeros' also have the straight path."""
    return {
        "shift": 1,
        "stretch": 1,
        "gaps": len(KNOTS) - 1,
        "zero": 1,
        "share": 1,
        "nearness": 1,
        "likeness": len(DESCRIPTION.stretches),
        "values": len(inputs.values.names),
        "anchors": len(inputs.anchors.names),
    }


def correct(weights: Network, inputs: Inputs, allowed: Array | bool = True) -> tuple[Array, Array]:
    """The quantiles (knots, steps) in spreads from the linear forecast, and the log-odds (steps,) of a zero."""
    flat, trust = layers(weights, inputs.of_series.rows, inputs.of_steps.rows)
    return interpreted(flat, allowed * trust, inputs)


def layers(weights: Network, of_series: Array, of_steps: Array) -> tuple[Array, Array]:
    """The outputs (outputs, steps), and the trust (steps,) in them."""
    of_series, beyond = _within(Range(*weights.series_range), of_series)
    of_steps, further = _within(Range(*weights.step_range[..., None]), of_steps)
    context = _layer(weights.context, jnp.concatenate([of_series, _swish(_layer(weights.series, of_series))]))
    hidden = _swish(of_steps.T @ weights.first + context)
    hidden += _swish(_layer(weights.second, hidden))
    straight = jnp.pad(of_steps.T @ weights.straight, [(0, 0), (0, _rest(weights))])
    trust = 1 / (1 + ((beyond + further) / CORRECTION.strange**2) ** 2)
    return native.once((_layer(weights.last, hidden) + straight).T), trust


def interpreted(flat: Array, trust: Array, inputs: Inputs) -> tuple[Array, Array]:
    """What `correct` gives, from what `layers` gave. Each step stands alone here."""
    sizes = output_sizes(inputs)
    outputs = dict(zip(sizes, jnp.split(flat, np.cumsum(list(sizes.values()))[:-1]), strict=True))

    pulls = jnp.exp((outputs["anchors"] + CORRECTION.anchor_prior).clip(max=CORRECTION.log_stretch[1]))
    shift = outputs["shift"][0] + (pulls * inputs.anchors.rows).sum(0) / (1 + pulls.sum(0))
    stretches = jnp.exp(trust * (outputs["gaps"] + outputs["stretch"]).clip(*CORRECTION.log_stretch))
    from_median = (np.arange(len(KNOTS))[:, None] > np.arange(len(KNOTS) - 1)) * 1.0 - (KNOTS[:-1] < 0)
    scores = ((from_median * np.diff(KNOTS)).astype(np.float32)[..., None] * stretches).sum(1)
    share = jax.nn.sigmoid(outputs["share"][0] + CORRECTION.mixing_prior)
    mixed = weighted_quantiles(native.transposed(inputs.values.rows), _weights_of_values(inputs, outputs))
    return scores + trust * (shift + share * mixed), inputs.log_odds + trust * CORRECTION.odds_gain * outputs["zero"][0]


def weighted_quantiles(values: Array, weights: Array) -> Array:
    """(knots, steps) from (steps, values), whose weights add up to one. Counting ranks is far faster than sorting.

    Each is the mean of the quantile function over a little window, so it has a slope in the weights. The values are on
    the last axis, since a CPU sums over any other several times as slowly.
    """
    order = np.arange(values.shape[1], dtype=np.int32)
    # Each value's index takes the place of its last bits, so that no two are equal.
    bits, last = lax.bitcast_convert_type(lax.stop_gradient(values), jnp.int32), 2 ** len(order).bit_length() - 1
    keys = native.once((jnp.where(bits < 0, bits ^ 0x7FFFFFFF, bits) | last) - order)
    below = native.once(jnp.where(keys[:, None] < keys[..., None], weights[:, None], 0).sum(2))
    gaps = np.diff([0, *PROBABILITIES, 1])
    half = CORRECTION.blend * np.minimum(gaps[:-1], gaps[1:])
    start, end = ((PROBABILITIES + side * half).astype(np.float32)[:, None, None] for side in (-1, 1))
    overlaps = (below + weights).clip(start, end) - below.clip(start, end)
    return (overlaps * values).sum(2) / (end - start)[:, 0]


@functools.cache
def trained() -> Network:
    """The weights that ship with the package."""
    with (resources.files(__package__) / "weights.npz").open("rb") as file, np.load(file) as stored:
        return Network(*(stored[name] for name in Network._fields))


def manifest() -> dict[str, Any]:
    """How those were made, and the names of the features that they expect."""
    return dict(json.loads((resources.files(__package__) / "weights.json").read_text("utf-8")))


def _weights_of_values(inputs: Inputs, outputs: dict[str, Array]) -> Array:
    """(steps, values): by their kind, by how like the present their past was, and by their nearness."""
    unlike = (outputs["likeness"][:, None] * inputs.distances).sum(0)
    unlike = jnp.pad(unlike, [(0, len(inputs.usable) - len(unlike)), (0, 0)])
    logits = outputs["values"] - unlike - outputs["nearness"] * jnp.log(1 + jnp.abs(inputs.values.rows))
    return native.once(jax.nn.softmax(native.transposed(native.once(jnp.where(inputs.usable, logits, _RULED_OUT)))))


def _within(covered: Range, features: Array) -> tuple[Array, Array]:
    """The features within their known range, and the squared standard deviations by which they lay beyond it."""
    kept = features.clip(covered.low, covered.high)
    return kept, (((features - kept) * covered.unit) ** 2).sum(0)


def _layer(matrix: AnyArray, values: Array) -> Array:
    return values @ matrix[:-1] + matrix[-1]


def _rest(weights: Network) -> int:
    """The outputs with no straight path."""
    return int(weights.last.shape[1] - weights.straight.shape[1])


def _swish(values: Array) -> Array:
    """The hard form, which needs no exponential."""
    return values * (values * 0.2 + 0.5).clip(0, 1)
