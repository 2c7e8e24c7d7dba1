"""A named model or the ARIMA search, from a chunk of an array to its forecasts."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxpred.contract.answers import Result, aligned, normal_scores
from jaxpred.contract.device import Device
from jaxpred.contract.screening import Outcome
from jaxpred.engine import pipeline
from jaxpred.engine.fitting import estimates as estimated
from jaxpred.engine.specification import Specification
from jaxpred.recursions import sweep


class NamedPipeline(NamedTuple):
    """The engine as `jp.fit_predict` calls it."""

    spec: Specification

    def rows(self, device: Device, time: int, regressors: int) -> int:
        """How many series make a chunk."""
        return device.rows(self.spec.numbers(time, regressors))

    def run(self, device: Device, y: Array, exog: Array, levels: tuple[float, ...]) -> Result:
        """`exog` is (series, k, time + horizon)."""
        spec, time = self.spec.replace(device=device), y.shape[1]
        batch, future = aligned(y, exog, spec.gaps, time + -time % sweep.BLOCK)
        scores = jnp.asarray(normal_scores(levels), y.dtype)
        estimates, outcome = pipeline.fit(spec, batch)
        coming = future._replace(exog=jnp.where(jnp.isfinite(future.exog), future.exog, 0))
        found = pipeline.forecast(spec, batch, estimates, coming, scores, reach=spec.gaps + future.exog.shape[2])
        heaviest = jax.tree.map(lambda part: part[:, 0], estimates.members)
        params, loglik = (
            estimated.named(spec, heaviest, estimates.profile),
            jnp.where(heaviest.weight > 0, heaviest.loglik, jnp.nan),
        )
        return Result.of(found, future, levels, params, loglik, outcome == int(Outcome.OK))
