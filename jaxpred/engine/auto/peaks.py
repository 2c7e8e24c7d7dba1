"""Days of the month or of the year that stand out each time, such as pay days and the week before Christmas.

They are too sharp for Fourier terms. So the few that show get a column each, and the profile's regression sizes them.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.engine.auto.marks import DAYS
from jaxpred.engine.series.adjustment import times
from jaxpred.recursions import loops

MOST = 15  # with the 65 other columns of daily data, they fill whole blocks of the inverse
_REACH = 28  # days on either side, from whose mean a day stands out
_CLEAR = 4.5  # standard errors
_OFTEN = 8  # times that a day must be seen among small counts, where two large ones agree by chance
_DOUBT = 3  # the series' own spread counts as this many values in that of a day, so one spike makes no peak


def columns(codes: Array, days: Array, dtype: np.dtype) -> Array:
    """(..., MOST, time), from the `days` of some `Marks` and those chosen. A day of −1 is an empty place."""
    return (days[..., None, None] == codes).any(-2).astype(dtype)


def find(codes: Array, seen: Array, rest: Array, known: Array, are_counts: Array) -> Array:
    """The days that stand out most clearly. `rest` is what a regression left, and `known` what it took for peaks."""
    rest, known, time = lax.stop_gradient(jnp.where(seen, rest, 0)), lax.stop_gradient(known), times(rest)
    running = jnp.pad(jnp.stack([rest, seen]).cumsum(1), ((0, 0), (1, 0)))
    total, count = running[:, (time + _REACH + 1).clip(max=len(time))] - running[:, (time - _REACH).clip(0)]
    deviation = jnp.where(seen, rest - total / count.clip(1), 0)
    spread = 1.25 * jnp.abs(deviation).sum() / seen.sum(dtype=rest.dtype).clip(1) + jnp.finfo(rest.dtype).eps ** 0.4

    def judge(deviation: Array, codes: Array) -> tuple[Array, Array]:
        """What the days of the month account for is not left for those of the year."""
        terms = jnp.where(seen[:, None], jnp.stack([jnp.ones_like(rest), deviation, deviation**2], axis=1), 0)
        count, total, squares = jnp.zeros((DAYS, 3), rest.dtype).at[codes].add(terms).T
        mean = total / count.clip(1)
        variance = (squares - mean * total + _DOUBT) / (count - 1 + _DOUBT)
        clarity = jnp.where(count >= jnp.where(are_counts, _OFTEN, 2), mean * total / variance, 0)
        return deviation - jnp.where(clarity > _CLEAR**2, mean, 0)[codes], clarity

    clarity, days = lax.top_k(loops.scan(judge, (deviation + known) / spread, codes)[1].sum(0), MOST)
    return jnp.where(clarity > _CLEAR**2, days, -1).astype(jnp.int32)
