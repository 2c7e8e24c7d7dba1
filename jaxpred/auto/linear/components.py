"""The components whose weighted sum is a series' covariance: γ = Σ θⱼγⱼ.

Each γⱼ is the autocovariance of a component's first differences, with a variance of one. A season's pattern has

    cov(t) = exp(−sharpness·sin²(πt / period) − t / (lifetime·period)),

so a period need not be whole. The tables here depend on no series. They are made on the host, and enter a kernel as
data. Only the components of a cycle that was found are worked out for each series, by `of_cycle`.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto.linear import whittle
from jaxpred.auto.settings import COVARIANCE, CYCLES, EXPLANATION, SCREENING
from jaxpred.basics.arrays import AnyArray, Flags, Floats
from jaxpred.recursions import loops, native

_WIDTHS = np.array([128, 512, 768, 1024, 2048, 4096, 8192])  # 768 holds two years of days
_YEARS_OF_DAYS = 261, 365
_MONTHS = 12
_NEGLIGIBLE = 60  # exp(−60) counts for nothing. Arithmetic on far smaller, subnormal numbers is slow


class Component(NamedTuple):
    """One term of the sum."""

    group: str
    acvf: Floats  # (lags,), of the first differences
    start: float  # the variance that a fit starts from
    needs: float = 0.0  # the steps of history without which it is left out
    lifetime: float = np.inf  # in cycles
    length: float = np.inf  # of a wobble, in steps


class Tables(NamedTuple):
    """What follows from the seasons, for series of one width. The cycle's components are not among these."""

    acvfs: AnyArray  # (components, lags)
    starts: AnyArray  # (components,)
    needs: AnyArray  # (components,)
    likeness: AnyArray  # (lags,), how alike two values so far apart are taken to be before anything is fitted
    periods: AnyArray  # (2,), the steps after which the same phase of each season returns
    lengths: AnyArray  # (2,), the seasons themselves, with 1 for none
    periodograms: AnyArray = None  # (length classes, components, frequencies), for a fit


def listed(seasons: tuple[float, ...], lags: int) -> list[Component]:
    """The components for up to two seasons, the shorter first. Their groups do not depend on the seasons."""
    t = np.arange(lags + 1.0)
    return [*_irregular(t), *_of_season(t, seasons, 0), *_of_season(t, seasons, 1)]


def _irregular(t: Floats) -> Iterator[Component]:
    minor = COVARIANCE.minor_start
    yield Component("noise", _differenced(1.0 * (t == 0)), 1)
    for length in COVARIANCE.wobbles:
        yield Component("wobble", _differenced(np.exp(-t / length)), minor, length=length)
    for length in COVARIANCE.wobbles[:-1]:
        yield Component("wobble", _differenced((1 + t / length) * np.exp(-t / length)), minor, length=length)
    for period, lifetime in COVARIANCE.waves:
        wave = np.cos(2 * np.pi * t / period) * np.exp(-t / (lifetime * period))
        yield Component("wave", _differenced(wave), COVARIANCE.wave_start)
    yield Component("level", 1.0 * (t[:-1] == 0), 1)
    for length in COVARIANCE.slopes:
        yield Component("slope", np.exp(-t[:-1] / length), COVARIANCE.slope_start)
    yield Component("drift", np.ones_like(t[:-1]), minor)


def _of_season(t: Floats, seasons: tuple[float, ...], index: int) -> Iterator[Component]:
    """A season that is not there has components too, which need an endless history."""
    period, group = (*seasons, 2, 2)[index], f"season{index + 1}"
    needs = COVARIANCE.least_cycles * period if index < len(seasons) else np.inf
    lasting = COVARIANCE.lifetimes[0]

    def fading(shape: Floats, lifetime: float) -> Floats:
        return _differenced(shape * np.exp(-t / (lifetime * period)))

    for sharpness in np.geomspace(COVARIANCE.smoothest, _sharpest(np.array(period)), 3):
        for lifetime, start in zip(COVARIANCE.lifetimes, COVARIANCE.pattern_starts, strict=True):
            is_smooth_echo = sharpness == COVARIANCE.smoothest and lifetime == min(COVARIANCE.lifetimes)
            if is_smooth_echo and round(period) in _YEARS_OF_DAYS:  # a wobble can stand in for it, and months cannot
                month = fading(_pattern(t, period / _MONTHS, COVARIANCE.month_sharpness), lasting)
                yield Component(group, month, COVARIANCE.minor_start, COVARIANCE.month_cycles * period / _MONTHS)
                continue
            acvf = fading(_pattern(t, period, sharpness), lifetime)
            yield Component(group, acvf, start * COVARIANCE.second_season**index, needs, lifetime)
    if index:  # the short season's pattern changes with the long one, as a week does between summer and winter
        short = (*seasons, 2)[0]
        for sharpness in COVARIANCE.joint_sharpness:
            both = _pattern(t, short, _sharpest(np.array(short))) * _pattern(t, period, sharpness)
            yield Component(group, fading(both, lasting), COVARIANCE.minor_start, needs)


def _pattern(t: Floats, period: float, sharpness: AnyArray) -> Floats:
    return np.exp(-sharpness * np.sin(np.pi * t / period) ** 2)


def _sharpest(period: AnyArray) -> AnyArray:
    """The sharpness at which a pattern tells each step apart, or as many parts as it may."""
    return (period.clip(max=COVARIANCE.detail) ** 2 / 4).clip(COVARIANCE.smoothest)


def _differenced(acvf: AnyArray) -> AnyArray:
    """The autocorrelation of the differences. It has one lag fewer."""
    first = 2 * (acvf[..., :1] - acvf[..., 1:2])
    later = (2 * acvf[..., 1:-1] - acvf[..., 2:] - acvf[..., :-2]) / first
    return acvf.__array_namespace__().concat([first / first, later], axis=-1)


GROUP_OF = np.array([one.group for one in listed((), 2)] + ["cycle"] * len(CYCLES.starts))
GROUPS = tuple(dict.fromkeys(GROUP_OF.tolist()))
TABLED = int((GROUP_OF != "cycle").sum())


def members(*groups: str) -> Floats:
    """(components,): ones for the components of these groups."""
    assert set(groups) <= set(GROUPS)
    return np.isin(GROUP_OF, groups).astype(np.float32)


MEMBERS = np.stack([members(group) for group in GROUPS])
IRREGULAR = members("noise", "wobble", "wave", "level", "slope")
BRIEF = members("noise", "wave")
BRIEF[:TABLED] += [one.length < EXPLANATION.brief for one in listed((), 2)]


def of_cycle(period: Array, lags: int) -> Array:
    """(components, lags): those of a cycle. A period of 0 stands for none, and costs no time if no series has one."""

    lifetimes, shapes = np.array(CYCLES.lifetimes, period.dtype)[:, None], np.array(CYCLES.shapes)[:, None]

    def worked_out() -> Array:
        turns = np.arange(lags + 1, dtype=period.dtype) / period.clip(2)
        away = native.once(jnp.sin(np.pi * turns) ** 2)
        sharpness = jnp.where(shapes == "sharp", _sharpest(period), COVARIANCE.smoothest * (shapes == "smooth"))
        decays = sharpness.astype(period.dtype) * away + turns / lifetimes
        levels = native.once(jnp.exp(-decays.clip(max=_NEGLIGIBLE)) * jnp.where(shapes == "wave", 1 - 2 * away, 1))
        return _differenced(levels) * (period > 0)

    none = functools.partial(jnp.zeros, (len(CYCLES.starts), lags), period.dtype)
    return loops.cond(loops.in_any_row(period > 0), worked_out, none, like=period)


def weighted(variances: AnyArray, acvfs: AnyArray, cycle: AnyArray) -> AnyArray:
    """(..., lags): Σ θⱼγⱼ for (..., components), from the tabled components and the cycle's."""
    of_the_cycle = (variances[..., TABLED + index, None] * acvf for index, acvf in enumerate(cycle))
    return sum(of_the_cycle, variances[..., :TABLED] @ acvfs)


def covariance(variances: Array, acvfs: Array, cycle: Array) -> Array:
    """γ. A random walk of √ε keeps the matrix of an exact pattern invertible."""
    return weighted(variances + jnp.finfo(acvfs.dtype).eps ** 0.5 * members("level"), acvfs, cycle)


@functools.lru_cache(16)
def tables(seasons: tuple[float, ...], lags: int, dtype: str = "float64", for_a_fit: bool = False) -> Tables:
    components, t = listed(seasons, lags), np.arange(lags, dtype=float)
    acvfs = np.array([one.acvf for one in components])
    acvfs[np.abs(acvfs) < np.exp(-_NEGLIGIBLE)] = 0
    first, last = (*seasons, 1)[0], (1, *seasons)[-1]
    likeness = SCREENING.other_phases / (1 + t / first) ** 2
    for period in (period for period in seasons if not period % first):
        likeness += _pattern(t, period, _sharpest(np.array(period))) / (1 + t / (SCREENING.like_cycles * period)) ** 2
    return Tables(
        acvfs=acvfs.astype(dtype),
        starts=np.array([one.start for one in components], dtype),
        needs=np.array([one.needs for one in components], dtype),
        likeness=(likeness * (t > 0)).astype(dtype),
        # The second is a multiple of the first, so that a year later is the same weekday. A lone season comes twice.
        periods=np.array([first, first * round(last / first)], dtype),
        lengths=np.array((*seasons, 1, 1)[:2], dtype),
        periodograms=whittle.tabled_periodograms(acvfs) if for_a_fit else None,
    )


def seasons_shown(seasons: tuple[float, ...], variances: Floats) -> Flags:
    """(series, seasons): whether, at some lag, a season's lasting patterns change much beside the irregular rest."""
    shown, tabled = np.zeros((len(variances), len(seasons)), bool), variances[:, :TABLED]
    for index, period in enumerate(seasons):
        components = listed(seasons, max(round(period / 2), 2))
        changes = (2 * np.array([one.acvf for one in components]).cumsum(1) - 1).cumsum(1)  # each one's variance by lag
        changes = changes[:, :: 1 + changes.shape[1] // COVARIANCE.detail]
        least = COVARIANCE.lifetimes[index]  # a history seldom tells a long season's drift from its lasting
        lasting = [one.group == f"season{index + 1}" and least <= one.lifetime < np.inf for one in components]
        irregular = (tabled * IRREGULAR[:TABLED]) @ changes
        shown[:, index] = ((tabled * lasting) @ changes > COVARIANCE.shown * irregular).any(1)
    return shown


def window(seasons: tuple[float, ...]) -> int:
    """The most values of a history that are fitted step by step: enough for two cycles, if that is not too many."""
    cycles = 2 ** int(np.ceil(np.log2(2 * max(seasons, default=1))))
    return min(max(SCREENING.window, cycles), SCREENING.widest_window)


def width(lengths: AnyArray, seasons: tuple[float, ...]) -> AnyArray:
    """The width of the arrays that hold series of these lengths. There are few, since each compiles its own kernels."""
    return np.minimum(_WIDTHS[np.searchsorted(_WIDTHS[:-1], lengths)], window(seasons))
