"""The default model, from a chunk of an array to its forecasts."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto import components, fitting, network, outputs
from jaxpred.auto.components import Components
from jaxpred.auto.fitting import Estimates, State
from jaxpred.auto.parameters import Parameters
from jaxpred.auto.series import Choices, Known
from jaxpred.engine import pipeline
from jaxpred.engine.device import Device, where_rows
from jaxpred.engine.forecasting.mixture import Distribution
from jaxpred.engine.pure import Result, aligned, normal_scores
from jaxpred.engine.series import screening
from jaxpred.models.automatic import Auto
from jaxpred.models.options import probabilities

_VALUES = 2**14  # in a CPU's chunk, whose arrays then stay in its cache
_MOST_ROWS = 64  # of such a chunk, since a table's few short series pay for a whole one
_NUMBERS_A_VALUE = 16  # about how many a fit holds


def rows(device: Device, values: int) -> int:
    """How many series make a chunk if each has so many values."""
    if device.is_cpu:
        return min(2 ** int(np.log2(max(_VALUES // values, 1))), _MOST_ROWS)
    return device.rows(_NUMBERS_A_VALUE * values)


def table(seasons: tuple[float, ...], width: int, reach: int, dtype: str) -> Components:
    """The components for a fit, or with a reach for a forecast."""
    return components.components(seasons, components.lags(width, reach) if reach else width, dtype)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Pipeline:
    """The default model as `jp.fit_predict` calls it."""

    model: Auto
    power: float | None
    gaps: int

    def rows(self, device: Device, time: int, regressors: int) -> int:
        """How many series make a chunk."""
        return rows(device, int(components.width(time, self.model._seasons)) * max(regressors // 2, 1))

    def run(self, device: Device, y: Array, exog: Array, levels: tuple[float, ...]) -> Result:
        """`exog` is (series, k, time + horizon)."""
        seasons, choices, dtype = self.model._seasons, Choices(self.power, self.model.nonnegative), y.dtype.name
        choices = choices.given(seasons, exog.shape[1])
        width, reach = int(components.width(y.shape[1], seasons)), self.gaps + exog.shape[2] - y.shape[1]
        batch, future = aligned(y, exog, self.gaps, width)
        series = screening.screen(batch)
        model = outputs.Model(table(seasons, width, reach, dtype), network.trained(), np.array(self.model._most, dtype))
        unfitted = Estimates(np.zeros((), dtype), np.zeros(components.MEMBERS.shape[1], dtype))

        def undated(exog: Array) -> Known:
            return Known(jnp.where(jnp.isfinite(exog), exog, 0), jnp.zeros((0, exog.shape[1]), jnp.int32))

        def one(y: Array, past: Array, coming: Array, steps: Array) -> tuple[State, Distribution]:
            fixed, wanted = jax.tree.map(
                jnp.asarray, (table(seasons, width, 0, dtype), np.array(probabilities(levels), dtype))
            )
            state = fitting.fit(choices, fixed, y, undated(past), unfitted)
            asked = outputs.Question(undated(coming), steps)
            return state, outputs.summary(state, asked, jax.tree.map(jnp.asarray, model), wanted, reach=reach)

        usable = where_rows(series.observed > 0, batch.values, jnp.nan)
        state, found = jax.vmap(one)(usable, batch.exog, future.exog, future.steps)
        fit = Parameters.of(choices, state, exog.shape[1])
        ok = (series.outcome == 0) & ~fit.naive & jnp.isfinite(fit.coefs).all(1) & ~(y > self.model._most).any(1)
        found = pipeline.blanked(series, jnp.asarray(normal_scores(levels)), found)
        return Result.of(found, future, levels, fit.named(), jnp.where(fit.naive, jnp.nan, fit.loglik), ok)
