"""The scale on which a series' amounts are modelled: a Box-Cox power, and then a squeeze of both tails.

With x = amount / size + offset, the power gives u = (xᵖ − 1) / p. The scaled value is middle + w, where

    u = middle + w·(1 + squeeze·|w| / 2).

The power suits errors that grow with the level. The squeeze suits errors that grow with the distance from the median
on either side, as those of a price do. Both are chosen by the Laplace likelihood of what a difference and a seasonal
difference leave.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.arrays import AnyArray
from jaxpred.auto.series import Choices, Series, ages, mean
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions import loops

_LOGARITHM = 1e-4  # the power that stands for it, so that the transform has no special case
_DOUBT = 100  # the squeeze's log-odds start lower by this over the number of amounts


class Transform(NamedTuple):
    """From amounts to the model's scale, and back."""

    size: Array
    offset: Array
    power: AnyArray
    middle: Array | float = 0.0
    squeeze: Array | float = 0.0

    def to_power(self, amounts: Array) -> Array:
        return jnp.expm1(self.power * jnp.log(amounts / self.size + self.offset)) / self.power

    def from_power(self, powered: Array) -> Array:
        """It is mirrored at x = 0, so that a straight line can go on falling."""
        base = 1 + self.power * powered
        logs = jnp.log1p(jnp.where(base > 0, self.power * powered, -base - 1).clip(jnp.finfo(base.dtype).eps - 1))
        return (jnp.sign(base) * jnp.exp(logs / self.power) - self.offset) * self.size

    def stretch(self, powered: Array) -> Array:
        """du/dw."""
        return jnp.sqrt(1 + 2 * self.squeeze * jnp.abs(powered - self.middle))

    def squeezed(self, powered: Array) -> Array:
        return self.middle + 2 * (powered - self.middle) / (1 + self.stretch(powered))

    def released(self, scaled: Array) -> Array:
        """The inverse of `squeezed`."""
        return scaled + self.squeeze * (scaled - self.middle) * jnp.abs(scaled - self.middle) / 2

    def log_slope(self, amounts: Array) -> Array:
        """The logarithm of the derivative of `to_power`."""
        return (self.power - 1) * jnp.log(amounts / self.size + self.offset) - jnp.log(self.size)

    @property
    def room(self) -> Array:
        """How far the power's scale may be carried beyond the data. Only one near logarithms needs a limit."""
        return SETTINGS.headroom / jnp.clip(1 - self.power, jnp.finfo(self.size.dtype).eps ** 0.25) ** 4


def best_power(choices: Choices, series: Series, amounts: Array, period: Array) -> Array:
    """It lies between 1 and 0, and nearer to the likelier. `amounts` has no gaps."""
    if choices.power is not None:
        return jnp.array(max(choices.power, _LOGARITHM), amounts.dtype)
    ends = Transform(series.size, series.offset, np.array([[1], [_LOGARITHM]], amounts.dtype))
    powered = ends.to_power(amounts)
    plain, logs = _deviances(series, powered - jnp.roll(powered, 1, 1), ends.log_slope(amounts), period)
    return jax.nn.sigmoid(SETTINGS.log_evidence * (logs - plain)).clip(_LOGARITHM)


def with_squeeze(transform: Transform, series: Series, powered: Array, period: Array) -> Transform:
    """The squeeze lies between none and a firm one. A lone peak, beside ordinary values, is no evidence for it."""
    sold, least = series.sold, jnp.finfo(powered.dtype).eps ** 0.5

    def towards_the_median(middle: Array, _: None) -> tuple[Array, Array]:
        deviation = mean(jnp.abs(powered - middle), sold) + least
        weights = sold / (jnp.abs(powered - middle) + deviation / 10)
        return weights @ powered / weights.sum(), deviation

    middle, deviations = loops.scan(towards_the_median, mean(powered, sold), length=3)
    firm = transform._replace(middle=middle, squeeze=SETTINGS.squeeze / deviations[-1])
    stretch = firm.stretch(powered)
    stretches = jnp.stack([jnp.ones_like(powered), jnp.minimum(stretch, jnp.roll(stretch, 1))])
    loose, tight = _deviances(series, (powered - jnp.roll(powered, 1)) / stretches, -jnp.log(stretches), period)
    evidence = SETTINGS.squeeze_evidence * (loose - tight - SETTINGS.squeeze_margin)
    evidence -= _DOUBT / sold.sum(dtype=powered.dtype)
    return firm._replace(squeeze=firm.squeeze * jax.nn.sigmoid(evidence) * ~series.naive)


def _deviances(series: Series, changes: Array, log_slopes: Array, period: Array) -> Array:
    """(scales,): the Laplace deviance of a value, from (scales, width)."""
    lag = jnp.where(series.span > 2 * period, jnp.round(period), 1).astype(jnp.int32)
    counted = series.sold & (ages(changes) < series.span - lag - 1)
    roughness = mean(jnp.abs(changes - jnp.roll(changes, lag, 1)), counted) + jnp.finfo(changes.dtype).eps ** 0.5
    return 2 * (jnp.log(roughness) - mean(log_slopes, counted))
