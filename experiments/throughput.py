"""One table to report: each model on JAX's default device, beside this machine's CPU, and whether the answers agree.

With --sweep, it varies each of batch size, length, horizon, algorithm and dtype instead. Every such case runs
in a process of its own, so that its compile time and peak memory are its own. The device's peak is that of a large
matrix product. Useful arithmetic is two operations for each multiplication in the published count, so it is known for
the prediction algorithms alone.
"""

import argparse
import functools
import multiprocessing
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxpred as jp
from experiments import datasets, reporting, stopwatch
from experiments.operation_counts import FORMULAS

_AGREEMENT = 0.05  # standard deviations of the forecast, within which a series' answers count as the same


class Case(NamedTuple):
    algorithm: str  # a method of jp.predictors, or of jp.fit for an ARMA(2,1) and its forecast
    batch: int = 4096
    length: int = 256
    horizon: int = 16
    dtype: str = "float64"


def sweeps(scale: int) -> dict[str, list[Case]]:
    values: dict[str, list[Any]] = {
        "batch": [64 * scale, 512 * scale, 4096 * scale, 16_384 * scale],
        "length": [64, 256, 1024],
        "horizon": [1, 16, 64],
        "dtype": ["float64", "float32"],
    }
    bases = [Case(algorithm, 4096 * scale) for algorithm in ("a3", "exact")]
    cases = {name: [base._replace(**{name: one}) for base in bases for one in some] for name, some in values.items()}
    return cases | {"algorithm": [Case(algorithm, 512 * scale) for algorithm in [*FORMULAS, "exact", "whittle"]]}


def work(case: Case) -> Callable[[], Any]:
    if case.algorithm in FORMULAS:
        decay = np.linspace(0.3, 1.3, case.batch)[:, None]
        acvfs = jnp.asarray(np.arange(1, case.length + case.horizon + 1) ** -decay, case.dtype)
        return lambda: jp.predictors(acvfs, case.length, case.horizon, method=case.algorithm)
    series, model = datasets.arma([0.5, -0.3], [0.4], case.batch, case.length), jp.ARIMA((2, 0, 1))
    return lambda: jp.fit(model, series, method=case.algorithm, dtype=case.dtype).forecast(case.horizon)


def run(case: Case) -> tuple[float, float, float]:
    """Series a second, seconds of compiling, and peak megabytes: the device's, or on a CPU the process's."""
    with jax.enable_x64(case.dtype == "float64"):
        timing = stopwatch.measure(work(case), rounds=2)
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    peak = (jax.devices()[0].memory_stats() or {}).get("peak_bytes_in_use", process)
    return case.batch / timing.seconds, timing.compiling, peak / 1e6


def peak_arithmetic(dtype: str) -> float:
    reporting.describe_machine()
    size = 2048 if jax.default_backend() == "cpu" else 8192
    with jax.enable_x64(True):
        matrix = jnp.ones((size, size), dtype)
        return 2 * size**3 / stopwatch.measure(lambda: jnp.matmul(matrix, matrix, precision="highest")).seconds


def beside_the_cpu(scale: int, dtype: str) -> None:
    """The CPU works in float64 and on all its cores. Times are from NumPy input to an 18-step forecast."""
    monthly, rows = datasets.m3("monthly").past * scale, []
    workloads = {
        "ARMA(2,1)": (jp.ARIMA((2, 0, 1), constant=False), datasets.arma([0.5, -0.3], [0.4], 2048 * scale, 512)),
        "airline, monthly M3": (jp.ARIMA((0, 1, 1), (0, 1, 1), 12), monthly * 4),
        "AutoARIMA, monthly M3": (jp.AutoARIMA(12), monthly[::4]),
        "default, monthly M3": (jp.Auto(12), monthly),
        "default, 730 days": (jp.Auto((7, 365.25)), datasets.seasonal(128 * scale, 730, (7, 365.25))),
    }

    def forecast(model: Any, series: Any, device: Any, dtype: str) -> Any:
        with jax.default_device(device):
            return jp.fit(model, series, dtype=dtype).forecast(18)

    reporting.describe_machine()
    for name, (model, series) in workloads.items():
        sides = {"device": (jax.devices()[0], dtype), "cpu": (jax.devices("cpu")[0], "float64")}
        runs = {side: functools.partial(forecast, model, series, *where) for side, where in sides.items()}
        (device, cpu), (found, right) = stopwatch.race(runs, rounds=2).values(), (run() for run in runs.values())
        apart = np.maximum(np.abs(found.median - right.median), np.abs(found.upper[95] - right.upper[95])) / right.std
        agreeing = float(np.mean(apart.max(1) < _AGREEMENT))
        times = [1e6 * side.seconds / len(series) for side in (device, cpu)]
        verdict = f"{'yes' if agreeing >= 0.98 else 'NO'}, {agreeing:.1%}"
        rows.append([name, len(series), *times, cpu.seconds / device.seconds, device.compiling, verdict])
    header = ["model", "series", f"{jax.devices()[0].device_kind} in {dtype}, µs a series", "CPU, µs a series"]
    reporting.table("throughput", [*header, "times as fast", "compiling, s", "answers agree"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scale", type=int, help="multiply the batch sizes; the table takes 16 for a card")
    parser.add_argument(
        "--dtype", choices=["float64", "float32"], default="float64", help="of the device, in the table"
    )
    parser.add_argument("--sweep", action="store_true")
    given = parser.parse_args()
    if given.sweep:
        sweep(sweeps(given.scale or 1))
    else:
        beside_the_cpu(given.scale or (1 if jax.default_backend() == "cpu" else 16), given.dtype)


def sweep(planned: dict[str, list[Case]]) -> None:
    distinct = list(dict.fromkeys(case for cases in planned.values() for case in cases))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        peaks = {dtype: pool.submit(peak_arithmetic, dtype).result() for dtype in ("float64", "float32")}
        found = dict(zip(distinct, pool.map(run, distinct), strict=True))
    print(", ".join(f"peak in {dtype}: {peak / 1e9:,.0f} GFLOP/s" for dtype, peak in peaks.items()))

    def share(case: Case) -> str:
        count = FORMULAS.get(case.algorithm)
        return f"{2 * count(case.length, case.horizon) * found[case][0] / peaks[case.dtype]:.1%}" if count else ""

    header = [*Case._fields, "series a second", "compiling, s", "peak MB", "share of peak"]
    reporting.table("throughput_sweep", header, [[*case, *found[case], share(case)] for case in sorted(distinct)])
    figure, panels = reporting.panels(2, 3)
    for (name, cases), axes in zip(planned.items(), panels, strict=False):
        for label, is_fit in (("predictors", False), ("fit and forecast", True)):
            some = [case for case in cases if (case.algorithm not in FORMULAS) == is_fit]
            places, style = [str(getattr(case, name)) for case in some], "o" if name in ("algorithm", "dtype") else "o-"
            axes.semilogy(places, [found[case][0] for case in some], style, label=label)
        axes.set(xlabel=name, ylabel="series a second")
        axes.tick_params("x", labelrotation=45 * (name == "algorithm"))
    panels[-1].legend(*panels[0].get_legend_handles_labels(), loc="center", frameon=False)
    panels[-1].axis("off")
    reporting.save("throughput_sweep", figure)


if __name__ == "__main__":
    main()
