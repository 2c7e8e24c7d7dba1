"""Seasonal ARMA processes, by the partial autocorrelations of their four polynomials.

Any vector inside (−1, 1) is stationary and invertible. Holding the last entries of a polynomial at
zero lowers its order, so one compiled family serves all the smaller models too.
"""

import dataclasses
import functools
import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.basics.arrays import AnyArray, Flags, Floats
from jaxpred.engine.families.family import Origin, once_begun
from jaxpred.inference.marquardt import Evaluation, neighbours
from jaxpred.processes.arma import unit_spectrum
from jaxpred.recursions import arma_acvf, elimination, fourier, kalman, missing, schur
from jaxpred.recursions.native import apart, as_one_function
from jaxpred.recursions.polynomials import autocorrelate, monic, pad, seasonal_product, step_up
from jaxpred.recursions.sweep import Recursion, Steps

_PREFIXES = ("ar", "ma", "sar", "sma")
_SCHUR = Steps(schur.observe, settles=True)
_KALMAN = Steps(functools.partial(once_begun, kalman.observe))


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class ArmaFamily:
    """The `Family` φ(B)Φ(Bˢ)X = θ(B)Θ(Bˢ)e, where e has unit variance."""

    orders: tuple[int, int, int, int]  # p, q, P, Q
    season_length: int = 1

    scale_free = True

    @property
    def size(self) -> int:
        return sum(self.orders)

    @property
    def memory(self) -> int:
        p, q, seasonal_p, seasonal_q = self.orders
        return max(p + self.season_length * seasonal_p, q + self.season_length * seasonal_q, 1)

    @property
    def bins(self) -> int:
        return max(32, 1 << (6 * self.memory).bit_length())

    def limit(self, dtype: str) -> Floats:
        return np.full(self.size, 1 - (1e-6 if dtype == "float64" else 1e-3), dtype)

    def state_numbers(self, lags: int, gaps: int, past: int) -> int:
        return 2 * (self.memory + 1 + past) ** 2 if gaps else 4 * self.memory

    def split(self, params: AnyArray) -> list[AnyArray]:
        """The partial autocorrelations of φ, θ, Φ and Θ."""
        ends = list(itertools.accumulate(self.orders))
        return [params[end - order : end] for order, end in zip(self.orders, ends, strict=True)]

    def mask(self, orders: tuple[int, ...]) -> Flags:
        """The entries that a smaller model uses."""
        return np.concatenate([np.arange(most) < order for most, order in zip(self.orders, orders, strict=True)])

    def coefficients(self, params: AnyArray) -> tuple[AnyArray, AnyArray]:
        """The AR and MA coefficients with the seasonal parts multiplied in."""
        ar, ma, seasonal_ar, seasonal_ma = (-step_up(pacf) for pacf in self.split(params))
        return -seasonal_product(ar, seasonal_ar, self.season_length), seasonal_product(
            ma, seasonal_ma, self.season_length
        )

    def whittle(self, params: Array, periodogram: Array, count: Array) -> Evaluation:
        """Scoring by matrix products.

        Each polynomial's squared gain is a short cosine sum. So the gradient and Fisher's
        information are cosine moments of a few arrays, and the mean of log f is zero.
        """
        bins, (points, steps) = len(periodogram), neighbours(params)
        omega, weighted = fourier.frequencies(bins), periodogram
        tables, inverses, slopes, centres = [], [], [], []
        for index, pacf in enumerate(self.split(points)):
            if len(pacf):
                lags = np.arange(len(pacf) + 1)
                table = np.where(lags, 2, 1) * np.cos(np.outer(omega, lags * (self.season_length if index > 1 else 1)))
                table = table.astype(params.dtype)
                weights = apart(lambda pacf: autocorrelate(monic(-step_up(pacf))), pacf)  # or again for each bin
                gain = sum(table[:, lag, None] * weights[lag, 0] for lag in lags)  # fuses with what follows
                is_ma = index % 2 == 1
                inverses.append(1 / gain)
                weighted = weighted * (inverses[-1] if is_ma else gain)
                tables.append(-table if is_ma else table)
                centres.append(weights[:, 0])
                slopes.append((weights[:, 1:] - weights[:, :1]) / steps)

        def moments(i: int, j: int) -> Array:
            products = (tables[i][:, :, None] * tables[j][:, None]).reshape(bins, -1).T / bins
            return (products @ (inverses[i] * inverses[j])).reshape(len(slopes[i]), len(slopes[j]), -1)

        factors = range(len(tables))
        upper = {(i, j): moments(i, j) for i in factors for j in factors if i <= j}
        rows = [[upper[i, j] if i <= j else upper[j, i].swapaxes(0, 1) for j in factors] for i in factors]
        second = jnp.concatenate([jnp.concatenate(row, axis=1) for row in rows])
        first = jnp.concatenate([tables[i].T / bins @ (weighted * inverses[i]) for i in factors])
        scale = jnp.abs((centres[0] * first[: len(centres[0])]).sum(0))  # the mean of `weighted`
        slope = jnp.concatenate(slopes)
        fisher = (slope[:, :, None] * (second[:, :, None] * slope).sum(1)[:, None]).sum(0)
        return Evaluation(
            count * jnp.log(scale), count / scale * (slope * first[:, None]).sum(0), count * fisher, scale
        )

    def recursion(self, params: Array, lags: int, gaps: int, integration: Array) -> Recursion:
        """The Schur filter, or with room for gaps Kalman's."""
        ar, ma = self.coefficients(params)
        if gaps:
            system, first = kalman.start(ar, ma, integration)
            return Recursion(_KALMAN, first, system)
        start = as_one_function(lambda: schur.from_arma(ar, ma, self.memory))
        return Recursion(_SCHUR, start, pad(ar, self.memory) if len(ar) else ar)

    def spectrum(self, params: Array, size: int) -> Array:
        ar, ma, seasonal_ar, seasonal_ma = (step_up(pacf) for pacf in self.split(params))
        omega = jnp.asarray(fourier.frequencies(size), params.dtype)
        return (
            2
            * jnp.pi
            * unit_spectrum(ar, -ma, omega)
            * unit_spectrum(seasonal_ar, -seasonal_ma, self.season_length * omega)
        )

    def acvf(self, params: Array, n: int) -> Array:
        return arma_acvf.by_linear_system(*self.coefficients(params), n)

    def settled_variance(self, state: Any) -> float:
        return 1.0

    def origin(self, params: Array, state: Any) -> Origin:
        """The end of Schur's filter, of that with gaps as regressors, or of Kalman's."""
        ar, ma = self.coefficients(params)
        if isinstance(state, schur.Filter):
            return Origin(ar, state.state[:, None], None, state.gain, state.change, state.variance, state.variance)
        if isinstance(state, missing.Uncertain):
            states, gain, change, variance = state.filter
            return Origin(ar, states, state.past, gain, change, variance, variance)
        # The Kalman covariance holds the next innovation already; later ones enter through the MA part.
        columns = jnp.concatenate([state.state[:, None], elimination.square_root(state.covariance)], axis=1)
        past, shock = len(state.diffuse), monic(ma)
        return Origin(ar, columns[past:], columns[:past][::-1], shock, 0 * shock, 0 * shock[0], shock[0])

    def named(self, params: AnyArray, sigma: AnyArray, free: AnyArray) -> dict[str, AnyArray]:
        xp, named = params.__array_namespace__(), dict[str, AnyArray]()
        for prefix, pacf, used in zip(_PREFIXES, self.split(params), self.split(free), strict=True):
            coefs = xp.where(used, step_up(pacf), np.nan) * (-1 if prefix.endswith("ma") else 1)
            named |= {f"{prefix}{lag}": coef for lag, coef in enumerate(coefs, 1)}
        return named | {"sigma2": sigma**2}

    def starts(self) -> Floats:
        """(starts, size): where to begin searching.

        A mixed model has an optimum wherever an AR and an MA root nearly cancel over some feature of
        the spectrum. So beside white noise, there are starts with such a pair at frequency 0 and at
        π, and with a complex pair at three frequencies between if both orders allow it.
        """
        p, q, seasonal_p, seasonal_q = self.orders
        starts = [np.zeros(self.size)]

        def add(ar_index: int, ma_index: int, ar: list[float], ma: list[float]) -> None:
            starts.append(np.zeros(self.size))
            starts[-1][ar_index : ar_index + len(ar)], starts[-1][ma_index : ma_index + len(ma)] = ar, ma

        if p and q:
            add(0, p, [0.8], [0.9])
            add(0, p, [-0.8], [-0.9])
        if min(p, q) >= 2:
            for cosine in (0.8, 0.3, -0.5):
                add(0, p, [cosine, -0.8], [cosine, -0.7])
        if seasonal_p and seasonal_q:
            add(p + q, p + q + seasonal_p, [0.9], [0.7])
        return np.array(starts)
