"""The plug-in multistep forecast, which approximates the best linear one."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxpred.basics import checks
from jaxpred.basics.settings import numpy_rules
from jaxpred.inference.filtering import as_process
from jaxpred.inference.inputs import as_series
from jaxpred.inference.predictors import durbin_levinson
from jaxpred.processes import Process
from jaxpred.recursions.polynomials import autoregress


@numpy_rules()
def plug_in_forecast(process: Process | ArrayLike, y: ArrayLike, horizon: int) -> Array:
    """An approximation: feed each forecast back into the one-step predictor from len(y) values.

    It is exact one step ahead, and for an autoregression no longer than y. `predict` is exact
    always: for this MA(1), its second forecast is zero.

    >>> plug_in_forecast([2.0, 1.0], [4.0], horizon=2).tolist()
    [2.0, 1.0]
    """
    y, horizon = as_series(y), checks.whole_number("horizon", horizon)
    source = as_process(process, y.dtype)
    acvf = source.acvf(len(y) + 1) if isinstance(source, Process) else source
    return autoregress(durbin_levinson(acvf, len(y)).coefs, jnp.zeros(horizon, y.dtype), y[::-1])
