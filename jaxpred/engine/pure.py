"""`jp.fit_predict`: the engine as one JAX function."""

import functools
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxpred import checks, limits
from jaxpred.engine import pipeline
from jaxpred.engine.device import Device, by_series, flat
from jaxpred.engine.fitting import estimates as estimated
from jaxpred.engine.forecasting.prediction import Future
from jaxpred.engine.series.screening import Batch, Outcome
from jaxpred.engine.specification import Specification, check_cost, specify
from jaxpred.inference import mapping, sharding
from jaxpred.inference.inputs import as_floats
from jaxpred.models.model import Model, checked_model
from jaxpred.models.options import Options, checked_levels, probabilities
from jaxpred.recursions import loops, sweep
from jaxpred.recursions.polynomials import pad
from jaxpred.settings import numpy_rules

_ROWS_IN_A_GRADIENT = 128  # of a CPU's chunk, since each tile's gradient is as large as the whole chunk


class Result(NamedTuple):
    """One row a series, or no such axis for a single one. An average has its heaviest model's `params` and `loglik`."""

    median: Array  # (horizon,)
    mean: Array  # (horizon,)
    std: Array  # (horizon,)
    lower: dict[float, Array]  # by level
    upper: dict[float, Array]
    params: dict[str, Array]
    loglik: Array
    ok: Array  # whether `jp.fit` would give the status "ok"


@numpy_rules()
def fit_predict(
    model: Model,
    y: ArrayLike,
    horizon: int,
    *,
    level: Sequence[float] | float | None = (80, 95),
    method: str = "exact",
    exog: ArrayLike | None = None,
    gaps: int = 0,
    transform: str | float | None = None,
) -> Result:
    """Fit a model to each series and forecast it, as `jp.fit` does, in pure JAX and in the dtype of `y`.

    `y` is (series, time) or (time,), and shorter series start with NaN. `gaps` is the most missing values that any has
    after its start. `exog` is (series, time + horizon, k). It works under `jit`, `vmap`, `grad` and sharding, and the
    gradient in `y`, `exog` and a process's fixed parameters goes through the fit.

    A series that cannot be fitted, or has too many gaps, has `ok` false, the naive forecast and a finite gradient.

    >>> import jaxpred as jp
    >>> walk = jp.ARIMA((0, 1, 0), constant=True)
    >>> slope = jax.grad(lambda y: jp.fit_predict(walk, y, 1).mean[0])(jnp.array([1.0, 3.0, 4.0, 6.0, 9.0]))
    >>> round(float(slope[0]), 3), round(float(slope[-1]), 3)
    (-0.25, 1.25)
    """
    y = as_floats(y)
    if y.ndim not in (1, 2) or not y.size:
        raise ValueError(f"y must be (series, time) or (time,), with at least one value, not shape {y.shape}.")
    horizon, time = checks.horizon(horizon, y.size // y.shape[-1]), y.shape[-1]
    spec = specify(checked_model(model), Options.checked(method, transform, y.dtype))
    spec = spec.replace(gaps=min(checks.whole_number("gaps", gaps, least=0), time))
    check_cost(spec, time, gaps > 0)
    regressors = None if exog is None else jnp.asarray(exog, y.dtype)
    shape = *y.shape[:-1], time + horizon
    if regressors is not None and (regressors.shape[:-1] != shape or regressors.shape[-1] > limits.REGRESSORS):
        raise ValueError(
            f"exog has shape {regressors.shape}. It needs {shape}, a row for each value "
            f"and each step of the horizon, and then an axis of at most {limits.REGRESSORS} regressors."
        )
    return _fit_predict(spec, y, regressors, horizon, checked_levels(level))


@functools.partial(jax.jit, static_argnums=(3, 4))
def _fit_predict(spec: Specification, y: Array, exog: Array | None, horizon: int, levels: tuple[float, ...]) -> Result:
    @mapping.joining_rows
    def on_any_device(rows: tuple[Array, Array | None], spec: Specification) -> Result:
        def on(is_cpu: bool, most: int, spec: Specification, rows: tuple[Array, Array | None]) -> Result:
            return _in_chunks(spec.replace(device=Device(is_cpu)), *rows, horizon, levels, most)

        def on_cpu() -> Result:
            small, large = (functools.partial(on, True, most) for most in (_ROWS_IN_A_GRADIENT, len(rows[0])))
            return loops.differentiated_as(small, large, spec, rows)

        return lax.platform_dependent(cpu=on_cpu, default=lambda: on(False, len(rows[0]), spec, rows))

    if y.ndim == 2:
        return sharding.by_rows(on_any_device, (y, exog), spec)
    one = sharding.by_rows(on_any_device, jax.tree.map(lambda part: part[None], (y, exog)), spec)
    return jax.tree.map(lambda part: part[0], one)


def _in_chunks(
    spec: Specification, y: Array, exog: Array | None, horizon: int, levels: tuple[float, ...], most: int
) -> Result:
    exog = jnp.zeros((len(y), y.shape[1] + horizon, 0), y.dtype) if exog is None else exog
    most = min(most, spec.device.rows(spec.numbers(y.shape[1], exog.shape[2])))
    chunks = -(-len(y) // most)
    total = chunks * -(-len(y) // chunks)
    padded = jnp.pad(y, ((0, total - len(y)), (0, 0)), constant_values=jnp.nan), pad(exog, total)
    found = lax.map(lambda chunk: _chunk(spec, chunk[0], chunk[1], levels), by_series(padded, chunks))
    return jax.tree.map(lambda part: part[: len(y)], flat(found))


def _chunk(spec: Specification, y: Array, exog: Array, levels: tuple[float, ...]) -> Result:
    batch, future = _aligned(spec, y, exog.swapaxes(1, 2))
    scores = jnp.asarray(normal_scores(levels), y.dtype)
    estimates, outcome = pipeline.fit(spec, batch)
    coming = future._replace(exog=jnp.where(jnp.isfinite(future.exog), future.exog, 0))
    found = pipeline.forecast(spec, batch, estimates, coming, scores, reach=spec.gaps + future.exog.shape[2])

    known = jnp.isfinite(future.exog).all(1)  # a step whose regressor is missing has no forecast
    mean, std, median, *bounds = (jnp.where(known, part, jnp.nan) for part in (*found[:2], *found[2].swapaxes(0, 1)))
    lower, upper = (dict(zip(levels, bounds[side::2], strict=True)) for side in (0, 1))
    heaviest = jax.tree.map(lambda part: part[:, 0], estimates.members)
    loglik, ok = jnp.where(heaviest.weight > 0, heaviest.loglik, jnp.nan), (outcome == int(Outcome.OK)) & known.all(1)
    return Result(median, mean, std, lower, upper, estimated.named(spec, heaviest, estimates.profile), loglik, ok)


def _aligned(spec: Specification, y: Array, exog: Array) -> tuple[Batch, Future]:
    """Each series moved to end with its last value, and padded to a whole number of the filter's blocks."""
    time, delay = y.shape[1], jnp.zeros(len(y), jnp.int32)
    past, coming = exog[..., :time], exog[..., time:]
    y = jnp.where(jnp.isnan(past).any(1), jnp.nan, y)  # a missing regressor costs its row
    if spec.gaps:
        delay = jnp.argmin(jnp.isnan(y[:, ::-1]), axis=1).astype(jnp.int32)
        delay = jnp.where(delay <= spec.gaps, delay, 0)  # a longer one stays, and counts as too many gaps
        y, past = jax.vmap(lambda parts, steps: [jnp.roll(part, steps, -1) for part in parts])((y, past), delay)
    before = (-time % sweep.BLOCK, 0)
    batch = Batch(jnp.pad(y, ((0, 0), before), constant_values=jnp.nan), jnp.pad(past, ((0, 0), (0, 0), before)))
    return batch, Future(coming, delay)


def normal_scores(levels: tuple[float, ...]) -> Any:
    return np.array([NormalDist().inv_cdf(probability) for probability in probabilities(levels)])
