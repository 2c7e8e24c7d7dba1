"""The small network that turns a step's features into quantiles and a chance of zero.

With no output it leaves the linear predictor's Gaussian forecast as it is. `python -m experiments.training` trains it.
"""

import functools
from importlib import resources
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.arrays import AnyArray
from jaxpred.auto.settings import KNOTS

OUTPUTS = len(KNOTS) + 2  # the median, the stretch of each gap between knots and of all, and the chance


class Network(NamedTuple):
    """Two hidden layers, and a straight path past them. The last row of each matrix is its bias."""

    first: AnyArray  # (features + 1, hidden)
    second: AnyArray  # (hidden + 1, hidden)
    last: AnyArray  # (hidden + features + 1, outputs)

    def __call__(self, features: Array) -> Array:
        """(..., outputs) from (..., features)."""
        hidden = _swish(features @ self.first[:-1] + self.first[-1])
        hidden += _swish(hidden @ self.second[:-1] + self.second[-1])
        return jnp.concatenate([hidden, features], -1) @ self.last[:-1] + self.last[-1]


@functools.cache
def trained() -> Network:
    """The weights that ship with the package. They are stored in half precision."""
    with (resources.files(__package__) / "weights.npz").open("rb") as file, np.load(file) as stored:
        return Network(*(stored[name].astype(np.float32) for name in Network._fields))


def ladder(outputs: Array) -> Array:
    """(..., knots): the amounts' quantiles, in spreads from the linear forecast. They cannot cross."""
    knots = np.array(KNOTS, np.float32)
    gaps = np.diff(knots) * jnp.exp((outputs[..., 1:-2] + outputs[..., -2:-1]).clip(-8, 5))
    above = np.arange(len(knots)) > np.arange(len(knots) - 1)[:, None]
    return outputs[..., :1] + gaps @ (above.astype(np.float32) - (knots[:-1, None] < 0))


def log_odds(outputs: Array) -> Array:
    """(...): of a zero."""
    return 2 * outputs[..., -1]


def _swish(values: Array) -> Array:
    """The hard form, which needs no exponential."""
    return values * (values / 5 + 0.5).clip(0, 1)
