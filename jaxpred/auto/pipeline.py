"""The default model, from a chunk of an array to its forecasts."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxpred.auto import coarse, fitting, forecasting, outputs
from jaxpred.auto.fitting import Kept, State
from jaxpred.auto.learnt import backtests, network
from jaxpred.auto.learnt.summary import summary
from jaxpred.auto.linear import components, predictor
from jaxpred.auto.outlook import outlook
from jaxpred.auto.parameters import Findings
from jaxpred.auto.series import Known, Setting
from jaxpred.contract import screening
from jaxpred.contract.answers import Distribution, Result, aligned, blanked, normal_scores
from jaxpred.contract.device import Device, where_rows
from jaxpred.models.automatic import Auto
from jaxpred.models.options import probabilities
from jaxpred.recursions import loops

_VALUES = 2**14  # in a CPU's chunk, whose arrays then stay in its cache
_MOST_ROWS = 64  # of such a chunk, since a table's few short series pay for a whole one
_NUMBERS_A_VALUE = 64  # about how many a fit holds


def rows(device: Device, values: int) -> int:
    """How many series make a chunk if each has so many values."""
    if device.is_cpu:
        return min(2 ** int(np.log2(max(_VALUES // values, 1))), _MOST_ROWS)
    return device.rows(_NUMBERS_A_VALUE * values)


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
        seasons, time, dtype = self.model._seasons, y.shape[1], y.dtype.name
        width = int(components.width(time, seasons))
        reach = max(self.gaps + exog.shape[2] - time, backtests.leads(width))
        batch, future = aligned(y, exog, self.gaps, max(time, width))
        series = screening.screen(batch)
        usable = where_rows(series.observed > 0, batch.values, jnp.nan)
        steps = jnp.concatenate([jnp.broadcast_to(np.arange(1 - width, 1), (len(y), width)), future.steps + 1], 1)
        longer = self._from_coarser_fits(usable, batch.exog, steps)
        state = self._fit(seasons, usable, batch.exog, None if longer is None else longer[..., :width])
        tables = jax.tree.map(jnp.asarray, components.tables(seasons, predictor.lags(width, reach), dtype))
        shared = jax.tree.map(jnp.asarray, (network.trained(), np.array(self.model._most, dtype)))

        def one(state: State, known: Known, steps: Array) -> Distribution:
            ahead, errors = outlook(state, known, steps, tables.acvfs, reach=reach)
            described = summary(*forecasting.for_summary(state, errors), tables.periods)
            ladder = forecasting.ladder(described, ahead, *shared)
            return outputs.each_step(ladder, jnp.asarray(probabilities(levels), dtype))

        coming = _undated(future.exog, None if longer is None else longer[..., width:])
        found = jax.vmap(loops.inlined(one))(state, coming, future.steps)
        fit = Findings.of(self._setting, state, exog.shape[1])
        ok = (series.outcome == 0) & ~fit.naive & jnp.isfinite(fit.coefs).all(1) & ~(y > self.model._most).any(1)
        found = blanked(series, jnp.asarray(normal_scores(levels)), found)
        return Result.of(found, future, levels, fit.named(), jnp.where(fit.naive, jnp.nan, fit.loglik), ok)

    @property
    def _setting(self) -> Setting:
        return Setting(self.power, self.model.nonnegative)

    def _fit(self, seasons: tuple[float, ...], y: Array, exog: Array, longer: Array | None = None) -> State:
        """Fit the latest window of (series, time)."""
        width, dtype = int(components.width(y.shape[1], seasons)), y.dtype.name
        before = (max(width - y.shape[1], 0), 0)
        y, exog = jnp.pad(y, [(0, 0), before], constant_values=np.nan), jnp.pad(exog, [(0, 0), (0, 0), before])
        fixed = jax.tree.map(jnp.asarray, (Kept.nothing(len(y), dtype), components.tables(seasons, width, dtype, True)))
        return fitting.fit(self._setting, y[:, -width:], _undated(exog[..., -width:], longer), *fixed)

    def _from_coarser_fits(self, y: Array, exog: Array, steps: Array) -> Array | None:
        """(series, 2, coarser fits, steps), as in `Known`."""
        seasons, found = self.model._seasons, []
        lengths = y.shape[1] - jnp.isnan(y).argmin(1)
        for fit in (fit for fit in coarse.coarser(seasons) if fit.takes(y.shape[1], seasons)):
            state = self._fit(fit.seasons, coarse.means(y, fit.factor, True), coarse.means(exog, fit.factor, False))
            acvfs = components.tables(fit.seasons, 2 * state.series.values.shape[1], y.dtype.name).acvfs
            one = functools.partial(coarse.levels, acvfs=jnp.asarray(acvfs), lent=fit.lent, longest=fit.seasons[-1])
            found.append(where_rows(fit.takes(lengths, seasons), coarse.at_steps(jax.vmap(one)(state), fit, steps), 0))
        return jnp.stack(found, 2) if found else None


def _undated(exog: Array, longer: Array | None) -> Known:
    return Known(jnp.where(jnp.isfinite(exog), exog, 0), jnp.zeros((len(exog), 0, exog.shape[2]), jnp.int32), longer)
