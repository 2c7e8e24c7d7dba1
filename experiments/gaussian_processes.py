"""The exact likelihood and its gradient beside tinygp's, for a batch of series in float64.

A Matérn of order 3/2 with noise meets tinygp's quasiseparable solver, and fractional noise meets its dense one.
"""

import argparse
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import tinygp
from jax import Array

import jaxpred as jp
from experiments import reporting, stopwatch
from jaxpred.processes import FGN, Matern, WhiteNoise

NOISE = 0.1


class Fractional(tinygp.kernels.Kernel):
    hurst: Array

    def evaluate(self, first: Array, second: Array) -> Array:
        lag = jnp.abs(first - second)
        return (self._power(lag + 1) - 2 * self._power(lag) + self._power(jnp.abs(lag - 1))) / 2

    def _power(self, lag: Array) -> Array:
        return jnp.where(lag > 0, jnp.maximum(lag, 1) ** (2 * self.hurst), 0)


def theirs(kernel: Callable[[Array], Any], noise: float, parameter: Array, y: Array) -> Array:
    return tinygp.GaussianProcess(kernel(parameter), jnp.arange(len(y), dtype=y.dtype), diag=noise).log_probability(y)


def matern(length: Array, y: Array) -> Array:
    return jp.exact_loglik(Matern(length, 1.5) + WhiteNoise(NOISE), y, gaps=0)


def fractional(hurst: Array, y: Array) -> Array:
    return jp.exact_loglik(FGN(hurst), y, gaps=0)


CASES = {
    "Matérn, quasiseparable": ((5.0, 20.0), matern, functools.partial(theirs, tinygp.kernels.quasisep.Matern32, NOISE)),
    "long memory, dense": ((0.6, 0.9), fractional, functools.partial(theirs, Fractional, 0.0)),
}


def compare(case: str, length: int, count: int, with_peer: bool) -> list[Any]:
    """Each series has its own parameter, so that no factorisation can be shared."""
    (low, high), *likelihoods = CASES[case]
    parameters, y = jnp.linspace(low, high, count), jax.random.normal(jax.random.key(0), (count, length))
    calls = {
        name: functools.partial(jax.jit(jax.vmap(jax.value_and_grad(likelihood))), parameters, y)
        for name, likelihood in zip(["jaxpred", "tinygp"][: 1 + with_peer], likelihoods, strict=False)
    }
    ours, *peer = stopwatch.race(calls, rounds=2).values()
    row = [case, length, count, 1e3 * ours.seconds / count, ours.compiling]
    if not peer:
        return [*row, "not run", "", "", ""]
    difference = np.abs(np.divide(calls["jaxpred"](), calls["tinygp"]()) - 1).max()
    return [*row, 1e3 * peer[0].seconds / count, peer[0].compiling, peer[0].seconds / ours.seconds, difference]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lengths", type=int, nargs="+", default=[256, 2048, 8192, 16384])
    parser.add_argument("--dense-up-to", type=int, default=8192, help="the gradient at 16,384 values takes 21 GB")
    given = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    reporting.describe_machine()
    rows = []
    for case in CASES:
        is_dense = "dense" in case
        for length in given.lengths:
            count = max(2**13 // length, 1) if is_dense else 64
            rows.append(compare(case, length, count, not is_dense or length <= given.dense_up_to))
    header = ["case", "values", "series", "ms a series", "compiling", "tinygp", "its compiling", "ratio", "difference"]
    reporting.table("gaussian_processes", header, rows)


if __name__ == "__main__":
    main()
