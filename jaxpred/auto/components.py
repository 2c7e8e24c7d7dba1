"""The fixed components whose weighted sum is a series' covariance: γ = Σ θⱼγⱼ.

Each γⱼ is the autocovariance of a component's first differences, with a variance of one. A season's pattern has

    cov(t) = exp(−sharpness·sin²(πt / period) − t / (lifetime·period)),

so a period need not be whole. These tables depend on no series. They are made on the host, and enter a kernel as data.
"""

import functools
from typing import NamedTuple

import numpy as np

from jaxpred.arrays import AnyArray, Flags, Floats
from jaxpred.auto.settings import SETTINGS
from jaxpred.recursions.conjugate_gradients import convenient_lags

GROUPS = ("noise", "wobble", "level", "slope", "drift", "season1", "season2")
MEMBERS = np.eye(len(GROUPS)).repeat([1, 7, 1, 2, 1, 9, 11], 1)  # (groups, components)
TRENDS = MEMBERS[2:5].any(0)
IRREGULAR = MEMBERS[:4].sum(0)
RANDOM_WALK = MEMBERS[GROUPS.index("level")]
_WIDTHS = np.array([128, 512, 768, 1024, 2048, 4096, 8192])  # 768 holds two years of days


class Components(NamedTuple):
    """What follows from the seasons, for series of one width."""

    acvfs: AnyArray  # (components, lags)
    starts: AnyArray  # (components,), the variances that a fit starts from
    needs: AnyArray  # (components,), the steps of history without which one is left out
    likeness: AnyArray  # (lags,), how alike two values so far apart are taken to be before anything is fitted
    periods: AnyArray  # (2,), the steps after which the same phase of each season returns
    lengths: AnyArray  # (2,), the seasons themselves, with 1 for none


@functools.lru_cache(32)
def components(seasons: tuple[float, ...], lags: int, dtype: str = "float64") -> Components:
    """The components for up to two seasons, the shorter first."""
    t, lengths, minor = np.arange(lags + 1.0), 1.5 * SETTINGS.growth ** np.arange(5), SETTINGS.minor
    rough = [np.exp(-t / length) for length in lengths[:4]]
    smooth = [(1 + t / length) * np.exp(-t / length) for length in lengths[:3]]
    rows = [(_differenced(1.0 * (t == 0)), 1.0, 0.0), *((_differenced(acvf), minor, 0) for acvf in rough + smooth)]
    rows += [(t[:-1] == 0, 1, 0), *((acvf[:-1], minor / 2, 0) for acvf in rough[::2]), (np.ones(lags), minor, 0)]
    likeness = minor**2 / (1 + t / (*seasons, 1)[0]) ** 2
    short = np.ones_like(t)
    for index in range(2):
        period = (*seasons, 2, 2)[index]
        needs = SETTINGS.least_cycles * period if index < len(seasons) else np.inf
        for sharpness in np.geomspace(2, max(min(period, SETTINGS.detail) ** 2 / 4, 2), 3):
            shape = np.exp(-sharpness * np.sin(np.pi * t / period) ** 2)
            for lifetime, start in zip(lengths[[4, 2, 0]], [1 / 3, minor / 2, minor / 4], strict=True):
                rows.append((_differenced(shape * np.exp(-t / (lifetime * period))), start / (1 + 2 * index), needs))
        if index:  # the short season's pattern changes with the long one, as a week does between summer and winter
            for sharpness in 2, 3 * SETTINGS.detail:
                both = short * np.exp(-sharpness * np.sin(np.pi * t / period) ** 2 - t / (lengths[4] * period))
                rows.append((_differenced(both), minor, needs))
        if round(period) in (261, 365):  # a year of days has months, in place of a wave that a wobble can stand in for
            month = np.exp(-4 * np.sin(np.pi * t * 12 / period) ** 2 - t / (lengths[4] * period))
            rows[len(rows) - 9 - 2 * index + 2] = _differenced(month), minor, needs / 4
        short = shape
        if index < len(seasons) and not period % seasons[0]:
            likeness += shape / (1 + t / (SETTINGS.cycles * period)) ** 2
    acvfs, starts, lengths = map(np.array, zip(*rows, strict=True))
    acvfs[np.abs(acvfs) < np.finfo(np.float32).eps ** 4] = 0  # arithmetic on subnormal numbers is slow
    parts = acvfs, starts, lengths, likeness[:-1] * (t[:-1] > 0), _periods(seasons), np.array((*seasons, 1, 1)[:2])
    return Components(*(part.astype(dtype) for part in parts))


def seasons_shown(seasons: tuple[float, ...], variances: Floats) -> Flags:
    """(series, seasons): whether, at some lag, a season's lasting patterns change a third as much as the rest."""
    shown = np.zeros((len(variances), len(seasons)), bool)
    for index, period in enumerate(seasons):
        acvfs = components(seasons, round(period / 2)).acvfs
        changes = (2 * acvfs.cumsum(1) - 1).cumsum(1)[:, :: 1 + acvfs.shape[1] // 32]  # each one's variance, by lag
        lasting = np.flatnonzero(MEMBERS[GROUPS.index(f"season{index + 1}")])[[0, 3, 6, 1, 4, 9][: 3 + 3 * index]]
        shown[:, index] = (3 * variances[:, lasting] @ changes[lasting] > (variances * IRREGULAR) @ changes).any(1)
    return shown


def window(seasons: tuple[float, ...]) -> int:
    """The most values of a history that are used: enough for two cycles, up to four times the usual window."""
    cycles = 2 ** int(np.ceil(np.log2(2 * max(seasons, default=1))))
    return min(max(SETTINGS.window, cycles), 4 * SETTINGS.window)


def width(lengths: AnyArray, seasons: tuple[float, ...]) -> AnyArray:
    """The width of the arrays that hold series of these lengths. There are few, since each compiles its own kernels."""
    return np.minimum(_WIDTHS[np.searchsorted(_WIDTHS[:-1], lengths)], window(seasons))


def lags(width: int, reach: int) -> int:
    """How many a forecast needs: beyond the width, enough for its reach and for its backtests."""
    return convenient_lags(width + max(reach, width // 2)) - 1


def _differenced(acvf: Floats) -> Floats:
    changes = 2 * acvf[:-1] - acvf[1:] - np.concatenate([acvf[1:2], acvf[:-2]])
    return changes / changes[0]


def _periods(seasons: tuple[float, ...]) -> Floats:
    """The second is a multiple of the first, so that a year later is the same weekday. A lone season comes twice."""
    first, second = (*seasons, 1)[0], (1, *seasons)[-1]
    return np.array([first, first * round(second / first)], float)
