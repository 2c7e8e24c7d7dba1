"""Series with steps below a day, laid on the local clock so that their seasons follow it across daylight saving."""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxpred.basics.arrays import Floats, Ints
from jaxpred.batch.history import History
from jaxpred.batch.panel import Panel, ranges


class OnTheClock(NamedTuple):
    """An hour that the clock skips is a gap, and of one that it repeats only the later values count."""

    history: History
    places: Ints  # of the original's values among this one's
    shifts: Floats  # (series,), the clock's column at each series' last step

    @classmethod
    def of(cls, history: History) -> "OnTheClock":
        """The last regressor is the clock's column: the steps by which the clock is ahead, plus any constant."""
        series, exog = history.series, history.exog_values
        lengths, ends = series.lengths, (series.offsets[:-1], series.offsets[1:] - 1)
        first, last = (exog[:, -1].take(end, mode="clip") for end in ends)
        longer = np.maximum(lengths + (last - first).astype(int), np.minimum(lengths, 1))
        local = Panel.from_lengths(np.full(longer.sum(), np.nan), longer)
        steps = ranges(0 * lengths, lengths) + (exog[:, -1] - first.repeat(lengths)).astype(int)
        places = local.offsets[:-1].repeat(lengths) + steps.clip(0, longer.repeat(lengths) - 1)
        columns = np.zeros((longer.sum(), exog.shape[1] - 1))
        local.values[places], columns[places] = series.values, exog[:, :-1]
        return cls(dataclasses.replace(History.of(local, columns), pooled=history.pooled), places, last)

    def steps(self, future: Floats) -> Ints:
        """(series, horizon): the coming steps on the clock, from 0. `future` is (series, k, horizon)."""
        return (np.arange(future.shape[2]) + future[:, -1] - self.shifts[:, None]).astype(int).clip(0)
