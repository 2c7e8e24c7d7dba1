"""What is done to a series before a stationary process describes the rest."""

import dataclasses

import numpy as np

from jaxpred.arrays import Flags, Floats, Ints
from jaxpred.models.history import Block
from jaxpred.models.regressors import fourier_columns


@dataclasses.dataclass(frozen=True)
class Form:
    lags: tuple[int, ...] = ()  # a difference at each
    constant: bool = False  # a mean, or after a difference a drift
    power: float | None = None  # of the Box-Cox transform; 0 is the logarithm
    cycles: tuple[tuple[float, int], ...] = ()  # Fourier terms, as (period, harmonics)

    @property
    def lost(self) -> int:
        """Observations that the differences use up."""
        return sum(self.lags)

    @property
    def cycle_columns(self) -> int:
        return fourier_columns(np.zeros(0), self.cycles).shape[-1]

    def names(self, regressors: int) -> list[str]:
        """Of the regression's columns, in order."""
        waves = [f"fourier{index}" for index in range(1, self.cycle_columns + 1)]
        constant = ["drift" if self.lags else "mean"] if self.constant else []
        return waves + constant + [f"x{index}" for index in range(1, regressors + 1)]

    def columns(self, times: Ints, exog: Floats) -> Floats:
        """(rows, c, width) at `times`, which count from 0 at a series' first value."""
        made = [np.moveaxis(fourier_columns(times, self.cycles), -1, -2)]
        if self.constant:
            made.append((times + 1.0 if self.lags else np.ones(times.shape))[..., None, :])
        rows, _, width = exog.shape
        return np.concatenate([*(np.broadcast_to(part, (rows, part.shape[-2], width)) for part in made), exog], axis=1)

    def transform(self, block: Block) -> Floats:
        if self.power is None:
            return block.values
        logs = np.log(np.where(block.inside, block.values, 1))
        return np.expm1(self.power * logs) / self.power if self.power else logs

    def log_jacobian(self, block: Block, skip: Ints | int) -> Floats:
        """What turns a likelihood of the transformed values, given the first `skip`, into one of the values."""
        if self.power is None:
            return np.zeros(len(block.length))
        counted = block.inside & ~np.isnan(block.values)
        counted &= np.cumsum(counted, axis=1) > skip
        return (self.power - 1) * np.log(np.where(counted, block.values, 1)).sum(1)

    def is_determined(self, block: Block) -> Flags:
        """Whether, in spite of gaps, every season has enough values to start its differences."""
        season = max(self.lags, default=1)
        if season == 1 or not block.gaps.any():
            return np.ones(len(block.length), bool)
        seen = block.inside & ~np.isnan(block.values)
        by_season = np.pad(seen, ((0, 0), (0, -seen.shape[1] % season))).reshape(len(seen), -1, season).sum(1)
        return np.asarray(by_season.min(1) >= self.lags.count(season))

    def difference(self, values: Floats, length: Ints) -> Floats:
        """Along the last axis. The result starts at the left, and is zero after each series' end."""
        if not self.lags and length.min(initial=values.shape[-1]) == values.shape[-1]:
            return values
        result = values if self.lags else values.copy()
        for lag in self.lags:  # all rows as one run, which is faster: what spills across an end is cleared below
            earlier, result = result.ravel(), np.empty(values.shape)
            np.subtract(earlier[lag:], earlier[:-lag], out=result.ravel()[:-lag])
            result.ravel()[-lag:] = 0
        ends = (length - self.lost).reshape(-1, *[1] * (values.ndim - 1))
        np.copyto(result, 0, where=np.arange(values.shape[-1]) >= ends)
        return result


def undo_transform(values: Floats, power: float | None) -> Floats:
    """Values below the range of a Box-Cox transform come back as zero."""
    if power is None:
        return values
    with np.errstate(over="ignore"):
        return np.maximum(1 + power * values, 0) ** (1 / power) if power else np.exp(values)
