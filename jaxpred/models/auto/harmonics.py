"""How many Fourier terms each series needs for a long season.

This is settled before the search, so that it does not multiply the candidates.
"""

import numpy as np

from jaxpred.arrays import Ints
from jaxpred.batch.chunks import Shape, each_chunk
from jaxpred.batch.hardware import Room
from jaxpred.models import design as designs
from jaxpred.models.form import Form
from jaxpred.models.history import History

# Few choices, so that series share forms. The last holds every harmonic of a week of hours.
_LADDER = np.array([0, 1, 2, 4, 8, 16, 32, 84])


def choose(history: History, series: Ints, period: int) -> Ints:
    """By AIC: a harmonic lowers the deviance by twice its power over the background's, and costs 4.

    The background is the median periodogram near that harmonic, so no model of the noise is needed.
    A series needs two full periods to get any.
    """
    chosen, lengths = np.zeros(len(series), int), history.spans.length[series]
    long_enough = np.flatnonzero(history.spans.observed[series] >= 2 * period)
    ladder = np.unique(np.minimum(_LADDER, period // 2))
    harmonics = np.arange(1, ladder[-1] + 1) / period

    def work(indices: Ints, room: Room) -> None:
        rows = long_enough[indices]
        # A difference flattens the background, and does not change a ratio to it.
        design, _ = designs.build(
            Form((1,), constant=True),
            history.block(series[rows], room.width)._replace(exog=np.zeros((len(rows), 0, room.width))),
        )
        background, times = np.abs(np.fft.rfft(design.filled)) ** 2, np.arange(room.width)
        reach = max(2 * room.width // period, 16)
        gains = np.zeros((len(rows), len(harmonics) + 1))
        for index, frequency in enumerate(harmonics, 1):
            power = np.abs((design.filled * np.exp(-2j * np.pi * frequency * times)).sum(1)) ** 2
            centre = round(frequency * room.width)
            level = np.median(background[:, max(centre - reach, 1) : centre + reach + 1], axis=1) / np.log(2)
            gains[:, index] = 2 * power / np.maximum(level, 1e-300) - 4
        affordable = 8 * ladder <= history.spans.observed[series[rows], None]
        chosen[rows] = ladder[np.where(affordable, gains.cumsum(1)[:, ladder], -np.inf).argmax(1)]

    each_chunk(work, lengths[long_enough], history.spans.gaps[series[long_enough]].clip(max=1), Shape("float64"))
    return chosen
