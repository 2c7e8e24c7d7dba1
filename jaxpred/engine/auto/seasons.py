"""A profile of Fourier terms for the seasons that are too long for lags.

It is settled before the search, once for each scale, so that it does not multiply the candidates.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxpred.engine import adjustment as adjusting
from jaxpred.engine.device import map_tiles, take
from jaxpred.engine.screening import Series
from jaxpred.engine.specification import Specification


def profiles(spec: Specification, series: Series, wanted: Array) -> Array:
    """(series, scales, frequencies, 2)."""
    scales = np.array(list(dict.fromkeys(one.transformed for one in spec.adjustments)))
    if not spec.cycles:
        return jnp.zeros((len(wanted), len(scales), 0, 2), series.values.dtype)
    waves = adjusting.waves(spec, adjusting.times(series.values), series.values.dtype)

    def one(series: Series) -> Array:
        return jax.vmap(lambda transformed: _profile(spec, series, transformed, waves))(scales)

    lanes = spec.device.lanes(len(wanted), 4 * waves.size)
    return map_tiles(lambda rows: jax.vmap(one)(take(series, rows)), wanted, lanes)


def _profile(spec: Specification, series: Series, transformed: Array, waves: Array) -> Array:
    """Least squares on first differences, which flatten the background. AIC sets the number of harmonics."""
    paired = series.seen[1:] & series.seen[:-1]
    changes = jnp.where(paired, jnp.diff(adjusting.transform(series.values, spec.power, transformed)), 0)
    columns = jnp.where(paired, jnp.diff(waves), 0)
    cross = columns @ changes
    power = lax.stop_gradient(jnp.square(cross).sum(1) / jnp.maximum(jnp.square(columns).sum((1, 2)), 1e-9))
    gains = 2 * power / jnp.maximum(jnp.square(changes).sum() / jnp.maximum(paired.sum(), 1), 1e-300) - 4

    used, frequencies, first = [], adjusting.frequencies(spec), 0
    for period, harmonics in spec.cycles:
        orders = jnp.arange(harmonics + 1)
        totals = jnp.append(0, jnp.cumsum(gains[first : first + harmonics]))
        affordable = (8 * orders <= series.observed) & ((series.observed >= 2 * period) | (orders == 0))
        used.append(orders[1:] <= jnp.where(affordable, totals, -jnp.inf).argmax())
        first += harmonics
    kept = (jnp.concatenate(used) & (np.abs(frequencies * spec.season - np.round(frequencies * spec.season)) > 1e-9)).repeat(2)
    columns = columns.reshape(len(kept), -1)
    gram = jnp.where(kept & kept[:, None], columns @ columns.T, 0) + jnp.diag(jnp.where(kept, 1e-6, 1).astype(cross.dtype))
    coefs = jnp.linalg.solve(gram, jnp.where(kept, cross.ravel(), 0)).reshape(-1, 2)
    return adjusting.turned(spec, coefs, series.start)
