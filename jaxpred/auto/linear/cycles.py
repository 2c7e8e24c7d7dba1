"""The search for a cycle that nobody stated.

Let R be the periodogram over what the stated components expect, with a mean of one. A wave raises it at one frequency,
anywhere. A pattern of a whole period P raises it at m = (P − 1) / 2 frequencies, and their mean r is the sum of R's
autocorrelations at the multiples of P. If the series holds k independent frequencies for each of those, the share
ρ = (r − 1) / (k − 1) of its variance repeats, and the cycle gains −m·((k − 1)·log(1 − ρ) + log r) in log-likelihood.
The best of all is the cycle.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.auto.series import mean
from jaxpred.auto.settings import CYCLES

_TAPER = 0.75  # the share of the frequencies that are independent under a triangular taper


class Cycle(NamedTuple):
    """What the search found."""

    period: Array  # 0 if there is none
    certainty: Array  # from 0 to 1


def search(periodogram: Array, background: Array, count: Array, seasons: Array) -> Cycle:
    """`count` is the number of differences, and `seasons` (2,) are the stated ones that are fitted, or else 1."""
    width, count = 2 * (len(periodogram) - 1), count.astype(jnp.float32).clip(1)
    frequencies = np.fft.rfftfreq(width).astype(np.float32)
    ratios = CYCLES.compression * jnp.log(1 + periodogram / background / CYCLES.compression)
    is_free = ~_is_stated(frequencies, count, seasons.astype(jnp.float32)) & (frequencies * count > 1)
    usual = mean(ratios, is_free).clip(1)
    ratios = jnp.where(is_free, ratios / usual, 1)

    periods = np.arange(2, min(width // 2, CYCLES.longest_pattern), dtype=np.float32)
    lags = np.arange(width // 2)
    combs = ((lags[:, None] % periods == 0) * np.where(lags > 0, 2, 1)[:, None]).astype(np.float32)
    means = (periods * (jnp.fft.irfft(ratios)[: width // 2] @ combs) - 1) / (periods - 1)  # without frequency 0
    gains = jnp.where(periods * CYCLES.least_turns <= count, _gain(means, (periods - 1) / 2, count / periods), 0)

    peaks = jnp.where(frequencies * count >= CYCLES.least_waves, ratios, 1)
    wave_gain, peak = _gain(peaks.max(), 1, count / 2), _first_best(peaks)
    wave = _period_of_peak(lax.stop_gradient(periodogram), peak, usual * peaks.max(), count)
    certainty = ((jnp.maximum(gains.max(), wave_gain) - jnp.log(count) - CYCLES.margin) / CYCLES.ramp).clip(0, 1)
    period = jnp.where(gains.max() > wave_gain, periods[0] + _first_best(gains).astype(np.float32), wave)
    return Cycle(jnp.where(certainty > 0, lax.stop_gradient(period), 0), certainty)


def _first_best(values: Array) -> Array:
    """`argmax`, which on a CPU takes ten times as long."""
    return jnp.where(values == values.max(), np.arange(len(values), dtype=np.int32), len(values) - 1).min()


def _gain(ratios: Array, harmonics: np.ndarray | float, spacing: Array) -> Array:
    """`spacing` is the number of Fourier frequencies for each harmonic."""
    others = (_TAPER * spacing - 1).clip(1)
    repeating = ((ratios - 1) / others).clip(0, CYCLES.most_repeating)
    return -harmonics * (others * jnp.log(1 - repeating) + jnp.log(1 + others * repeating))


def _is_stated(frequencies: np.ndarray, count: Array, seasons: Array) -> Array:
    """(frequencies,): whether each is at a harmonic of a season."""
    turns = frequencies * seasons[:, None]
    harmonic = jnp.round(turns)
    is_near = jnp.abs(turns - harmonic) * count < CYCLES.stated_width * seasons[:, None]
    counts = (harmonic > 0) & ((harmonic <= CYCLES.stated_harmonics) | (seasons[:, None] % 1 == 0))
    return (is_near & counts).any(0)


def _period_of_peak(periodogram: Array, peak: Array, ratio: Array, count: Array) -> Array:
    """By a parabola through the logarithms around it, and rounded if the difference could be noise."""
    last = len(periodogram) - 1
    before, at, after = jnp.log(periodogram[last - jnp.abs(last - (peak + np.arange(-1, 2)).clip(0))])
    shift = ((after - before) / (2 * (2 * at - before - after).clip(jnp.finfo(at.dtype).eps))).clip(-1, 1)
    period = (2 * last / (peak.astype(at.dtype) + shift).clip(1)).clip(2)
    whole = jnp.round(period)
    return jnp.where(jnp.abs(1 / period - 1 / whole) * count * jnp.sqrt(ratio) < CYCLES.snap, whole, period)
