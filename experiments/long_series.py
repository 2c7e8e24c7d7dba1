"""Forecast one long series of fractional Gaussian noise: step by step, and by FFT with conjugate gradients."""

import functools

import jax
import jax.numpy as jnp

import jaxpred as jp
from experiments import reporting, stopwatch
from jaxpred.inference import prediction
from jaxpred.processes import FGN
from jaxpred.recursions import conjugate_gradients

HORIZON, PROCESS = 12, FGN(0.8)


def compare(n: int) -> list[float | str]:
    y = jp.simulate(jax.random.key(0), PROCESS, n)
    acvf = PROCESS.acvf(conjugate_gradients.convenient_lags(n + HORIZON))
    parallel = jax.jit(lambda acvf, y: conjugate_gradients.filter_after(acvf, y, n, HORIZON)[0].state)
    stepwise = jax.jit(lambda acvf, y: prediction.by_recursion(acvf, y, HORIZON, 0).filter.state[:HORIZON])
    fast = 1e3 * stopwatch.measure(functools.partial(parallel, acvf, y)).seconds
    if n > 2**16:
        return [n, "", fast, "", ""]
    slow = 1e3 * stopwatch.measure(functools.partial(stepwise, acvf, y), rounds=1).seconds
    return [n, slow, fast, slow / fast, float(jnp.abs(parallel(acvf, y) - stepwise(acvf, y)).max())]


def main() -> None:
    reporting.describe_machine()
    rows = [compare(n) for n in (128, 512, 2048, 8192, 32_768, 1_000_000)]
    reporting.table("long_series", ["n", "recursion, ms", "FFT, ms", "speed-up", "largest difference"], rows)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
