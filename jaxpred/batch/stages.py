"""The engine's stages for series on the host: NumPy arrays in and out."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxpred.arrays import Floats, Ints
from jaxpred.batch import chunks
from jaxpred.batch.history import History
from jaxpred.engine import diagnostics, paths, pipeline, uncertainty
from jaxpred.engine.fitting.estimates import Estimates
from jaxpred.engine.forecasting.prediction import Future
from jaxpred.engine.specification import Specification


class Stages(NamedTuple):
    """The engine's functions of a fitted batch."""

    forecast: Callable[..., Any] = pipeline.forecast
    totals: Callable[..., Any] = paths.totals
    simulate: Callable[..., Any] = paths.simulate
    past: Callable[..., Any] = diagnostics.past
    remainder: Callable[..., Any] = diagnostics.remainder
    standard_errors: Callable[..., Any] = uncertainty.standard_errors


def fit(spec: Specification, history: History) -> tuple[Estimates, Ints]:
    return chunks.run(pipeline.fit, spec, history, counted=True)


def ahead(
    function: Any,
    spec: Specification,
    history: History,
    estimates: Estimates,
    exog: Floats,
    rows: tuple,
    shared: tuple,
    each_step: int,
    wanted: int,
    **static: Any,
) -> Any:
    """Run a stage about the coming steps, whose regressors are `exog` (series, k, horizon).

    The horizon is padded, so that few compile a new kernel. The kernel gives `each_step` quantiles or paths, of which
    the first `wanted` are kept.
    """

    def cut(part: Floats) -> Floats:
        return part[:, :horizon] if part.ndim == 2 else part[:, :wanted, :horizon]

    horizon, delay = exog.shape[2], history.spans.trailing * (history.spans.length > 0)
    steps = int(chunks.bucket(horizon, 24, 2))
    future = Future(np.pad(exog, ((0, 0), (0, 0), (0, steps - horizon))), delay.astype(np.int32))
    static |= {"reaches": chunks.bucket(horizon + delay, steps + 8, 4), "numbers": each_step * steps}
    static |= {"trim": functools.partial(jax.tree.map, cut)}
    return chunks.run(function, spec, history, (estimates, future, *rows), shared, **static)
