"""One table to report: each model on JAX's default device, beside this machine's CPU, and whether the answers agree.

With --sweep, it varies each of batch size, length, horizon, algorithm and dtype instead. Every such case runs
in a process of its own, so that its compile time and peak memory are its own. The device's peak is that of a large
matrix product. Useful arithmetic is two operations for each multiplication in the published count, so it is known for
the prediction algorithms alone.
"""

import argparse
import functools
import itertools
import multiprocessing
import resource
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxpred as jp
from experiments import datasets, reporting, stopwatch
from experiments.operation_counts import FORMULAS
from jaxpred.basics.arrays import Floats
from jaxpred.processes import FGN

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


Answers = tuple[Floats, Floats]  # (series, numbers), and the size against which each is judged


def forecasts(model: Any, series: Floats) -> Callable[[str], Answers]:
    def answer(dtype: str) -> Answers:
        found = jp.fit(model, series, dtype=dtype).forecast(18)
        return np.hstack([found.median, found.upper[95]]), np.hstack([found.std] * 2)

    return answer


def predictors(count: int) -> Callable[[str], Answers]:
    acvfs = np.arange(1, 221) ** -np.linspace(0.3, 1.3, count)[:, None]

    def answer(dtype: str) -> Answers:
        with jax.enable_x64(dtype == "float64"):
            found = np.asarray(jp.predictors(jnp.asarray(acvfs, dtype), 200, 20).coefs[:, 0])
        return found, np.abs(found).max(1, keepdims=True) / 50

    return answer


WORKLOADS: dict[str, tuple[int, Callable[[int], Callable[[str], Answers]]]] = {  # with its series at a scale of one
    "predictors": (1024, predictors),
    "default": (1024, lambda count: forecasts(jp.Auto(12), datasets.seasonal(count, 120, (12,)))),
    "arma": (2048, lambda count: forecasts(jp.ARIMA((2, 0, 1)), datasets.arma([0.5, -0.3], [0.4], count, 512))),
    "fgn": (128, lambda count: forecasts(FGN(), datasets.arma([0.5], [], count, 256))),
    "daily": (128, lambda count: forecasts(jp.Auto((7, 365.25)), datasets.seasonal(count, 730, (7, 365.25)))),
}


def beside_the_cpu(names: list[str], dtypes: list[str], scale: float, seconds: float) -> list[list[Any]]:
    """The CPU works in float64 and on all its cores. No case starts after so many `seconds`."""

    def timed(answer: Callable[[str], Answers], device: Any, dtype: str) -> tuple[stopwatch.Timing, Answers]:
        found = []
        with jax.default_device(device):
            return stopwatch.measure(lambda: found.append(answer(dtype)), rounds=2), found[-1]

    @functools.cache
    def on_the_cpu(name: str, count: int) -> tuple[Callable[[str], Answers], stopwatch.Timing, Answers]:
        answer = WORKLOADS[name][1](count)
        return answer, *timed(answer, jax.devices("cpu")[0], "float64")

    def measured(name: str, count: int, dtype: str) -> list[Any]:
        answer, cpu, (right, size) = on_the_cpu(name, count)
        device, (found, _) = timed(answer, jax.devices()[0], dtype)
        agreeing = float(np.mean((np.abs(found - right) < _AGREEMENT * size).all(1)))
        verdict = f"{'yes' if agreeing >= 0.98 else 'NO'}, {agreeing:.1%}"
        return [
            1e6 * device.seconds / count,
            1e6 * cpu.seconds / count,
            cpu.seconds / device.seconds,
            device.compiling,
            verdict,
        ]

    reporting.describe_machine()
    header = ["case", "dtype", "series", f"{jax.devices()[0].device_kind}, µs a series", "CPU, µs a series"]
    header += ["times as fast", "compiling, s", "answers agree"]
    rows: list[list[Any]] = []
    end = time.monotonic() + seconds
    for name, dtype in itertools.product(names, dtypes):
        count = max(round(scale * WORKLOADS[name][0]), 1)
        try:
            cells = measured(name, count, dtype) if time.monotonic() < end else [*[""] * 4, "no time was left"]
        except Exception as error:
            traceback.print_exc()
            cells = [*[""] * 4, f"failed: {type(error).__name__}"]
        rows.append([name, dtype, count, *cells])
        reporting.table("throughput", header, rows)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(WORKLOADS)}; by default all")
    parser.add_argument("--scale", type=float, help="multiply the batch sizes; the table takes 16 for a card")
    parser.add_argument("--dtype", choices=["float64", "float32"], help="of the device, in the table; by default both")
    parser.add_argument("--seconds", type=float, default=360, help="after which no further case of the table starts")
    parser.add_argument("--sweep", action="store_true")
    given = parser.parse_args()
    if given.sweep:
        sweep(sweeps(round(given.scale or 1)))
        return
    scale, dtypes = given.scale or (1 if jax.default_backend() == "cpu" else 16), ["float64", "float32"]
    beside_the_cpu(given.cases or list(WORKLOADS), [given.dtype] if given.dtype else dtypes, scale, given.seconds)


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
