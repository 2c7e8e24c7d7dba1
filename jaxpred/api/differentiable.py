"""`jp.fit_predict`: any model as one JAX function."""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxpred.auto import pipeline as default
from jaxpred.basics import checks, limits
from jaxpred.basics.settings import numpy_rules
from jaxpred.contract.answers import Result
from jaxpred.contract.device import Device, by_series, flat
from jaxpred.engine import differentiable as engine
from jaxpred.engine.specification import check_cost, specify
from jaxpred.inference import mapping, sharding
from jaxpred.inference.inputs import as_floats
from jaxpred.models.automatic import Auto
from jaxpred.models.model import Model, checked_model
from jaxpred.models.options import Options, checked_levels
from jaxpred.recursions import loops
from jaxpred.recursions.polynomials import pad

_ROWS_IN_A_GRADIENT = 128  # of a CPU's chunk, since each tile's gradient is as large as the whole chunk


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
    `Auto` takes any number of gaps, and needs `gaps` only to step exactly over missing values at a series' end.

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
    model, options = checked_model(model), Options.checked(method, transform, y.dtype)
    gaps, levels = min(checks.whole_number("gaps", gaps, least=0), time), checked_levels(level)
    regressors = None if exog is None else jnp.asarray(exog, y.dtype)
    shape = *y.shape[:-1], time + horizon
    if regressors is not None and (regressors.shape[:-1] != shape or regressors.shape[-1] > limits.REGRESSORS):
        raise ValueError(
            f"exog has shape {regressors.shape}. It needs {shape}, a row for each value "
            f"and each step of the horizon, and then an axis of at most {limits.REGRESSORS} regressors."
        )
    if isinstance(model, Auto):
        return _fit_predict(default.Pipeline(model, options.power, gaps), y, regressors, horizon, levels)
    spec = specify(model, options).replace(gaps=gaps)
    check_cost(spec, time, gaps > 0)
    return _fit_predict(engine.NamedPipeline(spec), y, regressors, horizon, levels)


@functools.partial(jax.jit, static_argnums=(3, 4))
def _fit_predict(pipeline: Any, y: Array, exog: Array | None, horizon: int, levels: tuple[float, ...]) -> Result:
    @mapping.joining_rows
    def on_any_device(rows: tuple[Array, Array | None], pipeline: Any) -> Result:
        def on(is_cpu: bool, most: int, pipeline: Any, rows: tuple[Array, Array | None]) -> Result:
            return _in_chunks(pipeline, Device(is_cpu), *rows, horizon, levels, most)

        def on_cpu() -> Result:
            small, large = (functools.partial(on, True, most) for most in (_ROWS_IN_A_GRADIENT, len(rows[0])))
            return loops.differentiated_as(small, large, pipeline, rows)

        return lax.platform_dependent(cpu=on_cpu, default=lambda: on(False, len(rows[0]), pipeline, rows))

    if y.ndim == 2:
        return sharding.by_rows(on_any_device, (y, exog), pipeline)
    one = sharding.by_rows(on_any_device, jax.tree.map(lambda part: part[None], (y, exog)), pipeline)
    return jax.tree.map(lambda part: part[0], one)


def _in_chunks(
    pipeline: Any, device: Device, y: Array, exog: Array | None, horizon: int, levels: tuple[float, ...], most: int
) -> Result:
    exog = jnp.zeros((len(y), y.shape[1] + horizon, 0), y.dtype) if exog is None else exog
    most = min(most, pipeline.rows(device, y.shape[1], exog.shape[2]))
    chunks = -(-len(y) // most)
    total = chunks * (most if chunks > 1 and isinstance(pipeline, default.Pipeline) else -(-len(y) // chunks))
    padded = jnp.pad(y, ((0, total - len(y)), (0, 0)), constant_values=jnp.nan), pad(exog, total)
    found = lax.map(
        lambda chunk: pipeline.run(device, chunk[0], chunk[1].swapaxes(1, 2), levels), by_series(padded, chunks)
    )
    return jax.tree.map(lambda part: part[: len(y)], flat(found))
