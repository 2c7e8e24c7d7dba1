"""Table 10 of Ranocha (2004) on this machine: 50 observations of the ARMA(1,1) model of Series A."""

import functools

import jax
import jax.numpy as jnp

import jaxpred as jp
from experiments import reporting, stopwatch
from experiments.operation_counts import FORMULAS, TABLES
from jaxpred.processes import ARMA

SERIES_A = ARMA(ar=[0.92], ma=[-0.58], sigma2=0.097)
METHODS = [*FORMULAS, "direct"]
COPIES = 512


def microseconds(p: int, horizon: int, batched: bool) -> dict[str, float]:
    """One at a time, the copies go through a compiled loop, so that Python's call is not what is timed."""
    acvfs = jnp.tile(SERIES_A.acvf(p + horizon), (COPIES, 1))
    entrants = {}
    for method in METHODS:
        solve = functools.partial(jp.predictors, n=p, horizon=horizon, method=method)
        entrants[method] = functools.partial(
            jax.jit(solve if batched else functools.partial(jax.lax.map, solve)), acvfs
        )
    return {method: 1e6 * timing.seconds / COPIES for method, timing in stopwatch.race(entrants, rounds=7).items()}


def main() -> None:
    reporting.describe_machine()
    (p, horizons), (figure, panels) = TABLES["table_8"], reporting.panels(1, 2)
    for title, axes in zip(("one_series", "batch"), panels, strict=True):
        times = [microseconds(p, horizon, title == "batch") for horizon in horizons]
        rows = [[method, *(column[method] for column in times)] for method in METHODS]
        rows.append(["fastest", *(min(column, key=column.__getitem__) for column in times)])
        reporting.table(f"table_10_{title}", ["µs a series", *(f"s = {s}" for s in horizons)], rows)
        for method, formula in FORMULAS.items():
            axes.loglog([formula(p, s) for s in horizons], [column[method] for column in times], ".-", label=method)
        axes.set(title=title.replace("_", " "), xlabel="multiplications and divisions", ylabel="µs a series")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right", frameon=False)
    reporting.save("table_10", figure)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
