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
from jax import Array

from jaxpred.auto.series import Screened, Setting, ages, delayed, differences, mean, shifted
from jaxpred.auto.settings import SCALING
from jaxpred.basics.arrays import AnyArray
from jaxpred.recursions import loops, native

_LOGARITHM = 1e-4  # the power that stands for it, so that the transform has no special case


class Transform(NamedTuple):
    """From amounts, in units of their size, to the model's scale, and back."""

    offset: Array
    power: AnyArray
    middle: Array | float = 0.0
    squeeze: Array | float = 0.0

    def logs(self, amounts: Array) -> Array:
        """The logarithm of x."""
        return jnp.log((amounts + self.offset).clip(jnp.finfo(amounts.dtype).tiny))

    def from_logs(self, logs: Array) -> Array:
        return jnp.expm1(self.power * logs) / self.power

    def to_power(self, amounts: Array) -> Array:
        return self.from_logs(self.logs(amounts))

    def from_power(self, powered: Array) -> Array:
        """It is mirrored at x = 0, so that a straight line can go on falling."""
        base = 1 + self.power * powered
        logs = jnp.log1p(jnp.where(base > 0, self.power * powered, -base - 1).clip(jnp.finfo(base.dtype).eps - 1))
        return jnp.sign(base) * jnp.exp(logs / self.power) - self.offset

    def stretch(self, powered: Array) -> Array:
        """du/dw."""
        return jnp.sqrt(1 + 2 * self.squeeze * jnp.abs(powered - self.middle))

    def squeezed(self, powered: Array) -> Array:
        return self.middle + 2 * (powered - self.middle) / (1 + self.stretch(powered))

    def released(self, scaled: Array) -> Array:
        """The inverse of `squeezed`."""
        return scaled + self.squeeze * (scaled - self.middle) * jnp.abs(scaled - self.middle) / 2

    @property
    def headroom(self) -> Array:
        """How far the power's scale may be carried beyond the data. Only one near logarithms needs a limit."""
        least = jnp.finfo(self.offset.dtype).eps ** (1 / SCALING.headroom_growth)
        return SCALING.headroom / jnp.clip(1 - self.power, least) ** SCALING.headroom_growth


def best_power(setting: Setting, series: Screened, amounts: Array, logs: Array, period: Array) -> Array:
    """It lies between 1 and 0, and nearer to the likelier. `amounts` has no gaps, and `logs` are those of x."""
    if setting.power is not None:
        return jnp.array(max(setting.power, _LOGARITHM), amounts.dtype)
    saved = _saved_deviance(series, differences(amounts), differences(logs), -logs, period)
    return jax.nn.sigmoid(-SCALING.log_evidence * saved).clip(_LOGARITHM)


def with_squeeze(transform: Transform, series: Screened, powered: Array, period: Array) -> Transform:
    """The squeeze lies between none and a firm one. Only a change that follows a spell far out is evidence for it."""
    sold, least = series.sold, jnp.finfo(powered.dtype).eps ** 0.5

    def towards_the_median(middle: Array, _: None) -> tuple[Array, Array]:
        deviation = mean(jnp.abs(powered - middle), sold) + least
        weights = sold / (jnp.abs(powered - middle) + SCALING.median_rounding * deviation)
        return weights @ powered / weights.sum(), deviation

    middle, deviations = loops.scan(towards_the_median, mean(powered, sold), length=SCALING.median_steps)
    firm = transform._replace(middle=middle, squeeze=SCALING.squeeze / deviations[-1])
    stretch, changes = native.once(firm.stretch(powered)), differences(powered)
    stretch = jnp.stack([shifted(stretch, back) for back in range(1, SCALING.squeeze_spell + 1)]).min(0).clip(1)
    log_slopes = -jnp.log(stretch.astype(jnp.float32))
    saved = _saved_deviance(series, changes, changes / stretch, log_slopes, period)
    evidence = SCALING.squeeze_evidence * (saved - SCALING.squeeze_margin)
    evidence -= SCALING.squeeze_values / sold.sum(dtype=powered.dtype)
    return firm._replace(squeeze=firm.squeeze * jax.nn.sigmoid(evidence) * ~series.naive)


def _saved_deviance(series: Screened, plain: Array, bent: Array, log_slopes: Array, period: Array) -> Array:
    """By how much the Laplace deviance of a value is lower for the `bent` changes, whose scale has these slopes."""
    lag = jnp.where(series.span > 2 * period, jnp.round(period), 1).astype(jnp.int32)
    counted, changes = series.sold & (ages(plain) < series.span - lag - 1), jnp.stack([plain, bent])
    before, after = mean(jnp.abs(changes - delayed(changes, lag)), counted) + jnp.finfo(plain.dtype).eps ** 0.5
    return 2 * (jnp.log(before / after) + mean(log_slopes, counted))
