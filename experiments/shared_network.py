"""One small network maps each periodogram to an ARMA(1,1). It is trained on the multistep forecast error alone.

The series are short and their parameters differ. The scores are on series that it has not seen.
"""

import functools
import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

import jaxpred as jp
from experiments import reporting, stopwatch
from jaxpred.processes import ARMA

N, HORIZON, SERIES, BATCH, STEPS = 40, 6, 8000, 256, 3000
Layers = list[tuple[Array, Array]]


def catalogue(key: Array) -> tuple[Array, Array]:
    """Series of N + HORIZON values with unit variance, and the true process's forecasts."""

    def one(key: Array) -> tuple[Array, Array]:
        ar_key, ma_key, noise_key = jax.random.split(key, 3)
        ar = jax.random.uniform(ar_key, (1,), minval=0.3, maxval=0.95)
        process = ARMA(ar, jax.random.uniform(ma_key, (1,), minval=-0.6, maxval=0.6))
        y = jp.simulate(noise_key, process, N + HORIZON) / jnp.sqrt(process.acvf(1))
        return y, jp.predict(process, y[:N], HORIZON).mean

    return jax.vmap(one)(jax.random.split(key, SERIES))


def new_network(key: Array, sizes: tuple[int, ...] = (N // 2 + 1, 16, 2)) -> Layers:
    shapes = zip(jax.random.split(key, len(sizes) - 1), itertools.pairwise(sizes), strict=True)
    return [(0.1 * jax.random.normal(key, shape), jnp.zeros(shape[1])) for key, shape in shapes]


@functools.partial(jax.vmap, in_axes=(None, 0))
def forecast(layers: Layers, past: Array) -> Array:
    power = jp.periodogram(past).power
    signal = jnp.log(power / power.mean() + 0.05)
    for weights, bias in layers:
        signal = jnp.tanh(signal @ weights + bias)
    return jp.predict(ARMA(0.99 * signal[:1], 0.99 * signal[1:]), past, HORIZON).mean


@jax.jit
def train(key: Array, series: Array) -> tuple[Layers, Array]:
    optimizer = optax.adamw(optax.cosine_decay_schedule(3e-3, STEPS), weight_decay=0.5)

    def step(carry: tuple[Layers, Any], key: Array) -> tuple[tuple[Layers, Any], Array]:
        (layers, state), batch = carry, jax.random.choice(key, series, (BATCH,))
        loss, gradient = jax.value_and_grad(lambda at: jnp.mean((forecast(at, batch[:, :N]) - batch[:, N:]) ** 2))(
            layers
        )
        updates, state = optimizer.update(gradient, state, layers)
        return (optax.apply_updates(layers, updates), state), loss

    layers = new_network(key)
    (layers, _), losses = jax.lax.scan(step, (layers, optimizer.init(layers)), jax.random.split(key, STEPS))
    return layers, losses


def main() -> None:
    (seen, _), (unseen, ideal) = catalogue(jax.random.key(0)), catalogue(jax.random.key(1))
    layers, losses = train(jax.random.key(2), seen)
    past, model = np.asarray(unseen[:, :N]), jp.ARIMA((1, 0, 1), constant=False)
    methods = {
        "shared network": functools.partial(jax.jit(forecast), layers, past),
        "each series, exact": lambda: jp.fit(model, past).forecast(HORIZON).mean,
        "each series, Whittle": lambda: jp.fit(model, past, method="whittle").forecast(HORIZON).mean,
    }
    micros = {name: 1e6 * timing.seconds / SERIES for name, timing in stopwatch.race(methods).items()}
    forecasts = {name: method() for name, method in methods.items()} | {"true parameters": ideal}
    errors = {name: np.asarray((values - unseen[:, N:]) ** 2).mean(0) for name, values in forecasts.items()}
    rows = [[name, float(values.mean()), micros.get(name, "")] for name, values in errors.items()]
    reporting.table("shared_network", ["method", "mean squared error", "µs a series"], rows)

    figure, (training, testing) = reporting.panels(1, 2)
    training.plot(np.arange(0, STEPS, 50), losses.reshape(-1, 50).mean(1))
    training.set(xlabel="step", ylabel="training loss")
    testing.plot(np.arange(1, HORIZON + 1), np.transpose(list(errors.values())), ".-", label=list(errors))
    testing.set(xlabel="steps ahead", ylabel="mean squared error")
    testing.legend(frameon=False)
    reporting.save("shared_network", figure)


if __name__ == "__main__":
    main()
