"""The parts of a day or a week for which a table never has a row, such as a shop's nights. They are zeros."""

import numpy as np

from jaxpred.basics.arrays import Flags
from jaxpred.batch.panel import Panel, ranges

_LEAST_CYCLES = 3  # fewer show no timetable
_CHANCE = 0.01  # the most at which stray absences may leave some phase without a row


def closed(series: Panel, absent: Flags, seasons: tuple[float, ...]) -> Flags:
    """Which of the `absent` values lie at a phase of a whole season that has never had anything but zeros.

    A row with a blank cell shows that its phase is not closed. A series with a negative value has no closures.
    """
    found, lengths = np.zeros_like(absent), series.lengths
    if not absent.any():
        return found
    owner, step = np.arange(len(series)).repeat(lengths), ranges(0 * lengths, lengths)
    is_open = ~absent & (series.values != 0)
    suits = (np.bincount(owner, absent) > 0) & (np.bincount(owner, series.values < 0) == 0)
    for period in (int(period) for period in seasons if not period % 1):
        chosen = suits & (lengths >= _LEAST_CYCLES * period)
        some = np.flatnonzero(chosen[owner])
        row = (np.cumsum(chosen) - 1)[owner[some]]
        phase = row * period + step[some] % period
        is_shut = (np.bincount(phase, is_open[some]) == 0)[phase]
        stray = (np.bincount(row, absent[some] & ~is_shut) + 1) / (np.bincount(row, ~is_shut) + 2)
        is_telling = period * stray ** (lengths[chosen] // period) < _CHANCE
        found[some] |= is_shut & is_telling[row]
    return found & absent
