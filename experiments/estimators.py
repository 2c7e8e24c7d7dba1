"""Bias, error and time of the exact, Whittle and debiased Whittle estimates as n grows."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxpred as jp
from experiments import reporting, stopwatch
from jaxpred.processes import ARFIMA, ARMA, Process

SIZES, DRAWS, METHODS = (32, 128, 512), 200, ("exact", "whittle", "debiased")
CASES: dict[str, tuple[Process, Callable[[Any], Any]]] = {  # the truth, and the parameter that is judged
    "ARMA(2,1), ar1 = 1.5": (ARMA([1.5, -0.75], [0.4]), lambda process: process.ar[0]),
    "ARFIMA, d = 0.4": (ARFIMA(0.4), lambda process: process.d),
}


def trial(truth: Process, read: Callable[[Any], Any], n: int, method: str) -> list[float]:
    series = jax.vmap(lambda key: jp.simulate(key, truth, n))(jax.random.split(jax.random.key(n), DRAWS))
    fit = functools.partial(jax.lax.map, lambda y: read(jp.estimate(truth, y, method=method)))
    program, found = jax.jit(fit).lower(series).compile(), []
    seconds = stopwatch.once(lambda: found.append(np.asarray(program(series))))
    errors = found[0] - read(truth)
    return [errors.mean(), np.sqrt((errors**2).mean()), 1e3 * seconds / DRAWS]


def main() -> None:
    (figure, panels), rows = reporting.panels(len(CASES), 3), []
    measures = ["bias", "root mean squared error", "ms a fit"]
    for index, (name, case) in enumerate(CASES.items()):
        for method in METHODS:
            results = [trial(*case, n, method) for n in SIZES]
            rows += [[name, method, n, *result] for n, result in zip(SIZES, results, strict=True)]
            for axes, measure, values in zip(panels[3 * index :], measures, np.transpose(results), strict=False):
                axes.plot(SIZES, values, ".-", label=method)
                axes.set(title=name, xlabel="n", ylabel=measure, xscale="log")
                axes.set_yscale("linear" if measure == "bias" else "log")
    panels[0].legend(frameon=False)
    reporting.table("estimators", ["process", "method", "n", *measures], rows)
    reporting.save("estimators", figure)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
