"""Learn one response curve for a whole catalogue with optax, through the fit of every series.

Each shop's sales are its own level, plus its own multiple of one saturating curve of its advertising, plus AR(1) noise.
The curve is a regressor, and its two parameters are trained on the error of the forecasts alone.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import jaxpred as jp
from experiments import datasets, reporting, stopwatch

SERIES, N, HORIZON, STEPS = 2000, 64, 8, 100
MODEL, TRUTH = jp.ARIMA((1, 0, 0)), np.log([2.0, 3.0])


def response(logs: Array, spend: Array) -> Array:
    """Hill's curve, from the logarithms of the spend that gives half the effect, and of its steepness."""
    return jax.nn.sigmoid(jnp.exp(logs[1]) * (jnp.log(spend) - logs[0]))


def error(regressor: Array, sales: Array) -> Array:
    forecast = jp.fit_predict(MODEL, sales[:, :N], HORIZON, exog=regressor[..., None])
    return jnp.mean((forecast.mean - sales[:, N:]) ** 2)


def catalogue(seed: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(seed)
    spend, (level, size) = (
        jnp.asarray(rng.lognormal(0.5, 0.8, (SERIES, N + HORIZON))),
        rng.uniform(5, 15, (2, SERIES, 1)),
    )
    return spend, level + size * response(TRUTH, spend) + datasets.arma([0.6], [], SERIES, N + HORIZON, seed)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    (spend, sales), (new_spend, new_sales) = catalogue(0), catalogue(1)
    slope = jax.jit(jax.grad(lambda logs: error(response(logs, spend), sales)))
    optimizer, logs = optax.adam(optax.cosine_decay_schedule(0.1, STEPS)), jnp.zeros(2)
    state = optimizer.init(logs)
    for _ in range(STEPS):
        updates, state = optimizer.update(slope(logs), state)
        logs = optax.apply_updates(logs, updates)

    print(f"Learnt {np.exp(logs).round(2)}, true {np.exp(TRUTH).round(2)}.")
    print(f"A step through {SERIES:,} fits takes {stopwatch.measure(lambda: slope(logs)).seconds:.2f} s.")
    curves = {"none": new_spend, "learnt": response(logs, new_spend), "true": response(TRUTH, new_spend)}
    rows = [[name, float(error(regressor, new_sales))] for name, regressor in curves.items()]
    reporting.table("response_curve", ["curve", "mean squared error on new series"], rows)


if __name__ == "__main__":
    main()
